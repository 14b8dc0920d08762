"""Potentials in silicon."""

from __future__ import annotations

import numpy as np

from extract.physics.arrays import Array, quiet
from extract.physics.constants import ROOM_K, VOLTS_PER_KELVIN


def band_gap(temp_k: Array) -> Array:
    """The band gap of silicon in V, by Varshni's law."""
    return 1.17 - 4.73e-4 * temp_k**2 / (temp_k + 636.0)


@quiet
def fermi_potential(doping_cm3: Array, temp_k: Array = ROOM_K, ni_cm3: Array = 1e10) -> Array:
    """(kT/q) ln(N / n_i(T)) in V, with n_i ∝ T^1.5 exp(−E_g / 2kT).

    n_i(T) itself is never formed, since it underflows below about 9 K.

    Parameters
    ----------
    doping_cm3 : array_like
        Dopant density, taken as fully ionised [cm⁻³].
    temp_k : array_like
        Temperature [K].
    ni_cm3 : array_like
        Intrinsic density at 300 K [cm⁻³].
    """
    relative = temp_k / ROOM_K
    gap = (band_gap(temp_k) - band_gap(ROOM_K) * relative) / 2
    logarithm = np.log(np.divide(doping_cm3, ni_cm3)) - 1.5 * np.log(relative)
    return VOLTS_PER_KELVIN * temp_k * logarithm + gap


def surface_potential(doping_cm3: Array, temp_k: Array = ROOM_K, ni_cm3: Array = 1e10) -> Array:
    """φ_s in V: the band bending at threshold, twice the Fermi potential of the surface doping."""
    return 2 * fermi_potential(doping_cm3, temp_k, ni_cm3)
