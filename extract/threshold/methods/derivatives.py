"""Thresholds at a feature of a derivative: the peak of g_m's slope, and a fall of g_m/I_D.

Both come from a local polynomial that is moved until it is centred on its own result. Window widths
are in knee widths: the gate voltage over which the curve turns on.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from extract.curves import Floats
from extract.threshold.arrays import at, column_of, count
from extract.threshold.features import TransferCurves
from extract.threshold.flags import BIT, flag
from extract.threshold.methods.base import Method, Threshold, group_by_group
from extract.threshold.methods.constant_current import find_hump
from extract.threshold.polynomial import (
    LocalFit,
    derivative_terms,
    fit_local,
    half_width_for,
    peak_on,
    reliable_places,
)
from extract.threshold.subthreshold import log_curve
from extract.threshold.tangent import local_step

if TYPE_CHECKING:
    from extract.threshold.settings import Settings

#: Windows grow as this power of the noise. Bias and scatter balance at 2/13 for a quintic.
_NOISE_POWER = 0.16
#: No knee is taken to be narrower than this fraction of a step, since the samples can't show it.
_SHARPEST_KNEE = 0.25

#: A quintic is the lowest degree whose second derivative can have a lopsided peak.
_BEND_DEGREE = 5
#: Its half-width at unit noise, and the limits of that: any narrower holds too little of the peak,
#: and any wider is mostly outside the knee. Half or twice the first makes the error 81 or 181 %
#: larger.
_BEND_WIDTH, _BEND_NARROWEST, _BEND_WIDEST = 6.5, 0.5, 6.0
#: The peak is approached through windows at least this wide, so that no ripple of noise holds it.
_BEND_APPROACH = (5.0, 3.0, 2.0, 1.0, 0.0)
#: Smoothing shifts a lopsided peak. To estimate that bias, refit with a window 1.4 times as wide,
#: and take 60 % of the shift. Without it, the stated error is 30 % smaller, and too small.
_WIDER, _BIAS_SHARE = 1.4, 0.6
#: This fraction of the gate step is added as the error from sampling.
_BEND_SAMPLING = 0.06

#: The definition: V_th is where g_m/I_D has fallen to this fraction of its peak.
_SLOPE_FRACTION = 2 / 3
#: A cubic in log I is the lowest degree whose slope can bend, as g_m/I_D does there.
_RATIO_DEGREE = 3
#: Its half-width at unit noise, and the limits of that. It is narrower for its lower degree. Half
#: the first makes the error 42 % larger.
_RATIO_WIDTH, _RATIO_NARROWEST, _RATIO_WIDEST = 4.0, 0.3, 3.0
#: The start is within a step or two, so this many fits are enough to centre the window.
_RATIO_FITS = 3
#: A fitted slope that misses the target by more than this fraction didn't reach it in the window.
_RATIO_TOLERANCE = 0.02
#: The true peak of g_m/I_D lies decades below V_th. One within this factor in current is only where
#: the floor or the sweep's start cut it off.
_PEAK_BELOW = 30.0


@group_by_group
def second_derivative(curves: TransferCurves, settings: Settings) -> Threshold:
    """The peak of the second derivative, from a local quintic.

    References
    ----------
    H.-S. Wong et al., "Modeling of transconductance degradation and extraction of threshold voltage
    in thin oxide MOSFETs", Solid-State Electronics 30 (1987).
    """
    x, y, noise = curves.block.x, curves.block.y, curves.noise
    variance = noise.variance(y)
    knee, noise_factor = _knee_width(curves)
    automatic = knee * np.clip(_BEND_WIDTH * noise_factor, _BEND_NARROWEST, _BEND_WIDEST)
    half = _half_width(settings.smoothing, automatic)

    def sharpest(fit: LocalFit, places: Floats, width: Floats) -> Floats:
        return peak_on(places, fit.values(derivative_terms(places, _BEND_DEGREE, 2)))

    vgs = curves.peak.intercept
    for knees in _BEND_APPROACH:
        least = np.maximum(half, knees * knee)
        vgs, t, width, fit = _locate(x, y, variance, _BEND_DEGREE, vgs, least, sharpest)
    third, fourth = (derivative_terms(t, _BEND_DEGREE, order) for order in (3, 4))
    from_noise = fit.variance(third) * fit.inflation(noise) * (width / fit.value(fourth)) ** 2
    in_wider, *_ = _locate(x, y, variance, _BEND_DEGREE, vgs, _WIDER * width, sharpest)
    bias, sampling = (
        _BIAS_SHARE * (in_wider - vgs),
        _BEND_SAMPLING * local_step(x, column_of(x, vgs)),
    )
    stderr = np.sqrt(from_noise + bias**2 + sampling**2 + noise.slow_gate_variance)
    found = (fit.value(fourth) < 0) & (vgs > x[:, 1]) & (vgs < x[:, -2])
    # The search starts from the tangent's zero, so it ends on the same stage of the turn-on.
    stage = curves.linear.flags & (BIT["two-stage"] | BIT["second-peak"] | BIT["oscillating"])
    return Threshold.where(found, vgs, stderr, flag("no-crossing", ~found) | stage)


@group_by_group
def gm_over_id(curves: TransferCurves, settings: Settings) -> Threshold:
    """Where the slope of log I is two thirds of its peak, from a local cubic."""
    x, steepest = curves.block.x, curves.log_peak
    log_y, variance = log_curve(curves.block.y, curves.noise)
    target = _SLOPE_FRACTION * steepest.slope
    knee, noise_factor = _knee_width(curves)
    automatic = knee * np.clip(_RATIO_WIDTH * noise_factor, _RATIO_NARROWEST, _RATIO_WIDEST)
    half = _half_width(settings.smoothing, automatic)

    def at_target(fit: LocalFit, places: Floats, width: Floats) -> Floats:
        above = fit.values(derivative_terms(places, _RATIO_DEGREE, 1)) - (target * width)[:, None]
        k = np.clip(count(above > 0), 1, places.shape[1] - 1)
        fraction = np.clip(at(above, k - 1) / (at(above, k - 1) - at(above, k)), 0, 1)
        return at(places, k - 1) + fraction * (at(places, k) - at(places, k - 1))

    # The curve rises furthest above a line of the target slope where it has that slope itself.
    searched = np.isfinite(variance) & (x >= steepest.x[:, None])
    vgs = at(x, np.where(searched, log_y - target[:, None] * x, -np.inf).argmax(axis=1))
    for _ in range(_RATIO_FITS):
        vgs, t, width, fit = _locate(x, log_y, variance, _RATIO_DEGREE, vgs, half, at_target)
    value, slope = (fit.value(derivative_terms(t, _RATIO_DEGREE, order)) for order in (0, 1))
    found = np.abs(slope / (width * target) - 1) < _RATIO_TOLERANCE
    hidden = ~(value - steepest.y > np.log(_PEAK_BELOW))
    flags = flag("no-subthreshold", hidden) | flag("no-crossing", ~found & ~hidden)
    flags |= flag("hump", find_hump(curves)[1])
    # Most of the error is that of the peak. g_m/I_D nears it so slowly that no curve can give it.
    return Threshold.where(found, vgs, np.full(len(x), np.nan), flags)


def _knee_width(curves: TransferCurves) -> tuple[Floats, Floats]:
    """The knee's width in volts, and the factor by which its noise widens a window.

    A softplus of width w stands at w · ln 2 times its final slope where its tangent is zero.
    """
    x, y, peak = curves.block.x, curves.block.y, curves.peak
    k = column_of(x, peak.intercept)
    step = local_step(x, k)
    fraction = (peak.intercept - at(x, k - 1)) / (at(x, k) - at(x, k - 1))
    level = at(y, k - 1) + np.nan_to_num(fraction, posinf=0, neginf=0) * (at(y, k) - at(y, k - 1))
    knee = np.maximum(level / peak.slope / np.log(2), _SHARPEST_KNEE * step)
    relative_noise = np.sqrt(curves.noise.at(knee * peak.slope)) / (knee * peak.slope)
    return knee, (relative_noise * np.sqrt(step / knee)) ** _NOISE_POWER


def _half_width(smoothing: float | str, automatic: Floats) -> Floats:
    if smoothing == "auto":
        return automatic
    return np.full(len(automatic), 0.0 if smoothing == "off" else float(smoothing) / 2)


def _locate(
    x: Floats,
    y: Floats,
    variance: Floats,
    degree: int,
    centre: Floats,
    half: Floats,
    feature: Callable[[LocalFit, Floats, Floats], Floats],
) -> tuple[Floats, Floats, Floats, LocalFit]:
    """Find a feature near ``centre``. Return its voltage and ``t``, the width and the fit."""
    offsets = x - centre[:, None]
    usable = np.where(np.isfinite(variance), offsets, np.inf)
    width = np.maximum(half, half_width_for(usable, degree + 2))
    t = offsets / width[:, None]
    fit = fit_local(t, y, variance, degree)
    found = feature(fit, reliable_places(t), width)
    return centre + found * width, found, width, fit


SECOND_DERIVATIVE = Method(
    "second-derivative",
    "Where the transconductance rises fastest. For low V_DS.",
    second_derivative,
    regime="linear",
)
GM_OVER_ID = Method(
    "gm-over-id", "Where g_m/I_D has fallen to two thirds of its subthreshold peak.", gm_over_id
)
