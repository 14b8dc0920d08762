"""Each parameter's value, error and status, and the warnings that explain a missing error."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from extract.errors import Note
from extract.fitting.settings import set_remedy
from extract.fitting.solve.forward_model import Response
from extract.fitting.solve.objective import Problem
from extract.fitting.statistics.covariance import Linearisation
from extract.fitting.statistics.identifiability import identifiability_notes, remedies
from extract.labels import some
from extract.messages import Remedy, sentence
from extract.models.base import Floats

#: Another minimum is as good if its cost is within this many variances: about 95 %.
_AS_GOOD = 4.0
#: It is a different answer if a parameter is this many standard errors away.
_ELSEWHERE = 4.0
#: At this correlation, fixing one parameter would shrink the error of the other sevenfold.
_STRONG = 0.99
#: A parameter that correlates this strongly with a logarithmic one at its bound owes its value to
#: that bound.
_TIED = 0.9


#: Fitted: determined, undetermined, at-bound, effective (it describes curves, and has no error).
#: Following from others: constrained, derived. Fixed: set (by the user or the data), default (the
#: model's), held (the data can't determine it).
Status = Literal[
    "determined", "undetermined", "at-bound", "effective", "constrained", "derived",
    "set", "default", "held",
]  # fmt: skip

#: The line of a budget for what the equations themselves get wrong.
OWN_ERROR = "model"


@dataclass
class Estimate:
    """One parameter of a fit, in its own unit and true sign.

    Attributes
    ----------
    value : float
    stderr : float or None
        The statistical standard error. It is None when unknown, and never 0.
    vary : bool
        Whether it was fitted.
    status : str
        ``determined``, ``undetermined``, ``at-bound`` or ``effective`` if it was fitted;
        ``constrained`` or ``derived`` if it follows from others; else ``set``, ``default`` or
        ``held``.
    intervals : dict
        95 % intervals by method (``profile``, ``bootstrap``). An open end is None.
    systematic : dict
        How far each assumption moves it, by the assumption's name.
    skewed : bool
        Whether a value four standard errors away fits about as well.

    Examples
    --------
    >>> shifts = {"tox_nm": -0.003, "model": 0.004}
    >>> vfb = Estimate(-0.9, 0.012, True, "determined", systematic=shifts)
    >>> round(vfb.systematic_error, 6), round(vfb.total_error, 6)
    (0.005, 0.013)
    """

    value: float
    stderr: float | None
    vary: bool
    status: Status
    intervals: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)
    systematic: dict[str, float] = field(default_factory=dict)
    skewed: bool = False

    @property
    def systematic_error(self) -> float | None:
        """The shifts of ``systematic`` in quadrature, or None if there is no budget."""
        return math.hypot(*self.systematic.values()) if self.systematic else None

    @property
    def total_error(self) -> float | None:
        """The statistical and systematic errors in quadrature, or None if ``stderr`` is."""
        return None if self.stderr is None else math.hypot(self.stderr, *self.systematic.values())


@dataclass(frozen=True)
class Estimates:
    parameters: dict[str, Estimate]
    derived: dict[str, Estimate]
    correlations: pd.DataFrame
    notes: list[Note]


def estimate(
    problem: Problem,
    position: Floats,
    linear: Linearisation,
    rivals: Sequence[Floats],
    fixed: Mapping[str, Status],
    extra: Collection[str],
) -> Estimates:
    """Judge every parameter. ``rivals`` are other positions that may fit as well.

    ``extra`` names those that the user freed beyond the model's own choice.
    """
    space, response = problem.space, problem.response
    values = response.model.mirror(response.values(position), response.sign)
    unit = space.unit(position)
    errors = linear.uncertainty.stderr(np.eye(len(space)))
    unseen = linear.uncertainty.in_null_space(np.eye(len(space)))
    singly = ~space.coefficient
    at_bound = _at_bound(problem, position, errors / unit) & ~unseen & singly
    vague = (errors / unit > space.size(position)) & ~at_bound & singly
    ambiguous = _ambiguous(problem, position, linear, rivals, errors / unit)
    ambiguous &= ~at_bound & ~vague & singly
    good = np.isfinite(errors) & ~(at_bound | vague | ambiguous)

    found = {
        name: Estimate(float(values[name]), float(errors[k]), True, "determined")
        if good[k]
        else Estimate(
            float(values[name]), None, True, "at-bound" if at_bound[k] else "undetermined"
        )
        for k, name in enumerate(space.names)
    }
    following = _set_by_a_bound(problem, linear, at_bound) & good & singly
    for k in np.flatnonzero(following):
        found[space.names[k]] = replace(found[space.names[k]], stderr=None, status="undetermined")
    good &= ~following
    found |= _tied(problem, position, linear, good)
    for name, status in fixed.items():
        if np.ptp(values[name]) == 0:
            found[name] = Estimate(float(np.ravel(values[name])[0]) + 0.0, None, False, status)
    parameters = {q.name: found[q.name] for q in response.model.quantities if q.name in found}

    derived = _derived(problem, position, linear, good)
    good &= singly
    correlations = _correlations(problem, linear, good)
    notes = identifiability_notes(problem, position, linear.uncertainty, extra)
    notes += _bound_notes(problem, values, at_bound, following)
    notes += _status_notes(problem, values, errors, vague, ambiguous)
    loose = good & (errors / unit > np.maximum(0.1, np.where(space.log, 1, np.abs(position)) / 2))
    notes += _imprecise_notes(problem, loose) + _correlation_notes(correlations)
    return Estimates(parameters, derived, correlations, notes)


def _at_bound(problem: Problem, position: Floats, errors: Floats) -> np.ndarray:
    space = problem.space
    gap = np.minimum(position - space.low, space.high - position)
    size = np.minimum(space.size(position), space.high - space.low)
    return gap <= np.maximum(1e-6 * size, 1e-3 * np.fmin(errors, size))


def _set_by_a_bound(problem: Problem, linear: Linearisation, at_bound: np.ndarray) -> np.ndarray:
    """Which parameters correlate strongly with a logarithmic one that ended at its bound."""
    factor, ran = linear.uncertainty.factor, at_bound & problem.space.log
    if factor is None or not ran.any():
        return np.zeros(len(at_bound), dtype=bool)
    with np.errstate(invalid="ignore"):
        rows = factor / np.linalg.norm(factor, axis=1, keepdims=True)
    return (np.abs(rows @ rows[ran].T) > _TIED).any(axis=1)


def _bound_notes(
    problem: Problem, values: Mapping[str, float], at_bound: np.ndarray, following: np.ndarray
) -> list[Note]:
    """One note for the parameters at a bound, and for those whose values follow from that."""
    names = np.array(problem.space.names)
    if not (bounds := {name: float(values[name]) for name in names[at_bound].tolist()}):
        return []
    followers = names[following].tolist()
    each = some([f"{name} = {value:.4g}" for name, value in bounds.items()])
    message = sentence(
        f"The fit ended at a bound, which is a limit and not a measurement: {each}. ",
        f"That also sets {some(followers)}, so no error is given. " if followers else "",
        "Fix a value, as with ",
        set_remedy(next(iter(bounds))),
        ", or move the limit with ",
        Remedy("bounds"),
        ".",
    )
    facts = {"bounds": bounds, "followers": followers}
    return [Note("at-bound", message, (*bounds, *followers), facts)]


def _ambiguous(
    problem: Problem,
    position: Floats,
    linear: Linearisation,
    rivals: Sequence[Floats],
    errors: Floats,
) -> np.ndarray:
    """Which parameters are far from their value in another fit that is as good."""
    limit = problem.cost(position) + _AS_GOOD * (linear.variance or 0.0)
    far = np.zeros(len(position), dtype=bool)
    for rival in rivals:
        if problem.cost(rival) <= limit:
            apart = np.abs(rival - position)
            far |= (apart > _ELSEWHERE * errors) & (apart > 1e-3 * problem.space.size(position))
    return far


def _tied(
    problem: Problem, position: Floats, linear: Linearisation, good: np.ndarray
) -> dict[str, Estimate]:
    def tied(response: Response, at: Floats) -> dict[str, float]:
        values = response.model.mirror(response.values(at), response.sign)
        return {
            t.target: float(values[t.target])
            for t in response.ties
            if not np.ndim(values[t.target])
        }

    return _propagated(tied, problem, position, linear, good, "constrained")


def _derived(
    problem: Problem, position: Floats, linear: Linearisation, good: np.ndarray
) -> dict[str, Estimate]:
    return _propagated(derived_values, problem, position, linear, good, "derived")


def derived_values(response: Response, position: Floats) -> dict[str, float]:
    """The numbers that the model derives from its parameters, in their true signs."""
    with np.errstate(all="ignore"):
        derived = response.model.derived(response.values(position))
    return {
        q.name: float(np.mean(value)) * (response.sign if q.mirrored else 1.0)
        for q, value in derived.items()
    }


def _propagated(
    function: Callable[[Response, Floats], dict[str, float]],
    problem: Problem,
    position: Floats,
    linear: Linearisation,
    good: np.ndarray,
    status: Status,
) -> dict[str, Estimate]:
    """Functions of the free parameters, each with an error if all that it rests on have one.

    Under a prior, which bounds every parameter, each has an error.
    """
    response, space = problem.response, problem.space
    here = {k: value for k, value in function(response, position).items() if np.isfinite(value)}
    steps = 1e-7 * space.size(position)
    moved = [function(response, row) for row in position + np.diag(steps)] if here else []
    estimates = {}
    for name, value in here.items():
        gradient = np.array([values.get(name, np.nan) - value for values in moved])
        gradient = gradient / (steps * space.unit(position))
        error = linear.uncertainty.stderr(gradient[None, :])[0]
        known = np.isfinite(error) and (response.penalised or good[gradient != 0].all())
        estimates[name] = Estimate(value, float(error) if known else None, False, status)
    return estimates


def _correlations(problem: Problem, linear: Linearisation, good: np.ndarray) -> pd.DataFrame:
    free = [q for q, determined in zip(problem.space.quantities, good, strict=True) if determined]
    names = [q.name for q in free]
    if linear.uncertainty.factor is None or not free:
        return pd.DataFrame(np.zeros((0, 0)))
    rows = linear.uncertainty.factor[good]
    signs = np.array([problem.response.sign if q.mirrored else 1.0 for q in free])
    rows = rows * (signs / np.linalg.norm(rows, axis=1))[:, None]
    return pd.DataFrame(np.clip(rows @ rows.T, -1, 1), index=names, columns=names)


def _status_notes(
    problem: Problem,
    values: Mapping[str, float],
    errors: Floats,
    vague: np.ndarray,
    ambiguous: np.ndarray,
) -> list[Note]:
    free, notes = problem.space.quantities, []
    if vague.any():
        which = np.flatnonzero(vague)
        stderr = {free[k].name: float(errors[k]) for k in which}
        sizes = [f"{name} ({values[name]:.2g} ± {error:.2g})" for name, error in stderr.items()]
        message = sentence(
            f"The data hardly constrains {some(sizes, 2)}: an error as large as the value is "
            "no measurement. ",
            remedies([free[k] for k in which]),
        )
        notes.append(Note("poorly-determined", message, tuple(stderr), {"stderr": stderr}))
    if ambiguous.any():
        twofold = [free[k] for k in np.flatnonzero(ambiguous)]
        names = [q.name for q in twofold]
        message = sentence(
            f"Quite different values of {some(names)} fit as well, so no error is given; ",
            Remedy("intervals"),
            " shows the range. ",
            remedies(twofold),
        )
        notes.append(Note("ambiguous", message, tuple(names)))
    return notes


def _imprecise_notes(problem: Problem, loose: np.ndarray) -> list[Note]:
    free = [problem.space.quantities[k] for k in np.flatnonzero(loose)]
    if not free:
        return []
    message = (
        f"The error is over half the value for {some([q.name for q in free], 2)}: such a value "
        "is a rough size at best, and may not differ from zero. " + remedies(free)
    )
    return [Note("imprecise", message, tuple(q.name for q in free))]


def _correlation_notes(correlations: pd.DataFrame) -> list[Note]:
    matrix, names = np.triu(correlations.to_numpy(), 1), correlations.columns
    strong = sorted(
        np.argwhere(np.abs(matrix) > _STRONG).tolist(), key=lambda at: -abs(matrix[*at])
    )
    pairs = [f"{names[i]} and {names[j]} ({matrix[i, j]:+.3f})" for i, j in strong]
    message = sentence(
        f"Strongly correlated: {some(pairs, 3, '; ')}. Their errors allow for it, but quote "
        "and reuse them together. To narrow one, fix the other with ",
        Remedy("values"),
        ".",
    )
    subject = tuple(dict.fromkeys(names[k] for pair in strong for k in pair))
    values = {"pairs": [[names[i], names[j], float(matrix[i, j])] for i, j in strong]}
    return [Note("correlated", message, subject, values)] if pairs else []
