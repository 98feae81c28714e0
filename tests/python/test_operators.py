"""A Toeplitz as an object: its attributes, and the operators that are made from it."""
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import scipy.special
from dense import KINDS, assert_close, normal
from scipy.sparse.linalg import LinearOperator, aslinearoperator, cg, eigsh
from toepfun import InputError, Toeplitz


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("made, dense", [
    (lambda A: A.H, lambda T: T.conj().T),
    (lambda A: A.T, lambda T: T.T),
    (lambda A: A.H.T, lambda T: T.conj()),
    (lambda A: (A.H @ A @ A).H, lambda T: (T.conj().T @ T @ T).conj().T),
    (lambda A: 2 * A - A.T / 4, lambda T: 2 * T - T.T / 4),
    (lambda A: (-A) ** 3, lambda T: -T @ T @ T),
    (lambda A: A.operator("exp", 0.1).H, lambda T: scipy.linalg.expm(T / 10).conj().T),
])
def test_an_operator_made_from_a_grid_takes_its_images(kind, made, dense):
    stencil, images = normal(1, (3, 3), kind), normal(2, (5, 4, 2), kind)
    A = Toeplitz(stencil=stencil, n=(5, 4))
    units = np.eye(20).reshape(20, 5, 4)
    T = np.array([scipy.signal.convolve(unit, stencil, "same").ravel() for unit in units]).T
    expected = (dense(T) @ images.reshape(20, 2)).reshape(5, 4, 2)
    assert_close(made(A) @ images, expected, 1e-11)
    assert_close(made(A) @ images[..., 0], expected[..., 0], 1e-11)
    assert_close(made(A).matvec(images[..., 0].ravel()), expected[..., 0].ravel(), 1e-11)


@pytest.mark.complex
def test_a_complex_multiple_has_its_adjoint_and_goes_with_scipys_operators():
    A, T = Toeplitz([2, 1], [2, 3]), np.array([[2, 3], [1, 2]])
    assert_close((1j * A).H @ np.eye(2), -1j * T.T, 1e-15)
    assert_close((1j * A + A @ aslinearoperator(T)) @ np.eye(2), 1j * T + T @ T, 1e-15)


def test_scipys_solvers_take_a_toeplitz():
    A, T = Toeplitz([3, 1], n=9), scipy.linalg.toeplitz(np.r_[3, 1, np.zeros(7)])
    assert_close(cg(A, np.ones(9), atol=0)[0], np.linalg.solve(T, np.ones(9)), 1e-10)
    assert_close(eigsh(A, 1, v0=np.ones(9))[0], np.linalg.eigvalsh(T)[-1:], 1e-12)


@pytest.mark.skipif(not hasattr(LinearOperator, "rdot"), reason="SciPy before 1.18 has no batches")
def test_scipys_batches_of_vectors_are_not_taken_for_columns():
    A, T = Toeplitz([2, 1, 5], [2, 3, 7]), scipy.linalg.toeplitz([2, 1, 5], [2, 3, 7])
    x = normal(1, (3, 3, 3))
    assert_close(A.matvec(x[0]), x[0] @ T.T, 1e-14)
    assert_close(A.rmatvec(x), x @ T, 1e-14)
    assert_close(A.matmat(x), T @ x, 1e-14)
    assert_close(x[0] @ A, x[0] @ T, 1e-14)


def test_a_preconditioner_takes_images():
    M, image = Toeplitz(coefficient="exp(-r)", n=(5, 4)).preconditioner(), normal(1, (5, 4))
    assert np.array_equal(M @ image, (M @ image.ravel()).reshape(5, 4))


@pytest.mark.parametrize("name", ["diagonal", "mask", "left", "right", "column", "symbol", "n"])
def test_what_defines_a_matrix_cannot_be_assigned(name):
    A = Toeplitz([2, 1])
    with pytest.raises(AttributeError, match=f"make another with {name}="):
        setattr(A, name, np.ones(2))
    A.title = "mine"
    assert A.diagonal().tolist() == [2, 2]


def test_a_subclass_may_keep_its_own_arguments():
    class Laplacian(Toeplitz):
        def __init__(self, n):
            super().__init__([2, -1], n=n)
            self.n = n

    assert Laplacian(3).n == 3


