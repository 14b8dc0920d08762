"""Helpers for arrays that hold a curve in each row.

Such arrays are stored column by column (Fortran order). NumPy's inner loops then run across
thousands of curves and not along a hundred samples, which makes most operations two to five times
as fast. Arithmetic keeps that order, and so do these helpers. Only speed depends on it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from extract.curves import Floats

Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Rows = Ints | Mask

#: A voltage within this fraction of the sweep from a sample is at that sample. It is far above
#: rounding error and far below any gate step.
_ROUNDING = 1e-9
#: With more curves than this, a Python loop over the columns is faster than ``numpy.cumsum``.
_MANY_CURVES = 300
#: NumPy copies broadcast operands through a buffer if the inner loop is shorter than that. Its
#: default of 8,192 elements exceeds the curves in a block, which cost 7 % of the extraction's time.
_BUFFER_ELEMENTS = 512


@contextmanager
def array_settings() -> Iterator[None]:
    """NumPy's settings for this package, where NaN and infinity are ordinary values."""
    with np.errstate(all="ignore"):  # Leaving this restores the buffer's size too.
        np.setbufsize(_BUFFER_ELEMENTS)
        yield


class PerCurve:
    """A dataclass whose fields all have an entry for each curve, or are such dataclasses."""

    def take(self, rows: Rows) -> Self:
        """A copy for some of the curves."""
        parts = (getattr(self, name) for name in self._names())
        return type(self)(
            *(p.take(rows) if isinstance(p, PerCurve) else some(p, rows) for p in parts)
        )

    def put(self, rows: Rows, other: Self) -> None:
        """Overwrite some of the curves with all those of ``other``."""
        for name in self._names():
            if isinstance(part := getattr(self, name), PerCurve):
                part.put(rows, getattr(other, name))
            else:
                part[rows] = getattr(other, name)

    def adopt(self, where: Mask, other: Self) -> None:
        """Overwrite some of the curves with the same curves of ``other``."""
        if where.any():
            self.put(where, other.take(where))

    def _names(self: Any) -> list[str]:
        return [field.name for field in fields(self)]


def grid(x: Floats) -> Floats:
    """The rows of ``x``, or just one row if all the curves share their gate voltages."""
    return x[:1] if x.strides[0] == 0 else x


def some(values: NDArray[Any], rows: Rows) -> NDArray[Any]:
    """A copy of these rows. Gate voltages that the curves share stay shared."""
    if values.ndim == 1:
        return values[rows]
    numbers = np.flatnonzero(rows) if rows.dtype == bool else rows
    if len(values) > 1 and values.strides[0] == 0:
        return np.broadcast_to(values[0], (len(numbers), values.shape[1]))
    return values.T.take(numbers, axis=-1).T


def at(values: NDArray[Any], columns: Ints) -> NDArray[Any]:
    """One sample of each row. A column beyond either end gives the sample at that end."""
    if values.strides[0] == 0:
        return values[0].take(columns, mode="clip")
    inside, rows = np.minimum(np.maximum(columns, 0), values.shape[1] - 1), np.arange(len(values))
    if values.flags.f_contiguous:
        return values.T.take(inside * len(values) + rows)
    return values[rows, inside]


def window(first: Ints, width: int) -> Ints:
    """For each row, ``width`` consecutive columns from its own first one."""
    return (np.arange(width)[:, None] + first).T


def gather(arrays: Sequence[NDArray[Any]], columns: Ints) -> list[NDArray[Any]]:
    """As `at`, for several samples of each row, from several arrays of one width."""
    inside = np.asfortranarray(columns).T.clip(0, arrays[0].shape[1] - 1)
    flat = inside * len(columns)
    flat += np.arange(len(columns))
    return [
        values.T.take(flat, mode="clip").T
        if len(grid(values)) > 1
        else values[0].take(inside, mode="clip").T
        for values in arrays
    ]


def before(stop: Ints, width: int) -> Mask:
    """A mask of this width that is true in each row up to, but not at, its own column."""
    return (np.arange(width, dtype=np.int32)[:, None] < stop.astype(np.int32)).T


def count(mask: Mask) -> Ints:
    """How many entries of each row are true."""
    smallest = np.min_scalar_type(mask.shape[1])
    return mask.view(np.uint8).sum(axis=1, dtype=smallest).astype(np.int64)


def after_last(mask: Mask) -> Ints:
    """The column after each row's last true entry, or 0 if it has none."""
    following = np.arange(1, mask.shape[1] + 1, dtype=np.min_scalar_type(mask.shape[1]))
    return (mask * following).max(axis=1).astype(np.int64)


def column_of(x: Floats, vgs: Floats) -> Ints:
    """The first column at or beyond a voltage. Rounding never decides which side a sample is on."""
    x = grid(x)
    vgs = vgs - _ROUNDING * (x[:, -1] - x[:, 0])
    if len(x) == 1:
        return np.where(np.isnan(vgs), 0, x[0].searchsorted(vgs))
    return count(x < vgs[:, None])


def row_sum(values: Floats) -> Floats:
    """The sum over the last axis, added strictly from left to right.

    NumPy picks its order of addition by the array's shape. With a fixed order, a curve's result
    doesn't depend, even in the last bit, on which other curves are extracted with it.
    """
    terms = np.ascontiguousarray(values.T)
    return (terms.sum(axis=0) if terms[0].size > 1 else terms.cumsum(axis=0)[-1]).T


def dot(first: Floats, second: Floats | Mask) -> Floats:
    """The `row_sum` of a product."""
    return row_sum(first * second)


def running_sums(values: Floats) -> Floats:
    """The sums of each row's first 0, 1, 2... samples."""
    sums = np.zeros((values.shape[1] + 1, len(values)))
    if len(values) > _MANY_CURVES:
        for k, column in enumerate(values.T):
            np.add(sums[k], column, out=sums[k + 1])
    else:
        np.cumsum(values.T, axis=0, out=sums[1:])
    return sums.T


def group_means(values: Floats, size: int, left_at_end: int = 0) -> Floats:
    """The means of consecutive groups of two or more samples. The first few may be left over."""
    stop = values.shape[1] - left_at_end
    first, second, *rest = (values[:, stop % size + k : stop : size] for k in range(size))
    means = first + second
    for member in rest:
        means += member
    means *= 1 / size
    return means


def at_least(values: Floats, low: float) -> Floats:
    """``numpy.maximum`` with one number, which ``clip`` computes twice as fast."""
    return values.clip(low, np.inf)


def at_most(values: Floats, high: float) -> Floats:
    """The same for ``numpy.minimum``."""
    return values.clip(-np.inf, high)


def steps(values: Floats) -> Floats:
    """Differences between neighbouring samples."""
    return values[:, 1:] - values[:, :-1]


def median_of_three(first: Floats, second: Floats, third: Floats) -> Floats:
    """The middle value, element by element."""
    return np.maximum(np.minimum(first, second), np.minimum(np.maximum(first, second), third))
