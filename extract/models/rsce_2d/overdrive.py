"""The measured overdrive of a length series, smoothed, so that a saved fit can predict without it.

The overdrive is noisier than V_th, and a pocket makes it dip at short lengths, which no low
polynomial in L follows. So each length has its own line against the body bias, and other lengths
lie between those.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from extract.conditions import nominal
from extract.models.base import Floats
from extract.physics.arrays import Array

#: About the band bending at threshold, in V.
_BENDING = 1.2


@dataclass(frozen=True)
class OverdriveTable:
    """V_ov in V at the deepest and the shallowest body bias, for each length in µm."""

    lengths: list[float]
    biases: list[float]
    deepest: list[float]
    shallowest: list[float]

    def __call__(self, l_um: Array, vbs: Array) -> Array:
        """V_ov at these points. Beyond the measured ones it keeps its value at the edge."""
        deep, shallow = (
            np.interp(np.log(l_um), np.log(self.lengths), ends)
            for ends in (self.deepest, self.shallowest)
        )
        return shallow + (deep - shallow) * _place(vbs, self.biases)


def pooled(l_um: Floats, vbs: Floats, overdrive: Floats) -> OverdriveTable:
    """The table for these points: Theil and Sen's line for each length, which resists outliers."""
    biases = [float(vbs.min()), float(vbs.max())]
    l_um, place = nominal("l_um", l_um), _place(nominal("vbs", vbs), biases)
    table = OverdriveTable(np.unique(l_um).tolist(), biases, [], [])
    for length in table.lengths:
        x = np.unique(place[l_um == length])
        y = np.array([np.median(overdrive[(l_um == length) & (place == each)]) for each in x])
        first, second = np.triu_indices(len(x), 1)
        slopes = (y[second] - y[first]) / (x[second] - x[first])
        slope = float(np.median(slopes)) if len(slopes) else 0.0
        table.shallowest.append(float(np.median(y - slope * x)))
        table.deepest.append(table.shallowest[-1] + slope)
    return table


def _place(vbs: Array, biases: list[float]) -> Array:
    """From 0 at the shallowest body bias to 1 at the deepest, in the log of the band bending."""
    here, deep, shallow = (np.log(_BENDING - np.minimum(each, 1.0)) for each in (vbs, *biases))
    return np.clip((here - shallow) / max(deep - shallow, 1e-9), 0, 1)
