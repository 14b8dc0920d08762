"""Repairs to the currents: spikes, the jumps that a change of range leaves, and a leakage floor.

Currents are fractions of the on-current.
"""

from __future__ import annotations

import numpy as np

from extract.curves import Floats
from extract.threshold.arrays import Ints, Mask, after_last, at, grid, median_of_three, some, steps
from extract.threshold.blocks import Block
from extract.threshold.flags import BIT
from extract.threshold.noise import OFF, SHORT_SWEEP, Noise, has_one_peak
from extract.threshold.signal import Averages

#: A glitch (a spike or a jump) is at least this many sigma, which a thousand samples of Gaussian
#: noise reach once in 2,000 curves. Half or twice this makes the error over 70 % larger.
_GLITCH_SIGMAS = 5.0
#: A smaller glitch than this moves V_th too little to be worth the risk of a false alarm.
_SMALLEST_GLITCH = 5e-4
#: On a short on state, with fewer degrees of freedom than this, one large spike inflates the noise
#: estimate enough to hide itself. The noise is then held below the second number.
_FEW_DOF, _MOST_NOISE = 6.0, 0.01
#: A step at an end has one neighbour only, so it is suspect only if it is off by this fraction of
#: that neighbour's rise.
_FAR_OFF_AT_END = 0.5
#: An end step may go on growing exponentially, by up to three decades: a 180 mV step at 60 mV/dec.
_MOST_GROWTH = 1e3
#: It may grow by this power of the growth before it. Otherwise the last sample of a sweep that ends
#: just above an abrupt turn-on is taken for a spike, and its repair hides a rising g_m.
_FASTER_GROWTH = 1.2
#: A current that was below this fraction of itself three steps earlier is still turning on, and a
#: turn-on can be as sharp as any jump.
_TURNING_ON = 0.2
#: The true peak of g_m stands above both its neighbours too, but by less than this fraction.
_TRUE_PEAK = 0.2
#: What each kind of glitch adds to the nine steps around a suspect one.
_JUMP, _SPIKE_AT_START, _SPIKE_AT_END = range(3)
_PATTERNS = np.array([np.eye(9)[4], np.eye(9)[3] - np.eye(9)[4], np.eye(9)[4] - np.eye(9)[5]])
#: A glitch must explain this share of the roughness around it. General noise has no such culprit.
_EXPLAINED = 0.75
#: A glitch moves a step's slope by its own size. One that would be this many times what the step
#: shows is an artefact of the fit, as amid telegraph noise or Coulomb peaks.
_MOST_SIZE = 3.0
#: A spike changes two steps, and so the tests of the steps beside them: four in all.
_SAME_GLITCH = 3
#: Ranges differ by a few per cent in gain. A step of over this fraction of the current is left.
_LARGEST_JUMP = 0.25
#: A rise of over this fraction of the current may be the device's own kink, as from a floating
#: body.
_SMALLEST_KINK = 0.03
#: It is one if the two steps beside it gain this share of it, and so many sigma. A change of range
#: happens within one step.
_KINK_SHARE, _KINK_SIGMAS = 0.08, 4.0
#: Weights on seven slopes that give what those two steps have beyond a parabola through the outer
#: four.
_BESIDE_STEP = np.array([0.6, -1.6, 1.0, 0.0, 1.0, -1.6, 0.6])

#: A leakage floor below this moves V_th by under a thousandth of the overdrive, and is left.
_SMALLEST_FLOOR = 1e-3
#: The off state ends where the current has risen by this many floors, or at most by the second
#: number, which is where the knee lies.
_OFF_STATE_FLOORS, _OFF_STATE_RISE = 2.0, 0.04
#: It is flat if its slope from its first third to its second is under this fraction of its mean
#: slope. The foot of an exponential gives 0.65, and a straight line 1. With half of it, the error
#: on a sloping floor is 45 % larger.
_FLAT = 0.36
#: It is a floor too if log I then grows this many times faster, since a channel's only slows down.
_LOG_SLOPE_RISE = 1.3
#: The floor must differ from zero, and its slope from none, by this many sigma to count.
_FLOOR_SIGMAS = 3.0
#: A slope between the first two thirds goes on about this many times as far, up to the knee.
#: Without that term, the stated error covers only half of the curves on a sloping floor.
_SLOPE_REACH = 2.0


