"""CSV that a spreadsheet opens without taking anyone's text for a formula."""

from __future__ import annotations

from typing import TextIO

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def guard(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would evaluate."""
    return f"'{text}" if text.lstrip("' ").startswith(_FORMULA_STARTS) else text


def unguard(text: str) -> str:
    """Undo `guard`."""
    return text[1:] if text.startswith("'") and guard(text[1:]) == text else text


def write_csv(table: pd.DataFrame, stream: TextIO) -> None:
    """Write the table without its index. Unknown values are empty cells."""
    safe = table.copy(deep=False)
    for name, column in table.items():
        if not pd.api.types.is_numeric_dtype(column):
            risky = {v: guard(v) for v in column.unique() if isinstance(v, str) and guard(v) != v}
            if risky:
                safe[name] = [risky.get(value, value) for value in column]
    safe.columns = pd.Index([guard(str(name)) for name in table.columns])
    safe.to_csv(stream, index=False, lineterminator="\n", float_format="%.12g", chunksize=20_000)
