"""The threshold at a high V_DS: where the curve carries its low-V_DS partner's saturation current.

The drain current is a forward part less a reverse part, ``I(V) = F(V) - F(V - n V_DS)``, with n the
slope factor. Only the forward part flows in saturation, and it is ``F(V) = Σ I(V - k n V_DS)`` over
k = 0, 1, 2... So the low-V_DS curve itself gives it, with no model of the device.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from extract.curves import Floats
from extract.threshold.arrays import Ints, Mask, column_of, count, gather, steps, window
from extract.threshold.features import CurveFeatures, TransferCurves
from extract.threshold.geometry import thermal_voltage
from extract.threshold.methods.base import Method, Threshold
from extract.threshold.methods.constant_current import cross, slow_variance
from extract.threshold.subthreshold import Point, floor_noise, point_at
from extract.threshold.tangent import Tangent

if TYPE_CHECKING:
    from extract.threshold.settings import Settings

#: At a very low V_DS the sum has hundreds of terms. Over this many e-folds of subthreshold current,
#: log I is straight enough to add them as a geometric series.
_SHORTEST_RUN = 0.4
#: Below this fraction of the first term a curve is exponential, and the whole rest is geometric.
_TAIL = 0.03
#: Enough of the shortest runs to get there, even though the slope at threshold is half the peak's.
_MOST_RUNS = 16
#: A term counts only if it is this many times the floor's noise, and so good to 10 %.
_ABOVE_FLOOR = 10.0
#: g_m/I_D at threshold is about this fraction of its peak (0.62 in EKV). Where the peak is hidden,
#: that gives it to the second fraction.
_SLOPE_AT_THRESHOLD, _HIDDEN_PEAK_ERROR = 0.6, 0.25
#: The swing exceeds its limit by a power of the current: 0.5 in EKV, and 1 in a charge sheet.
_SWING_POWER = 0.8
#: The steepest swing in view is corrected by at most this fraction, beyond which that law is a
#: guess.
_MOST_HIDDEN = 0.5
#: The slope factor falls by about this fraction from the steepest swing up to threshold.
_SLOPE_FACTOR_ERROR = 0.02
#: No subthreshold current changes by as little as this fraction in a step.
_CONSTANT = 1e-4
#: A current whose log has more variance than this is known to no better than half, and is not used.
_MOST_LOG_VARIANCE = 0.25


def matched_current(features: CurveFeatures, partner: Ints, vth: Floats) -> tuple[Threshold, Mask]:
    """Read each curve at its partner's saturation current, and return which curves have one.

    ``partner`` is the position of each curve's partner, or -1. ``vth`` is by max-g_m.
    """
    n, paired = len(partner), partner >= 0
    found = Threshold.empty(n)
    if not paired.any():
        return found, paired
    is_partner = np.bincount(partner[paired], minlength=n) > 0
    thermal_v = thermal_voltage(features.curves.table)
    level, log_variance = np.full((2, n), np.nan)
    for curves in features.groups(is_partner):
        rows = curves.block.rows
        level[rows], log_variance[rows] = _forward_current(
            curves, vth[rows], features.vds[rows], thermal_v[rows]
        )
    level, log_variance = np.where(paired, level[partner], np.nan), log_variance[partner]

    for curves in features.groups(np.isfinite(level)):
        rows = curves.block.rows
        point, flags = cross(curves, level[rows])
        variance = (point.curved_variance + log_variance[rows]) / point.slope**2
        # Both curves are read at one current, so an error in the partner moves both alike.
        variance += np.nan_to_num(features.tangent_stderr[partner[rows]]) ** 2
        stderr = np.sqrt(variance + slow_variance(curves, point))
        on_curve = point.x - point.sag / point.slope
        found.put(rows, Threshold.where(np.isfinite(point.x), on_curve, stderr, flags))
    return found, np.isfinite(level)


def _forward_current(
    curves: TransferCurves, vth: Floats, vds: Floats, thermal_v: Floats
) -> tuple[Floats, Floats]:
    """F at ``vth`` in the curve's own unit, and the variance of its log. NaN if it is in noise."""
    x, y, noise = curves.block.x, curves.block.y, curves.noise
    first = point_at(x, y, noise, vth)
    steepest, slope_error = _limiting_slope(curves.log_peak, first)
    shift = vds * np.maximum(1 / (steepest * thermal_v), 1.0)  # n V_DS
    terms_in_run = np.maximum(_SHORTEST_RUN / (steepest * shift), 1.0)

    level, floor = np.exp(first.curved), _ABOVE_FLOOR * floor_noise(y, noise)
    term, summed, going = level, np.zeros(len(y)), np.isfinite(level)
    for run in range(1, _MOST_RUNS + 1):
        following = np.exp(point_at(x, y, noise, vth - run * terms_in_run * shift).curved)
        going &= (following > floor) & (following < term)
        ratio = (following / term) ** (1 / terms_in_run)
        summed += np.where(going, (term - following) / (1 - ratio), 0.0)
        term = np.where(going, following, term)
        going &= term > _TAIL * level
        if not going.any():
            break
    forward = summed + term / -np.expm1(-steepest * shift)

    reverse_share = 1 - level / forward
    variance = first.curved_variance + reverse_share**2 * (slope_error**2 + _SLOPE_FACTOR_ERROR**2)
    clear = (first.variance < _MOST_LOG_VARIANCE) & (steepest > 0) & ~_hard_onset(x, y, vth)
    return np.where(clear, forward * np.abs(curves.block.scale), np.nan), variance


def _hard_onset(x: Floats, y: Floats, vth: Floats) -> Mask:
    """Whether the current is constant just below threshold, as in SPICE's level 1."""
    k = column_of(x, vth)
    (below,) = gather([y], window(k - 3, 3))
    return (count(np.abs(steps(below)) <= _CONSTANT * np.abs(below[:, :-1])) > 0) & (k >= 3)


def _limiting_slope(peak: Tangent, threshold: Point) -> tuple[Floats, Floats]:
    """g_m/I_D in deep subthreshold, and its relative error.

    A floor hides the steepest part. I_D/g_m exceeds its limit by a power of the current, so
    the limit follows from the steepest slope that shows and the slope at threshold.
    """
    share = np.minimum(np.exp(_SWING_POWER * (peak.y - threshold.log_y)), _MOST_HIDDEN)
    hidden = np.clip((peak.slope / threshold.slope - 1) * share / (1 - share), 0, _MOST_HIDDEN)
    seen = np.isfinite(hidden) & (peak.y < threshold.log_y - 1)
    return (
        np.where(seen, peak.slope / (1 - hidden), threshold.slope / _SLOPE_AT_THRESHOLD),
        np.where(seen, np.hypot(peak.slope_error / peak.slope, hidden), _HIDDEN_PEAK_ERROR),
    )


def _current_at(features: CurveFeatures, settings: Settings, vgs: Floats) -> Floats:
    current = np.full(len(vgs), np.nan)
    for curves in features.groups(np.isfinite(vgs)):
        block = curves.block
        point = point_at(block.x, block.y, curves.noise, vgs[block.rows])
        current[block.rows] = np.abs(block.scale) * np.exp(point.curved)
    return current


MATCHED_CURRENT = Method(
    "matched-current",
    "Where a high-V_DS curve carries the saturation current that its device's low-V_DS curve "
    "implies at its threshold. Chosen by auto.",
    find=None,
    level=_current_at,
)
