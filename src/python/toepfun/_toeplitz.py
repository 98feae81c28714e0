"""The class Toeplitz."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Sequence
from ctypes import byref, c_void_p
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from . import _sample, _spectrum, _vector_work
from ._arrays import Array, Space, Vectors, tolerance, whole_number
from ._attempts import attempts_on
from ._calls import LOCK, Quiet
from ._entries import CELL_ROLES, Formula, Source, create_mat, set_cell_values, set_entries
from ._errors import ConvergenceError, InputError, Outcome, warn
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
from ._linear import Linear, Multiply, Operator
from ._matrix import Matrix
from ._petsc4py import is_a, share, wrap_mat

T = TypeVar("T")

_DEFINING = {"column", "row", "symbol", "coefficient", "stencil", "n", "block", *CELL_ROLES}


class Toeplitz(Linear):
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
        An array with odd sides, and lag 0 in its middle.

    n is the order, the sides of a grid, or a petsc4py DMDA. With `block` = P each a_k is P x P:
    callables then also get its row p and column q, and a stencil has two more axes. With
    `diagonal`, `left` and `right` the matrix is D + L A R, and with `mask` it keeps only the cells
    where that is not 0. Each is an array, a number, a formula in j1, j2, ... or a callable of
    those.

    Under mpirun, `comm` is the communicator that shares A. Vectors and other arrays are then each
    rank's part, which `rows` and `local_shape` describe, and `local_size` may choose. Only a
    stencil, and a column or row that comes with n, are whole on every rank.

    The methods take g as `function`: a name such as "exp", "sqrt" or "log", a formula in z, or a
    callable that is analytic near the spectrum. t is `scale`, and `options` are PETSc's, as in
    {"pc_type": "tau"}. They keep their set-up for later calls, leave `outcome`, and raise a
    ConvergenceError if they miss their tolerance.
    """

    shape: tuple[int, int]
    """The number of unknowns on all ranks, twice."""
    outcome: Outcome | None = None
    """How the last computation ended."""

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

    def _hold(self, comm: Any) -> Matrix:
        with Quiet():
            matrix = self._matrix = Matrix(comm)
        self._finalizer = weakref.finalize(self, matrix.ranks.when_all_have_dropped, matrix.close)
        return matrix

    def close(self) -> None:
        """Frees the memory now. A `with` block does so at its end."""
        with LOCK:
            self._matrix.close()
            self._finalizer.detach()

    def __enter__(self) -> Toeplitz:
        return self

    def __exit__(self, kind: object, *exception: object) -> None:
        # An exception may be one rank's alone, and closing is collective.
        if kind is None or self._matrix.ranks.size == 1:
            self.close()

    def __setattr__(self, name: str, value: object) -> None:
        # A subclass may have attributes of its own by these names.
        if name in _DEFINING and (type(self) is Toeplitz or hasattr(Toeplitz, name)):
            raise AttributeError(f"a Toeplitz cannot be changed: make another with {name}=...")
        super().__setattr__(name, value)

    def __reduce__(self) -> Any:
        raise TypeError("a Toeplitz cannot be copied or pickled: make it again from its entries")

    @property
    def dtype(self) -> np.dtype[Any]:
        with Quiet():  # not collective, since one rank may print A
            return np.dtype(float if self._matrix.closed or is_real(self._matrix.mat) else complex)

    @dtype.setter
    def dtype(self, value: None) -> None:
        """For SciPy's constructor. The type follows the entries, which petsc4py may change."""
        if value is not None:
            raise AttributeError("the dtype of a Toeplitz is that of its entries")

    @property
    def rows(self) -> slice:
        """This rank's part of a flat vector."""
        return slice(self._matrix.space.rows.start, self._matrix.space.rows.stop)

    @property
    def local_shape(self) -> tuple[int, ...]:
        """The shape of this rank's part of a vector: whole planes of the grid, or else flat."""
        return self._matrix.space.local_shape

    def _agreed(self, read: Callable[[], T]) -> T:
        """Returns read(), which checks arguments, and raises unless it is the same on all ranks."""
        with self._matrix.working():
            value = self._matrix.ranks.together(read)
            self._matrix.ranks.require_same(repr(value), "function, scale, tolerances and options")
            return value

    def _key(self, g: Analytic, scale: Any, options: Options, rtol: float | None = None) -> Key:
        return self._agreed(
            lambda: make_key(g, scale, options, action_rtol=tolerance(rtol, "rtol"))
        )

    def _run(self, key: Key, work: Callable[[Function], tuple[T, Outcome]]) -> T:
        with self._matrix.working():
            call("MatToeplitzClearAttempts", self._matrix.mat)
            result, outcome = self._matrix.run(key, work)
            if attempts := attempts_on(self._matrix.mat):
                outcome = replace(outcome, attempts=attempts)
        self.outcome = outcome
        if not outcome.converged:
            raise ConvergenceError(outcome, result)
        return result

    def _vectors(self, value: Any, name: str) -> Vectors:
        with self._matrix.working():
            return Vectors(self._matrix.space, value, name)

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
        options: Options = None,
    ) -> Array | Any:
        """x with g(tA) x = b, shaped as b. One more axis at the end holds several vectors.

        The true residual, relative to b, is at most `rtol`. By default that is 1e-7, and the
        solve goes on until x has three digits, or fails if rounding leaves it none. With
        `backward_error`, x may instead be exact for a matrix and b that differ by that fraction. A
        petsc4py Vec gives a Vec.
        """
        rhs = self._vectors(b, "b")
        start = None if guess is None else self._vectors(guess, "guess")
        if start and start.count != rhs.count:
            raise InputError(f"b has {rhs.count} vectors, but guess has {start.count}")
        limits = self._agreed(
            lambda: (
                tolerance(rtol, "rtol"),
                tolerance(backward_error, "backward_error"),
                None if max_iterations is None else whole_number(max_iterations, "max_iterations"),
            )
        )

        def work(f: Function) -> tuple[Any, Outcome]:
            _vector_work.Solver.of(f).set_tolerances(*limits)
            return _vector_work.solve(f, rhs, start)

        return self._run(self._key(function, scale, options), work)

    def apply(
        self,
        b: ArrayLike | Any,
        function: Analytic = None,
        scale: complex | Sequence[complex] | Array = 1,
        *,
        rtol: float | None = None,
        adjoint: bool = False,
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
        return self._run(key, lambda f: _vector_work.apply(f, vectors, scales, adjoint))

    def _traces(
        self,
        work: Callable[[_spectrum.Traces], tuple[T, Outcome]],
        function: Analytic,
        scale: complex,
        rtol: float | None,
        atol: float | None,
        seed: int,
        options: Options,
    ) -> T:
        settings = self._agreed(
            lambda: (
                tolerance(rtol, "rtol"),
                tolerance(atol, "atol", np.inf),
                whole_number(seed, "seed", 0, 2**63 - 1),
            )
        )

        def run(f: Function) -> tuple[T, Outcome]:
            with _spectrum.traces(f, *settings) as traces:
                return work(traces)

        return self._run(self._key(function, scale, options), run)

    def slogdet(
        self,
        function: Analytic = None,
        scale: complex = 1,
        *,
        rtol: float | None = None,
        atol: float | None = None,
        seed: int = 0,
        options: Options = None,
    ) -> tuple[complex, float]:
        """The sign of det g(tA) and the logarithm of its modulus, as numpy.linalg.slogdet has them.

        The error is at most `atol`, or `rtol` times the result: by default 1e-6, or 1e-3 if it
        takes random probes, which `seed` chooses. Probes of a covariance aim at an absolute error
        of 1, or sqrt(n) / 1000 if that is more. Others may leave the sign NaN.
        """
        return self._traces(_spectrum.Traces.slogdet, function, scale, rtol, atol, seed, options)

    def logdet(
        self,
        function: Analytic = None,
        scale: complex = 1,
        *,
        rtol: float | None = None,
        atol: float | None = None,
        seed: int = 0,
        options: Options = None,
    ) -> float:
        """log |det g(tA)|. The arguments are those of `slogdet`."""
        return self._traces(_spectrum.Traces.logdet, function, scale, rtol, atol, seed, options)

    def trace(
        self,
        function: Analytic = None,
        scale: complex = 1,
        *,
        rtol: float | None = None,
        atol: float | None = None,
        seed: int = 0,
        options: Options = None,
    ) -> complex:
        """The trace of g(tA). The arguments are those of `slogdet`."""
        return self._traces(_spectrum.Traces.trace, function, scale, rtol, atol, seed, options)

    def diagonal(
        self,
        function: Analytic = None,
        scale: complex = 1,
        *,
        rtol: float | None = None,
        atol: float | None = None,
        seed: int = 0,
        options: Options = None,
    ) -> Array:
        """This rank's part of the diagonal of g(tA). The arguments are those of `slogdet`."""
        space = self._matrix.space
        return self._traces(lambda t: t.diagonal(space), function, scale, rtol, atol, seed, options)

    def loglikelihood(
        self,
        b: ArrayLike | Any,
        function: Analytic = None,
        scale: complex = 1,
        *,
        rtol: float | None = None,
        atol: float | None = None,
        seed: int = 0,
        options: Options = None,
    ) -> float | Array:
        """The logarithm of the normal density at b, with mean 0 and the covariance g(tA).

        It is the circular density if either has complex values. The tolerances are `slogdet`'s.
        """
        data = self._vectors(b, "b")
        found: float | Array = self._traces(
            lambda t: t.loglikelihood(data), function, scale, rtol, atol, seed, options
        )
        return found

    def sample(
        self,
        count: int | None = None,
        *,
        seed: int = 0,
        given: ArrayLike | None = None,
        rtol: float | None = None,
    ) -> Array:
        """Draws from N(0, A) along a last axis, or without `count` a single one.

        With `given`, they are of the field A - D on all cells, given these data of field plus
        noise. A NaN or a masked value is a gap. The covariance is right to `rtol`, by default 1e-6.
        """
        number, stream, tol = self._agreed(
            lambda: (
                1 if count is None else whole_number(count, "count"),
                whole_number(seed, "seed", 0, 2**63 - 1),
                tolerance(rtol, "rtol"),
            )
        )
        if isinstance(given, np.ma.MaskedArray):
            given = np.where(given.mask, np.nan, given.data)
        data = None if given is None else self._vectors(given, "given")
        space, key = self._matrix.space, self._key(None, 1, None)
        draws: Any = self._run(key, lambda f: _sample.draw(f, space, number, stream, data, tol))
        return np.asarray(draws[..., 0] if count is None else draws)

    def eigenvalues(
        self,
        function: Analytic = None,
        scale: complex = 1,
        *,
        ends: int | None = None,
        options: Options = None,
    ) -> Array:
        """The eigenvalues of g(tA), by ascending real part. They are real if it is Hermitian.

        By default all, for up to 8192 unknowns. With `ends` = k, and at any size, the k least and
        the k greatest by real part, and unless it is Hermitian also by modulus.
        """
        count = self._agreed(lambda: None if ends is None else whole_number(ends, "ends"))
        key = self._agreed(lambda: make_key(function, scale, options, eps_nev=count))
        return self._run(key, lambda f: _spectrum.eigenvalues(f, every=ends is None))

    def operator(
        self,
        function: Analytic = None,
        scale: complex = 1,
        *,
        rtol: float | None = None,
        options: Options = None,
    ) -> LinearOperator:
        """g(tA) as a LinearOperator of SciPy, whose products are those of `apply`."""

        def multiply(x: Array, adjoint: bool) -> Any:
            return self.apply(x, function, scale, rtol=rtol, adjoint=adjoint, options=options)

        return self._linear(self._key(function, scale, options, rtol), multiply)

    def preconditioner(
        self,
        function: Analytic = None,
        scale: complex = 1,
        *,
        kind: str = "circulant",
        options: Options = None,
    ) -> LinearOperator:
        """An approximate inverse of g(tA), as a LinearOperator for the M of SciPy's solvers.

        `kind` is "circulant", "tau", "whitening", "reciprocal" or "direct". On a grid, whitening is
        as a rule best for a covariance, and tau for other matrices.
        """
        key = self._key(function, scale, options)
        kept = replace(key, resample=False)  # Rechecking g in each application would be slow.

        def multiply(x: Array, adjoint: bool) -> Any:
            b = self._vectors(x, "the vector")
            return self._run(kept, lambda f: _vector_work.precondition(f, kind, b, adjoint))

        return self._linear(key, multiply, lambda f: _vector_work.preconditioner(f, kind))

    def _linear(
        self,
        key: Key,
        multiply: Multiply,
        set_up: Callable[[Function], object] = lambda f: None,
    ) -> LinearOperator:
        def prepare(f: Function) -> bool:
            set_up(f)
            return is_real(f.G)

        matrix = self._matrix
        with matrix.working():
            real = matrix.run(key, prepare)
        rows = len(matrix.space.rows)
        return Operator(float if real else complex, (rows, rows), multiply)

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
