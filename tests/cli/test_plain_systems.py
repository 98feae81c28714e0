"""Plain Toeplitz systems: those that no circulant fits, and how many digits x has."""

import os
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import scipy.special
from oracles import (
    decaying_matrix,
    documented_random,
    normal,
    padded_toeplitz,
    relative_error,
    saved,
)

SEASONAL = "exp(-2*sin(pi*k/365.25)^2-0.5*(k/5000)^2)+1e-3*(k==0)"


def autocovariance(points, seed=0):
    """Of a sample of x_t = 1.8 x_(t-1) - 0.81 x_(t-2) + noise."""
    x = scipy.signal.lfilter([1], [1, -1.8, 0.81], normal(np.random.default_rng(seed), points))
    return scipy.signal.fftconvolve(x, x[::-1])[points - 1:] / points


def solved(toepfun, column, row, b, *options, **settings):
    """x, and the run."""
    for name, values in ("column", column), ("row", row), ("b", b):
        np.save(name, values)
    run = toepfun("solve", "-column", "column.npy", "-row", "row.npy", "-rhs", "b.npy", *options,
                  "-output", "x.npy", **settings)
    return np.load("x.npy"), run


def residual(column, row, x, b):
    return relative_error(scipy.linalg.matmul_toeplitz((column, row), x), b)


def test_a_large_smooth_system_is_inverted_by_the_corner_method(toepfun):
    n, rho = 2**19, 0.99
    report = toepfun("solve", "-n", n, "-coefficient", f"{rho}^abs(k)", "-output", "x.npy",
                     ranks=2).report
    # The inverse is tridiagonal.
    b = documented_random(n, 0)
    expected = np.convolve(b, [-rho, 1 + rho**2, -rho], "same")
    expected[[0, -1]] -= rho**2 * b[[0, -1]]
    assert relative_error(np.load("x.npy"), expected / (1 - rho**2)) < 1e-10
    assert "reciprocal" in report["route"] and report["iterations"] <= 2


def test_seasonal_covariance_matches_levinson(toepfun):
    report = toepfun("solve", "-n", 10000, "-coefficient", SEASONAL, "-output", "x.npy").report
    k = np.arange(10000)
    a = np.exp(-2 * np.sin(np.pi * k / 365.25) ** 2 - 0.5 * (k / 5000) ** 2) + 1e-3 * (k == 0)
    expected = scipy.linalg.solve_toeplitz(a, documented_random(10000, 0))
    assert relative_error(np.load("x.npy"), expected) < 1e-8
    assert "doubling" in report["route"] and report["products"] < 50


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_yule_walker_from_a_sample_is_taken_for_definite_and_matches_levinson(toepfun, ranks):
    a = autocovariance(9000)
    x, run = solved(toepfun, a[:8000], a[:8000], a[1:8001], ranks=ranks)
    assert relative_error(x, scipy.linalg.solve_toeplitz(a[:8000], a[1:8001])) < 1e-8
    assert run.report["route"].startswith("cg") and "gmres" not in run.report["route"]


def test_an_option_of_gmres_keeps_gmres_for_such_a_matrix(toepfun):
    a = autocovariance(400)
    x, run = solved(toepfun, a[:307], a[:307], a[1:308], "-ksp_gmres_restart", 50,
                    "-ksp_pc_side", "right")
    assert relative_error(x, scipy.linalg.solve_toeplitz(a[:307], a[1:308])) < 1e-9
    assert run.report["route"].startswith("gmres")


@pytest.mark.parametrize(
    "n, complex_, zero_diagonal, ranks, method",
    [
        (4097, False, False, 2, "direct"),
        pytest.param(4099, True, False, 3, "direct", marks=pytest.mark.complex),
        (4099, False, True, 3, "pivoting"),
        (65536, False, False, 1, "direct"),
    ],
)
@pytest.mark.long
def test_random_entries_get_a_residual_like_that_of_lu(toepfun, n, complex_, zero_diagonal, ranks,
                                                       method):
    column, row, b = normal(np.random.default_rng(n), (3, n), complex_)
    column[0] = row[0] = 0 if zero_diagonal else column[0]
    x, run = solved(toepfun, column, row, b, ranks=ranks)
    assert residual(column, row, x, b) < 1e-12
    assert method in run.report["route"] and method in run.stdout


