"""Tell the gate and the drain from the data, where the headers don't name them."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial

import numpy as np

from extract.curves import DRAIN_DRIVE
from extract.errors import NoSweepError
from extract.guesses import guess
from extract.io.metadata.headers import TERMINALS, terminal
from extract.io.metadata.quantities import label_name
from extract.io.plan import UnclearError
from extract.io.sweeps.biases import drain_drive
from extract.io.sweeps.ramps import drain_sweep
from extract.io.tables.stepping import curve_shape, is_swept, is_voltage, moves
from extract.io.tables.table import Column, Table
from extract.messages import Blank, Remedy, joined, sentence

_NOT_GATE_SWEEP = "A threshold needs the drain current against the gate voltage."
_NAME_THEM = sentence(
    "name them in a plan or with ",
    Remedy("columns", {"vgs": Blank("HEADER"), "id": Blank("HEADER")}),
    ".",
)
NAME_THE_COLUMNS = "Look at the columns with `vth inspect`, and " + _NAME_THEM
LOAD_LINE = "load-line"
_NOT_A_FET = {"base", "emitter", "collector", "anode", "cathode", "e"}
_ANONYMOUS = re.compile(r"(?:[xy]|gate|drain|)[_\d]*|[xy]_\D.*")


def find_terminals(table: Table, kind: str, named: str) -> Table:
    """The table with a drain current and the voltage of a ``gate`` or ``drain`` sweep.

    `named` is the terminal that the user or the file's name says is swept, if either says.
    """
    table = replace(table, columns=list(table.columns), notes=list(table.notes))
    if not (table.signals("v", kind) and table.signals("i", "drain")):
        if table.doubt:
            error = unclear(table, table.doubt[0])
            error.remedy = joined([table.doubt[1], error.remedy])
            raise error
        _adopt_anonymous(table)
        if not (table.signals("v", "gate") or table.signals("v", kind)):
            _find_swept(table, kind, named)
        if kind == "drain" and not table.signals("v", "drain"):
            _find_swept_drain(table, kind)
        if not table.signals("v", kind):
            raise NoSweepError("no drain voltage among the columns")
        if not table.signals("i", "drain"):
            _find_drain(table, kind)
    if not table.signals("v", "drain"):
        if named != "gate":
            _find_swept_drain(table, kind)
        _find_drain_voltage(table)
    if not table.signals("v", "gate"):
        _check_swept_drain(table)
        _find_held_gate(table)
    if table.signals("v", "gate"):
        _name_the_rest(table)
    return table


def _unnamed(table: Table, name: str) -> list[Column]:
    signals = (c for c in table.columns if c.meaning.name == name and c.values is not None)
    return [column for column in signals if column.meaning.electrode not in TERMINALS]


def _unknown(table: Table) -> list[Column]:
    numeric = (column for column in table.columns if column.values is not None)
    return [c for c in numeric if not (c.meaning.name or c.meaning.derived or c.meaning.unit)]


def _peak(column: Column) -> float:
    values = np.abs(column.readings)
    scale = 10.0**column.meaning.unit.power if column.meaning.unit else 1
    return float(values[np.isfinite(values)].max(initial=0)) * scale


def _assign(
    table: Table, columns: list[Column], electrode: str, why: str = "", *, sure: bool = True
) -> None:
    """Give columns their terminal, and with them the other columns of their electrodes."""
    chosen, old = set(columns), {column.meaning.electrode for column in columns} - {""}
    if why:
        name = columns[0].header or f"column {table.columns.index(columns[0]) + 1}"
        note = f"{name} taken as the {electrode}'s: {why}"
        table.notes.append(note if sure else guess("columns", note))
    basis = ("inferred" if sure else "guess", why or "its electrode carries the channel's current")
    along = (basis[0], f"it is of the same electrode as {columns[0].header}")
    table.columns = [
        replace(c.meant(electrode=electrode), basis=basis if c in chosen else along)
        if c in chosen or c.meaning.electrode in old
        else c
        for c in table.columns
    ]


def unclear(table: Table, why: str = "") -> UnclearError:
    """The error for a table whose columns nothing tells apart."""
    cause = "can't tell which columns are the gate voltage and the drain current"
    return UnclearError(
        f"{cause}{f' ({why})' if why else ''}; found {table.listing()}",
        NAME_THE_COLUMNS,
        place=table.place,
        code="unclear-columns",
    )


def _adopt_anonymous(table: Table) -> None:
    """Sort columns without a header into voltages, which step evenly, and currents."""
    anonymous = [c for c in _unknown(table) if _ANONYMOUS.fullmatch(label_name(c.header))]
    prose = 2 * sum(column.values is None for column in table.columns) > len(table.columns)
    if prose or not table.free_form or len(anonymous) < len(_unknown(table)):
        return
    if gates := table.signals("v", "gate"):
        # Beside the gate that the user names, only its copies and the biases are told here.
        volts = [
            c for c in anonymous if "vgs" in table.chosen and is_voltage(c.readings, first=False)
        ]
        is_copy = partial(np.array_equal, gates[0].readings)
        names = {c: "v" for c in volts if moves(c.readings) < 0.1 or is_copy(c.readings)}
    else:
        names = {
            c: "v" if is_voltage(c.readings, first=c is anonymous[0]) else "i" for c in anonymous
        }
    table.columns = [
        c.meant(name=names[c], electrode=_own_terminal(c), tag=_curve_named(c)) if c in names else c
        for c in table.columns
    ]


def _curve_named(column: Column) -> str:
    """What follows the axis in a header such as ``Y Vds=1``."""
    axis, _, rest = column.meaning.tag.partition(" ")
    return rest if axis.lower() in ("x", "y") and not rest.isdecimal() else ""


def _own_terminal(column: Column) -> str:
    return terminal(column.header) if terminal(column.header) in TERMINALS else ""


def _find_swept(table: Table, kind: str, named: str) -> None:
    """Find the gate in a table that names none, or else that the drain is what is swept."""
    currents = table.signals("i", "drain") or _unnamed(table, "i") or table.signals("i", "source")
    electrodes = {column.meaning.electrode for column in table.columns}
    if _NOT_A_FET & electrodes or ("c" in electrodes and "a" not in electrodes):
        raise NoSweepError("a diode or a bipolar transistor, with no gate", _NOT_GATE_SWEEP)
    moving = [c for c in _unnamed(table, "v") if moves(c.readings) > 0.1]
    if currents and any(moves(c.readings) > 0.5 for c in table.signals("v", "drain")):
        _check_swept_drain(table)
        raise drain_sweep()
    if not currents or not moving:
        if currents and any(moves(c.readings) > 0.5 for c in table.signals("v", "body")):
            raise unclear(table, "only the substrate is swept, which may be a back gate")
        if (
            currents
            and moves(currents[0].readings)
            and any(moves(c.readings) for c in _unknown(table))
        ):
            raise unclear(table)
        raise NoSweepError(
            f"no gate sweep among the columns ({table.listing()})",
            "If there is one, see its columns with `vth inspect`, and " + _NAME_THEM,
            code="no-gate",
        )
    main = max(currents, key=_peak)
    own = {c.meaning.electrode: _peak(c) for c in _unnamed(table, "i") if c.meaning.electrode}
    insulated = [c for c in moving if own.get(c.meaning.electrode, np.inf) < 0.01 * _peak(main)]
    if insulated:
        gate = max(insulated, key=lambda column: moves(column.readings))
        return _assign(table, [gate], "gate", "it is swept and draws no current")
    first = max(moving, key=lambda column: round(moves(column.readings), 1))
    if len(own) > 1 and first.meaning.electrode in own:
        carries = own[first.meaning.electrode] > 0.3 * _peak(main)
        if not carries:
            raise unclear(table, "the swept electrode draws current")
        return _assign_swept_drain(table, kind, [first], "it is swept and carries the current")
    return _swept_by_shape(table, moving, currents, kind, named)


def _swept_by_shape(
    table: Table, moving: list[Column], currents: list[Column], kind: str, named: str
) -> None:
    """Take the only swept voltage for the gate's or the drain's, as the name or the shape says."""
    sweeps = [c for c in moving if moves(c.readings) > 0.5] or moving
    paired = len(sweeps) == len(currents) and all(c.header for c in sweeps)
    same = all(np.array_equal(c.readings, sweeps[0].readings, equal_nan=True) for c in sweeps)
    if not (paired or same):
        raise unclear(table)
    pairs = zip(sweeps if paired else sweeps[:1] * len(currents), currents, strict=True)
    shapes = {curve_shape(voltage.readings, current.readings) for voltage, current in pairs}
    electrode, other = sweeps[0].meaning.electrode, currents[0].meaning.electrode
    biases = table.signals("v", other) if other and other != electrode else []
    is_biased = any(_peak(column) and not moves(column.readings) for column in biases)
    if "transfer" not in shapes and is_biased and (other not in TERMINALS or "output" in shapes):
        why = "it is swept while the current's own electrode is held"
        return _assign(table, sweeps, "gate", why, sure=False)
    if "transfer" not in shapes and (named == "drain" or ("output" in shapes and not named)):
        why = "the name says so" if named else "the current starts from 0 V as a resistor's does"
        return _assign_swept_drain(table, kind, sweeps, why, sure=bool(named))
    if named == "drain":
        raise unclear(table, "the name says drain sweep, and the shape gate sweep")
    unproven = electrode.isdigit() and (electrode == other or len(_unnamed(table, "v")) == 1)
    unproven |= electrode == other and electrode in ("a", "b", "c", "d")  # one channel's own I-V
    crowded = len(currents) > 1 and not any(current.header for current in currents)
    if unproven or crowded or not (named or "transfer" in shapes):
        raise unclear(table)
    why = "the name says it is a gate sweep" if named else "the current rises by decades along it"
    return _assign(table, sweeps, "gate", why, sure=bool(named))


def _assign_swept_drain(
    table: Table, kind: str, columns: list[Column], why: str, *, sure: bool = True
) -> None:
    if kind == "gate":
        error = drain_sweep()
        error.remedy += " If the gate is what is swept, look at the columns, and " + _NAME_THEM
        raise error
    _assign(table, columns, "drain", why, sure=sure)


def _find_swept_drain(table: Table, kind: str) -> None:
    """Beside a gate that is only held or stepped, a lone swept voltage is the drain's."""
    swept = [column for column in _unnamed(table, "v") if is_swept(column.readings)]
    gates = table.signals("v", "gate") if len(swept) == 1 else []
    if gates and all(moves(gate.readings) < 0.3 for gate in gates):
        _assign_swept_drain(table, kind, swept, "it is swept while the gate is held", sure=False)


