"""A stand-in for the default extraction that is cheap, continuous and has slopes.

It takes the zero of the steepest chord, and carries that to a high-V_DS curve at equal current.
An offset for each curve, renewed as the fit goes on, makes it equal to the real extraction.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from extract.cards.targets import Targets
from extract.curves import Floats


@dataclass(frozen=True)
class Proxy:
    """Each curve's threshold, and its slopes by ln I_D at its own and its partner's samples."""

    vth: Floats
    own: Floats
    partners: Floats


def proxy_thresholds(targets: Targets, level: Floats, offsets: Floats) -> Proxy:
    """The thresholds of the curves whose ln I_D is ``level``."""
    vgs, power, rows = targets.vgs, targets.power, np.arange(len(level))
    real = targets.real[:, 1:]
    step = np.where(real, np.diff(vgs), 1.0)
    k = np.argmax(np.where(real, np.diff(np.exp(power[:, None] * level)) / step, -1), axis=1)
    ratio = np.exp(np.maximum(power * (level[rows, k + 1] - level[rows, k]), 1e-6))
    vth = vgs[rows, k] - step[rows, k] / (ratio - 1) + offsets
    own = np.zeros_like(level)
    own[rows, k + 1] = power * step[rows, k] * ratio / (ratio - 1) ** 2
    own[rows, k] = -own[rows, k + 1]

    last = np.maximum(real.sum(axis=1) - 1, 0)
    climb = np.maximum(np.diff(level) / step, 1e-3)

    def between(k: np.ndarray, volts: Floats) -> Floats:
        """The weights that interpolate from sample k to the next at these voltages."""
        weights = np.zeros_like(level)
        weights[rows, k + 1] = (volts - vgs[rows, k]) / step[rows, k]
        weights[rows, k] = 1 - weights[rows, k + 1]
        return weights

    k = np.clip(np.sum(vgs < vth[:, None], axis=1) - 1, 0, last)
    at_threshold = between(k, vth)
    wanted = np.sum(at_threshold * level, axis=1)[targets.partner]
    wanted_slopes = (at_threshold + climb[rows, k, None] * own)[targets.partner]
    k = np.clip(np.sum(level < wanted[:, None], axis=1) - 1, 0, last)
    crossing = vgs[rows, k] + (wanted - level[rows, k]) / climb[rows, k]
    matched = targets.partner >= 0
    return Proxy(
        np.where(matched, crossing + offsets, vth),
        np.where(matched[:, None], -between(k, crossing) / climb[rows, k, None], own),
        np.where(matched[:, None], wanted_slopes / climb[rows, k, None], 0.0),
    )