def test_definite_matrix_beyond_the_limit_of_pivoting(toepfun):
    n = 2**17 + 29
    a, b = autocovariance(n + 1000)[:n], documented_random(n, 1)
    x, run = solved(toepfun, a, a, b, ranks=2)
    assert residual(a, a, x, b) < 1e-9 and "doubling" in run.report["route"]


@pytest.mark.parametrize("kernel", [lambda k: np.exp(-((k / 30) ** 2)), lambda k: np.sinc(k / 2)])
def test_singular_but_consistent_system_is_solved_as_by_lu_and_gets_a_warning(toepfun, kernel):
    a = kernel(np.arange(601))
    b = scipy.linalg.toeplitz(a) @ normal(np.random.default_rng(0), 601)
    x, run = solved(toepfun, a, a, b, ranks=2)
    assert residual(a, a, x, b) < 1e-7 and "no correct digit" in run.stderr


@pytest.mark.parametrize("n", [101, 5001])
def test_singular_system_is_solved_by_the_iteration_with_a_warning_if_it_is_small(toepfun, n):
    a, b = np.arange(n) == 1, np.convolve(np.cos(np.arange(n)), [1, 0, 1], "same")
    x, run = solved(toepfun, 1.0 * a, 1.0 * a, b)
    assert relative_error(np.convolve(x, [1, 0, 1], "same"), b) < 1e-7
    assert n > 512 or "no correct digit" in run.stderr


def test_many_right_hand_sides_switch_to_the_inverse(toepfun):
    rng = np.random.default_rng(0)
    A, B = decaying_matrix(rng, 503), normal(rng, (503, 12))
    report = toepfun("solve", *saved(A, B), "-output", "x.npy", ranks=2).report
    assert relative_error(np.load("x.npy"), np.linalg.solve(A, B)) < 1e-14
    assert "direct" in report["route"] and report["columns"][-1]["iterations"] <= 2


def test_inner_solves_go_direct_too(toepfun):
    column, row, b = normal(np.random.default_rng(1), (3, 1201)) / 1201**0.5 / 4
    A = scipy.linalg.toeplitz(column, row)
    report = toepfun("solve", *saved(A, b), "-function", "z*exp(z)", "-output", "x.npy").report
    assert relative_error(A @ (scipy.linalg.expm(A) @ np.load("x.npy")), b) < 1e-7
    assert report["route"] == "richardson with the reciprocal preconditioner"


def bessel_yule_walker():
    k = np.arange(201)
    a = scipy.special.j0(0.1 * np.pi * k) + 1e-8 * (k == 0)
    return a[:200], a[1:]


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_with_no_tolerance_named_x_has_the_digits_of_lu(toepfun, ranks):
    a, b = bessel_yule_walker()
    A = scipy.linalg.toeplitz(a)
    x, run = solved(toepfun, a, a, b, ranks=ranks)
    assert relative_error(x, np.linalg.solve(A, b)) < 1e-5
    assert 0.3 < run.report["condition"] / np.linalg.cond(A) < 1.01
    assert "ill-conditioned" in run.stderr and "only 6 correct digits" in run.stderr


def test_a_solve_stops_at_a_named_tolerance_and_warns_of_what_that_leaves(toepfun):
    a, b = bessel_yule_walker()
    x, run = solved(toepfun, a, a, b, "-ksp_type", "gmres", "-ksp_rtol", 1e-7)
    assert relative_error(x, np.linalg.solve(scipy.linalg.toeplitz(a), b)) > 1e-2
    assert "no correct digit; a smaller tolerance" in run.stderr


def test_a_named_method_goes_on_to_three_digits(toepfun):
    a, b = bessel_yule_walker()
    x, _ = solved(toepfun, a, a, b, "-ksp_type", "gmres")
    assert relative_error(x, np.linalg.solve(scipy.linalg.toeplitz(a), b)) < 1e-3


