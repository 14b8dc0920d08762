"""The threshold of a flat surface as ngspice functions.

The classical threshold has a closed form. The tangent, and confinement, need an iteration, which
ngspice can't hold: it expands functions as text, so each step would multiply their length. So the
depletion layer, which has the kinks, is written in closed form, and the smooth remainder as
polynomials fitted to the model. The file says how closely they follow it. A model that is solved
numerically has no closed form at all, and is written as a spline.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from extract.models.base import Floats, Values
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

#: Over ten for each fitted term, so that the stated error also holds between the samples.
_SAMPLES = 1500
#: Enough to follow V_th where the depletion edge leaves an implant.
_KNOTS = 16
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


def spline_functions(
    model: ThresholdModel, values: Values, fringe_um: float | None = None
) -> list[str]:
    """The lines that end in ``vth_n``, for a model that has no closed form.

    V_th is a cubic spline in √(1.2 V − V_BS), and goes on straight beyond the last bias. Given
    ``fringe_um``, the spline's coefficients are polynomials in the sidewalls' share of the gate
    capacitance, which falls to 0 for a wide device.
    """
    sizes = _USUAL | model.state.get("ranges", {})
    lowest, highest = _export_biases(*sizes["vbs"])
    narrowest = 0.7 * sizes["w_um"][0]
    places = _places()
    shallow, deep = math.sqrt(1.2 - highest), math.sqrt(1.2 - lowest)
    points = {"vbs": 1.2 - (shallow + (deep - shallow) * places[0]) ** 2}
    bias = 1.2 - Expression(points["vbs"], "vbs")
    if "vds" in [q.name for q in model.quantities]:
        points["vds"] = model._low_vds({}) * places[1]
        bias += call("min", Expression(points["vds"], "vds"), model._low_vds({})) / 2
    written: list[str] = []
    shares, widths = [], ""
    if fringe_um is not None:
        points["w_um"] = (narrowest + fringe_um) / np.maximum(places[2], 1e-6) - fringe_um
        width = call("max", Expression(points["w_um"], "w_um"), narrowest)
        shares = [_define(written, "share", 0.1 + (narrowest + fringe_um) / (width + fringe_um))]
        widths = f"w_um from {narrowest:.3g} up, "
    root = _define(written, "root", call("sqrt", call("max", bias, 0.1)))
    within = _define(written, "within", call("min", root, float(root.value.max())))
    knots = np.linspace(shallow, deep, _KNOTS, endpoint=False)
    cubes = [call("pow", call("max", within - knot, 1e-9), 3) for knot in knots]
    basis = [Expression(1.0, "1"), within, within * within, *cubes]

    target = model.compute({**values, **points})
    at_end, beyond = (
        model.compute({**values, **points, "vbs": np.full(_SAMPLES, 1.2 - end**2)})
        for end in (deep, deep + 0.1)
    )
    (slope,) = fitted_polynomials((beyond - at_end) / 0.1, shares, degree=2, terms=3, within=0)
    trend = slope * (root - within)
    factors = [part.value for part in basis]
    polynomials = fitted_polynomials(
        target - trend.value, shares, factors, degree=6, terms=90, within=5e-5
    )
    total = sum((part * each for part, each in zip(basis, polynomials, strict=True)), trend)
    return [
        _accuracy_comment(total.value - target, widths, (lowest, highest)),
        *written,
        spice.function("vth_n(l_um, w_um, vbs, vds)", total.text),
    ]


def _export_biases(lowest: float, highest: float) -> tuple[float, float]:
    """The range of V_BS that an export covers, a little beyond the fitted one."""
    return min(lowest - 1, -2.0), max(highest, 0.3)


def _places() -> Floats:
    """Four rows of samples from 0 to 1. They crowd toward the ends, where a polynomial strays."""
    places = np.random.default_rng(0).uniform(-0.1, 1.1, (4, _SAMPLES))
    return (1 - np.cos(np.pi * np.clip(places, 0, 1))) / 2


def _define(written: list[str], name: str, expression: Expression) -> Expression:
    """Write the expression as a function, and return its call."""
    use = f"vth_{name}(l_um, w_um, vbs, vds)"
    written.append(spice.function(use, expression.text))
    return Expression(expression.value, use)


def _accuracy_comment(misses: Floats, sizes: str, biases: tuple[float, float]) -> str:
    return (
        f"* Within {1e3 * np.nanmax(np.abs(misses)):.2f} mV of the fitted model for "
        f"{sizes}n-channel vbs {biases[0]:g} to {biases[1]:g}."
    )


class _Surrogate:
    """The model at many sizes and biases, and the functions that follow it there."""

    def __init__(self, model: ThresholdModel, values: Values) -> None:
        names = [q.name for q in model.quantities]
        sizes = _USUAL | model.state.get("ranges", {})
        self.ranges = {name: sizes[name] for name in ("l_um", "w_um") if name in names}
        self.fitted_biases = low, high = sizes["vbs"]
        self.biases = _export_biases(low, high)
        self.has_vds = "vds" in names and model.is_tangent
        places = _places()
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
                found.append(_define(self.written, f"p{len(self.written)}", scaled))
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
        return [
            _accuracy_comment(total.value - target, sizes, self.biases),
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
        return _define(self.written, name, call("max", drop + shift, 1e-3))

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
        steepness = _define(
            self.written,
            "steep",
            slope / call("pow", surface, 1.5) * math.sqrt(3 * MOMENT_PER_VOLT),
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
        root = _define(self.written, "tilt", steepness * call("sqrt", own))
        cubic = call("cos", call("acos", call("min", call("max", root, -0.999999), 0.999999)) / 3)
        if np.max(root.value) > 0.5:
            cubic += call("cosh", call("acosh", call("max", root, 1.000001)) / 3) - 1
        depth = call("sqrt", 0.75 * MOMENT_PER_VOLT * own / surface) / cubic
        floor = call("min", surface, body.bulk_cm3)
        knee = _define(
            self.written, "knee", (surface - floor + 1.0) / call("max", 0.0 - slope, 1e-9)
        )
        depth = _define(self.written, "depth", call("min", depth, knee))
        dose = depth * (surface + slope * depth / 2)
        if not nears_floor:
            return depth, dose
        knee = call("min", knee, 100.0)
        left = MOMENT_PER_VOLT * (whole - self.thermal * call("ln", surface / floor))
        left = call("max", left - call("pow", knee, 2) * (surface + 2 * floor) / 3, 0.0)
        beyond = _define(
            self.written, "beyond", call("sqrt", call("pow", knee, 2) + left / floor) - knee
        )
        return depth + beyond, dose + floor * beyond
