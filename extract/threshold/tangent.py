"""The tangent at a noisy curve's steepest point: first a chord, then a local quartic."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from extract.curves import Floats
from extract.threshold.arrays import (
    Ints,
    Mask,
    PerCurve,
    at,
    at_least,
    column_of,
    dot,
    gather,
    grid,
    group_means,
    some,
    window,
)
from extract.threshold.noise import Noise
from extract.threshold.polynomial import (
    LocalFit,
    derivative_terms,
    fit_local,
    half_width_for,
    peak_on,
    reliable_places,
)

#: Before chords are compared, this many errors are taken off each slope. It takes many, since a
#: curve has hundreds of chords, and one that is steep by luck misleads all that follows. The result
#: hardly depends on it: 14 makes errors up to 14 % larger.
_CHORD_SIGMAS = 7.0
#: A chord far up the curve is extrapolated further, so above this fraction of the on-current its
#: margin grows in proportion to the current. That makes the error after a range jump 6 % smaller.
_FAR_UP = 0.25
#: The margin also grows by this fraction over the noise's degrees of freedom, as Student's t does
#: far out in its tail.
_STUDENT = 3.0

#: A quartic is the lowest degree whose slope can have a lopsided peak.
DEGREE = 4
#: The window's half-width in the mapped voltage is _WIDTH · noise^_WIDTH_POWER. A quartic's bias
#: grows as the fifth power of the width and its scatter falls as the root, which balance at a power
#: near 2/11. Halving or doubling either number at least doubles the error of some family.
_WIDTH, _WIDTH_POWER = 1.2, 0.15
#: At a half-width of 1 the window would reach to infinite V_GS, so it stays well short of that.
_WIDEST = 0.8
#: The map's pole lies this many overdrives below the point of contact. That is as far below the
#: threshold as the contact is above it, in the off state, where nothing is fitted. Half or twice
#: this makes the error of some family over three times as large.
_POLE = 2.0
#: Samples nearer to the pole than this fraction of its distance are held there, to stay finite.
_AT_POLE = 1e-3
#: For a window of the user's own, the pole is this many sweeps away, so that the map does nothing.
_DISTANT_POLE = 1e3
#: This many errors are taken off the fitted slope before its peak is sought, so that on a flat peak
#: the best-known place wins. Without it, the error on coarse noisy sweeps is 64 % larger.
_FIT_SIGMAS = 1.0
#: A peak is sought within half of the window. One found beyond this fraction may lie further still,
#: so the window follows it, at most the second number of times.
_OFF_CENTRE, _MOST_MOVES = 0.35, 12
#: A quartic's χ² grows as the tenth power of the width, so a window that misfits shrinks by a
#: little more than the tenth root of the misfit, at most the second number of times.
_SHRINK_POWER, _MOST_SHRINKS = 0.12, 3
#: Shrinking must cut the misfit to this fraction. If it doesn't, the cause is noise and not a bend.
_SHRINK_HELPED = 0.3
#: Smoothing changes a slope by tens of per cent. A fit that changes it threefold has failed.
_LEAST_SLOPE_RATIO, _MOST_SLOPE_RATIO = 0.3, 3.0
#: So has one that swings between the samples of a coarse sweep: its window reaches the pole, and it
#: leaves the first tangent by this fraction of a step plus so many errors.
_SWING_STEPS, _SWING_SIGMAS = 0.3, 3.0
#: The first tangent then stands, and is known to no better than this fraction of a gate step.
_FALLBACK_ERROR = 0.2
#: The error from the gate step h is a · h · r · (1 + b · r²), where r is h over the overdrive.
#: These a and b bound the errors on noise-free curves.
_SAMPLING_A, _SAMPLING_B = 0.01, 3.0


@dataclass
class Tangent(PerCurve):
    """The line that touches each curve at ``(x, y)``."""

    x: Floats
    y: Floats
    slope: Floats
    stderr: Floats  # of the intercept
    slope_error: Floats
    half_width: Floats  # of the data that it rests on, roughly, in volts

    @property
    def overdrive(self) -> Floats:
        """I_D/g_m: how far the point of contact lies above the intercept."""
        return self.y / self.slope

    @property
    def intercept(self) -> Floats:
        """Where the line crosses zero."""
        return self.x - self.overdrive


def steepest_chord(x: Floats, y: Floats, variance: Floats, sigmas: float) -> Tangent:
    """The chord, of any length, that is steepest once ``sigmas`` errors are taken off its slope.

    Longer chords join means of 2, 4, 8... samples. A mean is allowed the error of one sample, so
    that drift or a small jump can't pass for a peak.
    """
    margin = np.sqrt(variance)
    margin *= sigmas / np.sqrt(2)
    points = [grid(x), y - margin, y + margin]
    candidates = [(points, 1), (points, 2)]
    while points[0].shape[1] >= 6:
        points = [group_means(values, 2) for values in points]
        candidates.append((points, 2))
    slopes = []
    for (places, low, high), lag in candidates:
        slopes.append(low[:, lag:] - high[:, :-lag])
        slopes[-1] /= places[:, lag:] - places[:, :-lag]
    winner = np.argmax([each.max(axis=1) for each in slopes], axis=0)

    ends = np.empty((6, len(y)))
    for number in np.flatnonzero(np.bincount(winner)):
        (places, low, high), lag = candidates[number]
        rows = np.flatnonzero(winner == number)
        k, of_places = slopes[number][rows].argmax(axis=1), rows if len(places) > 1 else 0
        for first, j in ((0, k), (3, k + lag)):
            ends[first : first + 3, rows] = places[of_places, j], low[rows, j], high[rows, j]
    x0, low0, high0, x1, low1, high1 = ends
    run, rise = x1 - x0, (low1 + high1 - low0 - high0) / 2
    level, error = (low0 + high0 + low1 + high1) / 4, (high0 - low0 + high1 - low1) / (2 * sigmas)
    stderr = np.abs(error * run / rise) * np.hypot(0.5, level / rise)
    return Tangent(x0 + run / 2, level, rise / run, stderr, error / run, run / 2)


def cautious_chord(x: Floats, y: Floats, variance: Floats, noise: Noise) -> Tangent:
    """The steepest chord that noise can't explain."""
    widened = at_least(y, _FAR_UP)
    widened *= ((1 + _STUDENT / noise.dof) / _FAR_UP)[:, None]
    widened *= widened
    widened *= variance
    return steepest_chord(x, y, widened, _CHORD_SIGMAS)


