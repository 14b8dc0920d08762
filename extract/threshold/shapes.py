"""Shapes that one channel doesn't have: a shoulder in the slope, a kink, a current that falls.

Up to its peak, the slope of one channel is log-concave: it grows ever more slowly on a log axis. A
parallel channel that turns on earlier makes it pause or dip, and then grow again. That pause is a
shoulder. Currents are fractions of the on-current.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from extract.curves import Floats
from extract.threshold.arrays import Ints, Mask, PerCurve, at_most, column_of, dot, row_sum, steps
from extract.threshold.noise import OFF
from extract.threshold.signal import Averages, Chords, Signal
from extract.threshold.tangent import Tangent

#: A curve is averaged between these currents: in steps of 15 % where the tangent is, and ever more
#: coarsely down to 5e-5, where a hump could still move a constant-current threshold.
_LEVELS = np.exp(-np.cumsum(np.repeat([0.14, 0.26, 0.55, 1.0], [10, 7, 5, 4])))[::-1]
#: How many of those stretches are merged for a chord, each with the distances at which chords are
#: compared. Single stretches resolve a clean curve, and merged ones a noisy one.
_SCALES = {1: (1, 3), 3: (2, 4)}
#: Currents are compared as integers of this many bits, so that one search serves all the curves.
#: That resolves 1e-12, and leaves 22 bits for the curve's number.
_BITS = 40

#: A shoulder lies this many errors below log-concave, since each curve has about a hundred chances
#: to do so by luck. With half of it, 15 % of the curves on a noise floor are refused.
_SHOULDER_SIGMAS = 4.2
#: This many are enough where there is other evidence: a high knee, or the foot of the knee. Without
#: that, more strong humps pass with a wrong V_th.
_SUSPECT_SIGMAS = 2.2
#: One channel's `Signal.knee_height` is at most 1.1. A curve grows suspect between these heights.
_PLAIN_KNEE, _SUSPECT_KNEE = 1.2, 1.8
#: At the foot of the knee, one channel is so concave that luck seldom makes a shoulder. The foot is
#: above this current and below this fraction of the peak slope, where that is known to this
#: fraction.
_FOOT_CURRENT, _FOOT_SLOPE, _FOOT_ERROR = 5e-3, 0.35, 0.2
#: Once one channel's slope grows at half its subthreshold rate, that rate goes on falling by 0.5 or
#: more for each e-fold of slope. A fall of less than this is a second channel taking over. It is
#: far below 0.5 because tails of traps come close to it.
_LEAST_CONCAVITY = 0.13
#: That holds up to this fraction of the peak slope. Beyond, the peak itself decides the shape.
_CONCAVE_UP_TO = 0.6
#: A shoulder's slope falls short by at least this fraction, so that rounding makes none.
_LEAST_DEPTH = 0.005
#: The current before it is this many errors above zero, so that the floor makes no shoulder.
_ABOVE_FLOOR = 8.0
#: On uneven steps the means are off-centre, so a shoulder must be this much deeper for each e-fold
#: of slope along its chord. Without it, stated errors on a simulator's steps are 20 % larger.
_UNEVEN_DEPTH = 0.15
#: Steps are uneven if this many parts of the sweep differ in width by the second fraction.
_SWEEP_PARTS, _UNEVEN_WIDTH = 12, 0.15
#: A shallower shoulder than this may be a ripple or a tail of traps, so its shift counts in
#: proportion to its depth...
_PLAIN_DEPTH = 0.25
#: ...but for a broad one at least this fraction counts, so that three errors cover the whole.
_LEAST_SHIFT_SHARE = 0.4
#: Shoulders rank by depth times this power of their shift, so that a deep but harmless one doesn't
#: hide one that moves V_th.
_RANK_BY_SHIFT = 0.3
#: The slope's slowest growth is sought down to this fraction of the shoulder's current, since the
#: pause comes somewhat before the deepest shortfall.
_PAUSE_FROM = 0.25

#: The on state beyond a kink is sought in these last fractions of the overdrive: one for a late
#: kink, and one for an early kink, which the other misses.
_BEYOND_KINK = (0.55, 0.75)
#: At a kink the slope falls below this fraction of its peak. The mobility is then off by a quarter.
_KINK_FALL = 0.75
#: The slope then stays: as a power of the overdrive, it falls at under this fraction of its earlier
#: pace. Under mobility degradation or series resistance the fall only gains pace. With half of it,
#: 5 % more double slopes pass.
_KINK_PACE = 0.5
#: That must hold by this many errors. Few are needed, since a sound curve is far from the limit.
#: With twice as many, 5 % more double slopes pass.
_KINK_SIGMAS = 1.2
#: The flanks of a peak are the outer stretches between these multiples of the overdrive from it:
#: five equal stretches that stay clear of the knee.
_FLANKS = np.array([-0.7, -0.42, -0.14, 0.14, 0.42, 0.7])
#: A peak is a step in the current if the product of its flanks' slopes is under this fraction of
#: its own slope squared. One channel gives 0.75 to 1.
_NARROW_PEAK = 0.7
#: One channel's peak has a flat top if it lies this many e-folds above the intercept.
_FLAT_TOP_EFOLDS = 6.0
#: Its product is then above the second of these. Towards the first it may be a slight step, and up
#: to this share of the lower flank's different intercept goes into the error.
_SLIGHT_STEP, _NO_STEP, _SLIGHT_STEP_SHARE = 0.76, 0.84, 0.4

#: A fall in the current matters within this fraction of the sweep from the tangent.
_NEAR_TANGENT = 0.15
#: A smaller fall than this moves V_th by under a thousandth of the overdrive.
_LEAST_FALL = 1e-3
#: A fall is turned into volts at a slope of at most this many times the on state's mean, since the
#: tangent may sit on a ripple's flank. Without the limit, more Coulomb peaks pass with a wrong
#: V_th.
_MOST_SLOPE_OVER_MEAN = 2.0


@dataclass
class Shoulder(PerCurve):
    """The tangent where a curve's slope pauses below its peak, or NaN."""

    x: Floats
    y: Floats
    slope: Floats
    earlier_slope: Floats  # the greatest up to there, less its error: above `slope` after a peak
    shift: Floats  # how far the earlier channel moves the intercept
    depth: Floats  # the fraction by which the slope falls short
    growth: Floats  # the least rate of the slope's logarithm up to there, plus its error

    @classmethod
    def none(cls, n: int) -> Shoulder:
        """No shoulder on any of ``n`` curves."""
        return cls(*np.full((7, n), np.nan))

    def current(self, vgs: Floats) -> Floats:
        """What the earlier channel carries at a gate voltage above the shoulder."""
        return self.y + np.minimum(self.earlier_slope, self.slope) * np.maximum(vgs - self.x, 0.0)


