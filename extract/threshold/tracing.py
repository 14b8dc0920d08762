"""The construction behind one curve's threshold, for drawing."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from extract.curves import Curves, Floats, Sweep
from extract.threshold.blocks import blocks, stated_signs
from extract.threshold.geometry import criterion_current
from extract.threshold.logarithmic import point_at
from extract.threshold.methods import square_root
from extract.threshold.polynomial import fit_local, reach
from extract.threshold.settings import MATCHED, Settings
from extract.threshold.survey import Piece, Survey
from extract.threshold.unsmoothed import TOOLS, gradient

Line = tuple[tuple[float, float], tuple[float, float]]
#: A smoothed g_m is drawn through at most this many points.
_MOST_POINTS = 300
_DEFAULTS = Settings()


@dataclass(frozen=True)
class Trace:
    """What to draw over a curve. Voltages and currents have their true signs.

    ``gm`` is dI_D/dV_GS at ``vgs``, smoothed as for the extraction. ``line`` is two ``(vgs, y)``
    points of the tangent, the first its intercept; ``y`` is I_D when ``line_space`` is ``id`` and
    √|I_D| when it is ``sqrt``. ``level`` is the criterion current of a method that has one.
    """

    vgs: Floats
    gm: Floats
    line: Line | None = None
    line_space: str | None = None
    level: float | None = None


def trace(sweep: Sweep, row: Mapping[Any, Any], settings: Settings = _DEFAULTS) -> Trace:
    """The construction for a curve and its row of the table that ``extract_vth`` gave."""
    curves = Curves.from_sweeps([sweep])
    with np.errstate(all="ignore"):
        pieces = Survey(curves, settings.smoothing).pieces
        if not pieces:
            raw = np.gradient(sweep.id, sweep.vgs) if len(sweep.vgs) > 1 else sweep.id * np.nan
            return Trace(sweep.vgs, raw)
        piece = pieces[0]
        block, method, intercept = piece.block, row["method"], float(row["intercept"])
        sign, scale = float(block.sign[0]), float(block.scale[0])
        x, slopes = _smoothed_slopes(piece, settings.smoothing)
        vgs, gm = sign * x, sign * scale * slopes

        if method in (MATCHED, "constant-current"):
            point = point_at(block.x, block.y, piece.noise, block.sign * intercept)
            level = scale * np.exp(point.log_y[0])
            if method != MATCHED:
                level = np.sign(scale) * criterion_current(curves.table, block.sign, settings)[0]
            return Trace(vgs, gm, level=float(level) if np.isfinite(level) else None)
        if np.isnan(intercept) or method not in ("max-gm", "sqrt", *TOOLS):
            return Trace(vgs, gm)
        if method == "sqrt":
            space, top = "sqrt", abs(scale) ** 0.5
            slope = square_root(piece, settings.smoothing).slope[0]
        elif method in TOOLS:
            untouched = next(blocks(curves, stated_signs(curves), shortest=3))
            space, top, slope = "id", scale, TOOLS[method](untouched).slope[0]
        else:
            space, top, slope = "id", scale, piece.peak.slope[0] * abs(scale)
        run = float(min(abs(top) / slope, block.x[0, -1] - sign * intercept))
        end = (intercept + sign * run, float(np.sign(top) * slope * run))
        return Trace(vgs, gm, ((intercept, 0.0), end), space)


def _smoothed_slopes(piece: Piece, smoothing: float | str) -> tuple[Floats, Floats]:
    """Local quartics whose width, like the extraction's, grows with the distance from the knee."""
    x, y, peak = piece.block.x, piece.block.y, piece.peak
    if smoothing == "off":
        return x[0], gradient(x, y)[0]
    places = x[0, :: -(-x.shape[1] // _MOST_POINTS)]
    half = np.full(len(places), peak.window[0])
    if smoothing == "auto":
        half *= np.maximum((places - peak.intercept) / peak.lever, 0.5)
    offsets = x - places[:, None]
    half = np.maximum(half, reach(offsets, 6))
    y = np.broadcast_to(y, offsets.shape)
    fit = fit_local(offsets / half[:, None], y, np.ones(offsets.shape), 4)
    return places, fit.coefficients[:, 1] / half
