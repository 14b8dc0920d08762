"""A process: a well, up to two pockets at each gate edge, and the source and drain.

Lengths are in nm here. ``inside`` is the distance from a gate edge toward the channel.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from extract.models.base import Quantity, Values
from extract.models.common.quantities import doping
from extract.physics.arrays import Array, positive, quiet
from extract.physics.bodies import Body
from extract.physics.depletion import MOMENT_PER_VOLT, Layer
from extract.physics.materials import CHARGE, UM

_BIASES = "Measure a long gate over a wider range of body bias."
_LENGTHS = "Measure more short gates, at several body biases."
_LONG = "Measure more gates between 0.3 and 5 µm."
_JUNCTION = "Measure shorter gates at a high drain voltage, or take it from your process."


def _size(name: str, tex: str, description: str, default: float, remedy: str) -> Quantity:
    limits: dict[str, Any] = {"low": 1.0, "high": 1e5, "log": True}
    return Quantity(name, tex, "nm", description, default=default, remedy=remedy, **limits)


def _well_term(name: str, tex: str, description: str) -> Quantity:
    return Quantity(name, tex, "", description, default=0.0, low=-8.0, high=8.0, remedy=_BIASES)


WELL = (
    doping("nwell_cm3", r"N_\mathrm{w}", "doping of the well at the surface", remedy=_BIASES),
    _well_term("well_slope", "g_1", "rise of the well's log doping with depth"),
    _well_term("well_bend", "g_2", "bend of the well's log doping"),
    _size("well_depth_nm", r"d_\mathrm{w}", "depth over which the well changes", 100.0, _BIASES),
)
#: The peak of each pocket, which is absent at 0, and then its shape.
POCKETS = (
    (
        doping("npocket_cm3", r"N_\mathrm{p}", "peak of the pocket", default=0.0, remedy=_LENGTHS),
        _size("pocket_reach_nm", r"\lambda_\mathrm{p}", "reach of the pocket", 60.0, _LENGTHS),
        _size("pocket_depth_nm", r"d_\mathrm{p}", "depth of the pocket", 50.0, _LENGTHS),
        Quantity(
            "pocket_shape", "m", "", "shape of the pocket: 1 for exponential, 2 for Gaussian",
            default=1.4, low=0.5, high=6.0, log=True, remedy=_LENGTHS,
        ),
    ),
    (
        doping("nlong_cm3", r"N_\mathrm{t}", "peak of the long pocket", default=0.0, remedy=_LONG),
        _size("long_reach_nm", r"\lambda_\mathrm{t}", "reach of the long pocket", 500.0, _LONG),
        _size("long_depth_nm", r"d_\mathrm{t}", "depth of the long pocket", 50.0, _LONG),
    ),
)  # fmt: skip
JUNCTION = (
    _size("xj_nm", r"x_\mathrm{j}", "depth of the junctions at the gate's edge", 50.0, _JUNCTION),
    _size("overlap_nm", r"L_\mathrm{ov}", "reach of each junction under the gate", 15.0, _JUNCTION),
    replace(
        doping("nsd_cm3", r"N_\mathrm{sd}", "peak doping of the source and drain", default=1e20),
        high=1e22,
        remedy="Leave it set: it trades off with the junction's depth and reach.",
    ),
)
EQUATIONS = (
    r"N = N_\mathrm{w}\,e^{g_1 \tau + g_2 \tau^2} + \sum_\mathrm{edges} \left["
    r"N_\mathrm{p}\,e^{-(s/\lambda_\mathrm{p})^m - (y/d_\mathrm{p})^m}"
    r" + N_\mathrm{t}\,e^{-s/\lambda_\mathrm{t} - y/d_\mathrm{t}}\right],"
    r" \quad \tau = \tanh(y/d_\mathrm{w})",
    r"N_\mathrm{D} = N_\mathrm{sd}\,e^{-a\,(s/L_\mathrm{ov})^2 - b\,(y/x_\mathrm{j})^2},"
    r" \quad N_\mathrm{D} = N\ \mathrm{at}\ (L_\mathrm{ov}, 0)\ \mathrm{and}\ (0, x_\mathrm{j})",
)

# The grid is written for a well that 3 V depletes to 114 nm, with junctions 41 nm deep, and grows
# with the process. Halving every cell moves V_th by under 2 mV (docs/validation/truth.md).
_GRID_VOLTS, _GRID_DEPLETED, _GRID_JUNCTION = 3.0, 114.0, 41.0
_DEPTHS = np.array([
    0, 0.15, 0.4, 0.8, 1.4, 2.3, 3.6, 5.5, 8, 11.5, 16, 21, 26.5, 32, 38, 44.5, 52, 60, 69, 79, 90,
    102, 116, 132, 151, 175, 210, 270, 380, 600,
])  # fmt: skip
_BESIDE_GATE = np.array([-120.0, -45.0, -12.0])
#: In overlaps. The cells are finest at the junction, and grow from the last line to mid-channel.
_UNDER_GATE = np.array([0, 0.33, 0.6, 0.8, 0.96, 1.1, 1.25, 1.42, 1.6])
#: The depths in µm at which a profile is integrated, 7.5 % apart.
_TABLE_BITS = 7
_TABLE_UM = np.append(0, np.geomspace(1e-3, 10, 2**_TABLE_BITS))


@dataclass(frozen=True)
class Process:
    """The doping's parameters. Each may be an array, except where a grid is made."""

    nwell_cm3: Array
    well_slope: Array
    well_bend: Array
    well_depth_nm: Array
    npocket_cm3: Array
    pocket_reach_nm: Array
    pocket_depth_nm: Array
    pocket_shape: Array
    nlong_cm3: Array
    long_reach_nm: Array
    long_depth_nm: Array
    xj_nm: Array
    overlap_nm: Array
    nsd_cm3: Array

    @classmethod
    def of(cls, values: Values) -> Process:
        """The process in these values. A pocket that they lack is absent."""
        return cls(**{name: values.get(name, _DEFAULTS[name]) for name in NAMES})

    def well(self, depth: Array) -> Array:
        """The doping far from both edges."""
        tau = np.tanh(depth / self.well_depth_nm)
        return self.nwell_cm3 * np.exp(tau * (self.well_slope + tau * self.well_bend))

    def _with_pockets(self, depth: Array, along: Callable[[Array, Array], Array]) -> Array:
        """The well and the pockets, each of which is multiplied by ``along(reach, shape)``."""
        shape = self.pocket_shape
        short = self.npocket_cm3 * np.exp(-((depth / self.pocket_depth_nm) ** shape))
        long = self.nlong_cm3 * np.exp(-depth / self.long_depth_nm)
        return (
            self.well(depth)
            + short * along(self.pocket_reach_nm, shape)
            + long * along(self.long_reach_nm, 1.0)
        )

    def channel(self, depth: Array, *insides: Array) -> Array:
        """The channel's dopant at a place so far inside each of the gate's edges."""

        def along(reach: Array, shape: Array) -> Array:
            return sum(np.exp(-((np.maximum(each, 0) / reach) ** shape)) for each in insides)

        return self._with_pockets(depth, along)

    def averaged(self, depth: Array, length: Array) -> Array:
        """The channel's dopant at each depth, averaged from one junction to the other."""
        from scipy.special import gamma, gammainc

        def along(reach: Array, shape: Array) -> Array:
            near, far = (
                gammainc(1 / shape, (inside / reach) ** shape)
                for inside in (self.overlap_nm, length - self.overlap_nm)
            )
            area = reach * gamma(1 + 1 / shape) * (far - near)
            return 2 * area / positive(length - 2 * self.overlap_nm)

        return self._with_pockets(depth, along)

    @cached_property
    def gaussian(self) -> Array:
        """N, a and b of the junctions' N exp(−a inside² − b depth²).

        It meets the channel's dopant ``overlap_nm`` inside a gate edge, and ``xj_nm`` below it.
        """
        inside, depth = np.diag([self.overlap_nm, self.xj_nm])
        e_folds = positive(np.log(self.nsd_cm3 / self.channel(depth, inside)))
        return np.array([self.nsd_cm3, *(e_folds / (inside + depth) ** 2)])

    def dopants(self, x: Array, depth: Array, length: float) -> tuple[Array, Array]:
        """The channel's dopant and the junctions', on a grid."""
        x, (peak, across, down) = x[:, None], self.gaussian
        inside = np.maximum(np.minimum(x, length - x), 0)
        junctions = peak * np.exp(-across * inside**2 - down * depth**2)
        return self.channel(depth, x, length - x), junctions

    @cached_property
    def _scales(self) -> tuple[float, float]:
        """By how much the grid grows at the surface, and at depth."""
        in_well, at_edge = (
            1e3 * float(ProfileBody(profile).layer(_GRID_VOLTS).depth_um)
            for profile in (self.well, lambda depth: self.channel(depth, self.overlap_nm))
        )
        deep = (in_well + self.xj_nm) / (_GRID_DEPLETED + _GRID_JUNCTION)
        return np.sqrt(deep * at_edge / _GRID_DEPLETED), deep

    def grid(self, length: float) -> tuple[Array, Array]:
        """The lines along x, to mid-channel, and in depth.

        Their number depends on the length alone, and they move smoothly with the process. So V_th
        is a smooth function of the parameters, and a solve can start from the one before.
        """
        top, deep = self._scales
        depth = _DEPTHS * top * (deep / top) ** (_DEPTHS / (_DEPTHS + 60))
        unit = min(self.overlap_nm, 0.27 * length)
        near = unit * _UNDER_GATE
        steps = np.linspace(0, 1, 1 + math.ceil(5 * math.log1p(length / 60)))[1:]
        far = near[-1] + unit * np.expm1(steps * np.log1p((length / 2 - near[-1]) / unit))
        return np.concatenate([deep * _BESIDE_GATE, near, far]), depth


