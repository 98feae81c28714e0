"""The claims about Gaussian fields: the errors of log determinants, and the law of the draws."""
import os

import numpy as np
import pytest
import scipy.linalg
import scipy.stats
from dense import assert_close, normal, on_grid
from fields import log_det, random_field
from toepfun import ConvergenceError, InputError, Toeplitz

PROBES = {"trace_type": "probes"}


def test_the_error_of_a_log_det_holds_99_times_in_100_and_is_not_far_too_large():
    count = 100 if os.environ.get("TOEPFUN_SANITIZE") == "1" else 1000
    ratios = []
    for seed in range(count):
        field = random_field(seed, cells=300)
        A = field.matrix()
        found = A.logdet(seed=seed, options=PROBES)
        if "whitened" in A.outcome.method:  # a plain line has probes of its own
            assert A.outcome.error <= 1, seed
            ratios.append(abs(found - log_det(field.dense())) / A.outcome.error)
    assert len(ratios) > 0.95 * count
    assert np.mean(np.array(ratios) > 1) <= 0.01 and max(ratios) < 2
    assert np.median(ratios) > 0.05


def test_with_one_seed_a_log_det_is_smooth_in_the_range():
    def at(length):
        A = Toeplitz(coefficient=f"(1+r/{length!r})*exp(-r/{length!r})", n=(41, 37), diagonal=0.01,
                     mask="sin(j1/3)*cos(j2/4) < 0.4")
        return A.logdet(options=PROBES)

    values = np.array([at(8 + 1e-3 * j) for j in range(7)])
    assert np.abs(np.diff(values, 3)).max() < 1e-6 < np.abs(np.diff(values, 2)).min()


def test_a_negative_definite_matrix_has_its_sign():
    A = Toeplitz(coefficient="-exp(-r/9)", n=(35, 33), diagonal=-0.01)
    kept = on_grid((35, 33), lambda i, j: np.exp(-np.hypot(i, j) / 9)) + 0.01 * np.eye(35 * 33)
    sign, found = A.slogdet(options=PROBES)
    assert sign == -1 and abs(found - log_det(kept)) <= A.outcome.error <= 1
    b = normal(1, 35 * 33)
    assert_close(A.solve(b, options={"pc_type": "whitening"}), np.linalg.solve(-kept, b), 1e-6)
    assert A.outcome.iterations <= 15


