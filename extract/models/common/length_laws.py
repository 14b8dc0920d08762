"""How the linear doping profile depends on gate length: by smooth laws, or length by length."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from extract.conditions import nominal, same
from extract.models.base import Quantity, Values
from extract.models.common import spice
from extract.models.common.bias_coverage import FreeSet, count, count_within
from extract.models.common.profiles import BULK, SLOPE, SURFACE
from extract.physics.arrays import Array, positive, quiet
from extract.physics.bodies import Body
from extract.physics.materials import CHARGE, UM, surface_potential

#: The gate length or width at which a size-dependent term equals its coefficient.
REFERENCE_UM = 0.1

_MORE_LENGTHS = "Measure more gate lengths, from the shortest to a long one."
LONG_SURFACE = replace(SURFACE, tex=r"N_\infty", description="surface doping of a long device")
LONG_SLOPE = replace(SLOPE, tex=r"N'_\infty", description="doping slope of a long device")
PILE = Quantity(
    "npile_cm3",
    r"N_\mathrm{p}",
    "cm⁻³",
    "pile-up: extra surface doping at L = 0.1 µm",
    default=0.0,
    scale=1e17,
    remedy=_MORE_LENGTHS,
)
PILE_SLOPE = replace(
    SLOPE,
    name="npile_slope_cm3_um",
    tex=r"N'_\mathrm{p}",
    description="extra doping slope at L = 0.1 µm",
    remedy="Measure short devices over a wider range of body bias.",
)
PILE_EXPONENT = Quantity(
    "pile_exponent",
    "p",
    "",
    "power of 1/L by which the pile-up grows",
    default=1.0,
    low=0.2,
    high=4.0,
    remedy=_MORE_LENGTHS,
)
MEAN = replace(
    SURFACE,
    name="nsub_mean_cm3",
    tex=r"N_\mathrm{mean}",
    description="doping averaged over the depleted depth",
)


@quiet
def size_factor(size_um: Array, exponent: Array) -> Array:
    """(0.1 µm / size)^exponent. With exponent 1, a fixed edge effect averaged over the gate."""
    return (REFERENCE_UM / positive(size_um)) ** exponent


def spice_size_factor(size: str, exponent: Array) -> str:
    """`size_factor` as an ngspice expression."""
    return f"pow({REFERENCE_UM}/{size}, {spice.number(exponent)})"


@lru_cache(maxsize=64)
def for_each_length(
    template: Quantity, lengths: tuple[float, ...], what: str
) -> tuple[Quantity, ...]:
    """A copy of the quantity for each gate length, named as ``nsub_cm3_l0p13`` is."""
    labels = [np.format_float_positional(float(f"{x:.5g}"), trim="-") for x in lengths]
    return tuple(
        replace(
            template,
            name=f"{template.name}_l{label.replace('.', 'p')}",
            tex=rf"{template.tex}({label}\,\mu\mathrm{{m}})",
            description=f"{what} at L = {label} µm",
        )
        for label in labels
    )


def split_length(name: str) -> tuple[str, float] | None:
    """The stem and the gate length in a name such as ``nsub_cm3_l0p13``, or None if it has none."""
    match = re.fullmatch(r"(.+)_l(\d+(?:p\d+)?)", name)
    return (match[1], float(match[2].replace("p", "."))) if match else None


def one_point_per_length(values: Values) -> tuple[tuple[float, ...], dict[str, Array]]:
    """The distinct gate lengths, and the values at one point of each, at the deepest body bias."""
    every = np.atleast_1d(values["l_um"])
    lengths, firsts = np.unique(nominal("l_um", every), return_index=True)
    picked = {name: x[firsts] if np.ndim(x) else x for name, x in values.items()}
    return tuple(lengths.tolist()), picked | {"vbs": np.min(values["vbs"])}


@quiet
def mean_doping(body: Body, values: Values) -> tuple[Array, Array]:
    """The doping averaged over the depth that 2φ_F − V_BS depletes, and that depth in µm."""
    bending = surface_potential(body.surface_cm3, values["temp_k"], values["ni_cm3"])
    layer = body.layer(bending - values["vbs"])
    return layer.charge / (CHARGE * UM * layer.depth_um), layer.depth_um


def profile_is_given(known: Values) -> bool:
    """Whether the user gave both doping and slope, which then hold at every length."""
    return "nsub_cm3" in known and "nslope_cm3_um" in known


class Smooth:
    """Surface doping and slope that each leave their long-channel value as a power of 1/L."""

    quantities = (LONG_SURFACE, LONG_SLOPE, PILE, PILE_SLOPE, PILE_EXPONENT, BULK)
    equations = (
        r"N_0 = N_\infty + N_\mathrm{p}\,(L_0/L)^p, \quad "
        r"N' = N'_\infty + N'_\mathrm{p}\,(L_0/L)^p, \quad L_0 = 0.1\,\mu\mathrm{m}",
    )

    def line(self, values: Values) -> tuple[Array, Array]:
        """The surface doping and the slope under each point's device."""
        factor = size_factor(values["l_um"], values["pile_exponent"])
        return (
            values["nsub_cm3"] + values["npile_cm3"] * factor,
            values["nslope_cm3_um"] + values["npile_slope_cm3_um"] * factor,
        )

    def long_surface(self, values: Values) -> Array:
        """The surface doping of the long device."""
        return values["nsub_cm3"]

    def spice_line(self, values: Values) -> tuple[str, str]:
        """`line` as ngspice expressions."""
        factor = spice_size_factor("l_um", values["pile_exponent"])
        surface, slope = (
            f"({spice.number(values[long.name])} + {spice.number(values[pile.name])}*{factor})"
            for long, pile in ((SURFACE, PILE), (SLOPE, PILE_SLOPE))
        )
        return surface, slope

    def offer(self, free: FreeSet) -> None:
        """Add what the data can determine to the free set."""
        lengths, biases = count(free.known, "l_um"), count(free.known, "vbs")
        free.offer_doping()
        free.offer("nslope_cm3_um", biases >= 3, "three body biases")
        if profile_is_given(free.known):
            return
        free.offer("npile_cm3", lengths >= 2, "a second gate length")
        if "nslope_cm3_um" not in free.known:
            enough = biases >= 3 and count_within(free.known, "l_um", "vbs") >= 3
            free.offer("npile_slope_cm3_um", enough, "three body biases at three gate lengths")
        needed = 4 if biases >= 2 else 6
        free.offer("pile_exponent", lengths >= needed, f"{needed} gate lengths")


