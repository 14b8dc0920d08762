"""What names, titles, headers and the lines above a table say of each of its currents."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from extract.curves import DRAIN_DRIVE
from extract.devices.history import is_fresh, read_history
from extract.devices.names import gate_bias_in
from extract.guesses import guess
from extract.io.metadata.headers import interpret
from extract.io.metadata.stated_conditions import Facts, facts_in_text, voltage_in
from extract.io.plan import SWEPT, Plan
from extract.io.sniff.columns import TableRoles
from extract.io.sniff.names.file_names import Place, read_name
from extract.io.sweeps.series import Split
from extract.io.tables.table import Table

_LEG = re.compile(r"\b(?:fwd|forward|rev|reverse|bwd|backward)\b", re.IGNORECASE)
_LEG_TITLE = re.compile(rf"{_LEG.pattern}(?: (?:sweep|scan))?", re.IGNORECASE)
_TIED = re.compile(r"v_?gs?\s*=\s*v_?ds?|v_?ds?\s*=\s*v_?gs?", re.IGNORECASE)
_GATE_BIAS = re.compile(r"(?<![a-z])v_?gs?[\s=_]*[-+m]?\d\S*(?: m?V\b)?", re.IGNORECASE)


@dataclass
class DrainTrace:
    """One drain current of a table, cut into sweeps, and what the file says of it."""

    table: Table
    given: Plan
    roles: TableRoles
    found: Split
    #: What the file states, and then also what its names suggest.
    facts: Facts
    #: The title of its table and the rest of its own header, without the values in them.
    title: str
    tag: str
    #: Its header, if that tells it from the table's other currents.
    header: str
    #: The file states the device's name.
    named: bool = False

    @cached_property
    def highest_vds(self) -> float:
        """Beyond this a V_DS is implausible: five times the gate's sweep, and 5 V more."""
        return float(5 * np.abs(self.found.series.swept).max() + 5)


def trace_of(table: Table, given: Plan, roles: TableRoles, found: Split) -> DrainTrace:
    """A current with the facts of its table, and those in its own header."""
    series = found.series
    current, swept = (roles.signals[role][series.current[0]] for role in ("id", SWEPT[series.kind]))
    assert current is not None and swept is not None
    facts, title = Facts(dict(table.facts.values), dict(table.facts.notes)), table.part
    tag = current.meaning.tag or swept.meaning.tag
    if series.kind == "drain":
        for text in (table.heading, title, tag):
            facts |= _gate_bias(text, is_name=text is not table.heading)
        title, tag = (_GATE_BIAS.sub("", text).strip(" _,") for text in (title, tag))
    elif _TIED.search(swept.header):
        facts.add(DRAIN_DRIVE, "gate")
        tag = current.meaning.tag
    elif tag and table.heading:
        facts |= voltage_in(table.heading, "drain", tag)  # Vd_lin, for the current Id_lin
    if tag:
        if leg := _LEG.search(tag):
            facts.add("direction", _direction(leg[0]))
            tag = _LEG.sub("", tag)
        stated = facts_in_text(tag)
        named = read_name(
            re.sub(r"\S+\s*=\s*\S+(?: m?V\b)?", "", tag) if stated.values else tag, "header"
        )
        facts, tag = facts | named.facts | stated, named.rest
    if current.compliance:
        facts.add("compliance", current.compliance)
    if roles.has_no_body and not {"vb", "vbs"} & facts.values.keys():
        facts.add("vbs", 0.0, "vbs is 0: the device has no body terminal")
    limit = facts.values.get("compliance")
    if limit is not None and (np.abs(series.id) > 1.2 * float(limit)).any():
        del facts.values["compliance"]  # it was the gate's
    header = current.header if current.meaning.tag else ""
    return DrainTrace(
        table, given, roles, found, facts, title, tag, header, "device" in facts.values
    )


def _direction(word: str) -> str:
    return "forward" if word[0] in "fF" else "reverse"


