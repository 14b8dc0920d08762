"""Where an instrument held the current at its limit, in gate sweeps and in drain sweeps."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from extract.curves import Curves, Floats
from extract.devices import device_numbers
from extract.threshold.arrays import Ints, Mask, after_last, at, some
from extract.threshold.blocks import Block

#: An instrument in compliance reads within half a per cent of its limit.
AT_LIMIT = 0.995
#: The kinds of plateau, each as its relative flatness and its fewest samples: a simulator's exact
#: one, a quiet meter's and a noisy meter's. The less flat, the longer it must be to rule out
#: chance.
_PLATEAUS = ((1e-7, 2), (2e-4, 3), (4e-3, 5))
#: A plateau at the on end may be a limit above this fraction of the highest current, which can be
#: an overflow reading. At the off end it must be near the top, or it is a leakage floor.
_LOWEST_AT_ON_END, _LOWEST_AT_OFF_END = 0.02, 0.9
#: The curve must be clearly off the plateau before it: by this many times the flatness just before,
#: and by the second number one plateau's length before. One that levels off smoothly is not.
_OFF_JUST_BEFORE, _OFF_EARLIER = 3.0, 10.0
#: A limit cuts off a curve at full slope, so three samples earlier the curve is two or three steps
#: away. This many steps leaves room for a curve that is bending over.
_MOST_STEPS_AWAY = 12.0
#: Over a smooth maximum, a curve bends within the plateau half as much as over the two steps into
#: it. At a limit it doesn't bend within at all. This ratio lies between the two.
_SMOOTH_BEND = 0.2
#: A curve that was this fraction away has jumped to the plateau, as at a breakdown.
_JUMP = 0.1
#: A drain sweep meets its plateau at a corner if it would arrive with this fraction of its last
#: slope. Saturation arrives with none, so the fraction is only a margin for noise.
_CORNER = 0.25
#: A drain sweep's plateau below 1 nA is the floor of a device that is off, and not a limit.
_LOWEST_DRAIN_LIMIT = 1e-9


def within_compliance(block: Block, limit: Floats, find_plateaus: bool = True) -> tuple[Ints, Ints]:
    """The columns at which each normalised curve starts and stops being its own.

    ``limit`` is the known limit in the curve's unit, or NaN. ``find_plateaus`` also looks for one
    that isn't known.
    """
    limit = AT_LIMIT * np.abs(limit / block.scale)
    noisiest = _PLATEAUS[-1][0]
    held = np.zeros((2, len(block.y)), dtype=np.int64)
    ends = (block.y[:, ::-1], _LOWEST_AT_OFF_END), (block.y, _LOWEST_AT_ON_END)
    for at_end, (y, lowest) in zip(held, ends, strict=True):
        last = np.abs(y[:, -1])
        level = (np.abs(y[:, -2] - y[:, -1]) <= noisiest * last) & (last > lowest)
        if len(rows := np.flatnonzero(level | (last >= limit))):
            y, n = some(y, rows), y.shape[1]
            samples = n - after_last(~(np.abs(y) >= limit[rows, None]))
            if find_plateaus:
                samples = np.maximum(samples, _abrupt_plateau(y))
            at_end[rows] = np.where(samples == n, 0, samples)  # A wholly flat curve is a short.
    return held[0], block.y.shape[1] - held[1]


def _abrupt_plateau(y: Floats) -> Ints:
    """How many of a gate sweep's last samples are flat after an abrupt change of slope."""
    n = y.shape[1]
    held = np.zeros(len(y), dtype=np.int64)
    away = np.abs(y / y[:, -1:] - 1)
    for flatness, fewest in _PLATEAUS:
        first = after_last(away > flatness)
        length = n - first
        one, two, three = (at(away, first - back) for back in (1, 2, 3))
        earlier = at(away, first - length)
        approaches = (three > two) & (two > one) & (earlier > _OFF_EARLIER * flatness)
        abrupt = (approaches & (three < _MOST_STEPS_AWAY * (two - one))) | (earlier > _JUMP)
        abrupt &= at(away, first - (length + 3) // 4 - 1) > _OFF_JUST_BEFORE * flatness
        half = (length - 1) // 2
        bend_within = (at(y, first) - 2 * at(y, first + half) + at(y, first + 2 * half)) / half**2
        bend_entering = at(y, first - 2) - at(y, first - 1) - at(y, first) + at(y, first + 1)
        abrupt &= ~(bend_within / bend_entering > _SMOOTH_BEND)
        held = np.maximum(held, length * (abrupt & (length >= fewest) & (first > 0)))
    return held


def drain_limits(curves: Curves, blocks: Iterable[Block]) -> Floats:
    """The current limit that each drain sweep's file shows, or NaN where it shows none.

    A plateau alone proves nothing, since a saturated transistor has one too. It is the instrument's
    limit if nothing in the file exceeds it, and either sweeps at different V_GS share it, or the
    curve meets it at a corner. If lower plateaus have corners too, they are a piecewise model's.
    """
    level, corner = np.full(len(curves), np.nan), np.zeros(len(curves), dtype=bool)
    highest = np.zeros(len(curves))
    for block in blocks:
        block.normalise()
        flat, corner[block.rows] = _drain_plateau(block.x, block.y)
        level[block.rows] = np.where(flat, np.abs(block.y[:, -1] * block.scale), np.nan)
        highest[block.rows] = np.abs(block.scale)
    table = curves.table[["file", "vbs", "temp_k"]].reset_index(drop=True)
    table = table.assign(
        device=device_numbers(curves.table), vgs=curves.vgs[curves.offsets[:-1]], level=level
    )
    file = table.groupby(["file", "device"]).ngroup().to_numpy()

    def most_in_file(values: Floats | Mask) -> Floats:
        return pd.Series(values, dtype=np.float64).groupby(file).transform("max").to_numpy()

    at_top = (level >= AT_LIMIT * most_in_file(highest)) & (level > _LOWEST_DRAIN_LIMIT)
    limited = at_top & corner & (most_in_file(corner & ~at_top) == 0)
    tops = table[at_top].sort_values("level")
    alike = tops.groupby(["device", "vbs", "temp_k"], dropna=False)[["level", "vgs"]]
    for neighbour in (alike.shift(1), alike.shift(-1)):
        same_level = (tops["level"] / neighbour["level"]).between(AT_LIMIT, 1 / AT_LIMIT)
        limited[tops.index[same_level & (tops["vgs"] != neighbour["vgs"])]] = True
    return most_in_file(np.where(limited, level, np.nan))


def _drain_plateau(x: Floats, y: Floats) -> tuple[Mask, Mask]:
    """Whether each drain sweep ends on a plateau, and whether it meets that at a corner."""
    flat, corner = np.zeros((2, len(y)), dtype=bool)
    below = 1 - y / y[:, -1:]
    for flatness, fewest in _PLATEAUS:
        first = after_last(np.abs(below) > flatness)
        x0, x1, x2, x3 = (at(x, first - back) for back in range(4))
        one, two, three = (at(below, first - back) for back in (1, 2, 3))
        last, earlier = (two - one) / (x1 - x2), (three - two) / (x2 - x3)
        # Follow the parabola through those three samples. In saturation its top is the plateau.
        slowing = np.maximum(2 * (earlier - last) / (x1 - x3), 0.0)
        arriving = last - slowing * (x0 - (x1 + x2) / 2)
        margin = _OFF_JUST_BEFORE * flatness
        overshoots = (arriving > _CORNER * last) & (arriving**2 > 2 * slowing * margin)
        overshoots &= (two - one > margin) & (earlier > 0)
        jumps = (one > _JUMP) & (one / (x0 - x1) > last)
        found = y.shape[1] - first >= fewest
        flat |= found
        corner |= found & (first >= 3) & (one > 0) & (overshoots | jumps)
    return flat, corner
