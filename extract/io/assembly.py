"""From a file's tables to finished curves, with metadata in order of priority."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from extract.curves import COLUMNS, Sweep
from extract.errors import DataError, NoSweepError, VthTableError
from extract.io.choices import apply_choices
from extract.io.devices import DeviceTable, device_table
from extract.io.electrodes import find_terminals
from extract.io.facts import Facts
from extract.io.identity import separate_devices
from extract.io.names import Place, match_pattern, read_name, stem_of, sweep_named
from extract.io.options import ReadOptions
from extract.io.quantities import label_name
from extract.io.series import find_series
from extract.io.signs import Draft, settle_signs, shapes
from extract.io.splitting import Split, split
from extract.io.table import Table, UnclearError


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
    parts = {(part, found.series.part) for part, found in splits}
    several = len({part for part, _ in parts}) > 1
    drafts: list[Draft] = []
    for part, found in splits:
        titled = read_name(part, "title")
        # A number alone tells a bias step no less often than a device; `identity` decides.
        tag = found.series.part if len(parts) > 1 and not found.series.part.isdecimal() else ""
        suffix = " ".join(text for text in (titled.rest if several else "", tag) if text)
        drafts += _drafts(found, context, titled.facts, suffix)
    settle_signs(drafts, place)
    if "device" not in options.values:
        separate_devices(drafts)
    for draft in drafts:
        draft.sweep.meta["inferred"] = "; ".join([*notes, *draft.notes.values()])
    return [draft.sweep for draft in drafts]


def _split_tables(
    tables: list[Table], context: _Context, notes: list[str]
) -> tuple[list[tuple[str, Split]], list[str]]:
    splits: list[tuple[str, Split]] = []
    failures: list[DataError] = []
    for table in tables:
        try:
            series = find_series(_with_roles(table, context))
        except (NoSweepError, UnclearError) as error:
            failures.append(error)
            continue
        for each in series:
            try:
                splits.append((table.part, split(each)))
            except NoSweepError as error:
                failures.append(error)
    unclear = [error for error in failures if isinstance(error, UnclearError)]
    if not splits:
        thresholds = [error for error in failures if isinstance(error, VthTableError)]
        raise (*thresholds, *unclear, *failures, NoSweepError("no table of numbers"))[0]
    return splits, notes + [
        f"the table at {e.place} has unclear columns, not read" for e in unclear[:3]
    ]


def _with_roles(table: Table, context: _Context) -> Table:
    table = apply_choices(table, context.options.columns)
    if table.free_form:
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
    return find_terminals(table, sweep_named(stem_of(context.place.path)))


def _drafts(found: Split, context: _Context, titled: Facts, suffix: str) -> list[Draft]:
    series, options = found.series, context.options
    named = context.named | titled
    if abs(float(named.values.get("vds", 0))) > 5 * abs(series.vgs).max() + 5:
        named = named | Facts({"vds": math.nan})  # "vd50" was in mV, or no voltage at all
    shared = named | series.facts
    base: dict[str, Any] = COLUMNS | {"id_unit": "A", "device": context.place.device}
    base |= (
        shared.values | context.stamp | {"file": context.place.path, "folder": context.place.folder}
    )
    general = dict(zip(series.notes, series.notes, strict=True))
    drafts = []
    for k, (leg, shape) in enumerate(
        zip(found.legs, shapes(series.vgs, series.id, found.legs), strict=True)
    ):
        own = {name: each[k] for name, each in found.values.items() if each[k] == each[k] != ""}
        own["direction"] = _direction(own.get("direction", ""), leg.reverse)
        meta = base | own
        if suffix and "device" not in own and "device" not in series.facts.values:
            meta["device"] = f"{meta['device']} {suffix}".strip()
        notes = general | {name: note for name, note in shared.notes.items() if name not in own}
        given = dict(options.values)
        if context.devices is not None:
            given = context.devices.row(meta["device"], context.place.whole, notes) | given
        sweep = Sweep(leg.take(series.vgs), leg.take(series.id), None, meta)
        sweep.ig = None if series.ig is None else leg.take(series.ig)
        if leg.merge is not None:
            notes["merged"] = "repeated or disordered points merged"
        source_known = series.referred or "vs" in meta or "vs" in given
        _refer_to_source(sweep, given, notes, shifted="vs" in own, referred=series.referred)
        for name in given:
            notes.pop(name, None)
        unsigned = series.magnitudes | ({"set vds"} if "vds" in given else set())
        if "vds" in notes:
            unsigned |= {"vds"}  # names rarely carry a sign that can be told from a hyphen
        named_device = "device" in own or "device" in series.facts.values
        drafts.append(Draft(sweep, shape, notes, unsigned, source_known, named_device))
    return drafts


def _direction(stated: str, reverse: bool) -> str:
    if stated.lower().startswith(("rev", "back", "bw")):
        return "reverse"
    return "reverse" if reverse and not stated.lower().startswith("f") else "forward"


def _refer_to_source(
    sweep: Sweep, given: dict[str, Any], notes: dict[str, str], *, shifted: bool, referred: bool
) -> None:
    """Measure from the source whatever the file measured from ground, then apply `given`."""
    meta = sweep.meta
    source = meta.get("vs", 0.0) if shifted else given.get("vs", meta.get("vs", 0.0))
    if source:
        notes["source"] = f"voltages referred to the source at {source:g} V"
        if not shifted and ("vs" in given or not referred):
            sweep.vgs = sweep.vgs - source
    for layer in (meta, given):
        for name in ("vd", "vb"):
            if name in layer and (f"{name}s" not in layer or layer is meta):
                if layer is given or math.isnan(meta[f"{name}s"]) or f"{name}s" in notes:
                    layer[f"{name}s"] = round(layer[name] - source, 9) + 0.0
                    notes.pop(f"{name}s", None)
    meta |= given
    for name in ("vd", "vb", "vs"):
        meta.pop(name, None)
