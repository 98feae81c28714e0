"""Matrices on grids, with blocks, masks and diagonal factors, small enough for dense oracles."""

import functools
from dataclasses import dataclass, replace
from typing import Any, Callable

import numpy as np
from oracles import Array, Matrix
from problems import Draw

ROLES = ("diagonal", "left", "right", "mask")  # in the order of ToepfunCellRole


@dataclass(frozen=True)
class Grid(Matrix):
    """Its column and row are those of the dense matrix on the cells that the mask keeps."""

    entries: Array
    sides: tuple[int, ...]
    stencil: Array  # with two axes for a block
    cells: dict[str, Array]  # by role, a value for each unknown
    further: tuple["Grid", ...] = ()  # the later terms of a sum

    @property
    def dense(self) -> Array:
        return self.entries

    @property
    def kept(self) -> Array:
        return np.asarray(self.cells["mask"] != 0)

    @functools.cached_property
    def symbol(self) -> Array:
        """Points on the edge of the field of values."""
        turns: list[complex] = [1] if self.hermitian else [1, 1j]
        parts = (turn * self.dense + (turn * self.dense).conj().T for turn in turns)
        ends = np.hstack([np.linalg.eigh(part)[1][:, [0, -1]] for part in parts])
        return np.asarray((ends.conj() * (self.dense @ ends)).sum(axis=0))

    @functools.cached_property
    def widths(self) -> tuple[int, int]:
        return self.n + 8, self.n + 8

    @functools.cached_property
    def hermitian(self) -> bool:
        return np.allclose(self.dense, self.dense.conj().T, rtol=1e-15, atol=0)

    def nudged(self, size: float) -> "Grid":
        signs = np.random.default_rng(0).choice([-1, 1], self.dense.shape)
        shift = size * self.norm * np.eye(self.n)
        return replace(self, entries=self.dense * (1 + size * signs) + shift)


def length(k: Array) -> Array:
    return np.asarray(np.sqrt((k * k).sum(axis=0)))


def laplacian(k: Array, weights: Array) -> Array:
    neighbours = (length(k) == 1) * np.tensordot(weights, abs(k), 1)
    return np.asarray(2 * weights.sum() * (length(k) == 0) - neighbours)


def fractional(k: Array, power: float) -> Array:
    """On a torus that is twice as long as the stencil."""
    angles = np.meshgrid(*(np.pi * np.arange(2 * m) / m for m in k.shape[1:]), indexing="ij")
    a = np.fft.ifftn(sum(2 - 2 * np.cos(theta) for theta in angles) ** power).real
    return np.asarray(a[tuple(abs(k))])


def hermitian_part(a: Array) -> Array:
    return np.asarray(a + np.flip(a).conj())


def noise(d: Draw, k: Array, complex_: bool) -> Array:
    decay = (1 + length(k)) ** -d.one_of(0, 1, 3)
    return np.asarray(d.normal(decay.size, complex_).reshape(decay.shape) * decay)


# Each takes a draw, the lags and whether to be complex, and gives a scalar stencil.
KERNELS: dict[str, Callable[[Draw, Array, bool], Any]] = {
    "Laplacian": lambda d, k, c: laplacian(k, d.between(1e-3, 1) ** np.arange(len(k))),
    "hopping": lambda d, k, c: (length(k) == 1) * (np.exp(1j * k[0]) if c else 1.0),
    "fractional Laplacian": lambda d, k, c: fractional(k, d.between(0.15, 1)),
    "exponential kernel": lambda d, k, c: np.exp(-length(k) / d.between(0.5, 100)),
    "Gaussian kernel": lambda d, k, c: np.exp(-((length(k) / d.between(0.5, 10)) ** 2)),
    "Coulomb": lambda d, k, c: 1 / np.maximum(length(k), 0.4),
    "Helmholtz": lambda d, k, c: (
        np.exp(1j * d.between(0.1, 1.5) * length(k)) if c else np.cos(length(k))
    ) / np.maximum(length(k), 0.4),
    "convection": lambda d, k, c: (
        laplacian(k, np.ones(len(k))) - d.between(0.01, 10) * (length(k) == 1) * k.sum(axis=0)),
    "upwind": lambda d, k, c: len(k) * (length(k) == 0) - (length(k) == 1) * (k.sum(axis=0) > 0.5),
    "Hermitian noise": lambda d, k, c: hermitian_part(noise(d, k, c)),
    "noise": noise,
}


