"""Exact likelihoods on a line, scores and fits, beside what NumPy and SciPy give.

As a script under mpirun it measures one job through the Python package.
"""

import importlib
import json
import statistics
import sys
from typing import Any, Callable

import numpy as np
import scipy.linalg
import scipy.optimize

from field_parts import Array, timed
from parts import Bound, Plan, Race, Results, duration, order

MEMORY = "abs(2*sin(theta/2))^-0.6"
ARFIMA = "s*abs(2*sin(theta/2))^(-2*d)/(1-2*phi*cos(theta)+phi^2)"
BIVARIATE = "(p==q ? 1 : 0.5) * (1+abs(k+2*(p-q))/9)^-0.7"


def median_time(work: Callable[[], Any], rounds: int = 3) -> tuple[Any, float]:
    runs = [timed(work) for _ in range(rounds)]
    return runs[0][0], statistics.median(seconds for _, seconds in runs)


def block_levinson(a: Array, y: Array) -> float:
    """The log-likelihood by Whittle's recursion, for the blocks a_0, a_1, ... and y[time, p]."""
    n, P = y.shape
    forward, backward, past = np.zeros((P, 0)), np.zeros((P, 0)), y[::-1].ravel()
    ahead, behind, total, lags = a[0], a[0], 0.0, a[::-1].reshape(-1, P)
    for k in range(n):
        error = y[k] - forward @ past[(n - k) * P:]
        total += np.linalg.slogdet(ahead)[1] + error @ np.linalg.solve(ahead, error)
        if k + 1 == n:
            break
        delta = a[k + 1] - forward @ lags[(n - 1 - k) * P:-P]
        first, last = np.linalg.solve(behind, delta.T).T, np.linalg.solve(ahead, delta).T
        forward, backward = (np.hstack([forward - first @ backward, first]),
                             np.hstack([last, backward - last @ forward]))
        ahead, behind = ahead - first @ delta.T, behind - last @ delta
    return -(total + y.size * float(np.log(2 * np.pi))) / 2


def by_schur_complement(T: Any, y: Array, gaps: Array) -> float:
    """The log det and the quadratic form of the kept cells, from toepfun's solves with all."""
    units = np.zeros((len(y), len(gaps)))
    units[gaps, np.arange(len(gaps))] = 1
    S, x = T.solve(units)[gaps], T.solve(y)
    form = y @ x - x[gaps] @ np.linalg.solve(S, x[gaps])
    return float(T.logdet() + np.linalg.slogdet(S)[1] + form)


def by_cholesky(y: Array) -> Array:
    cells = np.indices(y.shape).reshape(y.ndim, -1)
    r, identity = np.linalg.norm(cells[:, :, None] - cells[:, None], axis=0), np.eye(y.size)

    def loss(u: Array) -> float:
        A = np.exp(u[0] - r / np.exp(u[1])) + np.exp(u[2]) * identity
        factor = scipy.linalg.cho_factor(A, check_finite=False)
        form = y.ravel() @ scipy.linalg.cho_solve(factor, y.ravel(), check_finite=False)
        return float(np.log(factor[0].diagonal()).sum() + form / 2)

    return np.array(np.exp(scipy.optimize.minimize(loss, np.log([1, 2, 1]), method="L-BFGS-B").x))


def small_jobs(toepfun: Any) -> dict[str, Any]:
    """On one rank: toepfun's seconds, the peer's, and the difference of their results."""
    y, seen = np.random.default_rng(0).standard_normal(8000), np.sin(np.arange(8000.0)**2) < 0.982
    ours, mine = median_time(
        lambda: toepfun.Toeplitz(symbol=MEMORY, n=8000, mask=seen).loglikelihood(y))
    theirs, peers = median_time(lambda: by_schur_complement(
        toepfun.Toeplitz(symbol=MEMORY, n=8000), y * seen, np.flatnonzero(~seen)))
    found = {"gaps": [mine, peers, abs(ours + (theirs + seen.sum() * np.log(2 * np.pi)) / 2)]}

    pairs = y[:4200].reshape(-1, 2)
    a = toepfun.Toeplitz(coefficient=BIVARIATE, n=2100, block=2).entries()
    ours, mine = median_time(
        lambda: toepfun.Toeplitz(stencil=a, n=2100, block=2).loglikelihood(pairs))
    theirs, peers = median_time(lambda: block_levinson(a[2099:], pairs))
    found["blocks"] = [mine, peers, abs(ours - theirs)]

    for name, shape in ("series", (500,)), ("grid", (20, 25)):
        y = toepfun.Toeplitz(coefficient="2*exp(-r/5)", n=shape, diagonal=0.3).sample(seed=2)
        model, mine = median_time(lambda: toepfun.fit(
            y, coefficient="s*exp(-r/l)", start={"s": 1, "l": 2}, nugget=1), 5)
        theirs, peers = median_time(lambda: by_cholesky(y), 5)
        found[name] = [mine, peers, abs(theirs / list(model.parameters.values()) - 1).max()]
    return found


