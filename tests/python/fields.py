"""Random covariances on grids with gaps, and their dense matrices."""
from dataclasses import dataclass

import numpy as np
from dense import normal
from harness import COMPLEX
from toepfun import Toeplitz

KERNELS = {
    "exponential": lambda r: np.exp(-r),
    "Matern 3/2": lambda r: (1 + r) * np.exp(-r),
    "Matern 5/2": lambda r: (1 + r + r * r / 3) * np.exp(-r),
    "Cauchy": lambda r: 1 / (1 + r * r),
    "Gaussian": lambda r: np.exp(-r * r),
    "hole effect": lambda r: np.sinc(r) * np.exp(-r / 3),
}


@dataclass
class Field:
    """D + R^H T R. The mask, D and R are flat."""
    sides: tuple
    stencil: np.ndarray  # with two more axes for the block
    mask: np.ndarray
    diagonal: np.ndarray
    right: np.ndarray

    @property
    def block(self):
        return self.stencil.shape[-1]

    def matrix(self, comm=None):
        stencil = self.stencil if self.block > 1 else self.stencil[..., 0, 0]
        given = dict(stencil=stencil, n=self.sides, block=self.block, comm=comm)
        rows = Toeplitz(**given).rows
        return Toeplitz(**given, mask=self.mask[rows], diagonal=self.diagonal[rows],
                        left=self.right[rows].conj(), right=self.right[rows])

    def signal(self):
        """R^H T R on all cells."""
        *cells, p = np.indices((*self.sides, self.block)).reshape(len(self.sides) + 1, -1)
        lags = (j[:, None] - j + side - 1 for j, side in zip(cells, self.sides))
        return self.right.conj()[:, None] * self.stencil[(*lags, p[:, None], p)] * self.right

    def score(self, y):
        """The gradient of the log-likelihood in the stencil, by the chain rule."""
        inverse = np.zeros((len(y), len(y)), np.clongdouble)
        inverse[np.ix_(self.mask, self.mask)] = precise_inverse(self.dense())
        x = inverse @ y
        W = self.right[:, None] * (np.outer(x, x.conj()) - inverse) * self.right.conj()
        *cells, p = np.indices((*self.sides, self.block)).reshape(len(self.sides) + 1, -1)
        lags = (j[:, None] - j + side - 1 for j, side in zip(cells, self.sides))
        sums = np.zeros(self.stencil.shape, complex)
        np.add.at(sums, (*lags, p[:, None], p), W.conj().astype(complex))
        sums = sums if np.iscomplexobj(self.stencil) or np.iscomplexobj(y) else sums.real / 2
        return sums if self.block > 1 else sums[..., 0, 0]

    def draw(self, seed):
        """With zeros in the gaps."""
        y = np.zeros(len(self.mask), self.stencil.dtype)
        y[self.mask] = np.linalg.cholesky(self.dense()) @ normal(seed, self.mask.sum())
        return y

    def dense(self):
        return (self.signal() + np.diag(self.diagonal))[np.ix_(self.mask, self.mask)]


def random_field(seed, sides=None, kernel=None, length=None, nugget=None, cells=400,
                 isotropic=False):
    """What is not given is drawn: also the anisotropy, blocks, a complex drift, the gaps, and
    whether the noise and the amplitude vary."""
    random = np.random.default_rng(seed)
    block = int(random.choice([1, 1, 1, 2, 3]))
    if sides is None:
        levels = random.choice([1, 2, 2, 2, 3])
        side = (cells / block) ** (1 / levels)
        sides = tuple(max(2, round(side * random.uniform(0.5, 1.3))) for _ in range(levels))
    kernel = kernel or random.choice(list(KERNELS))
    length = length or max(sides) * 10 ** random.uniform(-1.3, 0.3)
    if nugget is None:
        nugget = 10 ** random.uniform(-4, 0) * (kernel != "exponential" or random.random() < 0.5)
    levels, n = len(sides), np.prod(sides) * block

    lags = np.moveaxis(np.indices([2 * side - 1 for side in sides]), 0, -1) + 1 - np.array(sides)
    shear = 0.5 * random.normal(size=(levels, levels))
    stretch = np.eye(levels) + shear * (random.random() < 0.4 and not isotropic)
    # Each component of a cell sees the field at a place of its own.
    places, mixing = random.normal(size=(block, levels)), 0.6 + 0.4 * np.eye(block)
    shifted = lags[..., None, None, :] + places[:, None] - places
    stencil = KERNELS[kernel](np.linalg.norm(shifted @ stretch, axis=-1) / length) * mixing
    right = np.exp(random.normal(size=n) * (random.random() < 0.3))
    drift, phases = random.normal(size=levels), random.normal(size=n)
    if random.random() < 0.25 and COMPLEX:
        stencil = stencil * np.exp(1j * lags @ drift)[..., None, None]
        right = right * np.exp(1j * phases * (right != 1))

    indices = np.indices(sides).reshape(levels, -1).T
    clouds = np.sin(indices @ random.normal(size=(levels, 4)) / 3 + np.arange(4)).sum(axis=1)
    scattered = random.random(len(indices))
    mask = [scattered < 2, scattered < 0.9, scattered < 0.3, clouds < 0.5][random.integers(4)]
    mask[random.integers(len(mask))] = True
    diagonal = nugget * np.exp(2 * random.normal(size=n) * (random.random() < 0.3))
    unit = 10.0 ** random.integers(-6, 7)
    return Field(sides, unit * stencil, np.repeat(mask, block), unit * diagonal, right)


def random_line(seed, cells=None, gaps=True):
    """A field on one level, with its noise inside T."""
    random = np.random.default_rng([seed, 1])
    cells = cells or int(random.integers(2, 300))
    field = random_field(seed, (cells,), length=cells * 10 ** random.uniform(-2, -0.5))
    field.stencil[cells - 1] += field.diagonal[0] * np.eye(field.block)
    field.diagonal *= 0
    field.mask |= not gaps
    return field


def precise_inverse(A):
    """With a step of Newton's method, whose residual is exact in its leading part."""
    def split(M, axis):
        unit = 2.0 ** (np.ceil(np.log2(abs(M).max(axis, keepdims=True))) - 20)
        head = np.round(M / unit) * unit
        return head, M - head

    X = np.linalg.inv(A)
    (head, tail), (first, rest) = split(A, 1), split(X, 0)
    return X + (X @ (np.eye(len(A)) - head @ first - head @ rest - tail @ X)).astype(np.clongdouble)


def loglikelihood(A, y):
    weight = 1 if np.iscomplexobj(A) or np.iscomplexobj(y) else 0.5
    form = np.vdot(y, np.linalg.solve(A, y)).real
    return -weight * (len(y) * np.log(np.pi / weight) + log_det(A) + form)


def log_det(A):
    return 2 * np.log(np.linalg.cholesky(A).diagonal().real).sum()
