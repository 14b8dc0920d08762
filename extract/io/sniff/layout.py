"""Find the tables in rows of cells, among titles, settings, empty rows and footers."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from extract.io.metadata.cells import Row, kind, text_of
from extract.io.metadata.headers import interpret
from extract.io.metadata.quantities import TEXTUAL
from extract.io.metadata.stated_conditions import Facts, fact_name, facts_in_row, facts_in_rows
from extract.io.plan import Plan
from extract.io.sniff.header_rows import (
    Header,
    header_row,
    is_numbering,
    listed_headers,
    over_the_numbers,
    recognised,
    without_corner,
)
from extract.io.tables.columns import build_table
from extract.io.tables.table import Table

_SUMMARY = re.compile(r"(?:total|sum|mean|average|avg|median|st\.?d\.? ?(?:dev|ev)?):?", re.I)
_DIGITS = re.compile(r"[-+.\d]+")
_COMMENT = ("#", "!", "%", "*", "//")
_HEADER_ROWS = 5
_HEADING_ROWS = 30


@dataclass(slots=True)
class _Block:
    """Rows of data by position, and the other rows since the block before."""

    above: list[int]
    anchors: list[int]  # the columns that hold numbers
    rows: list[int] = field(default_factory=list)
    #: How many of `rows` come before each remark that interrupts them.
    seams: list[int] = field(default_factory=list)
    skipped: list[int] = field(default_factory=list)


def find_tables(
    rows: list[Row], plan: Plan, *, unfinished: bool = False, sheet: str = ""
) -> list[Table]:
    """Every table in the rows that the plan allows. `unfinished`: the text has no last line end."""
    unfinished = unfinished and (plan.last_row or len(rows)) >= len(rows)
    if plan.last_row or plan.skip_rows:
        skipped = set(plan.skip_rows or ())
        rows = [[] if k in skipped else row for k, row in enumerate(rows[: plan.last_row], 1)]
    blocks, footer = _blocks(rows, plan)
    tables: list[Table] = []
    gaps = []
    headers: list[str] = []
    for block in blocks:
        if not plan.last_row:
            _drop_summary(rows, block)
        above = [rows[k] for k in block.above]
        width = max(len(rows[k]) for k in block.rows[:50])
        own, used, doubt = _header(rows, block, width, plan)
        headers = own or (headers if len(headers) == width else [])
        cut = unfinished and block.rows[-1] == len(rows) - 1
        names = plan.headers or headers
        table = build_table(names, rows, block.rows, plan.decimal, sheet=sheet, unfinished=cut)
        table.doubt, table.seams = None if plan.headers else doubt, block.seams
        assert table.region is not None
        table.region.header_row = min(used, default=None)
        table.region.skipped = [*block.skipped, *(k - 1 for k in plan.skip_rows or ())]
        gap = [rows[k] for k in block.above if k not in used]
        gaps.append(gap + _beside([*above[-1:], *(rows[k] for k in block.rows[:20])]))
        table.heading = "\n".join(_line(row)[:200] for row in gap[-_HEADING_ROWS:])
        if len(blocks) > 1:
            table.part = _title(gap) or (tables[-1].part if tables else "")
        tables.append(table)
    _share_facts(tables, [facts_in_rows(gap) for gap in (*gaps, [rows[k] for k in footer])])
    return tables


def _header(rows: list[Row], block: _Block, width: int, plan: Plan) -> Header:
    """A block's header, with the positions of its rows in the sheet."""
    first = rows[block.rows[0]]
    if _filled(first) < 2:  # a reading is missing, so the next rows show the columns
        first = max((rows[k] for k in block.rows[:5]), key=_filled)
    if plan.header_row == 0:
        return Header([], set())
    near, given = block.above[-_HEADER_ROWS:], None
    if plan.header_row and plan.header_row - 1 in block.above:
        # Only the row right under the header may hold its units. Others are remarks.
        at = block.above.index(plan.header_row - 1)
        near, given = block.above[at : at + (2 if len(block.above) - at > _HEADER_ROWS else 5)], 0
    names, used, doubt = header_row([rows[k] for k in near], first, width, given)
    if given is None and recognised(names) <= 1:
        if listed := listed_headers([rows[k] for k in block.above], width):
            return Header(listed, set())
        if (
            not names
            and near
            and plan.columns
            and (names := over_the_numbers(rows[near[-1]], first))
        ):
            return Header(names, {near[-1]})
    return Header(names, {near[n] for n in used}, doubt)


