"""A model over its data, at values that the user moves by hand: before a fit, or after one."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from extract import fitting
from extract.conditions import SIGNS
from extract.curves import Floats
from extract.fitting.groups import group_rows
from extract.fitting.setup.polarity import output_sign
from extract.fitting.setup.preparation import prepare
from extract.fitting.solve.forward_model import compute
from extract.fitting.statistics.estimates import Estimate
from extract.models.base import Quantity
from extract.workflow.fits import Job

#: A slider for a doping or a size runs from its value divided by this to its value times this.
_LOG_REACH = 5.0


def starting_point(job: Job, points: pd.DataFrame) -> fitting.FitResult:
    """The job's first model where its search would start, on the first of any groups."""
    if job.by:
        points = points[next(iter(group_rows(points, job.by).values()))]
    prepared = prepare(job.models[0], points, job.settings)
    response, roles = prepared.problem.response, prepared.roles
    model, sign = response.model, SIGNS[prepared.polarity]
    values = model.mirror(response.values(roles.starts[0]), sign)
    parameters = {}
    for q in model.quantities:
        if not q.is_input and np.ndim(values[q.name]) == 0:
            is_free = q.name in response.space.names
            status = "undetermined" if is_free else roles.fixed.get(q.name, "constrained")
            parameters[q.name] = Estimate(float(values[q.name]), None, is_free, status)
    predicted = output_sign(model, sign) * response.output(roles.starts[0])
    return fitting.FitResult(
        model,
        prepared.polarity,
        parameters,
        prepared.table.reset_index(drop=True).assign(predicted=predicted),
        warnings=prepared.notes,
        settings={"constraints": dict(job.settings.constraints)},
    )


def output_at(result: fitting.FitResult, moved: Mapping[str, float], rows: np.ndarray) -> Floats:
    """The model at these of a fit's points, with some parameters moved. All signs are true.

    It is NaN where the values make a device impossible.
    """
    if not moved:
        return result.points["predicted"].to_numpy(float)[rows]
    changed = {name: replace(result.parameters[name], value=x) for name, x in moved.items()}
    ties = result.settings.get("constraints", {})
    settings = {"constraints": {name: tie for name, tie in ties.items() if name not in moved}}
    result = replace(result, parameters=result.parameters | changed, settings=settings)
    values = fitting.point_values(result, result.points.iloc[rows])
    sign = output_sign(result.model, SIGNS[result.polarity])
    return sign * compute(result.model, values, len(rows))


def slider_range(quantity: Quantity, value: float, polarity: str) -> tuple[float, float]:
    """A range around a value, within the model's limits, over which moving it is worth seeing."""
    low, high = quantity.low, quantity.high
    if quantity.mirrored and SIGNS[polarity] < 0:
        low, high = -high, -low
    if quantity.log and value > 0:
        ends = value / _LOG_REACH, value * _LOG_REACH
    else:
        reach = max(abs(value) / 2, quantity.scale if math.isfinite(quantity.scale) else 1.0)
        ends = value - reach, value + reach
    return min(max(ends[0], low), value), max(min(ends[1], high), value)
