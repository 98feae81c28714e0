"""Sums, multiples and transposes of a Toeplitz, which are Toeplitz objects too."""

from __future__ import annotations

from collections.abc import Callable
from ctypes import byref, c_int, c_int64
from typing import Any, TypeVar

import numpy as np

from ._arrays import Space
from ._base import ToeplitzBase
from ._entries import CELL_ROLES, set_cell_values
from ._library import COMPLEX, call, to_scalar

Self = TypeVar("Self", bound="Algebra")

_DIFFERENT_NONZERO_PATTERN, _MAT_INPLACE_MATRIX = c_int(0), c_int(3)


class Algebra(ToeplitzBase):
    """A result that has no such form, as a sum with different masks, is a LinearOperator."""

    def replace(self: Self, **values: Any) -> Self:
        """A with another `diagonal`, `left`, `right` or `mask`, where None removes one.

        It shares T and its transform with A, so it is cheap. A sum has no single `left` or `right`.
        """
        for name in set(values) - set(CELL_ROLES):
            raise TypeError(f"replace takes diagonal, left, right and mask, but not {name}")

        def change(space: Space) -> None:
            kinds = {name: v if isinstance(v, str) else v is None for name, v in values.items()}
            space.ranks.require_same(kinds, "what is replaced")
            for name in CELL_ROLES if "mask" in values else ():
                if name in values and name != "mask":  # It may have gaps inside the new mask.
                    set_cell_values(space, name, None)
            for name in CELL_ROLES:
                if name in values:
                    set_cell_values(space, name, values[name])

        return self._changed(change)

    def close(self) -> None:
        """Frees the memory now. A `with` block does so at its end."""
        super().close()
        self.__dict__.pop("_mirrors", None)

    def dot(self, x: Any) -> Any:
        if not np.isscalar(x) or np.iscomplexobj(x) and not COMPLEX:
            return super().dot(x)
        factor = self._agreed(lambda: complex(np.array(x)))
        return self._changed(lambda space: call("MatScale", space.mat, to_scalar(factor)))

    def __add__(self, other: Any) -> Any:
        product_by_product = super().__add__(other)
        if not isinstance(other, Algebra) or not self._has_cells_of(other):
            return product_by_product
        term = to_scalar(1), other._matrix.mat, _DIFFERENT_NONZERO_PATTERN
        return self._changed(lambda space: call("MatAXPY", space.mat, *term))

    def __radd__(self, other: Any) -> Any:
        """For sum(), which starts from 0."""
        return self.replace() if isinstance(other, int) and other == 0 else NotImplemented

    def _has_cells_of(self, other: Algebra) -> bool:
        ours, theirs = self._matrix.space, other._matrix.space
        same = all(
            getattr(ours, name) == getattr(theirs, name)
            for name in ("sides", "block", "rows", "in_c_order")
        )
        if not all(ours.ranks.gather(same and ours.ranks.size == theirs.ranks.size)):
            return False
        return all(ours.ranks.gather(np.array_equal(self._kept(), other._kept())))

    def _transpose(self) -> Any:
        return self._mirror("MatTranspose")

    def _adjoint(self) -> Any:
        return self._mirror("MatHermitianTranspose")

    def _mirror(self, name: str) -> Any:
        """It is kept, since a loop may say A.H @ x. petsc4py may have changed either matrix."""
        mirrors: dict[str, tuple[Algebra, int, int]] = self.__dict__.setdefault("_mirrors", {})
        B, *states = mirrors.get(name, (None,))
        if B is None or B._matrix.closed or states != [self._state(), B._state()]:
            B = self._changed(_in_place(name))
            mirrors[name] = B, self._state(), B._state()
        return B

    def _state(self) -> int:
        state = c_int64()
        with self._matrix.working():
            call("PetscObjectStateGet", self._matrix.mat, byref(state))
        return state.value


def _in_place(name: str) -> Callable[[Space], None]:
    return lambda space: call(name, space.mat, _MAT_INPLACE_MATRIX, byref(space.mat))
