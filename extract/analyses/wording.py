"""Values, rows and tables of an analysis in plain text."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from extract.analyses.regression import Measurement
from extract.analyses.series import varying
from extract.labels import label_text, label_texts
from extract.vocabulary import TERMS, Term
from extract.wording.numbers import NO_VALUE, plus_minus
from extract.wording.numbers import aligned as aligned
from extract.wording.numbers import number as number
from extract.wording.numbers import span as span

#: What follows a value's name in the columns of its parts, in the order of a `Measurement`'s.
ENDINGS = ("", "_stderr", "_low", "_high")


def stated(value: Measurement, unit: str = "") -> str:
    """As in ``200.3 ± 1.2 Ω·µm``."""
    return f"{plus_minus(value.value, value.stderr)} {unit}".rstrip()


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
            shown.append([number(value, 4) for value in values])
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
        shared = os.path.commonprefix(texts["folder"]).rfind("/") + 1
        texts["folder"] = [folder[shared:] for folder in texts["folder"]]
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
