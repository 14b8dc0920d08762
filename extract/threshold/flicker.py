"""Noise that neighbouring samples don't show in full: 1/f noise, and noise on the gate voltage.

Traps make both. Averaging gains little against 1/f noise, and its slow part on the gate moves the
whole curve, so an error that assumes white noise is two or three times too small. Currents are
fractions of the on-current.
"""

from __future__ import annotations

import numpy as np

from extract.curves import Floats
from extract.threshold.arrays import (
    Ints,
    at,
    count,
    dot,
    gather,
    grid,
    group_means,
    row_sum,
    window,
)
from extract.threshold.noise import Noise, residuals

#: Gate noise is measured on this many samples. They give eight residuals, and a coarse sweep has no
#: more in subthreshold.
_GATE_SAMPLES = 12
#: Below this current log I is straight, so its scatter is noise along the gate voltage.
_SUBTHRESHOLD = 1e-2
#: Only samples this many times above the floor's noise are used, so that the floor adds under 0.4 %
#: of scatter to them.
_ABOVE_FLOOR = 300.0
#: The knee ends at about this current. The on state's slope is that of the chord from there to the
#: second current.
_KNEE_END, _CHORD_END = 0.25, 0.75
#: Gate noise would show in the knee and the on state too, so it is at most this many times their
#: variance. Without the limit, a hump passes for noise and more rows are wrong.
_MOST_OVER_ON_STATE = 2.0
#: The ratio of gate-referred variance in subthreshold to that in the on state tells where noise
#: arises. Noise in proportion to the current gives about 0.005, and gate noise about 1. It counts
#: as gate noise from none at the first of these ratios to wholly at the second.
_NOT_ON_GATE, _ON_GATE = 0.03, 0.12
#: The slow part of 1/f noise has this many times the variance of the scatter between neighbours:
#: 0.8 for each e-fold of frequency, over the five from a fit's window to below the sweep's.
_SLOW_VARIANCE = 4.0
#: Mobility degradation lowers g_m, and gate noise with it, by up to this factor in the on state.
#: Ignoring that leaves errors under gate noise 8 % smaller, and too small.
_MOST_GM_FALL = 3.0
#: A squared residual counts for at most this many medians (1.9 sigma), so that one bend or one
#: trap's switching doesn't set an estimate that rests on eight of them.
_CLIP = 8.0

#: The test for 1/f noise averages groups of this times √N of a sweep's N samples. Longer groups
#: would show the curve's own bend, and shorter ones no difference from white noise. Half or twice
#: this changes stated errors by 7 % at most.
_GROUP_SIZE = 0.4
#: It starts this many e-folds of subthreshold current above the threshold, past the knee's bend.
_PAST_KNEE = 6.5
#: The mean of s samples of 1/f noise has about this times s the variance of a white noise's mean.
_FLICKER_GROWTH = 0.85
#: A residual takes five means, and at least two more lie in the off state.
_FEWEST_MEANS = 7
#: The means overlap, so each residual is worth about this fraction of a degree of freedom.
_DOF_PER_MEAN = 0.7
#: The prior odds of 1/f noise. A meter's noise on the current is mostly white, but noise on the
#: gate comes from traps. With equal odds, errors under gate noise are 26 % smaller, and too small.
_ODDS_ON_CURRENT, _ODDS_ON_GATE = 0.12, 20.0
#: Below this probability the noise is taken to be white. Otherwise the prior alone would widen the
#: errors of white-noise curves by up to 25 %.
_UNLIKELY = 0.1


