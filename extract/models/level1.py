"""SPICE's level 1: the square law of one transistor, in a card that any SPICE reads."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from extract.conditions import levels
from extract.errors import DataError
from extract.messages import VALUE, Note, Remedy, sentence
from extract.models.base import Floats, Model, Quantity, Values
from extract.models.common.card import (
    ZERO_CELSIUS,
    CardModel,
    Stage,
    Tolerances,
    body_factor,
    parameter,
    square_law,
)
from extract.models.common.quantities import L_UM, TEMP_K, VBS, VDS, VGS, W_UM
from extract.models.common.spice import function, number
from extract.physics.arrays import Array

_PARAMETERS = (
    parameter("vto", 0.0, "V", "threshold at zero body bias", mirrored=True),
    parameter("kp", 2e-5, "A/V²", "mobility times C_ox, so that no tox_nm is needed", log=True),
    parameter("gamma", 0.0, "√V", "body effect", low=0, scale=0.5),
    parameter("phi", 0.6, "V", "surface potential", low=0.1, high=2, scale=0.3),
    # `lambda` is a word of Python's own, and could be no keyword argument or part of a constraint.
    Quantity("lambda_per_v", r"\mathrm{LAMBDA}", "1/V", "channel-length modulation", 0.0, low=0),
    parameter("rs", 0.0, "Ω", "source resistance", low=0),
    parameter("rd", 0.0, "Ω", "drain resistance; equal to RS unless it is set or freed", low=0),
    parameter("tnom", 27.0, "°C", "temperature at which the parameters hold", low=-ZERO_CELSIUS),
)
#: SPICE's own size for a transistor that states none. KP is then the gain of the whole device.
_UNSIZED_UM = 100.0
#: The temperatures of one fit may span this many kelvin.
_DRIFT_K = 5.0
#: The parameters of the threshold, in the order in which more body biases fix them.
_BODY_EFFECT = ("vto", "gamma", "phi")
_THRESHOLD_EQUATION = (
    r"V_\mathrm{T} = \mathrm{VTO} + \mathrm{GAMMA}\,(\sqrt{\mathrm{PHI} - V_\mathrm{bs}}"
    r" - \sqrt{\mathrm{PHI}})"
)


def body_shift(values: Values, vbs: Array) -> Array:
    """V_T less VTO [V]. Under a forward bias SPICE continues the root by its tangent."""
    root = np.sqrt(values["phi"])
    forward = np.maximum(root - vbs / (2 * root), 0)
    body = np.where(vbs <= 0, np.sqrt(values["phi"] + np.abs(vbs)), forward)
    return values["gamma"] * (body - root)


def intrinsic(t: Values, vgs: Array, vds: Array, vbs: Array) -> Array:
    """The current [A] at the channel's own terminals, inside the series resistances."""
    drive = np.maximum(vgs - t["vth"] - body_shift(t, vbs), 0)
    end = np.minimum(vds, drive)
    return t["gain"] * (drive - end / 2) * end * (1 + t["lambda"] * vds)


def _root(function: Callable[[Array], Array], a: Floats, b: Floats) -> Floats:
    """The zero between a and b at every point, by regula falsi with the Illinois rule."""
    at_a, at_b = function(a), function(b)
    for _ in range(100):
        step = at_b * (b - a) / np.where(at_a == at_b, np.inf, at_a - at_b)
        if not np.any(np.abs(step) > 1e-14 * np.abs(b)):
            break
        at_next = function(b + step)
        crossed = at_next * at_b < 0
        a, at_a = np.where(crossed, b, a), np.where(crossed, at_b, at_a / 2)
        b, at_b = b + step, at_next
    return np.asarray(b + step)