@dataclass(frozen=True)
class PerLength:
    """A surface doping and a slope for each measured length, as in Suetake et al.

    A given ``nsub_cm3`` is the long device's, and each length then has its excess over it. A given
    ``nslope_cm3_um`` holds for all lengths.
    """

    lengths: tuple[float, ...]
    doping_given: bool
    slope_given: bool
    equations = (r"N_0 = N_0(L), \quad N' = N'(L) \quad \mathrm{for\ each\ measured}\ L",)

    @cached_property
    def surfaces(self) -> Sequence[Quantity]:
        """The parameter that sets the surface doping of each length."""
        if self.doping_given:
            return for_each_length(PILE, self.lengths, "extra surface doping")
        return for_each_length(SURFACE, self.lengths, "surface doping")

    @cached_property
    def slopes(self) -> Sequence[Quantity]:
        """The slope of each length, or none if they share one."""
        return [] if self.slope_given else for_each_length(SLOPE, self.lengths, "doping slope")

    @cached_property
    def quantities(self) -> tuple[Quantity, ...]:
        shared = [LONG_SURFACE] * self.doping_given + [SLOPE] * self.slope_given
        return (*shared, *self.surfaces, *self.slopes, BULK)

    def long_surface(self, values: Values) -> Array:
        """The surface doping of the long device."""
        return values["nsub_cm3" if self.doping_given else self.surfaces[-1].name]

    def index(self, l_um: Array) -> Array:
        """The position of each length among the measured ones, or their number if it is not one."""
        lengths = np.array(self.lengths)
        nearest = np.searchsorted((lengths[1:] + lengths[:-1]) / 2, l_um)
        return np.where(
            same("l_um", l_um, np.append(lengths, np.nan)[nearest]), nearest, len(lengths)
        )

    def line(self, values: Values) -> tuple[Array, Array]:
        present, index = np.unique(self.index(values["l_um"]), return_inverse=True)
        index = index.reshape(np.shape(values["l_um"]))

        def pick(quantities: Sequence[Quantity]) -> Array:
            own = [values[quantities[k].name] if k < len(quantities) else np.nan for k in present]
            if not any(isinstance(value, np.ndarray) for value in own):
                return np.array(own)[index]
            each = np.stack(np.broadcast_arrays(*own), -1)
            shape = np.broadcast_shapes(each.shape[:-1], index.shape)
            each = np.broadcast_to(each, (*shape, each.shape[-1]))
            return np.take_along_axis(each, np.broadcast_to(index, shape)[..., None], -1)[..., 0]

        return (
            pick(self.surfaces) + (values["nsub_cm3"] if self.doping_given else 0.0),
            values["nslope_cm3_um"] if self.slope_given else pick(self.slopes),
        )

    def parameters_for(self, smooth: Values) -> dict[str, float]:
        """The parameters that give each length the profile of these smooth laws."""
        laws = {q.name: np.mean(smooth[q.name]) for q in Smooth.quantities}
        surfaces, slopes = Smooth().line(laws | {"l_um": np.array(self.lengths)})
        surfaces = surfaces - self.doping_given * laws["nsub_cm3"]
        pairs = [
            *zip(self.surfaces, surfaces, strict=True),
            *zip(self.slopes, slopes, strict=False),
        ]
        return {quantity.name: float(value) for quantity, value in pairs}

    def offer(self, free: FreeSet) -> None:
        known = free.known
        if profile_is_given(known):
            return
        longest = self.surfaces[-1].name
        for surface in self.surfaces[:-1]:
            free.offer(surface.name)
        if not self.doping_given:
            free.offer_doping(longest)
        index, vbs = np.broadcast_arrays(self.index(known["l_um"]), known["vbs"])
        if count(known, "vbs") < 3:
            free.offer("nslope_cm3_um", False, "three body biases")
            return
        for k, slope in enumerate(self.slopes):
            enough = count({"vbs": vbs[index == k]}, "vbs") >= 3
            free.offer(slope.name, enough, "three body biases at that length")
