"""The user's device table, and the options applied to curves that were read before."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from extract.curves import complete_table
from extract.errors import DataError, UsageError, VthError
from extract.guesses import about_file, guess, is_guess, still_guessed
from extract.io.metadata.stated_conditions import Facts
from extract.io.named_columns import named_columns
from extract.io.options import ReadOptions
from extract.io.plan import Plan, checked_value
from extract.io.sniff.names.file_names import Place, read_path, stem_of
from extract.io.sniff.names.name_patterns import match_pattern
from extract.io.tables.source import Source
from extract.labels import one_form, printable
from extract.messages import VOLTS, Remedy, sentence

_MISSING = guess("device-table", "not in the device table")


@dataclass(frozen=True)
class DeviceTable:
    """Values by `key`, which is ``file`` or ``device``."""

    key: str
    rows: dict[str, dict[str, Any]]
    #: What was guessed in reading the table.
    guesses: list[str]

    def row(self, device: str, path: str, notes: dict[str, str]) -> dict[str, Any]:
        """The values for a curve. If there are none, `notes` says so."""
        parts = PurePath(path).parts
        tails = ["/".join(parts[k:]) for k in range(len(parts))]
        for name in (*([device] if self.key == "device" else tails), stem_of(path)):
            if (row := self.rows.get(one_form(name).casefold())) is not None:
                notes |= {clause: clause for clause in self.guesses}
                return row
        notes["devices"] = _MISSING
        return {}


def device_table(options: ReadOptions) -> DeviceTable | None:
    """The table that the options hold, if any."""
    if options.devices is None:
        return None
    return _parse(options.device_bytes, options.devices, options.encoding, options.decimal)


def annotate(table: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """A curve table with the options' pattern, device table and values applied.

    The pattern fills what is unknown or came from a name. The others override.
    """
    devices = device_table(options)
    if not (options.pattern or devices or options.values):
        return table
    if options.values.get("vs"):
        raise UsageError(
            "vs can't be set on curves that are already stored",
            sentence(
                "Ingest the original files again, with ", Remedy("values", {"vs": VOLTS}), "."
            ),
        )
    if options.pattern or devices:
        rows = [_annotated(row, options, devices) for row in table.to_dict("records")]
        result = pd.DataFrame(rows, columns=None if rows else table.columns)
    else:
        result = table.copy()
    for name, value in options.values.items():
        result[name] = value
    # A value for the swept voltage is meant for the other kind of sweep.
    result = (
        result.assign(vds=np.nan) if "vgs" in table else result.drop(columns="vgs", errors="ignore")
    )
    if options.values:
        texts = result["inferred"].unique()
        left = {text: "; ".join(still_guessed(text.split("; "), options.values)) for text in texts}
        result["inferred"] = result["inferred"].map(left)
    return complete_table(result.drop(columns="vs", errors="ignore")).set_axis(table.index)


def _annotated(
    row: dict[Any, Any], options: ReadOptions, devices: DeviceTable | None
) -> dict[Any, Any]:
    place = read_path(row["file"])
    named = match_pattern(options.pattern, place.whole) if options.pattern else Facts()
    notes = {} if named.values else named.notes
    for name, value in named.values.items():
        old = row.get(name, "")
        if name == "device" and old.startswith(place.device):
            row[name] = f"{value}{old.removeprefix(place.device)}"  # its run or number stays
        elif old != old or old == "" or _is_from_the_path(name, old, place):
            unsigned = name == "vds" and row["polarity"] == "p"
            row[name] = -abs(float(value)) if unsigned else value
    given = devices.row(row["device"], place.whole, notes) if devices else {}
    kept = still_guessed(row["inferred"].split("; "), given)
    if given:
        kept = [clause for clause in kept if clause != _MISSING]
    inferred = "; ".join(filter(None, dict.fromkeys([*kept, *notes.values()])))
    return row | given | {"inferred": inferred}


def _is_from_the_path(name: str, value: Any, place: Place) -> bool:
    """Whether a stored value is the one that the path gives, but for a sign that was restored."""
    named = place.facts.values.get(name)
    return value == named or (name == "vds" and named is not None and value == -float(named))


@lru_cache(maxsize=4)
def _parse(data: bytes, path: str, encoding: str | None, decimal: str | None) -> DeviceTable:
    try:
        source = Source(data, path, Plan(encoding=encoding, decimal=decimal))
        columns = named_columns(source, numbers=False)
        key = "file" if "file" in columns else "device"
        if key not in columns:
            raise DataError(
                f"a device table needs a 'device' or a 'file' column; found {', '.join(columns)}"
            )
        rows: dict[str, dict[str, Any]] = {}
        names, lists = columns.pop(key), {name: values.tolist() for name, values in columns.items()}
        for k, name in enumerate(names):
            cells = {label: each[k] for label, each in lists.items() if each[k] == each[k] != ""}
            row = {label: checked_value(label, value) for label, value in cells.items()}
            if name and rows.setdefault(name.replace("\\", "/").casefold(), row) != row:
                raise DataError(f"'{name}' has two rows that differ", "Keep one of them.")
    except VthError as error:
        raise UsageError(error.cause, error.remedy, file=path, place=error.place) from None
    guesses = [about_file(note, printable(path)) for note in source.notes if is_guess(note)]
    return DeviceTable(key, rows, guesses)
