"""Maximum likelihood and prediction, against dense NumPy and over replicates."""
import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from dense import assert_close, normal
from fields import loglikelihood
from toepfun import ConvergenceError, InputError, Toeplitz, fit

MODEL = dict(coefficient="s*exp(-r/l)", start={"s": 1, "l": 2}, nugget=1)


def distances(shape):
    cells = np.indices(shape).reshape(len(shape), -1)
    return np.linalg.norm(cells[:, :, None] - cells[:, None], axis=0)


def simulated(shape, seed):
    """Data with a sloping mean and gaps, and their trend."""
    r = distances(shape)
    y = np.linalg.cholesky(2 * np.exp(-r / 5) + 0.4 * np.eye(len(r))) @ normal(seed, len(r))
    X = np.stack([np.ones(len(r)), r[0]], axis=-1)
    y = np.where(np.sin(np.arange(len(r)) / 9) < 0.95, y + X @ [10, 0.1], np.nan)
    return y.reshape(shape), X.reshape(*shape, 2)


def dense_fit(y, X):
    """The estimates of s, l and the nugget, their errors, and the log-likelihood."""
    seen = ~np.isnan(y.ravel())
    r, y, X = distances(y.shape)[np.ix_(seen, seen)], y.ravel()[seen], X.reshape(-1, 2)[seen]

    def loss(u):
        A = np.exp(u[0] - r / np.exp(u[1])) + np.exp(u[2]) * np.eye(len(r))
        W = np.linalg.solve(A, X)
        return -loglikelihood(A, y - X @ np.linalg.solve(X.T @ W, W.T @ y))

    u = scipy.optimize.minimize(loss, np.log([2, 5, 0.4]), jac="3-point", tol=1e-5).x
    steps = 1e-3 * np.eye(3)
    H = [[loss(u + a + b) - loss(u + a - b) - loss(u - a + b) + loss(u - a - b) for a in steps]
         for b in steps]
    return np.exp(u), np.exp(u) * 2e-3 * np.sqrt(np.linalg.inv(H).diagonal()), -loss(u)


@pytest.fixture(params=["cholesky", "toeplitz"])
def either_way(request, monkeypatch):
    if request.param == "toeplitz":
        monkeypatch.setattr("toepfun._fit_likelihood._DENSE_GRID", 0)


@pytest.mark.parametrize("shape", [(211,), (13, 17), (2, 3, 37)])
def test_estimates_errors_and_predictions_are_those_of_dense_likelihood(shape, either_way):
    y, X = simulated(shape, 1)
    found, (theta, errors, best) = fit(y, trend=X, **MODEL), dense_fit(y, X)
    assert list(found.parameters) == ["s", "l", "nugget"]
    assert (abs(list(found.parameters.values()) - theta) < 3e-3 * errors).all()
    assert list(found.errors.values()) == pytest.approx(errors, rel=0.01)
    assert found.loglikelihood == pytest.approx(best, abs=1e-5)

    (s, length, nugget), seen, X = found.parameters.values(), ~np.isnan(y.ravel()), X.reshape(-1, 2)
    T = s * np.exp(-distances(shape) / length)
    bordered = np.block([[(T + nugget * np.eye(len(T)))[np.ix_(seen, seen)], X[seen]],
                         [X[seen].T, np.zeros((2, 2))]])
    inverse, columns = np.linalg.inv(bordered), np.vstack([T[seen], X.T])
    mean, deviation = found.predict()
    assert_close(mean.ravel(), y.ravel()[seen] @ (inverse @ columns)[:-2], 1e-7)
    assert_close(deviation.ravel() ** 2, s - (columns * (inverse @ columns)).sum(axis=0), 1e-7)
    assert_close(found.coefficients, inverse[-2:, :-2] @ y.ravel()[seen], 1e-7)
    assert_close(found.coefficient_errors**2, -inverse.diagonal()[-2:], 1e-7)


def test_draws_have_the_predicted_mean_and_deviation():
    y, X = simulated((61,), 2)
    y[40:] = np.nan
    found = fit(y, trend=X, **MODEL)
    (mean, deviation), draws = found.predict(), found.sample(2000)
    assert abs((draws.mean(axis=-1) - mean) / deviation).max() < 4 / np.sqrt(2000)
    assert abs(draws.std(axis=-1) / deviation - 1).max() < 4 / np.sqrt(4000)
    assert np.allclose(found.sample(), draws[:, 0])


