"""Poisson's equation under a flat gate, by finite volumes and Newton's method.

Lengths are in nm and densities in cm⁻³. Potentials are from mid-gap, in units of kT/q. An array on
the grid is indexed ``[bias, x, depth]``: all of a device's biases are solved together.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from extract.physics.arrays import Array
from extract.physics.materials import CHARGE, EPS_OX, EPS_SI, NM, VOLTS_PER_KELVIN, fermi_potential

#: A solve ends with a step this short in the silicon and at the gate. V_th is then good to 1 µV.
_TOLERANCE, _GATE_TOLERANCE = 1e-2, 1e-4
#: A cold start takes 15 to 40 steps.
_MOST_STEPS = 120
#: Beyond these densities, or the doping if that is higher, a step is cut to its logarithm.
_MANY_ELECTRONS, _MANY_HOLES = 1e17, 1e14
#: A step shorter than this needs no correction for the carriers' exponential law.
_LINEAR = 0.2
#: The gate is moved only once Newton's step is this short, and then by no more than this.
_SETTLED, _LONGEST_GATE_STEP = 8.0, 10.0


def cell_sizes(lines: Array) -> Array:
    """The length that belongs to each node: half of each cell beside it."""
    return np.diff(np.concatenate([lines[:1], (lines[1:] + lines[:-1]) / 2, lines[-1:]]))


@dataclass(frozen=True)
class CrossSection:
    """Silicon on a grid, under a gate from x = 0 to ``length``. No other boundary has a field.

    The grid may end at mid-channel, to give half of a symmetric device.
    """

    x: Array
    depth: Array
    #: Donors less acceptors at each node.
    net_doping: Array
    #: The mobility at each x, in any unit. Only its variation along the channel matters.
    mobility: Array
    length: float
    tox_nm: float
    temp_k: float
    ni_cm3: float

    @property
    def thermal(self) -> float:
        """kT/q in V."""
        return VOLTS_PER_KELVIN * self.temp_k

    @cached_property
    def log_ni(self) -> float:
        """ln n_i at this temperature."""
        return -fermi_potential(1.0, self.temp_k, self.ni_cm3) / self.thermal

    @cached_property
    def dx(self) -> Array:
        return cell_sizes(self.x)

    @cached_property
    def dy(self) -> Array:
        return cell_sizes(self.depth)

    @cached_property
    def charge(self) -> Array:
        """What a density of 1 cm⁻³ at each node adds to its equation."""
        return CHARGE * NM**2 / (EPS_SI * self.thermal) * np.outer(self.dx, self.dy)

    @cached_property
    def _gated(self) -> Array:
        """Which cells along x lie under the gate."""
        middles = (self.x[1:] + self.x[:-1]) / 2
        return (middles > 0) & (middles < self.length)

    @cached_property
    def to_gate(self) -> Array:
        """Each node's capacitance to the gate, over ε_si."""
        covered = np.convolve(np.diff(self.x) * self._gated, [0.5, 0.5])
        return np.outer(EPS_OX / EPS_SI * covered / self.tox_nm, self.depth == 0)

    @cached_property
    def couplings(self) -> tuple[Array, Array, Array]:
        """Each node's capacitance over ε_si: to the node before it, the node above it, and in all.

        The oxide needs no nodes. To second order in t_ox it is a capacitor to the gate, and a
        third of its thickness added to the silicon's surface layer.
        """
        before, above = np.zeros((2, *self.net_doping.shape))
        before[1:] = self.dy / np.diff(self.x)[:, None]
        before[1:, 0] += EPS_OX / EPS_SI * self.tox_nm / 3 * self._gated / np.diff(self.x)
        above[:, 1:] = self.dx[:, None] / np.diff(self.depth)
        total = before + np.roll(before, -1, axis=0) + above + np.roll(above, -1, axis=1)
        return before, above, total + self.to_gate

    @cached_property
    def crowded(self) -> tuple[Array, Array]:
        """How far from its Fermi level the potential is where electrons, or holes, are many."""
        electrons = np.log(np.maximum(self.net_doping, _MANY_ELECTRONS))
        holes = np.log(np.maximum(-self.net_doping, _MANY_HOLES))
        return electrons - self.log_ni, holes - self.log_ni

    def whole(self) -> CrossSection:
        """The device of which this is the source's half."""
        x = np.concatenate([self.x, self.length - self.x[-2::-1]])
        mobility = np.concatenate([self.mobility, self.mobility[-2::-1]])
        return replace(self, x=x, net_doping=mirrored(self.net_doping), mobility=mobility)


def mirrored(half: Array) -> Array:
    """Values on the source's half of the grid, continued to the drain."""
    return np.concatenate([half, half[..., -2::-1, :]], axis=-2)


@dataclass(frozen=True)
class State:
    """The unknowns at each bias: the potential on the grid, and that of the gate."""

    potential: Array
    gate: Array


