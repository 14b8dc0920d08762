"""From a file's tables to finished curves, with metadata in order of priority."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from extract.curves import COLUMNS, DRAIN_DRIVE, Sweep
from extract.errors import DataError, NoSweepError, VthTableError
from extract.guesses import guess, still_guessed
from extract.io.metadata import column_meanings
from extract.io.metadata.column_overrides import apply_choices
from extract.io.metadata.device_table import DeviceTable, device_table
from extract.io.metadata.quantities import label_name
from extract.io.metadata.stated_conditions import Facts
from extract.io.options import ReadOptions
from extract.io.sniff.names.device_names import separate_devices
from extract.io.sniff.names.file_names import Place, read_name, stem_of, sweep_named
from extract.io.sniff.names.name_patterns import match_pattern
from extract.io.sweeps.drafts import Draft, by_device, shapes
from extract.io.sweeps.electrodes import find_terminals
from extract.io.sweeps.remedies import column_remedy
from extract.io.sweeps.series import Split, find_series
from extract.io.sweeps.signs import settle_signs
from extract.io.sweeps.source_voltage import shift_to_source
from extract.io.sweeps.splitting import split
from extract.io.sweeps.titles import read_titles
from extract.io.tables.table import Table, UnclearError

#: How many of a refused file's tables are searched for columns that would work.
_TABLES_TRIED = 3


@dataclass(frozen=True)
class _Context:
    options: ReadOptions
    place: Place
    named: Facts  # from the path, by the usual spellings and by the user's pattern
    devices: DeviceTable | None
    stamp: dict[str, str]


def assemble(
    tables: list[Table], place: Place, options: ReadOptions, stamp: dict[str, str], notes: list[str]
) -> list[Sweep]:
    """The curves in a file's tables. Each gets `stamp` in its metadata, and `notes`."""
    named = (
        place.facts | match_pattern(options.pattern, place.whole)
        if options.pattern
        else place.facts
    )
    context = _Context(options, place, named, device_table(options), stamp)
    splits, notes = _split_tables(tables, context, notes)
    read_titles(splits)
    parts = {(table.part, found.series.part) for table, found in splits}
    several = len({part for part, _ in parts}) > 1
    drafts: list[Draft] = []
    for table, found in splits:
        titled = read_name(table.part, "title")
        # A number alone tells a bias step no less often than a device; `identity` decides.
        tag = found.series.part if len(parts) > 1 and not found.series.part.isdecimal() else ""
        suffix = " ".join(text for text in (titled.rest if several else "", tag) if text)
        drafts += _drafts(found, context, titled.facts, suffix)
    if "device" not in options.values:
        separate_devices(drafts)
    source = options.values.get("vs")
    if source and not any("vs" in found.series.biases for _, found in splits):
        for group in by_device([draft for draft in drafts if "vds" not in draft.from_ground]):
            shift_to_source(group, float(source))
    if all(_is_idle(draft) for draft in drafts):
        raise NoSweepError("V_DS is 0 in every gate sweep, as in a C-V or a leakage test")
    settle_signs(drafts, place)
    for draft in drafts:
        draft.sweep.meta["inferred"] = "; ".join([*notes, *draft.notes.values()])
    return [draft.sweep for draft in drafts]


def _is_idle(draft: Draft) -> bool:
    if draft.sweep.meta["vds"] != 0 or draft.vds_given:
        return False
    from_ground = draft.shape.trend(10) == "p" and draft.sweep.vgs.min() >= 0  # in spite of V_GS
    return draft.source_stated or (draft.referred and not from_ground)


def _split_tables(
    tables: list[Table], context: _Context, notes: list[str]
) -> tuple[list[tuple[Table, Split]], list[str]]:
    splits: list[tuple[Table, Split]] = []
    failures: list[tuple[Table, DataError]] = []
    for table in map(column_meanings.with_lettered_channels, tables):
        try:
            splits += [(table, found) for found in _split_table(table, context)]
        except (NoSweepError, UnclearError) as error:
            failures.append((table, error))
    if not splits:
        raise _refusal(failures, context)
    if context.options.columns:  # the user has said which table to read
        return splits, notes
    unclear = [
        table
        for table, error in failures
        if isinstance(error, UnclearError)
        or (table.free_form and column_remedy(table, lambda choices: True))
    ]
    unread = [
        f"a table with unclear columns is not read ({t.place or t.listing()})" for t in unclear[:3]
    ]
    return splits, notes + [guess("unread-table", note) for note in unread]


def _split_table(table: Table, context: _Context) -> list[Split]:
    splits, errors = [], []
    for series in find_series(_with_roles(table, context)):
        try:
            splits.append(split(series))
        except NoSweepError as error:
            errors.append(error)
    if not splits:
        raise (*errors, NoSweepError("no drain current among the columns"))[0]
    return splits


def _refusal(failures: list[tuple[Table, DataError]], context: _Context) -> DataError:
    """The most telling of the tables' errors, with the columns to name if some would work."""
    failures.sort(
        key=lambda f: (not isinstance(f[1], VthTableError), not isinstance(f[1], UnclearError))
    )
    for table, error in failures[:_TABLES_TRIED]:
        if isinstance(error, VthTableError):
            break

        def reads(choices: dict[str, str], table: Table = table) -> bool:
            chosen = replace(context.options, columns=choices, devices=None)
            return bool(_split_table(table, replace(context, options=chosen)))

        if not table.doubt and (remedy := column_remedy(table, reads)):
            error.remedy = remedy
            return error
    return failures[0][1] if failures else NoSweepError("no table of numbers")


