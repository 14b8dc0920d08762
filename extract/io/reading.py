"""From a file to its curves: choose the format, find the tables, then sniff and apply."""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import Any

from extract.curves import Sweep
from extract.errors import DataError, NoSweepError
from extract.io.apply import Given, apply_plan
from extract.io.device_table import device_table
from extract.io.formats import formats_to_try, located_tables
from extract.io.formats.base import Format
from extract.io.limits import load_bytes
from extract.io.metadata.stated_conditions import Facts
from extract.io.options import ReadOptions
from extract.io.plan import SWEPT, Plan, UnclearError
from extract.io.plan_writing import entry_text
from extract.io.sniff.electrodes import LOAD_LINE
from extract.io.sniff.findings import complete_plan, layout_of
from extract.io.sniff.names.file_names import Place, read_path
from extract.io.sniff.names.name_patterns import match_pattern
from extract.io.sniff.sweeps import Sniffer
from extract.io.tables.source import Source, blaming
from extract.io.tables.table import Table

_DEFAULTS = ReadOptions()


@dataclass
class Contents:
    """The sweeps of one file, or why it has none, and all that was decided on the way."""

    source: Source
    options: ReadOptions
    format: str = ""
    tables: list[tuple[Table, Plan]] = field(default_factory=list)
    #: None if the plan switches sniffing off, or if no table was reached.
    sniffer: Sniffer | None = None
    gate: list[Sweep] = field(default_factory=list)
    drain: list[Sweep] = field(default_factory=list)
    error: DataError | None = None
    #: Why the drain sweeps can't be read, where the gate sweeps can.
    drain_fault: DataError | None = None

    @cached_property
    def complete_plan(self) -> Plan:
        """The plan that gives these curves with sniffing off. After an error it is partial."""
        values = {name: [value] for name, value in self.options.values.items()}
        plan = self.source.plan
        if plan.sniff is not False and not plan.skip:
            plan = complete_plan(self.source, self.format, self.sniffer, self.error is None)
        if not values:
            return plan
        tables = plan.tables and [t | Plan(set=values) if t.set else t for t in plan.tables]
        return plan | Plan(set=values, tables=tables)

    @property
    def plan(self) -> str:
        """The complete plan as an entry of a plan file, which a store keeps."""
        return entry_text(self.complete_plan.entry())

    @property
    def table_plans(self) -> list[Plan]:
        """The plan of each table that gave sweeps, without their conditions."""
        if self.sniffer is None:
            return [plan for _, plan in self.tables]
        return [part.roles.plan for part in self.sniffer.parts if part.roles and part.traces]

    @property
    def main_table(self) -> Table | None:
        """The first table that gave sweeps, or else the longest."""
        read = (part.table for part in self.sniffer.parts if part.traces) if self.sniffer else ()
        longest = max((table for table, _ in self.tables), key=lambda t: t.size, default=None)
        return next(iter(read), longest)

    @property
    def layout(self) -> str:
        """A text that files share if one entry of a plan serves them all."""
        return layout_of(self.source, self.format, [table for table, _ in self.tables])


def read_file(path: str | PathLike[str], options: ReadOptions = _DEFAULTS) -> list[Sweep]:
    """The gate sweeps in a file of any known format, by the plans that apply to it.

    Raises
    ------
    NoSweepError
        The file is sound, but holds no gate sweep. `VthTableError` is one.
    DataError
        The file is damaged or ambiguous.
    """
    return read_bytes(load_bytes(path), path, options.for_file(path))


def read_bytes(
    data: bytes,
    path: str | PathLike[str],
    options: ReadOptions = _DEFAULTS,
    working_directory: str | None = None,
) -> list[Sweep]:
    """The gate sweeps of `read_contents`."""
    return read_contents(data, path, options, working_directory, ("gate",)).gate


def read_contents(
    data: bytes,
    path: str | PathLike[str],
    options: ReadOptions = _DEFAULTS,
    working_directory: str | None = None,
    wanted: Collection[str] = tuple(SWEPT),
) -> Contents:
    """The `wanted` kinds of sweep in a file. It is a `NoSweepError` if there is none of them.

    No disk is read: `path` serves only as a name, and plans count only if `options` come from
    `ReadOptions.for_file`. The names of the folders above a relative path count too. They are
    those of `working_directory`, by default this process's.
    """
    # Which rows are drain sweeps depends on which are gate sweeps, so those are always looked for.
    source = Source(data, str(path), options.stated, {"gate", *wanted})
    contents = examine(source, options, working_directory)
    if contents.error:
        raise contents.error
    if "gate" not in wanted:
        if not contents.drain:
            none = NoSweepError("gate sweeps alone", file=path, code="gate-sweep")
            raise contents.drain_fault or none
        contents.gate = []
    return contents


