"""Cells to numbers: decimal commas, Fortran exponents, units, status letters, blanks."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from extract.curves import Floats
from extract.errors import DataError
from extract.io.metadata.units import OTHER, Unit, convert, parse_suffix, shift
from extract.messages import Remedy, sentence

Row = Sequence[Any]

_NUMBER = re.compile(
    r"(?P<status>[NTXC] *)?(?P<sign>[-+]?) ?(?P<digits>\d[\d.,']{0,60}|[.,]\d{1,60})"
    r"(?:(?:[eEdD]| ?[x×*] ?10\^)(?P<power>[-+]?\d{1,4})|(?P<fortran>[-+]\d{3}))?"
    r" *(?P<unit>[^\d\s.,+-]\S{0,8})?",
    re.ASCII,
)
#: A quick test that nearly every cell of a file passes.
is_usual_number = re.compile(
    r" *-?\d{1,30}(?:\.\d{1,30})?(?:[eE][-+]?\d{1,4})?", re.ASCII
).fullmatch
_MISSING = re.compile(
    r"[-+]?(?:nan|inf|infinity|1\.#[a-z]+\d*)(?:\(ind\))?|#[a-z/0]+[!?]?|n/?a|n\.a\.|null|none"
    r"|-*|—|\?|\*+|over(?:flow)?|ovf|",
    re.IGNORECASE,
)
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_LOOKALIKES = str.maketrans("−–\xa0\u202f\u2009’０１２３４５６７８９．", "--   '0123456789.")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\xa0\u202f\u2009](?=\d{3})")
_WHICH_MARK = sentence("Give ", Remedy("decimal", "."), " or ", Remedy("decimal", ","))
_MEND = "Correct or clear the cell. If it ends the file, the file is truncated."


@dataclass(slots=True)
class Numbers:
    """A column's values, the unit its cells carry, and the first cell that isn't readable."""

    values: Floats
    unit: Unit | None = None
    unreadable: int = 0
    fault: tuple[int, DataError] | None = None  # with the position of its cell
    #: Some cells carry a unit of their own, so that no other can be given to the column.
    suffixed: bool = False


def kind(cell: Any) -> str:
    """``n`` for a number, ``t`` for text, and empty for a blank or a mark of a missing value."""
    if not isinstance(cell, str):
        return "n" if isinstance(cell, int | float) and not isinstance(cell, bool) else "t"
    if not cell:
        return ""
    if is_usual_number(cell) or _split(cell):
        return "n"
    return "" if _MISSING.fullmatch(cell.strip()) else "t"


def text_of(cell: Any) -> str:
    """The cell as it would be shown: a workbook's 3.0 is ``3``."""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()


@lru_cache(maxsize=4096)
def quantity(text: str) -> tuple[float, Unit | None] | None:
    """One number with its unit, or None if the text is anything else, or is ambiguous."""
    part = _split(text)
    value = part and _value(part, _column_mark([part], commas=False))
    if part is None or value is None or not math.isfinite(value):
        return None
    return value, parse_suffix(part["unit"]) if part["unit"] else None


def number(text: str) -> float:
    """A setting's value in volts, amperes or as it stands; NaN if it isn't a number."""
    value, unit = quantity(text) or (np.nan, None)
    return shift(value, unit.power) if unit else value


def shows_decimal_comma(cells: Row) -> bool:
    """Whether some cell has a comma that can only be a decimal mark."""
    parts = [_split(cell) for cell in cells if isinstance(cell, str) and "," in cell]
    return any(part and _mark_shown(part) == "," for part in parts)


