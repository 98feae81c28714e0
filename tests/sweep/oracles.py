"""g(tA) v from NumPy and SciPy alone. Each oracle keeps its work for the next g, t and v."""

import functools
import math
from dataclasses import dataclass
from typing import Any, Callable, Optional

import numpy as np
import numpy.typing as npt
import scipy.fft
import scipy.linalg

Array = npt.NDArray[Any]
EPSILON = 2.0**-52


@dataclass(frozen=True)
class Matrix:
    column: Array
    row: Array

    @property
    def n(self) -> int:
        return len(self.column)

    @property
    def dense(self) -> Array:
        return np.asarray(scipy.linalg.toeplitz(as_double(self.column), as_double(self.row)))

    @functools.cached_property
    def symbol(self) -> Array:
        """The eigenvalues of a circulant that holds the matrix."""
        wrapped = np.r_[self.column, np.zeros(2 * self.n + 1), self.row[:0:-1]]
        return np.asarray(np.fft.fft(wrapped))

    @functools.cached_property
    def norm(self) -> float:
        return float(np.abs(self.symbol).max())

    @functools.cached_property
    def widths(self) -> tuple[int, int]:
        below, above = (np.flatnonzero(np.r_[1, v[1:]])[-1] for v in (self.column, self.row))
        return int(below), int(above)

    @functools.cached_property
    def hermitian(self) -> bool:
        return np.array_equal(self.column, self.row.conj())

    def nudged(self, size: float) -> "Matrix":
        """Each entry changed by `size` times itself, and the diagonal by that times the norm."""
        signs = as_long(np.random.default_rng(0).choice([-1, 1], (2, self.n)))
        column, row = np.array([self.column, self.row]) * (1 + size * signs)
        column[0] = row[0] = self.column[0] + np.longdouble(size * self.norm)
        return Matrix(column, row)


def as_double(v: Array) -> Array:
    return v.astype(complex if np.iscomplexobj(v) else float)


def as_long(v: Array) -> Array:
    return v.astype(np.clongdouble if np.iscomplexobj(v) else np.longdouble)


def plain(z: complex) -> complex:
    """Keeps real problems in real arithmetic."""
    return z if z.imag else z.real


class Calculus:
    """The functions of A that the others are composed of."""

    epsilon = EPSILON

    def times(self, v: Array) -> Array:
        raise NotImplementedError

    def solve(self, shift: complex, v: Array) -> Array:
        """(A - shift)^-1 v"""
        raise NotImplementedError

    def exp(self, rate: complex, v: Array) -> Array:
        raise NotImplementedError

    def power(self, p: float, v: Array) -> Array:
        raise NotImplementedError

    def log(self, v: Array) -> Array:
        raise NotImplementedError

    def apply(self, g: "Function", t: complex, v: Array) -> Array:
        assert g.composed
        return g.composed(Scaled(self, t), v)


class Scaled(Calculus):
    """That of t A. Powers and the logarithm need t > 0."""

    def __init__(self, A: Calculus, t: complex):
        self.A, self.t = A, plain(t)

    def times(self, v: Array) -> Array:
        return self.t * self.A.times(v)

    def solve(self, shift: complex, v: Array) -> Array:
        return self.A.solve(plain(shift / self.t), v) / self.t

    def exp(self, rate: complex, v: Array) -> Array:
        return self.A.exp(plain(rate * self.t), v)

    def power(self, p: float, v: Array) -> Array:
        return np.asarray(self.t**p * self.A.power(p, v))

    def log(self, v: Array) -> Array:
        return np.asarray(self.A.log(v) + float(np.log(self.t.real)) * v)


@dataclass(frozen=True)
class Function:
    text: str  # for toepfun; after "callback", a function of the C library
    scalar: Callable[[Any], Any]
    composed: Optional[Callable[[Calculus, Array], Array]] = None
    rates: tuple[complex, ...] = ()  # it grows as these exponentials do
    cut: bool = False
    inverse: Optional[Callable[[Calculus, Array], Array]] = None

    def reciprocal(self) -> "Function":
        return Function(f"1/({self.text})", lambda z: 1 / self.scalar(z), self.inverse)


