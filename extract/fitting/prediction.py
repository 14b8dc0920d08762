"""A model or a fit evaluated at the rows of a table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from extract.conditions import SIGNS, tolerance
from extract.errors import DataError, Note, plural
from extract.fitting.columns import as_table, numbers, plain_table
from extract.fitting.constraints import parse_constraints
from extract.fitting.settings import number
from extract.fitting.setup.binding import adapt, bind, refuse_missing, refuse_unknown, settable
from extract.fitting.setup.polarity import EITHER_POLARITY, output_sign, stated_polarities
from extract.fitting.setup.screening import unknown_inputs
from extract.fitting.solve.forward_model import Response, Space, compute, take
from extract.given_values import without_error
from extract.labels import some
from extract.messages import Remedy, sentence
from extract.models.base import Floats, Model

if TYPE_CHECKING:
    from extract.fitting.result import FitResult

_NONE: Mapping[str, Any] = {}


def predict(
    source: Model | FitResult,
    table: pd.DataFrame | Mapping[str, Any],
    values: Mapping[str, float | str] = _NONE,
) -> tuple[pd.DataFrame, list[Note]]:
    """The table's rows with the model's output, and from a fit its standard error, as columns.

    Set ``values`` win over the table's columns, and those over what the fit held fixed. A column
    that already has the output's name is kept as ``vth_observed`` or ``id_observed``.
    """
    table = as_table(table)
    rows = plain_table(table)
    if not len(rows):
        raise DataError("the table has no rows to predict", "Give a row for each device and bias.")
    result = None if isinstance(source, Model) else source
    sign, notes = _signs(result, rows, values)
    model = adapt(source, rows, values, sign, values) if isinstance(source, Model) else source.model
    refuse_unknown(model, values, settable(model, rows))
    known, on_values = _values(model, result, rows, values, sign)
    reasons = unknown_inputs(known, len(rows))
    usable = np.flatnonzero(reasons == "")
    known = take(known, usable)

    output = _checked_output(model, known, len(usable))
    columns = {model.output: output_sign(model, sign[usable]) * output}
    notes += [*on_values, *_unknown_notes(reasons), *model.cautions(known)]
    if result is not None:
        notes += [note for note in result.warnings if note.code == "stale-fit"]
        notes += _range_notes(result, rows.iloc[usable], known)
        errors, on_errors = _errors(result, known, len(usable), values)
        columns[f"{model.output}_stderr"] = errors
        notes += on_errors
    columns |= model.extras(known)

    observed = {model.output: f"{model.output}_observed"}
    observed[f"{model.output}_stderr"] = f"{model.output}_observed_stderr"
    kept = {old: new for old, new in observed.items() if np.isfinite(numbers(rows, old)).any()}
    stale = [*(name for name in observed if name not in kept), *kept.values()]
    predicted = table.drop(columns=stale, errors="ignore").rename(columns=kept)
    for name in (name for name in values if name in predicted):
        predicted[name] = without_error(name, values[name])
    for name, column in columns.items():
        full = np.full(len(rows), np.nan)
        full[usable] = column
        predicted[name] = full
    return predicted, notes


def point_values(result: FitResult, table: pd.DataFrame) -> dict[str, Any]:
    """Every quantity at these rows and the fitted parameters, in the model's n-channel signs."""
    return _values(result.model, result, plain_table(table), {}, SIGNS[result.polarity])[0]


def with_constraints(result: FitResult, values: Mapping[str, Any]) -> Mapping[str, Any]:
    """These n-channel values, with each constrained parameter worked out from the others."""
    if not (ties := parse_constraints(result.settings.get("constraints", {}))):
        return values
    return Response(result.model, SIGNS[result.polarity], values, 1, Space(()), ties).values(
        np.zeros(0)
    )


def _signs(
    result: FitResult | None, rows: pd.DataFrame, values: Mapping[str, Any]
) -> tuple[Floats, list[Note]]:
    letters, notes = stated_polarities(rows, values)
    blank = letters == ""
    vds = numbers(rows, "vds")
    if "vds" in values:
        vds[:] = number("vds", values["vds"])
    if result is not None:
        if set(letters) - {"", result.polarity}:
            raise DataError(
                f"the fit is of {result.polarity}-channel devices, and some rows are not",
                sentence(
                    "Select the others away with ",
                    Remedy("where", f"polarity == '{result.polarity}'"),
                    ".",
                ),
            )
        letters[:] = result.polarity
    elif blank.any():
        letters[blank] = "p" if np.any(vds[blank] < 0) and not np.any(vds[blank] > 0) else "n"
        message = (
            f"No polarity is stated, so the devices were taken as {letters[blank][0]}-channel. "
            "If that is wrong, give it with " + EITHER_POLARITY + "."
        )
        notes.append(
            Note("polarity-inferred", message, ("polarity",), {"polarity": letters[blank][0]})
        )
    return np.where(letters == "p", -1.0, 1.0), notes