def parse_cells(
    cells: Row, decimal: str | None = None, *, commas: bool = False, unit: Unit | None = None
) -> Numbers:
    """Read a column.

    ``decimal`` is the user's word on the decimal mark, ``commas`` says that other columns have
    decimal commas, and ``unit`` is the header's, which holds for cells without their own.
    """
    if (plain := _plain(cells, decimal, commas)) is not None:
        return Numbers(plain, unit)
    # A column of labels repeats a few texts very many times.
    split = {cell: _split(cell) for cell in set(cells) if isinstance(cell, str)}
    kinds = {cell: kind(cell) for cell in set(cells) if not split.get(cell)}
    if "n" not in kinds.values() and not any(split.values()):
        return _all_text(cells, kinds, unit)
    parts = [split.get(cell) for cell in cells]
    mark = decimal or _column_mark([part for part in parts if part], commas)
    suffixes = [parse_suffix(part["unit"]) if part and part["unit"] else None for part in parts]
    first = next((suffix for suffix in suffixes if suffix), None)
    read = Numbers(np.full(len(cells), np.nan), unit or first, suffixed=bool(first))
    if first and not unit and not first.dimension:
        read.unit = Unit("")
    for k, (cell, part, suffix) in enumerate(zip(cells, parts, suffixes, strict=True)):
        if part is None:
            if (what := kinds[cell]) == "n":
                read.values[k] = cell
            elif what:
                read.unreadable += 1
                read.fault = read.fault or _not_a_number(cells, k)
            continue
        value = _value(part, mark)
        if value is None:
            cause = f"the mark in '{text_of(cell)}' may set off decimals or thousands"
            read.fault = read.fault or (k, DataError(cause, _WHICH_MARK, code="decimal"))
            continue
        if read.unit and suffix:
            value = convert(value, suffix, read.unit)
        elif read.unit and not unit and read.unit.power and value:
            value = None  # a bare 5 among nanoamperes
        if value is None:
            cause = f"the unit of '{text_of(cell)}' doesn't agree with the rest of the column"
            read.fault = read.fault or (k, DataError(cause, _MEND, code="bad-cell"))
        else:
            read.values[k] = value
    return read


def _all_text(cells: Row, kinds: dict[Any, str], unit: Unit | None) -> Numbers:
    texts = list(map(kinds.__getitem__, cells))
    read = Numbers(np.full(len(cells), np.nan), unit, texts.count("t"))
    if read.unreadable:
        read.fault = _not_a_number(cells, texts.index("t"))
    return read


def _not_a_number(cells: Row, k: int) -> tuple[int, DataError]:
    return k, DataError(f"'{text_of(cells[k])[:40]}' is not a number", _MEND, code="bad-cell")


def _plain(cells: Row, decimal: str | None, commas: bool) -> Floats | None:
    """The values, if Python's own reading of every cell is the right one."""
    try:
        values = np.array(cells, dtype=np.float64)
    except (ValueError, TypeError):
        return None
    texts = "\n".join([cell for cell in cells if isinstance(cell, str)])
    if "_" in texts or ((commas or decimal == ",") and "." in texts):
        return None
    return values


def _split(cell: str) -> re.Match[str] | None:
    if not cell.isascii():
        cell = _SPACED_THOUSANDS.sub("", cell).translate(_LOOKALIKES).replace("\u200b", "")
    part = _NUMBER.fullmatch(cell.strip().removeprefix("'"))
    if part is None:
        return None
    digits = part["digits"]
    if part["unit"] and parse_suffix(part["unit"]) in (None, OTHER):
        return None
    if part["status"] and not (part["sign"] or part["unit"] or part["power"] or "." in digits):
        return None  # C1 and T2 are names
    if part["fortran"] and "." not in digits:
        return None
    if not digits.replace(".", "", 1).isdigit() and not any(_digits(digits, m) for m in ".,"):
        return None
    return part


def _digits(digits: str, mark: str) -> str:
    """The digits as Python reads them, if `mark` is their decimal mark; else empty."""
    other = "," if mark == "." else "."
    whole, found, fraction = digits.replace("'", other).partition(mark)
    if other in whole and not _GROUPED[other].fullmatch(whole):
        return ""
    if found and not fraction.isdigit() and (fraction or mark == ","):
        return ""
    return f"{whole.replace(other, '')}.{fraction}"


def _mark_shown(part: re.Match[str]) -> str:
    """The decimal mark, if this number can be read in only one way."""
    possible = [mark for mark in ".," if _digits(part["digits"], mark)]
    if len(possible) == 2 and part["power"]:
        return next((mark for mark in ".," if mark in part["digits"]), "")
    return possible[0] if len(possible) == 1 else ""


def _column_mark(parts: list[re.Match[str]], commas: bool) -> str:
    """The column's decimal mark, or empty where ``1,250`` could be read both ways."""
    shown = {_mark_shown(part) for part in parts} - {""}
    if shown:
        return shown.pop() if len(shown) == 1 else ""
    if any("," in part["digits"] for part in parts):
        return "," if commas else ""
    return "" if commas and any(part["digits"].isdigit() for part in parts) else "."


def _value(part: re.Match[str], mark: str) -> float | None:
    mark = _mark_shown(part) or mark or ("." if part["digits"].isdigit() else "")
    if not mark:
        return None
    power = part["power"] or part["fortran"] or 0
    return float(f"{part['sign']}{_digits(part['digits'], mark)}e{power}")
