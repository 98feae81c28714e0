"""Results that must not depend on the units, the spelling or the balance of a matrix."""

import numpy as np
import pytest
import scipy.fft
import scipy.linalg
import scipy.optimize
import scipy.signal
from toepfun import ConvergenceError, Toeplitz


@pytest.mark.parametrize("cells", [
    {"diagonal": 0}, {"left": np.ones(5003)}, {"right": lambda j: 1 + 0 * j}, {"mask": "j >= 0"},
])
def test_constant_cell_values_leave_a_likelihood_exact(cells):
    x = np.random.default_rng(0).standard_normal(5003)
    quadratic = x[0] ** 2 + np.sum((x[1:] - 0.9 * x[:-1]) ** 2) / 0.19
    exact = -(5003 * np.log(2 * np.pi) + 5002 * np.log(0.19) + quadratic) / 2
    A = Toeplitz(coefficient="0.9^abs(k)", n=5003, **cells)
    assert abs(A.loglikelihood(x) - exact) <= A.outcome.error <= 1e-6


def test_a_likelihood_that_misses_its_tolerance_by_the_quadratic_term_is_kept():
    column = np.exp(-((np.arange(200) / 20) ** 2)) + 1e-6 * (np.arange(200) == 0)
    x = np.random.default_rng(0).standard_normal(200)
    A, T = Toeplitz(column), scipy.linalg.toeplitz(column)
    exact = -(x @ np.linalg.solve(T, x) + np.linalg.slogdet(2 * np.pi * T)[1]) / 2
    A.logdet(atol=1e-4)
    with pytest.raises(ConvergenceError, match="quadratic") as missed:
        A.loglikelihood(x, atol=1e-4)
    assert abs(missed.value.best - exact) <= missed.value.outcome.error


def test_a_likelihood_needs_no_digit_of_the_solution():
    """G = exp(-6A) has the condition 3e10. With b = G y, the quadratic term is y^T b."""
    n = 211
    weights = np.exp(-24 * np.sin(np.pi * np.arange(1, n + 1) / (2 * n + 2)) ** 2)
    y = np.random.default_rng(0).standard_normal(n)
    b = scipy.fft.dst(weights * y, 1, norm="ortho")
    exact = -(n * np.log(2 * np.pi) - 12 * n + weights @ y**2) / 2
    A = Toeplitz([2, -1], n=n)
    assert abs(A.loglikelihood(b, "exp", -6) - exact) <= A.outcome.error <= 1e-6
    assert A.solve(b, "exp", -6) == pytest.approx(scipy.fft.dst(y, 1, norm="ortho"), abs=1e-2)


def test_an_optimiser_passes_through_a_log_det_of_zero():
    A = Toeplitz(coefficient="(1 - 2^-20)^abs(k)", n=5003)
    unit = (2.0**-19 - 2.0**-40) ** (-5002 / 5003)
    root = scipy.optimize.brentq(lambda t: A.logdet(scale=t), unit / 2, 2 * unit, rtol=1e-9)
    assert root == pytest.approx(unit, rel=1e-7)


@pytest.mark.parametrize("sides", [(301,), (31, 29)])
def test_a_stencil_from_fftconvolve_is_solved_by_cg(sides):
    lags = np.meshgrid(*(np.arange(-(side // 2), side // 2 + 1) for side in sides), indexing="ij")
    bell = np.exp(-sum(lag**2 for lag in lags) / 4)
    stencil = scipy.signal.fftconvolve(bell, bell)
    A, b = Toeplitz(stencil=stencil, n=sides, diagonal=0.1), np.ones(sides)
    x = A.solve(b)
    assert A.outcome.method.startswith("cg")
    assert scipy.signal.convolve(x, stencil, "same") + 0.1 * x == pytest.approx(b, rel=1e-5)


def test_eigenvalues_are_real_where_balancing_gives_a_symmetric_matrix():
    A = Toeplitz([0, 0.4], [0, 0.7], n=200)
    exact = -2 * np.sqrt(0.28) * np.cos(np.pi * np.arange(1, 201) / 201)
    assert A.eigenvalues().dtype == float
    assert A.eigenvalues() == pytest.approx(exact, abs=1e-13)
    assert A.eigenvalues("exp", ends=2) == pytest.approx(np.exp(exact[[0, 1, -2, -1]]), rel=1e-8)


def test_eigenvalues_are_imaginary_where_it_gives_a_skew_one():
    found = Toeplitz([0, -0.1], [0, 0.9], n=200).eigenvalues()
    exact = -0.6 * np.cos(np.pi * np.arange(1, 201) / 201)
    assert found[np.argsort(found.imag)] == pytest.approx(1j * exact, abs=1e-13)
