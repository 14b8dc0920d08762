"""Where each quantity of a model gets its value: a set value, a column or its default."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from extract.conditions import same
from extract.curves import COLUMNS
from extract.errors import Note, UsageError, suggest
from extract.fitting.columns import numbers, texts
from extract.fitting.settings import number, set_remedy
from extract.fitting.setup.polarity import output_sign
from extract.messages import sentence
from extract.models.base import Model, Quantity

#: What may be set for the curves' sake, also where the model has no use for it.
_CURVE_NAMES = (*COLUMNS, "tox_nm", "cox_f_cm2")


@dataclass
class Binding:
    """The values found, in n-channel signs. An input is always an array; NaN is an empty cell."""

    known: dict[str, Any] = field(default_factory=dict)
    #: The names whose every value is the model's default.
    defaulted: set[str] = field(default_factory=set)
    notes: list[Note] = field(default_factory=list)


def bind(
    model: Model,
    table: pd.DataFrame,
    values: Mapping[str, Any],
    sign: Any,
    *,
    ignore: Collection[str] = (),
) -> Binding:
    """Look up every quantity but those to ``ignore``. Only inputs fall back on their defaults."""
    binding = Binding()
    for quantity in model.quantities:
        name = quantity.name
        if name in ignore:
            continue
        column = numbers(table, name)
        if name in values:
            value = number(name, values[name])
            binding.notes += _override_notes(name, value, column)
            column = np.full(len(table), value)
        column = model.mirror({name: column}, sign)[name] + 0.0
        empty = np.isnan(column)
        if quantity.is_input and quantity.default is not None and empty.any():
            column[empty] = quantity.default
            binding.notes += [] if quantity.optional else [_assumed(quantity, empty)]
            if empty.all():
                binding.defaulted.add(name)
        if not np.isnan(column).all():
            single = not quantity.is_input and bool(np.all(column == column[0]))
            binding.known[name] = column[0] if single else column
    return binding


def adapt(
    model: Model, table: pd.DataFrame, values: Mapping[str, Any], sign: Any, named: Collection[str]
) -> Model:
    """The model as it adapts itself to this table."""
    return model.adapt(_columns(model, table, values, sign), named)


def for_fit(
    model: Model, table: pd.DataFrame, values: Mapping[str, Any], sign: float
) -> tuple[Model, list[Note]]:
    """The form of the model that suits the way these points were measured, and notes on it."""
    columns = _columns(model, table, values, sign)
    columns[model.output] = output_sign(model, sign) * numbers(table, model.output)
    # What only the suited model declares, such as an overdrive, can't have been bound yet.
    for name in set(values) - {q.name for q in model.quantities}:
        if np.isfinite(value := pd.to_numeric(values[name], errors="coerce")):
            columns[name] = np.full(len(table), float(value))
    return model.for_fit(columns, list(texts(table, "method")))


def _columns(
    model: Model, table: pd.DataFrame, values: Mapping[str, Any], sign: Any
) -> dict[str, Any]:
    """The numeric columns in n-channel signs. Set values and defaults count as columns."""
    numeric = [str(name) for name in table if pd.api.types.is_numeric_dtype(table[name])]
    columns = {name: numbers(table, name) for name in numeric}
    filled = model.mirror({k: v for k, v in columns.items() if np.isfinite(v).any()}, sign)
    return filled | bind(model, table, values, sign).known


def settable(model: Model, table: pd.DataFrame) -> set[str]:
    """The names that may be set: the model's, and those that describe the table's curves."""
    return {*(q.name for q in model.quantities), *_CURVE_NAMES, *map(str, table.columns)}


def refuse_unknown(model: Model, names: Iterable[str], allowed: Collection[str]) -> None:
    """Raise UsageError for the first name that is not allowed."""
    for name in names:
        if name not in allowed:
            raise UsageError(
                f"model {model.name} has no parameter or input '{name}'",
                suggest(str(name), [q.name for q in model.quantities]),
            )


def refuse_missing(model: Model, missing: Collection[Quantity]) -> None:
    """Raise UsageError if the model lacks any of its values, saying how to give them."""
    if missing:
        needs = " and ".join(
            f"{q.name} ({', '.join(filter(None, (q.description, q.unit)))})" for q in missing
        )
        remedy = set_remedy(*(q.name for q in missing))
        raise UsageError(
            f"model {model.name} needs {needs}, which the data doesn't give",
            sentence("Give ", remedy, ", or a column of that name."),
        )


def _override_notes(name: str, value: float, column: Any) -> list[Note]:
    differing = int(np.sum(~same(name, column, value) & ~np.isnan(column)))
    message = f"{name} is set to {value:g}, in place of what the table says for {differing} rows."
    values = {"value": value, "n_points": differing}
    return [Note("set-overrides-column", message, (name,), values)] if differing else []


def _assumed(quantity: Quantity, empty: Any) -> Note:
    where = "" if empty.all() else f" for {empty.sum()} of the {len(empty)} points"
    value = f"{quantity.default:g} {quantity.unit}".strip()
    message = sentence(
        f"{quantity.name} is not given{where}, and was taken as {value}. "
        "If it differs, give it with ",
        set_remedy(quantity.name),
        " or in a column.",
    )
    values = {"value": quantity.default, "n_points": int(empty.sum())}
    return Note("assumed-value", message, (quantity.name,), values)
