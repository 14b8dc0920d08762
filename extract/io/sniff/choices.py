"""Give a table's columns the roles that the user states, before anything is guessed."""

from __future__ import annotations

from dataclasses import replace

from extract.guesses import guess
from extract.io.apply import find_columns
from extract.io.metadata.headers import TERMINALS, terminal
from extract.io.plan import SIGNALS, Choice, Plan, UnclearError
from extract.io.tables.table import Column, Table
from extract.messages import Remedy, sentence

#: The roles that a table of thresholds has no use for.
_OF_SWEEPS = ("vgs", "id", "ig")
_NAMED = ("user", "you named it")


def fits(table: Table, plan: Plan) -> bool:
    """Whether a table has all the columns that the user names."""
    try:
        _find_choices(table, plan)
    except UnclearError:
        return False
    return True


def with_choices(table: Table, plan: Plan) -> Table:
    """The table with the chosen columns in their roles, and their rivals set aside.

    Naming one column of an electrode names the electrode: ``id=I3`` makes ``V3`` the drain's.
    """
    if not (plan.columns or plan.ignore or plan.labels is not None):
        return table
    chosen, electrodes, notes = _find_choices(table, plan)
    named = {
        k: _in_role(table.columns[k], role, len(found) > 1)
        for role, found in chosen.items()
        for k in found
        if k >= 0
    }
    rivals = {(column.meaning.name, column.meaning.electrode) for column in named.values()}
    meanings = [column.meaning for column in table.columns]
    taken = rivals | {
        (m.name, electrodes[m.electrode]) for m in meanings if m.electrode in electrodes
    }
    columns = []
    for k, column in enumerate(table.columns):
        name, at = column.meaning.name, column.meaning.electrode
        if k in named:
            column = named[k]
        elif at in electrodes and (name, electrodes[at]) not in rivals:
            column = column.meant(electrode=electrodes[at])
            column.basis = ("user", "you named its electrode")
        elif (name, electrodes.get(at, at)) in taken:
            column = column.meant(name="", electrode="", derived=name == "i")
            column.basis = ("user", "you gave its role to another column")
        columns.append(column)
    table = replace(table, columns=columns, chosen=chosen, notes=[*table.notes, *notes])
    return _without_unnamed(table, plan)


def _find_choices(
    table: Table, plan: Plan
) -> tuple[dict[str, list[int]], dict[str, str], list[str]]:
    """The indices of each role's columns, the terminal of each named electrode, and any notes.

    An index of -1 stands for no column.
    """
    present = {column.meaning.electrode for column in table.columns}
    # One option serves a whole folder. Files whose format names the terminals need none, and nor
    # does a table of thresholds. A plan says which files it is for, so it always holds.
    needs_none = not table.free_form and {"gate", "drain"} <= present
    settled = needs_none and not table.of_a_circuit
    sweepless = "gate" not in present and any(c.meaning.name == "vth" for c in table.columns)
    chosen: dict[str, list[int]] = {}
    electrodes: dict[str, str] = {}
    notes = []
    for role, choices in plan.columns.items():
        key, text = f"columns.{role}", str(choices[0])
        name, at = SIGNALS.get(role) or ("", role if role in TERMINALS else "")
        electrode = text.lower() if text.lower() in present - {*TERMINALS} else terminal(text)
        is_electrode = bool(at) and electrode in present
        headed = [] if role in TERMINALS else table.headed(text)
        if key in plan.written_at:
            by_name = len(choices) == 1 and isinstance(choices[0], str) and not headed
            as_electrode = is_electrode and (role in TERMINALS or by_name)
            found = [] if as_electrode else _planned(table, plan, key, choices)
        elif sweepless and role in _OF_SWEEPS and not headed:
            continue
        else:
            placed = [] if settled else _by_position(table, text)
            # A number is a position, unless that column is plainly of another kind.
            preferred = role not in TERMINALS and _may_be(table, placed, name)
            found = placed if placed and preferred else headed or ([] if is_electrode else placed)
        if role in SIGNALS:
            _check_numbers(table, plan, role, found)
        if (
            found
            and role in TERMINALS
            and table.columns[found[0]].meaning.electrode in ("", *TERMINALS)
        ):
            signal = (table.columns[found[0]].meaning.name or "v", at)
            chosen |= {own: found for own in SIGNALS if SIGNALS[own] == signal}
        elif found:
            for meaning in (table.columns[k].meaning for k in found if k >= 0):
                if at and meaning.electrode not in ("", *TERMINALS):
                    electrodes[meaning.electrode] = at
            chosen |= {} if role in TERMINALS else {role: found}
        elif is_electrode:
            electrodes[electrode] = at
        elif needs_none:
            note = f"the column given for {role} is not used, as the format names its own"
            notes.append(guess("overridden-option", note))
        else:
            raise UnclearError(
                sentence(
                    Remedy("columns", {role: text}),
                    f" matches none of the columns ({table.listing()})",
                ),
                "Give a header, a position from 1, or an electrode. `vth inspect` shows them.",
                place=table.place,
                code="no-such-column",
            )
    return chosen, electrodes, notes


