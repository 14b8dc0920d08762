"""What the user asks of a fit."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from extract.errors import UsageError, suggest
from extract.fitting.constraints import parse_constraints
from extract.given_values import has_error, value_and_error, without_error
from extract.messages import VALUE, Blank, Remedy, sentence

_CHOICES = {"weights": ("none", "stderr", "area"), "loss": ("linear", "robust")}


@dataclass(frozen=True)
class FitSettings:
    """The options of a fit. Every value has its true sign, also for a p-channel device."""

    #: Known values. Each fixes a parameter or supplies an input; ``polarity`` may be one.
    #: A text such as ``"2.9+-0.1"`` gives the value's standard error too.
    values: Mapping[str, float | str] = field(default_factory=dict)
    #: Parameters to vary besides the model's own choice, each with a start or None.
    free: Mapping[str, float | None] = field(default_factory=dict)
    #: Limits, which replace the model's. None keeps the model's limit on that side.
    bounds: Mapping[str, tuple[float | None, float | None]] = field(default_factory=dict)
    #: Parameters that follow from others, such as ``{"s2": "0.1*s1"}``.
    constraints: Mapping[str, str] = field(default_factory=dict)
    weights: str = "none"
    loss: str = "linear"
    keep_flagged: bool = False
    intervals: bool = False
    cross_validate: bool = True
    #: How many starts the search tries. None lets it decide.
    starts: int | None = None
    seed: int = 0
    #: The standard errors of ``values``, by name.
    errors: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for option, choices in _CHOICES.items():
            if (value := getattr(self, option)) not in choices:
                raise UsageError(f"there is no {option} '{value}'", suggest(str(value), choices))
        for option, least in (("starts", 1), ("seed", 0)):
            count = getattr(self, option)
            if count is None and option == "starts":
                continue
            if not isinstance(count, numbers.Integral) or count < least:
                raise UsageError(f"{option} is {count!r}", f"Give a whole number from {least} up.")
        self._split_errors()
        starts = self.free if isinstance(self.free, Mapping) else dict.fromkeys(self.free)
        free = {name: s if s is None else number(name, s) for name, s in starts.items()}
        object.__setattr__(self, "free", free)
        bounds = {name: _limits(name, pair) for name, pair in self.bounds.items()}
        object.__setattr__(self, "bounds", bounds)
        parse_constraints(self.constraints)
        self._refuse_two_roles()

    @property
    def named(self) -> list[str]:
        """Every name that the settings speak of."""
        read = [name for tie in parse_constraints(self.constraints) for name in tie.names]
        names = [*self.values, *self.free, *self.bounds, *self.constraints, *read]
        return list(dict.fromkeys(names))

    def about(self, names: Collection[str]) -> FitSettings:
        """The same settings for a model that knows only these names."""
        ties = [tie for tie in parse_constraints(self.constraints) if tie.target in names]
        return replace(
            self,
            values={name: value for name, value in self.values.items() if name in names},
            free={name: start for name, start in self.free.items() if name in names},
            bounds={name: pair for name, pair in self.bounds.items() if name in names},
            constraints={t.target: t.text for t in ties if all(n in names for n in t.names)},
        )

    def _split_errors(self) -> None:
        values, errors = dict(self.values), dict(self.errors)
        for name, given in self.values.items():
            if has_error(given):
                values[name], errors[name] = value_and_error(name, str(given))
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "errors", {k: e for k, e in errors.items() if k in values})

    def _refuse_two_roles(self) -> None:
        roles = {"set": self.values, "freed": self.free, "constrained": self.constraints}
        for name in self.named:
            given = [role for role, names in roles.items() if name in names]
            if len(given) > 1:
                raise UsageError(
                    f"{name} is both {given[0]} and {given[1]}",
                    sentence("Keep one of the two. To give a start, use ", start_remedy(name), "."),
                )


def set_remedy(*names: str) -> Remedy:
    """The advice to give each of these quantities a value."""
    return Remedy("values", dict.fromkeys(names, VALUE))


def start_remedy(name: str) -> Remedy:
    """The advice to give a free parameter a starting value."""
    return Remedy("free", {name: Blank("START")})


def number(name: str, value: Any) -> float:
    """The finite number that the user gave for this name, without any error that came with it."""
    value = without_error(name, value)
    try:
        result = float(value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if not math.isfinite(result):
        raise UsageError(
            f"{name} is given as {value!r}, which is not a finite number",
            "Write it as 0.05 or 5e17, in the unit that the name carries.",
        )
    return result


def _limits(name: str, pair: Any) -> tuple[float | None, float | None]:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise UsageError(f"the bounds of {name} are {pair!r}", "Give a pair: (low, high).")
    low, high = (None if end in (None, -math.inf, math.inf) else number(name, end) for end in pair)
    if low is not None and high is not None and low >= high:
        raise UsageError(
            f"the bounds of {name}, {low:g} to {high:g}, leave no room",
            sentence("Put the lower first, or fix it with ", set_remedy(name), "."),
        )
    return low, high
