"""A table of currents as gate sweeps, with their thresholds and the region of each sample."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from extract import threshold
from extract.conditions import SIGNS, level_numbers, nominal
from extract.curves import Curves, Floats, complete_table, device_numbers, offsets_from
from extract.fitting.setup.columns import Integers, group_numbers, numbers, texts
from extract.labels import history_columns

#: What is constant along a gate sweep.
CONDITIONS = ("l_um", "w_um", "temp_k", "vds", "vbs")
#: The regions of a sweep: above and below V_th + `KNEE`, and too near its floor to be fitted.
ABOVE, BELOW, FLOOR = "above", "below", "floor"
KNEE = 0.1
LEAST_CURRENT, FLOOR_MULTIPLE = 1e-10, 30.0
_IDENTITY = ("file", "folder", "device", "polarity", "direction")


@dataclass(frozen=True)
class Sweeps:
    """``curves`` has true signs and runs from off to on. Its samples are the table's ``rows``."""

    curves: Curves
    rows: Integers
    sign: float
    #: The extraction of ``curves``, with ``vth`` empty where it isn't usable.
    measured: pd.DataFrame
    region: np.ndarray
    #: Each curve's largest current; for a mere point or two, that of its device.
    peak: Floats
    #: Whether the model has a current below threshold, which matched-current needs.
    subthreshold: bool

    @cached_property
    def curve(self) -> Integers:
        """For each sample, the number of its curve."""
        return np.repeat(np.arange(len(self.curves)), np.diff(self.curves.offsets))

    @cached_property
    def n_devices(self) -> int:
        return int(device_numbers(self.curves.table).max()) + 1

    def inputs(self) -> dict[str, Floats]:
        """Each curve's conditions, in n-channel signs."""
        signs = {"vds": self.sign, "vbs": self.sign}
        return {n: signs.get(n, 1.0) * numbers(self.curves.table, n) for n in CONDITIONS}

    def extracted(self, currents: Floats) -> pd.DataFrame:
        """The same extraction, of other currents on the same grids."""
        return _extracted(replace(self.curves, id=currents), self.subthreshold)

    def alike(self, found: pd.DataFrame) -> np.ndarray:
        """Which curves of another extraction are usable, and by the measured curve's method."""
        return np.asarray(found["usable"] & (found["method"] == self.measured["method"]))

    def sampled(self, most: int) -> Sweeps:
        """About so many of the curves, with repeats the first to go, and each with its partner."""
        if len(self.curves) <= most:
            return self
        order = np.random.default_rng(0).permutation(len(self.curves))
        like = condition_numbers(self.curves.table)[order]
        turn = pd.Series(like).groupby(like).cumcount().to_numpy()
        chosen = order[np.argsort(turn, kind="stable")[:most]]
        chosen = np.union1d(chosen, partners(self.measured)[chosen])
        chosen = chosen[chosen >= 0]
        samples = np.isin(self.curve, chosen)
        return replace(
            self,
            curves=self.curves.take(chosen),
            rows=self.rows[samples],
            measured=self.measured.iloc[chosen].reset_index(drop=True),
            region=self.region[samples],
            peak=self.peak[chosen],
        )