class Level1(CardModel):
    """The square law with body effect, channel-length modulation and series resistances.

    It has no subthreshold current, no fall of the mobility and no short-channel effects. It is
    fitted at one temperature.

    References
    ----------
    H. Shichman and D. A. Hodges, "Modeling and simulation of insulated-gate field-effect
    transistor switching circuits".
    """

    name = "level1"
    title = "SPICE level 1 model card of one transistor"
    paper = (
        "Shichman and Hodges, Modeling and simulation of insulated-gate field-effect transistor "
        "switching circuits"
    )
    # The square law misses real currents by about 10 %. Asking more of it would take LAMBDA to 0.
    tolerances = Tolerances(
        vth=np.inf, above=0.1, below=0.1, gm=np.inf, gds=0.2, pedestal=0.05, pull=0.002
    )
    subthreshold = False
    of_thresholds = "level1-vth"

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        sizes = (replace(q, default=_UNSIZED_UM) for q in (L_UM, W_UM))
        return (VGS, VDS, VBS, *sizes, TEMP_K, *_PARAMETERS)

    def ties(self) -> dict[str, str]:
        return {"rd": "rs"}

    def terms(self, values: Values) -> dict[str, Any]:
        same = {name: values[name] for name in ("vbs", "gamma", "phi", "rs", "rd")}
        gain = values["kp"] * values["w_um"] / values["l_um"]
        return same | {"vth": values["vto"], "gain": gain, "lambda": values["lambda_per_v"]}

    def current(self, terms: Values, vgs: Array, vds: Array) -> Floats:
        vbs, rs, both = terms["vbs"], terms["rs"], terms["rs"] + terms["rd"]

        def surplus(current: Array) -> Array:
            lost = current * rs
            return intrinsic(terms, vgs - lost, vds - current * both, vbs - lost) - current

        unresisted = np.asarray(surplus(0.0))
        if not np.any(both):
            return unresisted
        # The surplus falls as the resistances take more voltage, so it has one root in between.
        most = np.minimum(unresisted, vds / np.maximum(both, 1e-30))
        return _root(surplus, 0 * unresisted, most)

    def card(self, values: Values) -> dict[str, float | str]:
        return {"level": 1} | {q.name.partition("_")[0]: values[q.name] for q in _PARAMETERS}

    def caveats(self, *, output_curves: bool) -> list[str]:
        return [
            "The parameters are not physical: the resistances also stand for the fall of mobility, "
            "and VTO is where the square law starts, which is no extracted threshold.",
            (
                "Capacitance, leakage and noise were not fitted, and one LAMBDA stands for all "
                "output curves. "
                if output_curves
                else "Capacitance, leakage, noise and output resistance were not fitted, beyond "
                "one LAMBDA. "
            )
            + "The card has no current below threshold, and no capacitances at all.",
            "At any other temperature than TNOM, the simulator applies its own laws for silicon.",
        ]

    def stages(self) -> list[Stage]:
        return [Stage(("vto", "kp", "gamma"))]

    def default_free(self, known: Values) -> tuple[list[str], list[Note]]:
        if np.ptp(known["temp_k"]) > _DRIFT_K:
            raise DataError(
                "level1 is fitted at one temperature, and the curves range from "
                f"{np.min(known['temp_k']):g} to {np.max(known['temp_k']):g} K",
                sentence(
                    *("Choose one with ", Remedy("where", f"temp_k == {VALUE}"), ", give "),
                    *(Remedy("by", "temp_k"), ", or fit bsim4."),
                ),
            )
        biases, drains = len(levels("vbs", known["vbs"])), len(levels("vds", known["vds"]))
        needs = {
            "rs": (len(levels("vgs", known["vgs"])) >= 4, "four gate voltages"),
            "gamma": (biases >= 2, "a second body bias"),
            "lambda_per_v": (drains >= 2, "a second drain voltage"),
        }
        free = ["vto", "kp", *(name for name, (met, _) in needs.items() if met)]
        notes = [
            Note(
                "held",
                f"{name} is held at 0, since the data can't fix it. It needs {what}.",
                (name,),
            )
            for name, (met, what) in needs.items()
            if not met and name not in known
        ]
        return free + ["phi"] * (biases >= 4), notes

    def guess(self, known: Values, observed: Floats) -> list[dict[str, float]]:
        line = square_law(known, observed)
        start = {
            "vto": line.vth,
            "kp": line.kp,
            "gamma": max(body_factor(known, observed, 0.6) or 0.0, 0.0),
            "tnom": round(float(np.median(known["temp_k"])) - ZERO_CELSIUS, 3),
        }
        ohms = self.scales(known, observed)["rs"]
        return [start, start | {"rs": ohms, "rd": ohms, "kp": 2 * line.kp}]

    def scales(self, known: Values, observed: Floats) -> dict[str, float]:
        span = max(float(np.ptp(known["vgs"])), 0.1)
        ohms = 0.1 / np.max(np.abs(observed) / np.maximum(np.minimum(known["vds"], span), 1e-3))
        per_volt = 0.1 / max(float(np.max(known["vds"])), 1.0)
        return {"vto": span / 10, "rs": ohms, "rd": ohms, "lambda_per_v": per_volt}

    def equations(self) -> list[str]:
        return [
            _THRESHOLD_EQUATION,
            r"I_\mathrm{D} = \mathrm{KP}\,\frac{W}{L}\left(V_\mathrm{gs} - V_\mathrm{T} - "
            r"\frac{V}{2}\right) V\,(1 + \mathrm{LAMBDA}\,V_\mathrm{ds}), \quad "
            r"V = \min(V_\mathrm{ds}, V_\mathrm{gs} - V_\mathrm{T})",
            r"V_\mathrm{gs} = V_\mathrm{GS} - \mathrm{RS}\,I_\mathrm{D}, \quad V_\mathrm{ds} = "
            r"V_\mathrm{DS} - (\mathrm{RS} + \mathrm{RD})\,I_\mathrm{D}",
        ]


class Level1Threshold(Model):
    """The body effect of SPICE's level 1 alone: VTO, GAMMA and PHI from V_th against V_BS.

    A fit of ``level1`` to a table that has thresholds and no currents is a fit of this model.
    """

    name = "level1-vth"
    title = "Body effect in SPICE's terms: VTO, GAMMA and PHI"
    paper = Level1.paper
    baseline = None
    choices: ClassVar[Mapping[str, tuple[str, ...]]] = {}

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        remedy = "Measure over a wider range of body bias."
        return (VBS, *(replace(q, remedy=remedy) for q in _PARAMETERS if q.name in _BODY_EFFECT))

    def compute(self, values: Values) -> Floats:
        return np.asarray(values["vto"] + body_shift(values, values["vbs"]))

    def default_free(self, known: Values) -> tuple[list[str], list[Note]]:
        count = len(levels("vbs", known["vbs"]))
        free = [name for name in _BODY_EFFECT if name not in known]
        message = "{} is held at its default, since the data can't fix it. Add a body bias."
        return free[:count], [Note("held", message.format(name), (name,)) for name in free[count:]]

    def guess(self, known: Values, observed: Floats) -> list[dict[str, float]]:
        return [{"vto": float(np.min(observed)), "gamma": 0.5}]

    def spice(self, values: Values) -> list[str]:
        vto, gamma, phi = (number(values[name]) for name in _BODY_EFFECT)
        forward = f"max(sqrt({phi}) - max(vbs, 0) / (2 * sqrt({phi})), 0)"
        root = f"(vbs <= 0 ? sqrt({phi} + abs(vbs)) : {forward})"
        body = f"{vto} + {gamma} * ({root} - sqrt({phi}))"
        return [function("vth_n(l_um, w_um, vbs, vds)", body)]

    def equations(self) -> list[str]:
        return [_THRESHOLD_EQUATION]
