"""Values, rows and tables of an analysis in plain text."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from extract.analyses.regression import Measurement
from extract.analyses.series import varying
from extract.labels import label_text, label_texts
from extract.vocabulary import TERMS, Term
from extract.wording.numbers import NO_VALUE, number, plus_minus, prefixed, span

#: What follows a value's name in the columns of its parts, in the order of a `Measurement`'s.
ENDINGS = ("", "_stderr", "_low", "_high")
#: A sentence gives these units a prefix, where the value is outside these limits.
_PREFIXED = {"V": (0.1, math.inf), "A": (1, 1e3), "S": (1, 1e3)}
_PREFIXED |= dict.fromkeys(("Ω", "Ω·µm", "Ω/sq"), (0.0, 1e4))
#: The units that end the name of a time or a dose.
_LABEL_UNITS = {unit: unit for unit in ("s", "ms", "ns", "min", "h", "rad", "krad")}
_LABEL_UNITS |= {"us": "µs", "gy": "Gy", "kgy": "kGy", "mrad": "Mrad"}


def stated(value: Measurement, unit: str = "") -> str:
    """As in ``200.3 ± 1.2 Ω·µm`` or ``77.1 ± 1.4 µS``."""
    unit, factor = _shown_unit(unit, value.value)
    return f"{plus_minus(factor * value.value, factor * value.stderr)} {unit}".rstrip()


def amount(value: float, unit: str, digits: int = 3) -> str:
    """As in ``-25.2 mV``."""
    unit, factor = _shown_unit(unit, value)
    return f"{number(factor * value, digits)} {unit}".rstrip()


def amounts(low: float, high: float, unit: str) -> str:
    """As in ``6.4 to 144 µS``."""
    if unit in _PREFIXED and 0 < 1e3 * low < high:
        return f"{amount(low, unit)} to {amount(high, unit)}"
    unit, factor = _shown_unit(unit, max(abs(low), abs(high)))
    return span(factor * low, factor * high, unit)


def _shown_unit(unit: str, value: float) -> tuple[str, float]:
    low, high = _PREFIXED.get(unit, (0.0, math.inf))
    if low <= abs(value) < high or not math.isfinite(value):
        return unit, 1.0
    shown = prefixed(unit, max(abs(value), 1e-3) if unit == "V" else value)
    return shown.name, shown.factor


def label_term(name: str) -> Term:
    """A label such as ``stress_time_s`` in words, with the unit that its name ends in."""
    stem, _, ending = name.rpartition("_")
    if name not in TERMS and stem and ending in _LABEL_UNITS:
        return Term(name, "", _LABEL_UNITS[ending], stem.replace("_", " "))
    return TERMS.get(name) or Term(name, "", "", name)


def interval(value: Measurement) -> str:
    """The 95 % interval, to about a twentieth of its width."""
    if not 0 < value.reach < math.inf:
        return NO_VALUE
    size = max(abs(value.low), abs(value.high))
    digits = int(
        np.clip(math.floor(math.log10(size)) - math.floor(math.log10(value.reach)) + 2, 2, 6)
    )
    return f"{number(value.low, digits)} to {number(value.high, digits)}"


def cells(terms: Sequence[Term], columns: Mapping[str, Any] | pd.DataFrame) -> list[list[str]]:
    """The rows of a table as texts. A number has its error, and a label all its digits."""
    shown = []
    for term in terms:
        values = np.asarray(columns[term.name])
        if f"{term.name}_stderr" in columns:
            shown.append(list(map(plus_minus, values, columns[f"{term.name}_stderr"])))
        elif values.dtype.kind == "f" and (term.tex or term.unit):
            shown.append([number(value, 4) for value in values.tolist()])
        else:
            shown.append([label_text(value) for value in values.tolist()])
    return [list(row) for row in zip(*shown, strict=True)]


def row_names(keys: pd.DataFrame, names: Sequence[str] | None = None) -> list[str]:
    """Each row by these columns, or by those that tell the rows apart."""
    if names is None:
        names = varying(keys, map(str, keys))
        if "device" in names:
            own = keys.groupby("device")[names].nunique(dropna=False).max()
            names = [name for name in names if name == "device" or own[name] > 1]
    texts = {name: list(label_texts(keys[name])) for name in names}
    if len(set(texts.get("folder", ()))) > 1:
        paths = [folder.split("/") for folder in texts["folder"]]
        differ = [len(set(level)) > 1 for level in zip(*paths, strict=False)]
        shared = differ.index(True) if any(differ) else len(differ) - 1
        texts["folder"] = ["/".join(path[shared:]) for path in paths]
    parts = [[_setting(name, text) for text in own] for name, own in texts.items()]
    return [", ".join(filter(None, row)) for row in zip(*parts, strict=True)] or [""] * len(keys)


def _setting(name: str, text: str) -> str:
    if name in ("device", "folder", "direction", "method") or not text:
        return text
    if name == "polarity":
        return f"{text}-channel"
    if name in _SYMBOLS:
        return f"{_SYMBOLS[name]} = {number(float(text), 5)} {TERMS[name].unit}"
    return f"{name} {text}"


_SYMBOLS = {"l_um": "L", "w_um": "W", "temp_k": "T", "vds": "V_DS", "vbs": "V_BS"}
