"""Exact likelihoods, scores, innovations and variances on all ranks, against dense matrices."""
import numpy as np
import pytest
import scipy.linalg
import toepfun
from dense import assert_close, normal
from fields import loglikelihood, random_field, random_line
from mpi4py import MPI

toepfun.import_petsc()
WORLD = MPI.COMM_WORLD

# With two cells a rank owns nothing, and 131 take one doubling.
LINES = list(enumerate(4 * [2, 3, 37, 131, 211, 307]))


def joined(part):
    return np.concatenate(WORLD.allgather(part))


@pytest.mark.parametrize("seed, cells", LINES)
def test_a_likelihood_on_a_line_is_exact_with_gaps_factors_and_blocks(seed, cells):
    field = random_line(seed, cells)
    A, y = field.matrix(WORLD), field.draw(seed)
    found = A.loglikelihood(y[A.rows], options={"trace_type": "direct"})
    assert A.outcome.probes == 0 and A.outcome.error < 1e-4
    assert abs(found - loglikelihood(field.dense(), y[field.mask])) <= A.outcome.error


@pytest.mark.parametrize("seed, cells", LINES)
def test_the_direct_solver_takes_gaps_factors_and_blocks(seed, cells):
    field = random_line(100 + seed, cells)
    A, b = field.matrix(WORLD), field.draw(seed) + ~field.mask
    x = joined(A.preconditioner(kind="direct") @ b[A.rows])
    assert_close(x[field.mask], np.linalg.solve(field.dense(), b[field.mask]), 1e-7)
    assert not x[~field.mask].any()


@pytest.mark.parametrize("seed, cells", LINES)
def test_the_score_on_a_line_is_exact(seed, cells):
    field = random_line(200 + seed, cells)
    A, y = field.matrix(WORLD), field.draw(seed)
    found, expected = joined(A.score(y[A.rows], options={"trace_type": "direct"})), field.score(y)
    assert A.outcome.method == "the inverse's generators"
    assert_close(found, expected, 1e-7)
    assert np.linalg.norm(found - expected) <= A.outcome.error


@pytest.mark.parametrize("seed, sides", list(enumerate(
    2 * [(1,), (2, 2), (17, 13), (2, 61), (4, 31), (7, 5, 6), (1, 19, 11), (1, 23)])))
def test_the_score_on_a_small_grid_is_exact(seed, sides):
    field = random_field(300 + seed, sides)
    A, y = field.matrix(WORLD), field.draw(seed)
    found, expected = joined(A.score(y[A.rows])), field.score(y)
    assert A.outcome.probes == 0
    assert_close(found, expected, 1e-7)
    stencil = field.stencil if field.block > 1 else field.stencil[..., 0, 0]
    assert_close(joined(A.entries()), stencil if stencil.imag.any() else stencil.real, 1e-15)


@pytest.mark.parametrize("sides", [(61, 67), (2, 2053), (17, 15, 16), (4099,)])
def test_the_score_by_probes_is_that_of_one_rank(sides):
    given = dict(coefficient="exp(-r/4)", n=sides, diagonal="0.1+0.05*sin(j1)", mask="mod(j1,9)!=5")
    A, alone = toepfun.Toeplitz(**given, comm=WORLD), toepfun.Toeplitz(**given)
    y = normal(0, A.shape[0])
    assert_close(joined(A.score(y[A.rows], seed=3)), alone.score(y, seed=3), 1e-6)
    assert A.outcome.probes == 16
    assert A.outcome.error == pytest.approx(alone.outcome.error, rel=1e-4)


@pytest.mark.parametrize("seed, cells", [(0, 1), *LINES])
def test_innovations_are_those_of_choleskys_factor(seed, cells):
    field = random_line(400 + seed, cells, gaps=False)
    A, y = field.matrix(WORLD), field.draw(seed)
    expected = scipy.linalg.solve_triangular(np.linalg.cholesky(field.dense()), y, lower=True)
    found = joined(A.innovations(y[A.rows]))
    assert_close(found, expected, 1e-7)
    assert np.linalg.norm(found - expected) <= A.outcome.error


