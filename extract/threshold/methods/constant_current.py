"""Where a curve carries a set current, interpolated in log I as the convention is.

References
----------
A. Ortiz-Conde et al., "A review of recent MOSFET threshold voltage extraction methods",
Microelectronics Reliability 42 (2002).
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from extract.curves import Floats
from extract.threshold.arrays import Ints, Mask
from extract.threshold.extrapolation import HUMP, NEGLIGIBLE
from extract.threshold.features import CurveFeatures, TransferCurves
from extract.threshold.flags import flag
from extract.threshold.geometry import conducting_width_um, squares, total_width_um
from extract.threshold.methods.base import Method, Threshold
from extract.threshold.shapes import Shoulder, find_shoulder
from extract.threshold.subthreshold import Point, crossing

if TYPE_CHECKING:
    from extract.threshold.settings import Settings

#: JEDEC's criterion currents per square, in amperes.
_LEVEL_N, _LEVEL_P = 1e-7, 2.5e-8
#: A hump whose slope falls short by this fraction is plain to see on a log axis. A shallower one
#: may be a single trap, or a mere change of swing.
_PLAIN_HUMP = 0.3


def constant_current(features: CurveFeatures, settings: Settings, wanted: Mask) -> Threshold:
    """The last rise through the criterion current."""
    level, found = criterion_current(features, settings), Threshold.empty(len(wanted))
    for curves in features.groups(wanted & np.isfinite(level)):
        point, flags = cross(curves, level[curves.block.rows])
        variance = (point.variance + point.sag**2) / point.slope**2 + slow_variance(curves, point)
        flags |= flag("hump", _moved_by_hump(curves, point))
        own = Threshold.where(np.isfinite(point.x), point.x, np.sqrt(variance), flags)
        found.put(curves.block.rows, own)
    found.flags |= flag("no-geometry", np.isnan(level))
    return found


def criterion_current(features: CurveFeatures, settings: Settings) -> Floats:
    """The level of each curve, in the unit of its current."""
    table, level = features.curves.table, settings.level
    if level is None:
        return np.where(features.sign < 0, _LEVEL_P, _LEVEL_N) * squares(table)
    if level.per == "square":
        return level.amperes * squares(table)
    if level.per == "micron":
        return level.amperes * conducting_width_um(table)
    # A bare number is in the curve's own unit, but a level in amperes is the whole device's.
    per_micron = (table["id_unit"] == "A/um") & isinstance(settings.current, str)
    return level.amperes / np.where(per_micron, total_width_um(table), 1.0)


def cross(curves: TransferCurves, current: Floats) -> tuple[Point, Ints]:
    """Where each curve passes a current in its own unit, and the flags if it doesn't."""
    block = curves.block
    level = current / np.abs(block.scale)
    point = crossing(block.x, block.y, curves.noise, level)
    missed = ~np.isfinite(point.x)
    above = missed & (block.y.min(axis=1) > level)
    return point, flag("no-crossing", missed) | flag("on-at-start", above)


def slow_variance(curves: TransferCurves, point: Point) -> Floats:
    """The variance of a crossing from slow noise on the gate, and from the floor's error."""
    from_floor = curves.block.relative_floor_error / np.exp(point.log_y) / point.slope
    return curves.noise.slow_gate_variance + from_floor**2


def find_hump(curves: TransferCurves) -> tuple[Shoulder, Mask]:
    """Each curve's deepest shoulder at any current, and whether that is plainly a weak channel."""
    x = curves.block.x
    found = find_shoulder(curves.signal(power=1), curves.peak, NEGLIGIBLE * (x[:, -1] - x[:, 0]))
    return found, (found.earlier_slope < HUMP * curves.peak.slope) & (found.depth > _PLAIN_HUMP)


def _moved_by_hump(curves: TransferCurves, point: Point) -> Mask:
    """Whether a weak parallel channel carries enough of the current at a point to move it."""
    (hump, plain), x = find_hump(curves), curves.block.x
    share = np.minimum(hump.current(point.x) / np.exp(point.log_y), 1.0)
    return plain & (-np.log1p(-share) / point.slope > NEGLIGIBLE * (x[:, -1] - x[:, 0]))


CONSTANT_CURRENT = Method(
    "constant-current",
    "Where the current crosses a set level, by default 0.1 µA·W/L for n-channel and 0.025 µA·W/L "
    "for p-channel.",
    constant_current,
    gives_own_dibl=True,
    level=lambda features, settings, intercept: criterion_current(features, settings),
)
