"""Functions of triangular matrices, removable singularities and the phi functions."""

import numpy as np
import pytest
import scipy.fft
import scipy.linalg
import scipy.stats
from oracles import padded_toeplitz, relative_error


def binomial_series(p, n):
    """The coefficients of (1 - x)^p."""
    k = np.arange(1, n, dtype=np.longdouble)
    return np.concatenate([[1], np.cumprod((k - 1 - p) / k)]).astype(float)


def expect(toepfun, exact, tolerance, *args, ranks=1):
    run = toepfun("apply", "-n", len(exact), *args, "-output", "y.npy", ranks=ranks)
    assert relative_error(np.load("y.npy"), exact) <= tolerance
    return run.report


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_root_of_a_triangle_whose_symbol_nears_the_cut(toepfun, ranks):
    half = binomial_series(-0.5, 2000)
    exact = np.convolve(half, half * 0.9 ** np.arange(2000))[:2000]
    matrix = ["-coefficient", "k>=0 ? (1-0.9^(k+1))/0.1 : 0"]
    expect(toepfun, exact, 1e-11, *matrix, "-function", "sqrt", "-rhs", "unit:0", ranks=ranks)


@pytest.mark.parametrize("n, tolerance", [(400, 1e-12), (65537, 1e-10)])
def test_fractional_difference_of_ones(toepfun, n, tolerance):
    exact = binomial_series(-0.4, n)
    options = ["-column", "1,-1", "-row", "1", "-function", "z^0.6", "-rhs", "ones"]
    report = expect(toepfun, exact, tolerance, *options)
    assert report["action"] == "powerseries"
    assert relative_error(np.load("y.npy"), exact) <= report["residual"]


@pytest.mark.parametrize("n, t", [(1200, 1000), (8000, 10000)])
def test_pure_birth_process_is_poisson(toepfun, n, t):
    exact = scipy.stats.poisson.pmf(np.arange(n), t)
    options = ["-column", "-1,1", "-row", "-1", "-function", "exp", "-scale", t]
    expect(toepfun, exact, 1e-10, *options, "-rhs", "unit:0")


def test_solve_with_a_fractional_difference(toepfun):
    options = ["-column", "1,-1", "-row", "1", "-function", "z^0.6", "-rhs", "unit:0"]
    toepfun("solve", "-n", 5003, *options, "-ksp_rtol", "1e-10", "-output", "x.npy", ranks=2)
    assert relative_error(np.load("x.npy"), binomial_series(-0.6, 5003)) <= 1e-10


def test_power_series_of_a_full_matrix_is_an_input_error(toepfun):
    options = ["-column", "2,-1", "-function", "exp", "-action_type", "powerseries"]
    assert "needs a triangular matrix" in toepfun("apply", "-n", 9, *options, status=2).message


def test_a_refused_action_advises_against_a_named_type_only_if_there_is_one(toepfun):
    options = ["-n", 200, "-column", "2,-1", "-function", "exp", "-action_rtol", "1e-17"]
    advice = "leave out -action_type"
    assert advice in toepfun("apply", *options, "-action_type", "leja", status=3).message
    assert advice not in toepfun("apply", *options, status=3).message


def phi_times(k, A, b):
    """phi_k(A) b is the top of the last column of a bordered matrix's exponential."""
    n = len(b)
    bordered = np.zeros((n + k, n + k))
    bordered[:n, :n], bordered[:n, n], bordered[n:, n:] = A, b, np.eye(k, k, 1)
    return scipy.linalg.expm(bordered)[:n, -1]


@pytest.mark.parametrize("t", [1e-12, 1e-4, 1, 1e4])
@pytest.mark.parametrize("column, row", [([-2, 1], [-2, 1]), ([-2, 1.5], [-2, 0.5])])
def test_removable_singularity_at_any_scale(toepfun, t, column, row):
    A, b = t * padded_toeplitz(100, column, row), np.cos(np.arange(100.0) ** 2)
    np.save("b.npy", b)
    options = ["-column", ",".join(map(str, column)), "-row", ",".join(map(str, row))]
    options += ["-scale", t, "-function", "(exp(z)-1-z)/z^2", "-rhs", "b.npy"]
    expect(toepfun, phi_times(2, A, b), 1e-12 if t <= 1 else 1e-9, *options)
    if t <= 1:
        toepfun("solve", "-n", 100, *options, "-ksp_rtol", "1e-10", "-output", "x.npy")
        assert relative_error(phi_times(2, A, np.load("x.npy")), b) <= 2e-10


@pytest.mark.parametrize("k", [1, 2, 3, 4])
def test_phi_of_stiff_diffusion(toepfun, k):
    n, t = 3001, 2500
    b = np.cos(np.arange(n) ** 2.0)
    np.save("b.npy", b)
    z = -4 * t * np.sin(np.arange(1, n + 1) * np.pi / (2 * n + 2)) ** 2
    # phi_k(z) is an integral over (0, 1) for small z, and the recurrence serves the others.
    s, w = np.polynomial.legendre.leggauss(20)
    weights = w / 2 * ((1 - s) / 2) ** (k - 1) / np.prod(np.arange(1, k))
    far = np.exp(z)
    for j in range(k):
        far = (far - 1 / np.prod(np.arange(1, j + 1))) / z
    values = np.where(z > -8, np.exp(np.outer(z, (s + 1) / 2)) @ weights, far)
    exact = scipy.fft.idst(values * scipy.fft.dst(b, 1), 1)
    options = ["-column", "-2,1", "-scale", t, "-function", f"phi{k}", "-rhs", "b.npy"]
    assert expect(toepfun, exact, 1e-11, *options, ranks=1 + k % 3)["products"] < 1000


def test_a_solve_with_a_stiff_phi_function_keeps_the_reciprocal_route(toepfun):
    n, t = 3001, 2500
    b = np.cos(np.arange(n) ** 2.0)
    np.save("b.npy", b)
    z = -4 * t * np.sin(np.arange(1, n + 1) * np.pi / (2 * n + 2)) ** 2
    run = toepfun("solve", "-column", "-2,1", "-scale", t, "-function", "phi1", "-rhs", "b.npy",
                  "-output", "x.npy")
    image = scipy.fft.idst(np.expm1(z) / z * scipy.fft.dst(np.load("x.npy"), 1), 1)
    assert relative_error(image, b) <= 1e-7
    assert run.report["route"] == "richardson with the reciprocal preconditioner"