def test_an_autoregression_is_forecast_by_its_recursion():
    y = np.r_[Toeplitz(coefficient="0.8^abs(k)", n=5000).sample(), np.full(20, np.nan)]
    found = fit(np.ma.masked_invalid(y), coefficient="v*phi^abs(k)", start={"v": 9, "phi": -0.5})
    (v, phi, nugget), (mean, deviation) = found.parameters.values(), found.predict()
    assert nugget == 0 and found.errors["phi"] == pytest.approx(0.6 / np.sqrt(5000), rel=0.05)
    ahead = phi ** np.arange(1, 21)
    assert_close(mean, np.r_[y[:5000], y[4999] * ahead], 1e-7)
    assert_close(deviation**2, np.r_[np.zeros(5000), v * (1 - ahead**2)], 1e-9)


def test_intervals_cover_the_truth_95_times_in_100():
    draws = np.linalg.cholesky(2 * 0.5 ** distances((300,))) @ normal(5, (300, 300))
    fits = [fit(y, coefficient="v*phi^abs(k)", start={"v": 1, "phi": 0.1}) for y in draws.T]
    for name, truth in ("v", 2), ("phi", 0.5):
        z = np.array([(each.parameters[name] - truth) / each.errors[name] for each in fits])
        assert 0.91 < np.mean(abs(z) < 1.96) < 0.985 and 0.88 < z.std() < 1.12


def test_a_large_field_is_fitted_and_predicted_through_probes():
    truth = Toeplitz(coefficient="2*exp(-r/5)", n=(90, 101)).sample(seed=3)
    y = np.where(np.sin(np.arange(101) / 3) < 0.8, truth + 0.5 * normal(0, truth.shape), np.nan)
    found = fit(y, coefficient="s*exp(-r/l)", start={"s": 1e-4, "l": 300}, nugget=1e3)
    assert found.outcome.probes == 16
    for name, value in {"s": 2, "l": 5, "nugget": 0.25}.items():
        assert abs(found.parameters[name] - value) < 3 * found.errors[name] < 0.5 * value
    mean, deviation = found.predict()
    assert 0.95 < np.std((truth - mean) / deviation) < 1.08


@pytest.mark.parametrize("s, length, nugget", [(1e-8, 2, 1), (1e6, 1e3, 1e-6), (1, 0.3, 1e-9),
                                               (1e-3, 3, 1e5)])
def test_poor_starts_reach_the_same_maximum(s, length, nugget, either_way):
    y, X = simulated((13, 17), 1)
    found = fit(y, trend=X, coefficient="s*exp(-r/l)", start={"s": s, "l": length}, nugget=nugget)
    assert found.loglikelihood == pytest.approx(fit(y, trend=X, **MODEL).loglikelihood, abs=1e-4)


@pytest.mark.parametrize("n", [300, 3000])
def test_steps_to_an_indefinite_covariance_are_taken_back(n):
    e, tried = normal(0, n + 1), []
    y = e[1:] + 0.9 * e[:-1]

    def band(k, a0, a1):
        tried.append(a1 / a0)
        return a0 * (k == 0) + a1 * (abs(k) == 1)

    def profile(ratio):
        factor = scipy.linalg.cholesky_banded(np.full((n, 2), [ratio, 1]).T)
        form = y @ scipy.linalg.cho_solve_banded((factor, False), y)
        return np.log(factor[1]).sum() + n * (np.log(2 * np.pi * form / n) + 1) / 2

    best = scipy.optimize.minimize_scalar(profile, bounds=(0, 0.5), method="bounded",
                                          options={"xatol": 1e-10})
    found = fit(y, coefficient=band, start={"a0": 1, "a1": 0.1})
    assert max(tried) > 0.501 and found.loglikelihood == pytest.approx(-best.fun, abs=1e-4)


def test_a_nearly_singular_covariance_ends_with_a_message(either_way):
    y = np.sin(np.add.outer(np.arange(12) / 5, np.arange(13) / 7))
    with pytest.raises(ConvergenceError, match="not converged.*(singular|conditioned)") as caught:
        fit(y, coefficient="s*exp(-(r/l)^2)", start={"s": 1, "l": 1})
    assert caught.value.best.parameters["l"] > 2 and "not converged" in repr(caught.value.best)


def test_bounds_hold_and_fix_parameters():
    y, X = simulated((211,), 1)
    found = fit(y, trend=X, bounds={"l": (None, 2.5), "nugget": (1, 1)}, **MODEL)
    assert found.parameters["l"] == pytest.approx(2.5) and np.isnan(found.errors["l"])
    assert found.parameters["nugget"] == 1 and found.errors["nugget"] == 0 < found.errors["s"]


def test_a_nugget_that_the_data_lack_goes_to_zero():
    y = Toeplitz(coefficient="(1+r/3)*exp(-r/3)", n=300).sample()
    found = fit(y, **MODEL)
    without = fit(y, **{**MODEL, "nugget": None})
    assert found.parameters["nugget"] < 1e-7 and np.isnan(found.errors["nugget"])
    assert found.errors["l"] == pytest.approx(without.errors["l"], rel=0.01)