@pytest.mark.parametrize("seed, cells", LINES[:10])
def test_reflections_are_the_last_coefficients_of_the_best_predictors(seed, cells):
    field = random_line(500 + seed, cells, gaps=False)
    field.right[:] = 1
    P, T = field.block, field.dense()
    found = joined(field.matrix(WORLD).reflections()).reshape(cells - 1, P, P)
    for k in {1, min(2, cells - 1), cells // 2, cells - 1}:
        predictor = np.linalg.solve(T[:k * P, :k * P], T[:k * P, k * P:(k + 1) * P]).conj().T
        assert abs(found[k - 1] - predictor[:, :P]).max() < 1e-8


@pytest.mark.parametrize("sides, nugget, method", [
    ((3,), 0.1, "the inverse's generators"), ((211,), 0.1, "the inverse's generators"),
    ((211,), 0, "the inverse's generators"), ((13, 11), 0.1, "dense"), ((2, 61), 0, "dense")])
def test_variances_given_data_are_those_of_kriging(sides, nugget, method):
    A = toepfun.Toeplitz(coefficient="3*exp(-r/7)", n=sides, diagonal=nugget, comm=WORLD)
    cells = np.indices(sides).reshape(len(sides), -1)
    T = 3 * np.exp(-np.linalg.norm(cells[:, :, None] - cells[:, None], axis=0) / 7)
    seen = np.sin(np.arange(len(T)) ** 2) < 0.5
    weights = np.linalg.solve((T + nugget * np.eye(len(T)))[np.ix_(seen, seen)], T[seen])
    found = joined(A.variances(np.where(seen, 1.0, np.nan)[A.rows]).ravel())
    assert A.outcome.method == method
    assert abs(found - 3 + (T[seen] * weights).sum(axis=0)).max() < 1e-10


def test_a_masked_array_is_data_with_gaps():
    A = toepfun.Toeplitz(coefficient="exp(-r/7)", n=53, mask="j != 50", comm=WORLD)
    B = toepfun.Toeplitz(coefficient="exp(-r/7)", n=53, mask="j != 50 && j != 4", comm=WORLD)
    y = normal(0, 53)
    masked = np.ma.masked_invalid(np.where(np.arange(53) == 4, np.nan, y))[A.rows]
    assert A.loglikelihood(masked) == B.loglikelihood(y[A.rows]) and A.outcome.converged
    assert np.array_equal(A.score(masked), B.score(y[A.rows]))
    assert_close(joined(A.solve(masked, rtol=1e-12)), joined(B.solve(y[A.rows])), 1e-10)


def test_every_long_call_obeys_a_time_limit():
    A = toepfun.Toeplitz(coefficient="exp(-r/30)", n=(90, 80), mask="mod(j1,9)!=5", comm=WORLD)
    line = toepfun.Toeplitz(coefficient="exp(-r/30)", n=7200, comm=WORLD, local_size=len(A._kept()))
    y = normal(0, 7200)[A.rows]
    for method, arguments in [
            (A.solve, [y]), (A.apply, [y, "sqrt"]), (A.logdet, []), (A.slogdet, []),
            (A.trace, ["sqrt"]), (A.diagonal, ["sqrt"]), (A.loglikelihood, [y]), (A.score, [y]),
            (A.sample, []), (A.variances, [y]), (line.innovations, [y]), (line.reflections, []),
            (lambda time_limit: A.eigenvalues(ends=1, time_limit=time_limit), [])]:
        with pytest.raises(toepfun.ConvergenceError, match="time limit of 0 s") as caught:
            method(*arguments, time_limit=0)
        assert caught.value.reason == "stopped"
    assert np.array_equal(A.solve(y, time_limit=1e3), A.solve(y))


@pytest.mark.parametrize("shape", [(2, 101), (307,), (19, 17), (230, 190)])
def test_a_fit_is_that_of_one_rank(shape):
    y = 3 + toepfun.Toeplitz(coefficient="2*exp(-r/5)", n=shape, diagonal=0.3).sample(seed=1)
    y[..., 3:7] = np.nan
    model = dict(coefficient="s*exp(-r/l)", start={"s": 1, "l": 2}, nugget=1, probes=4)
    mine = np.array_split(np.arange(shape[0]), WORLD.size)[WORLD.size - 1 - WORLD.rank]
    first = sum(WORLD.allgather(len(mine))[:WORLD.rank])
    part = y[first:first + len(mine)]
    found = toepfun.fit(part, trend=np.ones_like(part), comm=WORLD, **model)
    alone = toepfun.fit(y, trend=np.ones_like(y), **model)
    for name, value in alone.parameters.items():
        assert abs(found.parameters[name] - value) <= 0.01 * alone.errors[name]
        assert found.errors[name] == pytest.approx(alone.errors[name], rel=0.01)
    for ours, theirs in zip((*found.predict(count=2), found.sample()),
                            (*alone.predict(count=2), alone.sample())):
        assert_close(joined(ours), theirs, 0.01)


def test_an_error_in_one_ranks_callable_ends_the_fit_on_all():
    def covariance(k, s, length):
        if 0 < length < 1.9 and WORLD.rank == 0:
            raise KeyError("length")
        return s * np.exp(-abs(k) / length)

    with pytest.raises((KeyError, toepfun.InputError), match="length"):
        toepfun.fit(normal(WORLD.rank, 50), coefficient=covariance, start={"s": 1, "length": 2},
                    comm=WORLD)
