"""Which rows head a block of numbers, and which of their words goes with which column."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import zip_longest
from typing import NamedTuple

from extract.io.metadata.cells import Row, kind, text_of
from extract.io.metadata.headers import function_of_current, interpret
from extract.io.metadata.stated_conditions import fact_name, facts_in_row
from extract.io.metadata.units import parse_unit

_SECOND_WORD = re.compile(r"[(\[].*[)\]]|voltage|current|bias|leakage", re.IGNORECASE)
_INTRODUCTION = re.compile(r"^[#!%]*(?:columns?|fields|format|data) ?:(?: |$)", re.IGNORECASE)
_LISTED = re.compile(r"^\W*col(?:umn|\.)? ?(\d+) ?[:=] ?", re.IGNORECASE | re.MULTILINE)
_NAME = re.compile(r"^\W*name: ?(.*)", re.IGNORECASE | re.MULTILINE)
_LISTED_ROWS = 300


def recognised(row: Row) -> int:
    """How many of the cells name a quantity."""
    texts = (text_of(cell) for cell in row if kind(cell) == "t")
    named = (text for text in texts if interpret(text).name or function_of_current(text))
    return sum(not _is_unit(text) for text in named)


class Header(NamedTuple):
    """The names of the columns, and which of the rows above the numbers they were made from."""

    names: list[str]
    rows: set[int]
    #: Why there are no names, although a row looks like a header, and a remedy.
    doubt: tuple[str, str] | None = None


def header_row(above: list[Row], first: Row, width: int, given: int | None = None) -> Header:
    """The header among the rows `above` a block. `given` is its position, if the user said it.

    Units and remarks below the names, and titles of groups above them, join the names.
    """
    filled = [n for n, cell in enumerate(first) if text_of(cell)]
    fitted = [_fit(_as_settings([*map(text_of, row)]), filled[-1] + 1) for row in above]
    for n, row in enumerate(fitted):
        if n != given and _is_a_sentence(above[n], row, width):
            fitted[n] = []
            continue
        names = [text for text in row if text]
        if len(names) == len(filled) and not all(k < len(row) and row[k] for k in filled):
            # Tabs doubled to line the names up on screen.
            spread = dict(zip(filled, names, strict=True))
            fitted[n] = (
                [spread.get(k, "") for k in range(filled[-1] + 1)] if any(row[width:]) else row
            )
    full = [n for n, row in enumerate(fitted) if _covers(row, filled, width)]
    named = [n for n in full if recognised(fitted[n])]
    worded = bool(above) and "n" not in map(kind, above[-1][1:])
    full = named or [n for n in full[-1:] if n == len(above) - 1 and worded]
    if given is not None:
        if len([text for text in fitted[given] if text]) > width:
            return _misfit(fitted[given], width)
        at = given
    elif not full or (not named and _states_a_fact(above[-1])):
        misfit = bool(above) and recognised(fitted[-1]) >= 2 and not facts_in_row(above[-1]).values
        return _misfit(fitted[-1], width) if misfit else Header([], set())
    elif _states_a_fact(above[at := max(full, key=lambda n: (recognised(fitted[n]), n))]):
        return Header([], set())
    headers, used = fitted[at], {at}
    for n, row in enumerate(fitted[at + 1 :], at + 1):
        if sum(map(bool, row)) > 1 or any(row[1:]) or _is_unit("".join(row)):
            used.add(n)
            if (below := _lined_up(fitted[at], row)) is None:
                cause = f"the units '{' '.join(row)}' need writing beside their names"
                return Header([], set(), (cause, ""))
            headers = [_joined(*pair) for pair in zip_longest(headers, below, fillvalue="")]
    names = [text.lower() for text in fitted[at] if text]
    if at and len(set(names)) < len(names) and sum(map(bool, fitted[at - 1])) > 1:
        used.add(at - 1)
        titles = [*fitted[at - 1], *[""] * len(headers)]
        for n in range(1, len(titles)):
            titles[n] = titles[n] or titles[n - 1]
        headers = [
            text and f"{text} {title}".strip() for text, title in zip(headers, titles, strict=False)
        ]
    return Header(headers, used)


def _misfit(names: list[str], width: int) -> Header:
    remedy = "If commas both part the cells and mark decimals, export the file with semicolons."
    return Header([], set(), (f"the header has {len(names)} names for {width} columns", remedy))


def over_the_numbers(row: Row, first: Row) -> list[str]:
    """The headers, if a row has a name for each column of numbers, and none for those of text."""
    names = [text for cell in row if (text := text_of(cell))]
    numeric = [n for n, cell in enumerate(first) if kind(cell) == "n"]
    fits = len(names) == len(numeric) and "n" not in map(kind, names)
    return _placed(names, numeric, len(first)) if fits else []


def _lined_up(names: list[str], row: list[str]) -> list[str] | None:
    """A row of units or biases, each under the name that it belongs to. None if that is unclear.

    Where spaces part the cells an empty one leaves no trace, so a short row may belong anywhere.
    """
    meanings = [interpret(name) for name in names]
    if len(row) >= len(names) or not all(row) or not any(m.name in ("v", "i") for m in meanings):
        return row
    drains = [k for k, m in enumerate(meanings) if (m.name, m.electrode) == ("i", "drain")]
    keys = {cell.partition("=")[0] if "=" in cell else "" for cell in row}
    if len(row) == len(drains) > 1 and len(keys) == 1 and all(keys):
        return _placed(row, drains, len(names))
    units = [parse_unit(cell.strip("()[]")) for cell in row]
    wanted = [unit.signal if unit else "" for unit in units]
    offered = [m.name if m.name in ("v", "i") else "" for m in meanings]
    if not any(wanted) or wanted == offered[: len(wanted)]:
        return row
    columns = range(len(names))
    first, last = (
        _first_fit(wanted, offered, columns),
        _first_fit(wanted[::-1], offered, columns[::-1]),
    )
    return _placed(row, first, len(names)) if first and first == last[::-1] else None


def without_corner(row: Row) -> Row:
    """``Vg\\Vd, 0.05, 1``, the head of a matrix of currents, as the head of a wide table."""
    axes = re.split(r"[\\/]", text_of(row[0]))
    steps = [text_of(cell) for cell in row[1:]]
    if len(axes) != 2 or not steps or any(kind(step) != "n" for step in steps):
        return row
    down, across = map(interpret, axes)
    if not (down.name == across.name == "v" and down.electrode and across.electrode):
        return row
    stepped, _, unit = axes[1].strip(" )]").replace("[", "(").partition("(")
    return [axes[0], *(f"Id {stepped.strip()}={step}{unit}" for step in steps)]


def _as_settings(row: list[str]) -> list[str]:
    """``vds, 50m, 1`` over or under a row of names, as the setting of each column."""
    key, *values = row or [""]
    if len(values) < 2 or any(kind(value) != "n" for value in values) or not fact_name(key):
        return row
    name, _, unit = key.strip(" )]:=").replace("[", "(").partition("(")
    return ["", *(f"{name.strip()}={value}{unit}" for value in values)]


def listed_headers(above: list[Row], width: int) -> list[str]:
    """Headers that a comment lists, as ``Column 1: Vg (V)`` or with ``name: Vg (V)`` under that."""
    text = "\n".join(" ".join(filter(None, map(text_of, row))) for row in above[-_LISTED_ROWS:])
    entries = _LISTED.split(text)[1:]
    if entries[::2] != [str(k + 1) for k in range(width)]:
        return []
    return [
        (named[1] if (named := _NAME.search(entry)) else entry.partition("\n")[0]).strip()
        for entry in entries[1::2]
    ]


def is_numbering(row: Row) -> bool:
    """Whether a row is ``0, 1, 2``, with which pandas heads columns that have no names."""
    texts = [text_of(cell) for cell in row]
    texts = texts[1:] if texts[:1] == [""] else texts
    return len(texts) > 1 and texts == [str(k) for k in range(len(texts))]


def _first_fit(wanted: list[str], offered: list[str], columns: Iterable[int]) -> list[int]:
    """For each in turn, the next column of its kind. Empty if they run out."""
    left = iter(columns)
    places = [next((k for k in left if offered[k] == signal), -1) for signal in wanted]
    return [] if -1 in places else places


def _placed(cells: list[str], places: list[int], width: int) -> list[str]:
    at = dict(zip(places, cells, strict=True))
    return [at.get(k, "") for k in range(width)]


def _fit(cells: list[str], width: int) -> list[str]:
    """Part or join a header's cells, where it isn't separated as the numbers are."""
    if cells and cells[0].strip("#!%/*") == "" and cells[0] and len(cells) > width:
        cells = cells[1:]
    if len(cells) > width and (lead := _INTRODUCTION.match(" ".join(cells[:2]))):
        cells = cells[len(lead[0].split()) :]
    if len(cells) < width and sum(map(bool, cells)) == 1:
        text = _INTRODUCTION.sub("", "".join(cells).lstrip("#!%/* "))
        for separator in (r"\s*[,;\t]\s*", r"\s{2,}", r"\s+"):
            parts = _glue(re.split(separator, text), width)
            if len(parts) == width and recognised(parts) >= 2:
                return parts
    return _glue(cells, width)


def _is_a_sentence(row: Row, fitted: list[str], width: int) -> bool:
    """Whether a comment has more words than there are columns, and so only speaks of them."""
    comment = text_of(row[0]).startswith(("#", "!", "%", "*", "//"))
    return comment and any(fitted[width:]) and recognised(fitted) < sum(map(bool, fitted)) - 1


def _glue(cells: list[str], width: int) -> list[str]:
    if len(cells) <= width:
        return cells
    joined: list[str] = []
    for cell in cells:
        if joined and _SECOND_WORD.fullmatch(cell):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined if len(joined) == width else cells


def _covers(header: list[str], filled: list[int], width: int) -> bool:
    """Whether the row could head these columns. An index column may have no name."""
    if len(header) <= filled[-1]:
        return False
    named = sum(1 for n in filled if header[n])
    if recognised(header) >= 2:
        return named >= 2
    return named >= max(len(filled) - 1, min(2, width)) and not any(header[width:])


def _states_a_fact(row: Row) -> bool:
    """``Vds, 0.05`` and ``Vds = 0.05`` aren't headers, but ``Vg, Vds=0.05, Vds=1`` is."""
    gate = any(interpret(text_of(cell)).electrode == "gate" for cell in row)
    return not gate and bool(facts_in_row(row).values)


def _is_unit(text: str) -> bool:
    return parse_unit(text.strip("()[]")) is not None and text.lower() not in ("w", "m")


def _joined(header: str, below: str) -> str:
    if _is_unit(below) and not interpret(header).unit:
        return f"{header} ({below.strip('()[]')})"
    return header if kind(below) != "t" or _is_unit(below) else f"{header} {below}".strip()
