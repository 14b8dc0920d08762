"""The zero of the line through Y = I_D/√g_m in strong inversion.

With I_D = β V_DS u/(1 + θu) at an overdrive u, Y is √(β V_DS) u, whatever θ is. A series resistance
R only adds βR to θ.

References
----------
G. Ghibaudo, "New method for the extraction of MOSFET parameters" (1988).
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from extract.threshold.arrays import count, dot, row_sum
from extract.threshold.features import TransferCurves
from extract.threshold.flags import BIT, flag
from extract.threshold.methods.base import Method, Threshold, group_by_group
from extract.threshold.polynomial import derivative_terms, fit_local
from extract.threshold.tangent import DEGREE

if TYPE_CHECKING:
    from extract.threshold.settings import Settings

#: Strong inversion starts at peak g_m, but within these fractions of the sweep's overdrive. Any
#: earlier, the knee bends Y, and any later, too short a line is extrapolated. Halving the first
#: doubles the error.
_EARLIEST_START, _LATEST_START = 1 / 3, 0.6
#: The quartic's weights fade out this far beyond that range, so that its end samples still count.
_WINDOW_MARGIN = 1.1
#: Y is read at these places in the window. Further out, a quartic's slope is unreliable.
_PLACES = np.linspace(-0.7, 0.7, 8)
#: Where Y is curved, its zero depends on the range. This share of the shift that the lower half
#: alone would give goes into the error, which is otherwise 17 % smaller, and too small.
_CURVATURE_SHARE = 0.2
#: A quartic's five coefficients, and a sample to spare.
_FEWEST_SAMPLES = DEGREE + 2


@group_by_group
def y_function(curves: TransferCurves, settings: Settings) -> Threshold:
    """I_D and g_m both come from one quartic through strong inversion."""
    x, y, peak, noise = curves.block.x, curves.block.y, curves.peak, curves.noise
    span = x[:, -1] - peak.intercept
    skipped = np.clip(peak.overdrive / span, _EARLIEST_START, _LATEST_START)
    start = np.maximum(peak.intercept + skipped * span, x[:, 0])
    centre, half = (x[:, -1] + start) / 2, _WINDOW_MARGIN * (x[:, -1] - start) / 2
    fit = fit_local((x - centre[:, None]) / half[:, None], y, noise.variance(y), DEGREE)
    current_terms, gm_terms = (derivative_terms(_PLACES, DEGREE, order) for order in (0, 1))
    current, gm = fit.values(current_terms), fit.values(gm_terms)

    # The least-squares line through Y, in the window's own coordinate t.
    function, slope_weights = current / np.sqrt(gm), _PLACES / (_PLACES @ _PLACES)
    mean, slope = row_sum(function) / len(_PLACES), dot(function, slope_weights)
    zero = -mean / slope

    # The chain rule carries the coefficients' errors to that zero, through ln Y at each place.
    by_log_y = -function * (zero[:, None] * slope_weights + 1 / len(_PLACES)) / slope[:, None]
    terms = dot((by_log_y / current)[:, None], current_terms.T)
    terms -= dot((by_log_y / gm / 2)[:, None], gm_terms.T)
    lower_slope = (function[:, 3] - function[:, 0]) / (_PLACES[3] - _PLACES[0])
    from_curvature = _CURVATURE_SHARE * (_PLACES[0] - function[:, 0] / lower_slope - zero)
    variance = half**2 * (fit.variance(terms) * fit.inflation(noise) + from_curvature**2)
    stderr = np.sqrt(variance + noise.slow_gate_variance)

    # Oscillations near the threshold leave the on state alone, but a second channel is part of it.
    flags = curves.linear.flags & ~(BIT["oscillating"] | BIT["second-peak"])
    flags |= flag("two-stage", curves.linear.flags & BIT["second-peak"] > 0)
    sparse = count(x >= start[:, None]) < _FEWEST_SAMPLES
    flags |= flag("too-few-points", sparse) | flag("no-crossing", ~sparse & ~(slope > 0))
    found = ~sparse & ~curves.linear.meaningless & (slope > 0)
    result = Threshold.where(found, centre + half * zero, stderr, flags)

    # β V_DS u / I_D − 1 is θu.
    overdrive, beta_vds = half[:, None] * (_PLACES - zero[:, None]), slope**2 / half
    degradation = beta_vds[:, None] * overdrive / current - 1
    result.slope = np.where(found, np.sqrt(beta_vds * np.abs(curves.block.scale)), np.nan)
    result.theta = np.where(found, dot(degradation, overdrive) / dot(overdrive, overdrive), np.nan)
    return result


Y_FUNCTION = Method(
    "y-function",
    "The zero of the line through I_D/√g_m in strong inversion, which mobility degradation and "
    "series resistance leave alone. For low V_DS.",
    y_function,
    regime="linear",
    subtracts_half_vds=True,
    gain=lambda slope, vds: slope**2 / vds,
)
