"""Exact likelihoods on a line and their scores: large cases, errors, routes and refusals."""
import numpy as np
import pytest
import scipy.linalg
from dense import assert_close, normal
from fields import log_det, loglikelihood, random_field, random_line
from toepfun import ConvergenceError, InputError, Toeplitz


def markov_loglikelihood(y, times, rate):
    """For the covariance exp(-rate |k|), of which each value depends only on the last."""
    carried = np.r_[0, np.exp(-rate * np.diff(times))]
    variances, errors = 1 - carried**2, y - carried * np.roll(y, 1)
    return -np.sum(np.log(2 * np.pi * variances) + errors**2 / variances) / 2


@pytest.mark.parametrize("n, gaps", [(8009, lambda j: np.sin(j * j) > 0.98),
                                     (2**17 + 1, lambda j: j % 20011 < 150)])
def test_long_series_with_gaps_are_exact_by_default(n, gaps):
    j = np.arange(n)
    seen, y = ~gaps(j), Toeplitz(coefficient="exp(-abs(k)/30)", n=n).sample()
    A = Toeplitz(coefficient="exp(-abs(k)/30)", n=n, mask=seen)
    error = abs(A.loglikelihood(y) - markov_loglikelihood(y[seen], j[seen], 1 / 30))
    assert "gaps" in A.outcome.method and error <= A.outcome.error < 1e-5
    k = abs(np.arange(1 - n, n))
    ends = [markov_loglikelihood(y[seen], j[seen], 1 / 30 + h) for h in (1e-6, -1e-6)]
    assert A.score(y) @ (-k * A.entries()) == pytest.approx((ends[0] - ends[1]) / 2e-6, abs=1e-2)
    A.solve(y)
    assert A.outcome.method.startswith("the direct solver")


def test_a_long_vector_autoregression_has_its_closed_forms():
    n, Phi, noise = 2**14 + 3, np.array([[0.9, 0.3], [-0.2, 0.6]]), np.array([[1, 0.5], [0.5, 2]])
    lags = [scipy.linalg.solve_discrete_lyapunov(Phi, noise)]
    while abs(lags[-1]).max() > 1e-30:
        lags.append(Phi @ lags[-1])
    A = Toeplitz(stencil=[a.T for a in lags[:0:-1]] + lags, n=n, block=2)
    assert A.logdet() == pytest.approx(log_det(lags[0]) + (n - 1) * log_det(noise), abs=1e-7)
    assert "block doubling" in A.outcome.method
    y = normal(0, (n, 2))
    expected = np.linalg.solve(np.linalg.cholesky(noise), (y[1:] - y[:-1] @ Phi.T).T).T
    assert_close(A.innovations(y)[1:], expected, 1e-11)
    assert_close(A.reflections(), np.concatenate([[Phi], np.zeros((n - 2, 2, 2))]), 1e-11)


def test_fractional_noise_has_hoskings_reflections():
    A = Toeplitz(symbol="abs(2*sin(theta/2))^-0.6", n=50_021)
    assert np.linalg.norm(A.reflections() - 0.3 / (np.arange(1, 50_021) - 0.3)) <= A.outcome.error
    assert A.outcome.error < 1e-9


def test_the_errors_on_a_line_hold_and_are_not_far_too_large():
    ratios = []
    for seed in range(1000, 1150):
        field = random_line(seed, 5 + seed % 60)
        A, y = field.matrix(), field.draw(seed)
        for method in "direct", "dense":
            found = A.score(y, options={"trace_type": method})
            ratios.append(np.linalg.norm(found - field.score(y)) / A.outcome.error)
        found = A.logdet(options={"trace_type": "direct"})
        assert abs(found - log_det(field.dense())) <= A.outcome.error + 1e-12
    assert max(ratios) < 1 and np.median(ratios) > 1e-3


def test_the_error_of_a_score_by_probes_holds_and_is_not_far_too_large():
    ratios = []
    for seed in range(60):
        field = random_field(seed, kernel="Matern 3/2", cells=120)
        A, y = field.matrix(), field.draw(seed)
        found = A.score(y, seed=seed, options={"trace_type": "probes"})
        ratios.append(np.linalg.norm(found - field.score(y)) / A.outcome.error)
    assert np.sum(np.array(ratios) > 1) <= 1 and np.median(ratios) > 0.3


