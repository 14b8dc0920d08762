"""Curves of equal length as rectangular arrays, each turned into an ascending n-channel sweep."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from extract.curves import Curves, Floats
from extract.threshold.arrays import Ints, PerCurve, Rows, gather, grid, median_of_three, window

#: The most samples in a block. Each block costs some thousands of NumPy calls whatever its size,
#: and a much larger one no longer fits the processor's last cache.
BLOCK_SAMPLES = 170_000
#: Just under the 32 MiB up to which glibc adapts to the sizes that a program frees.
_LARGE_ALLOCATION = 31 * 2**20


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
    floor: Floats  # the leakage that was subtracted from |I_D|, in its unit
    floor_error: Floats

    @property
    def relative_floor_error(self) -> Floats:
        """The error of the leakage floor, as a fraction of the on-current."""
        return self.floor_error / np.abs(self.scale)

    def cut(self, rows: Rows, start: Ints, length: int) -> Block:
        """Part of some curves, each from its own first column."""
        part = self.take(rows)
        part.x, part.y = gather([part.x, part.y], window(start, length))
        part.origin = part.origin + part.stride * start
        return part

    def positions(self) -> Ints:
        """Where each sample is in the flat arrays of the set of curves."""
        return self.origin[:, None] + self.stride[:, None] * np.arange(self.y.shape[1])

    def normalise(self) -> None:
        """Copy the currents in column order, scaled so that the on-current is about 1.

        The on-current is the most that two neighbouring samples reach, which no spike can set.
        """
        y = np.array(self.y, order="F")
        size = np.abs(y)
        top = np.minimum(size[:, 1:], size[:, :-1]).max(axis=1)
        top[top == 0] = 1.0
        y /= top[:, None]
        self.y, self.scale = y, self.scale * top
        if len(grid(self.x)) > 1:
            self.x = np.asfortranarray(self.x)


def stated_signs(curves: Curves) -> Floats:
    """1 for n-channel, -1 for p-channel and 0 for unknown."""
    polarity = np.asarray(curves.table["polarity"], dtype=object)
    return (polarity == "n").astype(np.float64) - (polarity == "p")


def blocks(curves: Curves, signs: Floats, shortest: int) -> Iterator[Block]:
    """All the curves that have at least ``shortest`` samples, which must be 3 or more."""
    _keep_freed_memory()
    lengths = np.diff(curves.offsets)
    order = np.argsort(lengths, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(lengths[order])) + 1):
        if len(group) and (n := int(lengths[group[0]])) >= shortest:
            n_blocks = min(-(-len(group) * n // BLOCK_SAMPLES), len(group))
            for rows in np.array_split(group, n_blocks):
                yield _orient(curves, rows, n, signs[rows])


def _keep_freed_memory() -> None:
    """Stop glibc from returning each block's temporary arrays to the system.

    It returns free memory beyond twice the largest allocation freed so far, and the next block then
    pays a page fault for every 4 kB. That took up to a fifth of the time, depending on what had run
    before. Freeing one large array, which is never touched and so costs nothing, raises the limit.
    """
    np.empty(_LARGE_ALLOCATION, dtype=np.uint8)


def _orient(curves: Curves, rows: Ints, n: int, stated: Floats) -> Block:
    starts = curves.offsets[rows]
    adjacent = starts[-1] - starts[0] == (len(rows) - 1) * n
    samples = slice(starts[0], starts[-1] + n) if adjacent else starts[:, None] + np.arange(n)
    x, y = curves.vgs[samples].reshape(-1, n), curves.id[samples].reshape(-1, n)
    first, last = median_of_three(*y[:, :3].T), median_of_three(*y[:, -3:].T)
    ascending = np.where(x[:, -1] > x[:, 0], 1.0, -1.0)
    sign = np.where(stated != 0, stated, np.where(abs(last) >= abs(first), ascending, -ascending))
    flip = sign != ascending
    scale = np.where(np.where(flip, first, last) < 0, -1.0, 1.0)
    if flip.any():
        x, y = (np.where(flip[:, None], v[:, ::-1], v) for v in (x, y))
    x, y = (v * s[:, None] if (s < 0).any() else v for v, s in ((x, sign), (y, scale)))
    if (x[1:] == x[:-1]).all():
        x = np.broadcast_to(x[0], x.shape)
    origin, stride = starts + flip * (n - 1), np.where(flip, -1, 1)
    return Block(rows, x, y, sign, scale, origin, stride, *np.zeros((2, len(rows))))
