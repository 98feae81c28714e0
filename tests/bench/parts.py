"""What is measured. Each part gives rows for the tables of docs/performance.md."""

import json
import math
import time
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Callable, Optional

import scipy_peer
from launch import Figures, Launcher, in_turn

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
EXAMPLE_1 = "4/3*theta*cos(theta)"
EXAMPLE_2 = "2*theta*cos(theta)+i*theta"
EXAMPLE_5A = "(pi/2-1e-4)*cos(theta^2)-pi/4"
SEASONAL = "exp(-2*sin(pi*k/365.25)^2-0.5*(k/5000)^2)+1e-3*(k==0)"


@dataclass(frozen=True)
class Race:
    """toepfun's seconds against a peer's. The target is for the peer's time over toepfun's."""
    work: str
    peer: str
    ours: float
    theirs: float
    target: Optional[float]
    note: str = ""


@dataclass(frozen=True)
class Bound:
    """A figure that should be at most, or with `at_least` at least, its target."""
    what: str
    value: float
    target: Optional[float]
    note: str = ""
    at_least: bool = False


@dataclass
class Results:
    machine: str
    races: list[Race] = field(default_factory=list)
    bounds: list[Bound] = field(default_factory=list)
    actions: list[list[str]] = field(default_factory=list)
    python: list[list[str]] = field(default_factory=list)
    commands: list[list[str]] = field(default_factory=list)
    traffic: list[list[str]] = field(default_factory=list)


@dataclass(frozen=True)
class Plan:
    launcher: Launcher
    n: int
    rounds: int

    def speed(self, benchmark: str, *options: object, n: int = 0, ranks: int = 2) -> Figures:
        return self.launcher.bench(ranks, "speed", benchmark, "-n", n or self.n,
                                   "-rounds", self.rounds, *options)


def order(n: int) -> str:
    return f"n = 2^{n.bit_length() - 1}" if n & (n - 1) == 0 else f"n = {n}"


def prime_near(n: int) -> int:
    """1000003 for 2^20."""
    prime = round(n * 1000003 / 2**20)
    while any(prime % divisor == 0 for divisor in range(2, math.isqrt(prime) + 1)):
        prime += 1
    return prime


def duration(seconds: float) -> str:
    return f"{1e3 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def products(plan: Plan, results: Results) -> None:
    f = plan.speed("products")
    for kind, target in (("complex", 3), ("real", 5)):
        key = f"product.{kind}"
        note = f"results differ by {f[f'{key}.difference']:.0e}"
        results.races.append(Race(f"{kind} product", "stock", f[f"{key}.toepfun"],
                                  f[f"{key}.stock"], target, note))
    f = plan.speed("products", n=2 * plan.n)
    limit = f["product.complex.limit"]
    results.bounds.append(Bound(f"complex product / the FFT's limit, {order(2 * plan.n)}",
                                f["product.complex.toepfun"] / limit, 2,
                                f"the limit is {duration(limit)}"))


def actions(plan: Plan, results: Results) -> None:
    f = plan.speed("actions")
    for example in "12":
        key = f"action.{example}"
        note = (f"{f[f'{key}.products']:.0f} products against {f[f'{key}.stock_products']:.0f} "
                f"(ncv {f[f'{key}.stock_ncv']:.0f}); errors {f[f'{key}.toepfun_error']:.0e} and "
                f"{f[f'{key}.stock_error']:.0e}")
        results.races.append(Race(f"exp by iteration, Example {example}", "stock",
                                  f[f"{key}.toepfun"], f[f"{key}.stock"], 8, note))


def solves(plan: Plan, results: Results) -> None:
    f = plan.speed("solves")
    for ours, work, peer, target in (("cg", "the paper's solve (CG, circulant)", "stock", 30),
                                     ("default", "default solve with its check", "stock", 400),
                                     ("default", "default solve with its check", "mfn", 4)):
        note = (f"residuals {f[f'{ours}.residual']:.0e} and {f[f'{peer}.residual']:.0e}; "
                f"{f[f'{ours}.products']:.0f} products; set-up {duration(f[f'{ours}.setup'])}")
        name = "stock" if peer == "stock" else "MFN on exp(-A)b"
        results.races.append(Race(work, name, f[ours], f[peer], target, note))
    results.bounds.append(Bound("stock's planning, seconds", f["stock.plan_measure"], None,
                                f"FFTW_MEASURE; {duration(f['stock.plan_estimate'])} with "
                                "FFTW_ESTIMATE"))