def p_value(draws, covariance):
    """Of the likelihood-ratio test that the columns are N(0, covariance), on the leading
    eigenvectors and on as many others, with Bartlett's correction."""
    values, Q = np.linalg.eigh(covariance)
    usable = np.flatnonzero(values > 1e-4 * values[-1])
    picked = np.unique(np.r_[usable[-12:], usable[::len(usable) // 12 + 1]])
    z = Q[:, picked].conj().T @ draws / np.sqrt(values[picked])[:, None]
    if np.iscomplexobj(covariance):
        z = np.sqrt(2) * np.r_[z.real, z.imag]
    p, count = z.shape
    S = z @ z.T / count
    statistic = count * (np.trace(S) - np.linalg.slogdet(S)[1] - p)
    correction = 1 - (2 * p + 1 - 2 / (p + 1)) / (6 * count)
    return scipy.stats.chi2.sf(correction * statistic, p * (p + 1) / 2)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kernel, length, nugget, method", [
    ("exponential", 0.5, 0.1, "circulant embedding"),
    ("Matern 3/2", 30, 0.01, "whitening"),
    ("Gaussian", 60, 0, "pivoted cholesky")])
def test_draws_have_the_covariance(seed, kernel, length, nugget, method):
    field = random_field(seed, [(41,), (9, 7), (4, 5, 3)][seed % 3], kernel, length, nugget,
                         isotropic=True)
    A, covariance = field.matrix(), field.dense()
    draws = A.sample(3000, seed=seed).reshape(-1, 3000)[field.mask]
    assert A.outcome.error <= 1e-6
    assert A.outcome.method == method
    assert p_value(draws, covariance) > 1e-4
    assert p_value(draws, 1.3 * covariance) < 1e-4
    # Neighbouring draws may come from one transform.
    assert p_value((draws[:, ::2] + draws[:, 1::2]) / np.sqrt(2), covariance) > 1e-4


@pytest.mark.parametrize("seed", range(4))
def test_conditional_draws_have_the_mean_and_the_covariance_of_kriging(seed):
    field = random_field(seed, (9, 7), "exponential", 6, 0.3)
    A, T = field.matrix(), field.signal()
    y = np.ma.masked_array(A.sample(seed=99).ravel(), np.arange(len(T)) // field.block % 5 == 0)
    draws = A.sample(1500, given=y, seed=seed).reshape(-1, 1500)
    seen = field.mask & ~y.mask
    gain = np.linalg.solve((T + np.diag(field.diagonal))[np.ix_(seen, seen)], T[seen]).conj().T
    errors, covariance = draws - (gain @ y.data[seen])[:, None], T - gain @ T[seen]
    assert p_value(errors, covariance) > 1e-4
    assert p_value(draws, covariance) < 1e-4 and p_value(errors, T) < 1e-4


def test_large_kriging_weights_do_not_magnify_the_error_of_the_free_draws():
    # Its embedding only just meets the tolerance, and the data have next to no noise.
    T = on_grid((12, 14), lambda i, j: np.exp(-(i * i + j * j) / 10.7))
    seen = np.random.default_rng(0).random(len(T)) < 0.6
    A = Toeplitz(coefficient="exp(-r^2/10.7)", n=(12, 14), diagonal=1e-10)
    draws = A.sample(1000, given=np.where(seen, 0, np.nan)).reshape(-1, 1000)
    K = T[np.ix_(seen, seen)] + 1e-10 * np.eye(seen.sum())
    exact = np.diag(T - T[:, seen] @ np.linalg.solve(K, T[seen]))
    assert (np.abs((draws**2).mean(axis=1) - exact) <= 0.25 * exact + A.outcome.error).all()


def test_a_draw_depends_on_its_seed_and_number_alone():
    for length in 2, 200:
        A = Toeplitz(coefficient=f"exp(-r/{length})", n=(19, 23))
        nine = A.sample(9, seed=3)
        assert nine.shape == (19, 23, 9)
        assert_close(A.sample(3, seed=3), nine[..., :3], 1e-12)
        assert_close(A.sample(seed=3), nine[..., 0], 1e-12)
        assert np.abs(A.sample(seed=4) - nine[..., 0]).max() > 0.1


def test_white_noise_is_normal_out_to_its_tails():
    # A varying diagonal is drawn cell by cell, with no sum that would make any noise look normal.
    variances = 1.0 * (np.arange(10**6) > 0)
    z = Toeplitz([0], n=10**6, diagonal=variances).sample(4)[1:].ravel()
    edges = np.r_[-np.inf, np.linspace(-4.2, 4.2, 169), np.inf]
    expected = len(z) * np.diff(scipy.stats.norm.cdf(edges))
    assert scipy.stats.chisquare(np.histogram(z, edges)[0], expected).pvalue > 1e-4


def test_a_plain_line_has_draws_and_a_whitening():
    column = 0.99 ** np.arange(5003)
    A = Toeplitz(column)
    y = A.sample(4)
    innovations = (y[1:] - 0.99 * y[:-1]).ravel() / np.sqrt(1 - 0.99**2)
    assert scipy.stats.kstest(innovations, "norm").pvalue > 1e-4
    # The process is Markov's, so its whitening is exact.
    assert_close(A.preconditioner(kind="whitening") @ y[:, 0],
                 scipy.linalg.solve_toeplitz(column, y[:, 0]), 1e-8)


@pytest.mark.parametrize("coefficient", ["r < 6", "-exp(-r)", "exp(-r/9) - 0.5*(r==0)",
                                         "(r==0) - 1.001/399"])
def test_an_indefinite_matrix_has_no_draws(coefficient):
    with pytest.raises(ConvergenceError, match="negative eigenvalue"):
        Toeplitz(coefficient=coefficient, n=(21, 19)).sample()


def test_bad_requests_for_draws_name_their_cause():
    A = Toeplitz(coefficient="exp(-r)", n=(3, 4), diagonal=0.1)
    for given, cause in ((np.full((3, 4), np.nan), "no value"), (np.full((3, 4), np.inf), "finite"),
                         (np.ones((3, 4, 2)), "one vector"), (np.ones(5), "shape")):
        with pytest.raises(InputError, match=cause):
            A.sample(given=given)
    with pytest.raises(InputError, match="cannot be negative"):
        Toeplitz(coefficient="exp(-r)", n=(3, 4), diagonal=-0.1).sample(given=np.ones((3, 4)))
    with pytest.raises(InputError, match="no variance"):
        Toeplitz(coefficient="exp(-r)", n=(3, 4), left="j1", right="j1").sample(given=np.ones(12))
    with pytest.raises(InputError, match="symmetric or Hermitian"):
        Toeplitz([3, 1], [3, 2]).sample()
    with pytest.raises(InputError, match="count"):
        A.sample(0)


def test_the_whitening_refuses_what_it_cannot_serve():
    with pytest.raises(InputError, match="Hermitian"):
        Toeplitz([3, 1], [3, 2]).solve([1, 1], options={"pc_type": "whitening"})
    with pytest.raises(InputError, match="linear"):
        Toeplitz([3, 1]).solve([1, 1], "exp", options={"pc_type": "whitening"})


def test_the_variances_may_all_lie_in_the_diagonal():
    field = random_field(0, (23, 19), "exponential", 2, 1)
    field.right = 0.5 + 0.4 * np.sin(np.arange(len(field.mask)))
    field.diagonal = 2 * np.abs(field.stencil[22, 18]).sum() * np.ones(len(field.mask))
    field.stencil[22, 18] = 0
    A = field.matrix()
    assert abs(A.logdet(options=PROBES) - log_det(field.dense())) <= A.outcome.error <= 0.1
    assert "whitened" in A.outcome.method


def test_cells_without_signal_or_with_huge_noise_do_not_slow_the_whitening():
    field = random_field(0, (23, 19), "exponential", 9, 0.01)
    field.right[::5] = 0
    field.diagonal[::7] *= 1e12
    A = field.matrix()
    assert abs(A.logdet(options=PROBES) - log_det(field.dense())) <= A.outcome.error <= 1
    assert "whitened" in A.outcome.method
    kept, L = np.flatnonzero(field.mask), np.linalg.cholesky(field.dense())
    inverse = (A.preconditioner(kind="whitening") @ np.eye(len(field.mask))[:, kept])[kept]
    assert np.linalg.cond(L.conj().T @ inverse @ L) < 4
