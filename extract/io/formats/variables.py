"""Named arrays, as MATLAB, NumPy and TDMS files hold them, laid out as tables.

A scope maps names to arrays, texts, scopes and lists of those. Its arrays become the columns of
tables, and its single values the conditions of its own tables and of those in the scopes within.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import Any

import numpy as np
from numpy.typing import NDArray

from extract.guesses import guess
from extract.io import limits
from extract.io.metadata.headers import interpret
from extract.io.metadata.stated_conditions import Facts
from extract.io.plan import SIGNALS, Choice, UnclearError
from extract.io.tables.columns import build_column
from extract.io.tables.stepping import is_swept
from extract.io.tables.table import Column, Table

Scope = Mapping[str, Any]
#: The columns that the user names for each role.
Choices = Mapping[str, list[Choice]]
_Arrays = dict[str, NDArray[Any]]

#: How deep structures may nest.
MAX_DEPTH = 12
#: A matrix with more columns than this, and no names for them, is a picture or a map.
_MAX_UNNAMED = 24
_FEWEST_GATE_STEPS = 12


@dataclass(frozen=True)
class _Outer:
    """What a scope inherits from those around it."""

    choices: Choices
    facts: Facts
    arrays: _Arrays
    path: tuple[str, ...] = ()
    heading: str = ""

    def is_a(self, role: str, name: str) -> bool:
        """Whether a variable is the gate voltage (``vgs``) or the drain current (``id``)."""
        meaning = interpret(name)
        chosen = (str(choice).lower() for choice in self.choices.get(role, ()))
        return (meaning.name, meaning.electrode) == SIGNALS[role] or name.lower() in chosen


def tables_of(scope: Scope, choices: Choices) -> list[Table]:
    """The tables in a file's variables."""
    paths = {c for each in choices.values() for c in each if isinstance(c, str) and "." in c}
    scope = {**scope, **{path: _at(scope, path) for path in sorted(paths - scope.keys())}}
    outer = _Outer(choices, Facts(), {})
    tables = _tables(scope, outer)
    named = [t for t in tables if any(outer.is_a("id", column.header) for column in t.columns)]
    return named or tables  # A saved workspace holds much else.


def _at(scope: Any, path: str) -> Any:
    """The array at a path such as ``sweep.bias`` or ``runs.2.current``, if there is one."""
    for step in path.split("."):
        if isinstance(scope, list) and step.isdecimal() and 0 < int(step) <= len(scope):
            scope = scope[int(step) - 1]
        else:
            scope = scope.get(step) if isinstance(scope, Mapping) else None
    return None if isinstance(scope, Mapping | list) else scope


def holds_data(tables: list[Table], choices: Choices) -> bool:
    """Whether some variable is a current or a threshold, by its name or by the user's word."""
    names = {column.meaning.name for table in tables for column in table.columns}
    return bool(names & {"i", "vth"} or (tables and choices))


def _tables(scope: Scope, outer: _Outer) -> list[Table]:
    limits.check_limit(len(outer.path), MAX_DEPTH, "levels of nesting")
    values = {name: _tidy(value) for name, value in scope.items()}
    arrays = {n: v for n, v in values.items() if isinstance(v, np.ndarray) and v.ndim}
    settings = {
        name: {key: _tidy(value) for key, value in inner.items()}
        for name, inner in values.items()
        if isinstance(inner, Mapping) and _is_settings(inner)
    }
    stated = {name: _facts(inner) for name, inner in settings.items()}
    facts = outer.facts | _agreed(list(stated.values())) | _facts(values)
    heading = "\n".join([outer.heading, *map(_voltages, (*settings.values(), values))])
    if not any(outer.is_a("vgs", name) for name in arrays):
        arrays = {n: v for n, v in outer.arrays.items() if outer.is_a("vgs", n)} | arrays
    tables = [] if arrays.keys() <= outer.arrays.keys() - values.keys() else _own(arrays, outer)
    for table in tables:
        table.facts, table.part, table.heading = facts, " ".join(outer.path), heading.strip()
        table.columns += _chosen_values(values, outer, table.size)
        steps = table.signals("v", "drain") or table.signals("v", "body")
        if len(table.breaks) > 1 and not steps and {"vd", "vds"} & facts.values.keys():
            # A loop over biases leaves its last value behind.
            table.notes.append(guess("condition", "the one drain voltage taken for every curve"))
    for name, inner in _inner_scopes(values):
        # The settings transfer_cfg are those of the structure transfer.
        own = [each for key, each in stated.items() if name and name.lower() in key.lower()]
        within = _Outer(outer.choices, facts | _agreed(own), arrays, (*outer.path, name), heading)
        tables += _tables(inner, within)
    return tables


