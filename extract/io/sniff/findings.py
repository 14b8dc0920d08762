"""What the sniffer concluded about a file: as a complete plan, and as decisions to show."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import Any

from extract.io.metadata.headers import TERMINALS
from extract.io.plan import LOCATING, Choice, Plan
from extract.io.sniff.sweeps import Part, Sniffer
from extract.io.tables.source import Source
from extract.io.tables.table import Table
from extract.labels import some

#: The formats whose tables a plan can give by their rows. Those of others it gives by number.
ORDINARY = ("table", "workbook")
_COLUMNS_IN_A_KEY = 40
_ASSIGNED = re.compile(r"= ?[-+]?[\d.]+")


def layout_of(source: Source, name: str, tables: list[Table]) -> str:
    """The format and each distinct table's headers. Values in them, as in Vds=1, don't count."""
    if not tables:
        return f"{name or 'file'} {PurePath(source.path).suffix.lower()}".strip()
    return f"{name}: {' | '.join(dict.fromkeys(map(_headers_of, tables)))}"


def _headers_of(table: Table) -> str:
    headers = some((column.header or "?" for column in table.columns), _COLUMNS_IN_A_KEY)
    return _ASSIGNED.sub("=", headers)


def complete_plan(source: Source, name: str, sniffer: Sniffer | None, is_whole: bool) -> Plan:
    """All the decisions about a file. Sniffing is off only in the plan of one that was read."""
    parts = sniffer.parts if sniffer else []
    used = [part for part in parts if part.traces] if is_whole else parts[:1]
    drafts = sniffer.drafts if sniffer and is_whole else {}
    plan = Plan(
        sniff=False if is_whole else None,
        format=name or None,
        encoding=source.plan.encoding or source.guessed_encoding or None,
        separator=source.separator or source.plan.separator,
        decimal=source.plan.decimal,
        gate_sweeps=_by_name([draft.corrections for draft in drafts.get("gate", ())]),
        drain_sweeps=_by_name([draft.corrections for draft in drafts.get("drain", ())]),
    )
    # Which arrays make a table depends on the names that the user gives, so those are kept too.
    headers = {c.header for part in used if not part.table.region for c in part.table.columns}
    named = source.plan.columns.items()
    arrays = {role: each for role, each in named if role not in TERMINALS and headers >= {*each}}
    tables = [_table_plan(part, name) for part in used]
    if len(tables) == 1 and not arrays:
        return plan | tables[0]
    return replace(plan, columns=arrays, tables=tables or None)


def _table_plan(part: Part, name: str) -> Plan:
    table, region = part.table, part.table.region
    plan = part.roles.plan if part.roles else Plan()
    if part.traces:
        facts: list[Mapping[str, Any]] = [{}] * len(plan.columns["id"])
        for trace in part.traces:
            facts[trace.found.series.current[0]] = trace.facts.values
        plan = replace(plan, assume=_by_name(facts))
    if region is None or name not in ORDINARY:
        given = part.given
        where = {key: getattr(given, key) for key in given.stated() if key in LOCATING}
        return replace(plan, block=[table.number], **where)
    left, right = region.span or (None, None)

    def within(choices: Iterable[Choice]) -> list[Choice]:
        return [each and int(each) - table.columns_before for each in choices]

    first, last = region.rows[0], region.rows[-1]
    return replace(
        plan,
        sheet=region.sheet or None,
        in_rows=region.in_rows or None,
        first_row=first + 1,
        last_row=last + 1,
        skip_rows=[k + 1 for k in sorted(region.skipped) if first < k < last] or None,
        first_column=None if left is None else left + 1,
        last_column=right,
        headers=list(region.headers) or None,
        columns={role: within(choices) for role, choices in plan.columns.items()},
        labels=within(plan.labels or ()) or None,
    )


def _by_name(rows: list[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """A list for each name, with "" where a row lacks it, or one value if all rows agree."""
    names = dict.fromkeys(name for row in rows for name in row)
    lists = {name: [row.get(name, "") for row in rows] for name in names}
    return {name: each[:1] if len(set(each)) == 1 else each for name, each in lists.items()}
