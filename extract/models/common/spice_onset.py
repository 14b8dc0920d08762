"""The threshold of a flat surface as ngspice functions.

The classical threshold has a closed form. The tangent, and confinement, need an iteration, which
ngspice can't hold: it expands functions as text, so each step would multiply their length. So the
depletion layer, which has the kinks, is written in closed form, and the smooth remainder as
polynomials fitted to the model. The file says how closely they follow it.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from extract.models.base import Values
from extract.models.common import spice
from extract.models.common.spice import Expression, call, fitted_polynomials
from extract.models.common.threshold import ThresholdModel
from extract.physics.arrays import quiet
from extract.physics.bodies import BoxBody, LinearBody
from extract.physics.depletion import MOMENT_PER_VOLT
from extract.physics.materials import (
    CHARGE,
    UM,
    VOLTS_PER_KELVIN,
    oxide_capacitance,
    surface_potential,
)

_SAMPLES = 1500
#: The sizes in µm and the body biases to follow the model over, where a fit has recorded none.
_USUAL = {"l_um": (0.1, 10.0), "w_um": (0.1, 10.0), "vbs": (-3.0, 0.0)}


def vth_functions(
    model: ThresholdModel,
    values: Values,
    line: tuple[str, str] | None = None,
    share: str = "",
    rest: str = "",
) -> list[str] | None:
    """The lines that end in ``vth_n``, or None for a profile that has no closed form.

    Parameters
    ----------
    model, values
        The model, and one value of each quantity but the sizes and biases.
    line : pair of str, optional
        The surface doping and slope of a linear profile, if they depend on the sizes.
    share : str
        A factor on Q_dep/C_ox, such as ``*w_um/(w_um + 0.1)``.
    rest : str
        Further terms, each with its sign, which may use `spice.PHI` and `spice.SURFACE`.
    """
    body = model._body({**values, "l_um": 1.0, "w_um": 1.0})
    if isinstance(body, BoxBody):
        profile = spice.box_profile(body.substrate_cm3, body.boxes)
    elif isinstance(body, LinearBody):
        line = line or (spice.number(body.start_cm3), spice.number(body.slope))
        profile = spice.linear_profile(*line, body.bulk_cm3)
    else:
        return None
    iterated = ("quantum", "npoly_cm3", "work_function_v")
    if not (model.is_tangent or any(values.get(name) for name in iterated)):
        return spice.threshold(values, profile, spice.BODY + share + rest)
    return [
        profile[0],
        spice.potential(values),
        *_Surrogate(model, values).lines(line, share, rest),
    ]


class _Surrogate:
    """The model at many sizes and biases, and the functions that follow it there."""

    def __init__(self, model: ThresholdModel, values: Values) -> None:
        names = [q.name for q in model.quantities]
        sizes = _USUAL | model.state.get("ranges", {})
        self.ranges = {name: sizes[name] for name in ("l_um", "w_um") if name in names}
        self.fitted_biases = low, high = sizes["vbs"]
        self.biases = min(low - 1, -2.0), max(high, 0.3)
        self.has_vds = "vds" in names and model.is_tangent
        # Crowded toward the ends, where a polynomial strays first, and many right on them.
        places = np.random.default_rng(0).uniform(-0.1, 1.1, (4, _SAMPLES))
        places = (1 - np.cos(np.pi * np.clip(places, 0, 1))) / 2
        points = {"vds": model._low_vds({}) * places[3] ** 0.3}
        for (name, (low, high)), place in zip(self.ranges.items(), places, strict=False):
            points[name] = low * (high / low) ** place
        if not self.has_vds:
            del points["vds"]
        low, high = (1.2 - end for end in self.biases)
        points["vbs"] = 1.2 - low * (high / low) ** places[2]
        possible = np.isfinite(model._vth({**values, **points}))
        self.values = {
            **values,
            **{k: np.broadcast_to(x, _SAMPLES)[possible] for k, x in points.items()},
        }
        self.model, self.body = model, model._body(self.values)
        self.onset = model._onset(self.values)
        self.thermal = VOLTS_PER_KELVIN * values["temp_k"] * model.is_tangent
        self.written: list[str] = []

    def _input(self, name: str) -> Expression:
        return Expression(self.values[name], name)

    def _define(self, name: str, expression: Expression) -> Expression:
        use = f"vth_{name}(l_um, w_um, vbs, vds)"
        self.written.append(spice.function(use, expression.text))
        return Expression(expression.value, use)

    def _sizes_and_bias(self) -> list[Expression]:
        bias = 1.2 - self._input("vbs")
        # The drive stops drifting beyond the fitted biases, which leaves a kink at each end.
        low, high = (1.2 - end for end in reversed(self.fitted_biases))
        biases = [call("max", bias, 0.1), call("min", call("max", bias, low), high)]
        logs = [call("ln", x) for x in (*map(self._input, self.ranges), *biases)]
        return [*logs, self._input("vds")] if self.has_vds else logs

    def _variables(self, raw: list[Expression]) -> list[Expression]:
        """Those of these that vary, each held within its range and scaled to 0.1 to 1.1."""
        found = []
        for variable in raw:
            least, span = np.min(variable.value), np.ptp(variable.value)
            if span > 1e-6:
                scaled = call(
                    "min", call("max", (variable - (least - 0.1 * span)) / span, 0.1), 1.1
                )
                found.append(self._define(f"p{len(self.written)}", scaled))
        return found

    @quiet
    def lines(self, line: tuple[str, str] | None, share: str, rest: str) -> list[str]:
        """The functions that follow ``vth_n0`` and ``vth_phi``."""
        model, values, body = self.model, self.values, self.body
        surface = Expression(body.surface_cm3, spice.SURFACE)
        phi_s = surface_potential(body.surface_cm3, values["temp_k"], values["ni_cm3"])
        drop = Expression(phi_s, spice.PHI) - self._input("vbs")
        if self.has_vds:
            drop += call("min", self._input("vds"), model._low_vds({})) / 2
        cheap = self._variables(self._sizes_and_bias())
        if isinstance(body, LinearBody):
            assert line is not None
            slope = Expression(body.slope, f"({line[1]})")
            depth, dose = self._line(body, surface, slope, drop, cheap)
            tilt = call("asinh", slope / call("pow", surface, 1.5) * math.sqrt(MOMENT_PER_VOLT))
            variables = cheap + self._variables([call("ln", surface), tilt])
        else:
            assert isinstance(body, BoxBody)
            depth, dose = self._boxes(body, self._shifted("drop", drop, self.onset.drop, cheap))
            variables = cheap
        flat = CHARGE * UM / oxide_capacitance(values["tox_nm"])
        oxide_drop = Expression(
            CHARGE * UM * dose.value / model._oxide(values), f"{(flat * dose).text}{share}"
        )
        target = model._vth(values)
        factors = [1.0, oxide_drop.value, 1 / depth.value]
        level, per_charge, per_depth = fitted_polynomials(
            target - oxide_drop.value, variables, factors, degree=4, terms=60, within=1e-5
        )
        total = level + (per_charge + 1) * oxide_drop + per_depth / depth
        sizes = "".join(f"{k} {low:g} to {high:g}, " for k, (low, high) in self.ranges.items())
        comment = (
            f"* Within {1e3 * np.abs(total.value - target).max():.2f} mV of the fitted model for "
            f"{sizes}n-channel vbs {self.biases[0]:g} to {self.biases[1]:g}."
        )
        return [
            comment,
            *self.written,
            spice.function("vth_n(l_um, w_um, vbs, vds)", total.text + rest),
        ]

    def _shifted(
        self, name: str, drop: Expression, target: Any, variables: list[Expression]
    ) -> Expression:
        """The drop, plus a short polynomial that brings it near the target."""
        (shift,) = fitted_polynomials(
            target - drop.value, variables, degree=3, terms=8, within=3e-4
        )
        return self._define(name, call("max", drop + shift, 1e-3))

    def _boxes(self, body: BoxBody, drop: Expression) -> tuple[Expression, Expression]:
        """`BoxBody.layer`: the depth in µm, and the dose in µm·cm⁻³."""
        depths, doses, above = [], [], 0.0
        for top, bottom, doping in body.slabs:
            taken = MOMENT_PER_VOLT * self.thermal * np.log(body.surface_cm3 / doping) + above
            left = call("max", MOMENT_PER_VOLT * drop - taken, 0.0)
            depths.append(call("min", call("sqrt", top**2 + left / doping), min(bottom, 1e6)) - top)
            doses.append(doping * depths[-1])
            above = above + doping * (bottom**2 - top**2)
        return sum(depths[1:], depths[0]), sum(doses[1:], doses[0])

    def _line(
        self,
        body: LinearBody,
        surface: Expression,
        slope: Expression,
        drop: Expression,
        variables: list[Expression],
    ) -> tuple[Expression, Expression]:
        """`LinearBody.layer`: the depth in µm, and the dose in µm·cm⁻³."""
        steepness = self._define(
            "steep", slope / call("pow", surface, 1.5) * math.sqrt(3 * MOMENT_PER_VOLT)
        )
        on_line = np.minimum(self.onset.depth_um, body.knee_um)
        edge = body.doping(on_line)
        bent = on_line**2 * (body.start_cm3 + 2 * edge) / 3 / MOMENT_PER_VOLT
        nears_floor = np.any(edge < 0.3 * body.start_cm3)
        own = drop
        if nears_floor:
            whole = self._shifted("drop", drop, self.onset.drop, variables)
            if self.thermal:
                # Near the knee, (N(X)/N₀)² is a Wright omega function of the drop that is still to
                # come. This inverse sinh follows its logarithm there, but for a smooth remainder.
                to_come = 4 / self.thermal * (whole + steepness * call("pow", whole, 1.5))
                own = drop + self.thermal / 2 * call("asinh", (to_come + 5.1) / 1.87)
            bent = np.where(edge > np.maximum(0.03 * body.start_cm3, body.floor_cm3), bent, np.nan)
        own = self._shifted("bent", own, bent if np.isfinite(bent).any() else own.value, variables)
        root = self._define("tilt", steepness * call("sqrt", own))
        cubic = call("cos", call("acos", call("min", call("max", root, -0.999999), 0.999999)) / 3)
        if np.max(root.value) > 0.5:
            cubic += call("cosh", call("acosh", call("max", root, 1.000001)) / 3) - 1
        depth = call("sqrt", 0.75 * MOMENT_PER_VOLT * own / surface) / cubic
        floor = call("min", surface, body.bulk_cm3)
        knee = self._define("knee", (surface - floor + 1.0) / call("max", 0.0 - slope, 1e-9))
        depth = self._define("depth", call("min", depth, knee))
        dose = depth * (surface + slope * depth / 2)
        if not nears_floor:
            return depth, dose
        knee = call("min", knee, 100.0)
        left = MOMENT_PER_VOLT * (whole - self.thermal * call("ln", surface / floor))
        left = call("max", left - call("pow", knee, 2) * (surface + 2 * floor) / 3, 0.0)
        beyond = self._define("beyond", call("sqrt", call("pow", knee, 2) + left / floor) - knee)
        return depth + beyond, dose + floor * beyond
