"""One step of a recipe that is being edited: its parameters' roles, and trying it out."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from extract import analyses, fitting
from extract.errors import Note
from extract.given_values import without_error
from extract.recipe.editing import StepEntry
from extract.recipe.loading import Step, load_recipe
from extract.recipe.running import run_recipe
from extract.vocabulary import Progress
from extract.workflow.exploration import starting_point
from extract.workflow.fits import Fitted, Job
from extract.workflow.points import Collected
from extract.workflow.session import Listener

_ROLES = ("set", "free", "bounds")
#: What this process read last, and for which call.
_last_read: list[tuple[Any, Collected]] = []


def given_values(entry: StepEntry) -> dict[str, Any]:
    """Each value that a step sets, and each start that it gives."""
    starts = {name: x for name, x in _starts(entry).items() if x is not None}
    return starts | {name: without_error(name, x) for name, x in entry.keys.get("set", {}).items()}


def is_free(entry: StepEntry, name: str, result: fitting.FitResult) -> bool:
    """Whether a parameter will be fitted: as the step says, or else as it was in this result."""
    if name in entry.keys.get("set", {}):
        return False
    return name in _starts(entry) or result.parameters[name].vary


def with_role(
    entry: StepEntry, name: str, value: Any, result: fitting.FitResult | None, *, free: bool
) -> dict[str, Any]:
    """The keys that set a parameter to a value, or free it from there. None gives it no role.

    A recipe can't mix freed parameters that have a start with some that have none, so those
    take theirs from ``result``.
    """
    values, starts = dict(entry.keys.get("set", {})), _starts(entry)
    bounds = dict(entry.keys.get("bounds", {}))
    for table in (values,) if free and value is not None else (starts, bounds):
        table.pop(name, None)
    own = starts if free else values
    if value is None:
        values.pop(name, None)
    else:
        own[name] = without_error(name, value) if free else value
    freed: Any = list(starts)
    if result is not None and any(start is not None for start in starts.values()):
        freed = {n: result.parameters[n].value if x is None else x for n, x in starts.items()}
    elif None not in starts.values():
        freed = starts
    return {"set": values or None, "free": freed or None, "bounds": bounds or None}


def with_bound(entry: StepEntry, name: str, end: int, value: Any) -> dict[str, Any]:
    """The key that gives a parameter a lower (``end`` 0) or an upper bound. None lifts it."""
    bounds, unlimited = dict(entry.keys.get("bounds", {})), [-math.inf, math.inf]
    ends = list(bounds.pop(name, unlimited))
    ends[end] = unlimited[end] if value is None else value
    return {"bounds": (bounds if ends == unlimited else bounds | {name: ends}) or None}


def moves(old: StepEntry, new: StepEntry, result: fitting.FitResult) -> dict[str, float] | None:
    """The parameters that have moved since ``old`` gave this result.

    It is None if more than that has changed, so that the result no longer serves to look at.
    """
    unroled = dict.fromkeys(_ROLES)
    before, after = given_values(old), given_values(new)
    moved = {name: value for name, value in after.items() if before.get(name) != value}
    is_movable = all(n in result.parameters and not isinstance(x, str) for n, x in moved.items())
    if old.changed(unroled) != new.changed(unroled) or before.keys() - after or not is_movable:
        return None
    return moved


def _starts(entry: StepEntry) -> dict[str, Any]:
    free = entry.keys.get("free", {})
    return dict(free) if isinstance(free, Mapping) else dict.fromkeys(free)


def start_of(step: Step, revision: int, progress: Progress) -> fitting.FitResult:
    """A fit's model at its starting values. ``revision`` changes whenever the files may have."""
    assert isinstance(step.job, Job)
    found = _collected(step, revision, Listener(progress))
    return starting_point(step.job, found.points(step.job.where))


def result_of(step: Step, revision: int, progress: Progress) -> Fitted | analyses.AnalysisResult:
    """A step's result, as ``vth run`` would find it, without its report."""
    context = Listener(progress)
    found = _collected(step, revision, context)
    if isinstance(step.job, Job):
        return step.job.run_on(found, context, {})
    return step.job.run(found, context)


def write_reports(path: Path, progress: Progress) -> list[Note]:
    """Run a whole recipe, and return a note on each file or step that failed.

    The ``subject`` of each names the steps that have no new report.
    """
    context, recipe = Listener(progress), load_recipe(path)
    written = run_recipe(recipe, context).headlines
    missing = tuple(step.name for step in recipe.steps if step.name not in written)
    return [replace(note, subject=missing) for note in context.heard if note.code == "failed"]


def _collected(step: Step, revision: int, context: Listener) -> Collected:
    job = step.job
    data = step.data.given(job.settings.values) if isinstance(job, Job) else step.data
    call = revision, data, job.output if isinstance(job, Job) else job.kind
    if not _last_read or _last_read[0][0] != call:
        _last_read[:] = [(call, job.collect(data, context))]
    return _last_read[0][1]
