"""Shifts found by laying each curve over an earlier one, which needs no threshold.

It uses every sample of the on state, so it has far less noise than a tangent. Where the curves
differ only by a shift and a factor, every definition of the threshold moves by that shift.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from extract.analyses.regression import regress, white_noise
from extract.analyses.sweeps import ABOVE_NOISE, above_floor, mirrored
from extract.curves import Curves, Floats

#: Curves are compared from this share of their highest common current. That leaves out the knee,
#: which is too sharp to interpolate, and the subthreshold slope, which stress often changes.
_LOWEST_SHARE = 0.05
_LEAST_SAMPLES = 6
#: The reference is replaced by the latest curve once it overlaps under this share of a curve's on
#: state. Each link adds its error, so the chain is kept as short as that allows.
_LEAST_OVERLAP = 0.5
#: Below threshold a factor looks just like a shift. It is then taken to be 1 within this fraction.
_FACTOR_KNOWN = 0.2
#: A curve that needs a larger factor than this, either way, is not the same channel.
_LARGEST_FACTOR = 5.0
#: A change of shape is real from this many of its errors.
_CLEAR = 4.0


@dataclass(frozen=True)
class Overlay:
    """Each curve's shift from the first that conducts, in V. NaN where it overlaps no other."""

    shifts: Floats
    noise: Floats
    #: How far a change of shape leaves each shift open.
    ambiguity: Floats
    #: The polarity's sign, and the off and on end of each sweep, as for an n-channel.
    sign: float
    ends: Floats


@dataclass(frozen=True)
class _Match:
    shift: float
    noise: float
    ambiguity: float
    overlap: float


def overlay(curves: Curves, conducts: NDArray[np.bool_]) -> Overlay:
    """Lay the curves that conduct over the first, or over a later one once they leave that."""
    sign, raw = mirrored(curves)
    # An ambipolar curve's other branch is cut off at the minimum.
    sweeps = [(x[y.argmin() :], above_floor(y)[y.argmin() :]) for x, y in raw]
    shifts, noise, ambiguity = np.full((3, len(sweeps)), np.nan)
    reference = latest = -1
    # The variance that the links of the chain have added to the reference's shift.
    inherited = 0.0
    for k in np.flatnonzero(conducts).tolist():
        if reference < 0:
            if _match(sweeps[k], sweeps[k]):
                reference = latest = k
                shifts[k] = ambiguity[k] = 0.0
            continue
        match = _match(sweeps[reference], sweeps[k])
        if latest != reference and (match is None or match.overlap < _LEAST_OVERLAP):
            nearer = _match(sweeps[latest], sweeps[k])
            if nearer and (match is None or nearer.overlap > match.overlap):
                reference, match, inherited = latest, nearer, 2 * noise[latest] ** 2 - inherited
        if match:
            shifts[k], latest = shifts[reference] + match.shift, k
            ambiguity[k] = ambiguity[reference] + match.ambiguity
            # Half of each variance is the reference's, which is in every shift alike.
            noise[k] = math.sqrt(match.noise**2 / 2 + inherited)
    if np.isfinite(noise).any():
        noise[np.isfinite(shifts) & np.isnan(noise)] = noise[np.isfinite(noise)][0]
    return Overlay(sign * shifts, noise, ambiguity, sign, np.array([x[[0, -1]] for x, _ in raw]))


def _match(reference: tuple[Floats, Floats], curve: tuple[Floats, Floats]) -> _Match | None:
    """The shift that, with a factor, lays the reference on a curve. None if none does."""
    from scipy import interpolate

    lowest = _LOWEST_SHARE * min(reference[1].max(), curve[1].max())
    x, y = _from_level(*curve, lowest)
    if len(x) < _LEAST_SAMPLES:
        return None
    known_x, known_y = _from_level(*reference, y[0] / 3)
    if len(known_x) < _LEAST_SAMPLES:
        return None
    white = max(white_noise(x, np.log(y)), 1e-7)
    level = max(y[0], known_y[0])
    if not min(y.max(), known_y.max()) > level * (1 + ABOVE_NOISE * white):
        return None
    # An on state is nearly a polynomial in the current, and a subthreshold one in its logarithm.
    steep = known_y.max() > 4 / _LOWEST_SHARE * known_y[0]
    spline = interpolate.make_interp_spline(known_x, np.log(known_y) if steep else known_y, k=5)
    slopes = np.gradient(known_y, known_x) / known_y
    shift = np.interp(level, np.maximum.accumulate(y), x)
    shift -= np.interp(level, np.maximum.accumulate(known_y), known_x)
    margin = 1e-3 * (known_x[1] - known_x[0])
    for attempt in range(12):
        if attempt < 4:  # Samples that came and went for ever would keep it from settling.
            inside = (x - shift >= known_x[0] - margin) & (x - shift <= known_x[-1] + margin)
        if inside.sum() < _LEAST_SAMPLES:
            return None
        at = np.clip(x[inside] - shift, known_x[0] - 50 * margin, known_x[-1] + 50 * margin)
        log_ratio = np.log(y[inside]) - (spline(at) if steep else np.log(np.abs(spline(at))))
        slope = np.interp(at, known_x, slopes)
        # The last row holds the factor near 1.
        columns = [np.r_[np.ones(len(at)), white / _FACTOR_KNOWN], np.r_[-slope, 0.0]]
        target = np.r_[log_ratio, 0.0]
        log_factor, step = np.linalg.lstsq(np.column_stack(columns), target, rcond=None)[0]
        shift += step
        if abs(step) * slope.max() < white / 10:
            break
    else:
        return None
    if not abs(log_factor) < math.log(_LARGEST_FACTOR):
        return None
    fit = regress(columns, target)
    ambiguity = 0.0
    # Series resistance bends a curve in proportion to its current, and a change in the power of
    # the overdrive in proportion to its logarithm.
    for bend in (y[inside] / y.max(), np.log(y[inside] / y.max())):
        bent = regress([*columns, np.r_[bend, 0.0]], target)
        if abs(bent.coefficients[2]) > _CLEAR * bent.noise([0, 0, 1]):
            ambiguity = max(ambiguity, abs(bent.coefficients[1] - fit.coefficients[1]))
    excess = fit.squares / fit.dof - (_CLEAR * white) ** 2
    ambiguity = max(ambiguity, math.sqrt(max(excess, 0.0) / np.mean(slope**2)))
    return _Match(float(shift), fit.noise([0, 1]), ambiguity, float(inside.mean()))


def _from_level(x: Floats, y: Floats, level: float) -> tuple[Floats, Floats]:
    """The samples since the current was last below a level, or the last few if they are too few."""
    first = min(int(np.max(np.flatnonzero(y < level), initial=-1)) + 1, len(y) - _LEAST_SAMPLES)
    first = max(first, int(np.max(np.flatnonzero(y <= 0), initial=-1)) + 1)
    return x[first:], y[first:]