def _agreed(stated: list[Facts]) -> Facts:
    """What structures of settings say, but for any value on which two of them differ."""
    facts = reduce(or_, stated, Facts())
    for name, value in list(facts.values.items()):
        if any(each.values.get(name, value) != value for each in stated):
            del facts.values[name]
            facts.notes[name] = f"{name} differs between the file's settings, and is left unknown"
    return facts


def _voltages(values: Scope) -> str:
    """The single voltages as lines of text, where a curve's ``Vd_lin`` or ``Vg`` is looked for."""
    single = ((n, v) for n, v in values.items() if isinstance(v, np.ndarray) and not v.ndim)
    return "\n".join(f"{name} = {value}" for name, value in single if interpret(name).name == "v")


def _tidy(value: Any) -> Any:
    """An array without its axes of length 1, a record array as a scope, and None for the rest."""
    if isinstance(value, Mapping | list):
        return value
    array = np.squeeze(np.asarray(value))
    if array.dtype.names:
        return {name: array[name] for name in array.dtype.names}
    if not array.size or array.dtype.kind not in "fiuUS":
        return None
    limits.check_limit(array.size, limits.MAX_VALUES, "values")
    if array.dtype.kind == "S":
        return np.char.decode(array, errors="replace")
    if array.dtype == np.float32 and not array.ndim:
        return np.array(float(str(array)))  # 0.05, and not 0.0500000007
    return array if array.dtype.kind == "U" else array.astype(np.float64)


def _is_settings(scope: Scope) -> bool:
    """Whether a structure holds single values only, and so describes the data beside it."""
    return all(not isinstance(v, Mapping | list) and np.size(v) <= 1 for v in scope.values())


def _facts(values: Scope) -> Facts:
    facts = Facts()
    for name, value in values.items():
        counter = len(name) == 1 and name.islower()  # as a script's loops leave behind
        if isinstance(value, np.ndarray) and not value.ndim and not counter:
            facts.state(name, f"{value:.15g}" if value.dtype.kind == "f" else str(value))
    return facts


def _chosen_values(values: Scope, outer: _Outer, size: int) -> list[Column]:
    """The single values that the user names, as columns."""
    return [
        _column(name, np.full(size, value))
        for name, value in values.items()
        if [name] in outer.choices.values() and isinstance(value, np.ndarray) and not value.ndim
    ]


def _inner_scopes(values: Scope) -> list[tuple[str, Scope]]:
    """Structures, and the elements of lists: ``Vg{k}``, ``Id{k}`` and ``Vd(k)`` go together."""
    scopes = [(name, value) for name, value in values.items() if isinstance(value, Mapping)]
    lists = {name: value for name, value in values.items() if isinstance(value, list)}
    for name, items in lists.items():
        scopes += [(f"{name} {k}", v) for k, v in enumerate(items, 1) if isinstance(v, Mapping)]
    lists = {n: v for n, v in lists.items() if not any(isinstance(item, Mapping) for item in v)}
    for length in dict.fromkeys(map(len, lists.values())):
        vectors = {n: v for n, v in values.items() if getattr(v, "shape", None) == (length,)}
        alike = vectors | {name: items for name, items in lists.items() if len(items) == length}
        scopes += [("", {name: items[k] for name, items in alike.items()}) for k in range(length)]
    return scopes


def _own(arrays: _Arrays, outer: _Outer) -> list[Table]:
    """A table for each length of vector, each shape of current, and each unnamed matrix."""
    vectors = {name: array for name, array in arrays.items() if array.ndim == 1}
    tables = []
    for length in dict.fromkeys(map(len, vectors.values())):
        columns = [_column(name, array) for name, array in vectors.items() if len(array) == length]
        if len(columns) > 1:
            tables.append(Table(columns, free_form=True))
    grids = {name: a for name, a in arrays.items() if a.ndim > 1 and a.dtype.kind == "f"}
    currents = [name for name in grids if outer.is_a("id", name)]
    currents = currents or [name for name in grids if interpret(name) == interpret("I")]
    gates = {name: a for name, a in arrays.items() if outer.is_a("vgs", name)}
    if currents and gates:
        families = (_family(name, arrays, gates, currents) for name in currents)
        return [*tables, *filter(None, families)]
    matrices = (name for name in grids if grids[name].ndim == 2 and not interpret(name).derived)
    return [*tables, *filter(None, (_matrix(name, grids[name], vectors) for name in matrices))]


