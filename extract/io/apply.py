"""From tables and a complete plan to curves, by fixed rules. Nothing here looks for evidence.

The sniffer calls `split_table` and `drafts_of` with each part of the plan as it arrives at it.
`apply_plan` makes the same calls from a plan that is already complete.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from extract.conditions import polarity_of
from extract.curves import COLUMNS, DRAIN_DRIVE, Floats, Sweep
from extract.devices.history import history_column
from extract.errors import NoSweepError, plural
from extract.guesses import guess, still_guessed
from extract.io.metadata.quantities import NUMERIC, TEXTUAL, label_name
from extract.io.metadata.stated_conditions import Facts
from extract.io.metadata.units import convert
from extract.io.plan import SIGNALS, SWEPT, Choice, Plan
from extract.io.sweeps.biases import without_bad_readings
from extract.io.sweeps.drafts import Draft, shapes
from extract.io.sweeps.series import Series, Split
from extract.io.sweeps.splitting import split
from extract.io.tables.table import Column, Table
from extract.labels import is_history

#: What the options say of a device. It may add to the curve's notes.
Given = Callable[[str, dict[str, str]], Mapping[str, Any]]
#: Each bias as measured from the source, and its name when it is measured from ground.
_FROM_GROUND = {"vgs": "vg", "vds": "vd", "vbs": "vb"}
_Columns = dict[str, NDArray[Any]]


def apply_plan(
    tables: list[tuple[Table, Plan]],
    plan: Plan,
    kind: str,
    stamp: Mapping[str, str],
    given: Given = lambda device, notes: {},
) -> list[Sweep]:
    """The ``gate`` or the ``drain`` sweeps of a file's tables, each of which comes with its plan.

    `stamp` has what the curves' table says of the file itself, such as its path.
    """
    drafts: list[Draft] = []
    for table, own in tables:
        for found in split_table(table, own) if (own.sweeps or "gate") == kind else ():
            facts = Facts(own.for_current("assume", *found.series.current))
            drafts += drafts_of(found, own, facts, stamp, given)
    for k, draft in enumerate(drafts):
        corrections = plan.for_current(f"{kind}_sweeps", k, len(drafts))
        for name in sorted(corrections, key=lambda name: name != "shift"):  # before any sign
            draft.correct(name, corrections[name])
        if not draft.sweep.meta["polarity"]:
            raise plan.misfit("sniff", "is false, and no polarity is given", "Add it under set.")
    if not drafts:
        raise NoSweepError(f"the plan gives no {kind} sweep", code="no-sweep")
    return [draft.finished([]) for draft in drafts]


def split_table(table: Table, plan: Plan, notes: Collection[str] = ()) -> list[Split]:
    """Each current of a table, cut into sweeps. One that holds no sweep is left out."""
    kind = plan.sweeps or "gate"
    if missing := [role for role in (SWEPT[kind], "id") if role not in plan.columns]:
        raise plan.misfit("columns", f"has no {missing[0]}, and sniff is false", place=table.place)
    conditions, labels = _conditions_and_labels(table, plan)
    splits, errors = [], []
    for k in range(len(plan.columns["id"])):
        series = _series(table, plan, k, list(notes))
        series.conditions, series.others = conditions, labels
        try:
            splits.append(split(series))
        except NoSweepError as error:
            errors.append(error)
    if not splits:
        raise errors[0]
    return splits


def find_columns(table: Table, plan: Plan, key: str, choice: Choice) -> list[int]:
    """The indices of the columns that a plan's key names, by position or by header."""
    found = table.headed(choice) if isinstance(choice, str) else []
    if not found and str(choice).isdecimal():
        found = [k for k in [int(choice) - 1 - table.columns_before] if 0 <= k < len(table.columns)]
    if not found:
        cause = f"is {choice!r}, which is none of the columns ({table.listing()})"
        raise plan.misfit(key, cause, place=table.place)
    return found


def _column(table: Table, plan: Plan, role: str, choice: Choice, unit: str | None) -> Column:
    column = table.columns[find_columns(table, plan, f"columns.{role}", choice)[0]]
    return column.in_unit(unit) if unit else column