class Eigenvectors(Calculus):
    """For a Hermitian matrix: sines in long double if it is real and tridiagonal, else LAPACK's."""

    def __init__(self, A: Matrix, factor: float = 1):
        """LAPACK rounds otherwise for another `factor`."""
        self.A, self.Q = A, None
        if A.widths[0] == 1 and np.isrealobj(A.column):
            self.epsilon = float(np.finfo(np.longdouble).eps)
            angles = np.arccos(np.longdouble(-1)) * as_long(np.arange(1, A.n + 1)) / (A.n + 1)
            self.values = A.column[0] + 2 * A.column[1] * np.cos(angles)
            return
        self.values, self.Q = scipy.linalg.eigh(factor * A.dense, driver="evd")
        self.values /= factor
        self.values[(self.values < 0) & (self.values > -16 * EPSILON * A.norm)] = 0

    def apply(self, g: Function, t: complex, v: Array, nudge: float = 0) -> Array:
        """A nudge moves each eigenvalue by that times the norm, and off the real axis."""
        signs = np.random.default_rng(0).choice([-1, 1], self.A.n)
        values = self.values + nudge * self.A.norm * (signs - 0.1j)
        weights = g.scalar(t * values)
        if self.Q is None:
            sines = functools.partial(scipy.fft.dst, type=1, norm="ortho")
            return np.asarray(sines(weights * sines(as_long(v))))
        return product(self.Q, weights * product(self.Q.T, as_double(v).conj()).conj())


def product(M: Array, v: Array) -> Array:
    """M v, without a complex copy of a real M."""
    if np.isrealobj(M) and np.iscomplexobj(v):
        return np.asarray(M @ v.real + 1j * (M @ v.imag))
    return np.asarray(M @ v)


class Series(Calculus):
    """For a triangular matrix: recurrences for power series, in long double."""

    epsilon = float(np.finfo(np.longdouble).eps)

    def __init__(self, A: Matrix):
        self.order = -1 if A.widths[1] else 1
        self.a = as_long((A.row if A.widths[1] else A.column)[: max(A.widths) + 1])
        self.n = A.n
        self.exponential = functools.cache(self.exponential_series)

    def by(self, series: Array, v: Array) -> Array:
        return np.convolve(series, v[:: self.order])[: self.n][:: self.order]

    def recurrence(self, first: Any, step: Callable[[int, Array], Any]) -> Array:
        """y_k = step(k, a_j y_(k-j) for j = 1, 2, ...)"""
        y = np.full(self.n, first, dtype=np.result_type(self.a, np.array([first])))
        for k in range(1, self.n):
            count = min(k, len(self.a) - 1)
            y[k] = step(k, self.a[1:count + 1] * y[k - count:k][::-1])
        return y

    def quotient(self, v: Array, shift: complex) -> Array:
        d = self.a[0] - shift
        return self.recurrence(v[0] / d, lambda k, terms: (v[k] - terms.sum()) / d)

    def exponential_series(self, rate: complex) -> Array:
        if abs(rate) * np.abs(self.a).sum() > 2:
            half = self.exponential(rate / 2)
            return np.convolve(half, half)[: self.n]
        j = as_long(np.arange(1, self.n + 1))
        return self.recurrence(np.exp(rate * self.a[0]), lambda k, t: j[: len(t)] @ t * rate / k)

    def times(self, v: Array) -> Array:
        return self.by(self.a, v)

    def solve(self, shift: complex, v: Array) -> Array:
        return self.quotient(v[:: self.order], shift)[:: self.order]

    def exp(self, rate: complex, v: Array) -> Array:
        return self.by(self.exponential(rate), v)

    def power(self, p: float, v: Array) -> Array:
        a0, j = self.a[0], as_long(np.arange(1, self.n + 1)) * (p + 1)
        return self.by(self.recurrence(a0**p, lambda k, t: (j[: len(t)] - k) @ t / (k * a0)), v)

    def log(self, v: Array) -> Array:
        k = np.arange(self.n)
        series = self.quotient(k * np.pad(self.a, (0, self.n - len(self.a))), 0) / np.maximum(k, 1)
        series[0] = np.log(self.a[0])
        return self.by(series, v)


def triangular_root(T: Array) -> Array:
    """Some releases of SciPy return it in long double, which their own routines then mistreat.

    Others take minutes over a matrix of NaN.
    """
    return T if np.isnan(T).any() else as_double(scipy.linalg.sqrtm(T))


