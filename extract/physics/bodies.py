"""The doped silicon under a gate, in each of the shapes that a threshold can be found for.

A body is depleted by a ``drop`` in V. Given ``thermal``, kT/q, that drop includes the potential
built in between the surface's doping and the doping at the depletion edge X:

    drop = (q/ε_si) ∫₀ˣ x N dx + (kT/q) ln(N(0) / N(X))

The papers leave the second term out, as a ``thermal`` of None does.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from extract.physics import depletion
from extract.physics.arrays import Array, positive, quiet
from extract.physics.depletion import MOMENT_PER_VOLT, Box, Layer, concave_layer
from extract.physics.materials import CHARGE, EPS_SI, NM, UM

#: Enough for bisection alone to reach rounding. Five are usual.
_MOST_STEPS = 60


class Body(ABC):
    """Silicon that a gate depletes. Every number in it may be an array."""

    @abstractmethod
    def doping(self, depth_um: Array) -> Array:
        """N(x) in cm⁻³."""

    @abstractmethod
    def layer(self, drop: Array, thermal: Array = None, near: Layer | None = None) -> Layer:
        """The depletion layer that takes this drop.

        Where that has no closed form, this is one step toward it from the layer ``near``.
        """

    @cached_property
    def surface_cm3(self) -> Array:
        """N(0)."""
        return self.doping(0.0)

    def capacitance(self, depth_um: Array) -> Array:
        """C_d in F/cm² of a layer this deep."""
        return EPS_SI / UM / depth_um


@dataclass(frozen=True)
class LinearBody(Body):
    """N₀ + slope·x under a flat surface, above a floor."""

    start_cm3: Array
    slope: Array = 0.0
    bulk_cm3: Array = 1e15

    def doping(self, depth_um: Array) -> Array:
        return depletion.linear_doping(depth_um, self.start_cm3, self.slope, self.bulk_cm3)

    @cached_property
    def floor_cm3(self) -> Array:
        """The least doping."""
        return np.minimum(self.bulk_cm3, self.start_cm3)

    @cached_property
    @quiet
    def knee_um(self) -> Array:
        """The depth at which the line reaches the floor: infinite unless it falls."""
        fall = np.divide(self.floor_cm3 - self.start_cm3, self.slope)
        return np.where(self.slope < 0, fall, np.inf)

    @cached_property
    @quiet
    def _to_floor(self) -> tuple[Array, Array]:
        """2 ∫ x N dx down to the knee, and ln(N₀ / floor)."""
        moment = self.knee_um**2 * (self.start_cm3 + 2 * self.floor_cm3) / 3
        return moment, np.log(self.start_cm3 / self.floor_cm3)

    @quiet
    def layer(self, drop: Array, thermal: Array = None, near: Layer | None = None) -> Layer:
        start, slope, floor, knee = self.start_cm3, self.slope, self.floor_cm3, self.knee_um
        if thermal is None:
            return depletion.linear_layer(drop, start, slope, self.bulk_cm3)
        if near is None:  # Newton's method crawls near the knee, so start above it.
            x = np.minimum(self.layer(drop).depth_um, 0.95 * knee)
        else:
            x = np.minimum(near.depth_um, knee)
        wanted, built_in = MOMENT_PER_VOLT * positive(drop), MOMENT_PER_VOLT * thermal
        edge = np.maximum(start + slope * x, floor)
        excess = x * x * (start + 2 * edge) / 3 + built_in * np.log(start / edge) - wanted
        rise = np.maximum(2 * x * edge - built_in * slope / edge, x * edge)
        x = np.minimum(np.maximum(x - excess / rise, x / 2), knee)
        moment, e_folds = self._to_floor
        left = wanted - moment - built_in * e_folds
        x, depth = (
            np.where(left > 0, knee, x),
            np.where(left > 0, np.sqrt(knee**2 + left / floor), x),
        )
        return Layer(depth, CHARGE * UM * (x * (start + slope * x / 2) + floor * (depth - x)))


@dataclass(frozen=True)
class BoxBody(Body):
    """Boxes of extra doping on a substrate, under a flat surface."""

    substrate_cm3: Array
    boxes: Sequence[Box]

    def doping(self, depth_um: Array) -> Array:
        return depletion.box_doping(depth_um, self.substrate_cm3, self.boxes)

    @cached_property
    def slabs(self) -> list[tuple[Array, Array, Array]]:
        """The top, bottom and doping of each uniform slab, from the surface down."""
        depths = np.sort(np.broadcast_arrays(*(box.depth_um for box in self.boxes)), axis=0)
        tops, bottoms = [0.0, *depths], [*depths, np.inf]
        return [(top, end, self.doping(top)) for top, end in zip(tops, bottoms, strict=True)]

    @quiet
    def layer(self, drop: Array, thermal: Array = None, near: Layer | None = None) -> Layer:
        if thermal is None:
            return depletion.box_layer(drop, self.substrate_cm3, self.boxes)
        depth, dose, above = 0.0, 0.0, 0.0
        for top, bottom, doping in self.slabs:
            own = positive(drop) - thermal * np.log(self.surface_cm3 / doping)
            left = np.maximum(MOMENT_PER_VOLT * own - above, 0)
            depleted = np.minimum(np.sqrt(top**2 + left / doping), bottom) - top
            depth, dose = depth + depleted, dose + doping * depleted
            above = above + doping * (bottom**2 - top**2)
        return Layer(depth, CHARGE * UM * dose)


@dataclass(frozen=True)
class GaussianBody(Body):
    """Gaussian implants on a substrate, under a flat surface.

    The part of a Gaussian that lies above the surface is lost, as it is in a screen oxide.
    """

    substrate_cm3: Array
    #: Each implant's dose [cm⁻²], range and straggle [nm].
    implants: Sequence[Sequence[Array]]

    @cached_property
    @quiet
    def _gaussians(self) -> list[tuple[Array, Array, Array]]:
        """Each implant's dose in µm·cm⁻³, and its range and straggle in µm."""
        um = NM / UM
        return [(dose / UM, um * mean, um * positive(sigma)) for dose, mean, sigma in self.implants]

    @quiet
    def doping(self, depth_um: Array) -> Array:
        peaks = (d / s * _bell((depth_um - r) / s) for d, r, s in self._gaussians)
        return self.substrate_cm3 + sum(peaks)

    def _integrals(self, depth_um: Array) -> tuple[Array, Array]:
        """∫ N dx and 2 ∫ x N dx, down to this depth."""
        from scipy.special import ndtr

        dose, moment = self.substrate_cm3 * depth_um, self.substrate_cm3 * depth_um**2
        for whole, mean, sigma in self._gaussians:
            top, bottom = -mean / sigma, (depth_um - mean) / sigma
            share = ndtr(bottom) - ndtr(top)
            dose = dose + whole * share
            moment = moment + 2 * whole * (mean * share + sigma * (_bell(top) - _bell(bottom)))
        return dose, moment

    @quiet
    def layer(self, drop: Array, thermal: Array = None, near: Layer | None = None) -> Layer:
        """The built-in potential is left out: this layer only starts a numerical solution."""
        wanted = MOMENT_PER_VOLT * positive(drop)
        # The substrate alone would deplete deepest, and all the peaks together shallowest.
        densest = self.substrate_cm3 + sum(d / s * _bell(0.0) for d, _, s in self._gaussians)
        low, high = np.sqrt(wanted / densest), np.sqrt(wanted / self.substrate_cm3)
        depth = np.sqrt(low * high) if near is None else np.clip(near.depth_um, low, high)
        for _ in range(_MOST_STEPS):  # Newton's method in X², or bisection where it overshoots
            dose, moment = self._integrals(depth)
            low, high = (
                np.where(moment < wanted, depth, low),
                np.where(moment < wanted, high, depth),
            )
            newton = np.sqrt(depth**2 + (wanted - moment) / self.doping(depth))
            if not np.any(np.abs(newton - depth) > 1e-11 * depth):
                break
            depth = np.where((newton >= low) & (newton <= high), newton, np.sqrt(low * high))
        return Layer(depth, CHARGE * UM * dose)


def _bell(z: Array) -> Array:
    """The standard normal density."""
    return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)


@dataclass(frozen=True)
class ConcaveBody(Body):
    """Uniform silicon around a cylinder, whose surface has the radius ``radius_nm``."""

    doping_cm3: Array
    radius_nm: Array

    def doping(self, depth_um: Array) -> Array:
        return self.doping_cm3 + 0 * depth_um

    def layer(self, drop: Array, thermal: Array = None, near: Layer | None = None) -> Layer:
        return concave_layer(drop, self.doping_cm3, self.radius_nm)

    def capacitance(self, depth_um: Array) -> Array:
        radius = self.radius_nm * NM
        return EPS_SI / (radius * np.log1p(depth_um * UM / radius))