def _values(
    model: Model, result: FitResult | None, rows: pd.DataFrame, values: Mapping[str, Any], sign: Any
) -> tuple[dict[str, Any], list[Note]]:
    stored = {} if result is None else result.parameters
    ties = parse_constraints({} if result is None else result.settings.get("constraints", {}))
    inputs = {q.name for q in model.quantities if q.is_input}
    fitted = [name for name, e in stored.items() if e.vary or e.status == "constrained"]
    from_fit = {
        name: estimate.value
        for name, estimate in stored.items()
        if name in fitted or np.isnan(numbers(rows, name)).all()
    }
    binding = bind(model, rows.drop(columns=fitted, errors="ignore"), {**from_fit, **values}, sign)
    known = binding.known
    # What varied from point to point in the fit has no value to fall back on.
    defaults = {q.name: q.default for q in model.quantities if result is None or q.name in inputs}
    known |= {k: value for k, value in defaults.items() if value is not None and k not in known}
    ties = tuple(tie for tie in ties if tie.target not in values)
    given = {*known, *(tie.target for tie in ties)}
    refuse_missing(model, [q for q in model.quantities if q.name not in given])
    if result is not None:
        response = Response(model, SIGNS[result.polarity], known, len(rows), Space(()), ties)
        known = response.values(np.zeros(0))
    return known, binding.notes


def _checked_output(model: Model, known: Mapping[str, Any], count: int) -> Floats:
    with np.errstate(all="ignore"):
        model.check(known)
    output = compute(model, known, count)
    if not np.isfinite(output).all():
        raise DataError(
            f"model {model.name} gives no {model.output} for {np.sum(~np.isfinite(output))} rows",
            f"Check their values and units against `vth models {model.name}`.",
        )
    return output


def _unknown_notes(reasons: np.ndarray) -> list[Note]:
    which = some(sorted(set(reasons) - {""}))
    if np.all(reasons != ""):
        raise DataError(f"no row can be predicted: {which}", "Fill in the empty cells.")
    message = f"{np.sum(reasons != '')} rows have no prediction: {which}."
    return (
        [Note("left-out", message, values={"n_points": int(np.sum(reasons != ""))})]
        if which
        else []
    )


def _range_notes(result: FitResult, rows: pd.DataFrame, known: Mapping[str, Any]) -> list[Note]:
    """A warning for values beyond those fitted, also in what the model takes no account of."""
    asked = {name: numbers(rows, name) for name in ("l_um", "w_um", "temp_k", "vds")}
    asked |= result.model.mirror(known, SIGNS[result.polarity])
    outside = {}
    for name, value in asked.items():
        stored = result.parameters.get(name)
        if stored is not None and (stored.vary or stored.status == "constrained"):
            continue
        seen = numbers(result.points, name) if stored is None else np.array([stored.value])
        if np.isnan(seen).all():
            continue
        low, high = np.nanmin(seen), np.nanmax(seen)
        slack = tolerance(name, [low, high]) + 1e-12
        beyond = np.broadcast_to((value < low - slack[0]) | (value > high + slack[1]), len(rows))
        if beyond.any():
            span = f"{low:g}" if low == high else f"{low:g} to {high:g}"
            outside[name] = f"{name} in {plural(int(beyond.sum()), 'row')} (fitted: {span})"
    message = (
        f"Outside the fitted range: {some(list(outside.values()), 8, '; ')}. The standard error "
        "doesn't cover the model's own failure there. Measure such devices and refit."
    )
    return [Note("extrapolation", message, tuple(outside))] if outside else []


def _errors(
    result: FitResult,
    known: Mapping[str, Any],
    count: int,
    values: Mapping[str, Any],
) -> tuple[Floats, list[Note]]:
    """The error that the parameters' uncertainty gives each prediction."""
    uncertainty, model = result.uncertainty, result.model
    if uncertainty is None or not uncertainty.names:
        return np.full(count, np.nan), []
    if changed := [name for name in uncertainty.names if name in values]:
        message = f"No standard error is given, since the fitted {some(changed)} was replaced."
        return np.full(count, np.nan), [Note("unknown-error", message, tuple(changed))]
    declared = {q.name: q for q in model.quantities}
    scales = zip(uncertainty.names, uncertainty.scales, strict=True)
    space = Space(tuple(replace(declared[n], scale=s, low=-np.inf, high=np.inf) for n, s in scales))
    ties = parse_constraints(result.settings.get("constraints", {}))
    ties = tuple(tie for tie in ties if tie.target not in values)
    response = Response(model, SIGNS[result.polarity], known, count, space, ties)
    position = space.position([known[name] for name in space.names])
    gradients = response.jacobian(position) / space.unit(position)
    arbitrary = uncertainty.in_null_space(gradients)
    message = (
        f"{np.sum(arbitrary)} rows depend on parameters that the fitted data "
        "didn't determine, so their values are arbitrary. See the fit's warnings."
    )
    notes = [Note("not-identifiable", message)] if arbitrary.any() else []
    return uncertainty.stderr(gradients), notes
