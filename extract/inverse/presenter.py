"""What a report shows of an `Rsce2d` fit beyond what it shows of any other."""

from __future__ import annotations

import math

import numpy as np

from extract.conditions import levels
from extract.fitting.columns import numbers
from extract.fitting.result import FitResult
from extract.fitting.statistics.estimates import OWN_ERROR, Estimate
from extract.fitting.verdict import STATISTICAL, largest_error
from extract.models.base import Floats, Values
from extract.models.common.length_laws import MEAN
from extract.models.common.quantities import WORK_FUNCTION
from extract.models.rsce_2d.process import Process


def doping_map(result: FitResult, values: Values) -> dict[str, Floats]:
    """Both dopants under one gate, on the solver's grid with each cell halved."""
    process, length = Process.of(values), 1e3 * float(values["l_um"])
    half, depth = process.grid(length)
    # The outermost cells are wide, and hold only neutral silicon.
    x = np.concatenate([half, length - half[-2::-1]])[1:-1]
    x, depth = (np.union1d(lines, (lines[1:] + lines[:-1]) / 2) for lines in (x, depth[:-3]))
    channel, junctions = process.dopants(x, depth, length)
    return {"x_um": x / 1e3, "depth_um": depth / 1e3, "nsub_cm3": channel, "nsd_cm3": junctions}


def findings(result: FitResult) -> list[str]:
    """What the data fixes; and what it doesn't, with what to do about that."""
    varied = {name for name, estimate in result.parameters.items() if estimate.vary}
    if not varied - {WORK_FUNCTION.name}:
        return ["The process was given, and not fitted."]
    means = [e for name, e in result.derived.items() if name.startswith(MEAN.name)]
    lengths, biases = (len(levels(n, numbers(result.points, n))) for n in ("l_um", "vbs"))
    if any(e.stderr is None for e in means) or (biases < 2 and WORK_FUNCTION.name in varied):
        return ["The data does not fix the doping.", "Measure at three body biases or more."]
    ends = dict.fromkeys(f"{100 * end(map(_own_share, means)):.0f}" for end in (min, max))
    fixed = f"The data fixes each length's mean doping within {' to '.join(ends)} %"
    loosest = max(means, key=lambda e: (e.total_error or 0.0) / e.value)
    if (line := largest_error(loosest)) not in (STATISTICAL, OWN_ERROR):
        whole = 100 * (loosest.total_error or 0.0) / loosest.value
        fixed += f", or {whole:.0f} % with the assumptions (chiefly {result.assumptions[line]})"
    if lengths < 3:
        return [f"{fixed}.", "It says little of pockets and junctions: measure more gate lengths."]
    doubts = ["the surface value trades off with the work function"] * (
        WORK_FUNCTION.name in varied
    )
    if "xj_nm" in varied:
        is_open = result.parameters["xj_nm"].stderr is None
        doubts.append(f"the junction's depth is {'open' if is_open else 'an effective value'}")
    advice = f"But {', and '.join(doubts)}: set {'either' if doubts[1:] else 'it'} if you know it."
    return [f"{fixed}.", *[advice] * bool(doubts)]


def _own_share(mean: Estimate) -> float:
    """The error of a mean doping that no assumed value causes, as a share of it."""
    return math.hypot(mean.stderr or 0.0, mean.systematic.get(OWN_ERROR, 0.0)) / mean.value
