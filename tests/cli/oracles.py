"""Dense answers from NumPy and SciPy, and the problems that several test files share."""

import numpy as np
import scipy.linalg

# The paper's problems, as (function, symbol).
PAPER = {
    "1": ("exp", "4/3*theta*cos(theta)"),
    "2": ("exp", "2*theta*cos(theta)+i*theta"),
    "3": ("sin", "-(theta^2/(2*pi)+1e-3)"),
    "4": ("sin", "-(i*theta^2/(2*pi)+1e-3)"),
    "5a": ("cos", "(pi/2-1e-4)*cos(theta^2)-pi/4"),
    "5b": ("cos", "(pi/2-1e-4)*cos(theta^2)+i*theta/pi"),
}
COMPLEX_PAPER = {"1", "2", "4"}

SCALAR_FUNCTIONS = {
    "identity": lambda z: z,
    "exp": np.exp,
    "sin": np.sin,
    "cos": np.cos,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "sqrt": np.sqrt,
    "invsqrt": lambda z: 1 / np.sqrt(z),
    "log": np.log,
}


def relative_error(found, expected):
    assert np.shape(found) == np.shape(expected)
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def dense_function(name, A):
    """g(A) from the eigenvectors of a Hermitian A, and otherwise from expm, sqrtm and logm."""
    if name == "identity":
        return A
    if np.array_equal(A, A.conj().T):
        values, vectors = np.linalg.eigh(A)
        return (vectors * SCALAR_FUNCTIONS[name](values)) @ vectors.conj().T
    expm = scipy.linalg.expm
    return {
        "exp": lambda: expm(A),
        "sin": lambda: (expm(1j * A) - expm(-1j * A)) / 2j,
        "cos": lambda: (expm(1j * A) + expm(-1j * A)) / 2,
        "sinh": lambda: (expm(A) - expm(-A)) / 2,
        "cosh": lambda: (expm(A) + expm(-A)) / 2,
        "sqrt": lambda: scipy.linalg.sqrtm(A),
        "invsqrt": lambda: np.linalg.inv(scipy.linalg.sqrtm(A).astype(complex)),
        "log": lambda: scipy.linalg.logm(A),
    }[name]()


def theta_power(power, k):
    """The Fourier coefficients of theta^power, for power 1, 2 or 4."""
    m = np.where(k == 0, 1, k).astype(float)
    values = {1: 1j / m, 2: 2 / m**2, 4: 4 * np.pi**2 / m**2 - 24 / m**4}[power] * (-1.0) ** m
    return np.where(k == 0, 0 if power == 1 else np.pi**power / (power + 1), values)


def theta_cos(k):
    """The Fourier coefficients of theta cos(theta)."""
    return (theta_power(1, k - 1) + theta_power(1, k + 1)) / 2


def from_coefficients(a, n):
    k = np.arange(n)
    return scipy.linalg.toeplitz(a(k), a(-k))


def padded_toeplitz(n, column, row=None):
    def pad(v):
        return np.pad(np.asarray(v), (0, n - len(v)))

    return scipy.linalg.toeplitz(pad(column), None if row is None else pad(row))


def normal(rng, shape, complex_=False):
    values = rng.standard_normal(shape)
    return values + 1j * rng.standard_normal(shape) if complex_ else values


def decaying_matrix(rng, n, complex_=False, hermitian=False, diagonal=1.5):
    """A random Toeplitz matrix whose field of values is within 1 of its diagonal."""
    column, row = normal(rng, (2, n), complex_) / (1 + np.arange(n)) ** 1.5
    if hermitian:
        row = column.conj()
    size = max(np.abs(column[1:]).sum() + np.abs(row[1:]).sum(), 1)
    column, row = column / size, row / size
    column[0] = row[0] = diagonal
    return scipy.linalg.toeplitz(column, row)


def saved(A, b=None):
    """Saves the Toeplitz matrix A, and b, and gives the options that read them."""
    np.save("column.npy", A[:, 0])
    np.save("row.npy", A[0])
    if b is not None:
        np.save("b.npy", b)
    return ["-column", "column.npy", "-row", "row.npy", *([] if b is None else ["-rhs", "b.npy"])]


def documented_random(n, seed):
    """The vector `random`, from its definition in docs/command-line.md."""

    def splitmix(state, counter):
        z = state + (counter + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        return z ^ (z >> np.uint64(31))

    state = splitmix(np.array([seed], np.uint64), np.zeros(1, np.uint64))
    words = splitmix(state, np.arange(2 * n, dtype=np.uint64))
    u = ((words >> np.uint64(11)) + np.uint64(1)) * 2.0**-53
    return np.sqrt(-2 * np.log(u[0::2])) * np.cos(2 * np.pi * u[1::2])


def dense_grid(sides, entry, block=1):
    """The matrix with entry(k, p, q) for the lags k, one array for each level, in C order."""
    *cells, p = np.indices((*sides, block)).reshape(len(sides) + 1, -1)
    return entry([j[:, None] - j for j in cells], p[:, None], p)
