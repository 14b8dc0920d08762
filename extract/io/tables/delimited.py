"""Text to rows of cells, with the separator found from the numbers themselves."""

from __future__ import annotations

import csv
import re

from extract.errors import DataError
from extract.io import limits
from extract.io.metadata.cells import Row, is_usual_number, kind
from extract.io.metadata.units import parse_unit

_SEPARATORS = ("\t", ";", "|", ",")
_SAMPLE_LINES = 60
#: A note in one cell is taken to have at most so many lines.
_QUOTED_LINES = 200
# Numbers that another separator would have parted.
_RUN_TOGETHER = re.compile(r"[-+]?[\d.]+(?:[eE][-+]?\d+)?(?:\s*[,;|]\s*|\s+)(?:[-+]?[\d.].*)?")
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_WORDY = re.compile(r"[^-+\d.,eE\s]")


def split_rows(text: str, separator: str) -> list[Row]:
    """A row for each line, so that a row's position gives its line number."""
    lines = split_lines(text)
    if separator == " ":
        return [_words(line) for line in lines]
    if '"' not in text:
        return [line.split(separator) for line in lines]
    return _quoted(lines, separator)


def split_lines(text: str) -> list[str]:
    """The lines of a table, unless it has too many cells."""
    limits.check_limit(sum(map(text.count, "\n\t,;")), limits.MAX_VALUES, "cells")
    return text.split("\n")


def _quoted(lines: list[str], separator: str) -> list[Row]:
    rows: list[Row] = []
    while len(rows) < len(lines):
        start = len(rows)
        line, taken = lines[start], 1
        if line.count('"') % 2 and not line.startswith("#"):
            # A quoted cell may hold line breaks; a stray quote must not swallow the table.
            after = enumerate(lines[start + 1 : start + _QUOTED_LINES], 2)
            count, last = next(((n, row) for n, row in after if row.count('"') % 2), (1, ""))
            opens = line.startswith('"') or f'{separator}"' in line.replace(' "', '"')
            closes = last.rstrip().endswith('"') or f'"{separator}' in last
            if count <= 4 or (opens and closes):
                line, taken = "\n".join(lines[start : start + count]), count
        rows += [_cells(line, separator), *[[]] * (taken - 1)]
    return rows


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return _words(line)
    if '"' not in line or line.count('"') % 2:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise DataError(f"a quoted cell can't be read ({error})", "Check its quotes.") from None


def _words(line: str) -> list[str]:
    """Cells parted by spaces, where ``T 12.3 nA`` is one cell."""
    if not _WORDY.search(line):
        return line.split()
    cells: list[str] = []
    for quoted, word in _WORD.findall(line):
        last = cells[-1] if cells else ""
        unit = last[-1:].isdigit() and parse_unit(word) and word[-1] in "AV"
        if (unit or last in ("N", "T", "X", "C")) and kind(f"{last} {word}") == "n":
            cells[-1] = f"{last} {word}"
        else:
            cells.append(word or quoted)
    return cells


def find_separator(lines: list[str]) -> str:
    """The mark between the cells of these lines; a space stands for any run of them."""
    filled = [line for line in lines[:: max(1, len(lines) // 2000)] if line.strip()]
    sample = [line[:2000] for line in filled[:: max(1, len(filled) // _SAMPLE_LINES)]]
    sample = [line for line in sample if not line.lstrip().startswith("#")]
    text = "".join(sample)
    marks = [mark for mark in _SEPARATORS if mark in text]
    if len(marks) == 1 and len(text.replace(marks[0], "").split()) == 1:
        return marks[0]  # There is no other mark, and no space.
    scores = {mark: _score(sample, mark) if mark in marks else 0 for mark in _SEPARATORS}
    best = max(_SEPARATORS, key=scores.__getitem__)
    spaced = [] if scores[best] >= 2 * len(sample) else [s for s in sample if len(s.split()) > 1]
    spaces = _score(spaced, " ")
    if scores[best] > 0.3 * spaces:
        return best
    if spaces:
        return " "
    return max(reversed(_SEPARATORS), key=lambda mark: sum(mark in line for line in sample))


def _score(lines: list[str], separator: str) -> int:
    """How many numbers the separator sets free, less those it leaves run together."""
    score = 0
    for line in lines:
        cells = _cells(line, separator) if separator in line or separator == " " else []
        if len(cells) < 2:
            continue
        odd = [cell for cell in cells if not is_usual_number(cell) and kind(cell) != "n"]
        score += len(cells) - len(odd)
        score -= 2 * sum(1 for cell in odd if _RUN_TOGETHER.fullmatch(cell.strip()))
    return score
