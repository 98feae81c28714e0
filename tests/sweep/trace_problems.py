"""Traces, diagonals and determinants of the sweep's matrices, and their answers from LAPACK."""

import functools

import numpy as np
import scipy.linalg
from oracles import EPSILON, Array, Dense, Matrix, size_of
from problems import FUNCTIONS, IDENTITY, Case, Draw, draw_scale

METHODS = ("corners", "corners", "banded", "direct", "shifts", "shifts", "section", "probes")


def draw_trace_case(seed: int, number: int, family: str, A: Matrix, complex_build: bool) -> Case:
    d = Draw(seed, number, 2)
    work = d.one_of("logdet", "logdet", "trace", "trace", "diagonal")
    g = IDENTITY if work == "logdet" and d.chance(0.5) else d.one_of(*FUNCTIONS)
    t = draw_scale(d, A, g, False, complex_build)
    method = d.one_of(*METHODS) if d.chance(0.5) else "auto"
    method = "auto" if method == "probes" and work == "logdet" and not A.hermitian else method
    # Probes, and g from its values alone, are slow at large norms.
    t *= min(1, (1 if method == "probes" or "callback" in g.text else 300) / abs(t * A.norm))
    rtol = d.one_of(1e-3, 1e-10) if d.chance(0.2) else None
    turn = d.one_of(1, 1, -1, 2.0**-40, -(2.0**30), 2.0**-600, 2.0**600, *[1j] * complex_build)
    words = f"{work} {g.text}, {family}, n = {A.n}, t|A| = {t * A.norm:.3g}, rtol {rtol}"
    return Case(A, g, t, np.zeros(A.n), work, method, "auto", rtol, False, turn, words)


def difference(case: Case, found: Array, exact: Array) -> float:
    """Infinite in place of NaN. A logarithm's phase may be off by whole turns, or unknown."""
    gap = found - exact
    if case.work == "logdet":
        gap = gap.real + 1j * np.nan_to_num(np.angle(np.exp(1j * gap.imag)))
    size = float(size_of(gap))
    return np.inf if np.isnan(size) else size


class Decomposition:
    """Of A, or of a matrix that differs from it as LAPACK's rounding errors might make it."""

    def __init__(self, A: Matrix, disturbed: bool):
        self.hermitian = A.hermitian
        noise = np.random.default_rng(0).standard_normal((A.n, A.n)) / A.n**0.5 + np.eye(A.n)
        noise = noise + noise.T if A.hermitian else A.n**0.5 * noise
        self.M = A.dense + disturbed * EPSILON * A.norm * noise
        self.calculus = Dense(self.M, A.norm)

    @functools.cached_property
    def eigen(self) -> tuple[Array, Array]:
        """The eigenvalues, and the weights with which each enters the diagonal."""
        if self.hermitian:
            # Rayleigh quotients are closer than the eigenvalues that LAPACK gives.
            Q = scipy.linalg.eigh(self.M, driver="evd")[1]
            values = (Q.conj() * (self.M @ Q)).real.sum(axis=0) / (abs(Q) ** 2).sum(axis=0)
            return values, abs(Q) ** 2
        values, V = scipy.linalg.eig(self.M)
        return values, V * np.linalg.pinv(V, 0).T

    def answer(self, case: Case) -> tuple[Array, float]:
        """With the rounding error of its sums."""
        if case.work == "logdet" and case.g is IDENTITY:
            lu, pivots = scipy.linalg.lu_factor(self.M)
            terms = np.log(case.t * lu.diagonal() * (-1 + 0j) ** (pivots != np.arange(case.A.n)))
        elif case.work != "logdet" and not self.hermitian and case.g.composed:
            # Unlike eigenvectors, this keeps its digits far from normal.
            G = self.calculus.apply(case.g, case.t, np.eye(case.A.n))
            found = G.diagonal() if case.work == "diagonal" else G.diagonal().sum(keepdims=True)
            return found, 64 * EPSILON * case.A.n**0.5 * float(size_of(G))
        else:
            values, weights = self.eigen
            step = 64j * EPSILON * case.A.norm
            terms, above, below = (case.g.scalar(case.t * (values + s)) for s in (0j, step, -step))
            terms[abs(above - below) > 1e-5 * abs(terms).max()] = np.nan  # on a cut or a pole
            terms = np.log(terms) if case.work == "logdet" else terms
        if case.work == "diagonal":
            return weights @ terms, 64 * EPSILON * float(size_of(abs(weights) @ abs(terms)))
        size = abs(terms).sum() + case.A.n * (case.work == "logdet")
        return terms.sum(keepdims=True), 16 * EPSILON * float(size)


class TraceOracle:
    def __init__(self, A: Matrix):
        self.decomposition = functools.cache(functools.partial(Decomposition, A))

    def answer(self, case: Case) -> tuple[Array, float]:
        """With about its absolute error, which is infinite where there is no answer."""
        try:
            exact, rounding = self.decomposition(False).answer(case)
            other, _ = self.decomposition(True).answer(case)
        except (np.linalg.LinAlgError, ValueError):
            return np.full(1, np.nan), np.inf
        doubt = 4 * difference(case, other, exact) + rounding
        # Far from normal, both may be much further from the truth than from each other.
        size = 1 if case.work == "logdet" else size_of(exact)
        return exact, doubt if doubt < 1e-3 * size else np.inf
