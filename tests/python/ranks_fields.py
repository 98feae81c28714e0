"""Covariances on grids with gaps, on all ranks, against dense Cholesky and against one rank."""
import numpy as np
import pytest
import scipy.linalg
import toepfun
from dense import assert_close, normal
from fields import log_det, random_field
from mpi4py import MPI

toepfun.import_petsc()
WORLD = MPI.COMM_WORLD

# With two planes a rank owns nothing, and the stored order of the levels depends on the ranks.
SIDES = [(211,), (2, 2), (17, 13), (2, 61), (4, 31), (7, 5, 6), (2, 2, 23), (1, 19, 11)]
CASES = list(enumerate(2 * SIDES))
PROBES = {"trace_type": "probes"}


def whole(A, part):
    """From each rank's part of one vector or several, as columns."""
    count = part.shape[-1] if part.ndim > len(A.local_shape) else 1
    return np.concatenate(WORLD.allgather(part.reshape(part.size // count, count)))


@pytest.mark.parametrize("seed, sides", CASES)
def test_the_whitening_solves_in_few_iterations(seed, sides):
    field = random_field(seed, sides, ["exponential", "Matern 3/2"][seed % 2])
    A, b = field.matrix(WORLD), normal(seed, len(field.mask))
    x = A.solve(b[A.rows].reshape(A.local_shape), rtol=1e-7, options={"pc_type": "whitening"})
    assert A.outcome.method == "cg with the whitening preconditioner"
    assert A.outcome.iterations <= 30
    x = whole(A, x)[:, 0]
    exact = scipy.linalg.cho_solve(scipy.linalg.cho_factor(field.dense()), b[field.mask])
    assert_close(x[field.mask], exact, 1e-5)
    assert not x[~field.mask].any()


@pytest.mark.parametrize("seed, sides", CASES)
def test_a_log_det_by_whitening_is_right_and_that_of_one_rank(seed, sides):
    field = random_field(100 + seed, sides, "Matern 3/2", length=5)
    A = field.matrix(WORLD)
    found = A.logdet(seed=seed, options=PROBES)
    assert "whitened" in A.outcome.method
    assert abs(found - log_det(field.dense())) <= A.outcome.error <= 1
    assert found == pytest.approx(field.matrix().logdet(seed=seed, options=PROBES), abs=1e-5)


@pytest.mark.parametrize("seed, sides", [(1, (211,)), (2, (17, 13)), (3, (2, 61)), (5, (7, 5, 6))])
@pytest.mark.parametrize("kernel, length, nugget", [
    ("exponential", 0.7, 0.1), ("Matern 3/2", 40, 0.01), ("Gaussian", 150, 0)])
def test_draws_are_those_of_one_rank(seed, sides, kernel, length, nugget):
    field = random_field(seed, sides, kernel, length, nugget)
    A, alone = field.matrix(WORLD), field.matrix()
    draws = whole(A, A.sample(5, seed=seed))
    assert_close(draws, alone.sample(5, seed=seed).reshape(-1, 5), 1e-6)
    assert A.outcome.method == alone.outcome.method
    assert not draws[~field.mask].any() and draws[field.mask].all()


def test_conditional_draws_are_those_of_one_rank():
    field = random_field(2, (4, 31), "exponential", 9, 0.1)
    A, alone = field.matrix(WORLD), field.matrix()
    y = np.where(np.arange(len(field.mask)) // field.block % 7, alone.sample().ravel(), np.nan)
    expected = alone.sample(3, given=y).reshape(-1, 3)
    assert_close(whole(A, A.sample(3, given=y[A.rows])), expected, 1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_few_cells_of_a_large_grid_go_straight_to_lapack(seed):
    field = random_field(seed, (37, 31), "exponential", 9, 0.1)
    field.mask = np.repeat(np.arange(37 * 31) % (163 + seed) == 5, field.block)
    A, b = field.matrix(WORLD), normal(seed, len(field.mask))
    part = b[A.rows].reshape(A.local_shape)
    kept = field.dense()
    x = whole(A, A.solve(part))[field.mask, 0]
    assert_close(x, np.linalg.solve(kept, b[field.mask]), 1e-11)
    assert A.outcome.method == "a dense factorisation"
    root = whole(A, A.apply(part, "sqrt"))[field.mask, 0]
    values, Q = np.linalg.eigh(kept)
    assert_close(root, Q * np.sqrt(values) @ Q.conj().T @ b[field.mask], 1e-12)
    assert A.outcome.method == "eigenvectors"
    assert A.logdet() == pytest.approx(log_det(kept), abs=1e-10)