@pytest.mark.parametrize("bounds", [None, {"l": (0, 100)}, {"l": (9e-4, 100)}])
def test_a_parameter_without_effect_is_named(bounds):
    with pytest.raises(ConvergenceError, match="l has no effect"):
        fit(simulated((211,), 1)[0], coefficient="s*exp(-r/l)", start={"s": 1, "l": 1e-3},
            bounds=bounds)


@pytest.mark.parametrize("second", ["exp(-r/30)", "0.2*(r==12)"])
def test_a_term_that_the_start_or_the_short_lags_hide_still_counts(second):
    y = Toeplitz(coefficient=f"exp(-r)+{second}", n=400).sample(seed=2)
    first, *others = (fit(y, coefficient=f"a*exp(-r)+b*{second}", start={"a": a, "b": b})
                      for a, b in [(1, 1), (1, 0), (9, 0.2)])
    a, b, _ = first.parameters.values()
    r = distances((400,))
    dense = a * np.exp(-r) + b * (0.2 * (r == 12) if "12" in second else np.exp(-r / 30))
    assert first.loglikelihood == pytest.approx(loglikelihood(dense, y), abs=1e-8)
    for other in others:
        assert other.errors == pytest.approx(first.errors, rel=0.01)


def test_a_maximum_beside_a_pole_is_reached():
    found = fit(np.cumsum(normal(1, 300)), symbol="s*abs(2*sin(theta/2))^(-2*d)",
                start={"s": 1, "d": 0.4}, trend=np.ones(300))
    assert 0.495 < found.parameters["d"] < 0.5


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_the_units_of_the_data_do_not_matter(unit):
    y, X = simulated((211,), 1)
    found, usual = (fit(y * u, trend=X, **MODEL) for u in (unit, 1))
    assert found.errors["s"] == pytest.approx(usual.errors["s"] * unit**2, rel=0.01, abs=0)


@pytest.mark.parametrize("limit, reason", [({"max_steps": 1}, "iterations"),
                                           ({"time_limit": 0}, "stopped")])
def test_a_limit_gives_the_best_fit_so_far(limit, reason, capsys):
    y, X = simulated((211,), 1)
    with pytest.raises(ConvergenceError) as caught:
        fit(y, trend=X, progress=True, **limit, **MODEL)
    assert caught.value.reason == reason
    assert f"log-likelihood {caught.value.best.loglikelihood:.3f} at s" in capsys.readouterr().err
    fit(y, trend=X, **MODEL)
    assert not capsys.readouterr().err


def test_names_are_told_from_numbers_and_functions():
    y = simulated((211,), 1)[0] - 10
    found = fit(y, coefficient="1e0*e²*gamma(2)*np.exp(-r/gamma)", start={"e": 1, "gamma": 2})
    expected = fit(y, coefficient=lambda k, s, length: s * np.exp(-abs(k) / length),
                   start={"s": 1, "length": 2})
    assert found.loglikelihood == pytest.approx(expected.loglikelihood, abs=1e-5)


@pytest.mark.parametrize("change, message", [
    ({"y": np.full(9, np.nan)}, "too few"), ({"y": [1, 2, np.inf]}, "infinite"),
    ({"y": np.ones((2,) * 4)}, "axes"), ({"y": np.zeros(9)}, "no variation"),
    ({"trend": np.ones(8)}, "shape"), ({"trend": np.ones((9, 2))}, "column 1 of trend"),
    ({"trend": np.full(9, np.nan)}, "not finite"), ({"symbol": "s"}, "one of"),
    ({"start": {"s": 1}}, "'l'"), ({"start": {"s": 1, "l": 2, "x": 3}}, "does not use"),
    ({"start": {"s": 1, "r": 2}}, "rename"), ({"start": {"s": 1, "l": "2"}}, "finite number"),
    ({"start": {"s": -9, "l": 2}}, "the start has no likelihood"), ({"nugget": 0}, "above 0"),
    ({"start": [1, 2]}, "dict"), ({"bounds": {"l": (3, 4)}}, "not from 3 to 4"),
    ({"bounds": {"x": (3, 4)}}, "no start"), ({"bounds": {"l": 3}}, "two numbers"),
    ({"coefficient": "s*exp(-r/l)*(k>=0)"}, "symmetric")])
def test_bad_input_is_refused_with_its_cause(change, message):
    with pytest.raises(InputError, match=message):
        fit(**{"y": normal(0, 9), **MODEL, **change})
