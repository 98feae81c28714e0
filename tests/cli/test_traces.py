"""The commands logdet and trace. The methods themselves are tested in unit/spectrum/traces.cpp."""

from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.stats
from oracles import relative_error


def test_likelihoods_of_several_series_under_a_measured_covariance(toepfun):
    x = np.random.default_rng(1).standard_normal((201, 2))
    column = np.correlate(x[:, 0], x[:, 0], "full")[200:] / 201
    np.save("a.npy", column)
    np.save("x.npy", x)
    report = toepfun("logdet", "-column", "a.npy", "-rhs", "x.npy", ranks=2).report
    A = scipy.linalg.toeplitz(column)
    assert abs(report["logdet"] - np.linalg.slogdet(A)[1]) <= report["error"] <= 1e-8
    assert report["sign"] == [1, 0] and "direct" in report["method"]
    assert report["quadratic"] == pytest.approx((x * np.linalg.solve(A, x)).sum(0), rel=1e-10)
    density = scipy.stats.multivariate_normal(cov=A)
    assert report["loglikelihood"] == pytest.approx(density.logpdf(x.T), rel=1e-10)


def test_the_error_in_the_report_covers_the_likelihood(toepfun):
    gap, x = 2.0**-16, np.random.default_rng(2).standard_normal(301)
    np.save("x.npy", x)
    np.save("nugget.npy", np.full(301, 0.5))
    problem = ("-coefficient", "(1 - 2^-16)^abs(k) - (k == 0)/2", "-diagonal", "nugget.npy")
    variance = gap * (2 - gap)
    quadratic = x[0] ** 2 + np.sum((x[1:] - (1 - gap) * x[:-1]) ** 2) / variance
    exact = -(301 * np.log(2 * np.pi) + 300 * np.log(variance) + quadratic) / 2
    for tolerance, status in ((), 0), (("-trace_atol", 1e-5), 3):
        report = toepfun("logdet", *problem, "-rhs", "x.npy", *tolerance, status=status).report
        assert "direct" in report["method"]
        assert abs(report["loglikelihood"][0] - exact) <= report["error"] <= 1


@pytest.mark.complex
def test_a_complex_matrix_has_a_phase_and_no_likelihood(toepfun):
    report = toepfun("logdet", "-column", "1,2i,3", "-row", "1,4,5", "-rhs", "ones").report
    A = scipy.linalg.toeplitz([1, 2j, 3], [1, 4, 5])
    assert complex(*report["sign"]) * np.exp(report["logdet"]) == pytest.approx(np.linalg.det(A))
    assert complex(*report["quadratic"][0]) == pytest.approx(np.linalg.inv(A).sum())
    assert "loglikelihood" not in report


def test_a_singular_matrix_ends_with_status_3(toepfun):
    run = toepfun("logdet", "-n", 1001, "-column", "0,1", status=3)
    assert "singular" in run.message and run.report["reason"] == "singular"
    assert run.report["logdet"] is None and run.report["sign"] == [0, 0]


def test_the_diagonal_has_the_shape_of_its_masked_grid(toepfun):
    report = toepfun("trace", "-n", "6x5", "-coefficient", "exp(-r)", "-mask", "j1 + j2 < 7",
                     "-function", "1/z", "-output", "d.npy").report
    kept = np.add.outer(range(6), range(5)) < 7
    cells, expected = np.argwhere(kept), np.zeros((6, 5))
    expected[kept] = np.diag(np.linalg.inv(np.exp(-np.linalg.norm(cells[:, None] - cells, axis=2))))
    assert relative_error(np.load("d.npy"), expected) <= 1e-13
    assert report["trace"] == pytest.approx([expected.sum(), 0])


def test_probes_that_run_out_keep_their_estimate_apart(toepfun):
    run = toepfun("trace", "-n", 300, "-coefficient", "1/(1 + abs(k))", "-function", "z^2",
                  "-trace_type", "probes", "-trace_max_probes", 16, "-output", "d.npy", status=3)
    exact = (scipy.linalg.toeplitz(1 / np.arange(1, 301)) ** 2).sum(0)
    assert "-trace_max_probes" in run.message and "probes" in run.report["method"]
    assert abs(run.report["trace"][0] - exact.sum()) <= run.report["error"]
    assert np.linalg.norm(np.load("d.partial.npy") - exact) <= run.report["diagonal_error"]
    assert not Path("d.npy").exists()


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("sides, block", [("211", 1), ("37", 2), ("9x7", 1)])
def test_the_score_is_the_slope_of_the_likelihood(toepfun, sides, block, ranks):
    shape = [2 * int(side) - 1 for side in sides.split("x")]
    r = np.linalg.norm(np.moveaxis(np.indices(shape), 0, -1) - np.array(shape) // 2, axis=-1)

    def stencil(length):
        return np.multiply.outer(np.exp(-r / length), (np.eye(block) + 0.5).squeeze())

    def run(length, *options):
        np.save("a.npy", stencil(length))
        return toepfun("logdet", "-n", sides, "-block", block, "-stencil", "a.npy", "-mask",
                       "j1 != 4", "-rhs", "random", *options, ranks=ranks).report

    report = run(3, "-output", "score.npy")
    assert report["score_probes"] == 0 and report["score_error"] < 1e-6
    change = run(3.0001)["loglikelihood"][0] - run(2.9999)["loglikelihood"][0]
    da = stencil(3.0001) - stencil(2.9999)
    assert np.sum(np.load("score.npy") * da) == pytest.approx(change)


@pytest.mark.parametrize("options, message", [
    ([], "needs -rhs"), (["-rhs", "ones", "-scale", "2"], "A itself"),
    (["-rhs", "ones", "-diagonal", "-3"], "positive definite")])
def test_a_score_that_does_not_exist_is_refused(toepfun, options, message):
    run = toepfun("logdet", "-n", "9", "-column", "2,-1", "-output", "s.npy", *options, status=2)
    assert message in run.stderr and not Path("s.npy").exists()
