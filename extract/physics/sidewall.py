"""The tangent threshold from Poisson's equation in depth, with a trench's sidewalls as a source.

Chung and Li put the whole sidewall capacitance at the surface potential, though the potential
falls with depth. Here their conformal map spreads it down the wall, as c(y). With ψ the potential
of mid-gap, averaged over the width W, and v = kT/q:

    ε_si ψ″ = q (N + n − p) − (2/W) c(y) [(V_g − ψ) + (ψ_f − ψ) u/(1 − u)]
    −ε_si ψ′(0) = C_ox (V_g − ψ(0))
    n = n_i exp(ψ/v),    p = n_i exp((V_b − ψ)/v)

u is the depth as a share of the trench's, and ψ_f is the potential of the trench's floor. V_g and
V_b are measured from the middle of the channel. With no sidewalls, this is a wide transistor.

Arrays have a row for each device and bias, and a column for each node. Lengths are in cm.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from extract.physics.arrays import Array, integral, quiet
from extract.physics.bodies import Body
from extract.physics.materials import (
    CHARGE,
    EPS_OX,
    EPS_SI,
    NM,
    UM,
    VOLTS_PER_KELVIN,
    fermi_potential,
    oxide_capacitance,
)
from extract.physics.threshold import Onset


def _mesh() -> Array:
    """Depths of the nodes. They are fixed, so that V_th is smooth in every parameter.

    Cells grow by 1.12 from 0.08 nm, which is within 1 mV of a mesh four times as fine. Below
    5 µm, which only a doping under 3e14 cm⁻³ depletes to, they grow faster to 100 µm.
    """
    fine = 0.08 * NM * (1.12 ** np.arange(80) - 1) / 0.12
    return np.append(fine, np.geomspace(fine[-1], 100 * UM, 15)[1:])


_NODES = _mesh()
_FACES = np.concatenate([[0.0], (_NODES[1:] + _NODES[:-1]) / 2, _NODES[-1:]])
#: The last step of the potential, and of the gate. Each iteration converges faster than linearly,
#: so these leave about 1e-11 V, and a Jacobian from steps of 1e-7 keeps four digits.
_LAST_STEP_V, _LAST_GATE_STEP_V = 1e-6, 1e-7
#: The last step of the potential at the first gate voltage, which is itself some 10 mV off.
_ROUGH_STEP_V = 5e-3
#: Ten times the usual number of steps at 300 K. Cold silicon needs more.
_MOST_STEPS = 150
_MOST_GATE_STEPS = 30
#: The floor inverts, and its potential stops rising, this far above φ_F.
_FLOOR_INVERSION_V = 0.1


class Sidewalls(NamedTuple):
    """The two walls of a trench-isolated device."""

    w_um: Array
    tfield_nm: Array
    #: The factor on the conformal-mapping capacitance.
    delta: Array


@quiet
def sidewall_capacitance(depth_nm: Array, tox_nm: Array, tfield_nm: Array) -> Array:
    """The capacitance between the gate and one sidewall, from the surface down to a depth.

    Parameters
    ----------
    depth_nm : array_like
        Depth below the silicon surface [nm].
    tox_nm, tfield_nm : array_like
        Gate and field oxide thicknesses [nm].

    Returns
    -------
    array_like
        Capacitance per length of channel [F/cm]. From the trench's floor down, it is C_F of Chung
        and Li's Eq. 4.

    Examples
    --------
    >>> (1e12 * sidewall_capacitance(np.array([20, 100, 580]), 20, 600)).round(4).tolist()
    [0.2135, 0.465, 0.7246]
    """
    top = np.sin(np.pi / 2 * tox_nm / tfield_nm) ** 2
    here = np.sin(np.pi / 2 * np.minimum((depth_nm + tox_nm) / tfield_nm, 1)) ** 2
    return EPS_OX / np.pi * np.log(2 * here / top - 1)


@quiet
def solved_gate(
    body: Body,
    estimate: Onset,
    overdrive: Array,
    vbs: Array,
    vds: Array,
    tox_nm: Array,
    temp_k: Array,
    ni_cm3: Array,
    confinement_v: Array = 0.0,
    walls: Sidewalls | None = None,
) -> Array:
    """V_th − V_FB by the max-g_m tangent, in V, or NaN where no solution is found.

    At peak g_m, I_D/g_m is −2R′/R″, where R is the inverse of the inversion charge and primes are
    derivatives by V_G. That holds for any series resistance or mobility degradation. So this finds
    the gate voltage at which −2R′/R″ is the overdrive, and takes the overdrive from it.

    Parameters
    ----------
    body : Body
        The silicon. Its numbers, like all others here, are scalars or have an entry per point.
    estimate : Onset
        The closed form's threshold, to start from.
    overdrive : array_like
        I_D/g_m at peak g_m [V].
    vbs, vds : array_like
        Body voltage, and the low drain voltage of the curve [V].
    tox_nm, temp_k, ni_cm3 : array_like
        Oxide thickness [nm], temperature [K], and intrinsic density at 300 K [cm⁻³].
    confinement_v : array_like
        How far confinement raises the electrons' band edge [V].
    walls : Sidewalls, optional
        Without them the device is wide.
    """
    surface_fermi = fermi_potential(body.surface_cm3, temp_k, ni_cm3)
    start = np.atleast_1d(estimate.gate - surface_fermi + overdrive)
    possible = np.isfinite(start)
    gate = np.full(len(start), np.nan)
    if not possible.any():
        return gate

    def rows(value: Array) -> Array:
        """A number, or a table with a column per point, as a row for each possible point."""
        table = np.atleast_2d(value)
        return np.broadcast_to(table, (len(table), len(start))).T[possible]

    tops, bottoms = _FACES[:-1, None], _FACES[1:, None]
    dose = integral(lambda depth: body.doping(depth / UM), tops, bottoms, 2)
    to_gate, to_floor = np.zeros((2, len(_NODES), len(start)))
    floor_cm3, tfield_nm = body.surface_cm3, tox_nm  # Idle without walls.
    if walls is not None:
        tfield_nm = walls.tfield_nm
        floor_cm3 = body.doping((tfield_nm - tox_nm) * NM / UM)
        down_to = sidewall_capacitance(_FACES[:, None] / NM, tox_nm, tfield_nm)
        to_gate += 2 * walls.delta / (walls.w_um * UM) * np.diff(down_to, axis=0)
        shares = np.minimum((_FACES[:, None] / NM + tox_nm) / tfield_nm, 1)
        middles = (shares[1:] + shares[:-1]) / 2
        to_floor += np.where(middles < 1, to_gate * middles / (1 - middles), 0.0)
    to_gate[0] += oxide_capacitance(tox_nm)
    silicon = _Silicon(
        doping=rows(dose / (bottoms - tops)),
        to_gate=rows(to_gate),
        to_floor=rows(to_floor),
        thermal=rows(VOLTS_PER_KELVIN * temp_k),
        electron_level=rows(confinement_v + fermi_potential(1.0, temp_k, ni_cm3)),
        hole_level=rows(vbs - vds / 2 - fermi_potential(1.0, temp_k, ni_cm3)),
        floor_cm3=rows(floor_cm3),
        floor_fermi=rows(fermi_potential(floor_cm3, temp_k, ni_cm3)),
        tfield=rows(tfield_nm * NM),
    )
    potential = silicon.depleted(rows(estimate.depth_um * UM))
    gate[possible] = _gate_at_peak(silicon, potential, rows(start), rows(overdrive))
    return gate - overdrive + surface_fermi


@dataclass(frozen=True)
class _Silicon:
    """Poisson's equation in finite volumes."""

    doping: Array
    #: Each cell's capacitance to the gate and to the trench's floor, in F per cm² of channel.
    to_gate: Array
    to_floor: Array
    thermal: Array
    #: The potentials at which there is one electron, and one hole, in a cm³. They stand for n_i,
    #: which underflows in cold silicon.
    electron_level: Array
    hole_level: Array
    floor_cm3: Array
    floor_fermi: Array
    tfield: Array

    def neutral(self, doping_cm3: Array) -> Array:
        """The potential at which holes balance this doping."""
        return self.hole_level - self.thermal * np.log(doping_cm3)

    def depleted(self, depth: Array) -> Array:
        """A first potential: a parabola from inversion at the surface to neutrality this deep."""
        neutral = self.neutral(self.doping)
        inverted = self.electron_level + self.thermal * np.log(10 * self.doping[:, :1])
        return neutral + (inverted - neutral) * np.maximum(1 - _NODES / depth, 0) ** 2

    def floor_potential(self, gate: Array) -> Array:
        """ψ_f, of a MOS capacitor under the field oxide, in the depletion approximation."""
        flat, curvature = self.neutral(self.floor_cm3), CHARGE * self.floor_cm3 / EPS_SI
        oxide = EPS_SI / EPS_OX * self.tfield
        depth = np.sqrt(oxide**2 + 2 * np.maximum(gate - flat, 0) / curvature) - oxide
        return np.minimum(flat + curvature * depth**2 / 2, self.floor_fermi + _FLOOR_INVERSION_V)

    def solve(self, psi: Array, gate: Array, last_step: float) -> tuple[Array, Array, Array]:
        """The potential, its derivative by V_g, and −2R′/R″, which is NaN if Newton fails."""
        from scipy.linalg.lapack import dpttrf, dpttrs

        v, volume, link = self.thermal, CHARGE * np.diff(_FACES), EPS_SI / np.diff(_NODES)
        below, above = np.append(link, 0.0), np.append(0.0, link)
        coupling = self.to_gate + self.to_floor
        source = self.to_gate * gate + self.to_floor * self.floor_potential(gate)
        source -= volume * self.doping
        # All rows are one tridiagonal system, with no link from a row's last node to the next row.
        off_diagonal = np.tile(-below, len(psi))[:-1]
        highest = self.electron_level + v * np.log(1e17)
        lowest = self.neutral(self.doping)

        def response(charge: Array) -> Array:
            return dpttrs(*factors, charge.ravel())[0].reshape(psi.shape)

        for _ in range(_MOST_STEPS):
            electrons = volume * np.exp(np.minimum((psi - self.electron_level) / v, 100))
            holes = volume * np.exp(np.minimum((self.hole_level - psi) / v, 100))
            excess = source - coupling * psi - electrons + holes
            flux = link * np.diff(psi)
            excess[:, :-1] += flux
            excess[:, 1:] -= flux
            diagonal = below + above + coupling + (electrons + holes) / v
            factors = dpttrf(diagonal.ravel(), off_diagonal)[:2]
            step = response(excess)
            size = np.abs(step).max(axis=1, keepdims=True)
            if size.max() < last_step:
                break
            psi = _limited(psi, step, np.maximum(psi, highest), np.minimum(psi, lowest), v)

        psi, electrons, holes = psi + step, electrons * (1 + step / v), holes * (1 - step / v)
        diagonal = below + above + coupling + (electrons + holes) / v
        factors = dpttrf(diagonal.ravel(), off_diagonal)[:2]
        first = response(self.to_gate) / v
        second = response((holes - electrons) * first**2) / v
        charge, slope, bend = (
            np.sum(electrons * x, axis=1, keepdims=True) for x in (1.0, first, first**2 + second)
        )
        ratio = 2 * charge * slope / (2 * slope**2 - charge * bend)
        return psi, v * first, np.where(size < last_step, ratio, np.nan)


