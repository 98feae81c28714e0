"""The matrices, functions and vectors of the sweep. A seed and a number fix a case."""

from dataclasses import dataclass
from typing import Any, Callable, Optional

import numpy as np
import scipy.signal
import scipy.special
from oracles import Array, Calculus, Function, Matrix, is_long_band

Generator = np.random.Generator

# So many cases in a row share a matrix, and with it the oracle's work.
CASES_PER_MATRIX = 20

ACTION_TYPES = ("chebyshev", "krylov", "shiftinvert")


class Draw:
    def __init__(self, *seed: int):
        self.rng = np.random.default_rng(seed)

    def chance(self, p: float) -> bool:
        return bool(self.rng.random() < p)

    def one_of(self, *choices: Any) -> Any:
        return choices[self.rng.integers(len(choices))]

    def between(self, low: float, high: float) -> float:
        """Uniform in its logarithm."""
        return float(low * (high / low) ** self.rng.random())

    def normal(self, count: int, complex_: bool = False) -> Array:
        real, imaginary = self.rng.standard_normal((2, count))
        return np.asarray(real + 1j * imaginary if complex_ else real)


def grunwald(order: float, count: int) -> Array:
    """The coefficients of (1 - x)^order."""
    return np.cumprod(np.r_[1, 1 - (order + 1) / np.arange(1, count)])


