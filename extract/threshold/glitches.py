"""Mending single stray samples, and the steps that a change of range leaves."""

from __future__ import annotations

import numpy as np

from extract.curves import Floats
from extract.threshold.arrays import Ints, Mask, grid, middle, steps
from extract.threshold.flags import BIT
from extract.threshold.noise import OFF, SHORT_SWEEP, Noise, one_peak

#: A glitch is at least this many times the error of its size.
_CLEAR = 5.0
#: Mending it leaves at most this fraction of the roughness around it.
_LEFT = 0.25
#: A step of more than this fraction of the current is no change of range, and is left.
_LARGEST_JUMP = 0.25
#: Glitches below this fraction of the on-current are not worth the risk of a false alarm.
_SMALLEST = 5e-4
#: A current that was below this fraction of itself three steps before is still turning on.
_TURN_ON = 0.2
#: Beside it, a dip in slope of less than this fraction of its own is noise.
_NO_DIP = 0.02
#: A peak of g_m exceeds its neighbours by less than this fraction, once it is past the turn-on.
_SLIGHT = 0.2
#: A noise estimate with fewer degrees of freedom is held below this fraction of the on-current.
_FEW_DOF, _MOST_NOISE = 6.0, 0.01
#: A step at an end is suspect only if it is off by this fraction of its neighbour's rise.
_FAR_OUT = 0.5
#: It may outgrow that neighbour by this power of the growth before, up to this factor.
_FASTER, _MOST_GROWTH = 1.2, 1e3
#: An explanation is no good if it is this many times larger than what it explains.
_MOST_SIZE = 3.0
#: One glitch can make the steps within this distance suspect.
_RIVALS = 3
#: A rise of over this fraction of the current is a kink, and is left, if the steps beside it gain
#: this share of it, and so many times a sample's noise.
_KINK, _SHARED, _SPILL_ERRORS = 0.03, 0.08, 4.0
#: What those two steps have beyond a parabola through the next four.
_SPILL = np.array([0.6, -1.6, 1.0, 0.0, 1.0, -1.6, 0.6])
#: What each explanation adds to the nine steps around a suspect one: a jump in that step, and a
#: stray sample at its start or its end.
_SHAPES = np.array([np.eye(9)[4], np.eye(9)[3] - np.eye(9)[4], np.eye(9)[4] - np.eye(9)[5]])


def mend(x: Floats, y: Floats, noise: Noise) -> tuple[Ints, Mask]:
    """Repair ``y`` in place. Return each curve's flags, and which samples were spikes.

    On a smooth curve each step's slope lies between its neighbours', or at a peak only just beyond.
    One that doesn't is a glitch if a single spike or jump explains the roughness around it.
    """
    flags, spikes = np.zeros(len(y), dtype=np.int64), np.zeros(y.shape, dtype=bool)
    if y.shape[1] < SHORT_SWEEP:
        return flags, spikes
    run = np.broadcast_to(steps(grid(x)), (len(y), y.shape[1] - 1))
    slopes = steps(y) / run
    beyond = np.empty_like(slopes)
    beyond[:, 1:-1] = middle(slopes[:, :-2], slopes[:, 1:-1], slopes[:, 2:])
    beyond[:, 0], beyond[:, -1] = _outermost(*slopes.T[:3]), _outermost(*slopes.T[:-4:-1])
    beyond = np.abs(slopes - beyond) * run
    # On a short on state, one large spike spoils the noise estimate itself.
    most = np.where(noise.dof < _FEW_DOF, _MOST_NOISE**2, np.inf)
    lowers = np.minimum(np.abs(y[:, 1:]), np.abs(y[:, :-1]))
    variances = np.minimum(noise.variance(lowers) * noise.student[:, None], most[:, None])
    far = beyond * beyond > np.maximum(_CLEAR**2 * variances, _SMALLEST**2)
    if not far.any():
        return flags, spikes
    rows, k = np.divmod(np.flatnonzero(far), run.shape[1])
    lower, variance = lowers[rows, k], variances[rows, k]
    # A step at either end has only one neighbour to be judged by, so it must be far out.
    outer = (k == 0) | (k == run.shape[1] - 1)
    inner = np.abs(slopes[rows, np.where(k == 0, 1, k - 1)]) * run[rows, k]
    suspect = beyond[rows, k] > _FAR_OUT * inner * outer
    suspect[suspect] = ~_turns_on(y, slopes, rows[suspect], k[suspect])
    # The peak of a clean curve stands a little beyond both its neighbours too.
    slight = suspect & (beyond[rows, k] < _SLIGHT * slopes[rows, k] * run[rows, k])
    suspect[slight] = ~one_peak(y[rows[slight]], slopes[rows[slight]])
    if not suspect.any():
        return flags, spikes

    rows, k, lower, variance = (values[suspect] for values in (rows, k, lower, variance))
    kind, size, gain = _explain(slopes, run, rows, k)
    real = (size * size > _CLEAR**2 * gain * variance) & (abs(size) < _MOST_SIZE * beyond[rows, k])
    first, last = k == 0, k == run.shape[1] - 1
    end = real & (kind == 0) & (first | last)
    spike = (real & (kind > 0)) | end
    step = real & (kind == 0) & ~first & ~last
    small = np.abs(size) < _LARGEST_JUMP * lower
    kink = (size > _KINK * lower) & _spills(
        slopes, rows, k, size / run[rows, k], variance / size**2
    )
    jump = step & small & ~kink

    sample = np.where(end, k + last, k + kind - 1)
    y[rows[spike], sample[spike]] -= np.where(end & first, -size, size)[spike]
    spikes[rows[spike], sample[spike]] = True
    _close_jumps(y, rows[jump], k[jump], size[jump])
    flags[rows[spike]] |= BIT["spike"]
    flags[rows[jump]] |= BIT["range-jump"]
    flags[rows[step & ~small & (np.abs(size) > OFF)]] |= BIT["erratic"]
    return flags, spikes


