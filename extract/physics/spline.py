"""A doping profile of any smooth shape, and its depletion layer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from extract.physics.arrays import Array, positive, quiet
from extract.physics.bodies import Body
from extract.physics.depletion import MOMENT_PER_VOLT, Layer
from extract.physics.materials import CHARGE, ROOM_K, UM, VOLTS_PER_KELVIN

_ROOM_THERMAL = VOLTS_PER_KELVIN * ROOM_K


@dataclass(frozen=True)
class Knots:
    """Depths from 0 to ``deepest_um``, evenly spaced in ln(1 + x/``scale_um``)."""

    scale_um: float
    deepest_um: float
    count: int

    @property
    def span(self) -> float:
        """The length of the profile in that coordinate."""
        return float(np.log1p(self.deepest_um / self.scale_um))

    @property
    def depths_um(self) -> Array:
        return self.scale_um * np.expm1(np.linspace(0, self.span, self.count))

    def basis(self, depth_um: Array) -> Array:
        """The weight of each knot (last axis) in a cubic spline that is flat below the last."""
        place = np.log1p(np.clip(depth_um, 0, self.deepest_um) / self.scale_um) / self.span
        return _cardinal_splines(self.count)(place)


@lru_cache(maxsize=4)
def _cardinal_splines(count: int) -> Any:
    from scipy.interpolate import CubicSpline

    return CubicSpline(np.linspace(0, 1, count), np.eye(count))


@lru_cache(maxsize=8)
def _grid(knots: Knots) -> tuple[Array, Array, Array]:
    """Depths to integrate over, with the basis at each and halfway between each two."""
    fine = Knots(knots.scale_um, knots.deepest_um, 500).depths_um
    x = np.append(fine, knots.deepest_um * np.geomspace(1.01, 300, 100))
    return x, knots.basis(x).T, knots.basis((x[1:] + x[:-1]) / 2).T


@dataclass(frozen=True)
class SplineBody(Body):
    """ln N as a spline through its values at the knots, under a flat surface.

    Each doping is a number, or a column with a row for each profile to try.
    """

    knots: Knots
    dopings_cm3: Sequence[Array]

    @cached_property
    @quiet
    def _logs(self) -> Array:
        return np.log(np.stack(np.broadcast_arrays(*self.dopings_cm3), axis=-1))

    def doping(self, depth_um: Array) -> Array:
        return np.exp(np.sum(self._logs * self.knots.basis(depth_um), axis=-1))

    @cached_property
    @quiet
    def _tables(self) -> tuple[Array, Array, Array]:
        """A row for each profile, of the drop, ln(N₀/N) and the dose down to each depth."""
        x, at_nodes, between = _grid(self.knots)
        logs = self._logs.reshape(-1, self.knots.count)
        doping = np.exp(logs @ between)
        drop, dose = (
            np.cumsum(doping * step, axis=1)
            for step in (np.diff(x**2) / MOMENT_PER_VOLT, np.diff(x))
        )
        return drop, logs[:, :1] - (logs @ at_nodes)[:, 1:], dose

    @quiet
    def layer(self, drop: Array, thermal: Array = None, near: Layer | None = None) -> Layer:
        drops, e_folds, doses = self._tables
        if thermal is not None:
            drops = np.maximum.accumulate(np.maximum(drops + _ROOM_THERMAL * e_folds, 0), axis=1)
            if near is not None and np.any(thermal != _ROOM_THERMAL):
                fall = np.log(self.surface_cm3 / self.doping(near.depth_um))
                drop = drop - (thermal - _ROOM_THERMAL) * fall
        shape = np.broadcast_shapes(np.shape(drop), self._logs.shape[:-1])
        # In the root of the drop, the depth and the dose are nearly straight lines.
        roots = np.broadcast_to(np.sqrt(positive(drop)), shape).reshape(len(drops), -1)
        x = _grid(self.knots)[0][1:]
        found = [
            [np.interp(root, table, column, right=np.nan) for column in (x, dose)]
            for root, table, dose in zip(roots, np.sqrt(drops), doses, strict=True)
        ]
        depth, dose = (np.reshape(column, shape) for column in zip(*found, strict=True))
        return Layer(depth, CHARGE * UM * dose)
