"""Covariances on grids with gaps: solves, determinants and draws, beside what NumPy gives."""

import json
import statistics
import time
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np
import scipy.fft
import scipy.linalg

from parts import Bound, Plan, Race, Results, duration

Array = np.ndarray[Any, Any]
Kernel = Callable[[Any], Any]  # of the distance

# Each keeps about two cells in three, and no part of it repeats.
CLOUDS = {
    2: "sin(j1/37+2*sin(j2/91))*cos(j2/53+sin(j1/71))+0.4*sin(j1/11+j2/17)*sin(j2/13)<0.25",
    3: "sin(j1/17+2*sin(j2/41))*cos(j2/23+sin(j3/31))+0.4*sin(j1/11+j3/7)*sin(j3/13)<0.25"}
WAVES = "sin(j1/13)*cos(j2/17)+0.3*sin(j1*j2/999)<0.4"
KRIGING_MASK = "(j2/512-0.6)^2+(j1/512-0.4)^2>0.0151 && mod(j1+floor(j2/4),12)<9"
MOST_PEER_ITERATIONS = 2000


@dataclass(frozen=True)
class Measured:
    report: Any
    seconds: float  # with the set-up; the median of the rounds
    peak: float  # the bytes of all ranks


def measure(plan: Plan, command: str, sides: list[int], *options: object, ranks: int = 2,
            rounds: int = 3) -> Measured:
    launcher, seconds = plan.launcher, []
    peaks = launcher.scratch / "peaks"
    for _ in range(min(rounds, plan.rounds)):
        peaks.write_text("")
        launcher.run(ranks, "/usr/bin/time", "-f", "%M", "-a", "-o", peaks,
                     launcher.programs / "toepfun", command, "-n", "x".join(map(str, sides)),
                     *options, "-report", "report.json")
        report = json.loads((launcher.scratch / "report.json").read_text())
        seconds.append(sum(report["seconds"].values()))
    return Measured(report, statistics.median(seconds),
                    1024 * sum(map(float, peaks.read_text().split())))


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def on_torus(kernel: Kernel, n: int) -> Any:
    k = np.minimum(np.arange(2 * n), 2 * n - np.arange(2 * n))
    return kernel(np.hypot(k[:, None], k))


def draws_by_embedding(kernel: Kernel, n: int, count: int) -> list[Array]:
    roots = np.sqrt(np.maximum(scipy.fft.fft2(on_torus(kernel, n), workers=2).real, 0)) / (2 * n)
    random, draws = np.random.default_rng(0), list[Array]()
    while len(draws) < count:
        noise = random.standard_normal((2 * n, 4 * n)).view(complex)
        field = scipy.fft.fft2(roots * noise, workers=2, overwrite_x=True)[:n, :n]
        draws += [field.real, field.imag]
    return draws


def circulant_cg(kernel: Kernel, mask: Array) -> tuple[int, float]:
    """The iterations and the relative residual, with T. Chan's circulant of the whole grid."""
    n = len(mask)
    a = on_torus(kernel, n)
    spectrum = scipy.fft.rfft2(a).real
    weights = np.abs(np.arange(2 * n) - n) / n
    chan = scipy.fft.rfft2((a * np.outer(weights, weights)).reshape(2, n, 2, n).sum((0, 2))).real

    def convolved(x: Array, factors: Array, side: int) -> Any:
        transformed = factors * scipy.fft.rfft2(x, (side, side), workers=2)
        return mask * scipy.fft.irfft2(transformed, (side, side), workers=2)[:n, :n]

    r = mask * np.random.default_rng(0).standard_normal(mask.shape)
    x, p, last, size, inverse = np.zeros_like(r), np.zeros_like(r), 1.0, np.linalg.norm(r), 1 / chan
    for count in range(1, MOST_PEER_ITERATIONS + 1):
        z = convolved(r, inverse, n)
        rho = float(np.vdot(r, z))
        p, last = z + rho / last * p, rho
        q = convolved(p, spectrum, 2 * n)
        step = rho / np.vdot(p, q)
        x += step * p
        r -= step * q
        if np.linalg.norm(r) <= 1e-7 * size:
            break
    return count, float(np.linalg.norm(r) / size)


