"""The class Toeplitz in one process, against dense answers."""
import cmath
import math

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse.linalg
import scipy.stats
from dense import KINDS, assert_close, decaying, normal, of_hermitian, on_grid
from harness import theta_squared_matrix
from toepfun import AccuracyWarning, ConvergenceError, Error, InputError, Toeplitz

N = 37


def entries_of(A):
    return A @ np.eye(A.shape[0])


@pytest.mark.parametrize("source", [
    {"column": theta_squared_matrix(N)[:, 0]},
    {"symbol": "theta^2", "n": N},
    {"symbol": lambda theta: theta**2, "n": float(N)},
    {"coefficient": "k == 0 ? pi^2/3 : 2*(-1)^k/k^2", "n": N},
    {"coefficient": lambda k: np.where(k == 0, np.pi**2 / 3, 2 * (-1.0) ** k / k**2), "n": N},
    {"coefficient": lambda k: 2 * (-1) ** k / k**2 if k else math.pi**2 / 3, "n": [N]},
    {"stencil": theta_squared_matrix(2 * N + 1)[N], "n": N},
])
def test_every_source_gives_the_same_matrix(source):
    A = Toeplitz(**source)
    assert (A.shape, A.dtype, A.local_shape) == ((N, N), float, (N,))
    assert_close(entries_of(A), theta_squared_matrix(N), 1e-13)


@pytest.mark.parametrize("kind", KINDS)
def test_lags_run_down_the_column_and_short_sides_are_padded(kind):
    c, r = normal(1, 3, kind), normal(2, 2, kind)
    T = scipy.linalg.toeplitz(np.r_[c, 0, 0], np.r_[r, 0, 0, 0])
    assert_close(entries_of(Toeplitz(c, r, n=5)), T, 1e-15)
    assert_close(entries_of(Toeplitz(stencil=np.r_[0, r[1], c], n=5)), T, 1e-15)
    A = Toeplitz(coefficient=lambda k: T[max(k, 0), max(-k, 0)], n=5)
    assert_close(entries_of(A), T, 1e-15)


def test_powers_of_a_large_lag_do_not_overflow():
    n = 100000
    column = Toeplitz(coefficient=lambda k: 1 / (1 + k**4 / n**4), n=n) @ (np.arange(n) == 0)
    assert_close(column, 1 / (1 + (np.arange(n) / n) ** 4), 1e-13)


def test_a_symbol_may_be_unbounded_and_is_not_called_again():
    d, k = 0.3, np.arange(1, N)
    A = Toeplitz(symbol=lambda theta: abs(2 * math.sin(theta / 2)) ** (-2 * d), n=N)
    first = math.gamma(1 - 2 * d) / math.gamma(1 - d) ** 2
    T = scipy.linalg.toeplitz(first * np.cumprod(np.r_[1, (k - 1 + d) / (k - d)]))
    d = None
    b = normal(1, N)
    assert_close(A.apply(b, "sqrt"), of_hermitian(np.sqrt, T) @ b, 1e-10)
    x = A.solve(b, rtol=1e-11, options={"pc_circulant_type": "symbol"})
    assert_close(T @ x, b, 1e-10)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("function, g", [
    (None, lambda z: z),
    ("exp", np.exp),
    (np.sqrt, np.sqrt),
    ("1 + z^2", lambda z: 1 + z**2),
    (np.poly1d([1, 0, 1]), lambda z: 1 + z**2),
    (lambda z: z * cmath.exp(-z), lambda z: z * np.exp(-z)),
])
def test_every_method_takes_any_function(kind, function, g):
    c, b, t = decaying(1, N, kind), normal(2, N), 0.5
    A, G = Toeplitz(c), of_hermitian(lambda z: g(t * z), scipy.linalg.toeplitz(c))
    assert_close(A.apply(b, function, t), G @ b, 1e-11)
    assert_close(G @ A.solve(b, function, t, rtol=1e-10), b.astype(kind), 1e-10)
    assert A.outcome.converged and A.outcome.error <= 1e-10
    assert A.logdet(function, t) == pytest.approx(np.linalg.slogdet(G)[1], rel=1e-6)
    assert_close(A.trace(function, t), np.trace(G), 1e-6)
    assert_close(A.diagonal(function, t), np.diag(G), 1e-6)
    assert_close(A.eigenvalues(function, t), np.linalg.eigvalsh(G), 1e-10)