def text_table(rows: list[Row], decimal: str | None, sheet: str = "") -> list[Table]:
    """The rows as one table under the first full row, for a table that may hold no number."""
    filled = [k for k, row in enumerate(rows) if _filled(row) and not _is_comment(row)]
    width = max((_filled(rows[k]) for k in filled), default=0)
    filled = filled[next((n for n, k in enumerate(filled) if _filled(rows[k]) == width), 0) :]
    if len(filled) < 2:
        return []
    headers = [text_of(cell) for cell in rows[filled[0]]]
    return [build_table(headers, rows, filled[1:], decimal, sheet=sheet)]


def _blocks(rows: list[Row], plan: Plan) -> tuple[list[_Block], list[int]]:
    blocks: list[_Block] = []
    start = plan.first_row - 1 if plan.first_row else plan.header_row or 0
    gap = [k for k, row in enumerate(rows[:start]) if _filled(row)]
    block, first, last = None, 0, 0
    for k, row in enumerate(rows[start:], start):
        if block and not gap:
            try:  # nearly every row of a file takes this path
                float(row[first]), float(row[last])
            except (ValueError, TypeError, IndexError):
                pass
            else:
                block.rows.append(k)
                continue
        if not _filled(row):
            continue
        if block and len(gap) <= _HEADER_ROWS and _continues(row, block, bool(gap)):
            stray = _interruption(rows, gap, block, row)
            if stray is not None:
                block.seams += [len(block.rows)] if len(gap) > len(stray) else []
                block.rows += [*stray, k]
                block.skipped += [n for n in gap if n not in stray]
                gap = []
                continue
        rows[k] = without_corner(row)
        if k + 1 == plan.first_row:
            anchors = [n for n, cell in enumerate(row) if kind(cell) == "n"]
            while gap and gap[-1] + 1 != plan.header_row and _kinds(rows[gap[-1]]) == _kinds(row):
                gap.pop()  # the rows of data that the user leaves out
        else:
            anchors = _starts(rows, k, gap)
        if anchors:
            block, gap = _Block(gap, anchors, [k]), []
            first, last = anchors[0], anchors[-1]
            blocks.append(block)
        else:
            gap.append(k)
    return blocks, gap


def _drop_summary(rows: list[Row], block: _Block) -> None:
    """Cut off a total, a mean or a footer under the data, and the rows that follow it."""
    for n in range(max(len(block.rows) - 6, 1), len(block.rows)):
        lead, is_set_off = text_of(rows[block.rows[n]][0]), block.rows[n] - block.rows[n - 1] > 1
        is_footer = (
            is_set_off and block.anchors[0] == 0 and lead[:1].isalpha() and kind(lead) == "t"
        )
        if is_footer or _SUMMARY.fullmatch(lead):
            del block.rows[n:]
            return


def _starts(rows: list[Row], k: int, gap: list[int]) -> list[int]:
    """The columns of numbers, if row `k` is the first of a table."""
    row = rows[k]
    kinds = _kinds(row)
    anchors = [n for n, what in enumerate(kinds) if what == "n"]
    if not anchors or _is_comment(row) or (kinds[0] == "t" and _is_setting(row)):
        return []
    if k == 0 and is_numbering(row):
        return []
    later = [other for other in rows[k + 1 : k + 12] if _filled(other)][:2]
    lead = next(n for n, what in enumerate(kinds) if what)
    if kinds[lead] == "t" and interpret(text_of(row[lead])).name == "v":
        return []  # "Vg, 0.05, 1.0" heads a wide table
    for header in (rows[n] for n in gap[-_HEADER_ROWS:]):
        names = [interpret(text_of(cell)).name for cell in header[: len(row)]]
        under = [n for n in anchors if n < len(names) and names[n] and names[n] not in TEXTUAL]
        if under and not facts_in_row(header).values:
            return [n for n in anchors if n >= len(names) or names[n] not in TEXTUAL]
    agree = all(sum(kind(o[n]) == "n" for n in anchors if n < len(o)) >= 2 for o in later)
    return anchors if len(anchors) >= 2 and len(later) == 2 and agree else []