def _series(table: Table, plan: Plan, k: int, notes: list[str]) -> Series:
    """The `k`-th current with its voltages, measured from the source if a column gives that."""
    kind, count = plan.sweeps or "gate", len(plan.columns["id"])
    units = plan.for_current("units", k, count)
    own = {
        role: _column(table, plan, role, choice, units.get(role))
        for role, choice in plan.for_current("columns", k, count).items()
        if role in SIGNALS and choice
    }
    current, leak, axis = own.pop("id"), own.pop("ig", None), SWEPT[kind]
    referred = {
        role
        for role, column in own.items()
        if column.meaning.referred and column.meaning.electrode == SIGNALS[role][1]
    }
    magnitudes = {role for role, column in own.items() if column.meaning.magnitude}
    volts = {axis: own[axis].scaled()}
    for role in (role for role in ("vs", *_FROM_GROUND) if role in own and role != axis):
        volts[role], strays = without_bad_readings(own[role].scaled(), volts[axis])
        if strays:
            which = f"{plural(strays, 'stray reading')} of the {SIGNALS[role][1]}'s voltage"
            notes.append(guess("bad-readings", f"{which} taken as the bias before and after"))
    biases = {}
    for role, values in volts.items():
        if role == "vs" or role in referred:
            biases[role] = values
        elif "vs" in volts:
            biases[role] = values - volts["vs"]
        else:
            biases[role if role == axis else _FROM_GROUND[role]] = values
    if "vgs" in own and own["vgs"].meaning.sign < 0 and "vds" in biases:
        magnitudes.add("vds")  # beside V_SG, a drain voltage is V_SD
    unit = current.meaning.unit
    return Series(
        kind,
        biases.pop(axis),
        current.scaled(),
        None if leak is None else leak.scaled(),
        biases,
        notes,
        table.breaks,
        table.seams,
        current=(k, count),
        per_width=bool(unit and unit.dimension == "A/um"),
        referred=axis in referred,
        magnitudes=frozenset(magnitudes),
    )


def _conditions_and_labels(table: Table, plan: Plan) -> tuple[_Columns, _Columns]:
    """The columns of known conditions, and those that are labels if they hold still."""
    conditions: _Columns = {}
    labels: _Columns = {}
    for role, (choice, *_) in plan.columns.items():
        if role in SIGNALS:
            continue
        column = _column(table, plan, role, choice, plan.units.get(role, [None])[0])
        if role in NUMERIC or role in TEXTUAL or role == "id_unit":
            conditions["source_file" if role == "file" else role] = condition_values(column, role)
        else:
            labels |= _label(column, role)
    for choice in plan.labels or ():
        for k in find_columns(table, plan, "labels", choice):
            column = table.columns[k]
            labels |= _label(column, label_name(column.header) or f"column_{k + 1}")
    return conditions, labels


def condition_values(column: Column, name: str) -> NDArray[Any]:
    """A known condition's column in the vocabulary's terms. Without a unit it is taken as it is."""
    if name == "polarity":
        texts = column.texts()
        letters = {text: polarity_of(text) for text in set(texts)}
        return np.array([letters[text] for text in texts], dtype=object)
    if name not in NUMERIC:
        return column.texts()
    values, unit, target = column.numbers(), column.meaning.unit, NUMERIC[name][0]
    converted = convert(values, unit, target) if unit and target else None
    values = values if converted is None else converted
    return values if column.meaning.sign > 0 else 0.0 - values


def _label(column: Column, name: str) -> _Columns:
    values = column.values
    if values is None and is_history(name):
        if (read := history_column(name, column.texts())) is not None:
            return dict([read])
        if column.meaning.derived:
            return {}  # the time of day
    if values is None or column.fault:
        return {name: column.texts()}
    # A voltage, or a reading that changes from row to row, has no spelling worth looking at.
    rises = 2 * np.count_nonzero(np.diff(values) > 0) > len(values)
    return {name: values if rises or "v" in (name, column.meaning.name) else column.labels(name)}