def _turns_on(y: Floats, slopes: Floats, rows: Ints, k: Ints) -> Mask:
    """Whether a step is part of a turn-on, however sharp: a steady rise with no dip in slope."""
    near = slopes[rows[:, None], np.clip(k[:, None] + np.arange(-2, 3), 0, slopes.shape[1] - 1)]
    dips = near[:, 1:-1] < np.minimum(near[:, :-2], near[:, 2:]) - _NO_DIP * near[:, 2:3]
    grows = y[rows, np.maximum(k - 2, 0)] < _TURN_ON * y[rows, k + 1]
    grows &= (k > 0) & (k < slopes.shape[1] - 1)
    return grows & (near[:, 1:] > -_NO_DIP * near[:, 2:3]).all(axis=1) & ~dips.any(axis=1)


def _spills(slopes: Floats, rows: Ints, k: Ints, extra: Floats, variance: Floats) -> Mask:
    """Whether a step's ``extra`` slope is shared by its neighbours, as a kink's is and no jump's.

    ``variance`` is that of a sample, in units of the step's size.
    """
    near = slopes[rows[:, None], np.clip(k[:, None] + np.arange(-3, 4), 0, slopes.shape[1] - 1)]
    return near @ _SPILL / extra > np.maximum(_SHARED, _SPILL_ERRORS * np.sqrt(variance))


def _outermost(own: Floats, second: Floats, third: Floats) -> Floats:
    """The plausible slope nearest to an end step's own: its neighbour's, or grown exponentially."""
    return middle(
        own, second, second * np.clip(np.nan_to_num(second / third), 1, _MOST_GROWTH) ** _FASTER
    )


def _explain(slopes: Floats, run: Floats, rows: Ints, k: Ints) -> tuple[Ints, Floats, Floats]:
    """For each suspect step, the best of `_SHAPES` and its size, or 0 if it explains too little.

    Last comes the variance of that size, in units of a sample's.
    """
    columns = k[:, None] + np.arange(-4, 5)
    inside = (columns >= 0) & (columns < slopes.shape[1])
    near = rows[:, None], np.clip(columns, 0, slopes.shape[1] - 1)
    known, lengths = inside[:, :-2] & inside[:, 2:], run[near]
    apart = (lengths[:, 1:] + lengths[:, :-1]) / 2
    rough = np.diff(np.diff(slopes[near]) / apart) * known
    shapes = np.diff(np.diff(_SHAPES[:, None] / lengths) / apart) * known
    overlap, norm = (shapes * rough).sum(axis=2), (shapes * shapes).sum(axis=2)
    removed = overlap * overlap / norm
    removed[1:] *= inside[:, [3, 5]].T  # a stray sample at the very end is a jump
    best = removed.argmax(axis=0), np.arange(len(k))
    share = removed[best] / (rough * rough).sum(axis=1)
    explained = share > 1 - _LEFT
    # One glitch makes several steps suspect. Only the best account of it stands.
    for gap in range(1, _RIVALS + 1):
        rivals = (rows[gap:] == rows[:-gap]) & (k[gap:] - k[:-gap] <= _RIVALS)
        explained[gap:] &= ~(rivals & (share[:-gap] >= share[gap:]))
        explained[:-gap] &= ~(rivals & (share[:-gap] < share[gap:]))

    weights = shapes[best] / norm[best][:, None]  # carried back from the roughness to the samples
    for divisor in (apart, lengths, 1.0):
        weights = np.diff(weights, prepend=0, append=0) / divisor
    return best[0], explained * overlap[best] / norm[best], (weights * weights).sum(axis=1)


def _close_jumps(y: Floats, rows: Ints, k: Ints, gap: Floats) -> None:
    """Rescale what follows each jump: ranges differ in gain, and no intercept depends on gain."""
    curves, which = np.unique(rows, return_inverse=True)
    gain = np.ones((len(curves), y.shape[1]))
    gain[which, k + 1] = 1 - gap / y[rows, k + 1]
    y[curves] *= np.cumprod(gain, axis=1)
