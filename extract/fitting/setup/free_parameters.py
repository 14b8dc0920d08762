"""Which parameters are free, tied or fixed, within what limits, and where they start."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from extract.errors import Note, UsageError
from extract.fitting.constraints import parse_constraints
from extract.fitting.settings import FitSettings, set_remedy
from extract.fitting.setup.binding import Binding, refuse_missing
from extract.fitting.solve.forward_model import Response, Space
from extract.fitting.statistics.estimates import Status
from extract.messages import Blank, Remedy, sentence
from extract.models.base import Floats, Model, Quantity, Values


@dataclass(frozen=True)
class Roles:
    """A model made ready for a search."""

    response: Response
    #: Positions to start from, the likeliest first.
    starts: list[Floats]
    #: Why each quantity that is neither free nor tied has its value.
    fixed: dict[str, Status]
    notes: list[Note]
    #: Whether the first start is a special case that has had a whole search of its own.
    explored: bool
    #: What the user freed beyond the parameters that the model expects this data to determine.
    extra: frozenset[str]


def assign_roles(
    model: Model,
    binding: Binding,
    observed: Floats,
    settings: FitSettings,
    sign: float,
    special: Mapping[str, float],
) -> Roles:
    """Settle each quantity's role. ``special`` is the start at the model's fitted special case."""
    given = binding.known
    ties = parse_constraints(settings.constraints)
    usual, notes = model.default_free(given)
    chosen = {*(name for name in usual if name not in given), *settings.free}
    free = [q for q in model.quantities if q.name in chosen - set(settings.constraints)]
    notes = [_with_subject(note, model, given, usual) for note in notes]
    on_held = [note for note in notes if set(usual).isdisjoint(note.subject)]
    held = {name for note in on_held for name in note.subject}
    varied = {*chosen, *settings.constraints}
    notes = [note for note in notes if note not in on_held or varied.isdisjoint(note.subject)]
    guesses = model.guess(given, observed) or [{}]

    known = dict(given)
    fixed: dict[str, Status] = dict.fromkeys(given, "set")
    fixed |= dict.fromkeys(binding.defaulted, "default")
    missing = []
    for q in model.quantities:
        if q.name in given or q.name in chosen or q.name in settings.constraints:
            continue
        value = special.get(q.name, guesses[0].get(q.name) if q.default is None else q.default)
        if value is None:
            missing.append(q)
        known[q.name] = value
        fixed[q.name] = "held" if q.name in held or q.default is None else "default"
    refuse_missing(model, missing)
    _refuse_idle_bounds(settings, free)

    limits, scales = model.bounds(given), model.scales(given, observed)
    space = Space(tuple(_limited(q, limits, scales, settings, sign) for q in free))
    asked = model.mirror({k: v for k, v in settings.free.items() if v is not None}, sign)
    _refuse_starts_outside(asked, space, settings)
    starts = [guess | asked for guess in guesses] + (guesses if asked else [])
    if special:
        starts = [guesses[0] | dict(special), starts[0]]
    # A constraint can carry a parameter's effect to other points.
    sparsity = model.sparsity(given)
    if any(name in sparsity for tie in ties for name in (tie.target, *tie.names)):
        sparsity = {}
    response = Response(model, sign, known, len(observed), space, ties, sparsity=sparsity)
    positions = [_position(space, start) for start in starts]
    response = response.tried_for_broadcasting(positions[0])
    with np.errstate(all="ignore"):
        response = replace(
            response, penalised=len(model.penalty(response.values(positions[0]))) > 0
        )
    return Roles(response, positions, fixed, notes, bool(special), frozenset(chosen - set(usual)))


def refuse_fitted_inputs(model: Model, settings: FitSettings) -> None:
    """An input describes a point, so it can't be freed, bounded, tied or read by a constraint."""
    read = [name for tie in parse_constraints(settings.constraints) for name in tie.names]
    varied = {*settings.free, *settings.bounds, *settings.constraints, *read}
    for q in model.quantities:
        if q.is_input and q.name in varied:
            raise UsageError(
                f"{q.name} is an input of model {model.name}, not a parameter",
                sentence(
                    "Give it with ",
                    set_remedy(q.name),
                    " or in a column. Only a parameter can be freed, bounded or constrained.",
                ),
            )


def _with_subject(note: Note, model: Model, given: Values, free: Collection[str]) -> Note:
    """The note from `Model.default_free`, with the parameters that it holds back as its subject.

    A user's model may name none. They are then those for which the note goes once they are given.
    """
    if note.subject:
        return note
    unknown = [q for q in model.quantities if q.name not in {*given, *free}]
    subject = tuple(
        q.name
        for q in unknown
        if note not in model.default_free({**given, q.name: q.default or q.typical or 1.0})[1]
    )
    return replace(note, subject=subject)


def _refuse_idle_bounds(settings: FitSettings, free: list[Quantity]) -> None:
    for name in settings.bounds:
        if all(q.name != name for q in free):
            raise UsageError(
                f"{name} has bounds, but is not free in this fit",
                sentence("Vary it with ", Remedy("free", [name]), ", or leave the bounds out."),
            )


def _limited(
    q: Quantity, limits: Mapping[str, Any], scales: Values, settings: FitSettings, sign: float
) -> Quantity:
    own_low, own_high = limits.get(q.name, (q.low, q.high))
    own_low, own_high = max(own_low, q.low), min(own_high, q.high)
    asked = settings.bounds.get(q.name, (None, None))
    if q.mirrored and sign < 0:
        asked = (None if asked[1] is None else -asked[1], None if asked[0] is None else -asked[0])
    low = own_low if asked[0] is None else asked[0]
    high = own_high if asked[1] is None else asked[1]
    if not max(low, 0 if q.log else low) < high:
        raise UsageError(
            f"the bounds of {q.name} leave no room: the model allows {own_low:g} to {own_high:g}",
            sentence(
                "Give both ends with ",
                _bound_remedy(q.name),
                ", or fix it with ",
                set_remedy(q.name),
                ".",
            ),
        )
    return replace(q, low=float(low), high=float(high), scale=float(scales.get(q.name, q.scale)))


def _refuse_starts_outside(asked: Values, space: Space, settings: FitSettings) -> None:
    for q in space.quantities:
        start = asked.get(q.name)
        if start is not None and (not q.low <= start <= q.high or (q.log and start <= 0)):
            raise UsageError(
                f"the start {q.name} = {settings.free[q.name]:g} is outside its bounds",
                sentence("Start within them, or move them with ", _bound_remedy(q.name), "."),
            )


def _bound_remedy(name: str) -> Remedy:
    return Remedy("bounds", {name: (Blank("LOW"), Blank("HIGH"))})


def _position(space: Space, start: Mapping[str, float]) -> Floats:
    def value(q: Quantity) -> float:
        for candidate in (start.get(q.name), q.default, q.typical):
            if candidate is not None and math.isfinite(candidate):
                inside = min(max(candidate, q.low), q.high)
                if inside > 0 or not q.log:
                    return inside
        if 0 < q.low < q.high < math.inf:
            return math.sqrt(q.low * q.high) if q.log else (q.low + q.high) / 2
        return min(max(q.scale, q.low), q.high)

    return space.position([value(q) for q in space.quantities])
