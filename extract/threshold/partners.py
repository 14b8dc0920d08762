"""Which curves belong together: a high V_DS with a low one, and the two legs of a sweep."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from extract.conditions import level_numbers
from extract.curves import COLUMNS, Floats
from extract.devices import state_numbers
from extract.labels import group_numbers
from extract.threshold.arrays import Ints, Mask
from extract.threshold.features import CurveFeatures
from extract.threshold.flags import flag
from extract.threshold.geometry import numbers

#: Five thermal voltages. A drain saturates at no less than about four, so up to here V_DS is low.
_ALWAYS_LINEAR = 0.13
#: V_DS is high if it exceeds the overdrive at peak g_m. On a flat peak that overdrive is a matter
#: of chance, so it is kept within these fractions of the whole sweep's.
_LEAST_OVERDRIVE, _MOST_OVERDRIVE = 0.2, 0.5
#: A partner's V_DS is below this fraction of the curve's own, or DIBL would be mostly noise.
_WELL_BELOW = 0.75
#: Curves within this fraction of the lowest V_DS are repeats of it. That allows for readback error.
_REPEAT = 0.01
#: Repeats disagree if they differ by more than this many errors, which chance doesn't cause, and by
#: the second fraction of V_DS, which is 2 mV at 50 mV.
_DISAGREE_SIGMAS, _DISAGREE_OF_VDS = 4.0, 0.04


@dataclass
class Pairing:
    """For each curve, whether its V_DS is high, its partner's position or -1, and why not."""

    high: Mask
    partner: Ints
    flags: Ints


def need_each_other(table: pd.DataFrame) -> bool:
    """Whether any of these curves is read against another, so that a device's stay together."""
    high = np.abs(numbers(table, "vds")) > _ALWAYS_LINEAR
    return bool(high.any() or (table["direction"] == "reverse").any())


def pair_drain_biases(features: CurveFeatures, trusted: Mask, vth: Floats) -> Pairing:
    """Find the high-V_DS curves, and for each the lowest-V_DS curve measured under like conditions.

    ``trusted`` and ``vth`` describe each curve's max-g_m result.
    """
    table, vds, stderr = features.curves.table, features.vds, features.tangent_stderr
    n, possible = len(table), vds > _ALWAYS_LINEAR
    # In saturation the tangent touches within V_DS of its own zero, far along the sweep.
    span = features.last_vgs - features.intercept
    overdrive = np.clip(features.overdrive, _LEAST_OVERDRIVE * span, _MOST_OVERDRIVE * span)
    high = (possible & (vds > overdrive)) | features.vds_moves
    partner = np.full(n, -1)
    if not possible.any():
        return Pairing(high, partner, np.zeros(n, dtype=np.int64))

    reverse = (table["direction"] == "reverse").to_numpy(bool)
    group = _combine(_conditions(table), reverse)
    candidate = ~high & (vds > 0)
    ambiguous = np.zeros(n, dtype=bool)
    for scope in (_combine(group, table["file"]), group):
        choice, unclear = _lowest(scope, candidate, vds, trusted, vth, stderr)
        fills = (partner < 0) & (choice >= 0) & (vds[choice] < _WELL_BELOW * vds)
        partner[fills], ambiguous[fills] = choice[fills], unclear[fills]
    # A V_DS above the partner's overdrive at peak g_m moves that peak, however long the sweep.
    high |= possible & (partner >= 0) & trusted[partner] & (vds > features.overdrive[partner])
    paired = high & (partner >= 0)
    unusable = paired & (~trusted[partner] | high[partner])
    ambiguous &= paired & ~unusable
    flags = flag("partner-unusable", unusable) | flag("partner-ambiguous", ambiguous)
    return Pairing(high, np.where(paired & (flags == 0), partner, -1), flags)


def pair_legs(table: pd.DataFrame) -> tuple[Ints, Ints]:
    """The positions of forward legs, and of the reverse leg that goes with each."""
    reverse = (table["direction"] == "reverse").to_numpy(bool)
    if not reverse.any():
        return np.arange(0), np.arange(0)
    forward = (table["direction"] == "forward").to_numpy(bool)
    sweep = _split(_combine(_conditions(table), table["file"]), table, "vds")
    legs = pd.DataFrame({"sweep": sweep, "reverse": reverse, "row": np.arange(len(table))})
    legs = legs[forward | reverse]
    legs = legs.assign(cycle=legs.groupby(["sweep", "reverse"]).cumcount())
    pairs = legs[~legs["reverse"]].merge(legs[legs["reverse"]], on=["sweep", "cycle"])
    return pairs["row_x"].to_numpy(np.int64), pairs["row_y"].to_numpy(np.int64)


def _conditions(table: pd.DataFrame) -> Ints:
    """A number shared by one device's curves of equal V_BS, temperature and labels."""
    labels = [table[name] for name in table.columns if name not in COLUMNS]
    # With no device name, only a common file says that two curves are of one transistor.
    unnamed = table["file"].where(table["device"] == "", "")
    group = _combine(state_numbers(table), unnamed, table["multiplier"], table["id_unit"], *labels)
    return _split(group, table, "vbs")


def _combine(group: Ints, *columns: pd.Series | Mask | Ints) -> Ints:
    return group_numbers([group, *columns], len(group))


def _split(group: Ints, table: pd.DataFrame, name: str) -> Ints:
    """Divide the groups wherever a measured condition really differs."""
    return _combine(group, level_numbers(name, numbers(table, name)))


def _lowest(
    group: Ints, candidate: Mask, vds: Floats, trusted: Mask, vth: Floats, stderr: Floats
) -> tuple[Ints, Mask]:
    """For each curve, the lowest-V_DS candidate in its group, and whether its repeats disagree."""
    size = group.max() + 1
    lowest = np.full(size, np.inf)
    np.minimum.at(lowest, group[candidate], vds[candidate])
    rows = np.flatnonzero(candidate & (vds <= lowest[group] * (1 + _REPEAT)))
    # Of repeats, the best measured is taken, so that the order of the curves doesn't matter.
    rows = rows[np.lexsort((vth[rows], stderr[rows], ~trusted[rows], group[rows]))]
    groups, first = np.unique(group[rows], return_index=True)
    choice = np.full(size, -1)
    choice[groups] = rows[first]
    chosen = choice[group[rows]]
    allowed = np.fmax(
        _DISAGREE_SIGMAS * np.hypot(stderr[rows], stderr[chosen]), _DISAGREE_OF_VDS * vds[rows]
    )
    unclear = np.zeros(size, dtype=bool)
    unclear[group[rows[trusted[rows] & (np.abs(vth[rows] - vth[chosen]) > allowed)]]] = True
    return choice[group], unclear[group]