class Linearised:
    """The equation near a state, with its Jacobian factored.

    The Jacobian is symmetric, positive definite and banded, with a block for each bias, so one
    banded Cholesky factorisation serves all the biases.
    """

    def __init__(self, section: CrossSection, state: State, fermi: Array, body: Array) -> None:
        from scipy.linalg.lapack import dpbtrf

        self.section = section
        potential, (before, above, total) = state.potential, section.couplings
        electrons = _density(potential - (fermi - section.log_ni))
        holes = _density((body + section.log_ni) - potential)
        #: The carriers' charge, and its derivative by the potential. Each is the other's.
        self.net = section.charge * (electrons - holes)
        self.sum = section.charge * (electrons + holes)
        #: The carriers' share of each node's own term in the Jacobian.
        self.screening = self.sum / (total + self.sum)
        sheet = electrons @ section.dy
        #: ln ∫ n dy at each x, and each node's share of that.
        self.log_sheet, self.shares = np.log(sheet), electrons * (section.dy / sheet[..., None])

        error = total * potential + self.net - section.charge * section.net_doping
        error[..., 0] -= section.to_gate[:, 0] * state.gate[:, None]
        error[:, 1:] -= before[1:] * potential[:, :-1]
        error[:, :-1] -= before[1:] * potential[:, 1:]
        error[..., 1:] -= above[:, 1:] * potential[..., :-1]
        error[..., :-1] -= above[:, 1:] * potential[..., 1:]

        band = np.zeros((*potential.shape, len(section.depth) + 1))
        band[..., 0], band[..., -2], band[..., -1] = -before, -above, total + self.sum
        self._factor, failed = dpbtrf(band.reshape(potential.size, -1).T, overwrite_ab=True)
        #: Newton's step with the gate held, and the potential's derivative by the gate's.
        self.step = self.solve(np.full_like(error, np.nan) if failed else -error)
        self.following = self.solve(np.broadcast_to(section.to_gate, potential.shape))

    def solve(self, source: Array) -> Array:
        """The change of potential that this charge causes."""
        from scipy.linalg.lapack import dpbtrs

        return dpbtrs(self._factor, source.ravel())[0].reshape(source.shape)

    def column_mean(self, values: Array) -> Array:
        """The mean over the electrons at each x."""
        return np.einsum("bxy,bxy->bx", self.shares, values)


def settle(
    section: CrossSection,
    state: State,
    body: Array,
    gate_step: Callable[[Linearised], Array] | None = None,
    fermi_level: Callable[[Array], Array] | None = None,
) -> tuple[State, Linearised, Array]:
    """Solve from this state. Gives the solution, the last linearisation, and which have converged.

    Parameters
    ----------
    body : array
        The holes' Fermi potential at each bias.
    gate_step : callable, optional
        How far the gate should move at each bias. Without it the gate is held.
    fermi_level : callable, optional
        The electrons' Fermi potential for a given potential. Without it that is 0.
    """
    body = body[:, None, None]
    many_electrons, many_holes = section.crowded
    for _ in range(_MOST_STEPS):
        fermi = fermi_level(state.potential) if fermi_level else 0.0
        linear = Linearised(section, state, fermi, body)
        size = np.abs(linear.step).max(axis=(1, 2))
        wanted = gate_step(linear) if gate_step else np.zeros(len(size))
        converged = (size < _TOLERANCE) & (np.abs(wanted) < _GATE_TOLERANCE)
        move = np.clip(wanted, -_LONGEST_GATE_STEP, _LONGEST_GATE_STEP)
        move = np.where((size < _SETTLED) & np.isfinite(move), move, 0.0)
        old, step = state.potential, linear.step + linear.following * move[:, None, None]
        new = old + step
        if max(size.max(), np.abs(move).max()) > _LINEAR:
            new += _emptying(linear, step)
            new = _softened(new, np.maximum(old, fermi + many_electrons))
            new = -_softened(-new, -np.minimum(old, body - many_holes))
        state = State(new, state.gate + move)
        if converged.all() or not np.isfinite(size).all():
            break
    # Depletion that reaches the bottom of the grid would give a wrong answer that has converged.
    neutral = (state.potential - body + many_holes)[..., -1].max(axis=1) < 1
    return state, linear, converged & neutral


def _emptying(linear: Linearised, step: Array) -> Array:
    """What to add where a step drives carriers out, since their screening goes with them.

    It is one more Newton step for each node alone. Without it, a depletion layer grows by only
    kT/q in each step.
    """
    sign, share = np.sign(linear.net), linear.screening
    out = np.minimum(sign * step, 0)
    left = np.exp(out)
    return -sign * np.minimum(share * (left - 1 - out) / (1 - share + share * left), 3)


def _softened(new: Array, limit: Array) -> Array:
    """Past the limit the carriers grow exponentially, so only the logarithm of a step is taken."""
    return np.minimum(new, limit) + np.log1p(np.maximum(new - limit, 0))


def _density(logarithm: Array) -> Array:
    """The exponential, within limits that no solution reaches and no sum overflows."""
    return np.exp(np.clip(logarithm, -200, 70))
