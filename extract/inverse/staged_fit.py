"""The default fit of `Rsce`, which accepts a larger residual for truer dopings.

In plain least squares the short gates outvote the long one on the work function, and S₁ trades off
with each length's doping. Eq. 5 has the wrong shape, so both then go to lower the residual with a
false doping. Here V_FB comes from the longest gate alone, and S₁ is tied to S₂.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from extract.conditions import SIGNS, level_numbers
from extract.errors import VthError
from extract.fitting.columns import numbers, ranks
from extract.fitting.driver import fit_points
from extract.fitting.result import FitResult
from extract.fitting.settings import FitSettings
from extract.fitting.setup.binding import for_fit
from extract.fitting.setup.polarity import common_polarity
from extract.fitting.setup.screening import screen
from extract.fitting.statistics.estimates import OWN_ERROR
from extract.messages import Note, Remedy, sentence
from extract.models.planar import Planar
from extract.models.rsce import RATIO, Rsce
from extract.vocabulary import Progress

#: A gate so many times as long as the shortest has under 4 % of its roll-off, which goes as 1/L².
_LONG = 5.0
#: The error in V that a profile which bends, unseen, leaves in V_FB (docs/validation/truth.md).
_BENT = 0.025
_LEVELS, _STRENGTHS = ("vfb", "work_function_v"), ("s1", "s2", "alpha")


def fit_in_stages(
    model: Rsce,
    table: pd.DataFrame,
    settings: FitSettings,
    progress: Progress | None = None,
    geometry: Sequence[str] | None = None,
) -> FitResult:
    """Fit with V_FB held and S₁ tied, each if the data allows it and the user hasn't named it."""
    if model.is_paper:
        return fit_points(model, table, settings, progress, geometry)
    kept = screen(table, model.output, settings.keep_flagged).kept
    columns = [name for name in (*_LEVELS, *_STRENGTHS) if np.isfinite(numbers(kept, name)).any()]
    named = {*settings.named, *columns}
    drains = level_numbers("vds", np.abs(numbers(kept, "vds")))
    two_drains = pd.Series(drains).groupby(ranks(kept, "l_um")).nunique().max() >= 2
    tied = two_drains and not named & set(_STRENGTHS)
    if tied:
        settings = replace(settings, constraints={**settings.constraints, "s1": f"{RATIO.name}*s2"})
    gate = None
    if not named & set(_LEVELS) and not any(name.startswith("nsub_cm3_l") for name in named):
        gate = _longest_gate(model, kept, drains, settings)
    if gate is not None:
        for level in (e for name, e in gate.estimates.items() if name in _LEVELS):
            level.systematic[OWN_ERROR] = math.hypot(level.systematic.get(OWN_ERROR, 0), _BENT)
        vfb = gate.parameters["vfb"]
        error = math.hypot(vfb.stderr or 0.0, vfb.systematic[OWN_ERROR])
        values, errors = {**settings.values, "vfb": vfb.value}, {**settings.errors, "vfb": error}
        settings = replace(settings, values=values, errors=errors)

    result = fit_points(model, table, settings, progress, geometry)
    result.settings = {"constraints": settings.constraints}
    if gate is not None:
        _join(result, gate, settings.errors["vfb"])
    if tied:
        ratio = result.parameters[RATIO.name].value
        message = sentence(
            f"S1 is assumed to be {ratio:g} V × S2, since it trades off with the dopings. ",
            *("To fit it all the same, give ", Remedy("free", ["s1"]), "."),
        )
        result.warnings.append(Note("assumed-value", message, ("s1",), {RATIO.name: ratio}))
    return result


def _longest_gate(
    model: Rsce, kept: pd.DataFrame, drains: np.ndarray, settings: FitSettings
) -> FitResult | None:
    """The planar fit of the longest gate at its lowest V_DS, if it is long and that gives V_FB."""
    lengths, rank = numbers(kept, "l_um"), ranks(kept, "l_um")
    if not (known := lengths > 0).any() or np.ptp(np.log(lengths[known])) < math.log(_LONG):
        return None
    longest = rank == rank[known].max()
    rows = kept[longest & (drains == drains[longest].min())]
    try:
        sign = SIGNS[common_polarity(kept, settings.values)[0]]
        suited = for_fit(model, kept, settings.values, sign)[0]
        planar = Planar(threshold=suited.options["threshold"])
        shared = {q.name for q in planar.quantities} | {"polarity", "vds"}
        values = {name: x for name, x in settings.values.items() if name in shared}
        alone = FitSettings(values, errors=settings.errors, keep_flagged=True, cross_validate=False)
        gate = fit_points(planar, rows, alone)
    except VthError:  # The whole fit will say what is wrong.
        return None
    doping, vfb = gate.parameters.get("nsub_cm3"), gate.parameters["vfb"]
    return gate if vfb.stderr and doping and doping.status in ("determined", "set") else None


def _join(result: FitResult, gate: FitResult, error: float) -> None:
    """Give V_FB the errors of the fit that it came from, and pass those on to the other values."""
    moves = {k: x for k, x in gate.parameters["vfb"].systematic.items() if k != OWN_ERROR}
    for estimate in result.estimates.values():
        slope = estimate.systematic.get("vfb", 0.0) / error
        for line, move in moves.items() if slope else ():
            estimate.systematic[line] = estimate.systematic.get(line, 0.0) + slope * move
    for name, estimates in zip(_LEVELS, (result.parameters, result.derived), strict=True):
        if name in gate.estimates:
            estimates[name] = gate.estimates[name]
    result.assumptions = gate.assumptions | result.assumptions
    result.assumptions["vfb"] = f"the longest gate's {1e3 * error:.0f} mV in V_FB"