def _matrix(name: str, matrix: NDArray[Any], vectors: _Arrays) -> Table | None:
    """A matrix as a table of its own, or beside the vector that is swept along it."""
    rows = matrix if matrix.shape[0] >= matrix.shape[1] else matrix.T
    length, width = rows.shape
    titles = [v.tolist() for v in vectors.values() if v.dtype.kind == "U" and len(v) == width]
    if titles:
        return Table(list(map(_column, titles[0], rows.T)), free_form=True)
    if width > _MAX_UNNAMED:
        return None
    numeric = {n: v for n, v in vectors.items() if v.dtype.kind == "f" and len(v) == length}
    swept = [_column(n, v) for n, v in numeric.items() if is_swept(v)]
    if swept and not any(map(is_swept, rows.T)):
        curves = [_column(f"{name}_{k}", values) for k, values in enumerate(rows.T, 1)]
        return Table([*swept, *curves], free_form=True)
    return Table([_column("", values) for values in rows.T], free_form=True)


def _column(name: str, values: NDArray[Any]) -> Column:
    if values.dtype.kind == "f":
        return Column.headed(name, np.array(values))
    return build_column(name, values.tolist(), lambda k: f"element {k + 1}")


def _family(current: str, arrays: _Arrays, gates: _Arrays, currents: list[str]) -> Table | None:
    """A current with an axis for the gate's voltage, and others for what is stepped."""
    amps, notes = arrays[current], []
    shapes = [amps.shape, *((length,) for length in amps.shape)]
    fitting = [name for name, array in gates.items() if array.shape in shapes]
    fitting = [name for name in fitting if interpret(name).tag == interpret(current).tag] or fitting
    if not fitting:
        return None
    if len(fitting) > 1:
        raise _unmatched(current, amps, "the gate voltage")
    gate = gates[fitting[0]]
    if gate.ndim > 1:
        sweep = max(range(gate.ndim), key=lambda axis: np.mean(np.ptp(gate, axis=axis)))
    else:
        possible = [k for k, length in enumerate(amps.shape) if length == len(gate)]
        sweep = max(possible, key=lambda axis: _decades(amps, axis))
        if len(possible) > 1:
            text = f"the gate is swept along axis {sweep + 1} of {current}, where it varies most"
            notes.append(guess("format", text))
    columns = []
    for name, array in arrays.items():
        if name in (*gates, *currents) and name not in (current, *fitting):
            continue
        if array.shape != amps.shape:
            axes = [k for k, length in enumerate(amps.shape) if array.shape == (length,)]
            axes = [sweep] if array is gate else [k for k in axes if k != sweep] or axes
            if len(axes) > 1 and interpret(name).name:
                raise _unmatched(current, amps, name)
            if len(axes) != 1:
                continue
            array = np.expand_dims(array, [k for k in range(amps.ndim) if k != axes[0]])
        elif name not in (current, *fitting) and not interpret(name).name:
            continue  # one more result, such as a capacitance
        flat = np.moveaxis(np.broadcast_to(array, amps.shape), sweep, -1).ravel()
        columns.append(_column(name, flat))
    points = amps.shape[sweep]
    table = Table(columns, notes=notes, breaks=list(range(0, amps.size, points)), free_form=True)
    drains = [len(np.unique(column.numbers())) for column in table.signals("v", "drain")]
    if points < _FEWEST_GATE_STEPS and max(drains, default=0) > points:
        # Output curves, which cut the other way would pass for very coarse gate sweeps.
        order = np.arange(amps.size).reshape(-1, points).T.ravel()
        table.columns = [Column(c.header, c.numbers()[order], c.meaning) for c in columns]
        table.breaks = []
    return table


def _decades(amps: NDArray[Any], axis: int) -> float:
    """How far the current varies along an axis. A first or last row may be at V_DS = 0."""
    inner = np.abs(np.moveaxis(amps, axis, -1))[..., 1:-1] if amps.shape[axis] > 3 else np.ones(1)
    return float(np.mean(np.ptp(np.log10(np.nan_to_num(inner) + 1e-30), axis=-1)))


def _unmatched(current: str, amps: NDArray[Any], what: str) -> UnclearError:
    shape = " × ".join(map(str, amps.shape))
    return UnclearError(
        f"can't tell along which axis of {current} ({shape}) {what} runs",
        f"Save it as an array of the same shape as {current}, as ndgrid or meshgrid makes.",
    )
