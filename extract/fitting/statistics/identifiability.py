"""Naming, in plain words, the combinations of parameters that the data does determine."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from extract.errors import Note, plural
from extract.fitting.settings import set_remedy
from extract.fitting.solve.objective import Problem
from extract.fitting.statistics.covariance import Uncertainty
from extract.labels import some
from extract.messages import joined, sentence
from extract.models.base import Floats, Quantity
from extract.wording.numbers import with_error

#: A share of a unit vector that is within the Jacobian's accuracy.
_NEGLIGIBLE = 1e-4
#: A combination of more parameters than this is counted, and not written out.
_MOST_NAMED = 6


def identifiability_notes(
    problem: Problem, position: Floats, uncertainty: Uncertainty, extra: Collection[str]
) -> list[Note]:
    """A note for each group of parameters that trade off exactly, and for those with no effect.

    The remedy is that of the group's ``extra`` parameters, since the data would do for the others.
    """
    from scipy.sparse.csgraph import connected_components

    free = problem.space.quantities
    unseen = np.flatnonzero(uncertainty.in_null_space(np.eye(len(free))))
    null_space = (uncertainty.null_space / uncertainty.column_scale[:, None])[unseen]
    projector = null_space @ null_space.T
    count, group = connected_components(np.abs(projector) > _NEGLIGIBLE / 2, directed=False)
    notes, idle = [], []
    for members in (group == label for label in range(count)):
        quantities = [free[k] for k in unseen[members]]
        shares, directions = np.linalg.eigh(projector[np.ix_(members, members)])
        seen = directions[:, shares < 0.5].T
        if not len(seen):
            idle += quantities
            continue
        gradients = np.zeros((len(seen), len(free)))
        gradients[:, unseen[members]] = _reduced(seen)
        gradients /= uncertainty.column_scale
        named = [_combination(problem, position, uncertainty, row) for row in gradients]
        only = " and ".join(named) if all(named) else plural(len(seen), "combination")
        advice = remedies([q for q in quantities if q.name in extra] or quantities)
        names = [q.name for q in quantities]
        message = (
            f"The data can't tell {some(names, 12)} apart: it determines only {only}. Their own "
            "values are arbitrary. " + advice
        )
        notes.append(Note("not-identifiable", message, tuple(names), {"determined": only}))
    if names := [q.name for q in idle]:
        message = f"These points don't depend on {some(names, 12)} at this fit. " + remedies(idle)
        notes.append(Note("not-identifiable", message, tuple(names)))
    return notes


def remedies(quantities: Sequence[Quantity]) -> str:
    """What the model says to measure for these parameters, and what to do otherwise."""
    by_opening: dict[str, str] = {}
    for remedy in (q.remedy for q in quantities if q.remedy):
        by_opening.setdefault(remedy.partition(",")[0], remedy + "." * (not remedy.endswith(".")))
    advice = list(by_opening.values())[:3]
    fix = sentence("fix a known value, as with ", set_remedy(quantities[-1].name), ".")
    return joined([*advice, "Or" if advice else "Measure a wider range, or", fix])


def _reduced(rows: Floats) -> Floats:
    """The same row space in echelon form, so that each row has as few parameters as can be."""
    rows, done = rows.copy(), 0
    for column in range(rows.shape[1]):
        if done == len(rows):
            break
        pivot = done + int(np.argmax(np.abs(rows[done:, column])))
        if abs(rows[pivot, column]) > _NEGLIGIBLE:
            rows[[done, pivot]] = rows[[pivot, done]]
            rows[done] /= rows[done, column]
            others = np.arange(len(rows)) != done
            rows[others] -= np.outer(rows[others, column], rows[done])
            done += 1
    return np.where(np.abs(rows) > _NEGLIGIBLE / 10, rows, 0.0)


def _combination(
    problem: Problem, position: Floats, uncertainty: Uncertainty, gradient: Floats
) -> str:
    """The product or sum that has this gradient, with its value; empty if it is too long."""
    space, response = problem.space, problem.response
    used = np.flatnonzero(gradient)
    if not 0 < len(used) <= _MOST_NAMED:
        return ""
    signs = np.array([response.sign if q.mirrored else 1.0 for q in space.quantities])
    values = (signs * space.natural(position))[used]
    weights = (signs * gradient)[used]
    names = [space.names[k] for k in used]
    with np.errstate(all="ignore"):
        powers = weights * values / (weights[0] * values[0])
    halves = np.round(2 * powers) / 2
    if np.all((values > 0) & (np.abs(powers - halves) < 1e-4) & (halves != 0) & (abs(halves) <= 3)):
        value = float(np.prod(values**halves))
        factor, text = value / (weights[0] * values[0]), _product(names, halves)
    elif not space.log[used].any():
        factor, value = 1 / weights[0], float(weights @ values / weights[0])
        terms = zip(weights[1:] * factor, names[1:], strict=True)
        text = names[0] + "".join(f" {'-' if c < 0 else '+'} {abs(c):.4g}*{n}" for c, n in terms)
    else:
        return ""
    error = float(uncertainty.stderr(factor * gradient[None, :])[0])
    return f"{text} = {with_error(value, error)}"


def _product(names: Sequence[str], powers: Floats) -> str:
    factors = [
        f"{'*' if power > 0 else '/'}{name}{'' if abs(power) == 1 else f'**{abs(power):g}'}"
        for name, power in zip(names, powers, strict=True)
    ]
    return "".join(factors).removeprefix("*")
