"""solve_toeplitz and matmul_toeplitz, against SciPy's and against LAPACK."""
import pickle
import warnings

import numpy as np
import pytest
import scipy.linalg
import toepfun
from dense import KINDS, assert_close, decaying, normal
from harness import COMPLEX


def backward_error(T, x, b):
    size = np.linalg.norm(T, 2) if len(T) < 600 else np.linalg.norm(T[:, 0])
    return np.linalg.norm(T @ x - b) / (size * np.linalg.norm(x) + np.linalg.norm(b))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [1, 2, 7, 64, 257, 512, 1024, 2053])
@pytest.mark.parametrize("more", [(), (1,), (3,)])
def test_solve_gives_what_scipy_gives(kind, n, more):
    c, r, b = decaying(1, n, kind), decaying(2, n, kind), normal(3, (n, *more))
    r[0] = 99
    for entries in [c, (c, r)]:
        expected = scipy.linalg.solve_toeplitz(entries, b)
        assert_close(toepfun.solve_toeplitz(entries, b), expected, 1e-13)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("more", [(), (1,), (3,)])
def test_products_of_any_shape_give_what_scipy_gives(kind, more):
    sizes = np.random.default_rng(4).integers(1, 400, (12, 2))
    for rows, columns in [(1, 1), (1, 9), (9, 1), (70001, 3), (64, 64), *sizes]:
        c, r, x = normal(1, rows), normal(2, columns, kind), normal(3, (columns, *more))
        for entries in [(c, r), r]:
            expected = scipy.linalg.matmul_toeplitz(entries, x)
            assert_close(toepfun.matmul_toeplitz(entries, x, workers=2), expected, 1e-14)


@pytest.mark.parametrize("name", ["solve_toeplitz", "matmul_toeplitz"])
@pytest.mark.parametrize("c, b", [
    ([4, 1, 0], [1, 2, 3]),
    (np.array([4, 1, 0], np.float32), np.array([True, False, True])),
    (np.array([4, 9, 1, 9, 0], ">f8")[::2], np.arange(6, dtype=np.int8).reshape(2, 3).T),
    ([4], [2]),
    pytest.param([4, 1, 0], [1, 2j, 3], marks=pytest.mark.complex),
    pytest.param(np.array([4, 1, 0], np.complex64), [1, 2, 3], marks=pytest.mark.complex),
    pytest.param([4 + 1j, 1j, 0], [1, 2, 3], marks=pytest.mark.complex),
])
def test_arguments_of_any_type_and_layout_give_scipys_types(name, c, b):
    before = np.copy(c), np.copy(b)
    expected = getattr(scipy.linalg, name)(1.0 * np.array(c), 1.0 * np.array(b))
    assert_close(getattr(toepfun, name)(c, b), expected, 1e-14)
    assert np.array_equal(c, before[0]) and np.array_equal(b, before[1])


def test_empty_arrays_give_empty_or_zero_results():
    assert toepfun.solve_toeplitz([], []).shape == (0,)
    assert toepfun.solve_toeplitz([2, 1], np.zeros((2, 0))).shape == (2, 0)
    assert toepfun.matmul_toeplitz(([1, 2], []), []).tolist() == [0, 0]
    assert toepfun.solve_toeplitz([2, 1], [0, 0]).tolist() == [0, 0]
    assert toepfun.solve_toeplitz(np.ones((0, 2)), [1, 1]).shape == (0, 2)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [5, 101, 700, 2101])
@pytest.mark.parametrize("diagonal", [0, 1e-13, 1])
def test_solve_is_backward_stable_where_levinson_is_not(kind, n, diagonal):
    c, r, b = np.r_[diagonal, normal(n, n - 1, kind)], normal(2, n, kind), normal(3, n, kind)
    x = toepfun.solve_toeplitz((c, r), b)
    assert backward_error(scipy.linalg.toeplitz(c, r), x, b) <= 1e-14


@pytest.mark.parametrize("n", [60, 600])
@pytest.mark.parametrize("entry", [lambda k: np.exp(-((k / 3.5) ** 2)), lambda k: np.sinc(k / 2)])
def test_an_ill_conditioned_matrix_gets_a_stable_answer_and_a_warning_at_the_callers_line(n, entry):
    c, b = entry(np.arange(n)), normal(1, n)
    with pytest.warns(scipy.linalg.LinAlgWarning, match="ill-conditioned") as caught:
        x = toepfun.solve_toeplitz(c, b)
    assert [warning.filename for warning in caught] == [__file__]
    assert backward_error(scipy.linalg.toeplitz(c), x, b) <= 1e-14


@pytest.mark.parametrize("entries", [np.ones(50), np.zeros(3), [0, 1, 0], ([0, 1], [0, 0])])
def test_a_singular_matrix_raises_as_in_lapack(entries):
    with pytest.raises(np.linalg.LinAlgError, match="singular") as caught:
        toepfun.solve_toeplitz(entries, np.arange(1, np.shape(entries)[-1] + 1))
    assert pickle.loads(pickle.dumps(caught.value)).reason == "singular"


@pytest.mark.parametrize("n", [513, 2053])
def test_a_large_singular_matrix_raises_too(n):
    with pytest.raises(np.linalg.LinAlgError, match="singular"):
        toepfun.solve_toeplitz(np.ones(n), np.arange(n))


def test_a_large_second_difference_has_its_parabola():
    n = 2**17 + 1
    j = np.arange(1.0, n + 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", toepfun.AccuracyWarning)
        x = toepfun.solve_toeplitz(np.r_[2, -1, np.zeros(n - 2)], np.ones(n))
    assert_close(x, j * (n + 1 - j) / 2, 1e-5)  # the condition is 7e9


@pytest.mark.parametrize("function", [toepfun.solve_toeplitz, toepfun.matmul_toeplitz])
@pytest.mark.parametrize("entries, b, cause", [
    ([2, 1], [1, 2, 3], r"2 columns, but . has the shape \(3,\)"),
    ([2, 1], 1, r"the shape \(\)"),
    (np.eye(3, 2), np.ones((3, 2)), r"a batch of vectors is .\[\.\.\., None\]"),
    (np.eye(3, 2), np.ones((4, 2, 1)), "do not broadcast"),
    ([2, 1], None, "array of numbers"),
    (["2", "1"], [1, 2], "c must be an array of numbers"),
    ([[2, 1], [1]], [1, 2], "c is no array"),
    ((2, 1, 0), [1, 2, 3], r"must be \(c, r\)"),
    ([2, np.nan], [1, 2], "not finite|NaN"),
    ([2, 1], [1, np.inf], "not finite|NaN"),
    (np.ma.array([2, 1]), [1, 2], "masked"),
    *([] if COMPLEX else [([2, 1j], [1, 2], "real PETSc")]),
])
def test_bad_input_raises_a_value_error_with_its_cause(function, entries, b, cause):
    with pytest.raises(ValueError, match=cause):
        function(entries, b, check_finite=True)
    assert_close(function([1, 0], [2, 3]), np.array([2.0, 3.0]), 1e-15)


def test_a_rectangular_solve_is_refused():
    with pytest.raises(ValueError, match="c has 3 entries, but r has 2"):
        toepfun.solve_toeplitz(([2, 1, 0], [2, 1]), [1, 2])


def test_an_unchecked_nan_spreads_through_a_product_as_in_scipy():
    assert np.isnan(toepfun.matmul_toeplitz([2, np.nan], [1, 2])).all()
    assert np.isnan(toepfun.matmul_toeplitz([2, 1], [1, np.nan])).all()