def _check_numbers(table: Table, plan: Plan, role: str, found: list[int]) -> None:
    """A column of text is no voltage or current, so this isn't the table that the user means."""
    for k in (k for k in found if k >= 0 and table.columns[k].values is None):
        cause = f"is column {table.columns_before + k + 1}, which holds text"
        if f"columns.{role}" in plan.written_at:
            raise plan.misfit(f"columns.{role}", cause, place=table.place)
        remedy = "Choose a column of numbers. `vth inspect` shows them."
        raise UnclearError(f"{role} {cause}", remedy, place=table.place, code="no-such-column")


def _planned(table: Table, plan: Plan, key: str, choices: list[Choice]) -> list[int]:
    return [k for each in choices for k in (find_columns(table, plan, key, each) if each else [-1])]


def _by_position(table: Table, text: str) -> list[int]:
    """The columns at ``2`` or at ``2,3,4``."""
    parts = [part.strip() for part in text.split(",")]
    if not all(part.isdecimal() and len(part) < 7 for part in parts):
        return []
    places = [int(part) - 1 - table.columns_before for part in parts]
    return places if all(0 <= k < len(table.columns) for k in places) else []


def _may_be(table: Table, places: list[int], name: str) -> bool:
    """Whether these columns may be voltages (`name` is ``v``), or currents (``i``)."""
    meanings = [table.columns[k].meaning for k in places]
    return not name or all(m.name == name or not (m.name or m.derived) for m in meanings)


def _in_role(column: Column, role: str, several: bool) -> Column:
    if role not in SIGNALS:
        column = column.meant(name=role, electrode="", derived=False)
        return replace(column, header=role, basis=_NAMED)
    name, at = SIGNALS[role]
    referred = column.meaning.referred and column.meaning.electrode == at
    # A header such as "Vbs=-1" still says which curve its column is of.
    tag = column.meaning.tag if name == "i" and (several or "=" in column.meaning.tag) else ""
    column = column.meant(name=name, electrode=at, referred=referred, derived=False, tag=tag)
    column.basis = _NAMED
    return column


def _without_unnamed(table: Table, plan: Plan) -> Table:
    """Apply ``labels`` and ``ignore``, and what follows once a plan names the sweep's columns.

    Then nothing is guessed about the others. One that is plainly headed, as ``Vd`` or ``L (um)``
    is, keeps its role, unless the plan lists its ``labels`` too and so names all that counts.
    """

    def listed(key: str) -> set[int]:
        return set(_planned(table, plan, key, getattr(plan, key) or []))

    labels, ignored = listed("labels"), listed("ignore")
    named = {k for found in table.chosen.values() for k in found}
    swept = "vds" if plan.sweeps == "drain" else "vgs"
    is_closed = plan.names_columns and {swept, "id"} <= table.chosen.keys()
    changes = {}
    for k, column in enumerate(table.columns):
        meaning = column.meaning
        is_signal = meaning.name in ("v", "i")
        is_plain = meaning.electrode in TERMINALS if is_signal else meaning.name or meaning.label
        if k in labels and k not in named:
            if is_signal or not meaning.name:
                changes[column] = column.meant(name="", electrode="", derived=True, label=True)
                changes[column].basis = _NAMED
        elif k in ignored and k not in named:
            changes[column] = column.ignored("you said to ignore it", "user")
        elif k not in named and is_closed and not (is_plain and plan.labels is None):
            changes[column] = column.ignored("the plan doesn't name it", "user")
    lost = any(old.meaning.electrode not in ("gate", "drain", "source", "") for old in changes)
    return replace(table.changing(changes), complete=table.complete and not lost)
