"""The depletion layer under a groove's corner, where the field crowds as at any sharp conductor.

Bend a gate by a small angle α at one place. Between it and a depletion edge at depth X, Poisson's
equation then raises the field at a distance s along the surface by the share

    −(α/π) ln(1 − exp(−π s/X))

Close to a corner of any angle, the field goes as s^−ν, with ν = α/(π + α). The factor
(1 − exp(−π s/X))^−ν has both limits, and is what this module uses.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from extract.physics.arrays import Array, quiet
from extract.physics.bodies import Body
from extract.physics.depletion import Layer, uniform_depth_um
from extract.physics.materials import CHARGE, EPS_SI, UM

# Gauss's rule for a mean over half the arc, in the cube root of the distance from its middle.
_ROOTS, _GAUSS = np.polynomial.legendre.leggauss(8)
_PLACES, _WEIGHTS = ((_ROOTS + 1) / 2) ** 3, 3 / 8 * (_ROOTS + 1) ** 2 * _GAUSS


@dataclass(frozen=True)
class WedgeBody(Body):
    """Uniform silicon under one of a groove's two corners. Lengths are in µm.

    Examples
    --------
    A right angle more than doubles the field of a flat surface:

    >>> corner = WedgeBody(5e16, np.pi / 2, core_um=0.005, arc_um=0.0, floor_um=10.0)
    >>> print(f"{corner.crowding(0.15):.2f}")
    2.16
    """

    doping_cm3: Array
    #: α, in radians.
    angle: Array
    #: The distance within which the oxide smooths the field.
    core_um: Array
    #: The length of surface over which the corner turns.
    arc_um: Array
    #: The distance to the other corner.
    floor_um: Array

    def doping(self, depth_um: Array) -> Array:
        return self.doping_cm3 + 0 * depth_um

    @quiet
    def crowding(self, depth_um: Array) -> Array:
        """The field in the middle of the corner, over that of a flat layer this deep."""
        core, arc, floor = (
            np.pi * length / depth_um for length in (self.core_um, self.arc_um, self.floor_um)
        )
        along = np.expand_dims(core, -1) + np.expand_dims(arc / 2, -1) * _PLACES
        own, other = (np.log(-np.expm1(-distance)) for distance in (along, core + floor))
        return np.exp(-self.angle / (np.pi + self.angle) * (own @ _WEIGHTS + other))

    def layer(self, drop: Array, thermal: Array = None, near: Layer | None = None) -> Layer:
        depth = uniform_depth_um(drop, self.doping_cm3)
        return Layer(depth, CHARGE * UM * self.doping_cm3 * depth * self.crowding(depth))

    def capacitance(self, depth_um: Array) -> Array:
        return EPS_SI / UM / depth_um * self.crowding(depth_um)


@quiet
def series_shift(rise: Array, share: Array, slope_v: Array) -> Array:
    """How far V_th rises when a ``share`` of the channel's length has one higher by ``rise``.

    Near threshold each part's resistance grows e-fold for every ``slope_v`` in V, and the parts
    add. So a short barrier counts only for what it exceeds ``slope_v`` · ln(1/``share``) by.

    Examples
    --------
    >>> series_shift(np.array([0.03, 0.3]), 0.02, 0.035).round(3).tolist()
    [0.001, 0.163]
    """
    share = np.minimum(share, 1.0)
    return slope_v * np.logaddexp(np.log1p(-share), np.log(share) + rise / slope_v)
