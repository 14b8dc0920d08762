"""The gate voltage at threshold, by the papers' definition and by the one that is measured."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from extract.physics.arrays import Array, positive, quiet
from extract.physics.bodies import Body
from extract.physics.materials import CHARGE, EPS_SI, VOLTS_PER_KELVIN, fermi_potential

#: Van Dort's widening of the band gap, in V, for a field of 1 V/cm.
_CONFINEMENT = 1.175e-5
#: Four steps leave about a microvolt. Their number is fixed, so that the result is smooth.
_STEPS = 4


class Onset(NamedTuple):
    """The device at threshold."""

    #: V_th − V_FB [V], with the flat-band voltage of the surface's doping.
    gate: Array
    depth_um: Array
    #: Q_d [C/cm²].
    charge: Array
    #: The drop in V that `Body.layer` was given.
    drop: Array
    #: The slope voltage a = Q_i dV_G/dQ_i − Q_i/C_ox [V] at peak g_m. It is kT/q times 1 to 2.
    slope_v: Array = np.nan


@quiet
def confinement(charge: Array, quantum: Array) -> Array:
    """The extra band bending in V that quantum confinement asks for, at this depletion charge."""
    return quantum * _CONFINEMENT * (charge / EPS_SI) ** (2 / 3) if np.any(quantum) else 0.0


@quiet
def gate_depletion(charge: Array, npoly_cm3: Array) -> Array:
    """The drop in V across the depleted part of a polysilicon gate. A doping of 0 is a metal."""
    if not np.any(npoly_cm3):
        return 0.0
    return np.where(npoly_cm3 == 0, 0.0, charge**2 / (2 * CHARGE * EPS_SI * positive(npoly_cm3)))


@quiet
def classical_onset(
    body: Body, oxide: Array, vbs: Array, phi_s: Array, quantum: Array = 0.0, npoly_cm3: Array = 0.0
) -> Onset:
    """Threshold where the bands bend by φ_s: V_th − V_FB = φ_s + Q_d/C_ox.

    This is Eq. 1 of Chung and Li, and Eq. 2 of Suetake et al.

    Parameters
    ----------
    body : Body
        The silicon.
    oxide : array_like
        Gate capacitance [F/cm² of silicon surface].
    vbs, phi_s : array_like
        Body voltage, and band bending at threshold [V].
    quantum, npoly_cm3 : array_like
        Strength of confinement, and the gate's doping [cm⁻³]. Each is absent at 0.
    """
    bending, layer = phi_s, body.layer(phi_s - vbs)
    for _ in range(_STEPS if np.any(quantum) else 0):
        bending = phi_s + confinement(layer.charge, quantum)
        layer = body.layer(bending - vbs)
    gate = bending + layer.charge / oxide + gate_depletion(layer.charge, npoly_cm3)
    return Onset(gate, *layer, bending - vbs)


@quiet
def tangent_onset(
    body: Body,
    oxide: Array,
    vbs: Array,
    vds: Array,
    inversion: Callable[[Array], Array],
    temp_k: Array = 300.0,
    ni_cm3: Array = 1e10,
    quantum: Array = 0.0,
    npoly_cm3: Array = 0.0,
) -> Onset:
    """Threshold where the tangent at peak g_m meets the V_GS axis, less V_DS/2.

    Parameters
    ----------
    body : Body
        The silicon.
    oxide : array_like
        Gate capacitance [F/cm² of silicon surface].
    vbs, vds : array_like
        Body voltage, and the low drain voltage of the curve [V].
    inversion : callable
        Q_i/C_ox [V] at peak g_m, as a function of the slope voltage a. For a measured overdrive
        V_ov = I_D/g_m, it is V_ov − 1.5 a.
    temp_k, ni_cm3 : array_like
        Temperature [K], and intrinsic density at 300 K [cm⁻³].
    quantum, npoly_cm3 : array_like
        Strength of confinement, and the gate's doping [cm⁻³]. Each is absent at 0.

    Examples
    --------
    >>> from extract.physics.bodies import LinearBody
    >>> from extract.physics.materials import oxide_capacitance
    >>> onset = tangent_onset(
    ...     LinearBody(5e17), oxide_capacitance(3), 0.0, 0.05, lambda a: 0.25 - 1.5 * a
    ... )
    >>> print(f"{onset.gate:.4f}")
    1.3229
    """
    v = VOLTS_PER_KELVIN * temp_k
    phi_s = 2 * fermi_potential(body.surface_cm3, temp_k, ni_cm3)
    unit = 2 * EPS_SI * CHARGE * v * body.surface_cm3
    # The channel's mean potential is V_DS/2, and the holes' tail takes kT/q of the drop.
    bias = vds / 2 - vbs - v
    layer, a = body.layer(np.maximum(phi_s + bias + 2 * v, v), v), 1.5 * v
    for step in range(_STEPS + 1):
        q_i, q_d = oxide * positive(inversion(a)), layer.charge
        depleted = 2 * q_d / (q_i + 2 * q_d)  # 1 − r
        a = v * (2 - depleted + depleted * body.capacitance(layer.depth_um) / oxide)
        bending = phi_s + v * np.log(q_i * (q_i + 2 * q_d) / unit) + confinement(q_d, quantum)
        drop = bending + 2 * v * np.log(depleted) + bias
        if step < _STEPS:
            layer = body.layer(drop, v, layer)
    return Onset(bending + q_d / oxide - 1.5 * a + gate_depletion(q_d, npoly_cm3), *layer, drop, a)
