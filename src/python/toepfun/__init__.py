"""Toeplitz matrices and their functions: solves, products, determinants, eigenvalues and fits."""

from ._errors import AccuracyWarning, Attempt, ConvergenceError, Error, InputError, Outcome
from ._fit import Fit, fit
from ._library import VERSION
from ._petsc4py import import_petsc
from ._scipy import matmul_toeplitz, solve_toeplitz
from ._toeplitz import Toeplitz

__version__: str = VERSION
__all__ = [
    "AccuracyWarning",
    "Attempt",
    "ConvergenceError",
    "Error",
    "Fit",
    "InputError",
    "Outcome",
    "Toeplitz",
    "fit",
    "import_petsc",
    "matmul_toeplitz",
    "solve_toeplitz",
]
