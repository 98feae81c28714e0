"""Whole calls of the Python package's two functions against SciPy's.

As a script it measures one order, or batches, in an interpreter that no launcher has started.
"""

import json
import multiprocessing
import statistics
import sys
import time
from functools import partial
from typing import Any, Callable, Optional

import numpy as np
import scipy.linalg

from parts import Bound, Plan, Race, Results, duration, order

# At 1094 and 797162, SciPy's transform has a power of 3 for its length.
ORDERS = (64, 128, 256, 512, 1024, 1094, 2048, 4096, 2**14, 2**16, 2**18, 797162, 2**20)
AHEAD_FROM, MOST_BEHIND = 1024, 1e-3
LARGEST_RANDOM = 2**16
BATCH, BATCH_ORDER = 10_000, 64

# Beyond this order SciPy's solve takes minutes, so it is given up after so many seconds.
LARGEST_AWAITED, PATIENCE = 2**16, 5


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def race(name: str, entries: Any, b: Any, turns: int) -> tuple[float, float, bool]:
    """Both times, and whether SciPy was given up."""
    import toepfun

    ours, theirs = (partial(getattr(side, name), entries, b) for side in (toepfun, scipy.linalg))
    if name == "solve_toeplitz" and len(b) > LARGEST_AWAITED:
        peer = multiprocessing.get_context("fork").Process(target=theirs)
        peer.start()
        waited = seconds(partial(peer.join, PATIENCE))
        peer.kill()
        return statistics.median(seconds(ours) for _ in range(3)), waited, waited >= PATIENCE
    times = [(seconds(ours), seconds(theirs)) for _ in range(turns)]
    return statistics.median(t[0] for t in times), statistics.median(t[1] for t in times), False


def measure(n: int) -> dict[str, Any]:
    import toepfun

    start = seconds(lambda: toepfun.matmul_toeplitz([2, 1], [1, 1]))
    c, r, b, imaginary = np.random.default_rng(1).standard_normal((4, n))
    solves, products = max(1, min(101, 2**26 // n**2)), max(5, min(101, 2**20 // n))
    races = [race("solve_toeplitz", 1 / (1 + np.arange(n)), b, solves),
             race("solve_toeplitz", (c, r), b, solves) if n <= LARGEST_RANDOM else None,
             race("matmul_toeplitz", (c, r), b, products),
             race("matmul_toeplitz", (c + 1j * imaginary, r), b, products)]
    return {"start": start, "races": races}


def measure_batches() -> dict[str, Any]:
    generator = np.random.default_rng(1)
    c, r, b = generator.standard_normal((3, BATCH, BATCH_ORDER))
    lags = np.arange(BATCH_ORDER)
    definite = (1.0 + lags) ** -generator.uniform(0.5, 2, (BATCH, 1))
    kinds = {"definite": definite, "random": (c, r), "Hermitian": definite * np.exp(1j * lags)}
    races = {f"{BATCH:,} {kind} systems": race("solve_toeplitz", entries, b[..., None], 9)
             for kind, entries in kinds.items()}
    for kind, one in ("definite", definite[0]), ("random", (c[0], r[0])):
        races[f"one {kind} system"] = race("solve_toeplitz", one, b[0], 2001)
    return races


def in_own_interpreter(plan: Plan, what: object) -> Any:
    output, _ = plan.launcher.launch(1, [sys.executable, __file__, what],
                                     PYTHONPATH=str(plan.launcher.programs.parent / "python"))
    return json.loads(output)


def batches(plan: Plan, results: Results) -> None:
    for work, (ours, theirs, _) in in_own_interpreter(plan, "batches").items():
        results.races.append(Race(f"{work} of order {BATCH_ORDER}, from Python",
                                  "SciPy's solve_toeplitz", ours, theirs,
                                  1 if work.startswith("one") else 5))


def cell(n: int, times: Optional[tuple[float, float, bool]]) -> str:
    if times is None:
        return ""
    ours, theirs, given_up = times
    met = ours < theirs + (0 if n >= AHEAD_FROM else MOST_BEHIND)
    return (f"{duration(ours)} against {'over ' if given_up else ''}{duration(theirs)}"
            + ("" if met else ", **missed**"))


def python(plan: Plan, results: Results) -> None:
    starts = []
    for n in (n for n in ORDERS if n <= plan.n):
        figures = in_own_interpreter(plan, n)
        starts.append(figures["start"])
        results.python.append([order(n)[4:], *(cell(n, times) for times in figures["races"])])
    results.bounds.append(Bound("a Python program's first call, milliseconds",
                                1e3 * statistics.median(starts), None, "it starts MPI and PETSc"))


if __name__ == "__main__":
    what = sys.argv[1]
    print(json.dumps(measure_batches() if what == "batches" else measure(int(what))))
