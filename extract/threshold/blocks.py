"""Curves of equal length as rectangular arrays, each turned into an ascending n-channel sweep."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from extract.curves import Curves, Floats
from extract.threshold.arrays import Ints, PerCurve, Rows, middle

#: Samples in a block: few enough for its arrays to stay in cache, enough to hide NumPy's overhead.
BLOCK_SAMPLES = 200_000


@dataclass
class Block(PerCurve):
    """Curves that turn on towards the right. V_GS is ``sign * x`` and I_D is ``scale * y``."""

    rows: Ints  # positions in the set of curves
    x: Floats
    y: Floats
    sign: Floats
    scale: Floats
    origin: Ints  # where column 0 is in the flat sample arrays
    stride: Ints  # and which way the columns run there: 1 or -1
    floor: Floats  # the leakage that was taken from |I_D|, in its unit
    floor_error: Floats

    def cut(self, rows: Rows, start: Ints, length: int) -> Block:
        """Part of some curves, each from its own first column."""
        part = self.take(rows)
        columns = start[:, None] + np.arange(length)
        part.x, part.y = (np.take_along_axis(v, columns, axis=1) for v in (part.x, part.y))
        part.origin = part.origin + part.stride * start
        return part

    def positions(self) -> Ints:
        """Where each sample is in the flat arrays of the set of curves."""
        return self.origin[:, None] + self.stride[:, None] * np.arange(self.y.shape[1])

    def normalise(self) -> None:
        """Scale each curve so that its highest two neighbouring samples reach 1."""
        size = np.abs(self.y)
        top = np.minimum(size[:, 1:], size[:, :-1]).max(axis=1)
        top[top == 0] = 1.0
        self.y = self.y / top[:, None]
        self.scale = self.scale * top


def stated_signs(curves: Curves) -> Floats:
    """1 for n-channel, -1 for p-channel and 0 for unknown."""
    polarity = np.asarray(curves.table["polarity"], dtype=object)
    return (polarity == "n").astype(np.float64) - (polarity == "p")


def blocks(curves: Curves, signs: Floats, shortest: int) -> Iterator[Block]:
    """All the curves that have at least ``shortest`` samples, which must be 3 or more."""
    lengths = np.diff(curves.offsets)
    order = np.argsort(lengths, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(lengths[order])) + 1):
        if len(group) and (n := int(lengths[group[0]])) >= shortest:
            size = max(BLOCK_SAMPLES // n, 1)
            for first in range(0, len(group), size):
                rows = group[first : first + size]
                yield _orient(curves, rows, n, signs[rows])


def _orient(curves: Curves, rows: Ints, n: int, stated: Floats) -> Block:
    starts = curves.offsets[rows]
    adjacent = starts[-1] - starts[0] == (len(rows) - 1) * n
    samples = slice(starts[0], starts[-1] + n) if adjacent else starts[:, None] + np.arange(n)
    x, y = curves.vgs[samples].reshape(-1, n), curves.id[samples].reshape(-1, n)
    first, last = middle(*y[:, :3].T), middle(*y[:, -3:].T)
    ascending = np.where(x[:, -1] > x[:, 0], 1.0, -1.0)
    sign = np.where(stated != 0, stated, np.where(abs(last) >= abs(first), ascending, -ascending))
    flip = sign != ascending
    scale = np.where(np.where(flip, first, last) < 0, -1.0, 1.0)
    if flip.any():
        x, y = (np.where(flip[:, None], v[:, ::-1], v) for v in (x, y))
    x, y = (v * s[:, None] if (s < 0).any() else v for v, s in ((x, sign), (y, scale)))
    if (x == x[0]).all():
        x = np.broadcast_to(x[0], x.shape)
    origin, stride = starts + flip * (n - 1), np.where(flip, -1, 1)
    return Block(rows, x, y, sign, scale, origin, stride, *np.zeros((2, len(rows))))
