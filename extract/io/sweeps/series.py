"""Each drain current of a table, with its gate voltage, biases and labels."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from extract.curves import DRAIN_DRIVE, Floats
from extract.errors import plural
from extract.guesses import guess
from extract.io.metadata.stated_conditions import Facts, facts_in_text
from extract.io.sniff.names.file_names import read_name
from extract.io.sweeps.biases import without_bad_readings
from extract.io.sweeps.column_values import conditions_and_labels, scaled
from extract.io.sweeps.legs import Leg, Ramp
from extract.io.sweeps.pairing import drain_currents, partners, swept_gates, unpaired
from extract.io.tables.table import Column, Table

#: Few gates stand more, so a higher voltage with no unit is probably in mV.
_MOST_VOLTS = 200
_LEG = re.compile(r"\b(?:fwd|forward|rev|reverse|bwd|backward)\b", re.IGNORECASE)
_TIED = re.compile(r"v_?gs?\s*=\s*v_?ds?|v_?ds?\s*=\s*v_?gs?", re.IGNORECASE)


@dataclass(slots=True)
class Series:
    """One drain current and what goes with it, row by row. It may hold many sweeps."""

    swept: Floats
    id: Floats
    ig: Floats | None
    #: By name: ``vds`` or ``vd``, ``vbs`` or ``vb``, and ``vs``.
    biases: dict[str, Floats]
    #: Known conditions. A change in one starts a new curve.
    conditions: dict[str, NDArray[Any]]
    #: Other columns, which are labels if they hold still along each sweep.
    others: dict[str, NDArray[Any]]
    facts: Facts
    notes: list[str]
    part: str
    breaks: list[int] = field(default_factory=list)
    seams: list[int] = field(default_factory=list)
    #: The current's header, if it tells this curve from others.
    header: str = ""
    #: The gate's header says V_GS, and not just V_G.
    referred: bool = False
    #: The names of the samples and biases that the header marks as magnitudes.
    magnitudes: frozenset[str] = frozenset()

    @property
    def drain(self) -> Floats | None:
        """The drain's voltage, from the source or from ground."""
        return self.biases.get("vds", self.biases.get("vd"))


@dataclass(slots=True)
class Split:
    """The usable rows of a series, its legs, and for each name a value for each leg."""

    series: Series
    legs: list[Leg]
    values: dict[str, list[Any]]
    ramps: list[Ramp]
    #: How many legs were dropped because another bias was swept along them.
    unsteady: int = 0
    #: What was guessed about single legs, by the row at which each starts.
    guesses: dict[int, str] = field(default_factory=dict)

    def spans(self) -> Floats:
        """How far the gate voltage goes along each leg."""
        gate, legs = self.series.swept, self.legs
        return np.abs(gate[[leg.stop - 1 for leg in legs]] - gate[[leg.start for leg in legs]])

    def only(self, kept: NDArray[np.bool_]) -> Split:
        """The same with only these legs."""
        if kept.all():
            return self
        picked = np.flatnonzero(kept).tolist()
        values = {name: [each[k] for k in picked] for name, each in self.values.items()}
        return replace(self, legs=[self.legs[k] for k in picked], values=values)


def find_series(table: Table) -> list[Series]:
    """A series for each drain current of a table whose terminals are known."""
    signals: dict[tuple[str, str], list[Column]] = {}
    for column in table.columns:
        if column.meaning.name in ("v", "i") and (column.values is not None or column.fault):
            signals.setdefault((column.meaning.name, column.meaning.electrode), []).append(column)
    notes = list(table.notes)
    currents = drain_currents(
        signals.get(("i", "drain"), []), signals.get(("v", "gate"), []), notes
    )
    gates = swept_gates(table, signals.get(("v", "gate"), []), len(currents))
    signals["v", "gate"] = gates
    conditions, others = conditions_and_labels(table, gates, notes)
    order = {id(column): k for k, column in enumerate(table.columns)}
    matches = {key: partners(currents, found, order) for key, found in signals.items()}
    made = []
    for k, current in enumerate(currents):
        own = {key: matched[k] for key, matched in matches.items()}
        series = _series(table, current, own, list(notes))
        series.conditions, series.others = conditions, others
        made.append(series)
    return made


def _series(
    table: Table, current: Column, own: dict[tuple[str, str], Column | None], notes: list[str]
) -> Series:
    gate, leak, source = own["v", "gate"], own.get(("i", "gate")), own.get(("v", "source"))
    if gate is None:
        raise unpaired(table)
    vgs, biases = scaled(gate), {}
    magnitudes = {"vgs"} if gate.meaning.magnitude else set()
    swept = vgs
    if not gate.meaning.unit and (np.abs(vgs) > _MOST_VOLTS).any():
        notes.append(
            guess("unit", f"vgs has no unit, taken as V, though it is over {_MOST_VOLTS} V")
        )
    if current.meaning.normalised:
        notes.append(guess("columns", f"id is {current.header}, taken as the whole current"))

    def held(column: Column) -> Floats:
        values, count = without_bad_readings(scaled(column), swept)
        if count:
            stray = f"{plural(count, 'stray reading')} of the {column.meaning.electrode}'s voltage"
            note = f"{stray} taken as the bias before and after"
            notes.append(guess("bad-readings", note))
        return values

    if source is not None:
        biases["vs"] = held(source)
        vgs = vgs if gate.meaning.referred else vgs - biases["vs"]
    for electrode, name in (("drain", "vd"), ("body", "vb")):
        if (column := own.get(("v", electrode))) is not None:
            values = held(column)
            if "vs" in biases and not column.meaning.referred:
                values = values - biases["vs"]
            biases[f"{name}s" if column.meaning.referred or "vs" in biases else name] = values
            magnitudes |= {f"{name}s"} if column.meaning.magnitude else set()
    if gate.meaning.sign < 0 and "vds" in biases:
        magnitudes.add("vds")  # beside V_SG, a drain voltage is V_SD
    facts, part = Facts(dict(table.facts.values), dict(table.facts.notes)), ""
    tag = current.meaning.tag or gate.meaning.tag
    if _TIED.search(gate.header):
        facts.add(DRAIN_DRIVE, "gate")
        tag = current.meaning.tag
    if tag:
        if leg := _LEG.search(tag):
            facts.add("direction", leg[0])
            tag = _LEG.sub("", tag)
        stated = facts_in_text(tag)
        named = read_name(
            re.sub(r"\S+\s*=\s*\S+(?: m?V\b)?", "", tag) if stated.values else tag, "header"
        )
        facts, part = facts | named.facts | stated, named.rest
    if current.meaning.unit and current.meaning.unit.dimension == "A/um":
        facts.add("id_unit", "A/um")
    if current.compliance:
        facts.add("compliance", current.compliance)
    three = table.complete and all(at in ("gate", "drain", "source") for _, at in own)
    if three and not {"vb", "vbs"} & facts.values.keys():
        facts.add("vbs", 0.0, "vbs is 0: the device has no body terminal")
    amps = scaled(current)
    if (
        "compliance" in facts.values
        and (np.abs(amps) > 1.2 * float(facts.values["compliance"])).any()
    ):
        del facts.values["compliance"]  # it was the gate's
    ig = None if leak is None or leak.fault or leak.meaning.odd_unit else scaled(leak)
    series = Series(vgs, amps, ig, biases, {}, {}, facts, notes, part, table.breaks, table.seams)
    series.header = current.header if current.meaning.tag else ""
    series.referred, series.magnitudes = gate.meaning.referred, frozenset(magnitudes)
    return series
