"""Sums of terms, and least squares and eigenvectors on them, with their answers from LAPACK."""

from dataclasses import dataclass, replace

import numpy as np
from grid_problems import KERNELS, Grid, draw_grid, make_grid
from oracles import EPSILON, Array, Matrix, distance
from problems import IDENTITY, Case, Draw


@dataclass
class ModelCase(Case):
    """Its work is lstsq, or low or high for eigenvectors."""

    rows: Array  # which of the mask's rows are kept
    damping: float
    count: int


def draw_sum(seed: int, number: int, largest: int, complex_build: bool) -> tuple[str, Matrix]:
    """A grid's matrix, plus its mirror image or other kernels under varying coefficients."""
    name, first = draw_grid(seed, number, min(largest, 400), complex_build)
    assert isinstance(first, Grid)
    d, sides, P = Draw(seed, number, 3), first.sides, first.stencil.shape[-1]
    x = np.repeat(np.indices(sides)[np.argmax(sides)].ravel() / max(sides), P)
    k = np.indices(first.stencil.shape[:-2]) - np.reshape(sides, (-1, *[1] * len(sides))) + 1
    size, terms = abs(first.stencil).max(), []
    for _ in range(d.one_of(1, 1, 2)):
        cells = {"mask": first.cells["mask"]}
        if d.chance(0.3):
            kernel = "its adjoint"
            stencil = np.flip(first.stencil, tuple(range(len(sides)))).swapaxes(-1, -2).conj()
            cells |= {new: first.cells[old] for new, old in (("left", "right"), ("right", "left"))
                      if old in first.cells}
        else:
            kernel = d.one_of(*KERNELS)
            a = KERNELS[kernel](d, k, d.chance(0.3) and complex_build)
            stencil = size * d.between(0.01, 10) * a[..., None, None] * np.eye(P)
            factor = d.one_of(x**1.5, 1 - x, 1 + 9.0 * (x > 0.5), np.exp(d.normal(len(x))))
            cells |= dict.fromkeys(d.one_of(["left"], ["right"], ["left", "right"]), factor)
        terms.append(make_grid(sides, stencil, cells))
        name += f", plus {kernel} {' '.join(list(cells)[1:])}"
    M = first.dense + sum(term.dense for term in terms)
    return name, replace(first, column=M[:, 0], row=M[0], entries=M, further=tuple(terms))


def draw_model_case(seed: int, number: int, family: str, A: Matrix, complex_build: bool) -> Case:
    assert isinstance(A, Grid)
    d, P = Draw(seed, number, 4), A.stencil.shape[-1]
    has_vectors = A.hermitian or complex_build
    work = d.one_of("lstsq", "lstsq", "low", "high") if has_vectors else "lstsq"
    rows = np.repeat(d.rng.random(A.n // P) < d.one_of(1, 1, 0.9, 0.3), P)
    rows[:P] = True
    damping = 0 if rows.all() and d.chance(0.3) else A.norm * d.between(1e-4, 1)
    count, rtol = min(A.n, d.one_of(1, 2, 7)), d.one_of(None, None, 1e-4, 1e-10)
    b = d.normal(A.n, d.chance(0.3) and complex_build)
    words = f"{work}, {family}, n = {A.n}, " + (
        f"{rows.sum()} rows, damping {damping / A.norm:.1e} |A|, rtol {rtol}" if work == "lstsq"
        else f"{count} vectors")
    return ModelCase(A, IDENTITY, 1, b, work, "auto", "auto", rtol, False, 1, words, rows, damping,
                     count)


def judge_least_squares(case: ModelCase, x: Array, converged: bool) -> tuple[str, str]:
    B, b = case.A.dense[case.rows], case.b[case.rows]
    U, sigma, VH = np.linalg.svd(B, full_matrices=False)
    exact = VH.conj().T @ (sigma / (sigma**2 + case.damping**2) * (U.conj().T @ b))
    rhs, tolerance = B.conj().T @ b, case.rtol or 1e-7
    largest = sigma[0]**2 + case.damping**2
    condition = largest / (sigma[-1]**2 * case.rows.all() + case.damping**2)
    rounding = 10 * EPSILON * largest * np.linalg.norm(exact) / np.linalg.norm(rhs)
    if not converged:
        well_posed = rounding < tolerance / 100 and condition < 1e9
        return "refused" if well_posed else "ill-posed", f"condition {condition:.1e}"
    residual = distance(B.conj().T @ (B @ x) + case.damping**2 * x, rhs) if rhs.any() else 0
    error = distance(x, exact) if rhs.any() else float(x.any())
    lacks_digits = not case.rtol and error > 1e-3 and condition < 1e11
    wrong = residual > tolerance + rounding or lacks_digits
    return "wrong" if wrong else "right", f"residual {residual:.1e}, error in x {error:.1e}"


def judge_eigenpairs(case: ModelCase, found: Array, converged: bool,
                     bound: float) -> tuple[str, str]:
    """`found` has the eigenvalues in its first row, and their vectors below."""
    A, values, V = case.A, found[0], found[1:]
    if not converged:
        return "refused" if A.hermitian else "ill-posed", ""
    sign = 1 if case.work == "low" else -1

    def at_end(M: Array) -> Array:
        every = np.linalg.eigvalsh(M) if A.hermitian else np.linalg.eigvals(M).real
        return np.asarray(sign * np.sort(sign * every)[:case.count])

    exact = at_end(A.dense)
    doubt = 0 if A.hermitian else 10 * abs(at_end(A.nudged(EPSILON).dense) - exact).max()
    error, slack = abs(values.real - exact).max(), 100 * EPSILON * A.norm
    residual = np.linalg.norm(A.dense @ V - V * values, axis=0).max()
    skew = abs(V.conj().T @ V - np.eye(case.count)).max() if A.hermitian else 0
    right = error <= bound + slack + doubt and residual <= 1e-6 * A.norm and skew < 1e-7
    return "right" if right else "wrong", (f"error {error:.1e}, estimate {bound:.1e}, residual "
                                           f"{residual / A.norm:.1e} |A|, skew {skew:.1e}")
