"""Standard output and result files: tables as aligned text or as CSV."""

from __future__ import annotations

import sys
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from extract.cli.terminal import printable, tell
from extract.errors import UsageError, plural

if TYPE_CHECKING:
    import pandas as pd


def say(text: str = "") -> None:
    sys.stdout.write(f"{text}\n")


def show_rows(rows: Iterable[Sequence[Any]], indent: str = "") -> None:
    """Print rows in aligned columns. An unknown value is left blank."""
    cells = [[_cell(value) for value in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (
            cell + " " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)
        )
        say(f"{indent}{'  '.join(padded)}".rstrip())


def show_table(table: pd.DataFrame) -> None:
    show_rows([list(table.columns), *table.itertuples(index=False)])


def write_table(table: pd.DataFrame, target: str) -> None:
    """Write CSV to a file, or for ``-`` to standard output."""
    from extract.atomic import replace_file
    from extract.csv_text import write_csv

    if target == "-":
        write_csv(table, sys.stdout)
        return
    with replace_file(target) as path, path.open("w", encoding="utf-8", newline="") as stream:
        write_csv(table, stream)
    tell("", f"wrote {plural(len(table), 'row')} to {target}")


def spare_inputs(target: str | Path | None, inputs: Iterable[str | Path | None]) -> None:
    """Refuse to write a result over a file that it was made from, or over a store."""
    from extract.store import is_store

    if target in (None, "-") or not Path(str(target)).is_file():
        return
    path = Path(str(target))
    if is_store(path) or any(f and Path(f).exists() and path.samefile(f) for f in inputs):
        raise UsageError("writing here would destroy data", "Choose another name.", file=path)


def _cell(value: Any) -> str:
    if value is None or value != value:
        return ""
    return f"{value:.6g}" if isinstance(value, float) else printable(str(value))


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    spacing = (char for char in text if not unicodedata.combining(char))
    return sum(2 if unicodedata.east_asian_width(char) in "WF" else 1 for char in spacing)