def _limited(psi: Array, step: Array, high: Array, low: Array, thermal: Array) -> Array:
    """The potential after a step, taken logarithmically beyond where carriers grow dense."""
    within = np.clip(psi + step, low, high)
    beyond = psi + step - within
    return within + np.copysign(thermal * np.log1p(np.abs(beyond) / thermal), beyond)


def _gate_at_peak(silicon: _Silicon, psi: Array, gate: Array, overdrive: Array) -> Array:
    """The V_g at which −2R′/R″ is the overdrive, by the secant method."""
    slope, step, previous = np.ones_like(gate), np.zeros_like(gate), np.zeros_like(gate)
    for k in range(_MOST_GATE_STEPS):
        psi, follows, ratio = silicon.solve(psi, gate, _LAST_STEP_V if k else _ROUGH_STEP_V)
        # The ratio rises as V_g does in strong inversion, and levels off in weak inversion.
        secant = np.clip(np.nan_to_num((ratio - previous) / step, nan=1.0), 0.02, 5.0)
        slope = np.where(np.abs(step) > 1e-8, secant, slope)
        step, previous = np.clip((overdrive - ratio) / slope, -0.3, 0.3), ratio
        found = np.abs(step) < _LAST_GATE_STEP_V
        step = np.nan_to_num(step)
        gate, psi = gate + step, psi + follows * step
        if k and np.abs(step).max() < _LAST_GATE_STEP_V:
            break
    return np.where(found, gate, np.nan).ravel()
