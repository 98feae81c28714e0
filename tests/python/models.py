"""Random sums of terms and fractional diffusions, as Toeplitz objects and as dense matrices."""
from dataclasses import dataclass

import numpy as np
import scipy.special
import toepfun
from dense import normal


def dense_of_stencil(stencil, sides, block=1):
    """Lag 0 has the index (S - 1) // 2."""
    *cells, p = np.indices((*sides, block)).reshape(len(sides) + 1, -1)
    blocks = stencil.reshape(*stencil.shape[:len(sides)], block, block)
    padded = np.pad(blocks, [(side, side) for side in sides] + [(0, 0)] * 2)
    places = [j[:, None] - j + N + (S - 1) // 2 for j, N, S in zip(cells, sides, blocks.shape)]
    return padded[(*places, p[:, None], p)]


@dataclass
class Sum:
    """D + the sum of L T R. Each term is (left, stencil, right), where a factor may be None."""

    sides: tuple
    block: int
    diagonal: np.ndarray
    mask: np.ndarray
    terms: list

    def matrix(self, comm=None):
        total = None
        for left, stencil, right in self.terms:
            T = toepfun.Toeplitz(stencil=stencil, n=self.sides, block=self.block, comm=comm)
            values = dict(left=left, right=right, mask=self.mask,
                          diagonal=self.diagonal if total is None else None)
            term = T.replace(**{name: v[T.rows] for name, v in values.items() if v is not None})
            total = term if total is None else total + term
        return total

    def whole(self):
        M = np.diag(self.diagonal)
        for left, stencil, right in self.terms:
            T = dense_of_stencil(stencil, self.sides, self.block)
            M = M + (1 if left is None else left[:, None]) * T * (1 if right is None else right)
        return M

    def dense(self):
        return self.whole()[np.ix_(self.mask, self.mask)]


def mirrored(stencil, sides, block):
    """The stencil of the adjoint, if the sides are odd."""
    flipped = np.flip(stencil, tuple(range(len(sides)))).conj()
    return flipped.swapaxes(-1, -2) if block > 1 else flipped


def random_sum(seed, sides, kind=float, hermitian=False, blocks=(1, 1, 1, 2)):
    """Its spectrum lies to the right of 1. Terms often share a factor."""
    rng = np.random.default_rng(seed)
    block = int(rng.choice(blocks))
    n = np.prod(sides) * block
    factors = [None, 1 + rng.random(n), normal(seed, n, kind)]
    terms = []
    for _ in range(rng.integers(1, 3) if hermitian else rng.integers(2, 4)):
        shape = [2 * side - 1 if hermitian or rng.random() < 0.7 else rng.integers(1, 5)
                 for side in sides]
        lags = np.ogrid[tuple(slice(-((S - 1) // 2), S // 2 + 1) for S in shape)]
        decay = (1 + sum(k * k for k in lags))**-1.0
        stencil = normal(rng.integers(1000), (*shape, block, block), kind) * decay[..., None, None]
        stencil = stencil if block > 1 else stencil[..., 0, 0]
        left, right = (factors[i] for i in rng.integers(3, size=2))
        terms.append((left, stencil, right))
        if hermitian:
            left, right = (None if f is None else f.conj() for f in (right, left))
            terms.append((left, mirrored(stencil, sides, block), right))
    mask = np.repeat(rng.random(n // block) < rng.choice([0.7, 1]), block)
    mask[:block] = True
    problem = Sum(sides, block, np.zeros(n), mask, terms)
    size = np.linalg.norm(problem.whole(), 2)
    problem.terms = [(left, 2 * stencil / size, right) for left, stencil, right in terms]
    problem.diagonal = 3 + rng.random(n)
    return problem


def grunwald(order, n):
    """The stencil of the shifted Grünwald matrix, which is minus a left-sided derivative."""
    weights = (-1.0)**np.arange(n + 1) * scipy.special.binom(order, np.arange(n + 1))
    return -np.r_[np.zeros(n - 2), weights]


def diffusion(n, plus, minus, order=1.8):
    """One implicit step of length h, for coefficients that are functions on (0, 1)."""
    x, T = np.arange(1, n + 1) / (n + 1), (n + 1)**(order - 1) * grunwald(order, n)
    terms = [(d(x), stencil, None) for d, stencil in ((plus, T), (minus, T[::-1])) if d]
    return Sum((n,), 1, np.ones(n), np.ones(n, bool), terms)
