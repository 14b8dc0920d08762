"""Which curves, and which stretch of each, are fit to extract from."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from extract.curves import Floats
from extract.threshold.arrays import Ints, Mask, at, count, grid, middle, some, steps, total
from extract.threshold.blocks import Block
from extract.threshold.compliance import unclamped
from extract.threshold.flags import BIT, flag
from extract.threshold.glitches import mend
from extract.threshold.leakage import subtract_floor
from extract.threshold.noise import OFF, SHORT_SWEEP, Noise, estimate_noise
from extract.threshold.rising import exponential

#: Two samples below the threshold and three above.
FEWEST_POINTS = 5
#: A current that the gate can't control is a short above this many amperes, and leakage below.
_SHORT = 1e-9
_NO_TRANSISTOR = BIT["dead"] | BIT["shorted"]
#: A setback smaller than this fraction of the on-current is not worth a closer look.
_UNNOTICED = 2e-4
#: A curve is erratic with a setback in every so many samples, and two at least...
_SAMPLES_PER_SETBACK = 20
#: ...or with this many drops of this fraction of the on-current, or with noise of the last.
_DROPS, _DROP, _ROUGH = 4, 0.3, 0.08
#: A setback exceeds this many mean steps of the floor, which count for at most the second fraction
#: of the on-current; the third fraction of the on-current; and the fourth of the current itself.
_FLOOR_STEPS, _HIGHEST_FLOOR, _LEAST_SETBACK, _SETBACK = 5.0, 0.04, 2e-3, 0.08
#: The floor is read from at least so many steps, and trusted less by the second over their number.
_QUIET_STEPS, _STUDENT = 5, 3.0
#: A step stalls if it gains less than this part of its neighbours', where they gain the second
#: fraction of the current.
_STALL, _STEEP = 0.4, 0.12
#: A range jump's size is known to this fraction, and counts as noise up to the second.
_JUMP_ERROR, _LARGEST_JUMP = 0.1, 0.1
#: Noise alone spans about five sigma, so a change must span more, and this part of the current.
_SPANS, _CHANGE = 6.0, 0.1
#: Noise is at most this many times the largest step backwards, however sharply a curve bends.
_FALLS = 3.0
#: With a step back of this part of its range, a curve is checked for having a shape at all.
_LARGE_FALL = 0.15
#: The mean of a rough current over that of its size: an open contact's is below the first, and that
#: of a bad one, which passes a real current now and then, above the second.
_OPEN, _BAD_CONTACT = 0.5, 0.9
#: A curve mostly rises, or mostly flows, if it does so by this fraction of its range or its top.
_MOSTLY = 0.5
#: A rise of this fraction of the on-current at the off end makes a curve ambipolar.
_AMBIPOLAR = 0.1
LATE_GROWTH, _NOISY_FLOOR = 1.2, 1e-3


def screen(
    block: Block, compliance: Floats, ends: Ints, repair: bool, flags: Ints
) -> Iterator[tuple[Block, Noise]]:
    """The usable parts of a block, before the columns ``ends``, with their noise.

    What is found is added to ``flags``.
    """
    block.normalise()
    start, stop = unclamped(block, compliance)
    flags[block.rows] |= flag("compliance", (start > 0) | (stop < ends))
    for part in trim(block, start, np.minimum(stop, ends), flags):
        noise = estimate_noise(part.x, part.y)
        shaky = _setbacks(part.x, part.y) >= max(2, part.y.shape[1] // _SAMPLES_PER_SETBACK)
        shaky |= count(steps(part.y) < -_DROP) >= _DROPS
        if repair:
            rows = _repair(part, noise, flags)
            shaky[rows] &= _setbacks(part.x[rows], part.y[rows]) > 0
        verdict, valley = _inspect(part, noise)
        flags[part.rows[verdict & _NO_TRANSISTOR > 0]] &= BIT["compliance"]  # nothing to mend
        flags[part.rows] |= verdict | flag("ambipolar", valley > 0)
        flags[part.rows] |= flag("erratic", shaky & (verdict == 0))
        whole = (verdict == 0) & (valley == 0)
        if whole.any():
            sound = (part, noise) if whole.all() else (part.take(whole), noise.take(whole))
            if repair:
                _remove_leakage(*sound, flags)
            yield sound
        split = valley > 0
        if split.any():
            last = np.full(split.sum(), part.y.shape[1])
            for branch in trim(part.take(split), valley[split], last, flags):
                yield branch, estimate_noise(branch.x, branch.y)


def trim(block: Block, start: Ints, stop: Ints, flags: Ints) -> Iterator[Block]:
    """The columns from ``start`` to ``stop`` of each curve, as blocks of equal length."""
    lengths = stop - start
    flags[block.rows] |= flag("too-few-points", lengths < FEWEST_POINTS)
    for length in np.unique(lengths[lengths >= FEWEST_POINTS]):
        rows = lengths == length
        if length == block.y.shape[1]:
            yield block if rows.all() else block.take(rows)
        else:
            part = block.cut(rows, start[rows], length)
            part.normalise()
            yield part


def leaves_floor_late(x: Floats, y: Floats) -> Mask:
    """Whether a current leaves a noisy floor only in the last few samples, and exponentially.

    Such a curve has no on state to measure its noise in, so the other tests take its rise for
    spikes, or its floor for a bad contact.
    """
    found = (y[:, -1] > LATE_GROWTH * y[:, -2]) & (y.shape[1] >= SHORT_SWEEP)
    if found.any():
        x, y = some(x, found), y[found]
        excess = y - np.median(y[:, : y.shape[1] // 2], axis=1, keepdims=True)
        sigma = np.sqrt(np.mean(excess[:, : y.shape[1] // 2] ** 2, axis=1))
        third, second = excess[:, -3], excess[:, -2]
        rises = (second > _SPANS / 2 * sigma) & (second > LATE_GROWTH * third)
        rises &= (np.maximum.accumulate(excess, axis=1) - excess).max(axis=1) < 2 * _SPANS * sigma
        steep = (third < _SPANS * sigma) | exponential(x, excess)
        found[found] = rises & steep & (sigma > _NOISY_FLOOR * y[:, -2])
    return found


def _repair(block: Block, noise: Noise, flags: Ints) -> Ints:
    """Mend glitches in place, measure the noise again, and give the rows that changed."""
    top = block.y[:, -1].copy()
    found, _ = mend(block.x, block.y, noise)
    flags[block.rows] |= found
    rows = np.flatnonzero(found)
    if len(rows):
        noise.put(rows, estimate_noise(block.x[rows], block.y[rows]))
        # What is left of a jump must be smoothed over.
        jumped = np.flatnonzero(found & BIT["range-jump"])
        noise.relative[jumped] += (
            _JUMP_ERROR * np.minimum(abs(top / block.y[:, -1] - 1), _LARGEST_JUMP)[jumped]
        ) ** 2
    return rows


def _remove_leakage(block: Block, noise: Noise, flags: Ints) -> None:
    rows = subtract_floor(block, noise)
    flags[block.rows[rows]] |= BIT["leakage-floor"]
    if len(rows):
        noise.put(rows, estimate_noise(block.x[rows], block.y[rows]))


def _inspect(block: Block, noise: Noise) -> tuple[Ints, Ints]:
    """The flags that leave a curve without a threshold, and where an ambipolar one turns."""
    y = block.y
    smooth = middle(y[:, :-2], y[:, 1:-1], y[:, 2:])
    valley = smooth.argmin(axis=1)
    low, high, first = at(smooth, valley), smooth.max(axis=1), smooth[:, 0]
    fall = -np.minimum(steps(y).min(axis=1), 0.0)
    sigma = np.minimum(np.sqrt(noise.at(high)), _FALLS * fall)
    rise = smooth[:, -1] - low
    rows = np.flatnonzero(rise < _MOSTLY * (high - low))  # the highest point may not be the last
    after = np.arange(smooth.shape[1]) >= valley[rows, None]
    rise[rows] = np.where(after, smooth[rows], -np.inf).max(axis=1) - low[rows]

    inert = high - low <= np.maximum(_SPANS * sigma, _CHANGE * np.abs(high))
    rows = np.flatnonzero(fall > _LARGE_FALL * (high - low))
    inert[rows] |= _shapeless(y[rows])
    conducts = np.abs(high * block.scale) > _SHORT
    steady = inert & (low > _MOSTLY * high) & conducts
    rough = (sigma > _ROUGH) & ~steady
    balance = np.ones(len(y))
    balance[rough] = y[rough].sum(axis=1) / np.abs(y[rough]).sum(axis=1)
    inert |= rough & (balance < _OPEN)
    lively = rough & conducts & (balance > _BAD_CONTACT)
    off_sigma = np.minimum(np.sqrt(noise.at(low)), sigma)
    significant = np.maximum(_SPANS * off_sigma, _CHANGE * np.abs(low))
    verdict = np.select(
        [steady, inert & ~lively, rough, rise <= significant],
        [BIT["shorted"], BIT["dead"], BIT["erratic"], BIT["wrong-polarity"]],
    )
    turns = (
        (verdict == 0) & (first - low > np.maximum(significant, _AMBIPOLAR * rise)) & (first > 0)
    )
    return verdict, np.where(turns, valley + 1, 0)


def _setbacks(x: Floats, y: Floats) -> Ints:
    """How often the current drops, or stalls in a steep rise, by more than its floor."""
    rises = steps(y)
    run = np.broadcast_to(steps(grid(x)), rises.shape)
    slopes = rises / run
    before = slopes[:, :-2] * run[:, 1:-1]
    found = np.zeros(len(y), dtype=np.int64)
    rows = np.flatnonzero(
        (np.maximum(_STALL * before, 0.0) - rises[:, 1:-1] > _UNNOTICED).any(axis=1)
    )
    if not len(rows):
        return found
    y, rises, before = y[rows], rises[rows], before[rows]
    n_quiet = np.maximum(count(y < OFF) // 2, _QUIET_STEPS)
    floor = total(np.abs(rises), np.arange(rises.shape[1]) < n_quiet[:, None]) / n_quiet
    own, level = rises[:, 1:-1], y[:, 1:-2]
    least = _FLOOR_STEPS * (1 + _STUDENT / n_quiet) * np.minimum(floor, _HIGHEST_FLOOR)
    least = np.maximum(_SETBACK * level, np.maximum(least, _LEAST_SETBACK)[:, None])
    expected = np.minimum(before, slopes[rows, 2:] * run[rows, 1:-1])
    stalls = (expected - own > least) & (own < _STALL * expected) & (expected > _STEEP * level)
    found[rows] = count(stalls | ((-own > least) & (before > 0)))
    return found


def _shapeless(y: Floats) -> Mask:
    """Whether neighbours differ about as much as any two samples do (von Neumann's ratio)."""
    rises, centred = steps(y), y - y.mean(axis=1, keepdims=True)
    return total(rises, rises) > total(centred, centred)