def banded(plan: Plan, results: Results) -> None:
    f = plan.speed("banded")
    for kind in ("real", "complex"):
        for width in (1, 64):
            key = f"banded.{kind}_{width}"
            results.races.append(Race(f"{kind} product, bandwidth {width}", "the blocked kernel",
                                      f[f"{key}.banded"], f[f"{key}.blocked"], 3))


def scipy_race(work: str, peer: str, f: Figures, target: Optional[float]) -> Race:
    note = (f"with {duration(f['toepfun.setup'])} of set-up; results differ by "
            f"{f['scipy.difference']:.0e}")
    return Race(f"{work}, 1 rank", f"SciPy's {peer}", f["toepfun.seconds"], f["scipy.seconds"],
                target, note)


def against_scipy(plan: Plan, results: Results) -> None:
    action = ("expm_multiply", scipy_peer.exp_action, ["apply", "-function", "exp"])
    levinson = ("solve_toeplitz", scipy_peer.levinson, ["solve"])
    dense = ("dense expm and cg", scipy_peer.dense_paper_solve,
             ["solve", "-function", "exp", "-ksp_type", "cg"])
    for work, (peer, method, command), symbol, n, target in (
        ("exp action, Example 1", action, EXAMPLE_1, plan.n, 8),
        ("exp action, Example 2", action, EXAMPLE_2, plan.n, 8),
        ("Ax = b for θ² + 1", levinson, "theta^2+1", plan.n // 32, 3),
        ("the paper's solve", dense, EXAMPLE_1, plan.n // 1024, None),
    ):
        matrix = ["-symbol", symbol]
        f = scipy_peer.compare(plan.launcher, method, command + matrix,
                               *scipy_peer.entries(plan.launcher, matrix, n), min(3, plan.rounds))
        size = "" if n == plan.n else f", {order(n)}"
        results.races.append(scipy_race(work + size, peer, f, target))


def direct(plan: Plan, results: Results) -> None:
    """Plain systems that no circulant fits."""
    seasonal = partial(scipy_peer.entries, plan.launcher, ["-coefficient", SEASONAL])
    small, large = plan.n // 128, plan.n // 8
    cases: list[tuple[str, Callable[[int], tuple[scipy_peer.Vector, scipy_peer.Vector]], int, int]]
    cases = [("a seasonal covariance", seasonal, small, 3),
             ("a seasonal covariance", seasonal, large, 30),
             ("a sample autocovariance", scipy_peer.sample_autocovariance, small, 3),
             ("a sample autocovariance", scipy_peer.sample_autocovariance, large, 30),
             ("random entries", scipy_peer.random_entries, small // 2 + 1, 1),
             ("random entries", scipy_peer.random_entries, large // 2, 1)]
    for name, entries, n, target in cases:
        f = scipy_peer.compare(plan.launcher, scipy_peer.levinson, ["solve"], *entries(n),
                               plan.rounds if n <= small else 1)
        results.races.append(scipy_race(f"Ax = b for {name}, {order(n)}", "solve_toeplitz", f,
                                        target))
    for ranks in (1, 2):
        f = plan.speed("many_sides", n=large // 2, ranks=ranks)
        results.bounds.append(Bound(
            f"each of 100 right-hand sides / a real product, {order(large // 2)}, "
            + ("1 rank" if ranks == 1 else f"{ranks} ranks"), f["all"] / f["products"], 8,
            f"{duration(f['all'])} in all, with set-up; each further one costs "
            f"{f['further'] / f['products']:.2g}"))


def scaling(plan: Plan, results: Results) -> None:
    prime = prime_near(plan.n)
    alone = partial(plan.speed, "alone")
    f = in_turn({"base": alone, "one": partial(alone, ranks=1), "prime": partial(alone, n=prime),
                 "tenfold": partial(alone, n=10 * plan.n)}, plan.rounds)

    def ratio(what: str, key: str, base: str, target: float, at_least: bool = False) -> Bound:
        note = f"{duration(f[key])} against {duration(f[base])}"
        return Bound(what, f[key] / f[base], target, note, at_least)

    results.bounds += [
        ratio("default solve, 1 rank / 2 ranks", "one.solve", "base.solve", 1.7, at_least=True),
        Bound("set-up with planning / one iterative action", f["base.setup"] / f["base.action"], 1,
              f"{duration(f['base.setup'])} against {duration(f['base.action'])}"),
        ratio(f"default solve, the prime {prime} / n", "prime.solve", "base.solve", 1.5),
        ratio("default solve, 10 n / n", "tenfold.solve", "base.solve", 12),
    ]


def memory(plan: Plan, results: Results) -> None:
    def measure(n: int, symbol: str = EXAMPLE_1, g: str = "exp") -> Figures:
        return plan.speed("memory", "-symbol", symbol, "-function", g, n=n)

    def per_unknown(name: str, n: int, f: Figures) -> Bound:
        return Bound(f"bytes per unknown, {name}", f["total"] / n, 320,
                     f"fullest rank / emptiest {f['spread']:.2f}; {duration(f['seconds'])} in all")

    base = measure(plan.n)
    results.bounds += [
        Bound("memory, 10 n / n", measure(10 * plan.n)["total"] / base["total"], 11),
        per_unknown("Example 1", plan.n, base),
        per_unknown(f"Example 1, {order(32 * plan.n)}", 32 * plan.n, measure(32 * plan.n)),
        per_unknown("Example 3", plan.n, measure(plan.n, "-(theta^2/(2*pi)+1e-3)", "sin")),
        per_unknown("Example 5a", plan.n, measure(plan.n, EXAMPLE_5A, "cos")),
    ]


def commands(plan: Plan, results: Results) -> None:
    """What the manual's longer commands cost, from start to end."""
    launcher = plan.launcher

    def measure(work: str, ranks: int, command: list[object], **variables: str) -> None:
        start = time.perf_counter()
        _, peak = launcher.launch(ranks, [*command, "-report", "report.json"], **variables)
        seconds = time.perf_counter() - start
        products = json.loads((launcher.scratch / "report.json").read_text())["products"]
        results.commands.append([work, str(ranks), duration(seconds), f"{peak / 1e6:.0f}",
                                 str(products)])

    spectra: list[tuple[int, int, list[str]]]
    spectra = [(plan.n // 16, 2, []), (plan.n // 4, 2, []), (plan.n // 256, 1, ["-all"])]
    for n, ranks, options in spectra:
        measure(f"`{' '.join(['spectrum', *options])}` of exp, Example 1, {order(n)}", ranks,
                launcher.command(ranks, "toepfun", "spectrum", "-n", n, "-symbol", EXAMPLE_1,
                                 "-function", "exp", *options))
    trial = ["-sizes", "128"] if plan.rounds == 1 else []
    measure("`paper`", 2, launcher.command(2, "toepfun", "paper", *trial))
    for script, n in (("merton", 1023), ("merton", plan.n // 16 - 1), ("quantum_walk", 2001),
                      ("fractional_noise", plan.n * 10**6 // 2**20)):
        measure(f"`examples/{script}.sh`, {order(n)}", 1, [EXAMPLES / f"{script}.sh"], N=str(n),
                TOEPFUN=str(launcher.programs / "toepfun"))


def traffic(plan: Plan, results: Results) -> None:
    for ranks in (2, 4, 8, 16):
        count = partial(plan.launcher.bench, ranks, "traffic", "count", "-n", plan.n)
        f, shared = count("-mat_toeplitz_shared_memory", "false"), count()
        exchange = 16 * plan.n * (ranks - 1) / ranks**2
        for work, exchanges in (("product", 6), ("corners", 4),
                                ("solve", 4 * f["solve.products"] + 4)):
            results.traffic.append([
                work, str(ranks), f"{f[f'{work}.messages']:.0f} ({exchanges * (ranks - 1):.0f})",
                f"{f[f'{work}.bytes'] / 1e6:.1f} ({exchanges * exchange / 1e6:.1f})",
                f"{f[f'{work}.reductions']:.0f}",
                f"{shared[f'{work}.messages']:.0f} and {shared[f'{work}.barriers']:.0f}"])
    results.traffic.sort(key=lambda row: row[0])
    results.traffic.append(["tridiagonal product", "16", f"{f['banded.messages']:.0f} (2)",
                            f"{f['banded.bytes']:.0f} bytes (32)", f"{f['banded.reductions']:.0f}",
                            f"{shared['banded.messages']:.0f} and {shared['banded.barriers']:.0f}"])
