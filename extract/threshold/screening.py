"""Which curves, and which samples of each, are fit to use.

Currents are fractions of the on-current, unless they are said to be in amperes.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from extract.curves import Curves, Floats
from extract.threshold.arrays import (
    Ints,
    Mask,
    array_settings,
    before,
    count,
    dot,
    grid,
    median_of_three,
    some,
    steps,
)
from extract.threshold.blocks import Block, blocks, stated_signs
from extract.threshold.compliance import AT_LIMIT, drain_limits, within_compliance
from extract.threshold.flags import BIT, flag
from extract.threshold.geometry import numbers
from extract.threshold.noise import OFF, Noise, estimate_noise
from extract.threshold.repairs import repair_glitches, subtract_floor

#: Two samples below the threshold and three above.
FEWEST_POINTS = 5

#: A current that the gate doesn't control is a short above this many amperes. Below, it is what a
#: probe station leaks with the probes lifted.
_SHORT_AMPERES = 1e-9
#: Noise alone spans about five sigma, so a real change of current spans more than this many...
CHANGE_SIGMAS = 6.0
#: ...and this fraction of the current, which drift alone doesn't reach.
_LEAST_CHANGE = 0.1
#: The noise is at most this many times the largest step backwards. Residuals beyond that are the
#: bends of a sharp turn-on.
_NOISE_PER_FALL = 3.0
#: With more noise than this, g_m has no peak to find. It is eight times the most that is validated.
_MOST_NOISE = 0.08
#: A curve that steps back by this fraction of its range is checked for being noise alone.
_LARGE_FALL = 0.15
#: An open contact reads either sign, so its mean is under this fraction of its mean magnitude. A
#: bad contact passes a real current of one sign now and then, and gives over the second fraction.
_OPEN_CONTACT, _BAD_CONTACT = 0.5, 0.9
#: A current that rises again at the off end by this fraction of the on-current is a second branch.
#: Gate-induced drain leakage stays far below it.
_AMBIPOLAR = 0.1

#: A curve is erratic with a dropout in every so many samples. It takes two at least, since a single
#: one is a spike.
_SAMPLES_PER_DROPOUT = 20
#: A dropout loses this fraction of the current, which ordinary noise never does...
_DROPOUT = 0.08
#: ...and this much of the on-current, which could move a tangent.
_LEAST_DROPOUT = 2e-3
#: It also exceeds this many mean steps of the noise floor. That mean is taken over at least as many
#: steps, and counts up to the second number, beyond which it is no floor.
_FLOOR_STEPS, _HIGHEST_FLOOR = 5, 0.04
#: A mean of few steps may come out low, so it is raised by this fraction over their number.
_STUDENT = 3.0
#: In a steep rise, a dropout is a step that gains under this fraction of what its neighbours gain.
#: The rise is steep where they gain the second fraction of the current.
_STALL, _STEEP = 0.4, 0.12

#: A closed range jump leaves about this fraction of itself, which counts as noise. Without it, the
#: stated error after a jump is 30 % smaller, and too small.
_JUMP_ERROR = 0.1
#: A jump counts so only up to this size, or the window would grow until it flattened the peak.
_LARGEST_COUNTED_JUMP = 0.1


def accepted_samples(curves: Curves, *, keep_spikes: bool = False) -> Mask:
    """Which samples a fit may use: those that are neither at compliance nor spikes.

    For gate sweeps these are the samples behind the flags ``compliance`` and ``spike``. A drain
    sweep's plateau counts as compliance only if it can't be saturation, so pass the sweeps of a
    device together. Nothing else is judged: a dead curve's samples are accepted.

    Parameters
    ----------
    curves : Curves
        Gate sweeps or drain sweeps. The column ``compliance`` gives a known limit, in A.
    keep_spikes : bool, default False
        Whether to leave out only the samples at compliance.

    Returns
    -------
    numpy.ndarray of bool
        An entry for each sample of ``curves.id``.

    Examples
    --------
    >>> import extract
    >>> amps = [0, 0, 1e-3, 4e-3, 9e-3, 0.01, 0.01, 0.01]
    >>> accepted_samples(extract.from_arrays(range(8), amps)).astype(int).tolist()
    [1, 1, 1, 1, 1, 0, 0, 0]
    """
    if not len(curves):
        return np.zeros(0, dtype=bool)
    limit, lengths = np.abs(numbers(curves.table, "compliance")), np.diff(curves.offsets)
    swept, signs = curves, stated_signs(curves)
    with array_settings():
        if curves.vds is not None:
            # With V_DS in the place of V_GS, a drain sweep too rises towards its far end.
            swept = replace(curves, vgs=curves.vds, vds=None)
            signs = np.sign(curves.vds[curves.offsets[:-1]] + curves.vds[curves.offsets[1:] - 1])
            limit = np.fmin(limit, drain_limits(curves, blocks(swept, signs, FEWEST_POINTS)))
        accepted = ~(np.abs(curves.id) >= AT_LIMIT * np.repeat(limit, lengths))
        for block in blocks(swept, signs, FEWEST_POINTS):
            block.normalise()
            start, stop = within_compliance(block, limit[block.rows], curves.vds is None)
            n = block.y.shape[1]
            accepted[block.positions()[before(start, n) | ~before(stop, n)]] = False
            if keep_spikes:
                continue
            for part in _trimmed(block, start, stop):
                _, spikes = repair_glitches(part.x, part.y, estimate_noise(part.x, part.y))
                if curves.vds is not None:  # Below threshold, the first step alone saturates.
                    spikes[:, 0] = False
                accepted[part.positions()[spikes]] = False
    return accepted


def screen(
    block: Block, compliance: Floats, ends: Ints, repair: bool, flags: Ints
) -> Iterator[tuple[Block, Noise]]:
    """The usable parts of a block's curves, before the columns ``ends``, with their noise.

    What is found is added to ``flags``, which has an entry for every curve of the set.
    """
    block.normalise()
    start, stop = within_compliance(block, compliance)
    flags[block.rows] |= flag("compliance", (start > 0) | (stop < ends))
    stop = np.minimum(stop, ends)
    flags[block.rows] |= flag("too-few-points", stop - start < FEWEST_POINTS)
    for part in _trimmed(block, start, stop):
        n = part.y.shape[1]
        noise = estimate_noise(part.x, part.y)
        erratic = _dropouts(part.x, part.y) >= max(2, n // _SAMPLES_PER_DROPOUT)
        if repair and len(rows := _repair_glitches(part, noise, flags)):
            erratic[rows] &= _dropouts(some(part.x, rows), some(part.y, rows)) > 0
        fault, valley = _find_fault(part, noise)
        no_transistor = fault & (BIT["dead"] | BIT["shorted"]) > 0
        flags[part.rows[no_transistor]] &= BIT["compliance"]  # Its "spikes" were only noise.
        flags[part.rows] |= fault | flag("erratic", erratic & (fault == 0))
        if (sound := (fault == 0) & (valley == 0)).any():
            usable = (part, noise) if sound.all() else (part.take(sound), noise.take(sound))
            if repair:
                _remove_leakage(*usable, flags)
            yield usable
        if (ambipolar := valley > 0).any():
            flags[part.rows] |= flag("ambipolar", ambipolar)
            flags[part.rows] |= flag("too-few-points", n - valley < FEWEST_POINTS)
            for branch in _trimmed(part.take(ambipolar), valley[ambipolar], n):
                yield branch, estimate_noise(branch.x, branch.y)


def _trimmed(block: Block, start: Ints, stop: Ints | int) -> Iterator[Block]:
    """The columns from ``start`` to ``stop`` of the curves that keep enough, by their length."""
    lengths = stop - start
    for length in np.unique(lengths[lengths >= FEWEST_POINTS]):
        rows = lengths == length
        if length == block.y.shape[1]:
            yield block if rows.all() else block.take(rows)
        else:
            part = block.cut(rows, start[rows], length)
            part.normalise()
            yield part


def _repair_glitches(block: Block, noise: Noise, flags: Ints) -> Ints:
    """Repair spikes and jumps in place, measure the noise again, and return the rows changed."""
    last = block.y[:, -1].copy()
    found, _ = repair_glitches(block.x, block.y, noise)
    flags[block.rows] |= found
    if len(rows := np.flatnonzero(found)):
        noise.put(rows, estimate_noise(some(block.x, rows), some(block.y, rows)))
        jump = np.minimum(np.abs(last / block.y[:, -1] - 1), _LARGEST_COUNTED_JUMP)
        noise.relative += np.where(found & BIT["range-jump"], _JUMP_ERROR * jump, 0.0) ** 2
    return rows


def _remove_leakage(block: Block, noise: Noise, flags: Ints) -> None:
    if len(rows := subtract_floor(block, noise)):
        flags[block.rows[rows]] |= BIT["leakage-floor"]
        noise.put(rows, estimate_noise(some(block.x, rows), some(block.y, rows)))


def _find_fault(block: Block, noise: Noise) -> tuple[Ints, Ints]:
    """The flag that leaves a curve without a threshold, and an ambipolar curve's valley, or 0."""
    y = block.y
    smooth = median_of_three(y[:, :-2], y[:, 1:-1], y[:, 2:])
    low, high, first = smooth.min(axis=1), smooth.max(axis=1), smooth[:, 0]
    largest_fall = -np.minimum(steps(y).min(axis=1), 0.0)
    sigma = np.minimum(np.sqrt(noise.at(high)), _NOISE_PER_FALL * largest_fall)

    # How far the current rises after its lowest point. Mostly its highest point is the last.
    rise, valley = smooth[:, -1] - low, np.zeros(len(y), dtype=np.int64)
    falls = first - low > _AMBIPOLAR * rise
    if len(rows := np.flatnonzero((peaks_early := rise < (high - low) / 2) | falls)):
        valley[rows] = smooth[rows].argmin(axis=1)
        after = np.where(before(valley[rows], smooth.shape[1]), -np.inf, some(smooth, rows))
        rise[peaks_early] = (after.max(axis=1) - low[rows])[peaks_early[rows]]

    uncontrolled = high - low <= np.maximum(CHANGE_SIGMAS * sigma, _LEAST_CHANGE * np.abs(high))
    if len(rows := np.flatnonzero(largest_fall > _LARGE_FALL * (high - low))):
        uncontrolled[rows] |= _only_noise(some(y, rows))
    conducts = np.abs(high * block.scale) > _SHORT_AMPERES
    shorted = uncontrolled & (low > high / 2) & conducts
    noisy = (sigma > _MOST_NOISE) & ~shorted
    one_signed = np.ones(len(y))
    one_signed[noisy] = y[noisy].sum(axis=1) / np.abs(y[noisy]).sum(axis=1)
    uncontrolled |= noisy & (one_signed < _OPEN_CONTACT)
    bad_contact = noisy & conducts & (one_signed > _BAD_CONTACT)
    off_sigma = np.minimum(np.sqrt(noise.at(low)), sigma)
    real_change = np.maximum(CHANGE_SIGMAS * off_sigma, _LEAST_CHANGE * np.abs(low))
    fault = np.select(
        [shorted, uncontrolled & ~bad_contact, noisy, rise <= real_change],
        [BIT["shorted"], BIT["dead"], BIT["erratic"], BIT["wrong-polarity"]],
    )
    ambipolar = (fault == 0) & (first - low > np.maximum(real_change, _AMBIPOLAR * rise))
    return fault, np.where(ambipolar & (first > 0), valley + 1, 0)