@pytest.mark.parametrize("kind", KINDS)
def test_a_matrix_that_is_not_hermitian_has_its_adjoint_sign_and_eigenvalues(kind):
    c, r, b = -decaying(1, 9, kind), decaying(2, 9, kind), normal(3, (9, 2), kind)
    A, T = Toeplitz(c, r), scipy.linalg.toeplitz(c, r)
    assert_close(A.apply(b, "exp", adjoint=True), scipy.linalg.expm(T).conj().T @ b, 1e-11)
    assert_close(A.H @ b, T.conj().T @ b, 1e-14)
    assert_close(A.T @ b[:, 0], T.T @ b[:, 0], 1e-14)
    assert_close(np.array(A.slogdet()), np.array(np.linalg.slogdet(T)), 1e-10)
    assert_close(np.poly(A.eigenvalues()).astype(complex), np.poly(T).astype(complex), 1e-10)


@pytest.mark.complex
def test_a_result_is_complex_only_if_the_matrix_the_scale_or_the_vector_is():
    A, T, b = Toeplitz([2, -1], n=5), scipy.linalg.toeplitz([2, -1, 0, 0, 0]), np.arange(5)
    assert_close(A.solve(b + 0j), np.linalg.solve(T, b + 0j), 1e-13)
    assert_close(A.apply(b, lambda z: 1j * z * z), 1j * T @ T @ b, 1e-11)
    expected = np.stack([scipy.linalg.expm(t * T) @ b for t in (1, 1j)], axis=-1)
    assert_close(A.apply(b, "exp", [1, 1j]), expected, 1e-11)


def test_several_vectors_and_scales_take_the_last_axes():
    c, b, scales = decaying(1, N), normal(2, (N, 3)), [-1, 0.5]
    A, T = Toeplitz(c), scipy.linalg.toeplitz(c)
    expected = np.stack([scipy.linalg.expm(t * T) @ b for t in scales], axis=-1)
    assert_close(A.apply(b, "exp", scales), expected, 1e-11)
    assert_close(A.solve(b), np.linalg.solve(T, b), 1e-13)
    assert A.solve(b[:, :0]).shape == (N, 0)
    density = scipy.stats.multivariate_normal(cov=T)
    assert_close(A.loglikelihood(b), density.logpdf(b.T), 1e-9)
    assert_close(A.loglikelihood(b[:, 0]), density.logpdf(b[:, 0]), 1e-9)


def test_the_ends_of_a_large_spectrum_and_a_large_determinant_have_their_closed_forms():
    n = 10007
    A = Toeplitz([3, -1], n=n)
    values = 3 - 2 * np.cos(np.pi * np.array([1, 2, n - 1, n]) / (n + 1))
    assert_close(A.eigenvalues("log", ends=2), np.log(values), 1e-8)
    assert Toeplitz(coefficient="0.5^abs(k)", n=n).logdet() == pytest.approx((n - 1) * np.log(0.75))


def cone(*k):
    return np.exp(-np.sqrt(sum(lag**2 for lag in k))) + 0.1 * np.tanh(k[0]) / (1 + k[0] ** 2)


@pytest.mark.parametrize("sides", [(5, 7), (3, 1, 4)])
def test_a_grid_keeps_its_shape_with_a_mask_and_diagonals(sides):
    mask, left, b = normal(1, sides) > -1, 2 + np.tanh(normal(2, sides)), normal(3, (*sides, 2))
    A = Toeplitz(coefficient=cone, n=sides, mask=mask, left=left, right="1 + j1/9",
                 diagonal=lambda *j: 1 + j[-1])
    j, kept = np.indices(sides).reshape(len(sides), -1), mask.ravel()
    T = np.diag(1.0 + j[-1]) + left.reshape(-1, 1) * on_grid(sides, cone) * (1 + j[0] / 9)
    T = T[kept][:, kept]
    expected = np.zeros_like(b)
    expected[mask] = np.linalg.solve(T, b[mask])
    assert_close(A.solve(b, rtol=1e-12), expected, 1e-10)
    assert_close(A.solve(b[..., 0].ravel(), rtol=1e-12), expected[..., 0].ravel(), 1e-10)
    assert_close((A @ b[..., 0])[mask], T @ b[mask][:, 0], 1e-14)
    assert_close(A.diagonal("1/z")[mask], np.diag(np.linalg.inv(T)), 1e-6)


@pytest.mark.parametrize("source", ["symbol", "coefficient", "stencil"])
def test_blocks_come_from_callables_and_stencils(source):
    def entry(k1, k2, p, q):
        return (k2 == 0) * ((k1 == 0) * (4.0 + p + 2 * q) + (abs(k1) == 1) * p)

    k1, k2, p, q = np.indices((3, 1, 2, 2))
    given = {"symbol": lambda t1, t2, p, q: 4 + p + 2 * q + 2 * p * np.cos(t1),
             "coefficient": entry, "stencil": entry(k1 - 1, k2, p, q)}
    A = Toeplitz(n=(3, 2), block=2, **{source: given[source]})
    assert A.local_shape == (3, 2, 2)
    assert_close(entries_of(A), on_grid((3, 2), entry, 2), 1e-12)


