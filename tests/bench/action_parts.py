"""The actions that applications need, by the corner method and by iteration."""

from functools import partial

from launch import Figures, in_turn, over_launches
from parts import (EXAMPLE_1, EXAMPLE_2, EXAMPLE_5A, Bound, Plan, Results, duration, order,
                   prime_near)

# The name, A, g and t.
PROBLEMS: list[tuple[str, str, str, str, str]] = [
    ("√A, exponential kernel", "-coefficient", "exp(-abs(k)/100)", "sqrt", "1"),
    ("√A, Gaussian kernel", "-coefficient", "exp(-0.5*(k/50)^2)+1e-4*(k==0)", "sqrt", "1"),
    ("heat", "-symbol", "2*cos(theta)-2", "exp", "1e4"),
    ("fractional heat", "-symbol", "abs(2*sin(theta/2))^1.5", "exp", "-1000"),
    ("√A, long memory", "-symbol", "abs(2*sin(theta/2))^-0.6", "sqrt", "1"),
    ("quantum walk", "-symbol", "2*cos(theta)", "exp", "-400i"),
    ("exp, Example 1", "-symbol", EXAMPLE_1, "exp", "1"),
    ("exp, Example 2", "-symbol", EXAMPLE_2, "exp", "1"),
    ("cos, Example 5a", "-symbol", EXAMPLE_5A, "cos", "1"),
]
LONG_MEMORY = 4


def options_for(number: int) -> list[str]:
    _, source, formula, g, t = PROBLEMS[number]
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