def repair_glitches(x: Floats, y: Floats, noise: Noise) -> tuple[Ints, Mask]:
    """Repair ``y`` in place. Return each curve's flags, and which samples were spikes.

    A step is a glitch if its slope is out of line with its neighbours', and a single spike or jump
    explains the roughness around it.
    """
    flags, spikes = np.zeros(len(y), dtype=np.int64), np.zeros(y.shape, dtype=bool)
    if y.shape[1] < SHORT_SWEEP:
        return flags, spikes
    run = np.broadcast_to(steps(grid(x)), (len(y), y.shape[1] - 1))
    slopes = steps(y)
    slopes /= run
    rows, k, off_by, variance = _suspect_steps(y, slopes, run, noise)
    if not len(rows):
        return flags, spikes

    kind, size, size_variance = _best_explanation(slopes, run, rows, k)
    real = size * size > _GLITCH_SIGMAS**2 * size_variance * variance
    real &= np.abs(size) < _MOST_SIZE * off_by
    first, last = k == 0, k == run.shape[1] - 1
    at_end = real & (kind == _JUMP) & (first | last)  # A jump in an end step is a stray end sample.
    spike = (real & (kind != _JUMP)) | at_end
    step = real & ~spike
    current = np.minimum(np.abs(y[rows, k]), np.abs(y[rows, k + 1]))
    small = np.abs(size) < _LARGEST_JUMP * current
    shared = _around(slopes, rows, k, 3) @ _BESIDE_STEP * run[rows, k] / size
    kink = shared > np.maximum(_KINK_SHARE, _KINK_SIGMAS * np.sqrt(variance) / np.abs(size))
    jump = step & small & ~(kink & (size > _SMALLEST_KINK * current))

    sample = k + np.where(at_end, last, kind == _SPIKE_AT_END)
    y[rows[spike], sample[spike]] -= np.where(at_end & first, -size, size)[spike]
    spikes[rows[spike], sample[spike]] = True
    _close_jumps(y, rows[jump], k[jump], size[jump])
    flags[rows[spike]] |= BIT["spike"]
    flags[rows[jump]] |= BIT["range-jump"]
    flags[rows[step & ~small & (np.abs(size) > OFF)]] |= BIT["erratic"]
    return flags, spikes


def _suspect_steps(
    y: Floats, slopes: Floats, run: Floats, noise: Noise
) -> tuple[Ints, Ints, Floats, Floats]:
    """The steps whose slope isn't between their neighbours'.

    Return the row and column of each, the current by which it is off, and a sample's variance.
    """
    off_by = np.empty_like(slopes)
    off_by[:, 1:-1] = median_of_three(slopes[:, :-2], slopes[:, 1:-1], slopes[:, 2:])
    off_by[:, 0], off_by[:, -1] = _plausible_end(*slopes.T[:3]), _plausible_end(*slopes.T[:-4:-1])
    off_by -= slopes
    off_by *= run
    np.abs(off_by, out=off_by)
    # The relative noise alone clears nearly every step, so the whole is computed only for the rest.
    relative = _GLITCH_SIGMAS * np.sqrt(noise.relative) * (noise.dof >= _FEW_DOF)
    least = np.minimum(y[:, 1:], y[:, :-1])
    least *= relative[:, None]
    k, rows = np.divmod(np.flatnonzero(((off_by > _SMALLEST_GLITCH) & (off_by > least)).T), len(y))
    current, own = np.minimum(np.abs(y[rows, k]), np.abs(y[rows, k + 1])), noise.take(rows)
    most = np.where(own.dof < _FEW_DOF, _MOST_NOISE**2, np.inf)
    variance = np.minimum(own.at(current) * own.student, most)
    found = np.flatnonzero(off_by[rows, k] ** 2 > _GLITCH_SIGMAS**2 * variance)
    found = found[np.argsort(rows[found], kind="stable")]
    rows, k, variance = rows[found], k[found], variance[found]
    off_by = off_by[rows, k]
    if not len(rows):
        return rows, k, off_by, variance

    at_end = (k == 0) | (k == run.shape[1] - 1)
    neighbour = np.abs(slopes[rows, np.where(k == 0, 1, k - 1)]) * run[rows, k]
    suspect = off_by > _FAR_OFF_AT_END * neighbour * at_end
    suspect &= at_end | ~_turns_on(y, slopes, rows, k)
    slight = suspect & (off_by < _TRUE_PEAK * slopes[rows, k] * run[rows, k])
    suspect[slight] = ~has_one_peak(some(y, rows[slight]), some(slopes, rows[slight]))
    return rows[suspect], k[suspect], off_by[suspect], variance[suspect]


def _plausible_end(own: Floats, second: Floats, third: Floats) -> Floats:
    """The plausible slope nearest to an end step's own: its neighbour's, or grown exponentially."""
    growth = np.fmin(np.fmax(second / third, 1), _MOST_GROWTH)
    return median_of_three(own, second, second * growth**_FASTER_GROWTH)


def _around(values: Floats, rows: Ints, k: Ints, each_side: int) -> Floats:
    columns = k[:, None] + np.arange(-each_side, each_side + 1)
    return values[rows[:, None], np.clip(columns, 0, values.shape[1] - 1)]


def _turns_on(y: Floats, slopes: Floats, rows: Ints, k: Ints) -> Mask:
    """Whether a step is part of a turn-on, however sharp: a steady rise with no dip in slope."""
    near = _around(slopes, rows, k, 2)
    dips = near[:, 1:-1] < np.minimum(near[:, :-2], near[:, 2:])
    grows = y[rows, np.maximum(k - 2, 0)] < _TURNING_ON * y[rows, k + 1]
    return grows & (near[:, 1:] >= 0).all(axis=1) & ~dips.any(axis=1)


