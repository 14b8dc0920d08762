"""What a drift follows, and its columns, plots and tables."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from extract.analyses.drift.history import History, Turn
from extract.analyses.drift.laws import LAWS, LINEAR, LOG, Choice, FittedLaw
from extract.analyses.exhibits import Chart, Listing, Marks, worded
from extract.analyses.wording import amount, label_term
from extract.curves import Floats
from extract.vocabulary import TERMS, Term
from extract.wording.numbers import number, prefixed

REACHED, LAST_SHIFT = "shift_reached_at", "last_shift"
_SYMBOLS = {"vth": "V_th", "gm_max": "Peak g_m", "ss_mv_dec": "The swing"}
_SYMBOLS |= {"i_on": "I_on", "i_off": "I_off"}
#: A plot extrapolates by at most this factor. Beyond it the data would shrink to a dot.
_FURTHEST = 1e9


@dataclass(frozen=True)
class Followed:
    """The column that a drift follows."""

    name: str

    @property
    def term(self) -> Term:
        return TERMS.get(self.name) or worded(self.name)

    @property
    def subject(self) -> str:
        """Its name at the start of a sentence."""
        return _SYMBOLS.get(self.name, self.name)

    @property
    def shift(self) -> Term:
        tex = rf"\Delta {self.term.tex}" if self.term.tex else ""
        return Term("shift", tex, self.term.unit, "shift from the first measurement")

    def size(self, value: float, digits: int = 3) -> str:
        """A shift of it with its unit, such as ``-25.2 mV``."""
        return amount(value, self.term.unit, digits)

    def columns(self) -> list[Term]:
        unit = self.term.unit
        return [
            Term("exponent", "n", "", "exponent of the drift"),
            Term("prefactor", "A", unit, "prefactor of the law"),
            Term("slope", "B", unit, "shift per unit, or per decade"),
            Term("tau", r"\tau", "", "time constant"),
            Term("onset", "x_0", "", "time or dose at which the logarithm sets in"),
            worded(REACHED, "time or dose at which the shift is reached"),
            replace(self.shift, name=LAST_SHIFT, description="shift at the last measurement"),
        ]


@dataclass(frozen=True)
class Stress:
    """The label that a drift is against."""

    name: str

    @property
    def term(self) -> Term:
        return label_term(self.name)

    @property
    def per(self) -> str:
        """What a slope against it is per."""
        return self.term.unit or f"unit of {self.name}"

    def at(self, x: float, digits: int = 3, *, with_name: bool = True) -> str:
        """A value of it, such as ``300 s``, ``625 Mrad`` or ``cycle = 20``."""
        unit = self.term.unit
        if x == math.inf:
            return "never"
        if dose := re.fullmatch("([kM]?)(rad|Gy)", unit):
            x *= {"": 1.0, "k": 1e3, "M": 1e6}[dose[1]]
            shown = prefixed(dose[2], max(x, 1.0))
            x, unit = x * shown.factor, shown.name
        value = number(x, digits)
        return f"{value} {unit}" if unit else f"{self.name} = " * with_name + value

    def span(self, low: float, high: float, *, with_name: bool = True) -> str:
        """A range of it, with enough digits to tell the ends apart."""
        digits = next((d for d in (3, 4, 5) if number(low, d) != number(high, d)), 0)
        if not digits:
            return self.at(low, with_name=with_name)
        first, last = (
            self.at(low, digits, with_name=with_name),
            self.at(high, digits, with_name=False),
        )
        if low == 0 or first.endswith(last.rpartition(" ")[2]):
            first = first.rpartition(" ")[0] if self.term.unit else first
        return f"{first} to {last}"


def shifts_listing(history: History, fresh: float, axis: Term, quantity: Followed) -> Listing:
    known, name = np.isfinite(history.values), quantity.name
    errors = np.hypot(history.errors, history.errors[known][0])
    columns = {
        axis.name: history.x,
        name: np.where(history.absolute, history.values, np.nan),
        f"{name}_stderr": np.where(history.absolute, history.errors, np.nan),
        "shift": history.values - fresh,
        "shift_stderr": np.where(history.x > history.x[known][0], errors, np.nan),
    }
    terms = [axis, *[quantity.term] * history.absolute, quantity.shift]
    return Listing("shifts", "Each shift", terms, columns)


def laws_listing(choice: Choice, used: FittedLaw, target: float, quantity: Followed) -> Listing:
    rivals = {fit.law.name: fit for fit in choice.rivals}
    fits = [rivals.get(name, fit) for name, fit in choice.fits.items()]

    def status(fit: FittedLaw) -> str:
        if fit.law is used.law:
            return "used" if choice.allows(fit.law) else "used, though ruled out"
        if fit.law.name in rivals or fit is choice.favoured:
            return "possible"
        return f"only as {choice.favoured.law.words}" if choice.allows(fit.law) else "ruled out"

    columns: dict[str, Any] = {
        "law": [fit.law.name for fit in fits],
        "status": [status(fit) for fit in fits],
        "misfit": [float(np.sqrt(np.mean(fit.fit.residuals**2))) for fit in fits],
        REACHED: [fit.reaches(target).value for fit in fits],
    }
    terms = [
        worded("law", "Law"),
        worded("status", "Verdict"),
        worded("misfit", "RMS misfit", quantity.term.unit or " "),
        worded(REACHED, f"Reaches {quantity.size(target)} at", " "),
    ]
    return Listing("laws", "Each law", terms, columns)


def shift_chart(
    history: History,
    fresh: float,
    axis: Term,
    quantity: Followed,
    turn: tuple[str, Turn] | None,
    law: tuple[FittedLaw, float] | None,
) -> Chart:
    """The shift with its sign. ``law`` comes with the label at which its stress began."""
    x, shift = history.x, history.values - fresh
    layers = [Marks("points" if law else "joined", x, shift, history.errors)]
    caption = "The shift from the first measurement."
    wide = _is_logarithmic(x)
    if law:
        fitted, origin = law
        first, last = (x[x > 0][0] if wide else x[0]), fitted.end + origin
        grid = (
            np.geomspace(first, last, 200)
            if wide
            else first + np.linspace(0, 1, 200) ** 3 * (last - first)
        )
        layers.append(Marks("line", grid, fitted(grid - origin) + fitted.start - fresh))
        caption += f" The line is {fitted.law.words}."
    if turn:
        name, where = turn
        layers.append(Marks("ring", [where.x], [where.value - fresh], None, f"{name} begins", None))
    if math.isfinite(history.limit):
        layers.append(Marks("points", x[-1:], [history.limit], None, "at least this far", 1))
    return Chart("shift", caption, axis, quantity.shift, layers, "x" * wide)


def law_chart(
    history: History,
    laws: Sequence[FittedLaw],
    target: float | None,
    axis: Term,
    quantity: Followed,
) -> Chart:
    """The size of the shift, with the law that is used, then its rivals, out to the target."""
    law, x = laws[0], history.x
    size = (history.values - law.start) * math.copysign(1.0, law.size)
    log = {LINEAR.name: "xy" * _is_logarithmic(x), LOG.name: "x"}.get(law.law.name, "xy")
    shown = ((x > 0) | ("x" not in log)) & ((size > 0) | ("y" not in log))
    first, last = x[x > 0][0], x[-1]
    inside = np.geomspace(first, last, 60)
    layers = [
        Marks("points", x[shown], size[shown], history.errors[shown], label="data"),
        Marks("line", inside, np.abs(law(inside)), label=law.law.name),
    ]
    caption = f"The size of the shift from the fresh value, fitted by {law.law.words}."
    reached = [fit.reaches(target).value for fit in laws] if target else []
    near = [place for place in reached if first / _FURTHEST < place < last * _FURTHEST]
    whole = np.geomspace(min([first, *near]), max([last, *near]), 80)
    if target and near and near[0] == reached[0]:
        band = [law.size_at(place) for place in whole]
        layers += [
            Marks("band", whole, [each.low for each in band], [each.high for each in band]),
            Marks("dashed", whole, np.abs(law(whole))),
            Marks("ring", near[:1], [target], label=quantity.size(target), colour=None),
        ]
        caption += " The band is its 95 % interval."
    for rival in laws[1:]:
        line = (rival(whole) + rival.start - law.start) * math.copysign(1.0, law.size)
        line = np.where(line < 3 * max(target or 0.0, size.max()), line, np.nan)
        colour = 1 + list(LAWS).index(rival.law.name)
        layers.append(Marks("dashed", whole, line, label=rival.law.name, colour=colour))
    caption += " The data also allows the other laws shown." * (len(laws) > 1)
    tex = f"|{quantity.shift.tex}|" if quantity.shift.tex else ""
    return Chart(
        "law",
        caption,
        axis,
        Term("shift", tex, quantity.term.unit, "size of the shift"),
        layers,
        log,
    )


def _is_logarithmic(x: Floats) -> bool:
    """Whether the labels are spread over decades, and not evenly."""
    positive = np.unique(x[x > 0])
    return bool(x[0] >= 0 and len(positive) > 2 and np.median(positive) < positive[-1] / 8)
