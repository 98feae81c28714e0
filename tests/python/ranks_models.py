"""Sums of terms, least squares, eigenvectors and waves on all ranks, against dense matrices."""
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import scipy.special
import toepfun
from dense import KINDS, assert_close, normal, on_grid
from models import Sum, diffusion, mirrored, random_sum
from mpi4py import MPI

toepfun.import_petsc()
WORLD = MPI.COMM_WORLD

# With two cells a rank owns nothing.
GRIDS = list(enumerate([(2,), (37,), (211,), (211,), (211,), (2, 2), (13, 11), (1, 53), (5, 3, 7)]))
ITERATIVE = {"ksp_type": "gmres"}


def joined(part):
    return np.concatenate(WORLD.allgather(part))


def flat(A, vectors):
    return joined(vectors.reshape(A.rows.stop - A.rows.start, vectors.shape[-1]))


def on_mask(problem, part):
    whole = joined(part)
    assert not whole[~problem.mask].any()
    return whole[problem.mask]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed, sides", GRIDS)
def test_a_sum_multiplies_solves_and_has_functions(seed, sides, kind):
    problem = random_sum(seed, sides, kind)
    A, M, b = problem.matrix(WORLD), problem.dense(), normal(seed, problem.mask.size, kind)
    own, kept = b[A.rows], b[problem.mask]
    for B, N in (A, M), (A.T, M.T), (A.H, M.conj().T), (2 * A - A.T / 4, 2 * M - M.T / 4):
        assert type(B) is toepfun.Toeplitz
        assert_close(on_mask(problem, B @ own), N @ kept, 1e-13)
    for options in None, ITERATIVE, {"pc_type": "tau"}, {"pc_type": "circulant"}:
        x = A.solve(own, rtol=1e-11, options=options)
        assert_close(on_mask(problem, x), np.linalg.solve(M, kept), 1e-10)
    assert_close(on_mask(problem, A.apply(own, "exp", -1)), scipy.linalg.expm(-M) @ kept, 1e-11)
    assert_close(on_mask(problem, A.apply(A.apply(own, "sqrt"), "sqrt")), M @ kept, 1e-10)
    x = A.solve(own, "exp", 0.3, rtol=1e-10)
    assert_close(on_mask(problem, x), scipy.linalg.expm(-0.3 * M) @ kept, 1e-9)
    assert A.slogdet()[1] == pytest.approx(np.linalg.slogdet(M)[1], rel=1e-10)
    assert A.trace() == pytest.approx(M.trace(), rel=1e-12)
    assert_close(on_mask(problem, A.diagonal().ravel()), M.diagonal(), 1e-12)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed, sides", GRIDS)
def test_terms_that_mirror_each_other_make_a_covariance(seed, sides, kind):
    problem = random_sum(100 + seed, sides, kind, hermitian=True)
    A, M, b = problem.matrix(WORLD), problem.dense(), normal(seed, problem.mask.size, kind)
    values, kept = np.linalg.eigvalsh(M), b[problem.mask]
    assert_close(A.eigenvalues(), values, 1e-12)
    x = A.solve(b[A.rows], rtol=1e-11, options={"ksp_type": "cg"})
    assert_close(on_mask(problem, x), np.linalg.solve(M, kept), 1e-10)
    found = A.logdet(atol=0.1, options={"trace_type": "probes"})
    assert abs(found - np.log(values).sum()) <= A.outcome.error + 1e-9 <= 0.1


def test_a_sum_is_seen_to_be_symmetric_in_its_usual_forms():
    N = toepfun.Toeplitz([3, -1], [3, -1.5], n=37, comm=WORLD)
    K, w = toepfun.Toeplitz([2, -1], n=37, comm=WORLD), np.linspace(1, 2, 37)[N.rows]
    weighted = N.replace(left=w)
    for A in (K + toepfun.Toeplitz([1], n=37, left=w, comm=WORLD), K + 0 * weighted,
              sum([K, weighted, -weighted]), 0.1 * weighted + N.T.replace(right=0.1 * w)):
        assert_close(A.eigenvalues(), np.linalg.eigvalsh(joined(A @ np.eye(37)[A.rows])), 1e-13)
    assert np.iscomplexobj((weighted + N.T.replace(right=w + 1e-12)).eigenvalues())


