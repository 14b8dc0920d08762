"""What a model declares if a circuit simulator has the same equations, and reads it as a card."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from extract.conditions import level_numbers, levels, same
from extract.models.base import Floats, Model, Quantity, Values
from extract.models.common.builtin import refuse, require_forward_drain
from extract.physics.arrays import Array

ZERO_CELSIUS = 273.15
#: The step of the central differences that give g_m and g_ds [V].
_STEP = 1e-5


@dataclass(frozen=True)
class Stage:
    """One step of a fit: these parameters move, where they are free, and the others wait."""

    names: Collection[str]
    #: Fit the model's own threshold straight to the extracted thresholds, and no currents.
    threshold_only: bool = False


@dataclass(frozen=True)
class Tolerances:
    """The misses that weigh equally in a fit. An infinite one is not fitted."""

    #: In the V_th that is extracted from a curve [V], before its `voltage_scale`.
    vth: float
    #: In ln I_D, above and below V_th + 0.1 V.
    above: float
    below: float
    #: In g_m, as a share of its peak.
    gm: float
    #: In the logarithm of an output curve's slope.
    gds: float
    #: The share of a curve's largest current that is added before the logarithm is taken.
    pedestal: float = 0.0
    #: How hard each parameter is drawn to its start, per `Quantity.scale` that it moves.
    pull: float = 0.0


class CardModel(Model):
    """A drain current that is fitted in stages, to whole curves, and written as a ``.model`` card.

    The equations come in two parts, so that what is common to a device's sweeps is computed once.
    """

    output: ClassVar[str] = "id"
    baseline: ClassVar[str | None] = None
    choices: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    fitter = "extract.cards.calibration:fit_card"
    presenter = "extract.cards.presenter"
    tolerances: ClassVar[Tolerances]
    #: Whether any current flows below threshold.
    subthreshold: ClassVar[bool] = True
    #: The registered model that is fitted in its place to a table that has V_th and no currents.
    of_thresholds: ClassVar[str | None] = None

    @abstractmethod
    def terms(self, values: Values) -> dict[str, Any]:
        """All that depends on neither V_GS nor V_DS."""

    @abstractmethod
    def current(self, terms: Values, vgs: Array, vds: Array) -> Floats:
        """I_D in amperes."""

    def threshold(self, terms: Values, vds: Array) -> Array:
        """The model's own V_th in volts, which differs from one extracted from its curves."""
        return terms["vth"]

    @abstractmethod
    def card(self, values: Values) -> dict[str, float | str]:
        """The card's entries by their SPICE names, from parameters in their true signs."""

    def instance(self, values: Values) -> dict[str, str]:
        """Parameters of the transistor's own line, as expressions in ``l``, ``w``, ``sa``, ``sb``.

        A card that has any is exported as a subcircuit.
        """
        return {}

    @abstractmethod
    def caveats(self, *, output_curves: bool) -> list[str]:
        """What the card can't be trusted with, in sentences for its comments and its report."""

    @abstractmethod
    def stages(self) -> list[Stage]:
        """The steps that lead up to the last one, in which every free parameter moves."""

    def ties(self) -> dict[str, str]:
        """Constraints that hold unless the user names their target, as ``{"rd": "rs"}``."""
        return {}

    def margins(self, values: Values) -> dict[str, Any]:
        """Numbers of order 1 that are positive for a sound card, at the highest V_GS.

        The simulator's parameter check warns of most of them if they are not. A fit keeps them
        positive within the fitted ranges.
        """
        return {}

    def fatal_margins(self, values: Values) -> dict[str, Any]:
        """Like `margins`, but the simulator stops unless these are positive.

        A fit keeps them so from half the smallest size to twice the largest.
        """
        return {}

    def compute(self, values: Values) -> Floats:
        return self.current(self.terms(values), values["vgs"], values["vds"])

    def extras(self, values: Values) -> dict[str, Floats]:
        def slope(name: str) -> Floats:
            up, down = (self.compute({**values, name: values[name] + h}) for h in (_STEP, -_STEP))
            return (up - down) / (2 * _STEP)

        with np.errstate(all="ignore"):
            return {"gm": slope("vgs"), "gd": slope("vds")}

    def check(self, values: Values) -> None:
        require_forward_drain(values)
        for q in self.quantities:
            if q.name in values and (q.log or not q.is_input):
                value = values[q.name]
                refuse(
                    (value < q.low) | (value > q.high) | (q.log & (value <= 0)),
                    f"{q.name} = {{value:g}} is impossible: it must be {_allowed(q)}",
                    "Check the value and its unit.",
                    value=value,
                )