def _gate_bias(text: str, *, is_name: bool) -> Facts:
    facts = voltage_in(text, "gate")
    if is_name and text and not facts.values and (volts := gate_bias_in(text)) is not None:
        facts.add("vgs", volts)
    return facts


def add_names(traces: list[DrainTrace], place: Place, named: Facts) -> None:
    """Put what the path and the titles say under each trace's own facts, and name its device.

    `named` has the path's facts, with those that the user's pattern finds.
    """
    _read_titles(traces)
    parts = {(trace.title, trace.tag) for trace in traces}
    several = len({title for title, _ in parts}) > 1
    for trace in traces:
        series, titled = trace.found.series, read_name(trace.title, "title")
        facts = Facts({"device": place.device})
        if series.kind == "drain" and place.vgs is not None:
            facts.add("vgs", place.vgs, "vgs from the file name")
        facts |= named | titled.facts
        if abs(float(facts.values.get("vds", 0))) > trace.highest_vds:
            _forget(facts, "vds")  # "vd50" was in mV, or no voltage at all
        if trace.given.assume:
            facts |= Facts(trace.given.for_current("assume", *series.current))
        for grounded in {"vg", "vd", "vb"} & {*trace.facts.values, *trace.found.values}:
            _forget(facts, f"{grounded}s")
        trace.facts = facts = facts | trace.facts
        _forget(facts, *(("vgs", "vg") if series.kind == "gate" else ("vds", "vd", "borrowed vds")))
        if not trace.named:
            # A number alone tells a bias step no less often than a device.
            tag = trace.tag if len(parts) > 1 and not trace.tag.isdecimal() else ""
            words = (facts.values["device"], titled.rest if several else "", tag)
            facts.values["device"] = " ".join(filter(None, map(str, words))).strip()
    _doubt_gate_biases(traces)


def _forget(facts: Facts, *names: str) -> None:
    for name in names:
        facts.values.pop(name, None)
        facts.notes.pop(name, None)


def _doubt_gate_biases(traces: list[DrainTrace]) -> None:
    """If all drain sweeps but the first have a gate voltage above them, it may be a footer."""
    if traces[0].found.series.kind == "drain" and len(traces) > 1:
        first, *rest = ({"vg", "vgs"} & {*t.facts.values, *t.found.values} for t in traces)
        for trace in traces[1:] if not first and all(rest) else ():
            note = "vgs is the one written above the sweep, though the first sweep has none"
            trace.facts.notes["vgs"] = guess("condition", note)


def _read_titles(traces: list[DrainTrace]) -> None:
    """Make labels of the legs, times, doses and cycles in titles, which then part no device."""
    texts = [(trace.table.heading, trace.title, trace.header) for trace in traces]
    if not any(map(any, texts)):
        return
    read = [[read_history(text) for text in each] for each in texts]
    stated = [above.values | title.values | header.values for above, title, header in read]
    certain = {name for each in read for text in each for name in text.certain}
    names = {name for values in stated for name in values}
    names = {name for name in names if name in certain or len({v.get(name) for v in stated}) > 1}
    for trace, own, (_, title, header) in zip(traces, stated, read, strict=True):
        for name in names & own.keys():
            trace.facts.add(name, own[name])
        if names & title.values.keys():
            trace.title = title.rest
        if names & header.values.keys():
            tag = read_name(interpret(header.rest).tag, "header").rest
            trace.tag = re.sub(r"\S*=\S*", "", tag).strip()
        if names and not own and (is_fresh(trace.title) or is_fresh(trace.tag)):
            trace.facts.values |= dict.fromkeys(names, 0.0)
            trace.title, trace.tag = ("" if is_fresh(t) else t for t in (trace.title, trace.tag))
        if _LEG_TITLE.fullmatch(trace.title):
            trace.facts.add("direction", _direction(trace.title))
            trace.title = ""
