"""Silicon and its oxide: constants, potentials and gate capacitances, on a centimetre basis."""

from __future__ import annotations

import numpy as np

from extract.physics.arrays import Array, positive, quiet

CHARGE = 1.602176634e-19  # C
VOLTS_PER_KELVIN = 1.380649e-23 / CHARGE
EPS_0 = 8.8541878128e-14  # F/cm
EPS_SI = 11.7 * EPS_0
EPS_OX = 3.9 * EPS_0

#: The temperature at which ``ni_cm3`` is stated.
ROOM_K = 300.0

#: Centimetres in a micrometre and in a nanometre.
UM = 1e-4
NM = 1e-7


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


def oxide_capacitance(tox_nm: Array) -> Array:
    """ε_ox / t_ox in F/cm²."""
    return EPS_OX / (positive(tox_nm) * NM)


@quiet
def fringe_width_um(tox_nm: Array, tfield_nm: Array) -> Array:
    """The width of flat gate, in µm, with the capacitance of two trench sidewalls: 2 C_F / C_ox.

    C_F is Eq. 4 of Chung and Li, with 1 + cos π(T_F − T_G)/T_F written as 2 sin²(π T_G / 2 T_F).
    NaN unless t_ox < t_field.
    """
    ratio = np.where(tox_nm < tfield_nm, np.divide(tox_nm, tfield_nm), np.nan)
    gap = np.sin(np.pi / 2 * ratio) ** 2
    return 2 / np.pi * np.log((2 - gap) / gap) * tox_nm * NM / UM


@quiet
def coaxial_capacitance(radius_nm: Array, tox_nm: Array) -> Array:
    """ε_ox / (R ln(R / (R − t_ox))) in F per cm² of a concave silicon surface of radius R.

    NaN unless 0 < t_ox < R.
    """
    ratio = np.where(tox_nm < radius_nm, positive(tox_nm) / radius_nm, np.nan)
    return -EPS_OX / (radius_nm * NM * np.log1p(-ratio))
