"""The thresholds that max-g_m and matched-current would measure.

At a low V_DS the channel is a resistance R = ∫ dx / (µ ∫ n dy), with the source and the drain both
taken at V_DS/2, so that half of the device is enough. A series resistance, or a mobility that falls
with the gate voltage, only adds a constant to R, and at the peak of g_m the identity
I_D/g_m = −2R′/R″ then holds whatever that constant (′ is d/dV_G). So the tangent touches where
−2R′/R″ equals the measured overdrive, and V_th lies that overdrive lower.

At a high V_DS the whole device is solved, with an electron Fermi potential that depends on x
alone. The gate is moved until the current is the forward current of the low-V_DS curve at its V_th.

Each threshold comes with its derivative by the doping at every node, from the adjoint equations.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from extract.physics.arrays import Array, quiet
from extract.physics.poisson.solver import CrossSection, Linearised, State, mirrored, settle

#: So many kT/q below threshold the current is exponential, to about 1 % of its slope.
_WEAK_INVERSION = 6.0
#: The usual slope factor. It only places a solve near where the forward current's integral ends.
_USUAL_SLOPE_FACTOR = 1.2
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
#: Each pass cuts the error of a gradient at high V_DS to about a quarter, from 10 % at worst.
_ADJOINT_PASSES = 4


class Biases(NamedTuple):
    """The points of one device, in V."""

    vbs: Array
    vds: Array
    #: The V_DS of the curve that the tangent is drawn on. A point above it is matched to that.
    low_vds: Array
    #: I_D/g_m at the peak of g_m on that curve.
    overdrive: Array


class Thresholds(NamedTuple):
    """What was found for one device."""

    #: V_th less the gate's work function, in V. It is NaN where a solve did not converge.
    vth: Array
    #: The derivative of each by the net doping at each node of the half grid, in V·cm³.
    by_doping: Array
    #: The derivative of each by the logarithm of the mobility at each x, in V.
    by_mobility: Array
    #: The solutions, from which to start those of a similar device.
    states: dict[str, State]


@quiet
def thresholds(
    half: CrossSection, biases: Biases, start: dict[str, State] | None = None
) -> Thresholds:
    """The thresholds of a symmetric device, given the source's half of it.

    ``start`` has the states of an earlier call, with the same biases and size of grid.
    """
    vbs, vds, low_vds, overdrive = (np.asarray(each) / half.thermal for each in biases)
    curves, curve = np.unique([vbs, low_vds, overdrive], axis=1, return_inverse=True)
    curve = curve.ravel()
    body, low, reach = curves[0] - curves[1] / 2, curves[1], curves[2]
    states = dict(start or {})

    tangent = _Tangent(reach)
    near = states.get("peak") or _depleted(half, body, reach)
    states["peak"], _, found = settle(half, near, body, tangent)
    low_vth = np.where(found, states["peak"].gate - reach, np.nan)
    vth, gradient = low_vth[curve], tangent.gradient[curve]

    if (high := np.flatnonzero(vds > low_vds)).size:
        used, own = np.unique(curve[high], return_inverse=True)
        peak, body, low = states["peak"], body[used], low[used]
        above, at_vth = _USUAL_SLOPE_FACTOR * low / 2, (peak.gate - reach)[used] - low / 2
        gates = np.concatenate([at_vth + above, at_vth - _WEAK_INVERSION])
        near = states.get("below") or State(np.tile(peak.potential[used], (2, 1, 1)), gates)
        states["below"], linear, found = settle(
            half, State(near.potential, gates), np.tile(body, 2)
        )
        level, level_gradient = _forward_current(linear, above, low, tangent.gradient[used])
        level[~found.reshape(2, -1).all(axis=0) | np.isnan(low_vth[used])] = np.nan

        drain = _Drain(half.whole(), vds[high], level[own])
        near = states.get("drain") or drain.start(states["below"], own, low[own] / 2)
        states["drain"], linear, found = settle(
            drain.section, near, vbs[high], drain, drain.fermi_level
        )
        slope, own_gradient = drain.derivatives(linear)
        vth[high] = np.where(found, states["drain"].gate, np.nan)
        gradient[high] = (level_gradient[own] - _folded(own_gradient)) / slope[:, None, None]

    if start and np.isnan(vth).any():
        return thresholds(half, biases)
    gradient = half.thermal * gradient
    return Thresholds(half.thermal * vth, gradient[..., :-1], gradient[..., -1], states)


def _depleted(section: CrossSection, body: Array, overdrive: Array) -> State:
    """A start with the p-type silicon empty of carriers, and the gate well above threshold."""
    donors, acceptors = section.crowded
    potential = np.where(section.net_doping > 0, donors, body[:, None, None] / 2)
    # The depletion approximation at mid-channel.
    charge = -(section.charge * section.net_doping)[-1]
    drop = np.cumsum(charge * section.depth) / section.dx[-1]
    bending = 2 * acceptors[-1, 0]
    depleted = np.interp(bending - body, drop, np.cumsum(charge))
    return State(potential, bending / 2 + depleted / section.to_gate[-1, 0] + overdrive)


class _Tangent:
    """Newton's step of the gate toward 2R′ + V_ov R″ = 0, and that root's gradient."""

    gradient: Array

    def __init__(self, overdrive: Array) -> None:
        self.overdrive = overdrive[:, None]

    def __call__(self, linear: Linearised) -> Array:
        section, overdrive, first = linear.section, self.overdrive, linear.following
        second = linear.solve(-linear.net * first**2)
        # With S = ∫ n dy, these are S′/S and S″/S.
        slope, bend = linear.column_mean(first), linear.column_mean(first**2 + second)
        weights = _resistance_shares(section, linear.log_sheet)[1]
        curvature = 2 * slope**2 - bend
        terms = overdrive * curvature - 2 * slope

        # The condition depends on the potential and its two derivatives. Each has an adjoint.
        weight, overdrive = weights[..., None] * linear.shares, overdrive[..., None]
        by_slope = 4 * overdrive * slope[..., None] - 2
        of_second = linear.solve(-overdrive * weight)
        of_first = linear.solve(
            weight * (by_slope - 2 * overdrive * first) - 2 * linear.net * first * of_second
        )
        direct = by_slope * (first - slope[..., None]) - terms[..., None]
        direct -= overdrive * (first**2 + second - bend[..., None])
        source = weight * direct - linear.net * (first * of_first + second * of_second)
        source -= linear.sum * first**2 * of_second
        by_gate = _total(source * first)
        gradient = _gradient(section, linear.solve(source), -weights * terms)
        self.gradient = -gradient / by_gate[:, None, None]

        # Far from the root, the condition is taken as −2R′/R″ − V_ov, whose slope is near 1.
        scale = np.sum(weights * curvature, axis=1)
        excess = (np.sum(weights * terms, axis=1) + _total(source * linear.step)) / scale
        return excess / np.clip(-by_gate / scale, 0.2, 2.0)


class _Drain:
    """A whole device at a high V_DS: its Fermi potential, and the gate's step toward a current."""

    fermi: Array

    def __init__(self, section: CrossSection, vds: Array, log_current: Array) -> None:
        self.section, self.vds = section, vds[:, None]
        #: The current is (1 − e^(−V_DS)) times a conductance, whose logarithm is to be this.
        self.target = log_current - np.log(-np.expm1(-vds))

    def start(self, half: State, rows: Array, shift: Array) -> State:
        """These rows of a symmetric state, whose source is at ``shift``, with the drain raised."""
        section = self.section
        drain = (section.net_doping > 0) & (section.x > section.length / 2)[:, None]
        potential = mirrored(half.potential[rows]) + drain * self.vds[..., None]
        return State(potential, half.gate[rows] + shift)

    def fermi_level(self, potential: Array) -> Array:
        """The Fermi potential at each x that carries one current all along the channel."""
        top = potential.max(axis=2)
        log_sheet = top + np.log(np.exp(potential - top[..., None]) @ self.section.dy)
        resistance = np.log(self.section.dx / self.section.mobility) - log_sheet
        onward = np.logaddexp.accumulate(resistance[:, ::-1], axis=1)[:, ::-1]
        # A node lies in the middle of its own resistance.
        share = onward + np.log1p(-np.exp(resistance - onward) / 2) - onward[:, :1]
        level = -np.logaddexp(-self.vds, share + np.log(-np.expm1(-self.vds)))
        self.fermi = level[..., None]
        return self.fermi

    def __call__(self, linear: Linearised) -> Array:
        log_conductance, slope, _ = _conductance(linear, self.fermi[..., 0])
        return (self.target - log_conductance) / slope

    def derivatives(self, linear: Linearised) -> tuple[Array, Array]:
        """The derivative of ln I by the gate, and its gradient, as the Fermi level follows."""
        fermi, section = self.fermi[..., 0], self.section
        weights = _resistance_shares(section, linear.log_sheet + fermi)[1]
        onward = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1] - weights / 2
        electrons = (linear.sum + linear.net) / 2
        columns = weights
        for _ in range(_ADJOINT_PASSES):
            adjoint = linear.solve(columns[..., None] * linear.shares)
            pull = np.sum(electrons * adjoint, axis=2) * np.exp(fermi) * -np.expm1(-self.vds)
            upstream = np.cumsum(pull, axis=1) - pull / 2
            columns = weights * (1 + upstream - np.sum(pull * onward, axis=1, keepdims=True))
        return _total(adjoint * section.to_gate), _gradient(section, adjoint, columns)