def smoothed_tangent(
    x: Floats, y: Floats, variance: Floats, noise: Noise, chord: Tangent, volts: float | None
) -> Tangent:
    """The steepest tangent of a local fit, over so many ``volts`` or as wide as the noise needs."""
    narrowing = np.ones(len(y))
    found, *_ = _refit(x, y, variance, noise, chord, volts, narrowing)
    found, misfit, off_centre = _refit(x, y, variance, noise, found, volts, narrowing)

    def refit(rows: Ints) -> tuple[Tangent, Floats, Mask]:
        samples = some(x, rows), some(y, rows), some(variance, rows)
        return _refit(*samples, noise.take(rows), found.take(rows), volts, narrowing[rows])

    rows = np.flatnonzero(off_centre)
    for _ in range(_MOST_MOVES):
        if not len(rows):
            break
        moved, misfit[rows], off_centre = refit(rows)
        found.put(rows, moved)
        rows = rows[off_centre]
    # Where the fit misses the data by more than noise explains, the curve has finer features
    # than the window assumed.
    rows = np.flatnonzero((misfit > 1) & (volts is None))
    for _ in range(_MOST_SHRINKS):
        if not len(rows):
            break
        narrowing[rows] *= misfit[rows] ** -_SHRINK_POWER
        narrower, left, _ = refit(rows)
        helped = left < np.maximum(_SHRINK_HELPED * misfit[rows], misfit[rows] ** -2)
        found.put(rows[helped], narrower.take(helped))
        misfit[rows] = left
        rows = rows[helped & (left > 1)]
    return found


