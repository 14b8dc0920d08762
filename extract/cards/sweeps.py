"""A table of currents as gate and drain sweeps, with their thresholds and each sample's region."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from extract import threshold
from extract.conditions import SIGNS
from extract.curves import Curves, Floats, drain_voltages, offsets_from
from extract.devices import device_numbers, state_numbers
from extract.fitting.columns import Integers, numbers, ranks, texts
from extract.fitting.setup.current_points import LAYOUT, sweeps_in
from extract.labels import group_numbers, join_tables

#: What every card depends on besides V_GS and V_DS. One with stress also has `LAYOUT`.
CONDITIONS = ("l_um", "w_um", "temp_k", "vbs")
#: The regions of a sweep: above and below V_th + `KNEE`, and too near its floor to be fitted.
ABOVE, BELOW, FLOOR = "above", "below", "floor"
KNEE = 0.1
#: A current counts from 100 pA, below which the simulator's junctions show, and from 30 times its
#: curve's floor, where the floor is 3 % of it.
LEAST_CURRENT, FLOOR_MULTIPLE = 1e-10, 30.0
#: Without a threshold, the region above it is taken to begin at this share of the peak current.
_ON_SHARE = 0.05
#: A V_DS below this many volts is zero, within a source's offset.
_LEAST_VDS = 1e-4


@dataclass(frozen=True)
class Sweeps:
    """Curves in their true signs, which run from off to on.

    An array with an entry per curve or per sample has the gate sweeps' and then the drain sweeps'.
    """

    gate: Curves
    drain: Curves
    #: For each sample, its row in the table.
    rows: Integers
    sign: float
    #: The extraction of ``gate``, with ``vth`` empty where it isn't usable.
    measured: pd.DataFrame
    #: Each curve's threshold. A drain sweep has that of its device's gate sweep at low V_DS.
    vth: Floats
    region: np.ndarray
    #: Each gate sweep's largest current. For a drain sweep or a mere point, that of its device.
    peak: Floats
    #: Whether the model has a current below threshold, which matched-current needs.
    subthreshold: bool

    def __len__(self) -> int:
        return len(self.vth)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each curve."""
        return _stacked(self.gate, self.drain)

    @cached_property
    def offsets(self) -> Integers:
        return offsets_from(np.r_[np.diff(self.gate.offsets), np.diff(self.drain.offsets)])

    @cached_property
    def curve(self) -> Integers:
        """For each sample, the number of its curve."""
        return np.repeat(np.arange(len(self)), np.diff(self.offsets))

    @cached_property
    def vgs(self) -> Floats:
        return np.concatenate([self.gate.vgs, self.drain.vgs])

    @cached_property
    def vds(self) -> Floats:
        held = np.repeat(numbers(self.gate.table, "vds"), np.diff(self.gate.offsets))
        return np.concatenate([held, drain_voltages(self.drain)])

    @cached_property
    def id(self) -> Floats:
        return np.concatenate([self.gate.id, self.drain.id])

    @cached_property
    def device(self) -> Integers:
        """For each curve, the number of its transistor."""
        return device_numbers(self.table)

    @cached_property
    def state(self) -> Integers:
        """For each curve, a number shared by its transistor's at one temperature and age."""
        return state_numbers(self.table)

    @cached_property
    def conditions(self) -> tuple[dict[str, Floats], Integers]:
        """The distinct conditions in n-channel signs, and for each curve which of them it has."""
        names = [name for name in (*CONDITIONS, *LAYOUT) if name in self.table]
        number = group_numbers((numbers(self.table, name) for name in names), len(self))
        first = np.unique(number, return_index=True)[1]
        inputs = {name: numbers(self.table, name)[first] for name in names}
        return inputs | {"vbs": self.sign * inputs["vbs"]}, number

    def extracted(self, currents: Floats) -> pd.DataFrame:
        """The same extraction, of other currents at these samples."""
        return _extracted(replace(self.gate, id=currents[: len(self.gate.id)]), self.subthreshold)

    def alike(self, found: pd.DataFrame) -> np.ndarray:
        """Which curves of another extraction are usable, and by the measured curve's method."""
        return np.asarray(found["usable"] & (found["method"] == self.measured["method"]), bool)

    def take(self, chosen: np.ndarray) -> Sweeps:
        """The curves of a mask."""
        of_gate, samples = chosen[: len(self.gate)], chosen[self.curve]
        return replace(
            self,
            gate=self.gate.take(of_gate),
            drain=self.drain.take(chosen[len(self.gate) :]),
            rows=self.rows[samples],
            measured=self.measured[of_gate].reset_index(drop=True),
            vth=self.vth[chosen],
            region=self.region[samples],
            peak=self.peak[chosen],
        )

    def sampled(self, most: int) -> Sweeps:
        """About so many of the curves, with repeats the first to go, and each with its partner."""
        if len(self) <= most:
            return self
        order = np.random.default_rng(0).permutation(len(self))
        like = condition_numbers(self.table, "vgs", "vds")[order]
        repeat = pd.Series(like).groupby(like).cumcount().to_numpy()
        chosen = np.isin(np.arange(len(self)), order[np.argsort(repeat, kind="stable")[:most]])
        partner = partners(self.measured)[chosen[: len(self.gate)]]
        chosen[partner[partner >= 0]] = True
        return self.take(chosen)


