"""A user's judgement of curves: leave these out, or use only this range of V_GS, and why.

An edit never changes the data. It is applied each time that the curves are used, and the results
list it with its reason.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from extract.conditions import same
from extract.curves import Curves, Floats, offsets_from
from extract.errors import DataError, UsageError
from extract.labels import join_tables
from extract.messages import Note
from extract.selection import columns_named, matches

Mask = NDArray[np.bool_]

#: The flag of an excluded curve, and the column of a V_th table that holds an edit's reason.
EXCLUDED, REASON = "excluded", "edit"
#: The readers refuse a sweep with fewer samples, so the stages after them never meet one.
_FEWEST_SAMPLES = 3


@dataclass(frozen=True)
class Edit:
    """One ``[[edit]]``. ``vgs_range`` is in volts, with their true sign and in either order."""

    where: str
    reason: str
    exclude: bool = False
    vgs_range: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if not self.where.strip():
            raise UsageError("an edit needs to say which curves it is for", 'Add where = "...".')
        columns_named(self.where)
        if not self.reason.strip():
            raise UsageError(
                "an edit needs a reason, which the reports will show", 'Add reason = "...".'
            )
        if self.exclude == (self.vgs_range is not None):
            raise UsageError(
                "an edit either excludes curves or narrows them",
                "Give exactly one of exclude = true and vgs_range = [LOW, HIGH].",
            )
        if self.vgs_range is not None:
            low, high = sorted(map(float, self.vgs_range))
            if not low < high:
                raise UsageError("vgs_range is empty", "Give two different voltages.")
            object.__setattr__(self, "vgs_range", (low, high))

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Edit:
        """Undo `record`."""
        if (ends := record["vgs_range"]) is not None:
            ends = (
                -math.inf if ends[0] is None else ends[0],
                math.inf if ends[1] is None else ends[1],
            )
        return cls(record["where"], record["reason"], record["exclude"], ends)

    def record(self, n_curves: int) -> dict[str, Any]:
        """The edit as plain JSON, for a result's provenance. An open end is None."""
        ends = self.vgs_range and [end if math.isfinite(end) else None for end in self.vgs_range]
        return {
            "where": self.where,
            "exclude": self.exclude,
            "vgs_range": ends,
            "reason": self.reason,
            "n_curves": n_curves,
        }


@dataclass(frozen=True, eq=False)
class Rulings:
    """What the edits decide for each of a set of curves."""

    excluded: Mask
    low: Floats
    high: Floats
    reasons: NDArray[np.object_]

    @classmethod
    def of(cls, edits: Sequence[Edit], chosen: Sequence[Mask], n_curves: int) -> Rulings:
        """``chosen`` says for each edit which curves it is for. Overlapping ranges intersect."""
        excluded, reasons = np.zeros(n_curves, bool), np.full(n_curves, "", object)
        low, high = np.full(n_curves, -np.inf), np.full(n_curves, np.inf)
        for edit, rows in zip(edits, chosen, strict=True):
            reasons[rows & (reasons != "")] += "; "
            reasons[rows] += edit.reason
            if edit.vgs_range is None:
                excluded |= rows
            else:
                low[rows] = np.maximum(low[rows], edit.vgs_range[0])
                high[rows] = np.minimum(high[rows], edit.vgs_range[1])
        return cls(excluded, low, high, reasons)

    def take(self, rows: Any) -> Rulings:
        """Those for some of the curves."""
        return Rulings(self.excluded[rows], self.low[rows], self.high[rows], self.reasons[rows])

    def allow(self, vgs: Floats, curve: Any = slice(None)) -> Mask:
        """Whether each gate voltage is in the range of its curve. The ends belong to the range."""
        low, high = self.low[curve], self.high[curve]
        at_an_end = same("vgs", vgs, np.where(vgs < low, low, np.where(vgs > high, high, vgs)))
        return np.asarray(at_an_end)

    def narrowed(self, curves: Curves) -> Curves:
        """These gate sweeps within their ranges. An excluded one stays whole, to be looked at."""
        if not (np.isfinite(self.low) | np.isfinite(self.high)).any():
            return curves
        curve = np.repeat(np.arange(len(curves)), np.diff(curves.offsets))
        kept = self.allow(curves.vgs, curve) | self.excluded[curve]
        lengths = np.bincount(curve[kept], minlength=len(curves))
        for k in np.flatnonzero(lengths < np.minimum(_FEWEST_SAMPLES, np.diff(curves.offsets))):
            sweep = curves[int(k)]
            raise DataError(
                f"the edit '{self.reasons[k]}' leaves {lengths[k]} samples of a sweep from "
                f"{sweep.vgs.min():g} to {sweep.vgs.max():g} V",
                "Widen its vgs_range, in volts with their true sign, or exclude the curve.",
                file=sweep.meta["file"],
            )
        ig = None if curves.ig is None else curves.ig[kept]
        offsets = offsets_from(lengths)
        return replace(curves, vgs=curves.vgs[kept], id=curves.id[kept], ig=ig, offsets=offsets)


