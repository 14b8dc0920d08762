"""Which rows of a table are fitted, why the others are left out, and how much each counts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from extract.conditions import level_numbers
from extract.curves import COLUMNS
from extract.devices import state_numbers
from extract.edits import EXCLUDED
from extract.errors import DataError, Note
from extract.fitting.columns import (
    geometry_names,
    geometry_numbers,
    numbers,
    plain_table,
    ranks,
    texts,
)
from extract.fitting.solve.forward_model import take
from extract.labels import group_numbers, some
from extract.messages import Remedy, sentence
from extract.models.base import Floats, Model, Values

#: `matched-current` carries a low-V_DS threshold over to high V_DS, so it is no second method.
_PARTNER_METHOD = "matched-current"
#: These flags doubt a curve's currents. The other serious ones doubt only its threshold: a buried
#: channel turns on in two stages, and its currents are sound.
FLAGS_OF_CURRENTS = (
    *("dead", "shorted", "erratic", "wrong-polarity", "ambipolar", "gate-leakage", "excluded"),
)
#: After this many impossible devices, the fault is in the settings and is raised as an error.
_MOST_CHECKS = 4000


@dataclass
class Rows:
    """A table, and for each row the reason to leave it out, or an empty text."""

    table: pd.DataFrame
    reasons: pd.Series
    notes: list[Note] = field(default_factory=list)

    @property
    def kept(self) -> pd.DataFrame:
        return self.table[self.reasons == ""]

    @property
    def left_out(self) -> pd.DataFrame:
        return self.table.assign(reason=self.reasons)[self.reasons != ""].reset_index(drop=True)

    def leave_out(self, reasons: np.ndarray) -> bool:
        """Give each kept row a reason or an empty text, and tell whether any row went."""
        self.reasons[self.reasons == ""] = reasons
        if (self.reasons != "").all():
            raise DataError(
                f"none of the {len(self.table)} points can be fitted: {self._summary()}",
                sentence("To fit flagged curves all the same, give ", Remedy("keep_flagged"), ".")
                if self.reasons.str.startswith("flagged").any()
                else "Check the selection and the set values.",
            )
        return bool(np.any(reasons != ""))

    def left_out_notes(self) -> list[Note]:
        count = int((self.reasons != "").sum())
        message = f"{count} of {len(self.table)} points were left out: {self._summary()}."
        values = {"n_points": count, "n_total": len(self.table)}
        return [Note("left-out", message, values=values)] if count else []

    def _summary(self) -> str:
        counts = self.reasons[self.reasons != ""].value_counts()
        return some([f"{str(why).rstrip('.')} ({n})" for why, n in counts.items()], 3, "; ")


def screen(table: pd.DataFrame, output: str, keep_flagged: bool) -> Rows:
    """The rows, less those with no value or a serious flag."""
    table = plain_table(table)
    if output not in table:
        raise DataError(
            f"the table has no {output} column to fit",
            f"Its columns are: {some(list(table.columns), 20)}.",
        )
    if table.empty:
        raise DataError("the table has no rows to fit", "Check the selection.")
    rows = Rows(table, pd.Series("", index=table.index, dtype=object))
    flags = _serious_flags(table, output)
    reasons = np.where((flags != "") & (not keep_flagged), "flagged: " + flags, "")
    empty = np.isnan(numbers(table, output))
    reasons[empty] = f"no {output}" + np.where(flags != "", ": " + flags, "")[empty]
    if output == "vth":
        reasons[_orphans(table) & (reasons == "")] = "its low-V_DS partner is excluded"
    rows.leave_out(reasons)
    if count := int(np.sum((flags != "") & (reasons == ""))):
        message = f"{count} points with a serious flag were fitted, as asked. They may be wrong."
        rows.notes.append(Note("flagged-kept", message, values={"n_points": count}))
    return rows


def _orphans(table: pd.DataFrame) -> np.ndarray:
    """The saturated curves that fell back on ``sqrt`` because an edit excludes their partner.

    Among matched thresholds, one by another definition would change what the whole fit computes.
    """
    excluded, methods = texts(table, "flags") == EXCLUDED, texts(table, "method")
    if not (excluded.any() and _PARTNER_METHOD in methods):
        return np.zeros(len(table), dtype=bool)
    body_bias = level_numbers("vbs", numbers(table, "vbs"))
    pair = group_numbers([state_numbers(table), body_bias], len(table))
    return (methods == "sqrt") & np.isin(pair, pair[excluded])


def method_notes(table: pd.DataFrame, model: Model) -> list[Note]:
    """A note if thresholds come from several methods, and an error if those are of one curve."""
    methods = texts(table, "method")
    found = sorted(set(methods) - {"", _PARTNER_METHOD})
    if len(found) < 2:
        return []
    keys = [name for name in (*COLUMNS, *(q.name for q in model.quantities)) if name in table]
    curve = group_numbers((table[name].to_numpy() for name in keys), len(table))
    if np.mean(pd.Series(methods).groupby(curve).transform("nunique") > 1) > 0.5:
        raise DataError(
            f"the table gives each curve's threshold by several methods ({', '.join(found)}), "
            "which are not repeated measurements",
            sentence(
                "Choose one, as with ",
                Remedy("where", f"method == '{found[0]}'"),
                ", or give ",
                Remedy("by", "method"),
                ".",
            ),
        )
    counts = {name: int(np.sum(methods == name)) for name in found}
    each = ", ".join(f"{name} ({count})" for name, count in counts.items())
    message = sentence(
        f"The thresholds come from different methods: {each}. Methods differ by tens of "
        "millivolts, which the fit takes for physics. Measure a low-V_DS curve beside each "
        "high-V_DS one, or use one ",
        Remedy("method"),
        " for all.",
    )
    return [Note("mixed-methods", message, ("method",), {"n_points": counts})]


def extraction_notes(table: pd.DataFrame, output: str) -> list[Note]:
    """A warning if the high-V_DS thresholds were matched without the saturation correction."""
    if output != "vth" or _PARTNER_METHOD not in texts(table, "method"):
        return []
    from extract.threshold import predates_correction

    message = (
        "The matched-current thresholds come from a saved extraction that predates their "
        "correction. They hold a drain effect that the devices don't have (10 mV for a low V_DS "
        "of 50 mV, and 50 mV for one of 10 mV), which inflates every drain term. Extract again "
        "from the curves, and fit that."
    )
    return [Note("old-extraction", message)] if predates_correction(table) else []


def unknown_inputs(known: Values, n_rows: int) -> np.ndarray:
    """For each row, the reason that names a value it lacks, or an empty text."""
    reasons = np.full(n_rows, "", dtype=object)
    for name, value in reversed(list(known.items())):
        reasons[np.broadcast_to(np.isnan(value), n_rows)] = f"unknown {name}"
    return reasons


def impossible_devices(model: Model, values: Values, n_rows: int) -> np.ndarray:
    """For each row, why the model refuses it, or an empty text. Refusing all is an error."""
    arrays = [value for value in values.values() if np.ndim(value)]
    kind = group_numbers(arrays, n_rows)
    firsts = np.unique(kind, return_index=True)[1]
    causes = np.full(len(firsts), "", dtype=object)
    for count, (row, error) in enumerate(_refusals(model, values, firsts), start=1):
        causes[kind[row]] = f"impossible device: {error.cause}"
        if count in (len(firsts), _MOST_CHECKS):
            model.check(values)
    return causes[kind]


def _refusals(model: Model, values: Values, rows: np.ndarray) -> Iterator[tuple[int, DataError]]:
    try:
        with np.errstate(all="ignore"):
            model.check(take(values, rows))
    except DataError as error:
        if len(rows) == 1:
            yield int(rows[0]), error
            return
        for half in np.array_split(rows, 2):
            yield from _refusals(model, values, half)


def _serious_flags(table: pd.DataFrame, output: str) -> np.ndarray:
    """For each row, the names of its flags that put this output in doubt."""
    cells = texts(table, "flags")
    names = sorted({name.strip() for cell in set(cells) for name in cell.split(";")} - {""})
    if not names:
        return np.full(len(table), "", dtype=object)
    from extract.threshold import serious

    bad = {name for name, grave in zip(names, serious(pd.Series(names)), strict=True) if grave}
    if output == "id":
        bad &= set(FLAGS_OF_CURRENTS)
    found = {c: ", ".join(n.strip() for n in c.split(";") if n.strip() in bad) for c in set(cells)}
    return np.array([found[cell] for cell in cells], dtype=object)


#: Added in quadrature to ``vth_stderr``, so that no very clean curve decides the fit alone.
_STDERR_FLOOR = 1e-3
#: A curve counts as carrying at least this share of its geometry's largest current.
_CURRENT_FLOOR = 0.05
_PER_MILLE = 1e3


def weigh(table: pd.DataFrame, model: Model, scheme: str) -> tuple[Floats, list[Note]]:
    """The factor on each residual, such that 1 is about 1 mV, or 0.1 % of a curve's current."""
    relative, notes = np.ones(len(table)), list[Note]()
    if scheme == "stderr":
        name = f"{model.output}_stderr"
        errors, notes = _filled(numbers(table, name), name, scheme, "largest")
        if model.output != "vth":
            return 1 / errors, notes
        relative = 1 / np.hypot(errors, _STDERR_FLOOR)
    elif scheme == "area":
        sides = [numbers(table, name) for name in ("w_um", "l_um")]
        sides = [side for side in sides if not np.isnan(side).all()] or sides
        area = np.prod(sides, axis=0) * np.nan_to_num(numbers(table, "multiplier"), nan=1.0)
        area, notes = _filled(area, "w_um × l_um", scheme, "smallest")
        relative = np.sqrt(area)
    weights = _PER_MILLE * relative / np.sqrt(np.mean(relative**2))
    return weights if model.output == "vth" else weights / _curve_peaks(table, model), notes


