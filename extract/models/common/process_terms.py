"""The terms that `Geometry` adds to the two papers. Each is absent at its default of zero.

Most are a coefficient in volts times a product of factors. One table gives their declarations,
their values, their equations and their ngspice expressions.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from extract.models.base import Quantity, Values
from extract.models.common import spice
from extract.models.common.length_laws import size_factor, spice_size_factor
from extract.physics.arrays import Array, positive, quiet
from extract.physics.materials import ROOM_K, VOLTS_PER_KELVIN

_LENGTHS = "Measure more gate lengths."
_WIDTHS = "Measure more gate widths."
_BOTH = "Measure more widths at both short and long gates."
_DRAINS = "Measure at three drain voltages, on short and long gates."
_SHORTEST = "Measure more gates near the shortest length."
_TEMPERATURES = "Measure at a second temperature, on short and long gates."


class Factor(NamedTuple):
    """A pure number or a voltage at each point: as a formula, in NumPy and in ngspice."""

    tex: str
    value: Callable[[Values], Array]
    spice: Callable[[Values], str]


def _power(tex: str, size: str, exponent: float | str) -> Factor:
    def of(values: Values) -> Array:
        return values[exponent] if isinstance(exponent, str) else exponent

    return Factor(
        tex,
        lambda values: size_factor(values[size], of(values)),
        lambda values: spice_size_factor(size, of(values)),
    )


def _thermal(values: Values) -> Array:
    return VOLTS_PER_KELVIN * values["temp_k"]


def _warmth(values: Values) -> Array:
    return values["temp_k"] / ROOM_K - 1


SHORT = _power(r"\ell", "l_um", 1.0)
SHORT_ROOT = _power(r"\ell^{1/2}", "l_um", 0.5)
SHORT_SQUARE = _power(r"\ell^2", "l_um", 2.0)
POCKET = _power(r"\ell^m", "l_um", "pocket_exponent")
NARROW_ROOT = _power(r"w^{1/2}", "w_um", 0.5)
NARROW_SQUARE = _power("w^2", "w_um", 2.0)
REVERSE_BIAS = Factor(r"(-V_\mathrm{BS})", lambda values: -values["vbs"], lambda _: "(0 - vbs)")
DRAIN = Factor(
    r"(-u)",
    lambda values: -np.log1p(values["vds"] / _thermal(values)),
    lambda values: f"(0 - ln(1 + vds/{spice.number(_thermal(values))}))",
)
ROLL_OFF = Factor(
    r"(-e^{-L/\lambda})",
    lambda values: -np.exp(-values["l_um"] / positive(values["roll_length_um"])),
    lambda values: f"(0 - exp(0 - l_um/{spice.number(values['roll_length_um'])}))",
)
DRAIN_VOLTS = Factor(r"V_\mathrm{DS}", lambda values: values["vds"], lambda _: "vds")
WARMTH = Factor(r"\tau", _warmth, lambda values: spice.number(_warmth(values)))
FACTOR_EQUATION = (
    r"\tau = T/300\,\mathrm{K} - 1, \quad "
    r"\ell = L_0/L, \quad w = L_0/W, \quad u = \ln\left(1 + \frac{q V_\mathrm{DS}}{kT}\right)"
)


@dataclass(frozen=True)
class ProcessTerm:
    """A coefficient times its factors."""

    coefficient: Quantity
    factors: tuple[Factor, ...]

    @quiet
    def value(self, values: Values) -> Array:
        """The term at each point."""
        return values[self.coefficient.name] * math.prod(f.value(values) for f in self.factors)

    def spice(self, values: Values) -> str:
        """The term as an ngspice expression."""
        factors = [factor.spice(values) for factor in self.factors]
        return "*".join([spice.number(values[self.coefficient.name]), *factors])

    @property
    def tex(self) -> str:
        """The term as a formula."""
        return r"\,".join([self.coefficient.tex, *(factor.tex for factor in self.factors)])


def _shift(
    name: str, subscript: str, description: str, remedy: str, *factors: Factor
) -> ProcessTerm:
    """A term in volts. Its coefficient is of |V_th|, so it has one sign for both polarities."""
    unit, letter = ("", "k") if {REVERSE_BIAS, DRAIN_VOLTS} & {*factors} else ("V", "V")
    symbol = rf"{letter}_\mathrm{{{subscript}}}"
    coefficient = Quantity(name, symbol, unit, description, default=0.0, scale=0.1, remedy=remedy)
    return ProcessTerm(coefficient, factors)


#: The shifts of |V_th|, by the part of V_th that they make up.
SHIFTS: dict[str, tuple[ProcessTerm, ...]] = {
    "pocket barrier": (
        _shift("vpocket", "p", "barrier of the pocket implants", _LENGTHS, POCKET),
        _shift(
            "pocket_body", "p", "growth of that barrier with reverse bias in short gates",
            "Measure short gates at more body biases.", SHORT_SQUARE, REVERSE_BIAS,
        ),
    ),
    "drain-induced shift": (
        _shift("vdrain", "d", "fall per e-fold of V_DS in a long gate", _DRAINS, DRAIN),
        _shift("vdrain_short", "ds", "its growth in short gates", _DRAINS, DRAIN, SHORT_ROOT),
    ),
    "stress and edge": (
        _shift("vstress", "s", "long-range width shift (trench stress)", _WIDTHS, NARROW_ROOT),
        _shift("vstress_short", "ss", "its change in short gates", _BOTH, NARROW_ROOT, SHORT),
        _shift("vedge", "e", "short-range width shift (trench edge)", _WIDTHS, NARROW_SQUARE),
        _shift("vedge_short", "es", "its change in short gates", _BOTH, NARROW_SQUARE, SHORT),
    ),
    "exponential roll-off": (
        _shift("vroll", "r", "amplitude of the exponential roll-off", _SHORTEST, ROLL_OFF),
        _shift("roll_drain", "r", "its growth with V_DS", _SHORTEST, ROLL_OFF, DRAIN_VOLTS),
    ),
    "temperature": (
        _shift("vtemp", "T", "shift per 300 K, beyond that of kT and n_i", _TEMPERATURES, WARMTH),
        _shift("temp_body", "T", "its change with V_BS", _TEMPERATURES, WARMTH, REVERSE_BIAS),
        _shift("vtemp_short", "Ts", "its change in short gates", _TEMPERATURES, WARMTH, SHORT),
    ),
}  # fmt: skip

ROLL_LENGTH = Quantity(
    "roll_length_um", r"\lambda", "µm", "decay length of the exponential roll-off", default=0.1,
    low=1e-3, high=1e3, log=True, remedy=_SHORTEST,
)  # fmt: skip
SHARE_LENGTH = Quantity(
    "share_length_um", r"L_\mathrm{sh}", "µm",
    "gate length at which the junctions would take all the depletion charge", default=0.0, low=0.0,
    scale=0.1, remedy="Measure the shortest gates at several body biases.",
)  # fmt: skip
SHARE_EXPONENT = Quantity(
    "share_exponent", "k", "", "power of 1/L by which their share grows", default=1.0, low=1.0,
    high=8.0, remedy=SHARE_LENGTH.remedy,
)  # fmt: skip
POCKET_EXPONENT = Quantity(
    "pocket_exponent", "m", "", "power of 1/L by which the pocket barrier grows", default=0.5,
    low=0.05, high=2.0, remedy=_LENGTHS,
)  # fmt: skip
S3 = Quantity(
    "s3", "S_3", "1/V²", "growth of S2 with reverse body bias", default=0.0,
    remedy="Measure short gates at two drain voltages and two body biases.",
)  # fmt: skip
#: Added to the surface doping.
NARROW_PILE = ProcessTerm(
    Quantity(
        "npile_narrow_cm3", r"N_\mathrm{pw}", "cm⁻³", "change of the pile-up in narrow gates",
        default=0.0, scale=1e17, remedy=_BOTH,
    ),
    (NARROW_ROOT, _power(r"\ell^p", "l_um", "pile_exponent")),
)  # fmt: skip
#: Taken from the logarithm of the surface doping.
CORNER_LOSS = ProcessTerm(
    Quantity(
        "corner_loss", r"\kappa", "", "loss of dopant from gates that are both short and narrow",
        default=0.0, low=0.0, remedy=_BOTH,
    ),
    (NARROW_ROOT, SHORT_SQUARE),
)  # fmt: skip

QUANTITIES = (
    *(term.coefficient for terms in SHIFTS.values() for term in terms),
    POCKET_EXPONENT,
    ROLL_LENGTH,
    SHARE_LENGTH,
    SHARE_EXPONENT,
    S3,
    NARROW_PILE.coefficient,
    CORNER_LOSS.coefficient,
)
