"""The sniffer's course through a file's tables: columns, then conditions, then devices and signs.

Each stage adds to a plan, and `apply` carries that out before the next stage looks at the result.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from extract.curves import DRAIN_DRIVE
from extract.errors import DataError, NoSweepError, VthTableError
from extract.guesses import guess
from extract.io.apply import Given, drafts_of, split_table
from extract.io.metadata.quantities import label_name
from extract.io.metadata.stated_conditions import Facts
from extract.io.plan import Plan, UnclearError
from extract.io.sniff import meanings
from extract.io.sniff.choices import with_choices
from extract.io.sniff.columns import TableRoles, find_roles
from extract.io.sniff.conditions import DrainTrace, add_names, trace_of
from extract.io.sniff.electrodes import find_terminals
from extract.io.sniff.names.device_names import separate_devices
from extract.io.sniff.names.file_names import Place, stem_of, sweep_named
from extract.io.sniff.signs import settle_drain_signs, settle_signs
from extract.io.sniff.source_voltage import shift_to_source
from extract.io.sweeps.drafts import Draft, by_device
from extract.io.sweeps.legs import MIN_POINTS
from extract.io.sweeps.ramps import drain_sweep
from extract.io.sweeps.splitting import SECOND_SWEEP
from extract.io.tables.stepping import curve_shape, is_swept, moves
from extract.io.tables.table import Table

_OF_A_SOLVER = re.compile(r"iterat|newton|converg|\brhs\b", re.IGNORECASE)
_UNREAD_TABLES_NAMED = 3


@dataclass
class Part:
    """One table of a file, and how far the sniffer got with one kind of sweep in it."""

    table: Table
    given: Plan
    kind: str
    #: The table with the meanings that its columns were given. Each keeps its position.
    seen: Table
    roles: TableRoles | None = None
    traces: list[DrainTrace] = field(default_factory=list)
    error: DataError | None = None


@dataclass
class Sniffer:
    """Finds the sweeps of one file, and keeps all that it decides on the way."""

    tables: list[tuple[Table, Plan]]
    place: Place
    #: What the path says, by the usual spellings and by the user's pattern.
    named: Facts
    stamp: Mapping[str, str]
    given: Given
    #: A program that passes arrays has been told that they are amperes.
    is_a_file: bool = True
    #: The user names the device of every curve, so no name is added to.
    is_one_device: bool = False
    parts: list[Part] = field(default_factory=list)
    drafts: dict[str, list[Draft]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def sweeps(self, kind: str) -> list[Draft]:
        """The file's ``gate`` or ``drain`` sweeps, or else the most telling reason for none."""
        before = {id(part.table): part for part in self.parts}
        parts = [
            self._part(table, given, kind, before.get(id(table))) for table, given in self.tables
        ]
        self.parts += parts
        traces = [trace for part in parts for trace in part.traces]
        if not traces:
            raise _refusal(parts, self.place)
        self.notes = _unread_tables(parts) if kind == "gate" else []
        add_names(traces, self.place, self.named)
        made = [(trace, draft) for trace in traces for draft in self._drafts(trace)]
        drafts = [draft for _, draft in made]
        if not self.is_one_device:
            _name_devices([draft for trace, draft in made if "device" not in trace.given.set])
        if kind == "drain":
            settle_drain_signs(drafts, self.place)
        else:
            if not any("vs" in trace.found.series.biases for trace in traces):
                shifted = [d for d in drafts if d.given.get("vs") and "vds" not in d.from_ground]
                for group in by_device(shifted):
                    shift_to_source(group, float(group[0].given["vs"]))
            if not traces[0].given.names_columns and all(map(_is_idle, drafts)):
                raise NoSweepError("V_DS is 0 in every gate sweep, as in a C-V or a leakage test")
            settle_signs(drafts, self.place)
        self.drafts[kind] = drafts
        return drafts

    def _part(self, table: Table, given: Plan, kind: str, earlier: Part | None) -> Part:
        part = Part(table, given, kind, table)
        stated = given.sweeps or (not given.columns and table.swept)
        is_other = stated in ("gate", "drain") and stated != kind
        if is_other or (earlier and not _may_hold_more(earlier)):
            part.error = drain_sweep() if kind == "gate" else NoSweepError("no drain sweep")
            return part
        try:
            part.seen = with_choices(meanings.with_lettered_channels(table), given)
            part.seen = meanings.with_context(part.seen)
            _check_is_a_sweep(part.seen)
            is_clear = part.seen.signals("v", "gate")  # and then the file's name isn't asked
            named = given.sweeps or ("" if is_clear else sweep_named(stem_of(self.place.whole)))
            part.seen = find_terminals(meanings.of_one_kind(part.seen, kind), kind, named)
            if self.is_a_file and "id" not in given.units:
                part.seen = meanings.with_plausible_currents(part.seen)
            _split(part)
        except (NoSweepError, UnclearError) as error:
            part.error = error
        except DataError:
            self.parts.append(part)  # so that the user is shown how far the reading got
            raise
        return part

    def _drafts(self, trace: DrainTrace) -> list[Draft]:
        drafts = drafts_of(trace.found, trace.roles.plan, trace.facts, self.stamp, self.given)
        highest = trace.highest_vds
        for draft in drafts:
            draft.named |= trace.named
            vds, is_given = draft.sweep.meta["vds"], "vd" in draft.given or "vds" in draft.given
            if "vds" in draft.notes:  # a name's minus sign can't be told from a hyphen
                draft.magnitudes |= {"vds"}
                if draft.source and not is_given:
                    note = "vds in the name is measured from the source, and not from ground"
                    draft.notes["vds origin"] = guess("condition", note)
            if abs(vds) > highest and not is_given and "vds" not in trace.given.units:
                note = f"vds is {vds:g} V and not mV, though far beyond the gate's sweep"
                draft.notes["vds unit"] = guess("unit", note)
        return drafts


