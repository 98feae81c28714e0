"""The class Toeplitz on all ranks, with mpi4py and petsc4py."""
import gc

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import toepfun
from dense import KINDS, assert_close, decaying, normal, of_hermitian, on_grid
from harness import theta_squared_matrix
from mpi4py import MPI
from toepfun import Toeplitz

PETSc = toepfun.import_petsc()
WORLD = MPI.COMM_WORLD
LAST = WORLD.rank == WORLD.size - 1
N = 41


def whole(part, comm=WORLD):
    return np.concatenate(comm.allgather(part))


def uneven(values):
    """Rank 0 has nothing, unless it is alone."""
    return np.split(values, [0, 7][: WORLD.size - 1])[WORLD.rank]


def vec_of(values, mat):
    vec = mat.createVecRight()
    vec.setArray(values[slice(*vec.getOwnershipRange())])
    return vec


@pytest.mark.parametrize("kind", KINDS)
def test_local_parts_give_local_parts(kind):
    c, r, b = decaying(1, N, kind), decaying(2, N, kind), normal(3, (N, 2))
    A, T = Toeplitz(uneven(c), uneven(r), comm=WORLD), scipy.linalg.toeplitz(c, r)
    assert A.shape == (N, N) and np.array_equal(b[A.rows], uneven(b))
    assert_close(whole(A @ b[A.rows]), T @ b, 1e-14)
    assert_close(whole(A.solve(b[A.rows])), np.linalg.solve(T, b), 1e-13)
    assert_close(whole(A.apply(b[A.rows], lambda z: np.exp(z))), scipy.linalg.expm(T) @ b, 1e-11)
    assert_close(whole(A.diagonal("exp")), np.diag(scipy.linalg.expm(T)), 1e-6)
    assert A.logdet() == pytest.approx(np.linalg.slogdet(T)[1])


@pytest.mark.parametrize("source", [
    {"column": [2, -1]},
    {"stencil": [-1, 2, -1]},
    {"symbol": lambda theta: 2 - 2 * np.cos(theta), "local_size": len(uneven(np.ones(N)))},
    {"coefficient": lambda k: 2 * (k == 0) - 1 * (abs(k) == 1)},
])
def test_with_n_a_source_is_whole_on_every_rank(source):
    A = Toeplitz(n=N, comm=WORLD, **source)
    assert_close(A.eigenvalues(), 2 - 2 * np.cos(np.pi * np.arange(1, N + 1) / (N + 1)), 1e-12)


@pytest.mark.parametrize("sides", [(7, 5), (2, 11, 3)])
def test_a_grid_is_dealt_out_with_its_mask(sides):
    def entry(*k):
        return np.exp(-np.sqrt(sum(lag**2 for lag in k)))

    b, kept = normal(1, np.prod(sides)), np.indices(sides).sum(axis=0).ravel() > 1
    A = Toeplitz(coefficient=entry, n=sides, mask=lambda *j: sum(j) > 1, comm=WORLD)
    y = A.apply(b[A.rows].reshape(A.local_shape), "sqrt")
    assert y.shape == A.local_shape
    expected = of_hermitian(np.sqrt, on_grid(sides, entry)[kept][:, kept]) @ b[kept]
    assert_close(whole(y.ravel())[kept], expected, 1e-10)


def test_without_a_communicator_or_on_a_part_of_it_ranks_work_apart():
    shared = Toeplitz([1], n=N, comm=WORLD)
    if LAST:
        assert repr(shared) == f"<{N}x{N} Toeplitz with dtype=float64>"
        assert_close(toepfun.solve_toeplitz([2, 1], [3, 3]), np.ones(2), 1e-15)
        assert_close(Toeplitz([2, 1]).eigenvalues(), np.array([1.0, 3.0]), 1e-14)
    half, n = WORLD.Split(LAST), 5 + LAST
    A = Toeplitz([2, -1], n=n, comm=half)
    half.Free()
    assert A.logdet() == pytest.approx(np.log(n + 1))


@pytest.mark.complex
def test_complex_data_on_one_rank_makes_the_result_complex_on_all():
    A = Toeplitz([2], n=N, comm=WORLD)
    assert (A @ np.ones(A.local_shape, complex if LAST else float)).dtype == complex


