"""One transistor's V_th, or another quantity, along its stress: its values and where they turn."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from extract.analyses import series
from extract.analyses.base import Finding, Study, faults, flags_of, has_flag
from extract.analyses.drift.overlay import Overlay, overlay
from extract.analyses.regression import regress
from extract.analyses.wording import amount
from extract.curves import Floats
from extract.labels import label_texts

#: A curve with one of these flags shows nothing of the transistor.
_BROKEN = ("dead", "erratic")
#: With one of these, the turn-on is not within the sweep, so only its two ends mean anything.
_NO_TURN_ON = ("shorted", "wrong-polarity", "never-on", "on-at-start")
_AT_THE_ENDS = ("i_on", "i_off")
#: Where every threshold is sound, the overlay replaces them if its errors are under this share of
#: theirs, and noise would make the two differ as they do at least this often.
_WORTHWHILE, _AGREES = 0.5, 0.001
#: A curve keeps its shape if that leaves its shift open by less than the first share of the
#: series' largest shift. From the second share it is remarked on.
_SHAPE_KEPT, _SHAPE_REMARKED = 0.2, 0.02
#: A series turns if it comes back by this share of its range and this many times its noise, or by
#: half that share and twice that many times. Scatter of 2 % does so in under one series of 200.
_TURNED, _TURN_IN_NOISE = 0.1, 6.0


@dataclass(frozen=True)
class History:
    """Values in the order of the label ``x``. They are NaN for the rows that give none."""

    x: Floats
    values: Floats
    errors: Floats
    #: The part of each error that comes from a change of shape, and may be all one way.
    bias: Floats
    #: Whether every value comes from laying the curves over each other, and how many do.
    refined: bool = False
    n_overlaid: int = 0
    #: Whether the values are thresholds, and not only shifts.
    absolute: bool = True
    #: If the last curve has left the sweep, the least that it can have moved.
    limit: float = math.nan

    def where(self, rows: NDArray[np.bool_]) -> History:
        arrays = {name: getattr(self, name)[rows] for name in ("x", "values", "errors", "bias")}
        return replace(self, **arrays)

    def means(self) -> tuple[Floats, Floats]:
        """The distinct labels, and the mean value at each."""
        levels, which = np.unique(self.x, return_inverse=True)
        return levels, np.bincount(which, self.values) / np.bincount(which)

    @property
    def stated_noise(self) -> float:
        """The RMS of the errors, or NaN if none is known."""
        known = self.errors[np.isfinite(self.errors)]
        return float(np.sqrt(np.mean(known**2))) if len(known) else math.nan


def threshold_history(study: Study, x: Floats, finding: Finding) -> History:
    """Each row's V_th, or its shift by overlay where that is better or there is no sound V_th."""
    table = study.table
    reasons = faults(table, keep_flagged=study.keep_flagged)
    if "method" in table and (reasons == "").any():
        # A curve that moves far may pass into saturation, and get another kind of threshold.
        methods = label_texts(table["method"])
        other = methods != methods[reasons == ""].iloc[0]
        reasons = reasons.mask(other & (reasons == ""), "its V_th is by another method")
    sound = (reasons == "").to_numpy()
    vth, errors = (np.where(sound, table[name], np.nan) for name in ("vth", "vth_stderr"))
    history = History(x, vth, errors, np.zeros(len(x)))
    if (len(x) > 3 or not sound.all()) and (curves := study.curves()) is not None:
        laid = overlay(curves, ~has_flag(table, *_BROKEN))
        history, changed = _with_overlay(history, laid, keep_all=study.keep_flagged)
        reasons = reasons.mask(changed, reasons + ", and its shape has changed")
        history = replace(history, limit=_least_shift(history, laid, table))
        _remark_on_shape(finding, history)
    finding.left_out = reasons[np.isnan(history.values)].to_dict()
    return history


def quantity_history(study: Study, x: Floats, quantity: str, finding: Finding) -> History:
    """Each row's value of a column other than V_th."""
    table, values = study.table, series.floats(study.table, quantity)
    spoiling = _BROKEN if quantity in _AT_THE_ENDS else (*_BROKEN, *_NO_TURN_ON)
    spoiled = has_flag(table, *spoiling) & (not study.keep_flagged)
    reasons = "flagged " + flags_of(table).str.split(";").str[0]
    values = np.where(spoiled, np.nan, values)
    finding.left_out = reasons.where(spoiled, f"no {quantity}")[np.isnan(values)].to_dict()
    return History(x, values, series.floats(table, f"{quantity}_stderr"), np.zeros(len(x)))


