"""The budget of systematic errors: how far each assumption moves each parameter.

An assumed value is moved by its standard error, or an effect that was left out is put in, and
the model is fitted again. The data can't reveal these errors, and more of it doesn't shrink them.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from extract.errors import Note
from extract.fitting.settings import FitSettings, set_remedy
from extract.fitting.solve.objective import Problem
from extract.fitting.solve.search import descend, thinned
from extract.fitting.statistics.estimates import OWN_ERROR, Estimate, derived_values
from extract.messages import sentence
from extract.models.base import Assumption, Floats
from extract.vocabulary import Progress

#: A shift is a difference of two refits on the same points, so a sample of them will do.
_MOST_POINTS = 4000
#: Each refit starts beside its minimum, and usually takes under ten steps.
_STEPS, _TOLERANCE = 40, 1e-6
#: A shift under this share of the standard error is the solver's rounding.
_ROUNDING = 1e-4


@dataclass
class Budget:
    #: Each line in words, by its name.
    assumptions: dict[str, str] = field(default_factory=dict)
    #: By parameter and then by line, in the parameter's unit and true sign.
    shifts: dict[str, dict[str, float]] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)


def systematic_errors(
    problem: Problem,
    position: Floats,
    estimates: Mapping[str, Estimate],
    settings: FitSettings,
    progress: Progress | None,
) -> Budget:
    """The budget of each estimate that has a statistical error, or that a prior bounds."""
    budget = Budget()
    wanted = [
        name
        for name, estimate in estimates.items()
        if estimate.stderr is not None or (estimate.vary and problem.response.penalised)
    ]
    if not wanted:
        return budget
    least = {name: _ROUNDING * (estimates[name].stderr or 0.0) for name in wanted}
    values = problem.response.values(position)
    lines = _assumptions(problem, position, estimates, settings)
    sample = thinned(problem, _MOST_POINTS)
    start = position if sample is problem or not lines else descend(sample, position)
    before = _outcome(sample, start)
    for done, line in enumerate(lines):
        if progress:
            progress("Systematic errors", done, len(lines))
        # Beside a limit, an error that goes either way is taken the other way.
        trials = [(1, line.moved), (-1, 2 * values[line.name] - line.moved)]
        for direction, moved in trials[: 1 if line.left_out else 2]:
            changed = thinned(problem.given(**{line.name: moved}), _MOST_POINTS)
            if changed.cost(start) < np.inf:
                after = _outcome(changed, descend(changed, start, _STEPS, _TOLERANCE))
                shifts = {
                    name: direction * (after.get(name, np.nan) - before[name]) for name in wanted
                }
                shifts = {k: 0.0 if abs(x) < least[k] else x for k, x in shifts.items()}
                if any(shifts.values()) or line.name in settings.errors:
                    _add(budget, line.name, line.description, shifts)
                break
        else:
            budget.notes.append(_unknown(line))
    budget.notes += [
        _unused(name) for name, error in settings.errors.items() if error and name not in values
    ]
    if progress and lines:
        progress("Systematic errors", len(lines), len(lines))
    with np.errstate(all="ignore"):
        own = problem.response.model.own_errors(values)
    sizes = {name: abs(float(np.mean(own[name]))) for name in wanted if name in own}
    _add(budget, OWN_ERROR, "the model's own error on perfect data", sizes)
    return budget


def _assumptions(
    problem: Problem, position: Floats, estimates: Mapping[str, Estimate], settings: FitSettings
) -> list[Assumption]:
    """The errors that the user gave, and the model's own list for the rest."""
    response = problem.response
    values, declared = response.values(position), {q.name: q for q in response.model.quantities}
    fixed = set(response.known) - {*response.space.names, *(t.target for t in response.ties)}
    lines = {}
    with np.errstate(all="ignore"):
        usual = response.model.assumptions(values)
    for line in usual:
        given = line.name not in estimates or estimates[line.name].status == "set"
        if line.name in fixed and not (line.left_out and given):
            lines[line.name] = line
    for name, error in settings.errors.items():
        lines.pop(name, None)
        if name in fixed and error > 0:
            step = error * (response.sign if declared[name].mirrored else 1.0)
            size = f"{error:g} {declared[name].unit}".strip()
            lines[name] = Assumption(name, values[name] + step, f"the given {size} in {name}")
    return list(lines.values())


def _outcome(problem: Problem, position: Floats) -> dict[str, float]:
    """Every quantity that has one value, in its true sign."""
    response = problem.response
    values = response.model.mirror(response.values(position), response.sign)
    single = {name: float(value) for name, value in values.items() if not np.ndim(value)}
    return single | derived_values(response, position)


def _add(budget: Budget, line: str, description: str, shifts: Mapping[str, float]) -> None:
    for name, shift in shifts.items():
        if np.isfinite(shift):
            budget.assumptions[line] = description
            budget.shifts.setdefault(name, {})[line] = shift + 0.0


def _unused(name: str) -> Note:
    return _incomplete(
        name,
        f"The error given for {name} is not in the systematic errors, since the fitted model does "
        "not hold that value.",
    )


def _unknown(line: Assumption) -> Note:
    return _incomplete(
        line.name,
        f"The systematic errors lack one line, {line.description}: that change makes a device "
        "impossible.",
    )


def _incomplete(name: str, cause: str) -> Note:
    message = sentence(cause, " Refit with another ", set_remedy(name), " to see what it does.")
    return Note("budget-incomplete", message, (name,))