def test_the_outcome_has_the_attempts_of_the_last_computation_alone():
    A, b = Toeplitz([3, 1], n=9), np.ones((9, 2))
    A.solve(b, "exp")
    route, action, *_ = A.outcome.attempts
    assert (route.method, route.runs, route.reason) == (A.outcome.method, 2, "converged")
    assert (action.method, action.depth) == ("chebyshev", 1)
    A.apply(b[:, 0], "exp", options={"action_type": "krylov"})
    (only,) = A.outcome.attempts
    assert (only.method, only.why, only.accepted) == ("lanczos", "it was named", 1)
    assert (only.error, only.products) == (A.outcome.error, A.outcome.iterations)


def test_replace_changes_only_what_it_names_and_leaves_the_original():
    T, d, j = scipy.linalg.toeplitz([3, 1, 0, 0, 0]), normal(0, 5), np.arange(5)
    A = Toeplitz([3, 1], n=5, left="1+j", diagonal=np.r_[d[:4], np.nan], mask=j < 4)
    B = A.replace(diagonal=d, mask=None, right=lambda j: 2**j)
    A.close()
    assert_close(B @ np.eye(5), np.diag(d) + (1 + j[:, None]) * T * 2**j, 1e-15)
    assert_close(B.replace(left=None, diagonal=None, right=1) @ np.eye(5), 1.0 * T, 1e-15)
    with pytest.raises(TypeError, match="not column"):
        B.replace(column=[1])
    with pytest.raises(InputError, match="is a sum"):
        (B + B.T).replace(left=1)


def test_matrices_with_different_masks_add_as_operators():
    A, x = Toeplitz([3, 1], n=5), normal(0, 5)
    B = A.replace(mask="j < 2")
    assert not isinstance(A + B, Toeplitz)
    assert_close((A + B) @ x, A @ x + B @ x, 1e-15)


def test_an_adjoint_that_was_closed_is_made_again():
    A = Toeplitz([3, 1], [3, 2])
    assert A.H is A.H
    A.H.close()
    assert_close(A.H @ np.ones(2), np.array([4.0, 5]), 1e-15)


def test_the_operator_on_the_kept_cells_has_no_false_zeros():
    A = Toeplitz([2, -1], n=61, mask="j >= 20 && j < 51")
    least = eigsh(A.operator(kept=True), 1, which="SA", v0=np.ones(31))[0]
    assert least == pytest.approx(2 - 2 * np.cos(np.pi / 32))
    assert A.preconditioner(kind="tau", kept=True).shape == (31, 31)


def test_a_masked_array_leaves_out_rows_of_least_squares_but_no_columns():
    T, b = scipy.linalg.toeplitz([3, 1, 0, 0, 0]), np.ma.masked_array(normal(0, 5), [0, 1, 0, 0, 1])
    B = T[~b.mask]
    assert_close(Toeplitz([3, 1], n=5).lstsq(b, 2, rtol=1e-12),
                 np.linalg.solve(B.T @ B + 4 * np.eye(5), B.T @ b.compressed()), 1e-10)


@pytest.mark.parametrize("call, cause", [
    (lambda A, b: A.solve(b, preconditioner="tau"), "options="),
    (lambda A, b: A.solve(b, preconditioner=lambda v: v[1:]), "gives 4 values for 5"),
    (lambda A, b: A.lstsq(b, "much"), "damp must be a real number"),
    (lambda A, b: A.lstsq(b, np.nan), "must be finite"),
    (lambda A, b: A.lstsq(b * np.nan), "not finite in a row that is kept"),
    (lambda A, b: A.eigenpairs(6), "k must be from 1 to 5"),
    (lambda A, b: A.eigenpairs(1, "middle"), "'low' or 'high'"),
    (lambda A, b: A.operator(kept=True) @ b[1:], "5 cells are kept"),
])
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call(Toeplitz([3, 1], n=5), np.ones(5))


@pytest.mark.complex
@pytest.mark.parametrize("name", ["hankel1", "hankel2"])
def test_formulas_know_hankel_functions(name):
    found = Toeplitz(coefficient=f"{name}(1.5, abs(k) + 0.25)", n=41).entries()
    assert_close(found, getattr(scipy.special, name)(1.5, abs(np.arange(-40, 41)) + 0.25), 1e-14)