def _only_noise(y: Floats) -> Mask:
    """Whether neighbours differ about as much as any two samples do (von Neumann's ratio)."""
    rises, centred = steps(y), y - y.mean(axis=1, keepdims=True)
    return dot(rises, rises) > dot(centred, centred)


def _dropouts(x: Floats, y: Floats) -> Ints:
    """How often the current drops, or stalls in a steep rise, by more than its noise floor."""
    rises, run = steps(y), steps(grid(x))
    own, as_before = rises[:, 1:-1], rises[:, :-2] * (run[:, 1:-1] / run[:, :-2])
    found = np.zeros(len(y), dtype=np.int64)
    # Most curves have no step that falls short by a tenth of a dropout, and need no closer look.
    shortfall = np.maximum((_STALL * as_before - own).max(axis=1), -own.min(axis=1))
    if not len(rows := np.flatnonzero(shortfall > _LEAST_DROPOUT / 10)):
        return found
    as_after = rises[:, 2:] * (run[:, 1:-1] / run[:, 2:])
    y, rises, own, as_before, as_after = (
        some(values, rows) for values in (y, rises, own, as_before, as_after)
    )
    n_floor = np.maximum(count(y < OFF) // 2, _FLOOR_STEPS)
    floor_step = dot(np.abs(rises), before(n_floor, rises.shape[1])) / n_floor
    floor_step = np.minimum(floor_step, _HIGHEST_FLOOR) * (1 + _STUDENT / n_floor)
    least = np.maximum(_FLOOR_STEPS * floor_step, _LEAST_DROPOUT)
    current = y[:, 1:-2]
    least = np.maximum(_DROPOUT * current, least[:, None])
    expected = np.minimum(as_before, as_after)
    stalls = (expected - own > least) & (own < _STALL * expected) & (expected > _STEEP * current)
    found[rows] = count(stalls | ((-own > least) & (as_before > 0)))
    return found