class Dense(Calculus):
    """Taylor's series with squaring, LAPACK's LU, and SciPy's sqrtm and logm."""

    def __init__(self, M: Array, norm: float):
        self.M, self.norm = M, norm
        self.exponential = functools.cache(self.exponential_matrix)

    def exponential_matrix(self, rate: complex) -> Array:
        if rate.imag < 0 and np.isrealobj(self.M):
            return self.exponential(rate.conjugate()).conj()
        if abs(rate) * self.norm > 1:
            return np.asarray(self.exponential(rate / 2) @ self.exponential(rate / 2))
        # Horner's rule in the fourth power. SciPy 1.10's expm is wrong from order 400.
        scaled = [(rate * self.norm) ** k / math.factorial(k) for k in range(20)]
        F = sum(c * power for c, power in zip(scaled[16:], self.powers))
        for first in 12, 8, 4, 0:
            F = F @ self.powers[4] + sum(c * P for c, P in zip(scaled[first:], self.powers[:4]))
        return np.asarray(F)

    @functools.cached_property
    def powers(self) -> list[Array]:
        return [np.linalg.matrix_power(self.M / self.norm, k) for k in range(5)]

    @functools.cached_property
    def schur_root(self) -> tuple[Array, Array]:
        """U and Q with sqrt(A) = Q U Q^H. U is NaN if an eigenvalue lies on the cut."""
        T, Q = scipy.linalg.schur(self.M, "complex")
        on_cut = (T.diagonal().real <= 0) & (abs(T.diagonal().imag) <= 64 * EPSILON * self.norm)
        return T * np.nan if on_cut.any() else triangular_root(T), Q

    @functools.cached_property
    def fourth_root(self) -> Array:
        return triangular_root(self.schur_root[0])

    @functools.cached_property
    def logarithm(self) -> Array:
        return np.asarray(2 * scipy.linalg.logm(self.schur_root[0]))

    def times(self, v: Array) -> Array:
        return product(self.M, as_double(v))

    def solve(self, shift: complex, v: Array) -> Array:
        return np.asarray(np.linalg.solve(self.M - shift * np.eye(len(v)), as_double(v)))

    def exp(self, rate: complex, v: Array) -> Array:
        return product(self.exponential(rate), as_double(v))

    def power(self, p: float, v: Array) -> Array:
        U, Q = self.schur_root
        root, count = (U, 2 * p) if (2 * p).is_integer() else (self.fourth_root, 4 * p)
        w = Q.conj().T @ as_double(v)
        for _ in range(abs(int(count))):
            w = root @ w if p > 0 else scipy.linalg.solve_triangular(root, w)
        return np.asarray(Q @ w)

    def log(self, v: Array) -> Array:
        Q = self.schur_root[1]
        return np.asarray(Q @ (self.logarithm @ (Q.conj().T @ as_double(v))))


class Banded(Calculus):
    """Taylor's series in short steps, LAPACK's banded LU, and integrals of the resolvent, which
    need the field of values in the right half-plane."""

    def __init__(self, A: Matrix):
        self.widths, self.norm, self.n = A.widths, A.norm, A.n
        self.a = as_double(np.r_[A.row[A.widths[1]:0:-1], A.column[:A.widths[0] + 1]])

    def by(self, band: Array, v: Array) -> Array:
        return np.convolve(band, as_double(v))[self.widths[1]:][: self.n]

    def less(self, shift: complex) -> Array:
        return np.asarray(self.a - shift * (np.arange(len(self.a)) == self.widths[1]))

    def times(self, v: Array) -> Array:
        return self.by(self.a, v)

    def solve(self, shift: complex, v: Array) -> Array:
        rows = np.outer(self.less(shift), np.ones(self.n))
        return np.asarray(scipy.linalg.solve_banded(self.widths, rows, as_double(v)))

    def exp(self, rate: complex, v: Array) -> Array:
        a0 = self.a[self.widths[1]]
        band = rate * self.less(a0)
        steps = int(np.abs(band).sum() / 3) + 1
        for _ in range(steps):
            term = v
            for k in range(1, 28):
                term = self.by(band / (steps * k), term)
                v = v + term
            v = v * np.exp(rate * a0 / steps)
            if not 0 < np.abs(v).max() < np.inf:
                break
        return v

    def integral(self, f: Callable[[float], Array]) -> Array:
        """Of f(s) ds / s over s > 0, by the trapezoid rule in x with log s = x + x^3 / 2000."""
        nodes = np.arange(-400, 401) / 6
        values = ((1 + 3 * x * x / 2000) * f(self.norm * np.exp(x + x**3 / 2000)) for x in nodes)
        return np.asarray(sum(values) / 6)

    def power(self, p: float, v: Array) -> Array:
        if p > 0:
            return self.power(p - 1, self.times(v))
        if p < -1:
            return self.power(p + 1, self.solve(0, v))
        total = self.integral(lambda s: np.asarray(s ** (p + 1) * self.solve(-s, v)))
        return np.asarray(np.sin(-np.pi * p) / np.pi * total)

    def log(self, v: Array) -> Array:
        w = self.times(v) - v
        return self.integral(lambda s: s / (1 + s) * self.solve(-s, w))


