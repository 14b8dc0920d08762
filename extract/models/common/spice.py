"""The planar-surface equations as ngspice functions, with the parameters written in.

Every function takes ``(l_um, w_um)`` first, since the doping may depend on both. ngspice expands
functions as text and may evaluate both sides of a ``?``, so each root and quotient is guarded.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from extract.models.base import Values
from extract.physics.arrays import Array
from extract.physics.depletion import MOMENT_PER_VOLT, Box, box_cases, box_doping
from extract.physics.materials import (
    CHARGE,
    UM,
    VOLTS_PER_KELVIN,
    oxide_capacitance,
    surface_potential,
)

SURFACE = "vth_n0(l_um, w_um)"
PHI = "vth_phi(l_um, w_um)"
#: Q_dep / C_ox, in V.
BODY = "vth_body(l_um, w_um, vbs)"


def number(value: Array) -> str:
    """A number as ngspice reads it anywhere in an expression."""
    text = f"{float(np.ravel(value)[0]):.12g}"
    return f"({text})" if text.startswith("-") else text


def function(call: str, expression: str) -> str:
    """The line that defines ``call``."""
    return f".func {call} {{{expression}}}"


def linear_profile(surface: str, slope: str, bulk_cm3: Array) -> list[str]:
    """``vth_n0`` and ``vth_dose`` of `linear_layer`, for expressions in l_um and w_um.

    The dose, ∫ N dx in µm·cm⁻³, is a function of the moment ``xm``, which is 2 ∫ x N dx.
    """
    floor = f"min({number(bulk_cm3)}, xn)"
    depth = "sqrt(0.75*xm/xn)/vth_root(xs/xn*sqrt(3*xm/xn))"
    knee = f"(xn - {floor})/max(0 - xs, 1)"
    left = "(xm - xk*xk*(xn + 2*xf)/3)"
    return [
        function(SURFACE, surface),
        function(
            "vth_root(xt)",
            "(xt > 1) ? cosh(acosh(max(xt, 1))/3) : cos(acos(max(min(xt, 1), -1))/3)",
        ),
        function("vth_line(xd, xn, xs)", "xd*(xn + xs*xd/2)"),
        function(
            "vth_pieces(xm, xn, xs, xf, xk)",
            f"((xs < 0)*{left} > 0) ? (xk*(xn - xf)/2 + xf*sqrt(xk*xk + max({left}, 0)/xf))"
            f" : (vth_line({depth}, xn, xs))",
        ),
        function("vth_linear(xm, xn, xs)", f"vth_pieces(xm, xn, xs, {floor}, {knee})"),
        function("vth_dose(l_um, w_um, xm)", f"vth_linear(xm, {SURFACE}, {slope})"),
    ]


def box_profile(substrate_cm3: Array, boxes: Sequence[Box]) -> list[str]:
    """``vth_n0`` and ``vth_dose`` of `box_layer`."""
    square = "0"
    for moment, doping in box_cases(substrate_cm3, boxes):
        square = f"max({square}, (xm - {number(moment)})/{number(doping)})"
    terms = [f"{number(box.doping_cm3)}*min(xd, {number(box.depth_um)})" for box in boxes]
    return [
        function(SURFACE, number(box_doping(0.0, substrate_cm3, boxes))),
        function("vth_boxes(xd)", " + ".join([f"{number(substrate_cm3)}*xd", *terms])),
        function("vth_dose(l_um, w_um, xm)", f"vth_boxes(sqrt({square}))"),
    ]


def potential(values: Values) -> str:
    """The line that defines `PHI`, twice the Fermi potential of `SURFACE`."""
    reference = 1e17
    phi = surface_potential(reference, values["temp_k"], values["ni_cm3"])
    per_log = 2 * VOLTS_PER_KELVIN * values["temp_k"]
    return function(PHI, f"{number(phi)} + {number(per_log)}*ln({SURFACE}/{number(reference)})")


def threshold(values: Values, profile: Sequence[str], rest: str) -> list[str]:
    """All the lines of V_th = V_FB + φ_s + ``rest``, which may use `BODY`, `PHI` and `SURFACE`."""
    per_dose = CHARGE * UM / oxide_capacitance(values["tox_nm"])
    moment = f"{number(MOMENT_PER_VOLT)}*({PHI} - vbs)"
    return [
        *profile,
        potential(values),
        function(BODY, f"{number(per_dose)}*vth_dose(l_um, w_um, {moment})"),
        function("vth_n(l_um, w_um, vbs, vds)", f"{number(values['vfb'])} + {PHI} + {rest}"),
    ]


_FUNCTIONS = {
    **{"ln": np.log, "sqrt": np.sqrt, "min": np.minimum, "max": np.maximum, "pow": np.power},
    **{"cos": np.cos, "acos": np.arccos, "cosh": np.cosh, "acosh": np.arccosh, "asinh": np.arcsinh},
}


def _operator(sign: str, function: Any, *, swapped: bool = False) -> Any:
    def apply(self: Expression, other: Expression | float) -> Expression:
        left, right = (_lifted(other), self) if swapped else (self, _lifted(other))
        return Expression(function(left.value, right.value), f"({left.text}{sign}{right.text})")

    return apply


@dataclass(frozen=True)
class Expression:
    """A formula's value at each of some points, and its text."""

    value: Array
    text: str

    __array_ufunc__ = None
    __add__ = __radd__ = _operator(" + ", np.add)
    __mul__ = __rmul__ = _operator("*", np.multiply)
    __sub__ = _operator(" - ", np.subtract)
    __rsub__ = _operator(" - ", np.subtract, swapped=True)
    __truediv__ = _operator("/", np.divide)
    __rtruediv__ = _operator("/", np.divide, swapped=True)


