"""Whether a curve's shape shows that it was measured in the linear region, when V_DS is unknown.

In the linear region g_m climbs to its peak within a few subthreshold swings, and mobility
degradation then pulls it down. In saturation it climbs for longer and stays up. Velocity saturation
makes such a curve nearly straight, so the absence of a square law proves nothing.
"""

from __future__ import annotations

import numpy as np

from extract.curves import Floats
from extract.threshold.arrays import Mask, column_of
from extract.threshold.features import CurveFeatures, TransferCurves
from extract.threshold.flags import BIT, SERIOUS_BITS, flag
from extract.threshold.geometry import thermal_voltage
from extract.threshold.subthreshold import point_at
from extract.threshold.tangent import local_step

#: The most swings that g_m may take from 10 to 90 % of its peak: where it falls afterwards, and
#: where it doesn't. In `validation.unknown_vds`, measured saturated curves take over 4.5 and
#: measured linear ones 2 to 4.4. Synthetic saturated ones with a level g_m start at 3.2.
_RISE_IF_FALLING, _RISE_IF_LEVEL = 4.5, 3.2
#: g_m counts as falling where the last current is under 90 % of the tangent's, and as level above
#: 96 %. Measured saturated curves end above 97 %, and most linear ones at 75 to 92 %.
_FALLING, _LEVEL = 0.90, 0.96
#: The current at the tangent's zero, as q² + q in EKV's units. It is taken high, at q = 2.7, which
#: makes the swing smaller and the test stricter.
_CURRENT_AT_INTERCEPT = 10.0
#: Velocity saturation and mobility degradation bring a square law's exponent down to about this.
_LEAST_SQUARE_EXPONENT = 1.3


def flag_saturation(features: CurveFeatures, smoothing: float | str) -> Mask:
    """Return which curves of unknown V_DS may be saturated, and flag their tangents.

    A tangent with another serious flag keeps that alone, since V_DS wouldn't mend it. The exception
    is a g_m that rises as a square law's does, which saturation explains.
    """
    unknown, flags = features.vds_unknown, features.tangent_flags
    doubtful = np.zeros(len(flags), dtype=bool)
    if not unknown.any():
        return doubtful
    thermal_v = thermal_voltage(features.curves.table)
    for curves in features.groups(unknown):
        doubtful[curves.block.rows] = ~_rises_fast(curves, thermal_v[curves.block.rows])
    rising = flags & (BIT["gm-rising"] | BIT["never-on"]) == BIT["gm-rising"]
    for curves in features.groups(unknown & rising):
        square = curves.block.rows[_is_square_law(curves, smoothing)]
        flags[square] ^= BIT["gm-rising"] | BIT["looks-saturated"]
    flags |= flag("looks-saturated", doubtful & ((features.flags | flags) & SERIOUS_BITS == 0))
    return doubtful


def _is_square_law(curves: TransferCurves, smoothing: float | str) -> Mask:
    """Whether √I_D has a peak slope, and I_D grows well faster than linearly from its zero."""
    root, peak = curves.extrapolate_root(smoothing), curves.peak
    exponent = (peak.x - root.tangent.intercept) / peak.overdrive
    peaks = (root.flags & BIT["gm-rising"] == 0) & ~root.meaningless
    return peaks & (exponent > _LEAST_SQUARE_EXPONENT)


def _rises_fast(curves: TransferCurves, thermal_v: Floats) -> Mask:
    """Whether each curve's g_m rises too fast for saturation. ``thermal_v`` is kT/q."""
    x, y, peak = curves.block.x, curves.block.y, curves.peak
    rise = _where_slope_is(curves, 0.9) - _where_slope_is(curves, 0.1)
    rise = np.hypot(rise, local_step(x, column_of(x, peak.intercept)))  # what samples can't resolve
    share_of_tangent = y[:, -1] / (peak.slope * (x[:, -1] - peak.intercept))
    swings = np.interp(share_of_tangent, (_FALLING, _LEVEL), (_RISE_IF_FALLING, _RISE_IF_LEVEL))
    return rise < swings * _least_swing(curves, thermal_v)


def _where_slope_is(curves: TransferCurves, fraction: float) -> Floats:
    """The gate voltage below the peak at which g_m is this fraction of its peak.

    A line of that slope, pushed up against the curve from below, touches it there. The place is the
    derivative of the line's offset by its slope, which needs no derivative of noisy currents.
    """
    x, peak, half_step = curves.block.x, curves.peak, 0.05
    height = np.where(x <= peak.x[:, None], curves.block.y / peak.slope[:, None], np.inf)
    lower, upper = (((fraction + d) * x - height).max(axis=1) for d in (-half_step, half_step))
    return (upper - lower) / (2 * half_step)


def _least_swing(curves: TransferCurves, thermal_v: Floats) -> Floats:
    """The subthreshold swing in V/dec, taken low where a floor or the sweep's start hides it.

    In saturation I_D ∝ q² + q, and the swing seen at an inversion charge q is 1 + q times the true
    one. No swing is put below kT/q · ln 10 unless the curve shows that.
    """
    block, steepest = curves.block, curves.log_peak
    seen = np.log(10) / steepest.slope
    at_intercept = point_at(block.x, block.y, curves.noise, curves.peak.intercept)
    current = _CURRENT_AT_INTERCEPT * np.exp(steepest.y - at_intercept.log_y)
    charge = np.sqrt(0.25 + current) - 0.5
    return np.fmax(seen / (1 + charge), np.fmin(seen, np.log(10) * thermal_v))