def find_shoulder(signal: Signal, peak: Tangent, negligible: Floats) -> Shoulder:
    """The deepest shoulder below the point of contact. A ``negligible`` shift counts for less."""
    height = np.nan_to_num(signal.knee_height(peak))
    usual = np.interp(height, (_PLAIN_KNEE, _SUSPECT_KNEE), (_SHOULDER_SIGMAS, _SUSPECT_SIGMAS))
    widths = np.diff(signal.x[:, :: max(signal.x.shape[1] // _SWEEP_PARTS, 1)])
    uneven = np.ptp(widths, axis=1) > _UNEVEN_WIDTH * widths[:, 0]
    found, best = Shoulder.none(len(uneven)), np.zeros(len(uneven))
    means = signal.averages(peak).between(_level_columns(signal.y), [*_SCALES])
    scales = {width: merged.chords(width) for width, merged in zip(_SCALES, means, strict=True)}
    for width, chords in scales.items():
        log_slope = np.log(chords.slope)
        foot = (chords.y > _FOOT_CURRENT) & (chords.slope < _FOOT_SLOPE * peak.slope[:, None])
        foot &= chords.error < _FOOT_ERROR * chords.slope
        sigmas = np.where(foot, _SUSPECT_SIGMAS, usual[:, None])
        concave = chords.slope < _CONCAVE_UP_TO * peak.slope[:, None]
        efold = np.where(concave, signal.efold[:, None], np.inf)
        for distance in _SCALES[width]:
            expected = _least_slopes(chords.x, log_slope, distance, efold if distance > 1 else None)
            # At small currents, one low chord between its neighbours is a single trap switching.
            needed = np.where(chords.y > OFF, sigmas, np.inf) if distance == 1 else sigmas
            rows, k, depth = _shortfalls(chords, expected, peak.x, needed, uneven)
            if not len(rows):
                continue
            shoulders = _shoulders(chords, rows, k, depth, peak.take(rows), signal.power)
            shoulders.shift *= np.clip(depth / _PLAIN_DEPTH, _LEAST_SHIFT_SHARE * (distance > 1), 1)
            score = depth * np.minimum(shoulders.shift / negligible[rows], 1) ** _RANK_BY_SHIFT
            np.fmax.at(best, rows, score)
            wins = score == best[rows]
            found.put(rows[wins], shoulders.take(wins))
    if len(rows := np.flatnonzero(best)):
        found.growth[rows] = _least_growth(scales[1], rows, found.take(rows))
    return found


def _lower_envelope(y: Floats) -> Floats:
    """The least current from each sample on."""
    return np.minimum.accumulate(np.ascontiguousarray(y)[:, ::-1], axis=1)[:, ::-1]


def _level_columns(y: Floats) -> Ints:
    """The columns at which each curve last passes `_LEVELS`, moved apart to hold a sample each."""
    m, n = y.shape
    number = np.arange(m)[:, None]
    keys = (np.clip(_lower_envelope(y), 0, 1) * 2**_BITS).astype(np.int64) + (number << _BITS + 1)
    levels = (_LEVELS * 2**_BITS).astype(np.int64) + (number << _BITS + 1)
    edges = np.full((m, len(_LEVELS) + 1), n)
    edges[:, :-1] = np.searchsorted(keys.ravel(), levels) - number * n
    rank = np.arange(edges.shape[1])
    return np.minimum.accumulate((edges - rank)[:, ::-1], axis=1)[:, ::-1] + rank


def _least_slopes(x: Floats, log_slope: Floats, distance: int, efold: Floats | None) -> Floats:
    """The least slope that one channel can have between the chords this far either side.

    That is their geometric interpolation, raised by `_LEAST_CONCAVITY` if ``efold`` is given.
    """
    left, right = slice(-2 * distance), slice(2 * distance, None)
    run, growth = x[:, right] - x[:, left], log_slope[:, right] - log_slope[:, left]
    weight = (x[:, distance:-distance] - x[:, left]) / run
    least = log_slope[:, left] + weight * growth
    if efold is not None:
        # This goes from 0 at the subthreshold rate of growth to 1 at half of it.
        slowed = np.fmin(np.fmax(run / (growth * efold[:, right]) - 1, 0), 1)
        least += _LEAST_CONCAVITY / 2 * slowed * growth * growth * weight * (1 - weight)
    return np.exp(least)


def _shortfalls(
    chords: Chords, expected: Floats, contact: Floats, sigmas: Floats, uneven: Mask
) -> tuple[Ints, Ints, Floats]:
    """The row, column and relative shortfall of each chord that is clearly too shallow."""
    x, slope, error = chords.x, chords.slope, chords.error
    distance = (x.shape[1] - expected.shape[1]) // 2
    own = slice(distance, -distance)
    rows, k = np.nonzero(expected - slope[:, own] > sigmas[:, own] * error[:, own])
    expected = expected[rows, k]
    # The chord on the left, the chord itself and the one on the right.
    (x0, x1, x2), (g0, g1, g2), (e0, e1, e2), runs = (
        [values[rows, k + i * distance] for i in range(3)]
        for values in (x, slope, error, chords.run)
    )
    weight = (x1 - x0) / (x2 - x0)
    sigma = np.hypot(e1, expected * np.hypot((1 - weight) * e0 / g0, weight * e2 / g2))
    rate = np.log(g2 / g0) / (x2 - x0)
    b0, b1, b2 = (chords.bias(rows, k + i * distance, rate) for i in range(3))
    distortion = np.abs((1 - weight) * b0 + weight * b2 - b1)
    distortion += uneven[rows] * _UNEVEN_DEPTH * np.abs(rate) * np.max(runs, axis=0)
    depth = 1 - g1 / expected
    real = expected - g1 > sigmas[rows, k + distance] * sigma
    real &= (depth > _LEAST_DEPTH + distortion) & (g2 > g1) & (x1 < contact[rows])
    real &= chords.y[rows, k] > _ABOVE_FLOOR * e0 * runs[0]
    return rows[real], k[real] + distance, depth[real]


def _shoulders(
    chords: Chords, rows: Ints, k: Ints, depth: Floats, peak: Tangent, power: int
) -> Shoulder:
    x, y, slope = chords.x[rows, k], chords.y[rows, k], chords.slope[rows, k]
    surely = chords.slope[rows] - np.hypot(chords.error[rows], chords.error[rows, k, None])
    earlier = (np.arange(surely.shape[1]) < k[:, None]) & np.isfinite(surely)
    earlier_slope = np.where(earlier, surely, 0.0).max(axis=1, initial=0.0)
    # The earlier channel's share of the peak slope. A weak channel's own slope is nearer to that
    # before the shoulder, where the main channel adds less.
    share = np.clip(slope / peak.slope, 0, 1)
    weak = (share < _FOOT_SLOPE) & (earlier_slope > 0)
    share = np.where(weak, np.minimum(share, earlier_slope / peak.slope), share)
    # The truth is the intercept without the earlier channel, or that channel's own: the nearer one.
    shared_lead = np.abs(y / peak.slope + share * (peak.intercept - x))
    shift = shared_lead * np.minimum(share ** (power - 1) / (1 - share**power), 1 / share)
    return Shoulder(x, y, slope, earlier_slope, shift, depth, np.full(len(x), np.nan))


def _least_growth(chords: Chords, rows: Ints, shoulder: Shoulder) -> Floats:
    x, y, slope = chords.x[rows], chords.y[rows, 1:-1], chords.slope[rows]
    errors = chords.error[rows] / np.abs(slope)
    rises = np.log(np.maximum(slope[:, 2:] / slope[:, :-2], 0.0))
    rates = (rises + np.hypot(errors[:, 2:], errors[:, :-2])) / (x[:, 2:] - x[:, :-2])
    near = (x[:, 1:-1] < shoulder.x[:, None]) & (y > _PAUSE_FROM * shoulder.y[:, None])
    return np.fmin.reduce(np.where(near, rates, np.inf), axis=1)


def has_double_slope(x: Floats, averages: Averages, peak: Tangent) -> Mask:
    """Whether the slope drops from its peak to a level that it then keeps.

    References
    ----------
    H. H. Choi et al., "Critical assessment of charge mobility extraction in FETs", Nature
    Materials 17 (2018).
    """
    n, intercept, overdrive = x.shape[1], peak.intercept, peak.overdrive
    found = np.zeros(len(x), dtype=bool)
    for part in _BEYOND_KINK:
        samples = n - column_of(x, x[:, -1] - part * (x[:, -1] - intercept))
        chords = averages.chords((n - samples // 3 * np.arange(3, -1, -1)[:, None]).T)
        (first, second), (near, far) = chords.slope.T, (chords.x - intercept[:, None]).T
        early_pace = np.log(peak.slope / first) / np.log(near / overdrive)
        margin = _KINK_SIGMAS * np.hypot(*(chords.error / chords.slope).T)
        late_pace = (np.log(first / second) + margin) / np.log(far / near)
        dropped = (first + second < 2 * _KINK_FALL * peak.slope) & (near > overdrive)
        found |= dropped & (late_pace < _KINK_PACE * early_pace)
    return found


def peak_is_step(
    signal: Signal, averages: Averages, peak: Tangent, knee_height: Floats
) -> tuple[Mask, Floats]:
    """Whether the peak is a step in the current, with far less slope on either side.

    Also return the intercept's error from a step that is too slight to be sure of.
    """
    places = peak.x + peak.overdrive * _FLANKS[:, None]
    chords = averages.chords(np.transpose([column_of(signal.x, place) for place in places]))
    (left, right), errors = chords.slope.T[[0, -1]], (chords.error / chords.slope).T[[0, -1]]
    # A step inflates the noise estimate, so a curve that is suspect anyway gets no margin for
    # noise.
    margin = np.where(knee_height > _PLAIN_KNEE, 0.0, _KINK_SIGMAS * np.hypot(*errors))
    product = left * right / peak.slope**2
    flat_top = peak.overdrive > _FLAT_TOP_EFOLDS * signal.efold
    slight = np.interp(product, (_SLIGHT_STEP, _NO_STEP), (1.0, 0.0)) * flat_top
    error = _SLIGHT_STEP_SHARE * slight * np.abs(peak.intercept - chords.intercept[:, 0])
    return product * (1 + margin) < _NARROW_PEAK, np.nan_to_num(error)


def largest_fall(signal: Signal, peak: Tangent) -> Floats:
    """The largest fall of the current near the tangent that isn't noise, as a shift in volts."""
    x, largest = signal.x, np.zeros(len(signal.y))
    # No fall is larger than all the steps backwards together, which spares most curves the search.
    backwards = at_most(steps(signal.y), 0.0)
    if len(rows := np.flatnonzero(row_sum(backwards) < -_LEAST_FALL)):
        part, line = signal.take(rows), peak.take(rows)
        y, reach = part.y, np.maximum(line.overdrive, _NEAR_TANGENT * np.ptp(part.x, axis=1))
        near = part.x < (line.x + reach)[:, None]
        fall = y - _lower_envelope(np.where(near, y, np.inf))
        real = fall * fall > 2 * _SHOULDER_SIGMAS**2 * part.cautious_variance(y, line)
        real &= near & (part.x > (line.intercept - reach / 2)[:, None])
        # An oscillation rises before it falls, unlike leakage that dies away. It also rises again,
        # unlike a current that high fields bend over.
        real &= (y - np.minimum.accumulate(y, axis=1) > fall / 2) & (y < y[:, -1:])
        enough = dot(backwards[rows], near[:, 1:]) < -_LEAST_FALL
        largest[rows] = np.where(real, fall, 0.0).max(axis=1) * enough
    return largest / np.minimum(peak.slope, _MOST_SLOPE_OVER_MEAN / (x[:, -1] - peak.intercept))