def large_jobs(toepfun: Any, comm: Any, n: int) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, mask in ("whole", None), ("runs", f"mod(j,{n // 20 + 1}) < {n // 20 - n // 5242}"):
        runs = []
        for _ in range(3):
            with toepfun.Toeplitz(symbol=MEMORY, n=n, mask=mask, comm=comm) as A:
                y = np.random.default_rng(comm.rank).standard_normal(A.local_shape)
                runs.append([timed(lambda: method(y))[1] for method in (A.loglikelihood, A.score)])
        found[name] = np.median(runs, axis=0).tolist()

    truth = "2*abs(2*sin(theta/2))^-0.6/(1.16-0.8*cos(theta))"
    y = toepfun.Toeplitz(symbol=truth, n=n * 10**6 // 2**20, comm=comm).sample()
    model, seconds = timed(lambda: toepfun.fit(
        y, symbol=ARFIMA, start={"s": 1, "d": 0.1, "phi": 0}, trend=np.ones_like(y), comm=comm))
    found["arfima"] = [seconds, model.parameters["d"], model.errors["d"]]

    shape = (300, 500) if n == 2**20 else (75, 125)
    field = toepfun.Toeplitz(coefficient="16*exp(-r/144)", n=shape, diagonal=0.05, comm=comm)
    image = 44 + field.sample()
    j1, j2 = np.unravel_index(np.arange(field.rows.start, field.rows.stop), shape)
    clouds = (np.sin(j1 / 37 + 2 * np.sin(j2 / 91)) * np.cos(j2 / 53 + np.sin(j1 / 71))
              + 0.4 * np.sin(j1 / 11 + j2 / 17) * np.sin(j2 / 13) > 0.25).reshape(image.shape)
    model, fitting = timed(lambda: toepfun.fit(
        np.where(clouds, np.nan, image), coefficient="s*exp(-r/l)", start={"s": 1, "l": 10},
        nugget=1, trend=np.ones_like(image), comm=comm))
    (mean, _), predicting = timed(model.predict)
    error = comm.allreduce(abs(mean - image)[clouds].sum()) / comm.allreduce(clouds.sum())
    return found | {"image": [fitting, predicting, error, *shape]}


def likelihoods(plan: Plan, results: Results) -> None:
    small, large = (plan.launcher.python(ranks, __file__, plan.n) for ranks in (1, 2))
    for job, work, peer, target in (
            ("gaps", "likelihood, n = 8000 with 6% gaps", "a Schur complement over solves", 1),
            ("blocks", "likelihood, 2100 pairs", "block Levinson in NumPy", 3),
            ("series", "fit with errors, 500 points", "Cholesky under L-BFGS", 1),
            ("grid", "fit with errors, 20 × 25 cells", "Cholesky under L-BFGS", 1)):
        ours, theirs, difference = small[job]
        results.races.append(Race(f"{work}, 1 rank", peer, ours, theirs, target,
                                  f"results differ by {difference:.0e}"))

    product = plan.speed("products")["product.real.toepfun"]
    gapped = f"{order(plan.n)} with {plan.n // 5242 * 20} gaps in 20 runs"
    results.bounds.append(Bound(f"product-times, likelihood, {gapped}", large["runs"][0] / product,
                                400, duration(large["runs"][0])))
    for job, what in ("whole", order(plan.n)), ("runs", gapped):
        likelihood, score = large[job]
        results.bounds.append(Bound(f"score / likelihood, long memory, {what}", score / likelihood,
                                    1, f"{duration(score)} against {duration(likelihood)}"))
    seconds, d, error = large["arfima"]
    fitting, predicting, missed, *shape = large["image"]
    results.bounds += [
        Bound(f"seconds, ARFIMA(1, d, 0) fit, n = {plan.n * 10**6 // 2**20}", seconds, 10,
              f"d = {d:.4f} ± {error:.4f}, of 0.3"),
        Bound(f"seconds, fit and prediction under clouds, {shape[0]} × {shape[1]}",
              fitting + predicting, 20,
              f"{duration(fitting)} for the fit; mean absolute error {missed:.3f} in the gaps")]


if __name__ == "__main__":
    world = importlib.import_module("mpi4py.MPI").COMM_WORLD
    package = importlib.import_module("toepfun")
    size = int(sys.argv[1])
    figures = large_jobs(package, world, size) if world.size > 1 else small_jobs(package)
    if world.rank == 0:
        print(json.dumps(figures))
