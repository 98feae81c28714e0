"""SciPy's ways to do the same work, each against the toepfun program on one rank."""

import time
from typing import Any, Callable

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.signal
import scipy.sparse.linalg

from launch import Figures, Launcher, in_turn

Vector = np.ndarray[Any, Any]
Method = Callable[[Vector, Vector, Vector], Vector]


def exp_action(column: Vector, row: Vector, b: Vector) -> Vector:
    """expm_multiply over a product by scipy.fft, with the embedding's spectrum computed once."""
    n = len(b)
    m = scipy.fft.next_fast_len(2 * n - 1)
    spectrum = scipy.fft.fft(np.concatenate([column, np.zeros(m - 2 * n + 1), row[:0:-1]]))

    def product_by(factors: Vector) -> Callable[[Vector], Any]:
        def product(x: Vector) -> Any:
            transform = scipy.fft.fft(x.ravel(), m)
            transform *= factors
            return scipy.fft.ifft(transform, overwrite_x=True)[:n]
        return product

    operator = scipy.sparse.linalg.LinearOperator(
        (n, n), matvec=product_by(spectrum), rmatvec=product_by(spectrum.conj()), dtype=complex)
    return np.asarray(scipy.sparse.linalg.expm_multiply(operator, b, traceA=n * column[0]))


def levinson(column: Vector, row: Vector, b: Vector) -> Vector:
    return np.asarray(scipy.linalg.solve_toeplitz((column, row), b))


def dense_paper_solve(column: Vector, row: Vector, b: Vector) -> Vector:
    """The paper's way: exp(A) as a dense matrix, and CG with exp of the optimal circulant."""
    n = len(b)
    k = np.arange(n)
    factors = np.exp(-scipy.fft.fft(((n - k) * column + k * np.roll(row[::-1], 1)) / n).real)
    inverse = scipy.sparse.linalg.LinearOperator(
        (n, n), matvec=lambda r: scipy.fft.ifft(factors * scipy.fft.fft(r)), dtype=complex)
    matrix = scipy.linalg.expm(scipy.linalg.toeplitz(column, row))
    return np.asarray(scipy.sparse.linalg.cg(matrix, b, M=inverse, rtol=1e-7)[0])


def entries(launcher: Launcher, matrix: list[str], n: int) -> tuple[Vector, Vector]:
    """The first column and row of the matrix that these options give."""
    path = launcher.scratch / "entries.npy"

    def column(j: int) -> Vector:
        launcher.toepfun("apply", "-n", n, *matrix, "-rhs", f"unit:{j}", "-output", path)
        return np.asarray(np.load(path))

    first = column(0)
    return first, np.concatenate([first[:1], column(n - 1)[-2::-1]])


def sample_autocovariance(n: int) -> tuple[Vector, Vector]:
    """From n + 1000 points of x_t = 1.8 x_(t-1) - 0.81 x_(t-2) + noise."""
    noise = np.random.default_rng(2).standard_normal(n + 1000)
    x = scipy.signal.lfilter([1], [1, -1.8, 0.81], noise)
    column = scipy.signal.fftconvolve(x, x[::-1])[len(x) - 1:][:n] / len(x)
    return column, column


def random_entries(n: int) -> tuple[Vector, Vector]:
    column, row = np.random.default_rng(3).standard_normal((2, n))
    row[0] = column[0]
    return column, row


def compare(launcher: Launcher, method: Method, command: list[str], column: Vector, row: Vector,
            rounds: int) -> Figures:
    """Both sides get the same b. The times of both include their set-up. A command that names no
    symbol reads the entries from files."""
    files = {name: launcher.scratch / f"{name}.npy" for name in ("column", "row", "b", "result")}
    b = np.random.default_rng(1).standard_normal(len(column))
    for name, values in ("column", column), ("row", row), ("b", b):
        np.save(files[name], values)
    matrix = [] if "-symbol" in command else ["-column", files["column"], "-row", files["row"]]

    def ours() -> Figures:
        seconds = launcher.toepfun(*command, *matrix, "-rhs", files["b"],
                                   "-output", files["result"])["seconds"]
        return {"seconds": seconds["setup"] + seconds["solve"], "setup": seconds["setup"]}

    def theirs() -> Figures:
        start = time.perf_counter()
        result = method(column, row, b)
        seconds = time.perf_counter() - start
        difference = np.linalg.norm(np.load(files["result"]) - result) / np.linalg.norm(result)
        return {"seconds": seconds, "difference": float(difference)}

    return in_turn({"toepfun": ours, "scipy": theirs}, rounds)