def addressable(gate: pd.DataFrame, drain: pd.DataFrame) -> pd.DataFrame:
    """The gate sweeps' rows and then the drain sweeps', with all that an edit may select by.

    ``sweep`` is ``gate`` or ``drain``. ``number`` counts a file's sweeps of that kind from 1, and
    tells apart repeats that share all their conditions.
    """
    parts = [
        table.assign(sweep=kind, number=table.groupby("file", sort=False).cumcount() + 1.0)
        for kind, table in (("gate", gate), ("drain", drain))
        if len(table) or kind == "gate"
    ]
    return join_tables(parts) if len(parts) > 1 else parts[0]


def chosen_rows(edits: Sequence[Edit], table: pd.DataFrame) -> list[Mask]:
    """For each edit, the rows that it is for. One that names a column they lack is for none."""
    return [
        matches(table, edit.where)
        if columns_named(edit.where) <= set(table)
        else np.zeros(len(table), bool)
        for edit in edits
    ]


def as_edited(curves: Any, records: Sequence[Mapping[str, Any]]) -> Callable[[ArrayLike], Curves]:
    """The way to fetch gate sweeps as an extraction with these recorded edits saw them.

    ``curves`` has a ``table`` and a ``take``, as `Curves` and a store's catalogue do.
    """
    if not records:
        return curves.take
    edits = [Edit.from_record(record) for record in records]
    table = addressable(curves.table, pd.DataFrame())
    rulings = Rulings.of(edits, chosen_rows(edits, table), len(table))
    return lambda rows: rulings.take(np.asarray(rows, dtype=np.int64)).narrowed(curves.take(rows))


def edited_points(table: pd.DataFrame, edits: Sequence[Edit]) -> tuple[pd.DataFrame, list[int]]:
    """A finished table of V_th or I_D under the edits, and how many rows each is for."""
    chosen = chosen_rows(edits, table)
    counts = [int(rows.sum()) for rows in chosen]
    if not any(counts):
        return table, counts
    rulings = Rulings.of(edits, chosen, len(table))
    if "vth" not in table:
        inside = rulings.allow(table["vgs"].to_numpy(float)) if "vgs" in table else True
        return table[~rulings.excluded & inside], counts
    for edit, count in zip(edits, counts, strict=True):
        if count and edit.vgs_range:
            raise DataError(
                f"the edit '{edit.reason}' narrows a curve, and this table holds only its V_th",
                "Give the curves' files in place of the table, or exclude the row.",
            )
    return with_rulings(table, rulings), counts


def with_rulings(table: pd.DataFrame, rulings: Rulings) -> pd.DataFrame:
    """A V_th table with each edit's reason, and with no threshold where a curve is excluded."""
    out = rulings.excluded
    flags = table["flags"].to_numpy(object) if "flags" in table else ""
    changed: dict[str, Any] = {
        "vth": table["vth"].mask(out),
        "flags": pd.array(np.where(out, EXCLUDED, flags), dtype=str),
        REASON: pd.array(rulings.reasons, dtype=str),
    }
    if "usable" in table:
        changed["usable"] = table["usable"].where(~out, False).astype(bool)
    return table.assign(**changed)


def idle_notes(records: Sequence[dict[str, Any]]) -> list[Note]:
    """A note for each edit that is for no curve: a slip in it would otherwise pass unseen."""
    return [
        Note(
            "idle-edit",
            f"The edit '{record['reason']}' changes nothing, as no curve has {record['where']}. "
            "It can select by the columns that vth list shows, and by sweep and number.",
        )
        for record in records
        if not record["n_curves"]
    ]
