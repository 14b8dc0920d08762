"""Labels: when one is a number and when a text, and the one form in which names compare.

A label is a number wherever that loses nothing. Die ``1.10``, lot ``007`` or ``2E5`` and a long
serial number would lose their identity, so they stay text, and with them their whole column.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_HISTORY = re.compile(
    r"(?:(?:stress|bias|anneal|bake|aging|ageing|exposure|recovery|relax|retention|elapsed|total"
    r"|cumulative|radiation|ionizing|pe|p_e|n|num|bending|endurance|storage)_?)*"
    r"(?:time|duration|age|dose|tid|fluence|cycles?|pulses|days?|hours?|minutes|seconds"
    r"|t_?(?:stress|rec|relax)|(?:t|stress|elapsed)(?=_(?:[mun]?s|sec|min|h|hrs?)$))"
    r"(?:_(?!(?:id|name|stamp|rate|step|delay|constant|time)(?:_|$))\w+)?"
)
_QUANTITY = re.compile(
    r".*_(?:[munk]?[msvaw]|cm[23]|[kc]|deg|ev|kev|[km]?hz|[km]?ohm|pa|torr|pct|percent|ppm|v_s)"
    r"|(?:.*_)?(?:doping|conc(?:entration)?|density|thickness|energy|pressure|humidity|strain"
    r"|ratio|freq(?:uency)?|power|n(?:a|d|sub|it|ch)|v[a-z]{1,3}\d?|ph|[xy]|row|col(?:umn)?)(?:_.*)?"
)
_IDENTIFIER = re.compile(
    r"(?:.*_)?(?:die|lot|wafer|serial|sn|site|chip|sample|batch|run|module|reticle|split|slot|part"
    r"|id|identifier|name|code|no|number|version|rev)(?:_?(?:id|no|nr|num|\d+))?"
)
_PLACE = re.compile(
    r"(?:die|lot|wafer|serial|sn|site|chip|sample|batch|module|reticle|shot|pair)"
    r"(?:_?(?:id|no|nr|num|number|name|x|y|row|col))?"
)
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
# What no program writes for a quantity: 007, 1.10 and 2E5, unlike 0.50, 25.00 and 2.0E+05.
_CODE = re.compile(r"0\d+(?:\.\d+)?|[1-9]\d*\.[1-9]0|\d+E\d+")
#: The significant digits that our CSV files, and most others, keep of a number.
_DIGITS_KEPT = 12


def is_history(name: str) -> bool:
    """Whether a label says what one device has been through: a time, a dose or a cycle count."""
    return _HISTORY.fullmatch(name) is not None


def history_columns(table: pd.DataFrame) -> list[str]:
    """The time, dose and cycle labels that vary. Rows that differ in one are not repeats."""
    return [str(name) for name in table if is_history(str(name)) and table[name].nunique() > 1]


@lru_cache(maxsize=1024)
def is_quantity(name: str) -> bool:
    """Whether a label's name shows that it measures something, so that its spelling is nothing."""
    return is_history(name) or bool(_QUANTITY.fullmatch(name) and not is_identifier(name))


@lru_cache(maxsize=1024)
def is_identifier(name: str) -> bool:
    """Whether a label's name shows that it names things, as ``die`` and ``serial_no`` do."""
    return not is_history(name) and _IDENTIFIER.fullmatch(name) is not None


def is_place(name: str) -> bool:
    """Whether a label says where a transistor is, as ``die`` does. No transistor has two values."""
    return _PLACE.fullmatch(name) is not None


def keeps_spelling(name: str, texts: Iterable[str]) -> bool:
    """Whether a column of labels that all read as numbers must stay text even so."""
    if is_quantity(name):
        return False
    written = {text for text in texts if text}
    plain = {text for text in written if _NUMBER.fullmatch(text)}
    if is_identifier(name):
        if plain != written:
            return True  # site 3A is no current, and die 1,10 no decimal
    elif len(plain) > 1 and len({len(text.partition(".")[2]) for text in plain}) == 1:
        # A program that writes every number to two decimals means nothing by the last zero.
        plain = {text for text in plain if "." not in text}
    fractions = [float(text) for text in plain if "." in text.rstrip("0")[:-1]]
    collide = len(set(fractions)) < len(fractions)
    return collide or any(isinstance(label_value(name, text), str) for text in plain)


def label_value(name: str, text: str) -> float | str:
    """A label as written, as the number that it is or else as text.

    >>> [label_value("die", text) for text in ("7", "1.1", "1.10", "007", "2E5")]
    [7.0, 1.1, '1.10', '007', '2E5']
    >>> label_value("dose_krad", "2E5")
    200000.0
    """
    if not _NUMBER.fullmatch(text) or not math.isfinite(number := float(text)):
        return one_form(text)
    if is_quantity(name):
        return number
    if text.isdigit() and len(text.rstrip("0")) > _DIGITS_KEPT:
        return text
    if is_identifier(name):
        return number if text in (label_text(number), repr(number)) else text
    return text if _CODE.fullmatch(text) else number


def label_text(value: object) -> str:
    """A label as text, with every digit. The number 3 reads the same held as 3 or as 3.0."""
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    return str(value)


def label_numbers(column: pd.Series) -> NDArray[np.float64] | None:
    """A column as numbers, NaN where unknown, even if it is held as text. None if it has words."""
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(np.float64, na_value=np.nan)
    codes, distinct = pd.factorize(column)
    texts = [label_text(value).strip() for value in distinct]
    if not all(_NUMBER.fullmatch(text) for text in texts if text):
        return None
    return np.array([*(float(text or "nan") for text in texts), np.nan])[codes]


def label_texts(column: pd.Series) -> pd.Series:
    """A column as text, empty where unknown."""
    if isinstance(column.dtype, pd.StringDtype):
        return column.fillna("").astype(str)
    return column.astype(object).where(column.notna(), "").map(label_text).astype(str)


def join_tables(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Tables one under another. A label that is text in any of them is text in all."""
    joined = pd.concat(list(tables), ignore_index=True)
    for name, column in joined.items():
        if column.dtype == object and any(isinstance(value, str) for value in column.unique()):
            joined[name] = label_texts(column)
    return joined


def group_numbers(columns: Iterable[Any], n_rows: int) -> NDArray[np.int64]:
    """For each row, a number that it shares with the rows equal to it in all these columns.

    The groups are numbered from 0 in the order of their first rows. NaN equals NaN.

    >>> group_numbers([np.array(["b", "a", "b", "b"]), np.array([1, 1, 1, 2])], 4).tolist()
    [0, 1, 0, 2]
    """
    numbers = np.zeros(n_rows, dtype=np.int64)
    for column in columns:
        listed = pd.Series(column) if isinstance(column, list) else column
        codes, values = pd.factorize(listed, use_na_sentinel=False)
        if len(values) > 1:
            numbers = pd.factorize(numbers * len(values) + codes)[0].astype(np.int64, copy=False)
    return numbers


def some(items: Iterable[object], most: int = 6, separator: str = ", ") -> str:
    """The items in a row, cut short with a count of the rest."""
    words = [label_text(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return separator.join(words[:most]) + rest


def one_form(text: str) -> str:
    """Text in the form in which names compare: NFC, although macOS writes file names in NFD."""
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def printable(text: str) -> str:
    r"""Text that any output can hold. A file name's bytes that aren't UTF-8 become ``\xb5``."""
    if text.isascii():
        return text
    try:
        return text.encode(errors="surrogateescape").decode(errors="backslashreplace")
    except UnicodeError:
        return text.encode(errors="backslashreplace").decode()