def measured(d: Draw, n: int) -> Array:
    """A record of an autoregressive process, a little longer than n."""
    pole = 1 - d.between(0.01, 0.5)
    poles = [1, -2 * pole * np.cos(d.one_of(0, 0.3, 1)), pole**2]
    return np.asarray(scipy.signal.lfilter([1], poles, d.normal(n + n // 8 + 1)))


def correlation(x: Array, y: Array) -> Array:
    return np.asarray(scipy.signal.correlate(x, y)[len(x) - 1:] / len(x))


def generator(down: Array, up: Array) -> tuple[Array, Array]:
    """Minus the generator of a Markov chain with these rates of jumps by 1, 2, ... each way."""
    total = down.sum() + up.sum()
    return np.r_[total, -down], np.r_[total, -up]


def fractional_laplacian(order: float, k: Array) -> Array:
    first = scipy.special.binom(order, order / 2)
    return np.cumprod(np.r_[first, (k[:-1] - order / 2) / (k[:-1] + order / 2 + 1)])


def jump_diffusion(d: Draw, k: Array) -> tuple[Array, Array]:
    width, mean = d.between(2, 100), d.rng.normal()
    down, up = (np.exp(-((s * k[1:] / width - mean) ** 2)) / width for s in (1, -1))
    diffusion = d.between(0.1, 100) * (k[1:] == 1)
    return generator(down + diffusion, up + diffusion * d.one_of(1, 0.99, 0.5))


def drift(d: Draw) -> tuple[Array, Array]:
    return generator(np.ones(1), np.array([d.one_of(0.01, 0.1, 0.5, 0.9, 0.99)]))


# Each takes a draw, the lags 0 to n - 1 and whether to be complex, and gives the start of the
# column and of the row. Their spectra lie to the right where they have a side.
Family = Callable[[Draw, Array, bool], tuple[Any, Any]]
HERMITIAN = None
FAMILIES: dict[str, Family] = {
    "second difference": lambda d, k, c: ([2, -1], HERMITIAN),
    "hopping": lambda d, k, c: ([0, 1j if c else 1], HERMITIAN),
    "fourth difference": lambda d, k, c: ([6, -4, 1], HERMITIAN),
    "Hermitian band": lambda d, k, c: (d.normal(d.one_of(3, 9, 70), c), HERMITIAN),
    "fractional Laplacian": lambda d, k, c: (fractional_laplacian(d.between(0.3, 2), k), HERMITIAN),
    "long memory": lambda d, k, c: (fractional_laplacian(-d.between(0.2, 0.98), k), HERMITIAN),
    "exponential kernel": lambda d, k, c: (np.exp(-k / d.between(1, 1000)), HERMITIAN),
    "Gaussian kernel": lambda d, k, c: (np.exp(-((k / d.between(1, 300)) ** 2)), HERMITIAN),
    "band-limited": lambda d, k, c: (np.sinc(k * d.between(0.01, 0.9)), HERMITIAN),
    "Bessel kernel": lambda d, k, c: (scipy.special.j0(k * d.between(0.03, 2)), HERMITIAN),
    "spectral lines": lambda d, k, c: (np.cos(np.outer(k, d.normal(4))).sum(axis=1), HERMITIAN),
    "autocovariance": lambda d, k, c: (correlation(*[measured(d, len(k))] * 2), HERMITIAN),
    "Hermitian noise": lambda d, k, c: (d.normal(len(k), c) / (1 + k) ** d.one_of(0, 1), HERMITIAN),
    "upwind": lambda d, k, c: (d.one_of([1, -1], [1.5, -2, 0.5]), []),
    "Jordan block": lambda d, k, c: ([d.one_of(0, 0.9, 0.99, 1.01, 2), 1j if c else 1], []),
    "fractional derivative": lambda d, k, c: (grunwald(d.rng.uniform(-1, 1.5), len(k)), []),
    "integrator": lambda d, k, c: (1 - (1 - d.between(0.05, 0.9)) ** (k + 1), []),
    "compound Poisson": lambda d, k, c: generator(d.rng.random(d.one_of(2, 5, 90)), np.zeros(0)),
    "triangular noise": lambda d, k, c: (d.normal(len(k), c) / (1 + k) ** d.one_of(1, 2), []),
    "birth and death": lambda d, k, c: drift(d),
    "Markov band": lambda d, k, c: generator(d.rng.random(d.one_of(2, 6)), d.rng.random(2)),
    "convection": lambda d, k, c: ([2, -1 - (p := d.between(0.01, 30))], [2, -1 + p]),
    "third-order upwind": lambda d, k, c: ([3, -6, 1], [3, 2]),
    "Grcar": lambda d, k, c: ([1, -1], [1, 1, 1, 1]),
    "random band": lambda d, k, c: (d.normal(d.one_of(2, 4), c), d.normal(d.one_of(2, 3, 8), c)),
    "shifted Grunwald": lambda d, k, c: (-grunwald(d.between(1.1, 1.9), len(k) + 1)[1:], [0, -1]),
    "jump diffusion": lambda d, k, c: jump_diffusion(d, k),
    "cross-covariance": lambda d, k, c: (
        correlation(x := measured(d, len(k)), y := x + 0.3 * measured(d, len(k))),
        correlation(y, x),
    ),
    "noise": lambda d, k, c: (
        d.normal(len(k), c) * (decay := (1.0 + k) ** -d.one_of(0, 1, 2)),
        d.normal(len(k), c) * decay,
    ),
}


def waves(a: complex, b: complex, rate: complex) -> Callable[[Calculus, Array], Array]:
    return lambda A, v: a * A.exp(rate, v) + b * A.exp(-rate, v)


def power(text: str, p: float) -> Function:
    return Function(
        text, lambda z: z**p, lambda A, v: A.power(p, v), (), True, lambda A, v: A.power(-p, v)
    )


def exponential(text: str) -> Function:
    return Function(text, np.exp, lambda A, v: A.exp(1, v), (1,), False, lambda A, v: A.exp(-1, v))


def lorentzian(A: Calculus, v: Array) -> Array:
    return A.solve(1j, A.solve(-1j, v))


OSCILLATING = (1j, -1j)
cosine = waves(0.5, 0.5, 1j)
IDENTITY = Function(
    "identity", lambda z: z, lambda A, v: A.times(v), inverse=lambda A, v: A.solve(0, v)
)
FUNCTIONS = [
    *[exponential("exp")] * 8,
    *[power("sqrt", 0.5)] * 2,
    power("invsqrt", -0.5),
    *[Function("log", np.log, lambda A, v: A.log(v), cut=True)] * 2,
    Function("cos", np.cos, cosine, OSCILLATING),
    Function("sin", np.sin, waves(-0.5j, 0.5j, 1j), OSCILLATING),
    Function("cosh", np.cosh, waves(0.5, 0.5, 1), (1, -1)),
    Function("sinh", np.sinh, waves(0.5, -0.5, 1), (1, -1)),
    exponential("callback cexp"),
    power("callback csqrt", 0.5),
    Function("callback ccos", np.cos, cosine, OSCILLATING),
    exponential("exp(z/2)^2"),
    power("z^0.25", 0.25),
    power("z^1.5", 1.5),
    Function("1-exp(z)", lambda z: -np.expm1(z), lambda A, v: v - A.exp(1, v), (1, 0)),
    Function("z*exp(z)", lambda z: z * np.exp(z), lambda A, v: A.exp(1, A.times(v)), (1,)),
    Function("z^3-z", lambda z: z**3 - z, lambda A, v: A.times(A.times(A.times(v)) - v)),
    Function("1/z", lambda z: 1 / z, lambda A, v: A.solve(0, v), inverse=IDENTITY.composed),
    Function("1/(1+z)", lambda z: 1 / (1 + z), lambda A, v: A.solve(-1, v)),
    Function("1/(1+z^2)", lambda z: 1 / (1 + z * z), lorentzian),
    Function(
        "exp(z)/(1+z^2)",
        lambda z: np.exp(z) / (1 + z * z),
        lambda A, v: A.exp(1, lorentzian(A, v)),
        (1,),
    ),
    # These have an oracle only for Hermitian matrices.
    Function("expm1(z)/z", lambda z: np.where(z == 0, 1, np.expm1(z) / z), rates=(1, 0)),
    Function("tanh(z)", np.tanh),
    Function("exp(-z^2)", lambda z: np.exp(-z * z)),
    Function("exp(-sqrt(z))", lambda z: np.exp(-np.sqrt(z)), cut=True),
    Function("cos(sqrt(z))", lambda z: np.cos(np.sqrt(z)), cut=True),
    Function("log(1+z)", lambda z: np.log(1 + z), cut=True),
]


def draw_matrix(seed: int, number: int, largest: int, complex_build: bool) -> tuple[str, Matrix]:
    d = Draw(seed, number)
    # The families take turns, from a place that depends on the seed.
    name = list(FAMILIES)[(seed + 11 * number) % len(FAMILIES)]
    low, high = d.one_of((2, 64), (64, 300), (100, 1000), (1000, 4000))
    n, complex_ = min(int(d.between(low, high)), largest), d.chance(0.4) and complex_build
    column, row = FAMILIES[name](d, np.arange(n), complex_)
    hermitian = row is HERMITIAN
    column, row = (np.r_[v, np.zeros(n)][:n] for v in (column, [] if hermitian else row))
    if complex_ and d.chance(0.3):
        turn = np.exp(1j * d.rng.normal() * np.arange(n))
        column, row = column * turn, row * turn.conj()
    if hermitian:
        column[0], row = column[0].real, column.conj()
    if d.chance(0.5):
        column, row = np.r_[column[0], row[1:]], column
    row[0] = column[0]
    A = Matrix(column, row)

    # The dense oracles set a limit.
    if hermitian and (A.widths[0] > 1 or np.iscomplexobj(column)):
        n = min(n, 1201 if np.iscomplexobj(column) else 2003)
    elif not hermitian and min(A.widths) > 0 and not is_long_band(A):
        n = min(n, 503 if np.iscomplexobj(column) else 701)
    A = Matrix(column[:n], row[:n])
    edge = -A.symbol.real.min() if d.chance(0.25) else 0
    diagonal = column[0] + edge + (A.norm * d.between(1e-9, 1) if d.chance(0.4) else 0)
    return name, Matrix(np.r_[diagonal, column[1:n]], np.r_[diagonal, row[1:n]])


def draw_vector(d: Draw, n: int, complex_: bool) -> tuple[str, Array]:
    j = np.arange(n)
    vectors = {
        "random": d.normal(n, complex_),
        "ones": np.ones(n),
        "first": 1.0 * (j == 0),
        "last": 1.0 * (j == n - 1),
        "middle": 1.0 * (j == n // 2),
        "pulse": np.exp(-(((j - n * d.rng.random()) / (1 + n * d.between(0.01, 0.2))) ** 2)),
        "wave": np.sin(np.pi * (j + 1) * int(d.between(1, n)) / (n + 1)),
    }
    name = d.one_of("random", "random", "random", *vectors)
    return name, vectors[name] * d.one_of(1, 1, 1, 1e-30, 1e30)


@dataclass
class Case:
    A: Matrix
    g: Function
    t: complex
    b: Array
    work: str  # apply, solve, trace, diagonal or logdet
    action: str  # or the method of a trace
    kernel: str
    rtol: Optional[float]
    many_scales: bool
    turn: complex  # toepfun is given turn * A and t / turn
    description: str

    @property
    def solve(self) -> bool:
        return self.work == "solve"


def has_oracle(g: Function, A: Matrix, solve: bool) -> bool:
    if A.hermitian:
        return True
    if g.cut and min(A.widths) > 0:
        accretive = A.symbol.real.min() >= -1e-15 * A.norm
        if not (accretive if is_long_band(A) else A.n <= 300):
            return False
    return (g.inverse if solve else g.composed) is not None


def draw_scale(d: Draw, A: Matrix, g: Function, solve: bool, complex_build: bool) -> complex:
    """|tA| is 10^4 over a power of two. It is mostly halved until the answer is in range."""
    halvings = d.rng.integers(d.one_of(4, 12, 20))
    t: complex = 1e4 / A.norm / 2**halvings
    if g.rates:
        t *= d.one_of(-1, -1, -1, 1, *[1j] * complex_build)
    if g.rates and d.chance(0.95):
        exponents = np.array([(rate * t * A.symbol).real for rate in g.rates]).max(axis=0)
        excess = np.ptp(exponents) / 16 if solve else 0
        t /= 2 ** np.ceil(np.log2(max(1, abs(exponents.max()) / 300, excess)))
    return t


def draw_case(seed: int, number: int, family: str, A: Matrix, complex_build: bool) -> Case:
    d = Draw(seed, number, 1)
    solve = d.chance(0.2)
    plain_solve = solve and d.chance(0.4)
    g = d.one_of(*(g for g in FUNCTIONS if has_oracle(g, A, solve)))
    # Few cases ask for what does not exist.
    while g.cut and A.hermitian and A.column[0].real <= 0 and d.chance(0.8):
        g = d.one_of(*FUNCTIONS)
    g = IDENTITY if plain_solve else g
    t = draw_scale(d, A, g, solve, complex_build)
    vector, b = draw_vector(d, A.n, d.chance(0.2) and complex_build)
    action = d.one_of(*ACTION_TYPES) if d.chance(0.15) else "auto"
    action = "auto" if solve else action
    kernel = "blocked" if d.chance(0.1) else "auto"
    rtol = d.one_of(1e-3, 1e-6, 1e-10) if d.chance(0.2) else None
    many_scales = not solve and d.chance(0.05)
    turn = d.one_of(1, 1, -1, 2.0**-40, -(2.0**30), *[1j] * complex_build)
    work = "solve" if solve else "apply"
    words = [
        f"{work} {g.text}, {family}, n = {A.n}",
        f"t|A| = {t * A.norm:.3g}, b {vector}",
        *[f"{action}"] * (action != "auto"),
        *[f"{kernel}"] * (kernel != "auto"),
        *[f"rtol {rtol}"] * (rtol is not None),
        *["two scales"] * many_scales,
    ]
    return Case(A, g, t, b, work, action, kernel, rtol, many_scales, turn, ", ".join(words))