NAMES = tuple(field.name for field in fields(Process))
_DEFAULTS = {q.name: q.default for group in (WELL, *POCKETS, JUNCTION) for q in group}


@dataclass(frozen=True)
class ProfileBody(Body):
    """Any doping against depth in nm, under a flat surface."""

    profile: Callable[[Array], Array]

    def doping(self, depth_um: Array) -> Array:
        return self.profile(1e3 * depth_um)

    @cached_property
    def _table(self) -> tuple[Array, Array, Array]:
        """Down to each depth, along the first axis: ∫ N dx, the drop, and ln(N(0)/N)."""
        depth = _TABLE_UM.reshape(-1, *[1] * np.ndim(self.surface_cm3))
        between = self.doping((depth[1:] + depth[:-1]) / 2)
        dose, moment = (
            np.insert(np.cumsum(between * np.diff(depth**k, axis=0), axis=0), 0, 0, axis=0)
            for k in (1, 2)
        )
        return dose, moment / MOMENT_PER_VOLT, np.log(self.surface_cm3 / self.doping(depth))

    @quiet
    def layer(self, drop: Array, thermal: Array = None, near: Layer | None = None) -> Layer:
        dose, drops, e_folds = self._table
        profiles = np.indices(dose.shape[1:], sparse=True)

        def excess(row: Array) -> Array:
            built_in = 0.0 if thermal is None else thermal * e_folds[row, *profiles]
            return drops[row, *profiles] + built_in - positive(drop)

        row = 0  # Bisect for the cell that holds the edge.
        for power in reversed(range(_TABLE_BITS)):
            row = row + 2**power * (excess(row + 2**power) < 0)
        # Within a cell the doping is uniform, so the drop is linear in the depth's square.
        top, bottom, less, more = _TABLE_UM[row], _TABLE_UM[row + 1], excess(row), excess(row + 1)
        edge = np.sqrt(top**2 + (bottom**2 - top**2) * less / (less - more))
        above, below = dose[row, *profiles], dose[row + 1, *profiles]
        return Layer(edge, CHARGE * UM * (above + (below - above) * (edge - top) / (bottom - top)))