def sweeps_of(table: pd.DataFrame, polarity: str, *, subthreshold: bool) -> Sweeps:
    """Group the rows into sweeps, extract their thresholds, and find each sample's region."""
    sign = SIGNS[polarity]
    (gate, gate_rows), (drain, drain_rows) = sweeps_in(table, sign)
    measured = _extracted(gate, subthreshold)
    measured["vth"] = measured["vth"].where(measured["usable"])
    curves, count = _stacked(gate, drain), len(gate)

    lengths = np.r_[np.diff(gate.offsets), np.diff(drain.offsets)]
    peak = np.maximum.reduceat(sign * np.r_[gate.id, drain.id], offsets_from(lengths)[:-1]).clip(0)
    of_device = pd.Series(peak).groupby(device_numbers(curves)).transform("max")
    peak = np.where((lengths < 3) | (np.arange(len(peak)) >= count), of_device, peak)

    vth, vds = sign * numbers(measured, "vth"), sign * numbers(gate.table, "vds")
    regions, first_clear = [], []
    for k, (vgs, current) in enumerate(_each_curve(gate, sign * gate.vgs, sign * gate.id)):
        regions.append(_gate_regions(vgs, current, vth[k], peak[k], vds[k]))
        first_clear.append(vgs[regions[-1] != FLOOR].min(initial=np.inf))

    # Position -1, for a drain sweep with no such gate sweep, takes the value that is appended.
    lowest_vds = np.r_[np.where(np.isfinite(vth), vds, np.inf), np.full(len(drain), np.inf)]
    reference = _lowest(lowest_vds, bias_numbers(curves))[count:]
    drain_vth = np.append(vth, np.nan)[reference]
    vgs = sign * numbers(drain.table, "vgs")
    is_off = vgs < np.append(first_clear, -np.inf)[reference]
    samples = _each_curve(drain, sign * drain_voltages(drain), sign * drain.id)
    for k, (volts, current) in enumerate(samples):
        regions.append(_drain_regions(volts, current, vgs[k] - drain_vth[k], peak[count + k]))
        regions[-1][is_off[k]] = FLOOR
    rows, vth = np.r_[gate_rows, drain_rows], sign * np.r_[vth, drain_vth]
    return Sweeps(
        gate, drain, rows, sign, measured, vth, np.concatenate(regions), peak, subthreshold
    )


def condition_numbers(table: pd.DataFrame, *voltages: str) -> Integers:
    """For each row, a number shared by the rows alike in size, layout, conditions and these."""
    names = [name for name in (*CONDITIONS, *LAYOUT, *voltages) if name in table]
    return group_numbers((ranks(table, name) for name in names), len(table))


def bias_numbers(curves: pd.DataFrame) -> Integers:
    """For each curve, a number shared by those of its transistor in the same state and V_BS."""
    return group_numbers([state_numbers(curves), ranks(curves, "vbs")], len(curves))


def partners(measured: pd.DataFrame) -> Integers:
    """For a matched-current curve, the low-V_DS curve that it was matched to. For others, -1."""
    usable = (measured["method"] == "max-gm") & measured["vth"].notna()
    vds = np.where(usable, np.abs(numbers(measured, "vds")), np.inf)
    alike = [bias_numbers(measured), texts(measured, "direction")]
    anywhere, in_file = (
        _lowest(vds, group_numbers(keys, len(vds)))
        for keys in (alike, [*alike, texts(measured, "file")])
    )
    found = np.where(in_file >= 0, in_file, anywhere)
    return np.where(measured["method"] == "matched-current", found, -1)


def _lowest(values: Floats, groups: Integers) -> Integers:
    """For each entry, the position of the lowest finite value of its group, or -1."""
    found = pd.Series(values).groupby(groups).transform("idxmin").to_numpy(np.int64)
    return np.where(np.isfinite(values[found]), found, -1)


def _stacked(gate: Curves, drain: Curves) -> pd.DataFrame:
    return join_tables([each.table for each in (gate, drain) if len(each)] or [gate.table])


def _each_curve(curves: Curves, x: Floats, y: Floats) -> list[tuple[Floats, Floats]]:
    return [(x[a:b], y[a:b]) for a, b in pairwise(curves.offsets)]


def _extracted(curves: Curves, subthreshold: bool) -> pd.DataFrame:
    """The default extraction; but sqrt in saturation, if the card has no current to match there."""
    found = threshold.extract_vth(curves)
    matched = found["method"] == "matched-current"
    if subthreshold or not matched.any():
        return found
    by_root = threshold.extract_vth(curves, threshold.Settings("sqrt"))
    return pd.concat([found[~matched], by_root[matched]]).sort_index()


def _gate_regions(vgs: Floats, current: Floats, vth: float, peak: float, vds: float) -> np.ndarray:
    above = vgs > vth + KNEE if np.isfinite(vth) else current > _ON_SHARE * peak
    clear = _is_clear(current, _floor(vgs, current, ~above), peak) & (vds > _LEAST_VDS)
    # Leakage that rises again towards the off end is no channel current.
    if not clear.all():
        clear[: np.flatnonzero(~clear)[-1]] &= above[: np.flatnonzero(~clear)[-1]]
    return np.where(clear, np.where(above, ABOVE, BELOW), FLOOR)


def _drain_regions(vds: Floats, current: Floats, overdrive: float, peak: float) -> np.ndarray:
    """The floor is the current at V_DS = 0, or the largest that flows the wrong way."""
    above = overdrive > KNEE if np.isfinite(overdrive) else current.max() > _ON_SHARE * peak
    floor = np.where(vds > _LEAST_VDS, -current, np.abs(current)).max()
    clear = _is_clear(current, floor, peak) & (vds > _LEAST_VDS)
    return np.where(clear, ABOVE if above else BELOW, FLOOR)


def _is_clear(current: Floats, floor: float, peak: float) -> np.ndarray:
    """Which currents stand clear of the floor. Those above a tenth of the peak always do."""
    return current > min(max(LEAST_CURRENT, FLOOR_MULTIPLE * floor), 0.1 * peak)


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
