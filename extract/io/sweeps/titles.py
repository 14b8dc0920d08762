"""What the titles of a file's blocks and columns say of their curves."""

from __future__ import annotations

import re
from dataclasses import replace

from extract.io.metadata.headers import interpret
from extract.io.sniff.names.file_names import read_name
from extract.io.sniff.names.history import is_fresh, read_history
from extract.io.sweeps.series import Split
from extract.io.tables.table import Table

_LEG_TITLE = re.compile(r"(?:fwd|forward|rev|reverse|bwd|backward)(?: (?:sweep|scan))?", re.I)


def read_titles(splits: list[tuple[Table, Split]]) -> None:
    """Make labels of the legs, times, doses and cycles in titles, which then part no device."""
    if not any(table.heading or table.part or found.series.header for table, found in splits):
        return
    read = [
        [read_history(text) for text in (table.heading, table.part, found.series.header)]
        for table, found in splits
    ]
    stated = [above.values | title.values | header.values for above, title, header in read]
    if not any(stated) and not any(table.part for table, _ in splits):
        return
    certain = {name for texts in read for text in texts for name in text.certain}
    names = {name for values in stated for name in values}
    names = {name for name in names if name in certain or len({v.get(name) for v in stated}) > 1}
    for k, ((table, found), (_, title, header)) in enumerate(zip(splits, read, strict=True)):
        part, facts = table.part, found.series.facts
        for name in names & stated[k].keys():
            facts.add(name, stated[k][name])
        if names & title.values.keys():
            part = title.rest
        if names & header.values.keys():
            found.series.part = read_name(interpret(header.rest).tag, "header").rest
            found.series.part = re.sub(r"\S*=\S*", "", found.series.part).strip()
        if names and not stated[k] and (is_fresh(part) or is_fresh(found.series.part)):
            facts.values |= dict.fromkeys(names, 0.0)
            part, found.series.part = ("" if is_fresh(t) else t for t in (part, found.series.part))
        if _LEG_TITLE.fullmatch(part):
            facts.add("direction", part)
            part = ""
        if part != table.part:
            splits[k] = replace(table, part=part), found
