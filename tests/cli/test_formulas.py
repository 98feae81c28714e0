"""Matrices from formulas as textbooks write them, against SciPy."""
import numpy as np
import pytest
import scipy.linalg
import scipy.special as sp
import scipy.stats
from oracles import relative_error

RANKS = pytest.mark.parametrize("ranks", [1, 2, 3])


def first_column(toepfun, n, *options, ranks=1):
    run = toepfun("apply", "-n", n, *options, "-rhs", "unit:0", "-output", "y.npy", ranks=ranks)
    assert "warning" not in run.stderr
    return np.load("y.npy")


def long_memory(d, n):
    k = np.arange(n - 1)
    return sp.gamma(1 - 2 * d) / sp.gamma(1 - d) ** 2 * np.cumprod([1, *((k + d) / (k + 1 - d))])


@pytest.mark.parametrize("n, ranks", [(172, 1), (1009, 2), (1009, 3), (2, 3)])
def test_a_ratio_of_gammas_outlives_their_overflow(toepfun, n, ranks):
    formula = "k<0 ? 0 : gamma(0.4+k)/(gamma(k+1)*gamma(0.4))"
    k = np.arange(n - 1)
    exact = np.cumprod([1, *((k + 0.4) / (k + 1))])
    y = first_column(toepfun, n, "-coefficient", formula, ranks=ranks)
    assert relative_error(y, exact) < 2e-14


def test_poisson_weights_outlive_overflow_and_underflow(toepfun):
    y = first_column(toepfun, 1201, "-coefficient", "1000^k/factorial(k)*exp(-1000)")
    assert relative_error(y, scipy.stats.poisson.pmf(np.arange(1201), 1000)) < 5e-12


def test_a_matern_kernel_has_its_limit_at_zero(toepfun):
    formula = "2^(1-1.5)/gamma(1.5)*(abs(k)/20)^1.5*kv(1.5,abs(k)/20)+0.01*(k==0)"
    x = np.arange(301) / 20
    exact = (1 + x) * np.exp(-x) + 0.01 * (x == 0)
    assert relative_error(first_column(toepfun, 301, "-coefficient", formula), exact) < 1e-14


@pytest.mark.parametrize("source", [("-coefficient", "n*(k==0)-(abs(k)==1)"),
                                    ("-symbol", "n-2*cos(theta)")])
def test_n_is_the_order(toepfun, source):
    y = first_column(toepfun, 5, *source, "-scale", "(n+1)^2")
    assert relative_error(y, 36 * np.array([5, -1, 0, 0, 0])) < 1e-14


@pytest.mark.parametrize("ranks", [1, 3])
def test_digits_that_cannot_be_saved_get_a_warning(toepfun, ranks):
    run = toepfun("apply", "-n", 9, "-coefficient", "k==7 ? 1e300^5+k-1e300^5 : 1", "-rhs", "ones",
                  ranks=ranks)
    assert run.stderr.count("warning: -coefficient: the formula loses its digits") == 1
    assert "k = 7" in run.stderr


@RANKS
def test_a_function_of_an_unbounded_symbol(toepfun, ranks):
    values, vectors = np.linalg.eigh(scipy.linalg.toeplitz(long_memory(0.45, 257)))
    y = first_column(toepfun, 257, "-symbol", "abs(2*sin(theta/2))^-0.9", "-function", "log",
                     ranks=ranks)
    assert relative_error(y, vectors @ (np.log(values) * vectors[0])) < 1e-11


def test_an_unbounded_symbol_preconditions_by_its_samples(toepfun):
    toepfun("solve", "-n", 1000, "-symbol", "abs(2*sin(theta/2))^-0.6", "-rhs", "unit:3",
            "-pc_type", "circulant", "-pc_circulant_type", "symbol", "-ksp_type", "cg",
            "-ksp_max_it", 15, "-output", "x.npy")
    exact = scipy.linalg.solve_toeplitz(long_memory(0.3, 1000), np.eye(1000)[3])
    assert relative_error(np.load("x.npy"), exact) < 1e-7


def test_a_faint_spike_is_not_cleaned_away_as_noise(toepfun):
    n, symbol = 100003, "2-2*cos(theta)+3e-9*(abs(theta)<1e-6)"
    toepfun("apply", "-n", n, "-symbol", symbol, "-rhs", "ones", "-output", "y.npy")
    k = np.arange(n) - n // 2
    exact = 3e-15 / np.pi * np.sinc(k * 1e-6 / np.pi).sum()
    assert abs(np.load("y.npy")[n // 2] - exact) < 1e-3 * exact
