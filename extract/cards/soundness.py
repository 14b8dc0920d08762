"""Devices that no card should be fitted to, found from their curves alone."""

from __future__ import annotations

import numpy as np
import pandas as pd

from extract.analyses.output.agreement import meetings
from extract.cards.sweeps import Sweeps, bias_numbers
from extract.curves import Floats
from extract.fitting.columns import numbers, ranks
from extract.labels import group_numbers
from extract.models.common.card import voltage_scale
from extract.physics.materials import oxide_capacitance

#: How the reason of a left-out point begins if its whole device is unsound.
UNSOUND = "unsound device: "
#: At zero body bias, these flags of a gate sweep show a fault of the device or of its contacts.
FAULTS = ("dead", "shorted", "erratic", "wrong-polarity")
#: A device's gate and drain sweeps must agree within this share, so many volts above threshold.
#: There a drift of 10 mV in V_th changes the current by less.
_AGREEMENT, _WELL_ON = 0.05, 0.4
#: Devices of one size may differ by this factor in g_m. In SkyWater's families, stress and
#: mismatch stay under 1.4, and the mildest fault gives 2.1.
_MOST_FACTOR = 1.7
#: Between a large device and the shortest, and the narrowest, ln(g_m L/W) may also change by this.
_BY_LENGTH, _BY_WIDTH = 1.0, 0.5
#: It takes so many like devices to call another one odd.
_FEWEST_ALIKE = 3
#: No silicon surface channel reaches these mobilities at 300 K [cm²/(V·s)]: n-type, and p-type.
_MOST_MOBILITY = {1.0: 900.0, -1.0: 300.0}


def unsound_devices(sweeps: Sweeps, flags: np.ndarray, tox_nm: float = np.nan) -> dict[int, str]:
    """The reason for each unsound device, by its number. ``flags`` has each gate sweep's."""
    faulty = _faulty(sweeps, flags)
    return _disagreeing(sweeps) | _odd_currents(sweeps, list(faulty), tox_nm) | faulty


def _faulty(sweeps: Sweeps, flags: np.ndarray) -> dict[int, str]:
    device = sweeps.device[: len(sweeps.gate)]
    bias = pd.Series(np.abs(numbers(sweeps.gate.table, "vbs")).round(2))
    reasons = {}
    for k in np.flatnonzero(bias == bias.groupby(device).transform("min")):
        if found := [name for name in FAULTS if name in flags[k].split(";")]:
            reasons[int(device[k])] = f"a gate sweep is flagged {found[0]}"
    return reasons


def _disagreeing(sweeps: Sweeps) -> dict[int, str]:
    """The devices that changed between their gate and their drain sweeps."""
    if not len(sweeps.gate) or not len(sweeps.drain):
        return {}
    well_on = _WELL_ON * voltage_scale(float(np.abs(sweeps.vgs).max()))
    count, bias = len(sweeps.gate), pd.Series(bias_numbers(sweeps.table))
    overdrive = sweeps.sign * (numbers(sweeps.table, "vgs") - sweeps.vth)
    on = overdrive > well_on
    state = pd.Series(sweeps.state).where(bias.isin(bias[on]))
    gates, drains = (
        each.groupby(each).indices for each in (state[:count], state.where(on)[count:])
    )
    reasons = {}
    for key in gates.keys() & drains.keys():
        rows = gates[key]
        met = meetings(sweeps.gate.take(rows), sweeps.vth[rows], sweeps.drain.take(drains[key]))
        difference = met["difference"].abs()
        worst = difference[difference > 3 * met["error"]].max()
        if worst > _AGREEMENT:
            reason = f"its gate and drain sweeps differ by {100 * worst:.0f} % at one bias"
            reasons[int(sweeps.device[rows[0]])] = reason
    return reasons


def _odd_currents(sweeps: Sweeps, faulty: list[int], tox_nm: float) -> dict[int, str]:
    """The devices whose g_m per square is far from that of the usual devices of the nearest size.

    The usual devices are at first the largest group of like values, and one that silicon can give
    if there is such a group. Others join them in turn, so a steady trend with size is followed,
    and a step is not.
    """
    devices = _transconductances(sweeps)
    if len(devices) <= _FEWEST_ALIKE:
        return {}
    level, allowed = devices["level"].to_numpy(), np.log(_MOST_FACTOR)
    working = ~devices.index.isin(faulty)
    mobility = np.exp(level) / (devices["vds"].abs() * oxide_capacitance(tox_nm))
    possible = mobility * (devices["temp_k"] / 300) ** 1.5 < _MOST_MOBILITY[sweeps.sign]
    for among in (working & possible.to_numpy(), working):
        ordered = np.sort(level[among])
        ends = [np.searchsorted(ordered, level + side * allowed / 2) for side in (-1, 1)]
        usual = among & (np.abs(level - level[np.argmax(ends[1] - ends[0])]) <= allowed / 2)
        if usual.sum() >= _FEWEST_ALIKE:
            break
    else:
        return {}
    # Effects of size go as 1/L and 1/W, so sizes are compared in those terms.
    l_um, w_um = devices["l_um"].to_numpy(), devices["w_um"].to_numpy()
    places = np.column_stack([_BY_LENGTH * l_um.min() / l_um, _BY_WIDTH * w_um.min() / w_um])
    sizes, size = np.unique(places, axis=0, return_inverse=True)
    distances = np.abs(sizes[:, None] - sizes).sum(axis=-1)
    while True:
        typical = pd.Series(level[usual]).groupby(size[usual]).median()
        apart = distances[:, typical.index]
        excess = level - typical.to_numpy()[apart.argmin(axis=1)][size]
        odd = np.abs(excess) > allowed + apart.min(axis=1)[size]
        if not (joining := working & ~odd & ~usual).any():
            break
        usual |= joining
    return {
        int(number): f"it carries {factor:.2g} times the current of like devices"
        for number, factor in zip(devices.index[odd], np.exp(excess[odd]), strict=True)
    }


def _transconductances(sweeps: Sweeps) -> pd.DataFrame:
    """Each device's size, V_DS, temperature and ``level``, ln(peak g_m · L/W), at one condition.

    That has the lowest biases among the conditions that most devices were measured at.
    """
    table = sweeps.measured.assign(unit=sweeps.device[: len(sweeps.gate)])
    per_square: Floats = numbers(table, "gm_max") * numbers(table, "l_um") / numbers(table, "w_um")
    table = table.assign(level=np.log(per_square))[per_square > 0]
    if table.empty:
        return table
    like = group_numbers((ranks(table, name) for name in ("vds", "vbs", "temp_k")), len(table))
    shared = table.groupby(like)["unit"].transform("nunique").to_numpy()
    order = np.lexsort(
        (-shared, table["vbs"].abs(), table["vds"].abs(), shared <= shared.max() / 2)
    )
    return (
        table[like == like[order[0]]]
        .groupby("unit")[["l_um", "w_um", "vds", "temp_k", "level"]]
        .median()
    )