def test_many_probes_tend_to_the_exact_score():
    field = random_field(3, (9, 11), "exponential")
    y = field.draw(0)
    found = field.matrix().score(y, probes=4096, options={"trace_type": "probes"})
    assert np.linalg.norm(found - field.score(y)) < 0.03 * np.linalg.norm(field.score(0 * y))


def test_constant_factors_and_several_vectors_count_in_the_score():
    field = random_line(4, 31)
    field.right[:] = 3
    y = np.stack([field.draw(0), field.draw(1)], axis=-1)
    expected = np.stack([field.score(column) for column in y.T], axis=-1)
    assert_close(field.matrix().score(y), expected, 1e-9)


@pytest.mark.complex
@pytest.mark.parametrize("method", ["direct", "dense"])
def test_complex_data_may_have_a_real_covariance(method):
    field = random_line(6, 31, gaps=False)
    field.stencil, field.right = field.stencil.real, abs(field.right)
    A, y = field.matrix(), field.draw(0) + 1j * field.draw(1)
    assert_close(A.score(y, options={"trace_type": method}), field.score(y), 1e-9)
    assert_close(A.innovations(y), np.linalg.solve(np.linalg.cholesky(field.dense()), y), 1e-9)


@pytest.mark.parametrize("column", [[1, 0.7, 0.1], np.exp(-(np.arange(90) / 4.5) ** 2)])
def test_the_kept_cells_may_be_definite_though_the_whole_line_is_not(column):
    seen = np.arange(1800) % 3 == 0
    A, y = Toeplitz(column, n=1800, mask=seen), normal(0, 1800)
    kept = scipy.linalg.toeplitz(np.r_[column, np.zeros(1800 - len(column))])[np.ix_(seen, seen)]
    assert A.loglikelihood(y) == pytest.approx(loglikelihood(kept, y[seen]), rel=1e-11)
    assert_close(A.solve(y, rtol=1e-12)[seen], np.linalg.solve(kept, y[seen]), 1e-9)
    x = np.linalg.solve(kept, y[seen])
    assert A.score(y)[1799] == pytest.approx((x @ x - np.linalg.inv(kept).trace()) / 2, rel=1e-9)


def test_very_many_gaps_go_to_the_whitening_and_a_tolerance_forbids_probes():
    A = Toeplitz(coefficient="exp(-abs(k)/30)", n=60_000, mask="sin(j^2) < 0")
    A.score(np.zeros(60_000))
    assert A.outcome.probes == 16
    with pytest.raises(ConvergenceError, match="too large for an exact score"):
        A.score(np.zeros(60_000), rtol=1e-6)


@pytest.mark.parametrize("given, call, message", [
    (dict(column=[1, 2, 0]), lambda A: A.score(np.ones(3)), "positive definite"),
    (dict(column=[1, 0.55], n=3000), lambda A: A.score(np.ones(3000)), "positive definite"),
    (dict(coefficient="r<3", n=(70, 70)), lambda A: A.score(np.ones(4900)), "positive definite"),
    (dict(column=[1, 2, 0]), lambda A: A.innovations(np.ones(3)), "positive definite"),
    (dict(column=[-1, 0, 0]), lambda A: A.reflections(), "positive definite"),
    (dict(column=[3, 1], row=[3, 2]), lambda A: A.score(np.ones(2)), "symmetric"),
    (dict(column=[3, 1]), lambda A: A.score([1, np.nan]), "not finite"),
    (dict(column=[3, 1]), lambda A: A.score([1, 1], probes=0), "probes"),
    (dict(column=[3, 1]), lambda A: A.logdet(time_limit="soon"), "time_limit"),
    (dict(column=[3, 1, 0], mask=[1, 0, 1]), lambda A: A.innovations(np.ones(3)), "no gaps"),
    (dict(coefficient="exp(-r)", n=(3, 3)), lambda A: A.reflections(), "one level"),
    (dict(column=[3, 1]), lambda A: A.loglikelihood(np.ma.array(np.eye(2), mask=np.eye(2))),
     "same gaps")])
def test_what_has_no_answer_is_refused(given, call, message):
    with pytest.raises(InputError, match=message):
        call(Toeplitz(**given))
