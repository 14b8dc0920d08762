"""g_m/I_D at the bias where a drain sweep's g_ds is taken, from whichever sweeps show it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from extract import conditions
from extract.analyses.output.agreement import TransferCurve
from extract.analyses.output.saturation import Saturation
from extract.analyses.regression import Measurement
from extract.analyses.sweeps import OutputCurve
from extract.curves import Floats

#: The powers of I_D that may be linear in V_GS: 0 stands for the logarithm, as below threshold,
#: ½ is a square law's and 1 that of velocity saturation. The limits leave room on both sides.
_POWERS = (-1.0, 4.0)
#: The best power changes with the current, so a slope from three sweeps is off in proportion to
#: the product of the two neighbours' distances in ln I_D. On smooth transistors with velocity
#: saturation, the relative error stayed under twice this factor times that product.
_POWER_CHANGES = 0.012


def from_gate_sweep(
    transfer: TransferCurve, vgs: float, saturation: Saturation
) -> Measurement | None:
    """g_m/I_D from a gate sweep in saturation, carried to the drain sweep's V_DS.

    If V_DS only scales the current, g_m/I_D is the same at equal V_GS. If it only lowers the
    threshold, it is the same at equal current. A real device lies between the two.
    """
    at_voltage, log_current = transfer.at(vgs, derivative=1), transfer.at(vgs)
    if at_voltage is None or log_current is None or not at_voltage.low > 0:
        return None
    moved = (math.log(saturation.current) - log_current.value) / at_voltage.value
    # The sweep may end before it reaches that current. Its trend the other way then stands in.
    for way in (1.0, -1.0):
        if other := transfer.at(vgs + way * transfer.sign * moved, derivative=1):
            change = way * (other.value - at_voltage.value)
            return at_voltage.plus(change / 2).widened(change / 3)
    return None


def from_drain_sweeps(
    curves: Sequence[OutputCurve], gate_voltages: Floats, own: int, vds: float
) -> Measurement | None:
    """g_m/I_D of one drain sweep, from the currents of its neighbours at the same V_DS.

    Gate steps are coarse, so I_D is first raised to the power that makes it straightest in V_GS.
    """
    ranks = conditions.level_numbers("vgs", gate_voltages)
    steps = gate_voltages - gate_voltages[own]
    by_rank = {
        ranks[k]: k
        for k in [*range(len(curves)), own]
        if np.isfinite(steps[k]) and curves[k].conducts
        if curves[k].vds[0] <= vds <= curves[k].vds[-1]
    }
    nearest = sorted(by_rank.values(), key=lambda k: abs(steps[k]))[:5]
    if len(nearest) < 3 or nearest[0] != own:
        return None
    currents, noises = (
        np.array([np.interp(vds, curves[k].vds, getattr(curves[k], name)) for k in nearest])
        for name in ("current", "noise")
    )
    x, logs = steps[nearest], np.log(currents / currents[0])
    if not (np.all(logs[1:] * x[1:] > 0) or np.all(logs[1:] * x[1:] < 0)):
        return None

    def slope(count: int, power: float) -> Measurement:
        """From the polynomial through this power of the nearest currents."""
        weights = np.linalg.inv(np.vander(x[:count], increasing=True))[1]
        y, gradient = np.expm1(power * logs[:count]) / power, np.exp(power * logs[:count])
        errors = weights * gradient * (noises / currents)[:count]
        return Measurement.normal(abs(float(weights @ y)), float(np.linalg.norm(errors)))

    power = _straightening_power(x[:3], logs[:3])
    best = slope(min(len(x), 4), power)
    expected = _POWER_CHANGES * abs(logs[1] * logs[2]) * best.value
    if len(x) == 3:
        return best.widened(expected)
    seen = max(abs(slope(count, power).value - best.value) for count in (3, len(x)))
    # Further sweeps show little of the bend towards threshold below the lowest, unless they show
    # that one power holds all but exactly.
    lowest = (logs[1:] > 0).all()
    return best.widened(max(seen, min(expected, 30 * seen)) if lowest else seen)


def _straightening_power(x: Floats, logs: Floats) -> float:
    """The power of the current that puts three points on a line. The first is the origin."""
    from scipy import optimize, special

    def bend(power: float) -> float:
        chords = logs[1:] * special.exprel(power * logs[1:]) / x[1:]
        return float(np.log(chords[0] / chords[1]))

    low, high = _POWERS
    if bend(low) * bend(high) > 0:
        return min(_POWERS, key=lambda power: abs(bend(power)))
    return float(optimize.brentq(bend, low, high, xtol=1e-6)) or 1e-9