def draw_cells(d: Draw, sides: tuple[int, ...], P: int, size: float) -> dict[str, Array]:
    x = np.indices(sides).reshape(len(sides), -1).T / sides - 0.5
    square = (x * x).sum(axis=1)
    cells = {"mask": np.ones(len(x))}
    if d.chance(0.4):
        cells["mask"] = 1.0 * d.one_of(square < 0.2, d.rng.random(len(x)) < d.between(0.2, 1))
        cells["mask"][len(x) // 2] = cells["mask"][0] = 1
    if d.chance(0.35):
        cells["diagonal"] = size * d.between(1e-4, 10) * d.one_of(square, d.rng.random(len(x)))
    if d.chance(0.3):
        cells["left"] = np.exp(d.between(0.1, 3) * d.one_of(x[:, 0], d.normal(len(x))))
        if d.chance(0.6):
            cells["right"] = cells["left"] ** d.one_of(1, 1, 1, -1, 0.5)
    return {role: np.repeat(values, P) for role, values in cells.items()}


def make_grid(sides: tuple[int, ...], stencil: Array, cells: dict[str, Array]) -> Grid:
    j = np.indices(sides).reshape(len(sides), -1)
    lags = j[:, :, None] - j[:, None] + np.reshape(sides, (-1, 1, 1)) - 1
    T = stencil[tuple(lags)].transpose(0, 2, 1, 3).reshape(len(cells["mask"]), -1)
    ones = np.ones(len(T))
    M = np.outer(cells.get("left", ones), cells.get("right", ones)) * T
    kept = cells["mask"] != 0
    M = (M + np.diag(cells.get("diagonal", 0 * ones)))[kept][:, kept]
    return Grid(M[:, 0], M[0], M, sides, stencil, cells)


def draw_grid(seed: int, number: int, largest: int, complex_build: bool) -> tuple[str, Matrix]:
    d = Draw(seed, number)
    name = list(KERNELS)[(seed + number) % len(KERNELS)]
    levels, P = d.one_of(1, 2, 2, 2, 3, 3), d.one_of(1, 1, 1, 2, 3)
    dear = name in ("Helmholtz", "convection", "upwind", "noise")
    count = d.between(12, min(largest, 400 if dear else 1200)) / P
    shares = d.rng.dirichlet(np.full(levels, d.one_of(1, 20)))
    sides = tuple(round(count**share) for share in shares)
    k = np.indices([2 * side - 1 for side in sides]) - np.reshape(sides, (-1, *[1] * levels)) + 1
    complex_ = d.chance(0.4) and complex_build

    stencil = np.zeros((*k.shape[1:], P, P))
    for _ in range(P):
        v = d.normal(P) if P > 1 else np.ones(1)
        stencil = stencil + KERNELS[name](d, k, complex_)[..., None, None] * np.outer(v, v)
    size = abs(stencil).max()
    stencil[tuple(side - 1 for side in sides)] += (
        np.eye(P) * size * (d.between(1e-9, 10) if d.chance(0.5) else 0))
    cells = draw_cells(d, sides, P, size)
    shape = "x".join(map(str, sides)) + f" in blocks of {P}" * (P > 1)
    features = [role for role, values in cells.items() if (values != 1).any()]
    return " ".join([name, "on", shape, *features]), make_grid(sides, stencil, cells)
