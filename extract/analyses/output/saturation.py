"""The saturated part of one drain sweep: g_ds, the Early voltage and V_DSsat."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from extract.analyses.regression import Measurement, local_polynomial, regress
from extract.analyses.sweeps import ROUNDING, TOO_UNCERTAIN, OutputCurve

#: A sweep has a knee if its slope falls below this share of the steepest. It has saturated where
#: the slope has made all but the second share of that fall, which a square law does at 0.95 of
#: V_DSsat. The line is fitted from the third factor beyond that, to clear the knee's rounding.
_KNEE, _FALL_LEFT, _CLEARANCE = 0.5, 0.05, 1.2
#: Slopes are taken over enough samples that their noise is this share of the steepest.
_SLOPE_NOISE = 0.015
#: A line needs this many samples. The knee must lie within this share of the sweep: a parabola
#: that ends before it saturates has it beyond 0.95.
_LEAST_SAMPLES, _LATEST_KNEE = 4, 0.85
#: The line that V_DSsat is measured from ends at this many times the knee's voltage. Further on,
#: DIBL and pockets bend a real curve away from it.
_NEAR_KNEE = 3.0
#: V_DSsat is extrapolated from where √(1 − I_D/line) has these two values. Any two are exact for
#: a square law. These also give 3.9 kT/q below threshold, where textbooks take 4.
_FAR, _NEAR = 0.5, 0.3
#: Closer to the line than this, that root mostly shows noise and the rounding of the knee.
_ON_THE_LINE = 0.12


@dataclass(frozen=True)
class Saturation:
    """The tangent to a drain sweep in saturation, in the sweep's positive voltages."""

    #: Where the sweep's slope has all but finished falling.
    knee: float
    #: The range of V_DS that it is fitted over, and the middle of its samples.
    start: float
    end: float
    vds: float
    current: float
    gds: Measurement

    def early_voltage(self) -> Measurement | None:
        """How far below V_DS = 0 the tangent reaches zero current. None if it doesn't."""
        if not self.gds.low > 0:
            return None
        early = self.gds.inverse().times(self.current).plus(-self.vds)
        return early if early.value > 0 else None


def saturation_of(curve: OutputCurve) -> Saturation | None:
    """The tangent in the upper half of a sweep, or beyond its knee. None if it never saturates."""
    vds, current = curve.vds, curve.current
    if len(vds) <= _LEAST_SAMPLES or (knee := _knee(curve)) is None:
        return None
    start = max(_clear_of(knee, vds[-1]), min(vds[-1] / 2, vds[-_LEAST_SAMPLES]))
    inside = vds >= start * (1 - 1e-9)
    if inside.sum() < _LEAST_SAMPLES or knee > _LATEST_KNEE * vds[-1]:
        return None
    middle = float(vds[inside].mean())
    x, y, noise = vds[inside] - middle, current[inside], curve.noise[inside]
    line = regress([1.0, x], y, noise)
    gds, level = line.coefficient(1), float(line.coefficients[0])
    # A line has the least noise, but where the curve bends its slope is not the tangent's.
    local = local_polynomial(x, y, noise, derivative=1)
    if abs(local.value - gds.value) > 1.2 * local.stderr or local.stderr < gds.stderr:
        gds, level = local, float(np.interp(0.0, x, y))
    gds = gds.widened(ROUNDING * level / np.ptp(x))  # A simulator's curve may be exactly flat.
    return Saturation(knee, float(vds[inside][0]), float(vds[-1]), middle, level, gds)


def saturation_voltage(curve: OutputCurve, saturation: Saturation) -> Measurement | None:
    """Where the sweep would join its saturation line if it approached it as a parabola does.

    For a square law, with or without λ, √(1 − I_D/line) is 1 − V_DS/V_DSsat.
    """
    first = np.searchsorted(curve.vds, _clear_of(saturation.knee, saturation.end) * (1 - 1e-9))
    last = np.searchsorted(curve.vds, _NEAR_KNEE * saturation.knee)
    beyond = slice(first, max(last, first + _LEAST_SAMPLES + 2))
    fit = regress([1.0, curve.vds[beyond]], curve.current[beyond], curve.noise[beyond])
    line = fit.coefficients[0] + fit.coefficients[1] * curve.vds
    # A steep line, as DIBL gives near threshold, says little of the current at the knee.
    if not line[0] > line[first] / 2:
        return None
    root = np.sqrt(np.maximum(1 - curve.current / line, 0.0))
    count = int(np.argmax(root < _ON_THE_LINE))
    if count < 3 or root[0] < _FAR or root[count - 1] > _FAR:
        return None
    vds, root = curve.vds[:count], root[:count]
    rough = vds[-1] / (1 - root[-1])
    noise = rough * curve.noise[:count] / line[:count] / (2 * root)
    far, near = (local_polynomial(root - level, vds, noise) for level in (_FAR, _NEAR))
    onward = _NEAR / (_FAR - _NEAR)
    value = near.value + onward * (near.value - far.value)
    # Raising the line by a fraction f moves the result by 2.7·f of itself.
    at_knee = fit.combination([1.0, value * (1 - _NEAR)])
    from_line = 2.7 * value * at_knee.stderr / at_knee.value
    stderr = math.hypot((1 + onward) * near.stderr, onward * far.stderr, from_line)
    return Measurement.normal(value, stderr) if stderr < TOO_UNCERTAIN * value else None


def _clear_of(knee: float, end: float) -> float:
    """Where the knee's rounding has died away, leaving half of what the sweep has beyond it."""
    return min(_CLEARANCE * knee, (knee + end) / 2)


def _knee(curve: OutputCurve) -> float | None:
    """The V_DS at which the slope has all but finished falling."""
    vds, current = curve.vds, curve.current
    noise = math.sqrt(2) * curve.noise[-1] / float(np.median(np.diff(vds)))
    if vds[0] > 0:
        vds, current = np.r_[0.0, vds], np.r_[0.0, current]
    rough = np.max(current[1:] / np.maximum(vds[1:], vds[-1] / 10))
    width = int(np.clip(np.ceil(noise / (_SLOPE_NOISE * rough)), 1, max(len(vds) // 6, 1)))
    slopes = (current[width:] - current[:-width]) / (vds[width:] - vds[:-width])
    steepest = int(slopes[: len(slopes) // 2].argmax())
    # Avalanche or DIBL may steepen the end, so the knee is sought after the first peak.
    slopes, most = slopes[steepest:], slopes[steepest]
    if not slopes.min() < _KNEE * most - 2 * noise / width:
        return None
    level = slopes.min() + _FALL_LEFT * (most - slopes.min()) + 2 * noise / width
    first = steepest + int(np.argmax(slopes <= level))
    return float(vds[first] + vds[first + width]) / 2