def gate_sweeps(table: pd.DataFrame, polarity: str, *, subthreshold: bool) -> Sweeps:
    """The rows that share a curve, a device and every condition but V_GS, as one sweep each."""
    sign, count = SIGNS[polarity], len(table)
    vgs, current = numbers(table, "vgs"), numbers(table, "id")
    labels = [name for name in (*_IDENTITY, *history_columns(table)) if name in table]
    keys = [texts(table, name) for name in ("curve", *labels)]
    sweep = group_numbers([*keys, condition_numbers(table)], count)
    repeat = pd.Series(sweep).groupby([sweep, vgs]).cumcount().to_numpy()
    sweep = group_numbers([sweep, repeat], count)
    rows = np.lexsort((sign * vgs, sweep))
    offsets = offsets_from(np.bincount(sweep))
    described = table[list(CONDITIONS)].groupby(sweep).median()
    described["temp_k"] = nominal("temp_k", described["temp_k"])
    described[labels] = table[labels].iloc[rows[offsets[:-1]]].to_numpy()
    curves = Curves(vgs[rows], current[rows], None, offsets, complete_table(described))
    measured = _extracted(curves, subthreshold)
    measured["vth"] = measured["vth"].where(measured["usable"])
    peak = np.maximum.reduceat(sign * curves.id, offsets[:-1]).clip(0)
    of_device = pd.Series(peak).groupby(device_numbers(curves.table)).transform("max")
    peak = np.where(np.diff(offsets) < 3, of_device, peak)
    regions = [
        _regions(sign * curves.vgs[a:b], sign * curves.id[a:b], sign * vth, top, sign * vds)
        for a, b, vth, top, vds in zip(
            offsets, offsets[1:], measured["vth"], peak, measured["vds"], strict=False
        )
    ]
    return Sweeps(curves, rows, sign, measured, np.concatenate(regions), peak, subthreshold)


def condition_numbers(table: pd.DataFrame) -> Integers:
    """For each row, a number that it shares with the rows that are alike in `CONDITIONS`."""
    return group_numbers((level_numbers(n, numbers(table, n)) for n in CONDITIONS), len(table))


def partners(measured: pd.DataFrame) -> Integers:
    """For a matched-current curve, the low-V_DS curve that it was matched to. For others, -1."""
    alike = [device_numbers(measured), texts(measured, "direction")]
    alike += [level_numbers(name, measured[name]) for name in ("vbs", "temp_k")]
    alike += [texts(measured, name) for name in history_columns(measured)]
    low = ((measured["method"] == "max-gm") & measured["vth"].notna()).to_numpy()
    vds = measured["vds"].abs().where(low, np.inf)
    found = np.full(len(measured), -1)
    for keys in (alike, [*alike, texts(measured, "file")]):
        lowest = vds.groupby(group_numbers(keys, len(vds))).transform("idxmin").to_numpy(np.int64)
        found = np.where(low[lowest], lowest, found)
    return np.where(measured["method"] == "matched-current", found, -1)


def _extracted(curves: Curves, subthreshold: bool) -> pd.DataFrame:
    """The default extraction; but sqrt in saturation, if the card has no current to match there."""
    found = threshold.extract_vth(curves)
    matched = found["method"] == "matched-current"
    if subthreshold or not matched.any():
        return found
    by_root = threshold.extract_vth(curves, threshold.Settings("sqrt"))
    return pd.concat([found[~matched], by_root[matched]]).sort_index()


def _regions(vgs: Floats, current: Floats, vth: float, peak: float, vds: float) -> np.ndarray:
    """Without a threshold, the knee is taken at 5 % of the largest current."""
    above = vgs > vth + KNEE if np.isfinite(vth) else current > 0.05 * peak
    least = min(max(LEAST_CURRENT, FLOOR_MULTIPLE * _floor(vgs, current, ~above)), 0.1 * peak)
    clear = (current > max(least, 0.0)) & (vds > 1e-4)
    # Leakage that rises again towards the off end is no channel current.
    if not clear.all():
        clear[: np.flatnonzero(~clear)[-1]] &= above[: np.flatnonzero(~clear)[-1]]
    return np.where(clear, np.where(above, ABOVE, BELOW), FLOOR)


def _floor(vgs: Floats, current: Floats, off: np.ndarray) -> float:
    """The size of the current where it stops falling with V_GS, or 0 if it never does."""
    lag = max(len(vgs) // 30, 1)
    if len(vgs) < 6:
        return 0.0
    # A floor rises by less than a decade over half of the sweep.
    rise = 10 ** (2 * (vgs[lag:] - vgs[:-lag]) / np.ptp(vgs))
    flat = (current[:-lag] <= 0) | (current[lag:] < rise * current[:-lag])
    flat &= off[lag:] & (current[lag:] < 0.01 * current.max())
    if not flat.any():
        return 0.0
    last = int(np.flatnonzero(flat)[-1])
    return float(np.median(np.abs(current[max(last - 4 * lag, 0) : last + 1])))