def add_flicker(x: Floats, y: Floats, noise: Noise, log_slope: Floats) -> None:
    """Fill in the last three fields of ``noise``. ``log_slope`` is the peak of g_m/I_D."""
    past_knee, high = count(y < _KNEE_END), count(y < _CHORD_END)
    low_x, low_y = at(x, past_knee - 1), at(y, past_knee - 1)
    slope = (at(y, high) - low_y) / (at(x, high) - low_x)

    # The scatter along the gate voltage, in V², in three parts of the curve.
    on_state = noise.at((_KNEE_END + _CHORD_END) / 2) / slope**2
    below = _gate_variance(x, y, count(y < _SUBTHRESHOLD), _ABOVE_FLOOR * np.sqrt(noise.floor))
    in_knee = _gate_variance(x, y, past_knee, np.zeros(len(y)))
    on_gate = np.where(np.isnan(below), noise.with_gm / slope**2, below)
    on_gate = np.fmin(on_gate, _MOST_OVER_ON_STATE * np.fmin(in_knee, on_state))
    noise.gate_variance = np.nan_to_num(on_gate, posinf=0.0)

    ratio = np.nan_to_num(noise.gate_variance / on_state) * (below > 0)
    gate_share = np.interp(ratio, (_NOT_ON_GATE, _ON_GATE), (0, 1))
    odds = _ODDS_ON_CURRENT * (_ODDS_ON_GATE / _ODDS_ON_CURRENT) ** gate_share
    odds *= _likelihood_ratio(x, y, noise, np.fmax(_PAST_KNEE * slope / log_slope, _KNEE_END))
    noise.flicker_probability = np.maximum(1 - 1 / (1 + odds) / (1 - _UNLIKELY), 0.0)

    # The on state's noise was measured where g_m is lower, so refer it to the gate by its mean g_m.
    mean_slope = (y[:, -1] - low_y) / (x[:, -1] - low_x)
    least = on_state * np.clip(slope / mean_slope, 1, _MOST_GM_FALL) ** 2
    slow = _SLOW_VARIANCE * np.clip(np.fmax(below, in_knee), least, _MOST_GM_FALL**2 * least)
    expected = noise.flicker_probability * gate_share * slow
    noise.slow_gate_variance = np.where(gate_share > 0, expected, 0.0)


def _gate_variance(x: Floats, y: Floats, stop: Ints, least: Floats) -> Floats:
    """The scatter along the gate voltage before a column and above a current, or NaN."""
    columns = window(stop - _GATE_SAMPLES, _GATE_SAMPLES)
    xs, ys = gather([x, y], columns)
    log_y = np.log(np.where((columns >= 0) & (ys > least[:, None]), ys, np.nan))
    slope = (log_y[:, 4:] - log_y[:, :-4]) / (xs[:, 4:] - xs[:, :-4])
    squares = (residuals(xs, log_y) / slope) ** 2
    known, ordered = count(np.isfinite(squares)), np.sort(squares, axis=1)
    median = (at(ordered, (known - 1) // 2) + at(ordered, known // 2)) / 2
    return row_sum(np.fmax(np.minimum(squares, _CLIP * median[:, None]), 0.0)) / known


def _likelihood_ratio(x: Floats, y: Floats, noise: Noise, least: Floats) -> Floats:
    """How much better 1/f noise than white noise explains the scatter of means above ``least``."""
    n = y.shape[1]
    size = max(round(_GROUP_SIZE * np.sqrt(n)), 2)
    if n < _FEWEST_MEANS * size:
        return np.ones(len(y))
    squares, used = np.zeros((2, len(y)))
    for shift in (0, size // 2):
        xs, ys = (group_means(values, size, shift) for values in (grid(x), y))
        on = ys[:, :-4] > least[:, None]
        squares += dot(residuals(xs, ys) ** 2 / noise.variance(ys[:, 2:-2]), on)
        used += count(on)
    # The variance over that of white noise is a scaled χ², with a mean of 1 or of `if_flicker`.
    if_flicker = _FLICKER_GROWTH * size
    seen = np.minimum(size * squares / np.maximum(used, 1), 2 * if_flicker)
    dof = 1 / (2 / (_DOF_PER_MEAN * used) + 1 / noise.dof)
    return np.exp(dof / 2 * (seen * (1 - 1 / if_flicker) - np.log(if_flicker)))