@pytest.mark.parametrize("kind", ["circulant", "tau"])
@pytest.mark.parametrize("seed, sides", GRIDS[1:7])
def test_the_preconditioner_of_a_sum_has_its_adjoint(seed, sides, kind):
    A = random_sum(seed, sides).matrix(WORLD)
    M, (u, v) = A.preconditioner(kind=kind), normal(seed, (2, A.shape[0]))
    assert u @ joined(M @ v[A.rows]) == pytest.approx(v @ joined(M.H @ u[A.rows]), rel=1e-10)


@pytest.mark.parametrize("weight, method", [(1, "a draw for each term"), (-0.1, "square root")])
def test_the_draws_of_a_sum_have_its_covariance(weight, method):
    r, factor = np.hypot(*np.ogrid[-2:3, -1:2]), np.linspace(0.5, 2, 6)
    terms = [(None, np.exp(-r / 3), None), (factor, weight * np.exp(-r), factor)]
    problem = Sum((3, 2), 1, np.full(6, 0.5), np.arange(6) != 4, terms)
    A, count = problem.matrix(WORLD), 1500
    white = np.linalg.solve(np.linalg.cholesky(problem.dense()),
                            flat(A, A.sample(count))[problem.mask])
    assert A.outcome.method == method
    assert abs(white @ white.T / count - np.eye(len(white))).max() < 6 / np.sqrt(count)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shared", ["left", "right"])
def test_terms_that_share_a_transform_take_vectors_of_either_kind(shared, kind):
    problem = random_sum(3, (331,), kind, blocks=[1])
    common = problem.diagonal - 2
    problem.terms = [(common, T, common**i) if shared == "left" else (common**i, T, common)
                     for i, (_, T, _) in enumerate(problem.terms, 2)]
    left, T, right = problem.terms[0]
    problem.terms[0] = left, T + mirrored(T, problem.sides, 1), right
    A = problem.matrix(WORLD)
    for b in {float: normal(1, A.shape[0]), kind: normal(1, A.shape[0], kind)}.values():
        assert_close(on_mask(problem, A @ b[A.rows]), problem.dense() @ b[problem.mask], 1e-13)


COEFFICIENTS = {
    "one side": (lambda x: x**1.8, None),
    "two sides": (lambda x: x**1.8, lambda x: (1 - x)**1.8),
    "a jump": (lambda x: np.where(x < 0.4, 1e-3, 1), lambda x: 0.1 + x),
}


@pytest.mark.parametrize("name", COEFFICIENTS)
@pytest.mark.parametrize("n", [1009, 16411])
def test_a_blend_solves_fractional_diffusion_in_few_iterations(name, n):
    problem = diffusion(n, *COEFFICIENTS[name])
    A, b = problem.matrix(WORLD), normal(0, n)
    x = joined(A.solve(b[A.rows]))
    assert A.outcome.iterations <= 20
    if n < 2000:
        assert_close(x, np.linalg.solve(problem.dense(), b), 1e-5)