def test_scipys_solvers_take_the_matrix_its_functions_and_their_preconditioners():
    n, steps = 500, []
    A, T, b = Toeplitz(symbol="theta^2", n=n), theta_squared_matrix(n), normal(1, n)
    G = scipy.linalg.expm(T / 2)
    for operator, M, dense in [(A, A.preconditioner(kind="tau"), T),
                               (A.operator("exp", 0.5), A.preconditioner("exp", 0.5), G)]:
        steps.clear()
        x, info = scipy.sparse.linalg.cg(operator, b, M=M, atol=0, callback=steps.append)
        assert info == 0 and len(steps) <= 12
        assert_close(dense @ x, b, 2e-5)
    assert_close((2 * A + A @ A) @ b, 2 * T @ b + T @ T @ b, 1e-13)


@pytest.mark.parametrize("kind", KINDS)
def test_the_preconditioner_inverts_chans_circulant_and_has_an_adjoint(kind):
    c, r, k = decaying(1, N, kind), decaying(2, N, kind), np.arange(N)
    inverse = np.linalg.inv(scipy.linalg.circulant(((N - k) * c + k * np.roll(r[::-1], 1)) / N))
    M = Toeplitz(c, r).preconditioner()
    assert_close(M @ np.eye(N), inverse, 1e-13)
    assert_close(M.H @ np.eye(N), inverse.conj().T, 1e-13)


def test_the_set_up_is_kept_between_calls():
    calls = []
    A, b = Toeplitz(symbol="theta^2", n=300), normal(1, 300)

    def g(z):
        calls.append(z)
        return np.exp(-z)

    first = A.apply(b, g)
    for_first = len(calls)
    assert_close(A.apply(b, g), first, 1e-12)
    assert len(calls) - for_first < for_first / 10


def test_a_callable_whose_variable_has_changed_gets_a_new_set_up():
    A, b = Toeplitz(symbol="theta^2", n=N), normal(1, N)

    def g(z):
        return np.exp(-t * z)

    for t in [1, 2, 3, 4, 5, 6, 1]:
        assert_close(A.apply(b, g), scipy.linalg.expm(-t * theta_squared_matrix(N)) @ b, 1e-11)


def test_a_missed_tolerance_carries_the_best_iterate_from_which_a_solve_resumes():
    A, b, plain = Toeplitz([2.01, -1], n=200), normal(1, 200), {"pc_type": "none"}
    with pytest.raises(ConvergenceError, match="iterations") as caught:
        A.solve(b, max_iterations=90, options=plain)
    error = caught.value
    assert (error.reason, error.outcome.iterations) == ("iterations", 90)
    residual = np.linalg.norm(A @ error.best - b) / np.linalg.norm(b)
    assert 1e-7 < residual < 0.1 and error.outcome.error == pytest.approx(residual)
    A.solve(b, options=plain)
    afresh = A.outcome.iterations
    assert_close(A @ A.solve(b, guess=error.best, options=plain), b, 1e-7)
    assert A.outcome.iterations < afresh


@pytest.mark.parametrize("work, reason", [
    (lambda A, b: A.apply(b, "exp", 1000), "overflow"),
    (lambda A, b: A.apply(b, "log"), "domain"),
    (lambda A, b: A.solve(b), "singular"),
    (lambda A, b: A.logdet(), "singular"),
])
def test_a_failure_names_its_reason(work, reason):
    with pytest.raises(ConvergenceError) as caught:
        work(Toeplitz([0, 1], n=N), normal(1, N))
    assert caught.value.reason == reason


def test_probes_are_labelled_and_seeded():
    A, probes = Toeplitz([3, -1], n=3001), {"trace_type": "probes"}
    exact = np.sum(1 / (3 - 2 * np.cos(np.pi * np.arange(1, 3002) / 3002)))
    first = A.trace("1/z", seed=1, options=probes)
    assert A.outcome.probes > 0 and abs(first - exact) <= A.outcome.error
    assert first == A.trace("1/z", seed=1, options=probes) != A.trace("1/z", options=probes)


def test_doubts_are_warnings():
    A, b = Toeplitz(coefficient="exp(-(k/3.5)^2)", n=N), normal(1, N)
    with pytest.warns(AccuracyWarning, match="ill-conditioned"):
        A.solve(b, backward_error=1e-14)
    with pytest.warns(UserWarning, match="'ksp_tpye' was not used"):
        A.apply(b, options={"ksp_tpye": "cg"})