def _best_explanation(
    slopes: Floats, run: Floats, rows: Ints, k: Ints
) -> tuple[Ints, Floats, Floats]:
    """Fit each of `_PATTERNS` to the roughness (the third differences) around each suspect step.

    Return the best pattern, its size, and the variance of that size in units of a sample's. The
    size is 0 if the pattern explains too little.
    """
    columns = k[:, None] + np.arange(-4, 5)
    inside = (columns >= 0) & (columns < slopes.shape[1])
    known, lengths = inside[:, :-2] & inside[:, 2:], _around(run, rows, k, 4)
    apart = (lengths[:, 1:] + lengths[:, :-1]) / 2
    roughness = np.diff(np.diff(_around(slopes, rows, k, 4)) / apart) * known
    patterns = np.diff(np.diff(_PATTERNS[:, None] / lengths) / apart) * known
    overlap, norm = (patterns * roughness).sum(axis=2), (patterns * patterns).sum(axis=2)
    removed = overlap * overlap / norm
    removed[_SPIKE_AT_START] *= inside[:, 3]
    removed[_SPIKE_AT_END] *= inside[:, 5]
    best = removed.argmax(axis=0), np.arange(len(k))
    share = removed[best] / (roughness * roughness).sum(axis=1)
    explained = share > _EXPLAINED
    # One glitch makes several steps suspect. Only the one that explains most stands.
    for gap in range(1, _SAME_GLITCH + 1):
        rivals = (rows[gap:] == rows[:-gap]) & (k[gap:] - k[:-gap] <= _SAME_GLITCH)
        explained[gap:] &= ~(rivals & (share[:-gap] >= share[gap:]))
        explained[:-gap] &= ~(rivals & (share[:-gap] < share[gap:]))

    # The size is a weighted sum of the roughness. Carry those weights back to the samples.
    weights = patterns[best] / norm[best][:, None]
    for divisor in (apart, lengths, 1.0):
        weights = np.diff(weights, prepend=0, append=0) / divisor
    return best[0], explained * overlap[best] / norm[best], (weights * weights).sum(axis=1)


def _close_jumps(y: Floats, rows: Ints, k: Ints, gap: Floats) -> None:
    """Rescale what follows each jump: ranges differ in gain, and no intercept depends on gain."""
    curves, which = np.unique(rows, return_inverse=True)
    gain = np.ones((len(curves), y.shape[1]))
    gain[which, k + 1] = 1 - gap / y[rows, k + 1]
    y[curves] *= np.cumprod(gain, axis=1)


def subtract_floor(block: Block, noise: Noise) -> Ints:
    """Subtract a flat off-state current from the curves that have one, and return their rows.

    ``block.floor`` becomes what was subtracted, and ``block.floor_error`` its error. Where the off
    state falls to a valley instead, nothing is subtracted, and the error is the valley's current.
    """
    start = median_of_three(*block.y[:, :3].T)
    rows = np.flatnonzero(np.minimum(np.abs(start), np.abs(block.y[:, 0])) > _SMALLEST_FLOOR)
    if not len(rows):
        return rows
    x, y, start, noise = some(block.x, rows), some(block.y, rows), start[rows], noise.take(rows)
    rise = np.minimum(_OFF_STATE_FLOORS * np.abs(start), _OFF_STATE_RISE)
    n_off = after_last(y < (start + rise)[:, None])
    third = np.maximum(n_off // 3, 1)
    averages = Averages(x, y, lambda mean, samples: noise.variance(mean) / samples)
    (thirds,) = averages.between(third[:, None] * np.arange(4))
    (floor, later, _), (variance, later_variance, _) = thirds.y.T, thirds.variance.T

    drift, by_chance = later - floor, _FLOOR_SIGMAS * np.sqrt(variance + later_variance)
    real = np.abs(floor) > np.maximum(_FLOOR_SIGMAS * np.sqrt(variance), _SMALLEST_FLOOR)
    real &= floor < 1
    level = (n_off >= 3) & (np.abs(drift) < _FLAT * rise * third / n_off + by_chance)
    cautious = thirds.y + by_chance[:, None] * [-1, 0, -1]  # which understates any steepening
    first, second = (np.diff(np.log(cautious)) / np.diff(thirds.x)).T
    steepens = (drift > 0) & (second > _LOG_SLOPE_RISE * first)
    flat = real & ((level & (by_chance < rise)) | steepens)

    lowest = y.argmin(axis=1)
    valley = median_of_three(*(at(y, lowest + i) for i in (-1, 0, 1)))
    dips = real & ~flat & (drift < -by_chance) & (valley > _SMALLEST_FLOOR)
    slope_variance = _SLOPE_REACH**2 * np.maximum(drift**2 - variance - later_variance, 0)
    unit = np.abs(block.scale[rows])
    error = np.select([flat, dips], [np.sqrt(variance + slope_variance), valley])
    floor = np.where(flat, floor, 0.0)
    block.floor[rows], block.floor_error[rows] = floor * unit, error * unit
    if flat.any():
        block.y[rows] = (y - floor[:, None]) / (1 - floor[:, None])
        block.scale[rows] *= 1 - floor
    return rows[flat]