def _resistance_shares(section: CrossSection, log_sheet: Array) -> tuple[Array, Array]:
    """ln R, and the share of R at each x."""
    least = log_sheet.min(axis=1, keepdims=True)
    parts = section.dx / section.mobility * np.exp(least - log_sheet)
    total = parts.sum(axis=1, keepdims=True)
    return (np.log(total) - least)[:, 0], parts / total


def _conductance(linear: Linearised, fermi: Array = 0.0) -> tuple[Array, Array, Array]:
    """ln(1/R) after Newton's step, and its derivatives by the gate and by each node's potential."""
    log_resistance, weights = _resistance_shares(linear.section, linear.log_sheet + fermi)
    weight = weights[..., None] * linear.shares
    return _total(weight * linear.step) - log_resistance, _total(weight * linear.following), weight


def _forward_current(
    linear: Linearised, above: Array, vds: Array, vth_gradient: Array
) -> tuple[Array, Array]:
    """ln F and its gradient, where F = Σ I(V_th − k n V_DS) as in the matched-current method.

    Each term is the conductance G averaged over a window n V_DS wide in the gate voltage, so F is
    ∫ G dV / n up to V_th + n V_DS/2. ``linear`` has each curve at a gate voltage near that end,
    ``above`` above V_th, and then each in weak inversion, which gives the slope factor n.
    Between the two, ln G is a cubic.
    """
    value, slope, weight = _conductance(linear)
    gradient = _gradient(linear.section, linear.solve(weight), weight.sum(axis=2))
    value, slope, gradient = (x.reshape(2, -1, *x.shape[1:]) for x in (value, slope, gradient))
    span = above + _WEAK_INVERSION
    end = (above - vds / slope[1] / 2) / span
    t = end + (1 - end) * (1 + _NODES[:, None]) / 2  # from 0 at the first solve to 1 at the second
    fall, ends = value[1] - value[0], -span * slope
    cubic = t * fall + t * (1 - t) * ((1 - t) * (ends[0] - fall) - t * (ends[1] - fall))
    parts = slope[1] * span * (1 - end) * _WEIGHTS[:, None] / 2 * np.exp(cubic)
    total = parts.sum(axis=0) + np.exp(fall)
    far = ((np.sum(t * parts, axis=0) + np.exp(fall)) / total)[:, None, None]
    moved = gradient + slope[..., None, None] * vth_gradient
    # The two halves of the device are in series.
    return value[0] + np.log(total / 2), (1 - far) * moved[0] + far * moved[1]


def _gradient(section: CrossSection, adjoint: Array, by_mobility: Array) -> Array:
    """Derivatives by the doping at each node, and after the last depth by ln µ at that x."""
    return np.concatenate([section.charge * adjoint, by_mobility[..., None]], axis=2)


def _folded(whole: Array) -> Array:
    """A gradient on the whole grid, for a doping that is the same in both halves."""
    middle = whole.shape[1] // 2
    half = whole[:, : middle + 1].copy()
    half[:, :middle] += whole[:, :middle:-1]
    return half


def _total(values: Array) -> Array:
    return values.sum(axis=(1, 2))
