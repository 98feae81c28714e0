"""The class Toeplitz."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from ctypes import byref, c_void_p
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from . import _spectrum, _vector_work
from ._algebra import Algebra
from ._arrays import Array, Space, Vectors, real_number, tolerance, whole_number, wrap
from ._covariance import Covariance
from ._entries import CELL_ROLES, Formula, Source, create_mat, set_cell_values, set_entries
from ._errors import InputError, Outcome, warn
from ._function import (
    Analytic,
    Function,
    Key,
    Options,
    create_lasting_mat,
    is_real,
    make_key,
    scales_of,
)
from ._library import call, create, get_text
from ._linear import Multiply, Operator, restricted
from ._petsc4py import is_a, share, wrap_mat

_DEFINING = {"column", "row", "symbol", "coefficient", "stencil", "n", "block", *CELL_ROLES}


def _is_preconditioner(M: Any) -> bool:
    if M is not None and not callable(M) and not hasattr(M, "__matmul__"):
        raise InputError(
            f"preconditioner must be a matrix, a LinearOperator or a function, not {M!r}; "
            "toepfun's own are named as in options={'pc_type': 'tau'}"
        )
    return M is not None


class Toeplitz(Covariance, Algebra):
    """A square Toeplitz matrix A, on one level or on a grid, and its functions g(tA).

    Give its entries a_k, which lie in row j + k and column j, by one of these:

    column, row
        The first column and row. Without `row`, A is Hermitian. With `n`, zeros are appended.
    symbol
        The function whose Fourier coefficients they are: a formula in theta, or on a grid in
        theta1, theta2, ..., or a callable of those.
    coefficient
        a_k: a formula in k, or on a grid in k1, k2, ... and r, or a callable of the lags.
    stencil
        An array with lag 0 in its middle, which for a side S is the index (S - 1) // 2.

    n is the order, the sides of a grid, or a petsc4py DMDA. With `block` = P each a_k is P x P:
    callables then also get its row p and column q, and a stencil has two more axes. With
    `diagonal`, `left` and `right` the matrix is D + L A R, and with `mask` it keeps only the cells
    where that is not 0. Each is an array, a number, a formula in j1, j2, ... or a callable of
    those. A + B, c * A, A.T and A.H are Toeplitz objects too, so a sum may have several terms.

    Under mpirun, `comm` is the communicator that shares A. Vectors and other arrays are then each
    rank's part, which `rows` and `local_shape` describe, and `local_size` may choose. Only a
    stencil, and a column or row that comes with n, are whole on every rank.

    The methods take g as `function`: a name such as "exp", "sqrt" or "log", a formula in z, or a
    callable that is analytic near the spectrum. t is `scale`, and `options` are PETSc's, as in
    {"pc_type": "tau"}. They keep their set-up for later calls, leave `outcome`, and raise a
    ConvergenceError if they miss their tolerance or reach their `time_limit` in seconds.
    """

    def __init__(
        self,
        column: ArrayLike | None = None,
        row: ArrayLike | None = None,
        *,
        symbol: Formula | None = None,
        coefficient: Formula | None = None,
        stencil: ArrayLike | None = None,
        n: int | Sequence[int] | Any = None,
        block: int = 1,
        mask: ArrayLike | Formula | None = None,
        diagonal: ArrayLike | Formula | None = None,
        left: ArrayLike | Formula | None = None,
        right: ArrayLike | Formula | None = None,
        comm: Any = None,
        local_size: int | None = None,
    ) -> None:
        source = Source(column, row, symbol, coefficient, stencil)
        cells = {"mask": mask, "diagonal": diagonal, "left": left, "right": right}
        on_dmda = is_a(n, "DM")
        matrix = self._hold(getattr(n, "comm") if on_dmda else comm)
        with matrix.working():
            matrix.ranks.together(source.check)
            for name, value in {**vars(source), **cells}.items():
                matrix.ranks.require_same(value if isinstance(value, str) else value is None, name)
            matrix.mat = create_mat(source, n, block, local_size, matrix.ranks)
            matrix.space = Space(matrix.mat, matrix.ranks, in_c_order=not on_dmda)
            for name in CELL_ROLES:
                if cells[name] is not None:
                    set_cell_values(matrix.space, name, cells[name])
            set_entries(matrix.space, source, local_parts=n is None)
            if text := get_text("MatToeplitzGetWarning", matrix.mat):
                warn(text)
        super().__init__(None, (matrix.space.n, matrix.space.n))

    @classmethod
    def from_petsc(cls, mat: Any) -> Toeplitz:
        """From a petsc4py Mat: shared if its type is toeplitz, and otherwise converted to that."""
        self: Toeplitz = cls.__new__(cls)
        matrix = self._hold(mat.comm if is_a(mat, "Mat") and mat.handle else None)
        with matrix.working(), share(mat, "Mat") as given:
            dm = c_void_p()
            call("MatGetDM", given, byref(dm))
            if mat.getType() == "toeplitz":
                matrix.mat = share(mat, "Mat")
            else:
                matrix.mat = create("Mat", "MatConvert", given, b"toeplitz", 0)
            is_real(matrix.mat)  # refuses one without entries
            matrix.space = Space(matrix.mat, matrix.ranks, in_c_order=not dm)
        LinearOperator.__init__(self, None, (matrix.space.n, matrix.space.n))
        return self

    def __setattr__(self, name: str, value: object) -> None:
        # A subclass may have attributes of its own by these names.
        if name in _DEFINING and (type(self) is Toeplitz or hasattr(Toeplitz, name)):
            raise AttributeError(f"a Toeplitz cannot be changed: make another with {name}=...")
        super().__setattr__(name, value)

    def solve(
        self,
        b: ArrayLike | Any,
        function: Analytic = None,
        scale: complex = 1,
        *,
        rtol: float | None = None,
        backward_error: float | None = None,
        max_iterations: int | None = None,
        guess: ArrayLike | Any = None,
        preconditioner: LinearOperator | Callable[[Array], ArrayLike] | None = None,
        time_limit: float | None = None,
        options: Options = None,
    ) -> Array | Any:
        """x with g(tA) x = b, shaped as b. One more axis at the end holds several vectors.

        The true residual, relative to b, is at most `rtol`. By default that is 1e-7, and the
        solve goes on until x has three digits, or fails if rounding leaves it none. With
        `backward_error`, x may instead be exact for a matrix and b that differ by that fraction. A
        petsc4py Vec gives a Vec. The masked cells of a masked array are left out of the system.

        `preconditioner` replaces toepfun's. It is a matrix or LinearOperator near the inverse, or a
        linear function of an array of the shape `local_shape`.
        """
        calls_back = self._agreed(lambda: _is_preconditioner(preconditioner))
        with self._on_data(b, "b", calls_back) as (A, rhs):
            work = self._solves(
                lambda f: _vector_work.solver_with(f, A._matrix.space, preconditioner),
                rhs, guess, (rtol, backward_error, max_iterations),
            )
            return A._run(self._key(function, scale, options), work, time_limit)

    def lstsq(
        self,
        b: ArrayLike | Any,
        damp: float = 0,
        *,
        row_mask: ArrayLike | Formula | None = None,
        rtol: float | None = None,
        max_iterations: int | None = None,
        guess: ArrayLike | Any = None,
        time_limit: float | None = None,
        options: Options = None,
    ) -> Array | Any:
        """The x that minimises |A x - b|^2 + damp^2 |x|^2, shaped as b.

        A's mask chooses the columns, and `row_mask` the rows, which by default are the same. The
        masked cells of a masked array are left out of the rows. `rtol` and its default are those of
        `solve`, for the residual of the normal equations.
        """
        damping = self._agreed(lambda: real_number(damp, "damp"))
        rhs, gaps = self._data_and_gaps(b, "b")
        rows = None if row_mask is None and gaps is None else self._kept()
        if self._agreed(lambda: row_mask is not None):
            with self._changed(lambda space: set_cell_values(space, "mask", row_mask), False) as B:
                rows = B._kept()
        if gaps is not None:
            rows &= ~gaps
        work = self._solves(
            lambda f: _vector_work.least_squares(f, rows, damping),
            rhs, guess, (rtol, None, max_iterations),
        )
        return self._run(self._key(None, 1, options), work, time_limit)

    def _solves(
        self,
        solver_for: Callable[[Function], AbstractContextManager[_vector_work.Solver]],
        b: Vectors,
        guess: Any,
        given: tuple[float | None, float | None, int | None],
    ) -> Callable[[Function], tuple[Any, Outcome]]:
        """`given` are rtol, backward_error and max_iterations."""
        start = None if guess is None else self._vectors(guess, "guess")
        if start and start.count != b.count:
            raise InputError(f"b has {b.count} vectors, but guess has {start.count}")
        limits = self._agreed(
            lambda: (
                tolerance(given[0], "rtol"),
                tolerance(given[1], "backward_error"),
                None if given[2] is None else whole_number(given[2], "max_iterations"),
            )
        )

        def work(f: Function) -> tuple[Any, Outcome]:
            with solver_for(f) as solver:
                solver.set_tolerances(*limits)
                return _vector_work.solve(f, solver, b, start)

        return work

    def apply(
        self,
        b: ArrayLike | Any,
        function: Analytic = None,
        scale: complex | Sequence[complex] | Array = 1,
        *,
        rtol: float | None = None,
        adjoint: bool = False,
        time_limit: float | None = None,
        options: Options = None,
    ) -> Array | Any:
        """g(tA) b, or with `adjoint` g(tA)^H b, shaped as b.

        The relative error is at most `rtol`: by default 1e-12, or up to 1e-7 where rounding allows
        no better. A list of scales adds an axis at the end, or for a Vec gives a list.
        """
        vectors, scales = self._vectors(b, "b"), self._agreed(lambda: scales_of(scale))
        if adjoint and scales.ndim > 0:
            raise InputError("adjoint takes one scale")
        key = self._key(function, scales.flat[0], options, rtol)
        return self._run(
            key, lambda f: _vector_work.apply(f, vectors, scales, adjoint), time_limit, polls=False
        )

    def eigenvalues(
        self,
        function: Analytic = None,
        scale: complex = 1,
        *,
        ends: int | None = None,
        time_limit: float | None = None,
        options: Options = None,
    ) -> Array:
        """The eigenvalues of g(tA), by ascending real part. They are real if it is Hermitian.

        By default all, for up to 8192 unknowns. With `ends` = k, and at any size, the k least and
        the k greatest by real part, and unless it is Hermitian also by modulus.
        """
        count = self._agreed(lambda: None if ends is None else whole_number(ends, "ends"))
        key = self._agreed(lambda: make_key(function, scale, options, eps_nev=count))
        return self._run(
            key, lambda f: _spectrum.eigenvalues(f, every=ends is None), time_limit, polls=False
        )

    def eigenpairs(
        self,
        k: int = 1,
        end: str = "low",
        *,
        rtol: float | None = None,
        time_limit: float | None = None,
        options: Options = None,
    ) -> tuple[Array, Array]:
        """The k eigenvalues at the "low" or the "high" end, from there inwards, and their vectors.

        The vectors lie along a last axis, have the norm 1, and are 0 outside the mask. A residual
        is at most `rtol` (1e-8) times the eigenvalue's distance from a bound on that end.
        """
        count, which = self._agreed(lambda: (whole_number(k, "k"), end))
        if which not in ("low", "high"):
            raise InputError(f"end must be 'low' or 'high', not {end!r}")
        key = self._agreed(lambda: make_key(None, 1, options, eps_tol=tolerance(rtol, "rtol")))
        space, high = self._matrix.space, end == "high"
        return self._run(
            key, lambda f: _spectrum.eigenpairs(f, space, count, high), time_limit, polls=False
        )

    def entries(self) -> Array:
        """T's a_k as a stencil, with the 2N - 1 lags of each level, and then a block's two axes.

        Several ranks get even shares of the first axis.
        """
        space = self._matrix.space
        with self._matrix.working():
            values = space.empty_stencil()
            with wrap(space.mat, values) as vec:
                call("MatToeplitzGetStencil", space.mat, vec)
            real = not any(space.ranks.gather(values.imag.any()))
        return values.real.copy() if real else values

    def operator(
        self,
        function: Analytic = None,
        scale: complex = 1,
        *,
        kept: bool = False,
        rtol: float | None = None,
        options: Options = None,
    ) -> LinearOperator:
        """g(tA) as a LinearOperator of SciPy, whose products are those of `apply`.

        With `kept` its vectors are x[mask], so that the other cells add no eigenvalues 0.
        """

        def multiply(x: Array, adjoint: bool) -> Any:
            return self.apply(x, function, scale, rtol=rtol, adjoint=adjoint, options=options)

        return self._linear(self._key(function, scale, options, rtol), multiply, kept)

    def preconditioner(
        self,
        function: Analytic = None,
        scale: complex = 1,
        *,
        kind: str = "circulant",
        kept: bool = False,
        options: Options = None,
    ) -> LinearOperator:
        """An approximate inverse of g(tA), as a LinearOperator for the M of SciPy's solvers.

        `kind` is "circulant", "tau", "whitening", "reciprocal" or "direct". On a grid, whitening is
        as a rule best for a covariance, and tau for other matrices. `kept` is as for `operator`.
        """
        key = self._key(function, scale, options)
        as_set_up = replace(key, resample=False)  # Rechecking g each time would be slow.

        def multiply(x: Array, adjoint: bool) -> Any:
            b = self._vectors(x, "the vector")
            return self._run(as_set_up, lambda f: _vector_work.precondition(f, kind, b, adjoint))

        return self._linear(key, multiply, kept, lambda f: _vector_work.preconditioner(f, kind))

    def _linear(
        self,
        key: Key,
        multiply: Multiply,
        kept: bool,
        set_up: Callable[[Function], object] = lambda f: None,
    ) -> LinearOperator:
        def prepare(f: Function) -> bool:
            set_up(f)
            return is_real(f.G)

        matrix = self._matrix
        with matrix.working():
            real = matrix.run(key, prepare)
        rows = len(matrix.space.rows)
        whole = Operator(float if real else complex, (rows, rows), multiply)
        return restricted(whole, self._kept()) if kept else whole

    def to_petsc(self, function: Analytic = None, scale: complex = 1) -> Any:
        """A as a petsc4py Mat that shares its entries, or a new Mat for g(tA) that follows A."""
        matrix, key = self._matrix, self._key(function, scale, None)
        with matrix.working():
            if function is None and key.scale == 1:
                return wrap_mat(matrix.mat)
            with create_lasting_mat(matrix.mat, key) as G:
                return wrap_mat(G)

    def _multiply(self, x: Any, adjoint: bool) -> Any:
        return self.apply(x, adjoint=adjoint)