def _with_roles(table: Table, context: _Context) -> Table:
    table = apply_choices(table, context.options.columns)
    if table.free_form:
        table = column_meanings.without_captions(table)
        table = column_meanings.with_stated_units(column_meanings.without_remarks(table))
        table = column_meanings.without_drain_sweeps(column_meanings.with_linear_currents(table))
        meanings = {(column.meaning.name, column.meaning.electrode) for column in table.columns}
        names = {label_name(column.header) for column in table.columns}
        if ("v", "gate") not in meanings and any(
            ("vth", "") in meanings or name.startswith(("vth_", "vt_")) for name in names
        ):
            raise VthTableError(
                "a table of threshold voltages, and not of curves", "Give it to `vth fit`."
            )
        if "residual" in names:
            raise NoSweepError("the residuals of a fit, and not a measurement")
    table = find_terminals(table, sweep_named(stem_of(context.place.whole)))
    # A program that passes arrays has been told that they are amperes.
    in_a_file = context.stamp["format"] != "python"
    return column_meanings.with_plausible_currents(table) if in_a_file else table


def _drafts(found: Split, context: _Context, titled: Facts, suffix: str) -> list[Draft]:
    """Priority rises from names, through the header and the columns, to what the user gave."""
    series, place = found.series, context.place
    named = context.named | titled
    highest = 5 * abs(series.swept).max() + 5
    if abs(float(named.values.get("vds", 0))) > highest:
        named = named | Facts({"vds": math.nan})  # "vd50" was in mV, or no voltage at all
    for grounded in {"vd", "vb"} & {*series.facts.values, *found.values}:
        named = named | Facts({f"{grounded}s": math.nan})
    shared = named | series.facts
    base: dict[str, Any] = COLUMNS | {"id_unit": "A", "device": place.device} | shared.values
    base |= context.stamp | {"file": place.path, "folder": place.folder}
    if "device" not in series.facts.values:
        base["device"] = f"{base['device']} {suffix}".strip()
    general = dict(zip(series.notes, series.notes, strict=True)) | shared.notes
    drafts = []
    for k, (leg, shape) in enumerate(
        zip(found.legs, shapes(series.swept, series.id, found.legs), strict=True)
    ):
        own = {name: each[k] for name, each in found.values.items() if each[k] == each[k] != ""}
        own["direction"] = _direction(own.get("direction", base["direction"]), leg.reverse)
        meta, notes, given = base | own, dict(general), context.options.values
        if context.devices is not None:
            given = {**context.devices.row(meta["device"], place.whole, notes), **given}
        for key in [key for key in notes if key in own or key.removeprefix("borrowed ") in given]:
            del notes[key]
        if given:
            for note in {*series.notes} - {*still_guessed(series.notes, given)}:
                notes.pop(note, None)
        if leg.merge is not None:
            notes["merged"] = "repeated or disordered points merged"
            if leg.averages(series.id):
                notes["merged"] = guess("merged-rows", "readings at one gate voltage averaged")
        if leg.start in found.guesses:
            notes["moving"] = found.guesses[leg.start]
        if meta.get(DRAIN_DRIVE):
            meta["vds"] = math.nan
            notes.pop("vds", None)
        leak = None if series.ig is None else leg.take(series.ig)
        sweep = Sweep(leg.take(series.swept), leg.take(series.id), leak, meta)
        draft = Draft(sweep, shape, notes, series.magnitudes)
        draft.named = "device" in own or "device" in series.facts.values
        draft.source_stated, draft.referred = "vs" in meta or "vs" in given, series.referred
        if "vds" in notes:  # a name's minus sign can't be told from a hyphen
            draft.magnitudes |= {"vds"}
        if "vs" not in own:
            _refer_to_source(draft, given.get("vs"), referred=series.referred)
        _override(draft, given)
        if abs(meta["vds"]) > highest and not {"vd", "vds"} & given.keys():
            note = f"vds is {meta['vds']:g} V and not mV, though far beyond the gate's sweep"
            notes["vds unit"] = guess("unit", note)
        drafts.append(draft)
    return drafts


def _direction(stated: str, reverse: bool) -> str:
    if stated.lower().startswith(("rev", "back", "bw")):
        return "reverse"
    return "reverse" if reverse and not stated.lower().startswith("f") else "forward"


def _refer_to_source(draft: Draft, given: Any, *, referred: bool) -> None:
    """Shift the gate voltage by a source voltage that is stated, and isn't a column."""
    meta = draft.sweep.meta
    if given is not None:
        meta["vs"] = given
    if meta.get("vs") and (given is not None or not referred):
        draft.sweep.vgs = draft.sweep.vgs - meta["vs"]


def _override(draft: Draft, given: Mapping[str, Any]) -> None:
    """Measure the drain and the body from the source, and apply what the user gave."""
    meta = draft.sweep.meta
    source = meta.pop("vs", 0.0)
    if source:
        draft.notes["vs"] = f"voltages referred to the source at {source:g} V"
        if "vds" in draft.notes and not {"vd", "vds"} & given.keys():
            note = "vds in the name is measured from the source, and not from ground"
            draft.notes["vds origin"] = guess("condition", note)
    if "supply_v" in meta and meta.get(DRAIN_DRIVE) == "load" and "vs" in given:
        meta["supply_v"] -= source
    for grounded, name in (("vd", "vds"), ("vb", "vbs")):
        level = meta.pop(grounded, None)
        if grounded in given or (level is not None and meta[name] != meta[name]):
            meta[name] = round(given.get(grounded, level) - source, 9) + 0.0
            draft.from_ground |= {name}
    if given:
        meta |= {name: value for name, value in given.items() if name not in ("vs", "vd", "vb")}
        draft.vds_given = "vds" in given
        draft.from_ground = draft.from_ground.difference(given)