def _filled(column: Floats, name: str, scheme: str, worst: str) -> tuple[Floats, list[Note]]:
    good = column >= 0 if name == "vth_stderr" else column > 0
    if not good.any():
        raise DataError(
            sentence(Remedy("weights", scheme), f" needs {name}, which the data doesn't give"),
            "Add it to the data, or leave the option out.",
        )
    fill = column[good].max() if worst == "largest" else column[good].min()
    message = f"{np.sum(~good)} points lack {name}, and were weighted as the {worst} of the others."
    note = Note("weights-filled", message, values={"n_points": int(np.sum(~good))})
    return np.where(good, column, fill), [] if good.all() else [note]


def _curve_peaks(table: pd.DataFrame, model: Model) -> Floats:
    """For each point the largest current of its curve, so that small devices count as large do."""
    size = pd.Series(np.abs(numbers(table, model.output)))
    if not size.max() > 0:
        raise DataError(f"every {model.output} is zero", "Select devices that conduct.")
    geometry = geometry_numbers(table, geometry_names([model], table))
    if "curve" in table and table["curve"].notna().all():
        held = [table["curve"].to_numpy()]
    else:  # The voltage with the most values is taken as the swept one.
        biases = [ranks(table, name) for name in ("vgs", "vds", "vbs") if name in table]
        held = [*sorted(biases, key=np.max)[:-1]]
    peaks = size.groupby(group_numbers([geometry, *held], len(table))).transform("max")
    largest = size.groupby(geometry).transform("max")
    floor = _CURRENT_FLOOR * largest.where(largest > 0, size.max())
    return np.maximum(peaks.to_numpy(), floor.to_numpy())