@pytest.mark.parametrize("seed", range(6))
def test_condition_and_backward_error_are_those_of_the_dense_matrix(toepfun, seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 300))
    column, row, b = normal(rng, (3, n)) / np.arange(1, n + 1) ** (seed % 3)
    A = scipy.linalg.toeplitz(column, row if seed % 2 else None) + 3 * np.eye(n)
    run = toepfun("solve", *saved(A, b), "-ksp_rtol", 1e-4, "-ksp_type", "gmres",
                  "-output", "x.npy")
    x, norm = np.load("x.npy"), np.linalg.norm
    backward = norm(b - A @ x) / (norm(A, 2) * norm(x) + norm(b))
    assert 0.99 * backward - 1e-15 <= run.report["backward_error"] <= 2 * backward + 1e-15
    assert 0.1 < run.report["condition"] / np.linalg.cond(A) < 1.01


def test_well_conditioned_system_gets_every_digit_and_no_warning(toepfun):
    run = toepfun("solve", "-n", 1009, "-column", "4,1", "-rhs", "ones", "-output", "x.npy")
    expected = np.linalg.solve(padded_toeplitz(1009, [4, 1]), np.ones(1009))
    assert relative_error(np.load("x.npy"), expected) < 1e-14 and run.stderr == ""


def exact_second_difference_residual(x, diagonal):
    v = [0, *map(Fraction, x), 0]
    r = [1 - Fraction(diagonal) * v[j] + v[j - 1] + v[j + 1] for j in range(1, len(v) - 1)]
    return np.linalg.norm(np.array(r, float)) / len(x) ** 0.5


@pytest.mark.parametrize("ranks, kernel", [(1, "auto"), (2, "blocked"), (3, "fftw")])
@pytest.mark.long
def test_a_residual_near_the_rounding_of_a_product_is_computed_precisely(toepfun, ranks, kernel):
    report = toepfun("solve", "-n", 50000, "-column", "2,-1", "-rhs", "ones", "-output", "x.npy",
                     "-mat_toeplitz_kernel", kernel, ranks=ranks).report
    x, j = np.load("x.npy"), np.arange(1, 50001)
    exact = exact_second_difference_residual(x, 2)
    assert exact <= 1e-7 and report["residual"] == pytest.approx(exact, rel=1e-3, abs=1e-10)
    assert relative_error(x, j * (50001 - j) / 2) < 1e-7


def test_where_rounding_rules_the_tolerance_out_x_is_saved_and_backward_error_is_named(toepfun):
    options = ["solve", "-n", 20011, "-column", "2.000000001,-1", "-rhs", "ones",
               "-ksp_rtol", 1e-10, "-output", "x.npy"]
    run = toepfun(*options, ranks=2, status=3)
    assert run.report["reason"] == "ill_conditioned" and os.listdir() == ["x.partial.npy"]
    exact = exact_second_difference_residual(np.load("x.partial.npy"), 2.000000001)
    assert run.report["residual"] == pytest.approx(exact, rel=1e-3)

    named = run.message.split("with -backward_error ")[1].split(";")[0]
    report = toepfun(*options, "-backward_error", named, ranks=3).report
    x = np.load("x.npy")
    backward = exact_second_difference_residual(x, 2.000000001) / (4 * np.sqrt(np.mean(x**2)) + 1)
    assert backward <= float(named) <= 1e-14 and report["backward_error"] <= float(named)
    assert os.listdir() == ["x.npy"]


def test_backward_error_accepts_an_ill_conditioned_function(toepfun):
    options = ["solve", "-n", 101, "-column", "0,15", "-function", "exp", "-output", "x.npy"]
    assert "-backward_error" in toepfun(*options, status=3).message
    toepfun(*options, "-backward_error", 1e-12)
    G, x = scipy.linalg.expm(padded_toeplitz(101, [0, 15])), np.load("x.npy")
    b, norm = documented_random(101, 0), np.linalg.norm
    assert norm(b - G @ x) <= 1e-12 * (norm(G, 2) * norm(x) + norm(b))


@pytest.mark.parametrize("method", "lsqr bcgsl tfqmr cgs cr bicg symmlq tcqmr fbcgsr".split())
def test_a_method_that_ends_exactly_does_not_call_the_matrix_singular(toepfun, method):
    toepfun("solve", "-column", "1,0", "-rhs", "1,0", "-ksp_type", method, "-output", "x.npy")
    assert relative_error(np.load("x.npy"), np.array([1.0, 0])) < 1e-7
