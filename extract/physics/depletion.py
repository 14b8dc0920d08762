"""The depletion layer under a flat surface, for each kind of doping profile.

Its depth X solves ``drop = (q/ε_si) ∫₀ˣ x N dx`` and its charge is ``q ∫₀ˣ N dx``, where ``drop``
is φ_s − V_BS. With no positive drop there is no layer, and the result is NaN.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from extract.physics.arrays import Array, positive, quiet
from extract.physics.materials import CHARGE, EPS_SI, NM, UM

#: 2 ∫ x N dx, in µm²·cm⁻³, for each volt of drop.
MOMENT_PER_VOLT = 2 * EPS_SI / CHARGE / UM**2


class Layer(NamedTuple):
    """A depletion layer: its depth in µm, and its charge in C/cm² of surface."""

    depth_um: Array
    charge: Array


class Box(NamedTuple):
    """Extra doping from the surface down to a depth."""

    doping_cm3: Array
    depth_um: Array


@quiet
def uniform_depth_um(drop: Array, doping_cm3: Array) -> Array:
    """The depletion depth √(2 ε_si drop / qN) in µm, for a drop in V."""
    return np.sqrt(MOMENT_PER_VOLT * positive(drop) / doping_cm3)


def linear_doping(depth_um: Array, surface_cm3: Array, slope: Array, bulk_cm3: Array) -> Array:
    """N(x) in cm⁻³ of the profile that `linear_layer` depletes."""
    return np.maximum(surface_cm3 + slope * depth_um, np.minimum(bulk_cm3, surface_cm3))


@quiet
def linear_layer(drop: Array, surface_cm3: Array, slope: Array, bulk_cm3: Array) -> Layer:
    """Deplete N(x) = N₀ + slope·x, held at the bulk value once a falling line reaches it.

    On the line, y = X_uniform/X solves y³ − y = 2 slope·X_uniform / 3N₀. The trigonometric root of
    this cubic, unlike that of the cubic in X, keeps its digits as the slope passes through zero.

    Parameters
    ----------
    drop : array_like
        φ_s − V_BS [V].
    surface_cm3, bulk_cm3 : array_like
        N₀ and the floor [cm⁻³]. A floor above N₀ is taken as N₀.
    slope : array_like
        dN/dx [cm⁻³/µm].
    """
    uniform = uniform_depth_um(drop, surface_cm3)
    tilt = np.sqrt(3) * slope * uniform / surface_cm3
    root = np.where(
        tilt > 1, np.cosh(np.arccosh(tilt) / 3), np.cos(np.arccos(np.maximum(tilt, -1)) / 3)
    )
    floor = np.minimum(bulk_cm3, surface_cm3)
    knee = np.where(slope < 0, np.divide(floor - surface_cm3, slope), np.inf)
    on_line = np.minimum(np.sqrt(0.75) * uniform / root, knee)
    left = MOMENT_PER_VOLT * drop - on_line**2 * (surface_cm3 + 2 / 3 * slope * on_line)
    depth = np.where(on_line < knee, on_line, np.sqrt(on_line**2 + left / floor))
    dose = on_line * (surface_cm3 + slope * on_line / 2) + floor * (depth - on_line)
    return Layer(depth, CHARGE * UM * dose)


@quiet
def implant_box(dose_cm2: Array, range_nm: Array, straggle_nm: Array) -> Box:
    """The box that stands for a Gaussian implant: Eqs. 11 and 12 of Chung and Li.

    Parameters
    ----------
    dose_cm2 : array_like
        Implanted dose [cm⁻²].
    range_nm, straggle_nm : array_like
        Projected range and its standard deviation [nm].
    """
    straggle = positive(straggle_nm)
    depth_cm = 1.57 * straggle * NM * np.exp(0.45 * range_nm / straggle)
    return Box(dose_cm2 / depth_cm, depth_cm / UM)


def box_doping(depth_um: Array, substrate_cm3: Array, boxes: Sequence[Box]) -> Array:
    """N(x) in cm⁻³ of boxes on a substrate."""
    return substrate_cm3 + sum(box.doping_cm3 * (depth_um < box.depth_um) for box in boxes)


def box_cases(substrate_cm3: Array, boxes: Sequence[Box]) -> list[tuple[Array, Array]]:
    """For each set of boxes that may be wholly depleted: their Σ N d², and the doping beyond."""
    cases = []
    for passed in product((False, True), repeat=len(boxes)):
        moment, doping = 0.0, substrate_cm3
        for box, is_passed in zip(boxes, passed, strict=True):
            if is_passed:
                moment = moment + box.doping_cm3 * box.depth_um**2
            else:
                doping = doping + box.doping_cm3
        cases.append((moment, doping))
    return cases


@quiet
def box_layer(drop: Array, substrate_cm3: Array, boxes: Sequence[Box]) -> Layer:
    """Deplete boxes on a substrate: Eqs. 14 to 22 of Chung and Li, for boxes in any order.

    The drop is concave and piecewise linear in X², so the case that holds is the deepest.
    """
    total, square = MOMENT_PER_VOLT * positive(drop), 0.0
    for moment, doping in box_cases(substrate_cm3, boxes):
        square = np.maximum(square, (total - moment) / doping)
    depth = np.sqrt(square)
    implanted = sum(box.doping_cm3 * np.minimum(depth, box.depth_um) for box in boxes)
    return Layer(depth, CHARGE * UM * (substrate_cm3 * depth + implanted))


@quiet
def concave_layer(drop: Array, doping_cm3: Array, radius_nm: Array) -> Layer:
    """Deplete uniform silicon outward from radius R: Eqs. 5 and 6 of Kwon et al.

    With u = (1 + r_d/R)² − 1, Eq. 5 is (1 + u) ln(1 + u) − u = 2 (x_d/R)². Its closed form,
    1 + u = exp(1 + W₀((2 x_d²/R² − 1)/e)), loses digits at the branch point x_d ≪ R, so W₀ is
    evaluated here in terms of u, by Newton's steps from the series about that point.

    Parameters
    ----------
    drop : array_like
        φ_s − V_BS [V].
    doping_cm3 : array_like
        Dopant density [cm⁻³].
    radius_nm : array_like
        Radius of the silicon surface [nm].
    """
    radius_um = radius_nm * NM / UM
    ratio = uniform_depth_um(drop, doping_cm3) / radius_um
    series = ratio * (2 + ratio * 2 / 3)
    area = series
    for _ in range(4):
        area = (2 * ratio**2 + area) / np.log1p(area) - 1
    area = np.where(ratio < 1e-4, series - ratio**3 / 9, area)
    depth = radius_um * area / (1 + np.sqrt(1 + area))
    return Layer(depth, CHARGE * UM * doping_cm3 * radius_um * area / 2)