class Oracle:
    """Answers for one matrix, and what changes of the data do to them."""

    def __init__(self, A: Matrix):
        self.A = A
        self.calculus = functools.cache(self.calculus_for)

    @functools.cached_property
    def twin(self) -> Eigenvectors:
        return Eigenvectors(self.A, 0.7310585786)

    def calculus_for(self, nudge: float) -> Calculus:
        if self.A.hermitian:
            return Eigenvectors(self.A)
        A = self.A.nudged(nudge) if nudge else self.A
        if min(self.A.widths) == 0:
            return Series(A)
        return Banded(A) if is_long_band(self.A) else Dense(A.dense, A.norm)

    def apply(self, g: Function, t: complex, v: Array, nudge: float = 0) -> Array:
        """Is NaN where there is no answer."""
        exact = self.calculus(0)
        try:
            if isinstance(exact, Eigenvectors):
                return exact.apply(g, t, v, nudge)
            return self.calculus(nudge).apply(g, t, v)
        except (np.linalg.LinAlgError, ValueError):
            return v * np.nan

    def sensitivity(self, g: Function, t: complex, v: Array, y: Array) -> float:
        """The relative change in y = g(tA) v when A changes by its rounding, and v by that of its
        norm. The latter goes through g(tA) alone, since its sum with v would be rounded."""
        changed = self.apply(g, t, v, EPSILON) + EPSILON * self.apply(g, t, noise_like(v))
        return distance(changed, y)

    def doubt(self, g: Function, t: complex, v: Array, y: Array) -> float:
        """About the relative error of that y, which is a few roundings of the oracle's own."""
        epsilon = self.calculus(0).epsilon
        # Only the transform to eigenvectors spreads the rounding of one entry over the others.
        noise = noise_like(v) if self.A.hermitian else np.sign(noise_like(v)) * v
        change = distance(self.apply(g, t, v + epsilon * noise, epsilon), y)
        # A dense g(tA) loses its digits where its entries fall below the normal numbers.
        dense = isinstance(self.calculus(0), Dense)
        underflow = float(dense * size_of(v) * 5e-324 * self.A.n / max(size_of(y), 1e-290))
        # LAPACK mixes eigenvectors by eps |A| over their gap, which no nudge of the values shows.
        mixing = distance(self.twin.apply(g, t, v), y) if self.A.hermitian else 0
        return 4 * change + 2 * mixing + 32 * epsilon + 2 * EPSILON + underflow


def noise_like(v: Array) -> Array:
    """Of the same norm."""
    noise = as_long(np.random.default_rng(1).standard_normal(len(v)))
    return np.asarray(size_of(v) / size_of(noise) * noise)


def is_long_band(A: Matrix) -> bool:
    return A.n > 300 and max(A.widths) <= 8


def size_of(v: Array) -> Any:
    """The norm, in long double for its range."""
    return np.sqrt((np.abs(as_long(v)) ** 2).sum())


def distance(found: Array, expected: Array) -> float:
    """Relative, except below the range of double precision. Infinite in place of NaN."""
    ratio = float(size_of(found - expected) / max(size_of(expected), 1e-290))
    return np.inf if np.isnan(ratio) else ratio