def examine(source: Source, options: ReadOptions, working_directory: str | None = None) -> Contents:
    """As `read_contents`, but a refusal is returned with what was found up to it."""
    contents = Contents(source, options)
    try:
        with blaming(source.path):
            place = read_path(source.path, working_directory)
            found, *fallback = formats_to_try(source)
            contents = _read_as(found, source, options, place)
            if fallback and _may_be_another_format(contents):
                contents = _better(contents, _read_as(fallback[0], source, options, place))
            if contents.error:
                raise contents.error
    except DataError as error:
        error.code = error.code or ("no-sweep" if isinstance(error, NoSweepError) else "unreadable")
        error.layout, contents.error = contents.layout, error
    return contents


def _may_be_another_format(contents: Contents) -> bool:
    """Whether a file that only resembles a format should be tried as an ordinary table too."""
    if contents.error:
        is_open = isinstance(contents.error, NoSweepError | UnclearError)
        return not contents.tables or (is_open and contents.error.code != LOAD_LINE)
    return "gate" in contents.source.wanted and not contents.gate


def _better(first: Contents, ordinary: Contents) -> Contents:
    if first.error is None:
        return ordinary if ordinary.gate else first
    is_refused = isinstance(ordinary.error, NoSweepError | UnclearError)
    return first if first.tables and is_refused else ordinary


def _read_as(found: Format, source: Source, options: ReadOptions, place: Place) -> Contents:
    contents = Contents(source, options, found.name)
    stamp = {"format": found.name, "sha256": hashlib.sha256(source.data).hexdigest()}
    stamp |= {"file": place.path, "folder": place.folder}
    errors: dict[str, DataError] = {}
    try:
        contents.tables = located_tables(source, found)
        found.check(source, [table for table, _ in contents.tables])
    except DataError as error:
        contents.error = error
        return contents
    patterned = match_pattern(options.pattern, place.whole) if options.pattern else Facts()
    given = given_values(options, place)
    if source.plan.sniff is not False:
        contents.sniffer = Sniffer(
            contents.tables,
            place,
            place.facts | patterned,
            stamp,
            given,
            is_one_device="device" in options.values,
        )
    elif patterned.values:
        assumed = Plan(assume={name: [value] for name, value in patterned.values.items()})
        contents.tables = [(table, plan | assumed) for table, plan in contents.tables]
    for kind in (kind for kind in SWEPT if kind in source.wanted):
        try:
            if contents.sniffer is None:
                sweeps = apply_plan(contents.tables, source.plan, kind, stamp, given)
            else:
                drafts = contents.sniffer.sweeps(kind)
                notes = [*dict.fromkeys(source.notes), *contents.sniffer.notes]
                sweeps = [draft.finished(notes) for draft in drafts]
            setattr(contents, kind, sweeps)
        except DataError as error:
            errors[kind] = error
            if not isinstance(error, NoSweepError):
                break
    contents.error = _refusal(errors, bool(contents.gate or contents.drain))
    if (fault := errors.get("drain")) and not isinstance(fault, NoSweepError | UnclearError):
        fault.file, contents.drain_fault = source.path, fault
    return contents


def _refusal(errors: dict[str, DataError], has_sweeps: bool) -> DataError | None:
    """A fault among a file's drain sweeps costs neither its gate sweeps nor a batch of them."""
    gate, drain = errors.get("gate"), errors.get("drain")
    if gate and not isinstance(gate, NoSweepError):
        return gate
    if has_sweeps or not (gate and drain):
        return None if has_sweeps else gate or drain
    if drain.code == "plan":
        return drain
    if gate.code == "drain-sweep":
        cause = "a drain sweep that can't be read: " + drain.cause
        return NoSweepError(cause, drain.remedy, place=drain.place, code=drain.code)
    return gate


def given_values(options: ReadOptions, place: Place) -> Given:
    """What the device table and then the user's values say of each device of a file."""
    devices = device_table(options)

    def given(device: str, notes: dict[str, str]) -> Mapping[str, Any]:
        if devices is None:
            return options.values
        return {**devices.row(device, place.whole, notes), **options.values}

    return given
