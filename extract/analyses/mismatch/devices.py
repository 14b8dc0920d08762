"""Which transistors are compared: each once, less the outliers."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from extract.analyses import series
from extract.analyses.base import Finding
from extract.analyses.exhibits import Listing, worded
from extract.analyses.mismatch import scatter
from extract.analyses.mismatch.exhibits import THRESHOLD
from extract.analyses.mismatch.scatter import Population
from extract.curves import Floats
from extract.devices import NAME_THEM, Transistors, far_apart
from extract.errors import DataError, plural
from extract.labels import history_columns, label_texts, some
from extract.messages import Message, Note, Remedy, sentence
from extract.vocabulary import TERMS
from extract.wording.numbers import number

#: Labels that number the measurements of one transistor.
_REMEASURED = re.compile(r"(?:run|repeat|rep|repetition|sweep|scan|trial|iteration)(?:_\w+)?")
#: With fewer degrees of freedom the interval of A_VT is wider than ±30 %.
FEW = 25
MEASURE = (
    "Measure several transistors of each size, laid out alike and close together: 50 or more in "
    "all give A_VT to about 10 %."
)


def gate_area(table: pd.DataFrame) -> Floats:
    """The gate area in µm². Devices in parallel average their mismatch, as one large one does."""
    sizes = table[list(series.SIZE)].to_numpy(float)
    return np.where((sizes > 0).all(axis=1), sizes.prod(axis=1), np.nan)


def no_repeats(within: list[str]) -> DataError:
    shared = f" and their {' and '.join(within)}" if within else ""
    return DataError(
        f"no two transistors share their size{shared} at one bias",
        f"{MEASURE} Curves with one device name and equal labels count as one "
        "transistor: if they are several, add a column that numbers them.",
    )


def transistors(table: pd.DataFrame, within: list[str], finding: Finding) -> pd.DataFrame:
    """A row for each transistor. Measuring one again shows the noise, and is no second device."""
    if np.isnan(gate_area(table)).all():
        raise DataError(
            "the gate's length or width is unknown",
            sentence(
                "Pelgrom's law needs both: give them, as in ",
                Remedy("values", {"l_um": 0.18, "w_um": 1}),
                ".",
            ),
        )
    known = np.all([label_texts(table[name]) != "" for name in within], axis=0)
    if within and not known.all():
        count = plural(int((~known).sum()), "threshold")
        finding.warn("unlabelled", f"{count} with no {' or '.join(within)} could not be compared.")
        if not (table := table[known]).size:
            raise no_repeats(within)
    named = "device" in table and (label_texts(table["device"]) != "").all()
    # In a table of thresholds that names no device, each row is a transistor.
    if not named and (table[series.CURVE] < 0).all():
        return table
    history = history_columns(table)
    labels = [
        n for n in series.labels_of(table) if n not in history and not _REMEASURED.fullmatch(n)
    ]
    keys = [*series.SIZE, *labels, *within, *([] if named else [series.CURVE])]
    found = Transistors(table)
    which = series.group_by(table, keys, found.numbers)
    return table if which.max() + 1 == len(table) else _averaged(found, which, finding)


def _averaged(found: Transistors, which: series.Numbers, finding: Finding) -> pd.DataFrame:
    """The mean of each transistor's readings, with a warning if they can't be of one transistor."""
    table, firsts = found.table, np.unique(which, return_index=True)[1]
    finding.warn(
        "remeasured",
        f"{len(table):,} thresholds are of {plural(len(firsts), 'transistor')}, by their names and "
        "labels. Each transistor's were averaged.",
    )
    spread = far_apart(which, table["vth"].to_numpy(), table["vth_stderr"].to_numpy())
    if spread.any():
        finding.doubtful = True
        names = found.names[firsts[np.argsort(-spread)[: np.count_nonzero(spread)]]]
        message = sentence(
            f"The readings of {some(names, 3)} differ by up to {number(1e3 * spread.max())} "
            "mV, far beyond their errors. If they are of different transistors, averaging them "
            "hides their mismatch: add a label such as die, or ",
            NAME_THEM,
            ".",
        )
        finding.notes.append(Note("two-devices", message, tuple(names)))
    averaged = [name for name in ("vth", "vth_stderr", "gain_a_v2") if name in table]
    means = (
        pd.DataFrame({name: series.floats(table, name) for name in averaged}).groupby(which).mean()
    )
    means["vth_stderr"] /= np.sqrt(np.bincount(which))
    return table.iloc[firsts].assign(**{name: means[name].to_numpy() for name in averaged})


def population(table: pd.DataFrame, within: list[str], finding: Finding) -> Population:
    """The thresholds, in cells of one size and group; or of one group, if it repeats no size."""
    size = series.group_by(table, series.SIZE)
    devices = Population(
        table["vth"].to_numpy(), gate_area(table), size, series.group_by(table, within, size)
    )
    if within and devices.cell.max() + 1 == len(table):
        devices = replace(devices, cell=series.group_by(table, within), across_sizes=True)
        finding.warn(
            "across-sizes",
            f"No {' and '.join(within)} has two devices of one size, so its different sizes were "
            "compared. That takes it to shift all sizes alike; where it doesn't, A_VT is too high.",
        )
    if devices.local()[1].sum() < 0.5:
        raise no_repeats(within)
    return devices


def name_outliers(table: pd.DataFrame, devices: Population, finding: Finding) -> NDArray[np.bool_]:
    """Which devices are outliers. They are named, with what A_VT would be with them."""
    found = scatter.outliers(devices)
    odd = np.isin(np.arange(len(table)), list(found))
    if not found:
        return odd
    rows, shown = list(found), outlier_names(table, devices, list(found))
    with_them = THRESHOLD.to_pair * devices.deviation()
    # Among so few, what looks like an outlier may be the only sign of the true scatter.
    finding.doubtful |= bool(devices.local()[1].sum() < FEW)
    finding.warn(
        "outliers",
        f"{plural(len(rows), 'outlier')} left out: {some(shown, 5)}. "
        f"With every device, A_VT would be {number(with_them)} mV·µm. Look at the curves: a "
        "bad contact is no mismatch, but a true tail matters to yield.",
    )
    columns: dict[str, Any] = {
        "outlier": shown,
        **{n: table[n].to_numpy()[rows] for n in ("l_um", "w_um", "vth")},
    }
    columns["deviations"] = list(found.values())
    terms = [worded("outlier", "Device"), TERMS["l_um"], TERMS["w_um"], TERMS["vth"]]
    terms.append(worded("deviations", "Off by", "σ"))
    finding.listings.append(Listing("outliers", "Outliers", terms, columns))
    return odd


def outlier_names(table: pd.DataFrame, devices: Population, rows: list[int]) -> list[str]:
    """Each outlier's name. Of a pair both are named, as the data can't say which is the odd one."""
    names, shown = _names(table), []
    for row in rows:
        mates = np.flatnonzero(devices.cell == devices.cell[row])
        shown.append(" or ".join(names[mates]) if len(mates) == 2 else names[row])
    return shown


def explaining_label(table: pd.DataFrame, devices: Population, within: list[str]) -> str:
    """The label, if any, that explains part of what would be counted as local scatter."""
    chances = {}
    for name in series.varying(table, ["folder", *series.labels_of(table)]):
        finer = replace(devices, cell=series.group_by(table, [name], devices.cell))
        if not within and finer.cell.max() + 1 == len(table):  # One of each size on every die.
            finer = replace(devices, cell=series.group_by(table, [name]), across_sizes=True)
        # A label that is each row's own leaves nothing to compare.
        chances[name] = devices.chance_of(finer) if finer.cell.max() + 1 < len(table) else 1.0
    best = min(chances, key=chances.__getitem__, default="")
    return best if best and chances[best] < scatter.CHANCE / len(chances) else ""


def not_local(what: str, label: str, within: list[str]) -> Message:
    """The warning that a label explains part of the scatter of V_th or the current factor."""
    return sentence(
        f"{what} differs from one {label} to another, and that was counted as mismatch. To compare "
        "only devices that share it, give ",
        Remedy("within", ",".join([*within, label])),
        ".",
    )


def _names(table: pd.DataFrame) -> NDArray[np.object_]:
    """A name for each row that finds it in the user's data. One with no device has its number."""
    if "device" not in table or (label_texts(table["device"]) == "").any():
        table = table.assign(device=[f"row {k + 1}" for k in table.index])
    found = Transistors(table)
    names, numbers = found.names, found.numbers
    for label in series.varying(table, series.labels_of(table)):
        if (finer := series.group_by(table, [label], numbers)).max() > numbers.max():
            names, numbers = (
                names + f", {label} " + label_texts(table[label]).to_numpy(object),
                finer,
            )
    return names