def drafts_of(
    found: Split, plan: Plan, facts: Facts, stamp: Mapping[str, str], given: Given
) -> list[Draft]:
    """A curve for each leg. Its columns override `facts`, and what the user gave overrides both."""
    series, axis = found.series, SWEPT[found.series.kind]
    base: dict[str, Any] = {**COLUMNS, "id_unit": "A", **facts.values, **stamp}
    base |= {"id_unit": "A/um"} if series.per_width else {}
    if series.kind == "drain":
        base.setdefault("vgs", np.nan)
    planned = plan.for_current("set", *series.current)
    general = dict(zip(series.notes, series.notes, strict=True)) | facts.notes
    if series.per_width:
        general.pop("id_unit", None)
    drafts, of_the_axis = [], (axis, _FROM_GROUND[axis])
    for k, (leg, shape) in enumerate(
        zip(found.legs, shapes(series.swept, series.id, found.legs), strict=True)
    ):
        own = {name: each[k] for name, each in found.values.items() if each[k] == each[k] != ""}
        own["direction"] = _direction(own.get("direction", base["direction"]), leg.reverse)
        meta, notes = base | own, dict(general)
        stated = given(planned.get("device", meta["device"]), notes)
        if stated or planned:
            # One set of values serves both kinds of sweep, so the swept voltage's is left out.
            stated = {k: v for k, v in {**planned, **stated}.items() if k not in of_the_axis}
            for note in {*series.notes} - {*still_guessed(series.notes, stated)}:
                notes.pop(note, None)
        for key in [key for key in notes if key in own or key.removeprefix("borrowed ") in stated]:
            del notes[key]
        if leg.merge is not None:
            notes["merged"] = "repeated or disordered points merged"
            if leg.averages(series.id):
                averaged = f"readings at one {series.kind} voltage averaged"
                notes["merged"] = guess("merged-rows", averaged)
        if leg.start in found.guesses:
            notes["moving"] = found.guesses[leg.start]
        if meta.get(DRAIN_DRIVE):
            meta["vds"] = np.nan
            notes.pop("vds", None)
        draft = Draft(_sweep(series, leg.take, meta), shape, notes, series.magnitudes, stated)
        draft.named, draft.referred = "device" in own, series.referred
        draft.source_stated = "vs" in meta or "vs" in stated
        if "vs" not in own:
            _refer_swept_voltage(draft, own)
        _refer_biases(draft)
        drafts.append(draft)
    return drafts


def _sweep(series: Series, take: Callable[[Floats], Floats], meta: dict[str, Any]) -> Sweep:
    leak = None if series.ig is None else take(series.ig)
    sweep = Sweep(take(series.swept), take(series.id), leak, meta)
    return sweep if series.kind == "gate" else replace(sweep, vds=sweep.vgs)


def _direction(stated: str, reverse: bool) -> str:
    if stated and stated.lower().startswith(("rev", "back", "bw")):
        return "reverse"
    return "reverse" if reverse and not stated.lower().startswith("f") else "forward"


def _refer_swept_voltage(draft: Draft, own: Mapping[str, Any]) -> None:
    """Subtract a source voltage that is stated, and isn't a column.

    The user gives one only for voltages that are measured from ground, whatever their headers say.
    """
    meta, by_user = draft.sweep.meta, "vs" in draft.given
    if by_user:
        meta["vs"] = draft.given["vs"]
    if meta.get("vs") and (by_user or not draft.referred):
        draft.swept = draft.swept - meta["vs"]
        if by_user and "vgs" in own and draft.sweep.vds is not None:
            meta["vgs"] = round(meta["vgs"] - meta["vs"], 9) + 0.0


def _refer_biases(draft: Draft) -> None:
    """Measure the held voltages from the source, and apply what the user gave."""
    meta, given = draft.sweep.meta, draft.given
    source = meta.pop("vs", 0.0)
    if source:
        draft.notes["vs"] = f"voltages referred to the source at {source:g} V"
    if "supply_v" in meta and meta.get(DRAIN_DRIVE) == "load" and "vs" in given:
        meta["supply_v"] -= source
    for name in ("vds" if draft.sweep.vds is None else "vgs", "vbs"):
        grounded = _FROM_GROUND[name]
        level = meta.pop(grounded, None)
        if grounded in given or (level is not None and meta[name] != meta[name]):
            meta[name] = round(given.get(grounded, level) - source, 9) + 0.0
            draft.from_ground |= {name}
    if given:
        grounded_names = ("vs", *_FROM_GROUND.values())
        meta |= {name: value for name, value in given.items() if name not in grounded_names}
        draft.from_ground = draft.from_ground.difference(given)
    draft.source = source