def parameter(name: str, default: float, unit: str, description: str, **details: Any) -> Quantity:
    """A parameter under its SPICE name, which is also its symbol."""
    return Quantity(name, rf"\mathrm{{{name.upper()}}}", unit, description, default, **details)


class Line(NamedTuple):
    """The square law that touches a curve: its threshold [V] and µ C_ox [A/V²]."""

    vth: float
    kp: float


def square_law(known: Values, observed: Floats, vbs: float = 0.0) -> Line:
    """A rough line for a start, from the largest device at the lowest V_DS, nearest this V_BS."""
    rows = np.flatnonzero(known["vds"] > 1e-3)
    rows = rows if len(rows) else np.arange(len(observed))
    for name, aim in {"l_um": 1e9, "w_um": 1e9, "temp_k": 300, "vbs": vbs}.items():
        column = known[name][rows]
        rows = rows[same(name, column, column[np.argmin(np.abs(column - aim))])]
    # A gate sweep has more points at its V_DS than output curves do. Where the drain moves with
    # the gate, each V_DS has one point, and all are kept.
    drain = level_numbers("vds", known["vds"][rows])
    if (counts := np.bincount(drain)).max() > 1:
        rows = rows[drain == np.argmax(counts > counts.max() / 2)]
    rows = rows[np.argsort(known["vgs"][rows])]
    vgs, vds = known["vgs"][rows], max(float(np.max(known["vds"][rows])), 1e-3)
    current = np.maximum(observed[rows], 0) * known["l_um"][rows] / known["w_um"][rows]
    if np.ptp(vgs) == 0 or not current.any():
        return Line(float(vgs[0]) - 1, max(float(current.max()) / min(vds, 0.5), 1e-12))
    grid = np.linspace(vgs[0], vgs[-1], 20)

    def tangent(y: Floats) -> tuple[float, float]:
        y = np.interp(grid, vgs, y)
        k = int(np.argmax(np.diff(y)))
        slope = max(y[k + 1] - y[k], 1e-3 * y.max()) / (grid[1] - grid[0])
        return float(grid[k] - y[k] / slope), float(slope)

    zero, slope = tangent(current)
    if vds < (vgs[-1] - zero) / 2:
        return Line(zero - vds / 2, slope / vds)
    zero, slope = tangent(np.sqrt(current))
    return Line(zero, 2 * slope**2)


def body_factor(known: Values, observed: Floats, phi: float) -> float | None:
    """The rough rise of V_th per root of φ − V_BS [√V], or None with one body bias."""
    biases = np.minimum(levels("vbs", known["vbs"])[[0, -1]], phi / 2)
    low, high = (square_law(known, observed, vbs).vth for vbs in biases)
    run = float(np.sqrt(phi - biases[0]) - np.sqrt(phi - biases[1]))
    return (low - high) / run if run > 0.01 else None


def voltage_scale(gate: float) -> float:
    """The factor on tolerances in volts for a sweep to this V_GS: 1 up to 5 V, then V_GS / 5 V."""
    return max(gate / 5, 1.0)


def _allowed(q: Quantity) -> str:
    if np.isinf(q.high):
        return "above zero" if q.log and q.low <= 0 else f"{q.low:g} or more"
    return f"from {q.low:g} to {q.high:g}"