def _continues(row: Row, block: _Block, after_gap: bool) -> bool:
    if _is_comment(row):
        return False
    kinds = [kind(row[n]) if n < len(row) else "" for n in block.anchors]
    numbers, texts = kinds.count("n"), kinds.count("t")
    lead = next(cell for cell in row if text_of(cell))
    if kind(lead) == "t" and (_SUMMARY.fullmatch(text_of(lead)) or _is_setting(row)):
        return False
    if not numbers and not texts:
        return not after_gap and (_filled(row) > 2 or kind(lead) != "t")
    return numbers > texts or (numbers == texts and kinds[0] == "n")


def _interruption(rows: list[Row], gap: list[int], block: _Block, row: Row) -> list[int] | None:
    """The damaged rows among those that interrupt a block before `row`, or None if they end it.

    A remark or a page's heading may stand in the midst of a sweep. Where a sweep starts again,
    it is taken for the title of the next.
    """
    if not gap:
        return []
    first, last = (rows[block.rows[k]] for k in (0, -1))
    if any(first[n : n + 1] == row[n : n + 1] != last[n : n + 1] for n in block.anchors):
        return None
    damaged = []
    heading = [rows[k] for k in block.above[-_HEADER_ROWS:]]
    titles = {_DIGITS.sub("", _line(other)) for other in heading}
    repeats_header = any(rows[k] in heading and recognised(rows[k]) for k in gap)
    for k, other in ((k, rows[k]) for k in gap if rows[k] not in heading):
        if facts_in_row(other).values or recognised(other):
            return None
        worded = _is_comment(other) and any(map(str.isalnum, _line(other)))
        if worded and (repeats_header or _DIGITS.sub("", _line(other)) in titles):
            return None  # the next block's title
        if not _is_comment(other) and any(map(str.isalnum, "".join(map(text_of, other)))):
            if len(other) != len(first) or "n" not in map(kind, other):
                return None
            damaged.append(k)
    return damaged


def _beside(rows: list[Row]) -> list[Row]:
    """Settings typed to the right of a table, beyond its last empty column."""
    filled = {n for row in rows for n, cell in enumerate(row) if text_of(cell)}
    edge = max(set(range(max(filled))) - filled, default=0)
    sides = (row[edge:] for row in rows if edge > min(filled))
    return [side for side in sides if 0 < _filled(side) <= 3 and _is_setting(side)]


def _share_facts(tables: list[Table], gaps: list[Facts]) -> None:
    """Give each table the facts above it, or below it for those that come as footers."""
    footers = gaps[-1].values.keys() - gaps[0].values.keys()
    running = Facts()
    for table, above, below in zip(tables, gaps, gaps[1:], strict=False):
        running |= above
        table.facts = gaps[-1] | running
        for name in footers:
            table.facts.values[name] = below.values.get(name, gaps[-1].values[name])


def _title(rows: list[Row]) -> str:
    for row in reversed(rows[-_HEADER_ROWS:]):
        text = _line(row).strip("#!%*/=- ")
        if text and len(text) <= 40 and not re.search("[:=]|__", text):
            return text
    return ""


def _kinds(row: Row) -> list[str]:
    return [kind(cell) for cell in row]


def _line(row: Row) -> str:
    return " ".join(filter(None, map(text_of, row)))


def _filled(row: Row) -> int:
    return sum(map(bool, map(text_of, row)))


def is_remark(cell: str) -> bool:
    """Whether a row that starts with this cell may be a comment, a total or a setting."""
    return _is_comment([cell]) or bool(_SUMMARY.fullmatch(cell.strip()) or fact_name(cell))


def _is_setting(row: Row) -> bool:
    """``Vds, 0.05`` or ``Vds = 0.05``, as against a row of data with a label in front."""
    lead = next(text for cell in row if (text := text_of(cell)))
    if "=" in lead[:-1] and len(row) > 2 and [*map(kind, row[:20])].count("n") >= 2:
        return False  # a remark in front of a reading
    marked = any(mark in lead for mark in ":=") or "=" in map(text_of, row[:4])
    return bool(marked or fact_name(lead)) and bool(facts_in_row(row).values)


def _is_comment(row: Row) -> bool:
    first = row[0].lstrip() if isinstance(row[0], str) else ""
    return first.startswith(_COMMENT) and not re.fullmatch(r"#\d+|#[A-Z/0]{3,}[!?]?", first)
