"""A buried channel under a cylindrical groove, squeezed by two depletion layers.

Lengths are in cm and angles in radians. The angle θ runs from 0 at the source to 2θ₀ at the drain.
The equation numbers are Suseno's.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from extract.physics.arrays import Array, quiet
from extract.physics.materials import CHARGE, EPS_SI

#: Steps along each half of the channel, in the coarser of the two grids that are extrapolated.
_STEPS = 20

Grid = list[tuple[Array, Array]]


@dataclass(frozen=True)
class BuriedChannel:
    """The open thickness a(θ, V) = `room`(θ) − `depleted`(V) of Eq. 8."""

    half_angle: Array
    #: R₁, the radius of the silicon surface.
    radius: Array
    depth: Array
    #: Of the gate, in F/cm².
    capacitance: Array
    channel_cm3: Array
    substrate_cm3: Array
    #: V_GS − V_FB.
    gate: Array
    #: φ_bi − V_BS.
    junction: Array

    def room(self, theta: Array) -> Array:
        """The distance from the surface to the junction. It is least in the middle."""
        reach = self.depth - self.radius * np.cos(self.half_angle)
        return reach / np.cos(theta - self.half_angle) - self.radius

    def depleted(self, volts: Array) -> tuple[Array, Array]:
        """x_d + x_n of Eqs. 5 and 6 at this channel potential, and its slope.

        x_d is negative where the surface accumulates.
        """
        per_volt, bend, square_per_volt = self._rates
        drive = volts - self.gate
        root = np.sqrt(1 + bend * np.maximum(drive, 0))
        below = np.sqrt(square_per_volt * np.maximum(self.junction + volts, 0))
        return (
            2 * per_volt * drive / (1 + root) + below,
            per_volt / root + square_per_volt / (2 * below),
        )

    @cached_property
    def _rates(self) -> tuple[Array, Array, Array]:
        """The slope of x_d at flat band, the size of δ in Eq. 5, and the square of K₀ in Eq. 6."""
        per_volt = self.capacitance / (CHARGE * self.channel_cm3)
        share = self.substrate_cm3 / (self.substrate_cm3 + self.channel_cm3)
        square_per_volt = 2 * EPS_SI * share / (CHARGE * self.channel_cm3)
        return per_volt, 2 * self.capacitance / EPS_SI * per_volt, square_per_volt

    def opening(self, theta: Array, volts: Array) -> Array:
        """a(θ, V), not below zero."""
        return np.maximum(self.room(theta) - self.depleted(volts)[0], 0)

    @quiet
    def flow(self, vds: Array) -> Array:
        """The constant a·dV/dθ of Eq. 3, in V·cm, that takes V from 0 to ``vds``."""
        drain = self._pinched(2 * self.half_angle, vds)
        neck = self._pinched(self.half_angle, vds)
        grid = self._grid(_STEPS)
        halfway = self.depleted(neck / 2)[0]
        rough = neck / sum(width / (room - halfway) for room, width in grid)
        coarse = self._shoot(rough, drain, neck, grid)
        fine = self._shoot(coarse, drain, neck, self._grid(2 * _STEPS))
        return np.where(neck == 0, 0.0, fine * np.cbrt(fine / coarse))

    def _pinched(self, theta: Array, vds: Array) -> Array:
        """The potential that closes the channel at this angle, kept between 0 and ``vds``."""
        room, volts = self.room(theta), 0.0
        for _ in range(12):  # `depleted` is concave, so Newton's steps rise without overshoot
            taken, slope = self.depleted(volts)
            volts = np.clip(volts + (room - taken) / slope, 0, np.maximum(vds, 0))
        return volts

    def _grid(self, steps: int) -> Grid:
        """The room and the width of each step from drain to source, finest at drain and neck."""
        # The neck: the angle from the middle within which the opening at 0 V about doubles.
        reach = self.room(self.half_angle) + self.radius
        neck = np.sqrt(2 * np.maximum(self.opening(self.half_angle, 0.0) / reach, 1e-9))
        stretch = np.arcsinh(self.half_angle / neck)
        even = np.linspace(0, 1, steps + 1)
        shares = [*np.cos(np.pi / 2 * even), *-even[1:]]
        nodes = [self.half_angle + neck * np.sinh(stretch * share) for share in shares]
        return [(self.room((a + b) / 2), a - b) for a, b in pairwise(nodes)]

    def _shoot(self, flow: Array, drain: Array, neck: Array, grid: Grid) -> Array:
        """Refine ``flow`` until the source is at 0 V, by bracketed secants in its logarithm."""

        def miss(change: Array) -> Array:
            source = self._source(flow * np.exp(change), drain, grid)
            return np.log(np.maximum(1 - source / neck, 0.1))

        change: Array = 0.0
        last, slope, low, high = miss(change), np.array(0.8), np.array(-5.0), np.array(5.0)
        for _ in range(40):
            moving = (neck > 0) & (np.abs(last) > 1e-10) & (high - low > 1e-10)
            if not moving.any():
                break
            low, high = np.where(last < 0, change, low), np.where(last > 0, change, high)
            trial = change - last / slope
            trial = np.where((trial > low) & (trial < high), trial, (low + high) / 2)
            trial = np.where(moving, trial, change)
            now = miss(trial)
            change, last, slope = trial, now, (now - last) / (trial - change)
        return flow * np.exp(change)

    def _source(self, flow: Array, volts: Array, grid: Grid) -> Array:
        """The potential at the source, by implicit midpoint steps from the drain.

        From the source the equation is unstable wherever the channel is nearly closed.
        """
        for room, width in grid:
            taken, slope = self.depleted(np.maximum(volts, 0))
            gap, push = room - taken - slope * np.minimum(volts, 0), 2 * flow * width
            total = np.abs(gap) + np.sqrt(gap * gap + slope * push)
            volts = volts - np.where(gap > 0, push / total, total / slope)
        return volts
