"""The capacitance of flat, trench-bounded and curved gates."""

from __future__ import annotations

import numpy as np

from extract.physics.arrays import Array, positive, quiet
from extract.physics.constants import EPS_OX, NM, UM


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
