"""Features of g or of a symbol that are too narrow or too faint for even samples to meet."""

import numpy as np
import pytest
from oracles import relative_error
from scipy.fft import dst
from scipy.special import factorial

RANKS = pytest.mark.parametrize("ranks", [1, 2, 3])


def eigenvalues(n):
    """Of the matrix with the column 2, -1, whose eigenvectors are sines."""
    return 4 * np.sin(np.pi * np.arange(1, n + 1) / (2 * n + 2)) ** 2


def by_sines(values, b):
    return dst(values * dst(b, 1, norm="ortho"), 1, norm="ortho")


@RANKS
def test_a_window_with_steep_sides_keeps_its_35_eigenvalues(toepfun, ranks):
    n, g = 100000, "(tanh((z-1.2047)/1e-5)-tanh((z-1.2067)/1e-5))/2"
    b, z = np.random.default_rng(1).standard_normal(n), eigenvalues(n)
    np.save("b.npy", b)
    toepfun("apply", "-n", n, "-column", "2,-1", "-function", g, "-rhs", "b.npy",
            "-output", "y.npy", ranks=ranks)
    window = (np.tanh((z - 1.2047) / 1e-5) - np.tanh((z - 1.2067) / 1e-5)) / 2
    assert relative_error(np.load("y.npy"), by_sines(window, b)) < 1e-10


@RANKS
def test_a_peak_on_one_eigenvalue_counts_in_a_trace_and_a_solve(toepfun, ranks):
    n, z = 1023, eigenvalues(1023)
    problem = "-n", n, "-column", "2,-1", "-function", "exp(-z)+exp(-((z-1.20638)/1e-4)^2)"
    values = np.exp(-z) + np.exp(-(((z - 1.20638) / 1e-4) ** 2))
    report = toepfun("trace", *problem, ranks=ranks).report
    assert report["trace"] == pytest.approx([values.sum(), 0], abs=1e-9)
    b = np.random.default_rng(1).standard_normal(n)
    np.save("b.npy", b)
    toepfun("solve", *problem, "-rhs", "b.npy", "-output", "x.npy", ranks=ranks)
    assert relative_error(by_sines(values, np.load("x.npy")), b) < 1e-7


@pytest.mark.complex
@RANKS
def test_a_spike_of_a_symbol_is_found_where_no_part_changes_sign(toepfun, ranks):
    toepfun("apply", "-n", 4, "-symbol", "1+1e5*exp(-1e10*(theta^2-2.469*theta+1.52399025))",
            "-rhs", "unit:0", "-output", "y.npy", ranks=ranks)
    k = np.arange(4)
    exact = (k == 0) + np.exp(-k**2 / 4e10 - 1.2345j * k) / (2 * np.sqrt(np.pi))
    assert relative_error(np.load("y.npy"), exact) < 1e-12


@RANKS
def test_a_faint_pole_has_its_vast_effect_far_from_normal(toepfun, ranks):
    toepfun("apply", "-n", 120, "-column", "1,-1", "-row", 1, "-function", "exp(z)+1e-18/(z-0.5)",
            "-rhs", "unit:0", "-output", "y.npy", ranks=ranks)
    k = np.arange(120)
    exact = np.e * (-1.0) ** k / factorial(k) + 1e-18 * 2.0 ** (k + 1)
    assert relative_error(np.load("y.npy"), exact) < 1e-10


@pytest.mark.long
@pytest.mark.parametrize("shift", [0, 0.7])
def test_a_ridge_that_no_boxes_can_follow_is_refused(toepfun, shift):
    symbol = f"1+1e5*exp(-2e10*(1-cos(theta1-theta2-{shift})))"
    run = toepfun("apply", "-n", "4x3", "-symbol", symbol, status=2)
    assert "too narrow to be followed" in run.message


@pytest.mark.parametrize("g", ["z" + "/z" * 30000, "+".join(["1/z"] * 15000)], ids=["/", "+"])
def test_a_function_of_thousands_of_divisions_is_refused_before_any_work(toepfun, g):
    run = toepfun("apply", "-n", 100, "-column", "2,-1", "-function", g, status=2)
    assert "at most 1024 are allowed" in run.message