def _check_swept_drain(table: Table) -> None:
    """A drain voltage that only follows another, evenly swept voltage is a result, and no sweep."""
    drain = table.signals("v", "drain")[0]
    is_uneven = not drain.basis and moves(drain.readings) > 0.3 and not is_swept(drain.readings)
    if is_uneven and any(is_swept(column.readings) for column in _unnamed(table, "v")):
        raise unclear(table, f"{drain.header} moves along the sweep of another voltage")


def _find_held_gate(table: Table) -> None:
    """In a drain sweep, the gate is the one other electrode that is biased and draws no current."""
    channel = max(map(_peak, table.signals("i", "drain")), default=0)
    drawing = {c.meaning.electrode for c in _unnamed(table, "i") if _peak(c) > 0.01 * channel}
    held = [c for c in _unnamed(table, "v") if _peak(c) and moves(c.readings) < 0.3]
    held = [column for column in held if column.meaning.electrode not in drawing]
    if len(held) == 1:
        _assign(table, held, "gate", "it is the only other bias", sure=False)


def _find_drain(table: Table, kind: str) -> None:
    currents = _unnamed(table, "i")
    electrodes = {column.meaning.electrode for column in currents}
    if len(electrodes) > 1:
        return _drain_among(table, currents)
    if currents:
        bias = [c for c in _unnamed(table, "v") if c.meaning.electrode in electrodes]
        if bias and bias[0].meaning.electrode and not _peak(bias[0]):
            raise unclear(table, f"{currents[0].header} flows at 0 V, as a source's does")
        # Headers that differ in more than their numbers may be those of several terminals.
        if len({re.sub(r"[\W\d_]", "", column.header) for column in currents}) > 1:
            why = f"so is each of the {len(currents)} currents, as no header names a terminal"
            return _assign(table, currents, "drain", why, sure=False)
        _assign(table, currents, "drain", "no other current could be")
    elif sources := table.signals("i", "source"):
        basis = ("inferred", "no drain current is recorded, and the source's is its negative")
        negated = {c: c.meant(electrode="drain", sign=-c.meaning.sign) for c in sources}
        table.columns = [
            replace(negated[c], basis=basis) if c in negated else c for c in table.columns
        ]
        table.notes.append("id is minus the source current, as no drain current is recorded")
    else:
        _adopt_wide(table, kind)
    return None