def sampling_error(step: Floats, overdrive: Floats) -> Floats:
    """The intercept's error from not seeing the curve between samples this far apart."""
    ratio = step / overdrive
    return _SAMPLING_A * step * ratio * (1 + _SAMPLING_B * ratio**2)


def local_step(x: Floats, k: Ints) -> Floats:
    """The gate step just before column ``k``, averaged with the two beside it."""
    k = np.clip(k, 2, x.shape[1] - 2)
    return (at(x, k + 1) - at(x, k - 2)) / 3


def _refit(
    x: Floats,
    y: Floats,
    variance: Floats,
    noise: Noise,
    guess: Tangent,
    volts: float | None,
    narrowing: Floats,
) -> tuple[Tangent, Floats, Mask]:
    """A better tangent, the fit's misfit ratio, and whether the peak may lie further still.

    A transfer curve bends sharply below its steepest point and gently above. The projective map
    ``t = s / (1 + s)``, ``Y = y / (1 + s)``, with ``s = (x - centre) / pole``, evens that out.
    It takes straight lines to straight lines, so tangents and inflections survive it.
    """
    k = column_of(x, guess.x)
    step = local_step(x, k)
    overdrive = np.maximum(guess.overdrive, step)
    if volts is None:
        nearby = (at(variance, k) + at(variance, k - 1)) / 2
        # The relative noise of a mean over one overdrive.
        relative_noise = np.sqrt(nearby * step / overdrive) / (overdrive * guess.slope)
        pole = _POLE * np.maximum(overdrive, 2 * step)
        width = np.minimum(_WIDTH * relative_noise**_WIDTH_POWER, _WIDEST) * narrowing
    else:
        pole = _DISTANT_POLE * (x[:, -1] - x[:, 0])
        width = np.minimum(volts / 2 / pole, 1 / _DISTANT_POLE)
    first, stop = _window_columns(x, guess.x, pole, width)
    # The window must give weight to one sample more than the quartic has coefficients.
    if len(rows := np.flatnonzero(stop - first <= DEGREE + 4)):
        width[rows] = np.maximum(
            width[rows], _least_width(some(x, rows), guess.x[rows], pole[rows])
        )
        first, stop = _window_columns(x, guess.x, pole, width)

    fit, places = _fit_mapped(x, y, variance, guess.x, pole, width, first, stop)
    place = _steepest_place(fit, places, width)
    stretch = 1 / (1 - place * width)
    level_terms = derivative_terms(place, DEGREE, 0) * stretch[:, None]
    slope_terms = _slope_terms(place[:, None], width)[:, 0] / pole[:, None]
    level, slope = fit.value(level_terms), fit.value(slope_terms)
    inflation = fit.inflation(noise)
    from_noise = fit.variance(level_terms - slope_terms * (level / slope)[:, None]) / slope**2
    found = Tangent(
        guess.x + pole * (stretch - 1),
        level,
        slope,
        np.sqrt(from_noise * inflation + sampling_error(step, overdrive) ** 2),
        np.sqrt(fit.variance(slope_terms) * inflation),
        pole * width,
    )
    sound = (slope > _LEAST_SLOPE_RATIO * guess.slope) & (slope < _MOST_SLOPE_RATIO * guess.slope)
    sound &= (level > 0) & ~np.isnan(found.stderr)
    allowed = _SWING_STEPS * step + _SWING_SIGMAS * guess.stderr
    sound &= ~((width > 1) & (np.abs(found.intercept - guess.intercept) > allowed))
    found.adopt(~sound, guess)
    found.stderr = np.where(sound, found.stderr, np.maximum(found.stderr, _FALLBACK_ERROR * step))
    return found, fit.misfit_ratio(noise), (np.abs(place) > _OFF_CENTRE) & sound


