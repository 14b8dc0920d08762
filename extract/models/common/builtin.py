"""What the built-in models share: checks for impossible devices, and starts from the data."""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Collection, Iterable
from typing import Any, Self

import numpy as np

from extract.errors import DataError, Note
from extract.messages import Remedy, sentence
from extract.models.base import Floats, Model, Quantity, Values
from extract.models.common.quantities import NI, NSUB, TEMP_K, VFB
from extract.physics.arrays import Array
from extract.physics.materials import surface_potential

USE_EXACT = sentence("Use ", Remedy("form", "exact"))


class BuiltIn(Model):
    """A model whose starting values are found with its own equations."""

    #: The names that the user set or freed.
    _named: Collection[str] = ()

    def adapt(self, columns: Values, named: Collection[str]) -> Self:
        adapted = copy.copy(self)
        adapted._named = named
        adapted.state = self._settle(columns, {*columns, *named}) | self.state
        return adapted

    def _settle(self, columns: Values, given: Collection[str]) -> dict[str, Any]:
        """The ``state`` for these columns, where ``given`` names all that the user supplies."""
        return {}

    @property
    def is_paper(self) -> bool:
        """Whether this is the paper's closed form, rather than the exact one."""
        return self.options["form"] == "paper"

    @property
    def _level(self) -> Quantity:
        """The parameter that shifts every gate voltage alike."""
        return VFB

    def check(self, values: Values) -> None:
        for q in self.quantities:
            if q.name in values and (q.log or q.low == 0):
                value = values[q.name]
                wrong, limit = (value <= 0, "above zero") if q.log else (value < 0, "zero or more")
                cause = f"{q.name} = {{value:g}} is impossible: it must be {limit}"
                refuse(wrong, cause, "Check the value and its unit.", value=value)

    def cautions(self, values: Values) -> list[Note]:
        return caution(
            values["temp_k"] < 100,
            "Below about 100 K dopants freeze out and Boltzmann statistics fail. The model has "
            "neither effect, so its doping and flat-band voltage are effective values.",
            "temp_k",
        )

    def guess(self, known: Values, observed: Floats) -> list[dict[str, float]]:
        freed = {
            q.name: q.typical
            for q in self.quantities
            if q.name in self._named and q.typical is not None
        }
        with np.errstate(all="ignore"):
            starts = [freed | start for start in self._starts(known, observed)]
        wanted = [q.name for q in self.quantities if q.name not in known]
        return [{name: float(start[name]) for name in wanted if name in start} for start in starts]

    @abstractmethod
    def _starts(self, known: Values, observed: Floats) -> Iterable[dict[str, Any]]:
        """Sets of starting values, the likeliest first. Those for known names are dropped."""

    def _filled(self, known: Values, start: Values | None = None) -> dict[str, Any]:
        """Every quantity: as known, else from ``start``, else its default or typical value."""
        usual = {q.name: q.typical if q.default is None else q.default for q in self.quantities}
        return {**usual, **(start or {}), **known}

    def _levelled(self, known: Values, observed: Floats, start: Values) -> dict[str, Any]:
        """The start, with the V_FB that leaves no mean residual."""
        level = self._level.name
        residual = observed - self.compute(self._filled(known, start) | {level: 0.0})
        possible = np.isfinite(residual)
        return {**start, level: residual[possible].mean() if possible.any() else 0.0}


def best_trial(trials: Floats, residuals: Array, *, centred: bool) -> float:
    """The trial whose row of residuals is least, about its own mean if ``centred``."""
    if centred:
        residuals = residuals - residuals.mean(axis=-1, keepdims=True)
    costs = np.nan_to_num(np.sum(residuals**2, axis=-1), nan=np.inf)
    return float(trials[np.argmin(costs)])


def refuse(wrong: Array, cause: str, remedy: str, **shown: Array) -> None:
    """Raise DataError if any point is ``wrong``, with the first one's values in ``cause``."""
    wrong, *columns = map(np.ravel, np.broadcast_arrays(wrong, *shown.values()))
    if wrong.any():
        first = {name: column[wrong.argmax()] for name, column in zip(shown, columns, strict=True)}
        count = f" ({wrong.sum()} of {wrong.size} points)" if wrong.size > 1 else ""
        raise DataError(cause.format(**first) + count, remedy)


def require_less(values: Values, small: str, large: str, reason: str) -> None:
    """Refuse a point where one quantity is not below another, if both are known."""
    if small in values and large in values:
        refuse(
            values[small] >= values[large],
            f"{small} = {{a:g}} is not less than {large} = {{b:g}}: {reason}",
            "Check both values and their units.",
            a=values[small],
            b=values[large],
        )


def require_depletion(values: Values, surface_cm3: Array | None) -> None:
    """Refuse V_BS ≥ φ_s. While the doping is unknown, φ_s is the highest that a fit may reach."""
    phi = surface_potential(
        NSUB.high if surface_cm3 is None else surface_cm3,
        values.get("temp_k", TEMP_K.default),
        values.get("ni_cm3", NI.default),
    )
    vbs = values.get("vbs", 0.0)
    refuse(
        phi <= 0,
        "the doping is not above the intrinsic density, so the silicon has no threshold",
        "Check that the doping is in cm⁻³ and the temperature in K.",
    )
    refuse(
        vbs >= phi,
        "the body is forward biased by vbs = {vbs:g} V, which is not less than the surface "
        "potential φ_s = {phi:.3f} V, so there is no depletion layer",
        "Reverse bias is a negative vbs for n-channel and a positive one for p-channel: check "
        "the sign and the polarity, or leave these points out.",
        vbs=vbs,
        phi=phi,
    )


def require_forward_drain(values: Values) -> None:
    """Refuse a drain voltage of the other polarity's sign."""
    if "vds" in values:
        refuse(
            values["vds"] < -1e-3,
            "vds has the wrong sign for this polarity",
            "It is positive for n-channel and negative for p-channel: check both.",
        )


def caution(doubtful: Array, message: str, *subject: str) -> list[Note]:
    """An ``outside-validity`` note if any point is ``doubtful``, and otherwise none."""
    return [Note("outside-validity", message, subject)] if np.any(doubtful) else []