def _split(part: Part) -> None:
    part.roles = roles = find_roles(part.seen, part.given, part.kind)
    try:
        splits = split_table(part.table, roles.plan, roles.notes)
    except NoSweepError as error:
        # A column that only its header makes a bias must not block the sweep that the user named.
        seen = part.seen
        biases = [*seen.signals("v", "drain"), *seen.signals("v", "body")]
        rivals = [c for c in biases if not c.basis and moves(c.readings) > 0.3]
        if error.code != SECOND_SWEEP or not ({"vgs", "id"} & seen.chosen.keys() and rivals):
            raise
        note = guess("columns", f"{rivals[0].header} is no bias, as it moves with the gate")
        seen = seen.changing({c: c.ignored("it moves with the gate", "guess") for c in rivals})
        part.seen = replace(seen, notes=[*seen.notes, note], complete=False)
        return _split(part)
    part.traces = [trace_of(part.seen, part.given, roles, found) for found in splits]
    return None


def _may_hold_more(part: Part) -> bool:
    """Whether a table that was searched for gate sweeps is worth searching for drain sweeps."""
    if not part.traces:
        return not isinstance(part.error, VthTableError)
    is_driven = any(DRAIN_DRIVE in trace.found.values for trace in part.traces)
    for column in {*part.table.signals("v", "drain"), *part.seen.signals("v", "drain")}:
        steps = np.abs(np.diff(column.readings)) > 1e-3
        if is_driven:  # A drain that follows the gate is swept only where the gate rests.
            steps &= np.abs(np.diff(part.seen.signals("v", "gate")[0].readings)) < 1e-3
        if (steps[1:] & steps[:-1]).any():
            return True
    return False


def _check_is_a_sweep(table: Table) -> None:
    """Refuse the tables that this package writes itself, and others like them."""
    if not table.free_form or {"vgs", "id"} <= table.chosen.keys():
        return
    names = {label_name(column.header) for column in table.columns}
    has_vth = table.signals("vth", "") or any(name.startswith(("vth_", "vt_")) for name in names)
    if has_vth and not table.signals("v", "gate"):
        raise VthTableError(
            "a table of threshold voltages, and not of curves",
            "`vth fit` and `vth analyse` take it as it is.",
            code="threshold-table",
        )
    if "residual" in names:
        raise NoSweepError("the residuals of a fit, and not a measurement", code="not-data")


def _refusal(parts: list[Part], place: Place) -> DataError:
    # A line of a banner may pass for a table, and its error would hide that of the data.
    errors = [part.error for part in sorted(parts, key=_is_a_scrap) if part.error]
    columns = [column for part in parts for column in part.table.columns]
    if not any(part.given.columns for part in parts) and not any(
        column.meaning.name in ("v", "i") for column in columns
    ):
        words = [*(part.table.heading for part in parts), *(column.header for column in columns)]
        is_log = place.whole.lower().endswith(".log") and len(parts) > _UNREAD_TABLES_NAMED
        if is_log or _OF_A_SOLVER.search(" ".join(words)):
            return NoSweepError("a solver's log, and not a table of data", code="solver-log")
    errors.sort(key=lambda e: (not isinstance(e, VthTableError), not isinstance(e, UnclearError)))
    return errors[0] if errors else NoSweepError("no table of numbers", code="not-data")


def _is_a_scrap(part: Part) -> bool:
    return part.table.size < MIN_POINTS


def _unread_tables(parts: list[Part]) -> list[str]:
    """A note for each table that may be a sweep, unless the user's columns say which to read."""
    unclear = [
        part.table
        for part in parts
        if part.error and not (part.given.columns or _is_a_scrap(part))
        if isinstance(part.error, UnclearError) or _has_a_switching_curve(part)
    ]
    return [
        guess(
            "unread-table", f"a table with unclear columns is not read ({t.place or t.listing()})"
        )
        for t in unclear[:_UNREAD_TABLES_NAMED]
    ]


def _has_a_switching_curve(part: Part) -> bool:
    """Whether, in a table that a person made, some column switches on along a swept one."""
    if not part.table.free_form or (part.error and part.error.code == "drain-sweep"):
        return False
    columns = [c for c in part.table.columns[:20] if c.values is not None and not c.meaning.derived]
    swept = [c for c in columns if c.meaning.name in ("", "v") and is_swept(c.readings)][:3]
    others = [c for c in columns if c.meaning.name in ("", "i") and c not in swept]
    return any(curve_shape(x.readings, y.readings) == "transfer" for x in swept for y in others)


def _name_devices(drafts: list[Draft]) -> None:
    """Keep apart the transistors that would share a name, and record that for the plan."""
    if len(drafts) < 2:
        return
    before = [draft.sweep.meta.copy() for draft in drafts]
    separate_devices(drafts)
    for draft, old in zip(drafts, before, strict=True):
        if (new := draft.sweep.meta) != old:
            draft.corrections |= {k: new.get(k, np.nan) for k in old if new.get(k) is not old[k]}


def _is_idle(draft: Draft) -> bool:
    if draft.sweep.meta["vds"] != 0 or draft.vds_given:
        return False
    from_ground = draft.shape.trend(10) == "p" and draft.sweep.vgs.min() >= 0  # in spite of V_GS
    return draft.source_stated or (draft.referred and not from_ground)
