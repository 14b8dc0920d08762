"""How a column's values move: held, stepped or swept, and as which kind of curve."""

from __future__ import annotations

import numpy as np

from extract.curves import Floats


def moves(values: Floats) -> float:
    """The share of rows at which a column takes a real step, and doesn't merely jitter."""
    values = values[np.isfinite(values)]
    if len(values) < 2 or np.ptp(values) <= 0.01 * np.abs(values).max():
        return 0.0
    return float(np.mean(np.abs(np.diff(values)) > 0.2 * np.ptp(values) / len(values)))


def is_swept(values: Floats) -> bool:
    """Whether a column steps evenly through a range, as a swept voltage does."""
    steps = np.diff(values[np.isfinite(values)])
    onward = np.count_nonzero(steps[1:] * steps[:-1] > 0) >= 0.6 * (len(steps) - 1)
    return bool(onward) and moves(values) > 0.5 and is_voltage(values, first=False)


def is_voltage(values: Floats, *, first: bool) -> bool:
    """Whether the values step evenly or hold a bias. A first column gets the benefit of doubt."""
    values = values[np.isfinite(values)]
    if len(values) < 3 or np.ptp(values) < 0.05:
        return not len(values) or (np.ptp(values) == 0 and not 0 < abs(values[0]) < 1e-3)
    steps = np.abs(np.diff(values))
    small, large = np.quantile(steps[steps > 0], [0.25, 0.75])
    spread = np.quantile(np.abs(values), 0.4) > 0.02 * np.abs(values).max()
    return bool(small > 0.4 * large or (first and spread))


def is_logarithm(values: Floats) -> bool:
    """Whether the values are what log10 of a current that switches would be."""
    return bool(-30 < values.min() < values.max() - 2 < -2.3)


def curve_shape(voltage: Floats, current: Floats) -> str:
    """``output`` if the current starts from 0 V as a resistor's; ``transfer`` if it switches.

    Of several sweeps most decide, since one of a family may be on or off throughout.
    """
    known = np.isfinite(voltage) & np.isfinite(current)
    volts, amps = voltage[known], current[known]
    if len(volts) < 8:
        return _shape(volts, amps)
    restarts = np.flatnonzero(np.abs(np.diff(volts)) > 0.5 * np.ptp(volts))[:50] + 1
    shapes = list(map(_shape, np.split(volts, restarts), np.split(amps, restarts)))
    if shapes.count("transfer") > shapes.count("output"):
        return "transfer"
    return "output" if "output" in shapes else _shape(volts, amps)


def _shape(volts: Floats, amps: Floats) -> str:
    if len(volts) < 4 or not amps.any() or not volts.any():
        return ""
    reach, share = np.abs(volts) / np.abs(volts).max(), np.abs(amps) / np.abs(amps).max()
    near = (reach > 0.02) & (reach < 0.35)
    from_zero = reach.min() < 0.1 and (share[reach == reach.min()] <= 0.02 + 10 * reach.min()).all()
    if from_zero and near.any():
        slopes = share[near] / reach[near]
        if np.quantile(slopes, 0.05) > 0.5 * share[reach > 0.8].max() > 0:
            return "output"
    backward = volts * volts[share.argmax()] < 0
    if backward.sum() > 3 and (amps[backward] * amps[share.argmax()] < 0).all():
        return ""  # the current turns round with the voltage, as a diode's does
    return "transfer" if np.quantile(share, 0.1) < 0.01 or is_logarithm(amps) else ""