@pytest.mark.parametrize("arguments, cause", [
    ({}, "give one of"),
    ({"column": [1], "symbol": "1"}, "give one of"),
    ({"row": [1], "symbol": "1"}, "row needs column"),
    ({"column": []}, "length must be from 1"),
    ({"column": [[1, 2]]}, "one axis"),
    ({"column": [1, 2], "row": [1]}, "differ in length"),
    ({"column": [1, 2], "n": 1}, "more than n"),
    ({"column": [1, np.inf]}, "k = 1 is not finite"),
    ({"column": [1], "n": (2, 2)}, "grid|level"),
    ({"column": [1], "comm": "world"}, "comm must be"),
    ({"symbol": "theta"}, "n is needed"),
    ({"symbol": 3, "n": 3}, "formula or a callable"),
    ({"symbol": "thetta", "n": 3}, "thetta"),
    ({"symbol": "1\0", "n": 3}, "null character"),
    ({"symbol": "1", "n": 2.5}, "whole number"),
    ({"symbol": "1", "n": -1}, "n must be from 1"),
    ({"symbol": "1", "n": (2, 2, 2, 2)}, "1, 2 or 3 sides"),
    ({"symbol": "1", "n": (10**6, 10**6, 10**5)}, "too large|memory"),
    ({"symbol": "1", "n": 3, "local_size": 2}, "do not add up"),
    ({"coefficient": lambda k: [1, 2], "n": 3}, "one number for each"),
    ({"coefficient": lambda j, k: 1 / (k + 2), "n": (1, 3)}, r"not finite at \[0, -2\]"),
    ({"stencil": np.ones(3), "n": (4, 4)}, "an axis for each"),
    ({"symbol": "1", "n": (3, 4), "mask": np.ones((4, 3))}, r"needs \(3, 4\)"),
    ({"symbol": "1", "n": (3, 4), "mask": 0}, "mask"),
])
def test_a_bad_matrix_is_refused_with_its_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Toeplitz(**arguments)


@pytest.mark.parametrize("work, cause", [
    (lambda A, b: A.solve(b[1:]), r"shape \(4,\), but needs \(5,\)"),
    (lambda A, b: A.solve(b * np.nan), "not finite"),
    (lambda A, b: A.apply(b * np.nan, "exp"), "not finite"),
    (lambda A, b: A.solve(b, guess=np.ones((5, 2))), "guess has 2"),
    (lambda A, b: A.solve(b, rtol=0), "rtol must be"),
    (lambda A, b: A.solve(b, max_iterations=2**70), "max_iterations must be"),
    (lambda A, b: A.solve(b, "expp"), "expp"),
    (lambda A, b: A.solve(b, 2), "function must be"),
    (lambda A, b: A.solve(b, "exp", [1, 2]), "only apply"),
    (lambda A, b: A.solve(b, "exp", np.nan), "not finite"),
    (lambda A, b: A.solve(b, options="-pc_type tau"), "must be a dict"),
    (lambda A, b: A.solve(b, options={"ksp_type": "cgg"}), "cgg"),
    (lambda A, b: A.solve(b, options={"ksp_rtol": "tiny"}), "tiny"),
    (lambda A, b: A.preconditioner(kind="circular"), "circular"),
    (lambda A, b: A.loglikelihood(b, scale=-1), "positive definite"),
    (lambda A, b: Toeplitz([1], n=9000).eigenvalues(), "ends=1"),
])
def test_a_bad_call_is_refused_and_leaves_the_matrix_usable(work, cause, capfd):
    A, b = Toeplitz([3, 1], n=5), np.ones(5)
    with pytest.raises(InputError, match=cause):
        work(A, b)
    assert_close(A @ A.solve(b), b, 1e-14)
    assert capfd.readouterr() == ("", "")


def test_an_exception_in_a_callable_comes_out_as_itself():
    calls = []

    def tiring(z):
        calls.append(z)
        if len(calls) == 20:
            raise KeyError("tired")
        return np.exp(z)

    with pytest.raises(KeyError, match="tired"):
        Toeplitz(symbol=tiring, n=N)
    calls.clear()
    A, b = Toeplitz(symbol="theta^2", n=N), normal(1, N)
    with pytest.raises(KeyError, match="tired"):
        A.apply(b, tiring)
    assert_close(A.apply(b, tiring), scipy.linalg.expm(theta_squared_matrix(N)) @ b, 1e-11)


def test_a_matrix_that_is_closed_or_at_work_says_so():
    with Toeplitz([3, 1]) as A:
        with pytest.raises(Error, match="at work"):
            A.apply([1, 1], lambda z: A.close())
    with pytest.raises(Error, match="closed"):
        A.solve([1, 1])
