"""The runs at the ends of a sweep where the instrument held the current at its limit."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from extract.curves import Curves, Floats, device_numbers
from extract.threshold.arrays import Ints, Mask, after_last, at
from extract.threshold.blocks import Block

#: An instrument in compliance reads within half a per cent of its limit.
AT_LIMIT = 0.995
#: A run is flat within each fraction for at least so many samples. The shorter it is, the flatter
#: it must be not to be a coincidence.
_RUNS = ((1e-7, 2), (2e-4, 3), (4e-3, 5))
#: A limit is above these fractions of the highest current, at the on end and at the off end. Lower
#: down, a flat start is a leakage floor.
_LEAST = (0.02, 0.9)
#: A run's length before it, and just before it, the curve is so many tolerances off its level.
_EARLIER, _JUST_BEFORE = 10.0, 3.0
#: It comes up at full slope if, three samples before, it is within so many steps of that level.
_ABRUPT = 12.0
#: A smooth curve's bend over one step is half that over two. Above this fraction it is smooth.
_SMOOTH = 0.2
#: A curve that was this fraction away a run's length before has jumped to the run.
_JUMP = 0.1
#: A drain sweep meets its plateau at a corner if it would arrive with this fraction of its last
#: slope. Saturation arrives with none, so the fraction is only a margin for noise.
_CORNER = 0.25
#: A plateau below 1 nA is the floor of a device that is off: nobody sets so low a drain limit.
_LOWEST_LIMIT = 1e-9


def unclamped(block: Block, compliance: Floats, find_plateaus: bool = True) -> tuple[Ints, Ints]:
    """The columns between the runs at either end where the instrument held the current."""
    y = block.y
    m, n = y.shape
    start, stop = np.zeros(m, dtype=np.int64), np.full(m, n)
    limit = AT_LIMIT * np.abs(compliance / block.scale)
    for end, values in ((stop, y), (start, y[:, ::-1])):
        last = np.abs(values[:, -1])
        level = abs(values[:, -2] - values[:, -1]) <= _RUNS[-1][0] * last
        rows = np.flatnonzero((level & (last > _LEAST[end is start])) | (last >= limit))
        if len(rows):
            held = _held(values[rows], limit[rows], find_plateaus)
            end[rows] = held if end is start else n - held
    return start, stop


def _held(y: Floats, limit: Floats, find_plateaus: bool) -> Ints:
    """How many last samples are at the known limit, or flat after an abrupt change of slope."""
    n = y.shape[1]
    held = n - after_last(~(np.abs(y) >= limit[:, None]))
    away = np.abs(y / y[:, -1:] - 1)
    for tolerance, fewest in _RUNS if find_plateaus else ():
        first = after_last(away > tolerance)
        one, two, three = (at(away, first - back) for back in (1, 2, 3))
        earlier = at(away, first - (n - first))
        steady = (three > two) & (two > one) & (earlier > _EARLIER * tolerance)
        abrupt = (steady & (three < _ABRUPT * (two - one))) | (earlier > _JUMP)
        # A curve that levels off smoothly is far flatter just before the run than before that.
        abrupt &= at(away, first - (n - first + 3) // 4 - 1) > _JUST_BEFORE * tolerance
        # A current that passes over a smooth maximum bends as much within the run as on its way in.
        half = (n - 1 - first) // 2
        within = (at(y, first) - 2 * at(y, first + half) + at(y, first + 2 * half)) / half**2
        entering = at(y, first - 2) - at(y, first - 1) - at(y, first) + at(y, first + 1)
        abrupt &= ~(within / entering > _SMOOTH)
        found = abrupt & (n - first >= fewest) & (first > 0)
        held = np.maximum(held, np.where(found, n - first, 0))
    return np.where(held == n, 0, held)


def drain_limits(curves: Curves, blocks: Iterable[Block]) -> Floats:
    """The current limit that each drain sweep's file shows, or NaN where it shows none.

    A plateau alone proves nothing, since a saturated transistor has one too. It is the instrument's
    limit if nothing in the file exceeds it, and either sweeps at different V_GS share it, or the
    curve meets it at a corner. Corners at lower currents too are those of a piecewise device model.
    """
    level, corner = np.full(len(curves), np.nan), np.zeros(len(curves), dtype=bool)
    highest = np.zeros(len(curves))
    for block in blocks:
        block.normalise()
        flat, corner[block.rows] = _plateau(block.x, block.y)
        level[block.rows] = np.where(flat, np.abs(block.y[:, -1] * block.scale), np.nan)
        highest[block.rows] = np.abs(block.scale)
    table = curves.table[["file", "vbs", "temp_k"]].assign(
        device=device_numbers(curves.table), vgs=curves.vgs[curves.offsets[:-1]]
    )
    file = table.groupby(["file", "device"]).ngroup().to_numpy()

    def most_in_file(values: Floats | Mask) -> Floats:
        return pd.Series(values, dtype=np.float64).groupby(file).transform("max").to_numpy()

    at_top = (level >= AT_LIMIT * most_in_file(highest)) & (level > _LOWEST_LIMIT)
    limited = at_top & corner & (most_in_file(corner & ~at_top) == 0)
    tops = table.assign(level=level).reset_index(drop=True)[at_top].sort_values("level")
    alike = tops.groupby(["device", "vbs", "temp_k"], dropna=False)[["level", "vgs"]]
    for neighbour in (alike.shift(1), alike.shift(-1)):
        same_level = (tops["level"] / neighbour["level"]).between(AT_LIMIT, 1 / AT_LIMIT)
        limited[tops.index[same_level & (tops["vgs"] != neighbour["vgs"])]] = True
    return most_in_file(np.where(limited, level, np.nan))


def _plateau(x: Floats, y: Floats) -> tuple[Mask, Mask]:
    """Whether each drain sweep ends on a plateau, and whether it meets that at a corner."""
    n = y.shape[1]
    flat, corner = np.zeros((2, len(y)), dtype=bool)
    below = 1 - y / y[:, -1:]
    for tolerance, fewest in _RUNS:
        first = after_last(np.abs(below) > tolerance)
        x0, x1, x2, x3 = (at(x, first - back) for back in range(4))
        one, two, three = (at(below, first - back) for back in (1, 2, 3))
        last, before = (two - one) / (x1 - x2), (three - two) / (x2 - x3)
        # Follow the parabola through those three samples. In saturation its top is the plateau.
        slowing = np.maximum(2 * (before - last) / (x1 - x3), 0.0)
        arriving = last - slowing * (x0 - (x1 + x2) / 2)
        margin = _JUST_BEFORE * tolerance
        bends = (arriving > _CORNER * last) & (arriving**2 > 2 * slowing * margin)
        bends &= (two - one > margin) & (before > 0)
        jumps = (one > _JUMP) & (one / (x0 - x1) > last)
        found = n - first >= fewest
        flat |= found
        corner |= found & (first >= 3) & (one > 0) & (bends | jumps)
    return flat, corner