def _lifted(operand: Expression | float) -> Expression:
    return operand if isinstance(operand, Expression) else Expression(operand, number(operand))


def call(name: str, *arguments: Expression | float) -> Expression:
    """One of ngspice's functions."""
    lifted = [_lifted(argument) for argument in arguments]
    text = ", ".join(argument.text for argument in lifted)
    return Expression(_FUNCTIONS[name](*(argument.value for argument in lifted)), f"{name}({text})")


def fitted_polynomials(
    target: Array,
    variables: Sequence[Expression],
    factors: Sequence[Array] = (1.0,),
    *,
    degree: int,
    terms: int,
    within: float,
) -> list[Expression]:
    """A polynomial for each factor, such that the sum of their products is near the target.

    Terms are added one by one, the most useful first, until the fit is ``within`` the target or
    has so many ``terms``. Points where the target is NaN don't count. Variables must be positive.
    """
    used = np.isfinite(target)
    products = [
        picks
        for power in range(degree + 1)
        for picks in combinations_with_replacement(range(len(variables)), power)
    ]
    ones = np.ones(len(target))
    offered = [(k, picks) for k in range(len(factors)) for picks in products]
    matrix = np.column_stack(
        [math.prod((variables[i].value for i in p), start=ones * factors[k]) for k, p in offered]
    )[used]
    matrix /= (norms := np.linalg.norm(matrix, axis=0))
    rest, miss, chosen = matrix.copy(), target[used], list[int]()
    while not chosen or (len(chosen) < terms and np.abs(miss).max() > within):
        sizes = np.linalg.norm(rest, axis=0)
        gains = np.where(sizes > 1e-6, np.abs(miss @ rest) / np.maximum(sizes, 1e-6), 0.0)
        if chosen and not gains.any():
            break
        chosen.append(int(np.argmax(gains)) if chosen else 0)
        unit = rest[:, chosen[-1]] / sizes[chosen[-1]]
        miss, rest = miss - unit * (unit @ miss), rest - np.outer(unit, unit @ rest)
    coefficients = np.linalg.lstsq(matrix[:, chosen], target[used], rcond=None)[0] / norms[chosen]
    parts: list[list[Expression]] = [[] for _ in factors]
    for column, coefficient in zip(chosen, coefficients, strict=True):
        k, picks = offered[column]
        powers = [(variables[i], picks.count(i)) for i in sorted(set(picks))]
        raised = [x if power == 1 else call("pow", x, power) for x, power in powers]
        parts[k].append(math.prod(raised, start=_lifted(coefficient)))  # type: ignore[call-overload]
    return [
        Expression(sum(t.value for t in part), f"({' + '.join(t.text for t in part) or 0})")
        for part in parts
    ]
