"""The quantities of Suetake et al., from a 2-D process: a line for each length, and Eq. 5."""

from __future__ import annotations

import numpy as np

from extract.models.base import Floats, Quantity, Values
from extract.models.common.bias_coverage import count, count_within
from extract.models.common.length_laws import MEAN, for_each_length, mean_doping
from extract.models.common.profiles import SLOPE, SURFACE
from extract.models.rsce import ROLL_OFF, unit_roll_off
from extract.physics.arrays import Array
from extract.physics.bodies import Body
from extract.physics.materials import surface_potential

_S1, _S2, _ALPHA, _BETA, _VBI = ROLL_OFF
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


def profile_lines(lengths: tuple[float, ...], body: Body, values: Values) -> dict[Quantity, Array]:
    """Each length's mean doping, and the line nearest to its profile over the same depth."""
    mean, depth = mean_doping(body, values)
    profile = body.doping(depth * (1 + _NODES[:, None]) / 2)
    slope = 3 * (_WEIGHTS * _NODES) @ profile / depth
    columns = (
        (MEAN, "mean doping", mean),
        (SURFACE, "surface value of the nearest linear profile", mean - slope * depth / 2),
        (SLOPE, "slope of the nearest linear profile", slope),
    )
    return {
        quantity: value
        for template, what, column in columns
        for quantity, value in zip(for_each_length(template, lengths, what), column, strict=True)
    }


def roll_off_terms(values: Values, surface_cm3: Floats, fall: Floats) -> dict[Quantity, float]:
    """The S₁, S₂ and β with which Eq. 5 is nearest to this fall of V_th, as far as points allow."""
    from scipy.optimize import brentq

    if count(values, "l_um") < 3 or not np.isfinite(fall).all():
        return {}
    l_um, phi_s = values["l_um"], surface_potential(surface_cm3, values["temp_k"], values["ni_cm3"])
    at_zero = unit_roll_off(
        l_um, values["vbs"], surface_cm3, phi_s, values["tox_nm"], _VBI.default, _ALPHA.default, 0.0
    )
    drains = count_within(values, "vds", "l_um") >= 2
    terms = at_zero[:, None] * values["vds"][:, None] ** np.arange(1 + drains)
    if not np.isfinite(terms).all():
        return {}

    def solved(beta: float) -> tuple[Floats, float]:
        """The best strengths for this β, and how steeply the squared error then falls with it."""
        scaled = terms * (l_um / (l_um - beta))[:, None] ** 2
        strengths = np.linalg.lstsq(scaled, fall, rcond=None)[0]
        model = scaled @ strengths
        return strengths, float(np.sum((fall - model) * model / (l_um - beta)))

    # As in the paper β ≥ 0. Its root is found to rounding, since its errors come from differences.
    most = 0.9 * float(l_um.min())
    if solved(0.0)[1] <= 0:
        return dict(zip((_S1, _S2), solved(0.0)[0], strict=False)) | {_BETA: 0.0}
    if solved(most)[1] > 0:
        return {}
    beta = brentq(lambda trial: solved(trial)[1], 0.0, most, xtol=1e-16)
    return dict(zip((_S1, _S2), solved(beta)[0], strict=False)) | {_BETA: beta}
