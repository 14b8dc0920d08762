"""What a report shows of an `Rsce2d` fit beyond what it shows of any other."""

from __future__ import annotations

import numpy as np

from extract.conditions import levels
from extract.fitting.columns import numbers
from extract.fitting.result import FitResult
from extract.fitting.verdict import STATISTICAL, largest_error
from extract.models.base import Floats, Values
from extract.models.common.length_laws import MEAN
from extract.models.rsce_2d.process import Process

#: A mean doping whose statistical error is above this share of it is not called fixed.
_LOOSE = 0.3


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
    if not any(e.vary for name, e in result.parameters.items() if name != "work_function_v"):
        return ["The process was given, and not fitted."]
    means = [e for name, e in result.derived.items() if name.startswith(MEAN.name)]
    scatter = max(((e.stderr or np.inf) / e.value for e in means), default=np.inf)
    lengths, biases = (len(levels(n, numbers(result.points, n))) for n in ("l_um", "vbs"))
    gate, junction = result.parameters.get("work_function_v"), result.parameters.get("xj_nm")
    floating = gate is not None and gate.vary
    if scatter > _LOOSE or (biases < 2 and floating):
        return [
            "The data does not fix the doping.",
            "Measure several lengths at three or more body biases and two drain voltages.",
        ]
    fixed = f"The data fixes each length's mean doping within {100 * scatter:.0f} %"
    loosest = max(means, key=lambda e: (e.total_error or 0.0) / e.value)
    if (line := largest_error(loosest)) != STATISTICAL:
        whole = 100 * (loosest.total_error or 0.0) / loosest.value
        fixed += f", or {whole:.0f} % with the assumptions (chiefly {result.assumptions[line]})"
    fixed += "."
    if lengths < 3:
        return [fixed, "It says little of pockets and junctions: measure more gate lengths."]
    doubts = ["the surface value trades off with the work function"] * floating
    if junction is not None and junction.vary:
        doubts.append(f"the junction's depth is {'effective' if junction.stderr else 'open'}")
    if not doubts:
        return [fixed]
    return [fixed, f"But {' and '.join(doubts)}: set {'either' if doubts[1:] else 'it'} if known."]
