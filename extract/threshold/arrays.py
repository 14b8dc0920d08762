"""Row-wise helpers for arrays that hold a curve in each row."""

from __future__ import annotations

from dataclasses import fields
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from extract.curves import Floats

Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Rows = Ints | Mask


class PerCurve:
    """A dataclass whose fields all have an entry for each curve."""

    def take(self, rows: Rows) -> Self:
        """A copy for some of the curves."""
        return type(self)(*(getattr(self, name)[rows] for name in self._names()))

    def put(self, rows: Rows, other: Self) -> None:
        """Overwrite some of the curves."""
        for name in self._names():
            getattr(self, name)[rows] = getattr(other, name)

    def _names(self: Any) -> list[str]:
        return [field.name for field in fields(self)]


def at(values: NDArray[Any], columns: Ints) -> NDArray[Any]:
    """One sample of each row. A column beyond either end gives the sample at that end."""
    inside = np.minimum(np.maximum(columns, 0), values.shape[1] - 1)
    return values[np.arange(len(values)), inside]


def around(values: Floats, columns: Ints, each_side: int) -> Floats:
    """The samples on either side of a column of each row, shifted inwards at the ends."""
    width = min(2 * each_side, values.shape[1])
    first = np.clip(columns - each_side, 0, values.shape[1] - width)
    return sliding_window_view(values, width, axis=1)[np.arange(len(values)), first]


def count(mask: Mask) -> Ints:
    """How many entries of each row are true."""
    return mask.sum(axis=1, dtype=np.int32).astype(np.int64)


def column_of(x: Floats, place: Floats) -> Ints:
    """The first column at or beyond a place. Rounding never decides which side a sample is on."""
    return count(x < (place - 1e-9 * (x[:, -1] - x[:, 0]))[:, None])


def total(first: Floats, second: Floats | Mask) -> Floats:
    """The sum along each row of a product."""
    return np.einsum("ij,ij->i", first, second)


def after_last(mask: Mask) -> Ints:
    """The column after each row's last true entry, or 0 if it has none."""
    back = mask[:, ::-1].argmax(axis=1)
    return np.where(at(mask, mask.shape[1] - 1 - back), mask.shape[1] - back, 0)


def steps(values: Floats) -> Floats:
    """Differences between neighbouring samples."""
    return values[:, 1:] - values[:, :-1]


def middle(first: Floats, second: Floats, third: Floats) -> Floats:
    """The median of three."""
    return np.maximum(np.minimum(first, second), np.minimum(np.maximum(first, second), third))
