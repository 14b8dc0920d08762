"""The construction behind one curve's threshold, for drawing."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from extract.curves import Curves, Floats, Sweep
from extract.threshold.arrays import array_settings, some
from extract.threshold.blocks import BLOCK_SAMPLES
from extract.threshold.features import CurveFeatures, TransferCurves
from extract.threshold.methods import METHODS
from extract.threshold.polynomial import fit_local, half_width_for
from extract.threshold.settings import Settings
from extract.threshold.tangent import DEGREE
from extract.threshold.unsmoothed import gradient

Line = tuple[tuple[float, float], tuple[float, float]]
_DEFAULTS = Settings()
#: The root of the current on which a line is straight. A power law gives its own.
_EXPONENTS = {"id": 1.0, "sqrt": 2.0}
#: The window for drawing g_m shrinks towards the knee, but only to this fraction of the tangent's,
#: or the off state's noise would show unsmoothed.
_NARROWEST = 0.5


@dataclass(frozen=True)
class Trace:
    """What to draw over a curve. Voltages and currents have their true signs.

    ``gm`` is dI_D/dV_GS at ``vgs``, smoothed as for the extraction. ``line`` is two ``(vgs, y)``
    points of the straight line, the first its intercept. With I = I_D − ``floor``, ``y`` is I when
    ``line_space`` is ``id``, √|I| when it is ``sqrt``, and |I| to the 1/``exponent`` when it is
    ``power``. ``level`` is the I_D at the criterion of a method that has one.
    """

    vgs: Floats
    gm: Floats
    line: Line | None = None
    line_space: str | None = None
    level: float | None = None
    floor: float = 0.0
    exponent: float = 1.0


def trace(sweep: Sweep, row: Mapping[Any, Any], settings: Settings = _DEFAULTS) -> Trace:
    """The construction for a curve and its row of the table that ``extract_vth`` gave."""
    table = pd.DataFrame(
        [{name: row[name] for name in ("method", "intercept", "flags") if name in row}]
    )
    return traces(Curves.from_sweeps([sweep]), table, settings)[0]


def traces(
    curves: Curves, table: pd.DataFrame, settings: Settings = _DEFAULTS, most_points: int = 300
) -> list[Trace]:
    """The same for many curves at once. Row ``k`` of ``table`` is that of curve ``k``.

    A smoothed g_m is given at no more than ``most_points`` voltages.
    """
    names, intercept = table["method"].to_numpy(object), table["intercept"].to_numpy(np.float64)
    # The release that saved an older table subtracted no floor, and its flags show none.
    flags = table["flags"] if "flags" in table else pd.Series("leakage-floor", table.index)
    subtracted = flags.str.contains("leakage-floor").to_numpy(bool, copy=True)
    slope, level, exponent = *np.full((2, len(curves)), np.nan), np.ones(len(curves))
    found: dict[int, Trace] = {}
    with array_settings():
        features = CurveFeatures(curves, settings.smoothing)
        start = features.sign * intercept
        for name, method in METHODS.items():
            if not (wanted := names == name).any():
                continue
            subtracted[wanted] &= not method.on_raw_samples
            if method.find and method.line_space:
                own = method.find(features, settings, wanted).take(wanted)
                slope[wanted] = own.slope
                exponent[wanted] = _EXPONENTS.get(method.line_space, own.exponent)
            if method.level:
                level[wanted] = method.level(features, settings, start)[wanted]

        for group in features.groups():
            block, rows = group.block, group.block.rows
            x, gm = _slopes(group, settings.smoothing, most_points)
            # The line ends at the on-current, or at the end of the sweep if that comes first.
            root = np.abs(block.scale) ** (1 / exponent[rows])
            top = np.where(exponent[rows] == 1, block.scale, root)
            run = np.minimum(root / slope[rows], block.x[:, -1] - start[rows])
            end_x, end_y = block.sign * (start[rows] + run), np.sign(top) * slope[rows] * run
            floor = np.sign(block.scale) * block.floor * subtracted[rows]
            current = floor + np.sign(block.scale) * level[rows]
            for i, row in enumerate(rows):
                line = ((float(intercept[row]), 0.0), (float(end_x[i]), float(end_y[i])))
                drawn = np.isfinite(run[i])
                found[row] = Trace(
                    block.sign[i] * x[i],
                    block.sign[i] * block.scale[i] * gm[i],
                    line if drawn else None,
                    METHODS[names[row]].line_space if drawn else None,
                    float(current[i]) if np.isfinite(current[i]) else None,
                    float(floor[i]),
                    float(exponent[row]) if drawn else 1.0,
                )
        return [found.get(row) or _unusable(curves, row) for row in range(len(curves))]


def _unusable(curves: Curves, row: int) -> Trace:
    part = slice(curves.offsets[row], curves.offsets[row + 1])
    vgs, current = curves.vgs[part], curves.id[part]
    return Trace(vgs, np.gradient(current, vgs) if len(vgs) > 1 else current * np.nan)


def _slopes(
    curves: TransferCurves, smoothing: float | str, most_points: int
) -> tuple[Floats, Floats]:
    """Local quartics whose width, like the extraction's, grows with the distance from the knee."""
    x, y, peak = curves.block.x, curves.block.y, curves.peak
    if smoothing == "off":
        return x, gradient(x, y)
    n = x.shape[1]
    places = x[:, np.linspace(0, n - 1, min(n, most_points)).round().astype(int)]
    half = np.repeat(peak.half_width[:, None], places.shape[1], axis=1)
    if smoothing == "auto":
        half *= np.maximum((places - peak.intercept[:, None]) / peak.overdrive[:, None], _NARROWEST)
    slopes = np.empty(places.size)
    for pairs in np.array_split(np.arange(places.size), -(-places.size * n // BLOCK_SAMPLES)):
        rows = pairs // places.shape[1]
        offsets = np.subtract(some(x, rows), places.flat[pairs][:, None], order="F")
        width = np.maximum(half.flat[pairs], half_width_for(offsets, DEGREE + 2))
        fit = fit_local(offsets / width[:, None], some(y, rows), np.ones_like(offsets), DEGREE)
        slopes[pairs] = fit.coefficients[:, 1] / width
    return places, slopes.reshape(places.shape)