def _drain_among(table: Table, currents: list[Column]) -> None:
    """Of the electrodes that carry the channel's current, the drain is the one with a bias."""
    peak = max(map(_peak, currents))
    carrying = [column for column in currents if _peak(column) > 0.3 * peak]
    if len(carrying) == 2:
        for source, drain in (carrying, carrying[::-1]):
            bias = table.signals("v", source.meaning.electrode)
            if bias and not _peak(bias[0]):
                _assign(table, [source], "source")
                carrying = [drain]
                break
    if len(carrying) != 1:
        raise unclear(table)
    _assign(table, carrying, "drain", "it carries the channel's current")


def _adopt_wide(table: Table, kind: str) -> None:
    """Beside one swept voltage, take columns named only for their curves as drain currents."""
    volts, shape = table.signals("v", kind)[0].readings, "transfer" if kind == "gate" else "output"
    candidates = [c for c in _unknown(table) if moves(c.readings) > 0.1] if table.free_form else []
    if not candidates:
        raise NoSweepError(
            f"no drain current among the columns ({table.listing()})",
            sentence("If there is one, name it: ", Remedy("columns", {"id": Blank("HEADER")}), "."),
            code="no-current",
        )
    sample = candidates[:: 1 + len(candidates) // 20]
    if sum(curve_shape(volts, c.readings) == shape for c in sample) < len(sample) / 2:
        raise unclear(table)
    chosen, basis = set(candidates), ("guess", f"it has the shape of a {kind} sweep's current")
    table.columns = [
        replace(c.meant(name="i", electrode="drain", tag=c.meaning.tag or str(k)), basis=basis)
        if c in chosen
        else c
        for k, c in enumerate(table.columns, 1)
    ]
    note = f"the columns beside the {kind} voltage taken as drain currents, from their shape"
    table.notes.append(guess("columns", note))


def _find_drain_voltage(table: Table) -> None:
    """Take a lone unnamed bias for the drain's, if the current flows the way it would drive it."""
    current = table.signals("i", "drain")[0]
    if not (table.chosen or current.fault):
        _check_no_load_line(table, current)
    held = [c for c in _unnamed(table, "v") if moves(c.readings) < 0.3 and _peak(c)]
    if len(held) != 1:
        return
    if table.free_form and not (held[0].meaning.electrode or held[0].meaning.tag):
        is_drain = True
    else:  # A circuit's node may have any name, but a person would have named the drain.
        power = np.nansum(held[0].readings * current.numbers()) * current.meaning.sign
        is_drain = bool(power > 0) and (current.meaning.supply or not table.free_form)
    if is_drain:
        _assign(table, held, "drain", "it is the only other voltage", sure=False)


def _check_no_load_line(table: Table, current: Column) -> None:
    """Ask about an unnamed voltage that collapses as the current rises: V_DS isn't steady."""
    gate = table.signals("v", "gate")[0].readings
    for column in _unnamed(table, "v"):
        volts = column.readings
        collapses = len(volts) == len(gate) and moves(volts) and np.ptp(volts) > 0.5 * _peak(column)
        if collapses and drain_drive(gate, volts, current.readings).get(DRAIN_DRIVE) == "load":
            position = table.columns_before + table.columns.index(column) + 1
            named = Remedy("columns", {"vds": column.header or position})
            raise UnclearError(
                f"{column.header or f'column {position}'} falls in step with the current, as "
                "the voltage of a drain behind a resistor does",
                sentence(
                    "If it is the drain's, give ",
                    named,
                    ". If not, find the gate and the current with `vth inspect`, and ",
                )
                + _NAME_THEM,
                place=table.place,
                code=LOAD_LINE,
            )


def _name_the_rest(table: Table) -> None:
    """Among four numbered electrodes, a grounded one is the source and the last the body."""
    rest = [column for column in _unnamed(table, "v") if column.meaning.electrode]
    numbered = table.complete or all(column.meaning.electrode.isdigit() for column in rest)
    missing = [name for name in ("source", "body") if not table.signals("v", name)]
    if not rest or not numbered or len(rest) > len(missing) or not table.signals("v", "drain"):
        return
    rest.sort(key=_peak)
    if "source" in missing:
        if _peak(rest[0]):
            return
        _assign(table, [rest.pop(0)], "source", "it is grounded")
    if rest:
        _assign(table, rest, "body", "it is the fourth electrode", sure=False)