def test_a_fault_on_one_rank_raises_on_all():
    A = Toeplitz([3, 1], n=N, comm=WORLD)
    b = np.ones(A.local_shape)
    with pytest.raises(toepfun.InputError, match="has the shape"):
        A.solve(b[LAST:])
    with pytest.raises(toepfun.InputError, match="not finite"):
        A.solve(b * np.nan if LAST else b)
    with pytest.raises(toepfun.InputError, match="array of numbers"):
        Toeplitz("3" if LAST else [3], comm=WORLD)
    with pytest.raises(toepfun.InputError, match="rtol must be"):
        A.solve(b, rtol=-1 if LAST else 0.1)
    if WORLD.size > 1:
        for arguments in [{"column": [3], "n": 5 + LAST}, {"column": [3, LAST], "n": 4},
                          {"column": np.r_[3, LAST, np.zeros(9000)], "n": 9002},
                          {"symbol": str(WORLD.rank), "n": 4}]:
            with pytest.raises(toepfun.InputError, match="same on all ranks"):
                Toeplitz(**arguments, comm=WORLD)
        with pytest.raises(toepfun.InputError, match="same on all ranks"):
            A.apply(b, "exp", WORLD.rank)
    with pytest.raises((KeyError, toepfun.Error), match="gap|another rank"):
        A.solve(b, lambda z: {}["gap"] if 2.9 < z.real < 3 else np.exp(z))
    assert_close(whole(A @ A.solve(b)), np.ones(N), 1e-14)


def test_ranks_may_drop_a_matrix_at_different_times_and_it_is_freed_once_all_have():
    A = Toeplitz(symbol="theta^2", n=5000, comm=WORLD)
    A @ np.ones(A.local_shape)
    mat = A.to_petsc()
    for dropping in (LAST, True):
        assert mat.refcount > 1 or WORLD.size == 1
        if dropping:
            A = None
            gc.collect()
        Toeplitz([1], n=N, comm=WORLD).close()
    assert mat.refcount == 1


def test_petsc4py_solves_with_a_function_that_outlives_its_matrix():
    with Toeplitz(symbol="theta^2", n=N, comm=PETSc.COMM_WORLD) as A:
        G = A.to_petsc(lambda z: np.exp(z), 0.25)
    ksp, b = PETSc.KSP().create(), normal(1, N)
    ksp.setOperators(G)
    ksp.setType("cg")
    ksp.getPC().setType("circulant")
    ksp.setTolerances(1e-11)
    x = G.createVecRight()
    ksp.solve(vec_of(b, G), x)
    assert_close(whole(x.array.real), scipy.linalg.expm(-theta_squared_matrix(N) / 4) @ b, 1e-9)


def test_an_assembled_mat_and_vecs_come_in_and_vecs_go_out():
    T, b = scipy.linalg.toeplitz(decaying(1, N), decaying(2, N)), normal(3, N)
    mat = PETSc.Mat().createAIJ(N, nnz=(N, N))
    for i in range(*mat.getOwnershipRange()):
        mat[i, :] = T[i]
    mat.assemble()
    A = Toeplitz.from_petsc(mat)
    x = A.solve(vec_of(b, mat), "exp", rtol=1e-12)
    assert isinstance(x, PETSc.Vec)
    assert_close(whole(x.array.real), scipy.linalg.expm(-T) @ b, 1e-10)
    _, y = A.apply(x, "exp", [2, 1])
    assert_close(whole(y.array.real), b, 1e-10)
    mat.setValue(0, 0, 9)
    mat.assemble()
    with pytest.raises(toepfun.InputError, match="not constant along its diagonal"):
        Toeplitz.from_petsc(mat)


def test_a_potential_is_not_taken_for_rounding_on_a_fine_mesh():
    n = 300000
    h, j = 1 / (n + 1), np.array_split(np.arange(n), WORLD.size)[WORLD.rank]

    def assembled(potential):
        rows = scipy.sparse.diags([-h**-2, 2 * h**-2 + potential, -h**-2], [-1, 0, 1], (n, n))
        rows = rows.tocsr()[j]
        csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
        return PETSc.Mat().createAIJ([(len(j), n)] * 2, csr=csr)

    x = h * np.arange(1, n + 1)
    for potential in [10 * x, 0.01 * x, 1.0 * (np.arange(n) == n - 2)]:
        with pytest.raises(toepfun.InputError, match="row - column = 0, but differ"):
            Toeplitz.from_petsc(assembled(potential))
    rounded = 2e-5 * np.cos(1000 * x)  # the diagonal's last bit
    A = Toeplitz.from_petsc(assembled(10 + rounded))
    assert A.trace() == pytest.approx(n * (2 * h**-2 + 10), rel=1e-15)


