"""Where on the wafer each device is, if its labels say, and the map of a value."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from extract.analyses import series
from extract.analyses.exhibits import Chart, Marks, worded
from extract.curves import Floats
from extract.labels import label_numbers, label_texts
from extract.vocabulary import Term

_OF = r"(?:die|chip|site|shot|reticle|field|wafer|pos|position)"
_ACROSS = re.compile(
    rf"(?:{_OF}_?)?(x|col|column)(?:_?(?:{_OF}|index|coord|mm|um))?", re.IGNORECASE
)
_UP = {"x": "y", "col": "row", "column": "row"}
_PLACE = re.compile(_OF, re.IGNORECASE)
#: One label that holds both: "3,-2", "(3, 4)", "X3Y4" or "3_4"; and "R4C3".
_X_THEN_Y = r"(?i)^\(?x?([-+]?\d+)\s*(?:[,;:_/ ]\s*y?|y)([-+]?\d+)\)?$"
_ROW_THEN_COLUMN = r"(?i)^r(?:ow)?(\d+)[,_ -]?c(?:ol)?(\d+)$"
_MOST_MAPS, _LEAST_PLACES = 4, 3


def coordinates(table: pd.DataFrame) -> tuple[Floats, Floats, tuple[str, str]] | None:
    """Each row's x and y with their names, from two labels or from one that holds both."""
    labels = series.labels_of(table)
    # A label that names the die is preferred to a bare x, which may be a place within it.
    for name in sorted(labels, key=lambda name: not _PLACE.search(name)):
        if match := _ACROSS.fullmatch(name):
            partner = f"{name[: match.start(1)]}{_UP[match[1].lower()]}{name[match.end(1) :]}"
            other = next((label for label in labels if label.lower() == partner.lower()), None)
            x, y = label_numbers(table[name]), label_numbers(table[other or name])
            if other and x is not None and y is not None:
                return x, y, (name, other)
    for name in filter(_PLACE.match, labels):
        for pattern, order, axes in (
            (_X_THEN_Y, [0, 1], ("x", "y")),
            (_ROW_THEN_COLUMN, [1, 0], ("column", "row")),
        ):
            parts = label_texts(table[name]).str.extract(pattern).astype(float).to_numpy()
            if np.isfinite(parts).mean() > 0.9:
                x, y = parts[:, order].T
                return x, y, (f"{name} {axes[0]}", f"{name} {axes[1]}")
    return None


def maps(table: pd.DataFrame, values: Floats, weights: Floats, term: Term) -> list[Chart]:
    """A map of the values' mean at each place, for each of the first few wafers."""
    if (found := coordinates(table)) is None:
        return []
    x, y, names = found
    wafers = series.varying(table, [n for n in ("lot", "wafer", "wafer_id") if n not in names])
    sums = pd.DataFrame({"x": x, "y": y, "sum": values * weights, "weight": weights})
    charts: list[Chart] = []
    for rows in series.members(series.group_by(table, wafers))[:_MOST_MAPS]:
        places = sums.iloc[rows].groupby(["x", "y"], as_index=False).sum()
        if len(places) >= _LEAST_PLACES:
            which = "".join(f", {n} {label_texts(table[n]).iloc[rows[0]]}" for n in wafers)
            layer = Marks("map", places["x"], places["y"], places["sum"] / places["weight"])
            name, caption = f"wafer-{len(charts) + 1}", f"Wafer map{which}: {term.description}."
            charts.append(
                Chart(name, caption, worded(names[0]), worded(names[1]), [layer], key=term)
            )
    return charts