def _map_factor(x: Floats, centre: Floats, pole: Floats) -> Floats:
    """``1 / (1 + s)``, which is large but finite at the pole and beyond."""
    return pole[:, None] / np.maximum(x + (pole - centre)[:, None], _AT_POLE * pole[:, None])


def _window_columns(x: Floats, centre: Floats, pole: Floats, width: Floats) -> tuple[Ints, Ints]:
    """The range of columns that holds each window, and one sample beyond it."""
    first = column_of(x, centre - pole * width / (1 + width))
    beyond = column_of(x, centre + pole * width / (1 - width))
    return first, np.where(width < 1, beyond + 1, x.shape[1])


def _least_width(x: Floats, centre: Floats, pole: Floats) -> Floats:
    n_near = min(2 * (DEGREE + 3), x.shape[1])
    first = np.clip(column_of(x, centre) - DEGREE - 3, 0, x.shape[1] - n_near)
    (near,) = gather([x], window(first, n_near))
    return half_width_for(1 - _map_factor(near, centre, pole), DEGREE + 2)


def _fit_mapped(
    x: Floats,
    y: Floats,
    variance: Floats,
    centre: Floats,
    pole: Floats,
    width: Floats,
    first: Ints,
    stop: Ints,
) -> tuple[LocalFit, Floats]:
    """The quartic in the mapped axes, and the places in its window at which it is reliable."""
    n = x.shape[1]

    def fit(arrays: list[Floats], rows: Ints | slice, length: int) -> tuple[LocalFit, Floats]:
        # Samples outside the window have no weight, so it doesn't matter how many are included.
        xs, ys, variances = gather(arrays, window(np.minimum(first[rows], n - length), length))
        factor = _map_factor(xs, centre[rows], pole[rows])
        t = (1 - factor) / width[rows, None]
        return fit_local(t, ys * factor, variances * factor * factor, DEGREE), reliable_places(t)

    # A few wide windows are fitted apart, so that the others aren't padded to their length.
    needed = np.clip(stop - first, 2, n)
    wide = needed > 2 * needed.mean()
    found, places = fit([x, y, variance], slice(None), needed[~wide].max())
    if len(rows := np.flatnonzero(wide)):
        of_wide, places[rows] = fit([some(v, rows) for v in (x, y, variance)], rows, needed.max())
        found.put(rows, of_wide)
    return found, places


def _slope_terms(t: Floats, width: Floats) -> Floats:
    """What multiplies each coefficient in the unmapped slope at these places, times the pole."""
    terms = np.ones((*t.shape, DEGREE + 1), order="F")
    power, inverse_width = np.ones_like(t), 1 / width[:, None]
    for k in range(1, DEGREE + 1):
        terms[..., k] = power * (k * inverse_width - (k - 1) * t)
        power = power * t
    return terms


def _steepest_place(fit: LocalFit, places: Floats, width: Floats) -> Floats:
    """Where the slope peaks among these places. On a flat peak, where it is best known."""
    terms = _slope_terms(places, width)
    variance = np.zeros_like(places)
    for k in range(DEGREE + 1):  # The matrix is symmetric, so its lower half counts twice.
        row = fit.inverse[:, k, : k + 1] * np.append(np.full(k, 2.0), 1.0)
        variance += terms[..., k] * dot(terms[..., : k + 1], row[:, None])
    # A slope's error matters more the further the line is extrapolated.
    relative_overdrive = at_least(2 / (1 - places * width[:, None]) - 1, 0.0)
    penalty = _FIT_SIGMAS * np.sqrt(np.abs(variance)) * relative_overdrive**2
    return peak_on(places, fit.values(terms) - penalty)
