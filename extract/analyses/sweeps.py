"""The samples of curves, for the analyses that need more than their thresholds."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from extract import conditions, threshold
from extract.analyses.regression import Measurement, local_polynomial, white_noise
from extract.curves import Curves, Floats

#: The off end is a leakage floor if its first four samples lie within a tenth of each other. Even a
#: swing of 1 V/dec, in steps of 15 mV, changes the current by more. They must also rise far less
#: than the rest of the curve, which a transistor that is already on doesn't.
_LEVEL, _FLOOR_SAMPLES = 0.1, 4
#: No reading is taken as more exact than this fraction of it: files keep about six digits.
ROUNDING = 1e-6
#: A current is the device's own from this many times the noise.
ABOVE_NOISE = 10.0
#: At the edge of saturation a square law's I_D/V_DS is half of what it is at the origin, so the
#: linear part of a drain sweep lies above this share.
_LINEAR_PART = 0.55
#: A value is not given if its standard error is over this share of it.
TOO_UNCERTAIN = 0.25
#: A drain sweep is not ohmic if I_D/V_DS grows by this fraction, which a channel's never does.
_SUPERLINEAR = 0.1


def mirrored(curves: Curves) -> tuple[float, list[tuple[Floats, Floats]]]:
    """The sign of like gate sweeps, and each as rising n-channel voltages and current magnitudes.

    Samples at the instrument's limit and spikes are left out.
    """
    sweeps = [(x, np.abs(y)) for x, y in _accepted(curves, curves.vgs)]
    rises = sum(y[x.argmax()] - y[x.argmin()] for x, y in sweeps) >= 0
    stated = [conditions.SIGNS[name] for name in curves.table["polarity"] if name in ("n", "p")]
    sign = stated[0] if stated else 1.0 if rises else -1.0
    return sign, [_rising(sign * x, y) for x, y in sweeps]


def above_floor(current: Floats) -> Floats:
    """A mirrored curve's current less any level leakage, which flows beside the channel."""
    off = current[:_FLOOR_SAMPLES]
    rise = (current.max() - off.max()) * _FLOOR_SAMPLES / len(current)
    level = np.ptp(off) < min(_LEVEL * off.max(), rise / 4) and off.max() < current[-1] / 2
    return current - np.median(off) if level else current


@dataclass(frozen=True)
class OutputCurve:
    """A drain sweep from V_DS = 0 outwards, with its voltages and currents made positive."""

    #: The sign of its true V_DS.
    sign: float
    vds: Floats
    current: Floats
    #: The standard error of each current.
    noise: Floats

    @cached_property
    def conducts(self) -> bool:
        """Whether the upper half's current stands clear of the noise and the meter's offset."""
        upper = self.current[len(self.vds) // 2 :]
        offset = abs(self.current[0]) if self.vds[0] == 0 else 0.0
        # Hum is too smooth to count as noise, but makes the current fall about as often as rise.
        steps = np.diff(upper)
        hum = min(steps.max(initial=0.0), -steps.min(initial=0.0)) / 2
        return bool(np.median(upper) - offset > ABOVE_NOISE * max(self.noise[-1], hum))

    def on_conductance(self) -> Measurement | None:
        """dI_D/dV_DS at V_DS = 0, or None if the sweep doesn't resolve its linear part."""
        vds, current, noise = self.vds, self.current, self.noise
        chords = self._chords()
        if len(chords) < 2:
            return None
        past = np.flatnonzero(chords < _LINEAR_PART * np.maximum.accumulate(chords))
        end = len(vds) - len(chords) + (past[0] if len(past) else len(chords))
        vds, current, noise = vds[:end], current[:end], noise[:end]
        if vds[0] > 0:  # No current flows at V_DS = 0, whether or not that was measured.
            vds, current, noise = np.r_[0.0, vds], np.r_[0.0, current], np.r_[noise[0], noise]
        if len(vds) < 3 or vds[1] > vds[-1] / 1.9:
            return None
        slope = local_polynomial(vds, current, noise, derivative=1)
        return slope if slope.stderr < TOO_UNCERTAIN * slope.value else None

    def is_ohmic(self) -> bool:
        """Whether it starts straight or concave. A Schottky contact makes it start convex."""
        chords = self._chords()
        linear = chords[: max(len(chords) // 3, 2)]
        if len(linear) < 2:
            return True
        first = len(self.vds) - len(chords)
        margin = 3 * self.noise[first] / self.vds[first]
        return bool(linear.max() < (1 + _SUPERLINEAR) * linear[0] + margin)

    def _chords(self) -> Floats:
        """I_D/V_DS from the first sample above the noise to the last of the sweep."""
        clear = np.flatnonzero((self.vds > 0) & (self.current > ABOVE_NOISE * self.noise))
        return self.current[clear[0] :] / self.vds[clear[0] :] if len(clear) else np.empty(0)


def output_curves(curves: Curves) -> list[OutputCurve]:
    """The drain sweeps of one transistor, without samples at the instrument's limit or spikes.

    Noise is measured in each sweep's upper half, and taken to fall in proportion to the current,
    but never below the noise of the transistor's quietest sweep.
    """
    assert curves.vds is not None
    sweeps = []
    samples = _accepted(curves, curves.vds)
    for (vds, current), polarity in zip(samples, curves.table["polarity"], strict=True):
        sign = conditions.SIGNS.get(polarity, 1.0)
        if np.max(sign * vds) < np.max(-sign * vds) / 2:  # It is swept the other way.
            sign = -sign
        vds, current = _rising(sign * vds, current)
        onward = vds > -conditions.tolerance("vds", 0.0)
        vds, current = np.maximum(vds[onward], 0.0), current[onward]
        upper = slice(min(len(vds) // 2, max(len(vds) - 8, 0)), None)
        current = current * np.copysign(1.0, np.median(current[upper]))
        level = max(float(np.median(current[upper])), np.finfo(float).tiny ** 0.25)
        noise = np.fmax(white_noise(vds[upper], current[upper]), ROUNDING * level)
        scaled = np.maximum(noise * np.minimum(np.abs(current) / level, 1.0), ROUNDING * level)
        sweeps.append((OutputCurve(sign, vds, current, scaled), noise))
    floor = min(noise for _, noise in sweeps)
    return [replace(sweep, noise=np.maximum(floor, sweep.noise)) for sweep, _ in sweeps]


def _accepted(curves: Curves, swept: Floats) -> list[tuple[Floats, Floats]]:
    """Each curve's accepted samples, or all of them if hardly any is accepted."""
    columns = (swept, curves.id, threshold.accepted_samples(curves))
    parts = zip(*(np.split(column, curves.offsets[1:-1]) for column in columns), strict=True)
    return [(x[keep], y[keep]) if keep.sum() > 1 else (x, y) for x, y, keep in parts]


def _rising(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    return (x, y) if x[0] <= x[-1] else (x[::-1], y[::-1])
