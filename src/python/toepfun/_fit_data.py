"""The data of a fit, and their trend."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ._arrays import Array, numbers, with_gaps_as_nan
from ._errors import InputError
from ._ranks import Ranks

# A patch has at most this share of the cells, and this many.
_PATCH_SHARE, _LARGEST_PATCH = 1 / 16, 1 << 16


class Data:
    """This rank's planes of y, with NaN in the gaps, and of the trend's columns."""

    def __init__(self, y: Any, trend: Any, ranks: Ranks) -> None:
        self.ranks = ranks
        self.y, self.trend = ranks.together(lambda: self.read(y, trend))
        ranks.require_same(self.trend.shape[1:], "all but the first axis of y and trend")
        self.seen = ~np.isnan(self.y)
        planes = ranks.gather(len(self.y))
        self.first_plane, self.shape = sum(planes[: ranks.rank]), (sum(planes), *self.y.shape[1:])
        self.count = int(self.total(self.seen.sum()))
        both = np.append(self.trend, self.y[..., None], -1)
        self.columns = np.where(self.seen[..., None], both, 0)

    @staticmethod
    def read(y: Any, trend: Any) -> tuple[Array, Array]:
        if isinstance(y, list) and any(value is None for value in y):
            raise InputError("y has None in it: a gap is NaN")
        values = numbers(with_gaps_as_nan(y), "y")
        trend = np.zeros((*values.shape, 0)) if trend is None else trend
        X = numbers(with_gaps_as_nan(trend), "trend")
        if np.iscomplexobj(values) or np.iscomplexobj(X):
            raise InputError("a fit is for real data")
        if not 1 <= values.ndim <= 3:
            raise InputError(f"y must have 1, 2 or 3 axes, but its shape is {values.shape}")
        if np.isinf(values).any():
            raise InputError("y is infinite in a cell: a gap is NaN")
        X = X[..., None] if X.shape == values.shape else X
        if X.shape[:-1] != values.shape:
            raise InputError(
                f"trend has the shape {X.shape}, but needs y's {values.shape}, or one more axis"
            )
        if not np.isfinite(X[~np.isnan(values)]).all():
            raise InputError("trend is not finite in a cell where y has a value")
        return values.astype(float), X.astype(float)

    def total(self, value: Any) -> Any:
        """The sum over the ranks, which is the same on each to the last bit."""
        return sum(self.ranks.gather(value))

    def inner(self, U: Array, V: Array) -> Array:
        """U^T V, for vectors along the last axes."""
        axes = list(range(self.y.ndim))
        return np.array(self.total(np.tensordot(U, V, (axes, axes))))

    def layout(self) -> dict[str, Any]:
        return {"n": self.shape, "comm": self.ranks.comm, "local_size": self.y.size}

    def separate_trend(self) -> None:
        """Puts an orthonormal basis of the trend, and y's residual from it, in `columns`.

        Then the trend is that basis times `triangle`, and `offsets` are y's coordinates in it.
        """
        width = self.columns.shape[-1]
        if self.count <= width:
            raise InputError(f"y has {self.count} values, which is too few for a fit")
        flat = self.columns.reshape(-1, width)
        mine = np.linalg.qr(np.vstack([flat, np.zeros((width, width))]), "r")
        R: Any = np.linalg.qr(np.vstack(self.ranks.gather(mine)), "r")
        for j in np.flatnonzero(abs(np.diag(R)) <= 1e-13 * np.linalg.norm(R, axis=0)):
            if j == width - 1:
                raise InputError("y has no variation beyond its trend")
            raise InputError(f"column {j} of trend depends on the earlier ones, where y has values")
        R *= np.sign(np.diag(R))[:, None]
        self.triangle, self.offsets = R[:-1, :-1], R[:-1, -1]
        R = np.vstack([R[:-1], np.eye(width)[-1]])
        self.columns = self.columns @ np.linalg.inv(R)

    def patch(self) -> Data:
        """On every rank, the small box of cells that has the most values."""
        share = min(_PATCH_SHARE, _LARGEST_PATCH / math.prod(self.shape))
        sides, cells = list(self.shape), share * math.prod(self.shape)
        while math.prod(sides) > cells:
            sides[int(np.argmax(sides))] = (max(sides) + 1) // 2

        def part(tile: Any) -> tuple[slice, ...]:
            first = np.array(tile) * sides - np.eye(len(sides), dtype=int)[0] * self.first_plane
            return tuple(slice(max(i, 0), max(i + side, 0)) for i, side in zip(first, sides))

        tiles = list(np.ndindex(*np.round(np.array(self.shape) / sides).astype(int)))
        box = part(tiles[self.total(np.array([self.seen[part(t)].sum() for t in tiles])).argmax()])
        residual = np.where(self.seen[box], self.columns[box][..., -1], np.nan)
        y = np.concatenate(self.ranks.gather(residual))
        return Data(y, np.ones_like(y) if self.trend.shape[-1] else None, Ranks(None))
