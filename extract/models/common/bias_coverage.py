"""What a set of measured conditions can determine, before any fit."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from extract import conditions
from extract.errors import Note
from extract.models.base import Floats, Values


def levels(values: Values, name: str) -> list[float]:
    """The distinct values of a quantity, rising."""
    return conditions.levels(name, values.get(name, ())).tolist()


def count(values: Values, name: str) -> int:
    """How many distinct values a quantity has."""
    return len(levels(values, name))


def count_within(values: Values, name: str, *others: str) -> int:
    """The most distinct values of a quantity among points that agree in all the ``others``."""
    shared = [values[other] for other in others if other in values]
    if name not in values or not shared:
        return count(values, name)
    column, *keys = np.broadcast_arrays(np.atleast_1d(values[name]), *shared)
    return max(count({name: column[rows]}, name) for rows in groups(*keys))


def groups(*columns: Floats) -> list[NDArray[np.intp]]:
    """The rows of each distinct combination of these columns, to three decimals."""
    numbers = np.unique(np.round(columns, 3), axis=1, return_inverse=True)[1].ravel()
    order = np.argsort(numbers, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)


@dataclass
class FreeSet:
    """A default free set in the making, with a note on each parameter that is held back."""

    known: Values
    names: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    def offer(self, name: str, determined: bool = True, need: str = "") -> bool:
        """Free a parameter that the user didn't give, or say what the data would ``need``."""
        if name in self.known:
            return False
        if determined:
            self.names.append(name)
        else:
            message = f"{name} is held, not fitted: it needs " + need + "."
            self.notes.append(Note("held", message, (name,), {"needs": str(need)}))
        return determined

    def offer_doping(self, name: str = "nsub_cm3", elsewise: bool = False) -> None:
        """Free a doping level, which only a second body bias can tell from V_FB."""
        self.offer(
            name,
            elsewise or "vfb" in self.known or count(self.known, "vbs") >= 2,
            "a second body bias. Its value is only a guess, on which the other parameters depend: "
            f"set {name} or vfb if you know one",
        )
