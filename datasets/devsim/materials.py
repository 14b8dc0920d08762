"""Silicon, its oxide and the gate at 300 K. Lengths are in cm throughout the scripts."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

NM = 1e-7
UM = 1e-4

CHARGE = 1.602176634e-19
TEMPERATURE = 300.0
THERMAL_VOLTAGE = 1.380649e-23 * TEMPERATURE / CHARGE
EPS_0 = 8.8541878128e-14
EPS_SILICON = 11.7 * EPS_0
EPS_OXIDE = 3.9 * EPS_0
INTRINSIC_DENSITY = 1e10
SATURATION_VELOCITY = 1.07e7

MIDGAP_WORK_FUNCTION = 4.61
GATE_WORK_FUNCTION = 4.05  # n+ polysilicon, taken as a metal


def neutral_potential(net_doping: Array) -> Array:
    """Potential of neutral silicon, from the intrinsic level, for donors less acceptors."""
    return THERMAL_VOLTAGE * np.arcsinh(net_doping / (2 * INTRINSIC_DENSITY))


def mobility(impurities: Array, normal_field: Array) -> Array:
    """Electron mobility in cm²/(V·s) at a local field, in V/cm, across the current.

    Bulk, surface-phonon and surface-roughness scattering add by Matthiessen's rule, as in
    Lombardi's model.
    """
    field = np.maximum(np.abs(normal_field), 1.0)  # the surface terms vanish with the field
    bulk = 68.5 + (1414.0 - 68.5) / (1 + (impurities / 9.2e16) ** 0.711)
    phonon = 4.75e7 / field + 580.0 * impurities**0.125 / np.cbrt(field)
    roughness = 5.82e14 / field**2
    return 1 / (1 / bulk + 1 / phonon + 1 / roughness)
