"""Problems of order up to 10^5 for the corner method, many of them made to mislead it."""

from dataclasses import replace
from typing import Any, Callable

import numpy as np
from oracles import Array, Matrix
from problems import (FAMILIES, FUNCTIONS, HERMITIAN, Case, Draw, Family, draw_scale, draw_vector,
                      fractional_laplacian)


def sawtooth(k: Array) -> Array:
    return np.asarray(np.r_[0, (-1.0) ** k[1:] / k[1:]])


# The iterative actions are too slow on the others at this size.
SMOOTH: dict[str, Family] = {
    **{name: FAMILIES[name] for name in (
        "second difference", "hopping", "fourth difference", "fractional Laplacian", "long memory",
        "exponential kernel", "Gaussian kernel", "band-limited", "birth and death", "random band",
        "shifted Grunwald", "jump diffusion")},
    "two seasons": lambda d, k, c: (
        fractional_laplacian(-d.between(0.2, 0.8), k) * (1 + np.cos(k * d.between(0.01, 3))),
        HERMITIAN),
    "jump": lambda d, k, c: (1j * sawtooth(k), HERMITIAN) if c else (sawtooth(k), -sawtooth(k)),
    "skew tails": lambda d, k, c: ((1.0 + k) ** -d.between(1.2, 3), -((1.0 + k) ** -1.5)),
}

# Each gives a change of the entries of about unit norm.
FLAWS: dict[str, Callable[[Draw, Array], Any]] = {
    "noise": lambda d, k: d.normal(len(k)) / len(k) ** 0.5,
    "a late spike": lambda d, k: 1.0 * (k == int(len(k) * d.one_of(0.01, 0.3, 0.5, 0.9)) + 1),
    "a last entry": lambda d, k: 1.0 * (k == len(k) - 1),
    "a hidden frequency": lambda d, k: np.cos(k * d.between(0.001, 3)) / (1 + k),
    "a line on the grid": lambda d, k: np.cos(
        2 * np.pi * (len(k) // 7 + d.one_of(0, 0.25, 0.5)) / len(k) * k) / len(k),
    "a cut-off": lambda d, k: 1.0 * (k < len(k) * d.between(0.001, 1)) / len(k),
}


def draw_long_matrix(seed: int, number: int, largest: int,
                     complex_build: bool) -> tuple[str, Matrix]:
    d = Draw(seed, number)
    name = list(SMOOTH)[(seed + 7 * number) % len(SMOOTH)]
    n = int(d.between(min(4096, largest), largest))
    n = 1 << (n.bit_length() - 1) if d.chance(0.4) else n
    k, complex_ = np.arange(n), d.chance(0.4) and complex_build
    column, row = SMOOTH[name](d, k, complex_)
    hermitian = row is HERMITIAN
    row = np.conj(column) if hermitian else row
    column, row = (np.r_[v, np.zeros(n)][:n] for v in (column, row))
    row[0] = column[0]
    A = Matrix(column, row)
    shift = max(0, -A.symbol.real.min()) + A.norm * d.between(1e-4, 1) if d.chance(0.7) else 0
    change = shift * (k == 0)
    if d.chance(0.6):
        flaw, size = d.one_of(*FLAWS), d.between(1e-15, 1e-5)
        change = change + size * A.norm * FLAWS[flaw](d, k)
        name += f" with {flaw} of {size:.0e}"
    return name, Matrix(column + change, row + change)


def draw_long_case(seed: int, number: int, family: str, A: Matrix, complex_build: bool) -> Case:
    d = Draw(seed, number, 1)
    positive = A.symbol.real.min() > 1e-5 * A.norm
    g = d.one_of(*(g for g in FUNCTIONS if g.rates or (g.cut and positive)))
    solve = d.chance(0.15) and g.inverse is not None
    t = draw_scale(d, A, g, solve, complex_build)
    waves = any((rate * t).imag for rate in g.rates) or not A.hermitian
    t *= min(1, 300 / abs(t * A.norm)) if waves else 1
    vector, b = draw_vector(d, A.n, d.chance(0.2) and complex_build)
    action, rtol = d.one_of("corners", "corners", "auto"), d.one_of(None, None, None, 1e-6, 1e-10)
    work = "solve" if solve else "apply"
    words = f"{work} {g.text}, {family}, n = {A.n}, "
    words += f"t|A| = {t * A.norm:.3g}, b {vector}, {action}, rtol {rtol}"
    return Case(A, g, t, b, work, action, "auto", rtol, not solve and d.chance(0.05), 1, words)


def by_iteration(case: Case, v: Array) -> Case:
    """The action on v that stands in for an oracle."""
    return replace(case, b=v, work="apply", action="iterative", rtol=None, many_scales=False)
