"""A_β: the mismatch of the current factor, β = µ·C_ox·W/L."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from extract.analyses import series
from extract.analyses.base import Finding
from extract.analyses.mismatch import scatter
from extract.analyses.mismatch.devices import explaining_label, not_local, outlier_names
from extract.analyses.mismatch.exhibits import ABETA, GAIN
from extract.analyses.mismatch.scatter import Matching, Population
from extract.analyses.wording import interval, stated
from extract.errors import plural
from extract.labels import some
from extract.wording.numbers import number, span


def current_factor(
    table: pd.DataFrame, devices: Population, within: list[str], finding: Finding
) -> Matching | None:
    """Enter A_β, from the devices that have a current factor. None if too few have one.

    β is the slope of the tangent that gave V_th. A shift of V_th moves the tangent's point with it
    and leaves its slope alone, so the mismatch of V_th doesn't leak into A_β, as it would into
    that of the current at a fixed gate voltage.
    """
    gain = series.floats(table, "gain_a_v2")
    known = gain > 0
    table, devices = table[known], replace(devices.take(known), value=np.log(gain[known]))
    if not _has_repeats(devices):
        return None
    label = explaining_label(table, devices, within)
    if not label and (odd := list(scatter.outliers(devices))):
        finding.warn(
            "beta-outliers",
            f"{plural(len(odd), 'outlier')} in the current factor left out of A_β: "
            f"{some(outlier_names(table, devices, odd), 5)}. With every device it would be "
            f"{number(GAIN.to_pair * devices.deviation())} {ABETA.unit}. Check their contacts.",
        )
        keep = ~np.isin(np.arange(len(table)), odd)
        table, devices = table[keep], devices.take(keep)
    # The tangent meets the axis one overdrive from its point, so a relative error in its slope
    # moves V_th by that fraction of the overdrive. That makes nearly all of V_th's error.
    errors = table["vth_stderr"].to_numpy() / np.abs(series.floats(table, "overdrive"))
    found = scatter.matching(devices, np.where(np.isfinite(errors), errors, np.nan))
    _state(finding, found)
    if label and found.local:
        finding.sentences[-1] += f" It includes the scatter from one {label} to another."
        finding.warn("beta-not-local", not_local("The current factor", label, within))
    return found


def _has_repeats(devices: Population) -> bool:
    return len(devices.value) > 1 and bool(devices.local()[1].sum() > 0.5)


def _state(finding: Finding, found: Matching) -> None:
    abeta = found.coefficient.times(GAIN.to_pair)
    if found.local is None:
        finding.sentences.append(
            "The current factors differ by no more than their errors, so the data doesn't "
            f"determine A_β: it is below {number(abeta.high, 2)} {ABETA.unit}."
        )
        return
    finding.values[ABETA.name] = abeta
    if found.follows_law:
        finding.sentences.append(
            f"For the current factor, A_β is {stated(abeta, ABETA.unit)} for the difference of a "
            f"pair (95 %: {interval(abeta)})."
        )
        return
    each = GAIN.to_pair * np.sqrt(found.sizes["variance"])
    finding.sentences.append(
        f"The current factors don't follow Pelgrom's law, so their A_β of "
        f"{stated(abeta, ABETA.unit)} is no matching coefficient."
    )
    finding.warn(
        "beta-not-pelgrom",
        f"The current factor's scatter doesn't fall as 1/√(W·L): σ·√(W·L) runs from "
        f"{span(each.min(), each.max(), ABETA.unit)} by size. Probe contacts add scatter to wide "
        "devices, and rough edges to short or narrow ones. Use each size's own, in sizes.csv.",
    )
