"""The actions that applications need, by the corner method and by iteration."""

import json
from functools import partial

import numpy as np

import scipy_peer
from launch import Figures, in_turn, over_launches
from parts import (EXAMPLE_1, EXAMPLE_2, EXAMPLE_5A, Bound, Plan, Race, Results, duration, order,
                   prime_near)

# The name, A, g and t, and how many times as fast as release 0.1.0 the iterations should be.
PROBLEMS: list[tuple[str, str, str, str, str, int]] = [
    ("√A, exponential kernel", "-coefficient", "exp(-abs(k)/100)", "sqrt", "1", 4),
    ("√A, Gaussian kernel", "-coefficient", "exp(-0.5*(k/50)^2)+1e-4*(k==0)", "sqrt", "1", 4),
    ("heat", "-symbol", "2*cos(theta)-2", "exp", "1e4", 4),
    ("fractional heat", "-symbol", "abs(2*sin(theta/2))^1.5", "exp", "-1000", 4),
    ("√A, long memory", "-symbol", "abs(2*sin(theta/2))^-0.6", "sqrt", "1", 2),
    ("quantum walk", "-symbol", "2*cos(theta)", "exp", "-400i", 0),
    ("exp, Example 1", "-symbol", EXAMPLE_1, "exp", "1", 0),
    ("exp, Example 2", "-symbol", EXAMPLE_2, "exp", "1", 0),
    ("cos, Example 5a", "-symbol", EXAMPLE_5A, "cos", "1", 0),
]
LONG_MEMORY = 4


def options_for(number: int) -> list[str]:
    _, source, formula, g, t, _ = PROBLEMS[number]
    return [source, formula, "-function", g, "-scale", t]


def measure(plan: Plan, benchmark: str, number: int, n: int, *options: object,
            ranks: int = 2) -> Figures:
    return plan.launcher.bench(ranks, "action", benchmark, "-n", n, *options_for(number),
                               "-rounds", plan.rounds, *options)


def against(value: float, target: float) -> str:
    return f"{value:.3g}" + ("" if value <= target else ", **missed**")


def corners(plan: Plan, results: Results) -> None:
    n = 2 * plan.n
    prime = prime_near(n)
    for number, problem in enumerate(PROBLEMS):
        f, g = (over_launches(partial(measure, plan, "times", number, size), min(3, plan.rounds))
                for size in (n, prime))
        ours, theirs = (measure(plan, "memory", number, n, "-action_type", kind)
                        for kind in ("auto", "iterative"))
        results.actions.append([
            problem[0], duration(f["first"]), against(f["first"] / f["product"], 15),
            against(f["further"] / f["product"], 4), against(g["first"] / g["product"], 30),
            against(g["further"] / g["product"], 8), against(ours["total"] / n, 320),
            f"{theirs['products']:.0f}", against(theirs["total"] / n, 320), f"{f['estimate']:.0e}",
            f"{abs(ours['sample'] - theirs['sample']) / theirs['norm']:.0e}"])

    long_memory = partial(measure, Plan(plan.launcher, plan.n, min(3, plan.rounds)), "times",
                          LONG_MEMORY)
    f = in_turn({"base": partial(long_memory, n), "tenfold": partial(long_memory, 10 * n)}, 1)
    for kind in ("first", "further"):
        results.bounds.append(Bound(
            f"{kind} action, long memory, 10 n / n, {order(n)}",
            f[f"tenfold.{kind}"] / f[f"base.{kind}"], 12,
            f"{duration(f[f'tenfold.{kind}'])} against {duration(f[f'base.{kind}'])}"))


def determinants(plan: Plan, results: Results) -> None:
    for d in (0.3, 0.45, -0.5):
        launch = partial(plan.launcher.bench, 2, "action", "logdet", "-n", plan.n, "-rounds",
                         plan.rounds, "-symbol", f"abs(2*sin(theta/2))^{-2 * d}")
        f = over_launches(launch, plan.rounds)
        results.bounds.append(Bound(
            f"log det in product-times, long memory, d = {d}, {order(plan.n)}",
            f["logdet"] / f["product"], 20,
            f"{duration(f['logdet'])}; estimated error {f['estimate']:.0e}"))


def iterations(plan: Plan, results: Results) -> None:
    """Against the program of release 0.1.0, where run/bench could build it."""
    launcher = plan.launcher
    release = launcher.programs.parent / "release-0.1.0" / "bin" / "toepfun"

    def run(program: object, number: int, *options: str) -> tuple[float, int]:
        problem = options_for(number)
        if number == LONG_MEMORY:  # whose symbol the release does not take
            problem[:2] = "-column", "long_memory.npy"
        launcher.run(2, str(program), "apply", "-n", 2 * plan.n, *problem, *options,
                     "-report", "report.json")
        report = json.loads((launcher.scratch / "report.json").read_text())
        return report["seconds"]["solve"], report["products"]

    column, _ = scipy_peer.entries(launcher, options_for(LONG_MEMORY)[:2], 2 * plan.n)
    np.save(launcher.scratch / "long_memory.npy", column)
    for number, (name, *_, target) in enumerate(PROBLEMS):
        if target and release.exists():
            ours, theirs = run("toepfun", number, "-action_type", "iterative"), run(release, number)
            work = f"{name}, by iteration, {order(2 * plan.n)}"
            note = f"{ours[1]} products against {theirs[1]}"
            results.races.append(Race(work, "0.1.0", ours[0], theirs[0], target, note))
