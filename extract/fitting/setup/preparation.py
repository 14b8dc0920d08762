"""From a table and settings to a least-squares problem with its starts."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from extract.conditions import SIGNS
from extract.curves import COLUMNS
from extract.errors import Note
from extract.fitting.columns import numbers
from extract.fitting.settings import FitSettings, number
from extract.fitting.setup.binding import (
    Binding,
    adapt,
    bind,
    for_fit,
    refuse_missing,
    refuse_unknown,
    settable,
)
from extract.fitting.setup.current_points import device_currents, rejected_samples
from extract.fitting.setup.free_parameters import Roles, assign_roles, refuse_fitted_inputs
from extract.fitting.setup.polarity import common_polarity, output_sign, refuse_unmirrored
from extract.fitting.setup.screening import (
    Rows,
    extraction_notes,
    impossible_devices,
    method_notes,
    screen,
    unknown_inputs,
    weigh,
)
from extract.fitting.solve.objective import Problem
from extract.fitting.solve.search import Minimum, search
from extract.fitting.statistics.term_selection import without_poor_terms, without_runaways
from extract.guesses import guess_notes
from extract.models.base import Floats, Model
from extract.vocabulary import Progress

#: The fitted special case, which had a full search, then the first guess and one random start.
_STARTS_AFTER_SPECIAL_CASE = 3


@dataclass(frozen=True)
class Prepared:
    """All that is settled before the search."""

    problem: Problem
    roles: Roles
    polarity: str
    #: The rows that are fitted, in true signs, with each of the model's inputs as a column.
    table: pd.DataFrame
    rows: Rows
    notes: list[Note]

    def solve(
        self, settings: FitSettings, progress: Progress | None = None
    ) -> tuple[Minimum, list[Note]]:
        """Choose the optional terms, search for the best fit, and hold what ran away in it."""
        problem, starts, on_terms = without_poor_terms(
            self.problem, self.roles.starts, self.table, settings
        )
        if self.roles.explored and settings.starts is None:
            settings = replace(settings, starts=_STARTS_AFTER_SPECIAL_CASE)
        # Random starts are left out for a model with a prior, which found its best fit when it
        # chose the prior's strength, and for a numerical one, for which they are too slow.
        response = problem.response
        if (response.penalised or response.model._is_numerical) and settings.starts is None:
            settings = replace(settings, starts=len(starts))
        found = search(problem, starts, settings, progress)
        found, on_runaways = without_runaways(found, starts, settings, progress)
        return found, [*on_runaways, *on_terms]


def prepare(
    model: Model, table: pd.DataFrame, settings: FitSettings, progress: Progress | None = None
) -> Prepared:
    """Choose the rows and the parameters. A model with a special case has that fitted here."""
    rows = screen(table, model.output, settings.keep_flagged)
    polarity, notes = common_polarity(rows.kept, settings.values)
    sign = SIGNS[polarity]
    refuse_unmirrored(model, rows.kept, sign)
    if model.output == "id":
        rows.leave_out(rejected_samples(rows.kept))
        rows.table, converted = device_currents(rows.table, settings.values, sign)
        notes += converted

    # A model adapts to the rows that remain, so each row that goes means starting again.
    while True:
        adapted, binding = _bound(model, rows, settings, sign)
        kept = _with_values(rows.kept, adapted, binding, settings, polarity)
        observed = output_sign(model, sign) * numbers(kept, model.output)
        special = _special_start(adapted, kept, settings, progress)
        roles = assign_roles(adapted, binding, observed, settings, sign, special)
        if not rows.leave_out(_never_possible(roles)):
            break

    weights, on_weights = weigh(kept, adapted, settings.weights)
    notes += [*rows.left_out_notes(), *rows.notes, *method_notes(kept, adapted)]
    notes += [*extraction_notes(kept, model.output), *guess_notes(kept)]
    notes += [*binding.notes, *_freed_columns(rows.kept, settings), *roles.notes, *on_weights]
    return Prepared(Problem(roles.response, observed, weights), roles, polarity, kept, rows, notes)


def _bound(model: Model, rows: Rows, settings: FitSettings, sign: float) -> tuple[Model, Binding]:
    """The adapted model and its values, once rows with unknown or impossible inputs are gone."""
    fitted = {*settings.free, *settings.constraints}
    parameters = [q.name for q in model.quantities if not q.is_input]
    inputs = bind(model, rows.kept, settings.values, sign, ignore=parameters).known
    rows.leave_out(unknown_inputs(inputs, len(rows.kept)))
    while True:
        kept = rows.kept
        suited, notes = for_fit(model, kept, settings.values, sign)
        adapted = adapt(suited, kept, settings.values, sign, settings.named)
        refuse_unknown(adapted, settings.values, settable(adapted, kept))
        others = [name for name in settings.named if name in fitted or name not in settings.values]
        refuse_unknown(adapted, others, [q.name for q in adapted.quantities])
        refuse_fitted_inputs(adapted, settings)
        binding = bind(adapted, kept, settings.values, sign, ignore=fitted)
        known = binding.known
        refuse_missing(
            adapted, [q for q in adapted.quantities if q.is_input and q.name not in known]
        )
        if not (
            rows.leave_out(unknown_inputs(known, len(kept)))
            or rows.leave_out(impossible_devices(adapted, known, len(kept)))
        ):
            return adapted, replace(binding, notes=[*notes, *binding.notes])


def _with_values(
    table: pd.DataFrame, model: Model, binding: Binding, settings: FitSettings, polarity: str
) -> pd.DataFrame:
    """The table with the values that the fit uses in its columns."""
    columns = {
        name: number(name, value)
        for name, value in settings.values.items()
        if isinstance(COLUMNS.get(name), float)
    }
    shown = [q.name for q in model.quantities if q.is_input or q.name in table]
    used = {name: binding.known[name] for name in shown if name in binding.known}
    columns |= {name: value + 0.0 for name, value in model.mirror(used, SIGNS[polarity]).items()}
    columns[model.output] = numbers(table, model.output)  # type: ignore[assignment]
    return table.assign(polarity=polarity, **columns)


def _special_start(
    model: Model, table: pd.DataFrame, settings: FitSettings, progress: Progress | None
) -> dict[str, float]:
    """The parameters at which the model equals the best fit of its special case."""
    special = model.special_case()
    if special is None:
        return {}
    names = [q.name for q in special.quantities]
    prepared = prepare(special, table, replace(settings.about(names), keep_flagged=True))
    found = prepared.solve(settings, progress)[0]
    return model.start_from(found.problem.response.values(found.position))


def _never_possible(roles: Roles) -> np.ndarray:
    """The reasons for the rows that the model can't compute at any start."""
    response = roles.response
    outputs: Floats = np.array([response.output(start) for start in roles.starts])
    failing = ~np.isfinite(outputs).any(axis=0)
    reasons = np.full(response.n_points, "", dtype=object)
    if failing.any() and not (failing.all() and response.ties):
        values = response.values(roles.starts[0])
        causes = impossible_devices(response.model, values, response.n_points)
        reasons[failing] = np.where(causes == "", "the model gives no value", causes)[failing]
    return reasons


def _freed_columns(table: pd.DataFrame, settings: FitSettings) -> list[Note]:
    return [
        Note(
            "set-overrides-column",
            f"{name} is fitted, so the column of that name is not used.",
            (name,),
        )
        for name in (*settings.free, *settings.constraints)
        if np.isfinite(numbers(table, name)).any()
    ]
