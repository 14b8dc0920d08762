"""The inputs and parameters that more than one model declares."""

from __future__ import annotations

from dataclasses import astuple
from typing import Any

from extract.models.base import Quantity
from extract.physics.materials import ROOM_K
from extract.vocabulary import TERMS


def _from_vocabulary(name: str, **details: Any) -> Quantity:
    return Quantity(*astuple(TERMS[name]), **details)


def doping(name: str, tex: str, description: str, **details: Any) -> Quantity:
    """A dopant density."""
    return Quantity(name, tex, "cm⁻³", description, low=1e12, high=1e20, log=True, **details)


L_UM = _from_vocabulary("l_um", is_input=True, log=True)
W_UM = _from_vocabulary("w_um", is_input=True, log=True)
VGS = _from_vocabulary("vgs", is_input=True, mirrored=True)
VDS = _from_vocabulary("vds", is_input=True, mirrored=True)
VBS = _from_vocabulary("vbs", is_input=True, mirrored=True, default=0.0)
TEMP_K = _from_vocabulary("temp_k", is_input=True, log=True, default=ROOM_K)
TOX_NM = _from_vocabulary(
    "tox_nm",
    low=0.1,
    high=1e4,
    log=True,
    typical=4.0,
    remedy="V_th can hardly tell t_ox from the doping: take t_ox from a C-V measurement.",
)
MOBILITY = _from_vocabulary(
    "mobility_cm2_vs",
    low=1e-6,
    high=1e6,
    log=True,
    typical=300.0,
    remedy="Measure well above threshold.",
)
RADIUS_NM = Quantity(
    "radius_nm", "R", "nm", "radius of the silicon surface", is_input=True, log=True
)
VFB = Quantity(
    "vfb",
    r"V_\mathrm{FB}",
    "V",
    "flat-band voltage",
    mirrored=True,
    typical=-1.0,  # a polysilicon gate of the channel's type
    remedy="Measure over a wider range of body bias, or set the doping.",
)
NSUB = doping(
    "nsub_cm3",
    r"N_\mathrm{sub}",
    "substrate doping",
    typical=1e17,
    remedy="Measure over a wider range of body bias.",
)
NI = Quantity(
    "ni_cm3",
    r"n_\mathrm{i}",
    "cm⁻³",
    "intrinsic carrier density at 300 K",
    default=1e10,
    low=1e8,
    high=1e11,
    log=True,
    remedy="It trades off with the flat-band voltage: set one of them.",
)
WORK_FUNCTION = Quantity(
    "work_function_v",
    r"\Phi",
    "V",
    "work function of the gate less that of mid-gap silicon, with any oxide charge",
    mirrored=True,
    typical=-0.56,
    remedy=VFB.remedy,
)
OVERDRIVE = Quantity(
    "overdrive", r"V_\mathrm{ov}", "V", "I_D/g_m at peak g_m", is_input=True, log=True
)
QUANTUM = Quantity(
    "quantum",
    r"\eta_\mathrm{q}",
    "",
    "strength of quantum confinement: 0 for none, 1 for van Dort's",
    default=0.0,
    low=0.0,
    high=3.0,
    typical=1.0,
    remedy="It trades off with the doping: set it to 1 for real silicon.",
)
NPOLY = Quantity(
    "npoly_cm3",
    r"N_\mathrm{poly}",
    "cm⁻³",
    "doping of a polysilicon gate: 0 for a metal",
    default=0.0,
    low=0.0,
    high=1e22,
    scale=1e20,
    typical=1e20,
    remedy="It trades off with the doping: take it from a C-V measurement.",
)