def _with_overlay(
    history: History, laid: Overlay, *, keep_all: bool
) -> tuple[History, NDArray[np.bool_]]:
    """The thresholds completed or refined by the overlay, and which curves changed their shape."""
    vth, errors, sound = history.values, history.errors, np.isfinite(history.values)
    largest = np.nanmax(np.abs(laid.shifts), initial=0.0)
    allowed = np.inf if keep_all else np.fmax(_SHAPE_KEPT * largest, 10 * laid.noise)
    changed = laid.ambiguity > allowed
    placed = np.isfinite(laid.shifts) & ~changed
    if placed.sum() < 2:
        return history, changed
    offsets, own = vth - laid.shifts, np.hypot(laid.noise, laid.ambiguity)
    bias = laid.ambiguity
    both = np.flatnonzero(placed & sound)
    refined = len(both) <= placed.sum() / 2
    if not refined and placed[sound].all() and (errors[both] > 0).all():
        better = np.median(laid.noise[both]) < _WORTHWHILE * np.median(errors[both])
        scale = np.hypot(errors, laid.noise)[both]
        if refined := bool(better) and _agree(offsets[both], laid.shifts[both], scale):
            own, bias = laid.noise, history.bias  # The thresholds vouch for the overlay.
    if refined:
        offset = (
            np.average(offsets[both], weights=np.fmax(errors[both], 1e-9) ** -2)
            if len(both)
            else 0.0
        )
        replaced, absolute = placed, len(both) > 0
        vth = vth if absolute else np.full(len(vth), np.nan)
    else:
        # A curve without a threshold takes the nearest sound one's, and its own shift from there.
        nearest = both[np.abs(np.subtract.outer(np.arange(len(vth)), both)).argmin(axis=1)]
        offset, own = offsets[nearest], np.hypot(own, errors[nearest])
        replaced, absolute = placed & ~sound, True
    values, errors = np.where(replaced, offset + laid.shifts, vth), np.where(replaced, own, errors)
    bias = np.where(replaced, bias, 0.0)
    return History(history.x, values, errors, bias, refined, int(replaced.sum()), absolute), changed


def _agree(offsets: Floats, shifts: Floats, errors: Floats) -> bool:
    """Whether thresholds less shifts are one number. A change of shape would give them a trend."""
    from scipy import special

    level = regress([1.0], offsets, scale=errors)
    trend = regress([1.0, shifts], offsets, scale=errors)
    chances = special.chdtrc([level.dof, 1], [level.squares, abs(level.squares - trend.squares)])
    return bool(chances.min() > _AGREES)


def _least_shift(history: History, laid: Overlay, table: pd.DataFrame) -> float:
    """From the first threshold to the end of the sweep by which the last curve has left it."""
    known = history.values[np.isfinite(history.values)]
    if np.isfinite(history.values[-1]) or not len(known) or not history.absolute:
        return math.nan
    off_end, on_end = laid.sign * laid.ends[-1] - known[0]
    last = table.tail(1)
    if has_flag(last, "on-at-start")[0] and laid.sign * off_end < 0:
        return float(off_end)
    return float(on_end) if has_flag(last, "never-on")[0] and laid.sign * on_end > 0 else math.nan


def _remark_on_shape(finding: Finding, history: History) -> None:
    worst = history.bias.max()
    if worst and worst > _SHAPE_REMARKED * np.ptp(history.values[np.isfinite(history.values)]):
        finding.warn(
            "shape-changes",
            "The curves change their shape as well as move, which leaves the shifts found by "
            f"overlay open by up to {amount(worst, 'V', 2)}. The errors hold that.",
            ambiguity_mv=1e3 * worst,
        )


@dataclass(frozen=True)
class Turn:
    """Where a series is furthest out, and how far it comes back from there."""

    x: float
    value: float
    back: float
    #: Whether it comes back past where it began.
    overshoots: bool


def turn_of(history: History) -> Turn | None:
    """The most prominent peak or dip, if it is more than noise or a stray point."""
    from scipy import ndimage

    x, means = history.means()
    if len(x) < 3:
        return None
    smooth = ndimage.median_filter(means, size=1 + 2 * (len(x) // 40), mode="nearest")
    way = max((1.0, -1.0), key=lambda way: _prominences(way * smooth).max())
    heights = way * smooth
    peak = int(_prominences(heights).argmax())
    prominence = _prominences(heights)[peak]
    # Each side of a true turn is smooth, so the corner itself is not counted as roughness.
    noise = np.fmax(history.stated_noise, roughness(means, skip=peak))
    share, clear = prominence / (_TURNED * np.ptp(smooth)), prominence / (_TURN_IN_NOISE * noise)
    if not ((share > 1 and clear > 1) or (share > 0.5 and clear > 2)):
        steps = np.diff(heights)
        steady = (steps[:peak] > 0).all() and (steps[peak:] < 0).all() and 1 < peak < len(x) - 2
        # Eight points of noise rise and fall in order once in 160 series, and five in four.
        proven = len(x) >= 8 or prominence > 10 * history.stated_noise
        if not (steady and proven and share > 1):
            return None
    without_strays = ndimage.median_filter(heights, size=3, mode="nearest")
    if 1 < peak < len(x) - 2 and _prominences(without_strays).max() < prominence / 5:
        return None
    lowest = heights[peak:].min()
    back = heights[peak] - lowest
    return Turn(x[peak], smooth[peak], back, bool(lowest < heights[0] - _TURNED * back))


def _prominences(heights: Floats) -> Floats:
    """How far each value stands above the lowest before it and the lowest after it."""
    before, after = np.minimum.accumulate(heights), np.minimum.accumulate(heights[::-1])[::-1]
    return heights - np.maximum(before, after)


def roughness(values: Floats, skip: int = 0) -> float:
    """The noise of a smooth series, from its second differences but the one at ``skip``."""
    bends = np.abs(np.diff(values, 2))
    bends = np.delete(bends, skip - 1) if skip else bends
    return float(1.4826 * np.median(bends) / math.sqrt(6)) if len(bends) else math.nan