def fields(plan: Plan, results: Results) -> None:
    """The work for each job, in product-times."""
    shrink = 4 if plan.rounds == 1 else 1
    n, large, scene = 512 // shrink, 1024 // shrink, [300 // shrink, 500 // shrink]
    products = {
        tuple(sides): plan.launcher.bench(2, "grids", "product", "-rounds", plan.rounds, "-peer", 0,
                                          "-shape", "x".join(map(str, sides)))["toepfun"]
        for sides in ([n, n], [large, large], scene)}

    def add(what: str, run: Measured, target: float, note: str, share: int = 1) -> None:
        cost = run.seconds / share / products[tuple(run.report["shape"])]
        results.bounds.append(
            Bound(f"product-times, {what}", cost, target, f"{duration(run.seconds)}; {note}"))

    j1, j2 = np.indices((n, n))
    waves = np.sin(j1 / 13) * np.cos(j2 / 17) + 0.3 * np.sin(j1 * j2 / 999) < 0.4
    seen = ((j2 / 512 - 0.6) ** 2 + (j1 / 512 - 0.4) ** 2 > 0.0151) & ((j1 + j2 // 4) % 12 < 9)
    for name, length, square, formula, mask in (("Matérn 3/2 under waves", 20, 0, WAVES, waves),
                                                ("kriging", 512 / 12, 1 / 3, KRIGING_MASK, seen)):
        run = measure(plan, "solve", [n, n], "-mask", formula, "-diagonal", 0.01, "-coefficient",
                      f"(1+r/{length}+{square}*(r/{length})^2)*exp(-r/{length})")
        work = f"solve, {name}, {n}²"
        results.bounds.append(Bound(f"iterations, {work}", run.report["iterations"], 30))
        add(work, run, 400, f"{run.report['unknowns']} unknowns")
        (count, residual), seconds = timed(lambda: circulant_cg(
            lambda r: (1 + r / length + square * (r / length) ** 2) * np.exp(-r / length)
            + 0.01 * (r == 0), mask))
        results.races.append(Race(work, "circulant CG in NumPy", run.seconds, seconds, None,
                                  f"the peer reached {residual:.0e} in {count} iterations"))

    for what, sides, target, options in (
            (f"exponential, {n}²", [n, n], 300, ["exp(-r/30)"]),
            (f"exponential under clouds, {scene[0]} × {scene[1]}", scene, 1000,
             ["16*exp(-r/144)", "-diagonal", "0.05", "-mask", CLOUDS[2]])):
        run = measure(plan, "logdet", sides, "-coefficient", *options)
        add(f"log det, {what}", run, target, f"error {run.report['error']:.2g}")

    grid = [large, large]
    for count, what in (1, "one draw"), (10, "ten draws"):
        run = measure(plan, "sample", grid, "-coefficient", "exp(-r/30)", "-count", count)
        add(f"{'each of ' if count > 1 else ''}{what}, {large}²", run, 4, run.report["method"],
            count)
        _, seconds = timed(lambda: draws_by_embedding(lambda r: np.exp(-r / 30), large, count))
        results.races.append(Race(f"{what}, {large}²", "embedding in NumPy", run.seconds, seconds,
                                  None))
    run = measure(plan, "sample", grid, "-coefficient", "exp(-r/600)", "-count", 10, rounds=1)
    add(f"each of ten draws whose embedding is indefinite, {large}²", run, 100,
        run.report["method"], 10)
    run = measure(plan, "apply", grid, "-coefficient", "exp(-r/30)", "-function", "sqrt", rounds=1)
    add(f"square root, exponential, {large}²", run, 1000, run.report["route"])

    cells = np.argwhere(np.hypot(*(np.indices((70, 70)) - 35)) > 10)
    run = measure(plan, "logdet", [70, 70], "-coefficient", "exp(-r/10)", "-diagonal", 0.01,
                  "-mask", "(j1-35)^2+(j2-35)^2>100", ranks=1)
    dense = np.exp(-np.hypot(*(cells.T[:, None] - cells.T[..., None])) / 10)
    dense[np.diag_indices_from(dense)] += 0.01
    _, seconds = timed(lambda: scipy.linalg.cho_factor(dense, check_finite=False))
    results.bounds.append(Bound(f"time over LAPACK's Cholesky, dense log det of {len(cells)} cells",
                                run.seconds / seconds, 2, duration(run.seconds)))


def field_scaling(plan: Plan, results: Results) -> None:
    """Solves under clouds, as the grid and the ranks grow."""
    shrink = 8 if plan.rounds == 1 else 1

    def solve(side: int, levels: int, kernel: str, ranks: int = 2, rounds: int = 1) -> Measured:
        formula = kernel.replace("s", f"r/{50 if levels == 2 else 10}")
        return measure(plan, "solve", [side] * levels, "-coefficient", formula, "-diagonal", 0.01,
                       "-mask", CLOUDS[levels], ranks=ranks, rounds=rounds)

    matern = "(1+s)*exp(-s)"
    idle = solve(2, 2, matern).peak
    for side, levels in (2048 // shrink, 2), (128 // shrink, 3):
        for name, kernel in ("exponential", "exp(-s)"), ("Matérn 3/2", matern):
            run = solve(side, levels, kernel)
            what = f"{name} under clouds, {side}{'²' if levels == 2 else '³'}"
            results.bounds += [
                Bound(f"iterations, {what}", run.report["iterations"], 40, duration(run.seconds)),
                Bound(f"bytes per cell, {what}", (run.peak - idle) / side**levels, 500)]

    small, large = 648 // shrink, 2048 // shrink
    times = [solve(side, 2, matern, ranks, 3).seconds
             for side, ranks in ((small, 2), (large, 2), (large, 1))]
    results.bounds += [
        Bound(f"time at {large}² over that at {small}², Matérn 3/2 under clouds",
              times[1] / times[0], 15, "ten times the cells"),
        Bound(f"speed on 2 ranks over 1, Matérn 3/2 under clouds, {large}²", times[2] / times[1],
              1.7, at_least=True)]
