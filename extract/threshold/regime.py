"""Whether a curve's shape shows that it was measured in the linear region, when V_DS is unknown.

In the linear region g_m climbs to its peak within a few subthreshold swings, and mobility
degradation then pulls it down. In saturation it climbs for longer and stays up. Velocity saturation
makes such a curve nearly straight, so the absence of a square law proves nothing.
"""

from __future__ import annotations

import numpy as np

from extract.curves import Floats
from extract.threshold.arrays import Mask, column_of
from extract.threshold.curve_features import Piece
from extract.threshold.logarithmic import point_at
from extract.threshold.tangent import local_step

#: The most swings that g_m may take from 10 to 90 % of its peak: where it falls afterwards, and
#: where it doesn't. Measured saturated curves take over 4.6, and the sharpest synthetic ones 3.2
#: (validation/unknown_vds.py).
_RISE_IF_FALLING, _RISE_IF_LEVEL = 4.5, 3.2
#: g_m counts as falling where the last current is under 90 % of the tangent's, and as level above
#: 96 %. Measured saturated curves end above 97 %, and most linear ones at 75 to 92 %.
_FALLING, _LEVEL = 0.90, 0.96
#: q² + q at the tangent's zero, in EKV's units of charge and current. A saturated curve has about
#: 5 to 10 there, and the larger value makes the swing, and so the test, more cautious.
_CURRENT_AT_INTERCEPT = 10.0


def shows_linear_region(piece: Piece, thermal_v: Floats) -> Mask:
    """Whether each curve's g_m rises too fast for saturation. ``thermal_v`` is kT/q."""
    x, y, peak = piece.block.x, piece.block.y, piece.peak
    rise = _where_slope_is(piece, 0.9) - _where_slope_is(piece, 0.1)
    rise = np.hypot(rise, local_step(x, column_of(x, peak.intercept)))  # what samples can't resolve
    share_of_tangent = y[:, -1] / (peak.slope * (x[:, -1] - peak.intercept))
    swings = np.interp(share_of_tangent, (_FALLING, _LEVEL), (_RISE_IF_FALLING, _RISE_IF_LEVEL))
    return rise < swings * _least_swing(piece, thermal_v)


def _where_slope_is(piece: Piece, fraction: float) -> Floats:
    """The gate voltage below the peak at which g_m is this fraction of its peak.

    A line of that slope, pushed up against the curve from below, touches it there. The place is the
    derivative of the line's offset by its slope, which needs no derivative of noisy currents.
    """
    x, peak = piece.block.x, piece.peak
    height = np.where(x <= peak.x[:, None], piece.block.y / peak.slope[:, None], np.inf)
    lower, upper = (
        (slope * x - height).max(axis=1) for slope in (fraction - 0.05, fraction + 0.05)
    )
    return (upper - lower) / 0.1


def _least_swing(piece: Piece, thermal_v: Floats) -> Floats:
    """The subthreshold swing in V/dec, taken low where a floor or the sweep's start hides it.

    In saturation I_D ∝ q² + q, and the swing seen at an inversion charge q is 1 + q times the true
    one. No swing is put below kT/q · ln 10 unless the curve shows that.
    """
    block, steepest = piece.block, piece.log_peak
    seen = np.log(10) / steepest.slope
    at_intercept = point_at(block.x, block.y, piece.noise, piece.peak.intercept)
    current = _CURRENT_AT_INTERCEPT * np.exp(steepest.y - at_intercept.log_y)
    charge = np.sqrt(0.25 + current) - 0.5
    return np.fmax(seen / (1 + charge), np.fmin(seen, np.log(10) * thermal_v))
