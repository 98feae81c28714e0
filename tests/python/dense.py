"""Random data, and dense answers from NumPy and SciPy."""
import numpy as np
import pytest

KINDS = [float, pytest.param(complex, marks=pytest.mark.complex)]


def normal(seed, shape, kind=float):
    parts = np.random.default_rng(seed).standard_normal((2, *np.atleast_1d(shape)))
    return parts[0] + 1j * parts[1] if kind is complex else parts[0]


def decaying(seed, n, kind=float):
    """A column whose matrices have their spectrum well to the right of 0."""
    return np.r_[3, normal(seed, n - 1, kind) / np.arange(2, n + 1) ** 2]


def of_hermitian(g, A):
    values, vectors = np.linalg.eigh(A)
    return (vectors * g(values)) @ vectors.conj().T


def on_grid(sides, entry, block=1):
    """The matrix with entry(k1, ..., p, q), in C order."""
    *cells, p = np.indices((*sides, block)).reshape(len(sides) + 1, -1)
    return entry(*(j[:, None] - j for j in cells), *((p[:, None], p) if block > 1 else ()))


def assert_close(found, expected, tolerance):
    assert np.shape(found) == np.shape(expected)
    assert np.result_type(found) == np.result_type(expected)
    assert np.linalg.norm(found - expected) <= tolerance * np.linalg.norm(expected)
