"""The figures and tables of a finding, as plain data. The report draws and typesets them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from extract.vocabulary import Term


@dataclass(frozen=True)
class Marks:
    """One set of marks. Marks with the same ``colour`` number look alike; None is grey."""

    kind: Literal["points", "joined", "line", "dashed", "band", "ring", "map"]
    x: ArrayLike
    y: ArrayLike
    #: The half-length of the bars on points, the upper edge of a band, or a map's values.
    z: ArrayLike | None = None
    label: str = ""
    colour: int | None = 0


@dataclass(frozen=True)
class Chart:
    """A figure. An axis whose term has no symbol is labelled with its description, as text."""

    name: str
    caption: str
    x: Term
    y: Term
    layers: Sequence[Marks]
    #: The axes that are logarithmic: "x", "y" or "xy".
    log: str = ""
    #: What the layers' labels are values of, or what a map's colours show.
    key: Term | None = None


@dataclass(frozen=True)
class Listing:
    """A table. ``name`` is its CSV file's. A column NAME_stderr is shown with NAME."""

    name: str
    title: str
    terms: Sequence[Term]
    columns: Mapping[str, ArrayLike]
    note: str = ""
    #: Whether the answer can't be judged without it, so that a short summary shows it too.
    essential: bool = False


def evenly_spaced(positions: Sequence[int] | np.ndarray, most: int = 7) -> list[int]:
    """Which of many curves to draw: the first, the last and some between. Seven have colours."""
    picks = np.linspace(0, len(positions) - 1, min(most, len(positions))).round().astype(int)
    return [int(positions[k]) for k in picks]


def worded(name: str, words: str = "", unit: str = "") -> Term:
    """A term that has no symbol, such as a user's label."""
    return Term(name, "", unit, words or name)
