"""Tables with a row per point: threshold voltages, rows to predict, drain currents."""

from __future__ import annotations

import hashlib
from os import PathLike

import pandas as pd

from extract.guesses import about_file, is_guess, still_guessed, wording
from extract.io.device_table import device_table
from extract.io.limits import load_bytes
from extract.io.named_columns import named_columns
from extract.io.options import ReadOptions
from extract.io.tables.source import Source, blaming
from extract.labels import printable


def read_points(path: str | PathLike[str], options: ReadOptions | None = None) -> pd.DataFrame:
    """A table of points, with the vocabulary's names and units. Other columns stay as labels.

    ``attrs["inputs"]`` holds the file's hash, and ``attrs["notes"]`` what had to be inferred.
    Where something was guessed, the column ``inferred`` says so too.
    """
    options = (options or ReadOptions()).for_file(path)
    source = Source(load_bytes(path), str(path), options.stated)
    with blaming(path):
        frame = pd.DataFrame(named_columns(source, numbers=True))
    notes = dict.fromkeys(still_guessed(source.notes, options.values))
    own = [about_file(note, printable(str(path))) for note in notes if is_guess(note)]
    before = frame["inferred"] if "inferred" in frame else [""] * len(frame)
    left = {text: still_guessed([*text.split("; "), *own], options.values) for text in set(before)}
    clauses = [left[text] for text in before]
    if (devices := device_table(options)) is not None and devices.key in frame:
        rows = []
        for k, name in enumerate(frame[devices.key]):
            said: dict[str, str] = {}
            rows.append(devices.row(name, name, said))
            added = (about_file(clause, name) for clause in said.values())
            clauses[k] = [*still_guessed(clauses[k], rows[-1]), *added]
        for name, values in pd.DataFrame(rows).items():
            frame[name] = values.where(values.notna(), frame[name]) if name in frame else values
    for name, value in options.values.items():
        if name != "vgs" or name not in frame:  # It is for drain sweeps that don't state theirs.
            frame[name] = value
    if "inferred" in frame or any(map(any, clauses)):
        frame["inferred"] = ["; ".join(filter(None, row)) for row in clauses]
    frame.attrs["inputs"] = {str(path): hashlib.sha256(source.data).hexdigest()}
    if options.plan_files:
        frame.attrs["plans"] = list(options.plan_files)
    frame.attrs["notes"] = list(map(wording, notes))
    return frame
