"""Batches in SciPy's two functions, and the solver of small systems that serves them."""
import ctypes
import warnings

import numpy as np
import pytest
import scipy.linalg
import toepfun
from dense import KINDS, assert_close, normal
from harness import LIBRARY
from toepfun._library import Int


def matrices(c, r):
    lags = np.subtract.outer(np.arange(c.shape[-1]), np.arange(r.shape[-1]))
    return np.where(lags >= 0, c[..., np.maximum(lags, 0)], r[..., np.maximum(-lags, 0)])


def test_the_axes_in_front_of_b_are_a_batch():
    x = toepfun.solve_toeplitz([4, 1], np.arange(8.0).reshape(2, 2, 2))
    assert_close(x, np.array([[[-2, 1], [8, 11]], [[10, 13], [20, 23]]]) / 15, 1e-15)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [1, 3, 37, 701])
@pytest.mark.parametrize("of_c, of_r, of_b, count", [
    ((3,), (3,), (), ()), ((3,), (), (), (3,)), ((), (), (2, 3), (2,)), ((1,), (1,), (1,), (1,)),
    ((2, 1), (3,), (2, 3), (1,)), ((), (2,), (3, 1), (3,)),
])
def test_batches_are_broadcast(kind, n, of_c, of_r, of_b, count):
    c, r = normal(1, (*of_c, n), kind) + 9 * n * np.eye(n)[0], normal(2, (*of_r, n))
    b = normal(3, (*of_b, n, *count))
    for entries, T in [((c, r), matrices(c, r)), (c, matrices(c, c.conj()))]:
        assert_close(toepfun.solve_toeplitz(entries, b), np.linalg.inv(T) @ b, 1e-14)
    wide = normal(4, (*of_c, 5), kind)
    assert_close(toepfun.matmul_toeplitz((wide, r), b), matrices(wide, r) @ b, 1e-14)


@pytest.mark.skipif(np.lib.NumpyVersion(scipy.__version__) < "1.17.0", reason="it has no batches")
@pytest.mark.parametrize("name", ["solve_toeplitz", "matmul_toeplitz"])
@pytest.mark.parametrize("shape", [(4,), (4, 4), (4, 4, 4), (2, 1, 4, 1)])
def test_a_batch_gives_what_scipy_gives(name, shape):
    c, r, b = normal(1, (4, 4)) + [9, 0, 0, 0], normal(2, 4), normal(3, shape)
    for entries in [c, c[0], (c, r)]:
        expected = getattr(scipy.linalg, name)(entries, b)
        assert_close(getattr(toepfun, name)(entries, b), expected, 1e-14)


def test_a_long_batch_is_whole_however_it_is_cut():
    c, b = normal(1, (1500, 64)) + 99 * np.eye(64)[0], normal(2, (1500, 64, 7))
    c[::37, 0] = 0  # These go to the other solver, and the first cut falls within the second.
    assert_close(matrices(c, c) @ toepfun.solve_toeplitz(c, b), b, 1e-14)


def test_a_singular_system_is_named_and_the_others_are_kept():
    c = np.array([[[2, 1], [0, 1]], [[1, 1], [0, 0]]])
    with pytest.raises(np.linalg.LinAlgError, match=r"system \[1, 0\].*first of 2.*sing") as caught:
        toepfun.solve_toeplitz(c, [3, 6])
    assert_close(caught.value.best[0], np.array([[0.0, 3], [6, 3]]), 1e-14)


def test_the_ill_conditioned_systems_get_one_warning():
    c = np.array([[2, 1], [1, 1 - 1e-12], [1, 1e-11 - 1]])
    with pytest.warns(toepfun.AccuracyWarning, match=r"system \[1\].*first of 2") as caught:
        toepfun.solve_toeplitz(c, [1, 2])
    assert len(caught) == 1


def test_a_nan_is_named_in_a_solve_and_spoils_only_its_own_product():
    c = np.array([[2, 1], [np.nan, 1]])
    with pytest.raises(toepfun.InputError, match=r"system \[1\].*(not finite|NaN)"):
        toepfun.solve_toeplitz(c, [1, 2])
    assert np.allclose(toepfun.matmul_toeplitz(c, [1, 2]), [[4, 5], [np.nan] * 2], equal_nan=True)


@pytest.mark.parametrize("of_c, of_b", [
    (1e300, 1e300), (1e-300, 1e-300), (1, 1e-200), (1e-150, 1e150)])
def test_the_scale_of_a_system_does_not_matter(of_c, of_b):
    c, r, b = normal(1, (3, 33))
    x = toepfun.solve_toeplitz((of_c * c, of_c * r), of_b * b)
    assert_close(x * (of_c / of_b), np.linalg.solve(matrices(c, r), b), 1e-12)


def solve_small(c, r, b):
    """The x of ToepfunSolveSmall, which also takes complex values on a real PETSc, or None."""
    x = np.zeros_like(b)
    arrays = (ctypes.c_void_p(array.ctypes.data) for array in (c, r, b, x))
    solve = ctypes.CDLL(LIBRARY).ToepfunSolveSmall
    assert solve(Int(len(c)), Int(1), int(np.iscomplexobj(c)), *arrays) == 0
    return None if np.isnan(x).all() else x


def hard_system(seed, kind):
    """Its matrix, or a leading block of that, is shifted near to one of its eigenvalues."""
    rng = np.random.default_rng(seed)
    n = rng.choice([2, 3, 7, 16, 31, 32, 33, 64, 97])
    c, r = normal(seed, (2, n), kind) / np.arange(1, n + 1) ** rng.choice([0, 1, 3])
    if kind is float or seed % 2:
        c[0], r = c[0].real, c.conj()
    order = rng.choice([n, rng.integers(1, n)])
    value = rng.choice(np.linalg.eigvals(matrices(c[:order], r[:order])))
    c[0] -= (value if r[0] != c[0] else value.real) + 10 ** rng.uniform(-17, 0)
    T = matrices(c, r)
    return c, r.copy(), T, (T if seed % 3 else np.eye(n)) @ normal(seed + 1, n, kind)


@pytest.mark.parametrize("kind", [float, complex])
def test_what_the_small_solver_accepts_has_the_condition_and_the_error_that_it_claims(kind):
    conditions = []
    for seed in range(600):
        c, r, T, b = hard_system(seed, kind)
        if (x := solve_small(c, r, b)) is not None:
            conditions.append(np.linalg.cond(T))
            residual = np.linalg.norm(T.astype(np.clongdouble) @ x - b)
            size = np.linalg.norm(T, 2) * np.linalg.norm(x) + np.linalg.norm(b)
            assert residual <= 2.5e-15 * size  # The solver's own residual is rounded.
    assert len(conditions) > 150 and 1e7 < max(conditions) < 4e8


@pytest.mark.parametrize("kind", [float, complex])
def test_the_small_solver_accepts_ordinary_systems(kind):
    solved = [solve_small(*normal(seed, (3, 64), kind)) is not None for seed in range(200)]
    assert sum(solved) >= 190


def test_hard_systems_are_solved_or_told_of_whichever_solver_takes_them():
    for seed in range(150):
        c, r, T, b = hard_system(seed, float)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                x = toepfun.solve_toeplitz((c, r), b)
            except toepfun.ConvergenceError:
                assert np.linalg.cond(T) > 1e14, seed
                continue
        assert np.linalg.norm(T @ x - b) <= 1e-14 * np.linalg.norm(T, 2) * np.linalg.norm(x), seed
        assert np.linalg.cond(T) > 1e8 if caught else np.linalg.cond(T) < 1e10, seed
