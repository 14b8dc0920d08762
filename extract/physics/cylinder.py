"""The depletion layer around a concave, cylindrical silicon surface."""

from __future__ import annotations

import numpy as np

from extract.physics.arrays import Array, quiet
from extract.physics.constants import CHARGE, NM, UM
from extract.physics.depletion import Layer, uniform_depth_um


@quiet
def concave_layer(drop: Array, doping_cm3: Array, radius_nm: Array) -> Layer:
    """Deplete uniform silicon outward from radius R: Eqs. 5 and 6 of Kwon et al.

    With u = (1 + r_d/R)² − 1, Eq. 5 is (1 + u) ln(1 + u) − u = 2 (x_d/R)². Its closed form,
    1 + u = exp(1 + W₀((2 x_d²/R² − 1)/e)), loses digits at the branch point x_d ≪ R, so W₀ is
    evaluated here in terms of u, by Newton's steps from the series about that point.

    Parameters
    ----------
    drop : array_like
        φ_s − V_BS [V].
    doping_cm3 : array_like
        Dopant density [cm⁻³].
    radius_nm : array_like
        Radius of the silicon surface [nm].
    """
    radius_um = radius_nm * NM / UM
    ratio = uniform_depth_um(drop, doping_cm3) / radius_um
    series = ratio * (2 + ratio * 2 / 3)
    area = series
    for _ in range(4):
        area = (2 * ratio**2 + area) / np.log1p(area) - 1
    area = np.where(ratio < 1e-4, series - ratio**3 / 9, area)
    depth = radius_um * area / (1 + np.sqrt(1 + area))
    return Layer(depth, CHARGE * UM * doping_cm3 * radius_um * area / 2)