@pytest.mark.parametrize("name", ["one side", "two sides"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_stiff_exponential_of_a_varying_diffusion_takes_shifted_solves(name, sign):
    problem = diffusion(701, *COEFFICIENTS[name])
    A, b = sign * problem.matrix(WORLD), normal(0, 701)
    found = joined(A.apply(b[A.rows], "exp", -5 * sign, rtol=1e-8))
    assert any(a.method == "shift-and-invert" and a.accepted for a in A.outcome.attempts)
    assert_close(found, scipy.linalg.expm(-5 * problem.dense()) @ b, 1e-8)


@pytest.mark.parametrize("form", ["operator", "function"])
def test_a_solve_takes_the_preconditioner_that_it_is_given(form):
    problem = diffusion(211, *COEFFICIENTS["two sides"])
    A, M, b = problem.matrix(WORLD), problem.dense(), normal(0, 211)
    inverse = np.linalg.inv(M)[A.rows]
    exact = A.operator("1/z") if form == "operator" else lambda v: inverse @ joined(v)
    x = A.solve(b[A.rows], preconditioner=exact, rtol=1e-8)
    assert A.outcome.iterations == 1
    assert_close(joined(x), np.linalg.solve(M, b), 1e-8)


def test_an_exception_in_one_rank_s_preconditioner_ends_the_solve_on_all():
    def fails(v):
        if WORLD.rank == 0:
            raise KeyError("mine")
        return v

    A = toepfun.Toeplitz([2, -1], n=101, comm=WORLD)
    with pytest.raises(KeyError if WORLD.rank == 0 else toepfun.Error):
        A.solve(np.ones(A.local_shape), preconditioner=fails)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed, sides", GRIDS)
def test_least_squares_agree_with_lapack(seed, sides, kind):
    problem, rng = random_sum(200 + seed, sides, kind), np.random.default_rng(seed)
    problem.terms = problem.terms[:1 + seed % 2]
    A, n = problem.matrix(WORLD), problem.mask.size
    rows = np.repeat(rng.random(n // problem.block) < 0.6, problem.block)
    rows[-problem.block:] = True
    b = normal(seed, n, kind)
    for kept, damp in (None, 0), (None, 0.5), (rows | problem.mask, 0), (rows, 0.1):
        used = problem.mask if kept is None else kept
        B = problem.whole()[np.ix_(used, problem.mask)]
        stacked = np.vstack([B, damp * np.eye(B.shape[1])])
        expected = np.linalg.lstsq(stacked, np.r_[b[used], np.zeros(B.shape[1])], rcond=None)[0]
        x = A.lstsq(np.where(used, b, np.nan)[A.rows], damp, rtol=1e-12,
                    row_mask=None if kept is None else kept[A.rows])
        assert_close(on_mask(problem, x), expected, 1e-8)


@pytest.mark.parametrize("size, of_b", [(1e-170, 1e-170), (1e-100, 1e-230), (1e100, 1e230),
                                        (1e170, 1), (1e-290, 1)])
@pytest.mark.parametrize("damp", [0, 1])
def test_least_squares_do_not_depend_on_the_units(size, of_b, damp):
    A = toepfun.Toeplitz([2 * size, -size], n=4, comm=WORLD)
    M = scipy.linalg.toeplitz([2, -1, 0, 0])
    x = joined(A.lstsq(np.full(A.local_shape, 1.0 * of_b), damp * size)) / (of_b / size)
    assert_close(x, np.linalg.solve(M @ M + damp * np.eye(4), M.sum(axis=0)), 1e-6)


@pytest.mark.parametrize("width", [2.8, 3])
def test_least_squares_that_leave_x_no_digit_are_refused(width):
    column = np.exp(-(np.arange(211) / width)**2)
    A = toepfun.Toeplitz(column, n=211, comm=WORLD)
    b = scipy.linalg.toeplitz(column) @ normal(0, 211)
    with pytest.raises(toepfun.ConvergenceError, match="more damping"):
        A.lstsq(b[A.rows])


@pytest.mark.parametrize("memory", [0, 0.999])
def test_a_short_filter_is_fitted_to_a_long_record(memory):
    n, taps = 4099, 61
    signal = scipy.signal.lfilter([1], np.poly([memory, memory / 2]), normal(0, n))
    T = toepfun.Toeplitz(signal, np.zeros(1), n=n, comm=WORLD)
    B, b = scipy.linalg.toeplitz(signal, np.zeros(taps)), normal(1, n)
    x = joined(T.replace(mask=f"j < {taps}").lstsq(b[T.rows], row_mask=1))
    assert_close(x, np.r_[np.linalg.lstsq(B, b, rcond=None)[0], np.zeros(n - taps)], 1e-3)


@pytest.mark.parametrize("blur", [(1, 8), (4, 5), (6, 6)])
def test_a_blur_may_have_even_sides(blur):
    stencil, sides = 1 + normal(0, blur) / 4, (17, 23)
    M = np.transpose([scipy.signal.convolve(unit.reshape(sides), stencil, "same").ravel()
                      for unit in np.eye(17 * 23)])
    A, b = toepfun.Toeplitz(stencil=stencil, n=sides, comm=WORLD), normal(0, len(M))
    assert_close(joined(A @ b[A.rows]), M @ b, 1e-14)
    x = joined(A.lstsq(b[A.rows], 0.5, rtol=1e-10))
    assert_close(x, np.linalg.solve(M.T @ M + np.eye(len(M)) / 4, M.T @ b), 1e-6)


@pytest.mark.parametrize("blur", [np.eye(9), np.ones((1, 14)), np.ones((6, 6))])
def test_the_preconditioner_halves_the_iterations_of_deblurring(blur):
    A = toepfun.Toeplitz(stencil=blur / blur.sum(), n=(163, 151), comm=WORLD)
    b = normal(0, A.shape[0])[A.rows]
    A.lstsq(b, 0.03, options={"pc_type": "none"})
    plain = A.outcome.iterations
    A.lstsq(b, 0.03)
    assert A.outcome.iterations < plain / 2


def assert_eigenpairs(A, M, mask, k, end, orthogonal=True):
    values, vectors = A.eigenpairs(k, end)
    every = np.sort(np.linalg.eigvalsh(M) if orthogonal else np.linalg.eigvals(M).real)
    expected, size = (every if end == "low" else every[::-1])[:k], abs(every).max()
    V = flat(A, vectors)
    assert not V[~mask].any()
    assert abs(values.real - expected).max() <= A.outcome.error + 1e-13 * size < 1e-7 * size
    assert abs(M @ V[mask] - V[mask] * values).max() < 1e-7 * size
    gram = V.conj().T @ V
    assert np.allclose(gram if orthogonal else np.diag(gram.diagonal()), np.eye(k), atol=1e-7)


@pytest.mark.parametrize("end", ["low", "high"])
@pytest.mark.parametrize("side", [2, 11, 29])
def test_the_modes_of_a_disc_come_with_their_repeats(side, end):
    def entry(k1, k2):
        return np.where(k1**2 + k2**2 == 0, 9.0, -np.maximum(k1**2 + k2**2, 1.0)**-1.75)

    disc = (np.hypot(*np.indices((side, side)) - (side - 1) / 2) < side / 2).ravel()
    T = toepfun.Toeplitz(coefficient=entry, n=(side, side), comm=WORLD)
    A, M = T.replace(mask=disc[T.rows]), on_grid((side, side), entry)[np.ix_(disc, disc)]
    assert_eigenpairs(A, M, disc, min(6, len(M)), end)
    assert A.outcome.method.startswith("block davidson" if side == 29 else "dense")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed, sides", list(enumerate([(2,), (503,), (23, 23), (7, 9, 8)])))
def test_a_hermitian_sum_has_eigenvectors(seed, sides, kind):
    problem = random_sum(300 + seed, sides, kind, hermitian=True)
    M = problem.dense()
    assert_eigenpairs(problem.matrix(WORLD), M, problem.mask, min(3, len(M)),
                      ("low", "high")[seed % 2])


def test_the_modes_of_a_well_are_found_beyond_its_bound_state():
    n = 8009
    A = toepfun.Toeplitz([2, -1], n=n, diagonal="-5*(j == 500)", comm=WORLD)
    exact = scipy.linalg.eigvalsh_tridiagonal(2 - 5.0 * (np.arange(n) == 500), -np.ones(n - 1),
                                              select="i", select_range=(0, 2))
    assert abs(A.eigenpairs(3)[0] - exact).max() <= A.outcome.error < 1e-7


@pytest.mark.complex
def test_a_small_matrix_that_is_not_hermitian_has_eigenvectors():
    problem = random_sum(400, (7, 5), complex)
    assert_eigenpairs(problem.matrix(WORLD), problem.dense(), problem.mask, 4, "low", False)


@pytest.mark.complex
@pytest.mark.parametrize("width", [10, np.inf])
def test_the_default_for_a_scatterer_is_no_slower_than_no_preconditioner(width):
    side, h = 31, 2 * np.pi / 10
    j1, j2 = np.indices((side, side)).reshape(2, -1)
    bump = 0.3 * np.exp(-((j1 - 15)**2 + (j2 - 15)**2) / width**2)

    def entry(k1, k2):
        r = np.hypot(k1, k2)
        return -0.25j * h**2 * scipy.special.hankel1(0, h * np.where(r == 0, 0.35, r))

    T = toepfun.Toeplitz(coefficient=f"-i/4*{h}^2*hankel1(0, {h}*(r == 0 ? 0.35 : r))",
                         n=(side, side), diagonal=1, comm=WORLD)
    A, b = T.replace(right=bump[T.rows]), np.exp(1j * h * j1)
    A.solve(b[A.rows], rtol=1e-7, options={"pc_type": "none"})
    plain, x = A.outcome.iterations, joined(A.solve(b[A.rows], rtol=1e-7))
    assert A.outcome.iterations <= plain + 2
    assert_close(x, np.linalg.solve(np.eye(side**2) + on_grid((side, side), entry) * bump, b), 1e-6)