def test_a_kernel_at_the_rounded_points_of_a_mesh_is_toeplitz():
    x, b = np.linspace(0, 1, 199), normal(1, 199)
    K = np.exp(-abs(x[:, None] - x) / 0.02)
    mat = PETSc.Mat().createDense(199)
    mat.setUp()
    for i in range(*mat.getOwnershipRange()):
        mat[i, :] = K[i]
    mat.assemble()
    A = Toeplitz.from_petsc(mat)
    assert_close(whole(A @ b[A.rows]), K @ b, 1e-13)


@pytest.mark.parametrize("kind", KINDS)
def test_adjoints_take_local_parts_and_vecs(kind):
    c, r, b = decaying(1, N, kind), decaying(2, N, kind), normal(3, N, kind)
    A, T = Toeplitz(c, r, n=N, comm=WORLD), scipy.linalg.toeplitz(c, r)
    assert_close(whole(A.H @ b[A.rows]), T.conj().T @ b, 1e-14)
    y = (2 * A.T + A) @ vec_of(b, A.to_petsc())
    assert_close(whole(y.array) + 0j, (2 * T.T + T) @ b + 0j, 1e-14)


def test_a_function_that_one_rank_sees_change_is_set_up_again_on_all():
    A, b, width = Toeplitz([4000, -1000], n=N, comm=WORLD), normal(1, N), np.ones(1)
    T = scipy.linalg.toeplitz(np.r_[4000, -1000, np.zeros(N - 2)])

    def g(z):
        return 1 + np.exp(-((z - 4000) / width[0]) ** 2)

    for width[0] in [100, 120, 120]:
        assert_close(whole(of_hermitian(g, T)[A.rows] @ whole(A.solve(b[A.rows], g))), b, 1e-7)


def test_a_shared_mat_is_followed_when_petsc4py_changes_it():
    mat, b = Toeplitz(symbol="theta^2", n=N, comm=WORLD).to_petsc(), normal(1, N)
    A = Toeplitz.from_petsc(mat)
    for shift in (1, 2):
        mat.shift(1)
        expected = np.linalg.solve(theta_squared_matrix(N) + shift * np.eye(N), b)
        assert_close(whole(A.solve(b[A.rows])), expected, 1e-12)


@pytest.mark.filterwarnings("ignore:Setting the .* on a NumPy array")  # as petsc4py does
def test_a_dmda_gives_the_grid_and_its_order():
    def entry(k1, k2):
        return 1 / (1 + k1**2 + 3 * k2**2)

    da, b = PETSc.DMDA().create((6, 5)), normal(1, (6, 5))
    x = da.createGlobalVec()
    box = tuple(slice(*limits) for limits in da.getRanges())
    da.getVecArray(x)[box] = b[box]
    y = Toeplitz(coefficient=entry, n=da) @ x
    expected = (on_grid((6, 5), entry) @ b.ravel()).reshape(6, 5)
    assert_close(da.getVecArray(y)[box].real, expected[box], 1e-13)


def test_the_programs_own_options_do_not_steer_it():
    PETSc.Options().setValue("ksp_type", "no_such_type")
    try:
        A = Toeplitz([3, 1], n=N, comm=WORLD)
        A.solve(np.ones(A.local_shape), options={"pc_type": "tau"})
        assert "tau" in A.outcome.method
    finally:
        PETSc.Options().delValue("ksp_type")


def test_scipys_products_serve_a_rank_that_owns_nothing():
    with Toeplitz([2, 1], n=2, comm=WORLD) as A:
        G, x = A.operator(), np.array([1.0, 0])[A.rows]
        for y in [G.matvec(x), G.rmatvec(x), G.matmat(x[:, None])[:, 0]]:
            assert np.allclose(y, np.array([2, 1])[A.rows])
