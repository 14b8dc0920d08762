"""How far a card's curves are from the measured ones, in the terms that a designer asks in."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from extract.cards.sweeps import ABOVE, BELOW, condition_numbers
from extract.conditions import level_numbers
from extract.curves import device_numbers
from extract.errors import plural
from extract.fitting.record import FitRecord
from extract.fitting.setup.columns import numbers, texts

#: The RMS error of I_D above threshold up to which a card is good, and fair.
GOOD, FAIR = 0.1, 0.25
#: The simulator's junctions alone carry about this much [A].
_NO_CURRENT = 1e-13


def score(points: pd.DataFrame, of: str = "card", *, subthreshold: bool) -> dict[str, float]:
    """The errors of the columns ``id_OF`` and ``vth_OF``. One that has no points is absent.

    ``vth_rms`` and ``vth_max`` are in volts, ``above_rms`` is a fraction of I_D, and
    ``below_rms`` is in decades. A model with no ``subthreshold`` current has no such error.
    """
    curves = points.drop_duplicates("curve")
    miss = numbers(curves, f"vth_{of}") - numbers(curves, "vth")
    miss = miss[np.isfinite(miss)]
    region, measured = texts(points, "region"), np.abs(numbers(points, "id"))
    card = np.maximum(np.abs(numbers(points, f"id_{of}")), _NO_CURRENT)
    below = (region == BELOW) & subthreshold
    misses = {
        "vth_rms": miss,
        "above_rms": card[region == ABOVE] / measured[region == ABOVE] - 1,
        "below_rms": np.log10(card[below] / measured[below]),
    }
    scores = {name: float(np.sqrt(np.mean(each**2))) for name, each in misses.items() if len(each)}
    return scores | ({"vth_max": float(np.abs(miss).max())} if len(miss) else {})


def scatter(points: pd.DataFrame) -> dict[str, float]:
    """The errors that are left where devices of one size differ, which no card can remove.

    They are RMS over all curves, like those of `score`, and absent if no size is repeated.
    """
    like = condition_numbers(points)
    if pd.Series(device_numbers(points)).groupby(like).nunique().max() < 2:
        return {}
    vth = points["vth"].where(~points["curve"].duplicated())
    current = np.log(points["id"].abs().where(points["region"] == ABOVE))
    misses = {
        "scatter_vth_rms": vth - vth.groupby(like).transform("mean"),
        "scatter_above_rms": current
        - current.groupby([like, level_numbers("vgs", points["vgs"])]).transform("mean"),
    }
    return {n: float(np.sqrt((m**2).mean())) for n, m in misses.items() if m.notna().any()}


def in_words(scores: Mapping[str, float], prefix: str = "") -> str:
    """Such as ``V_th 10.6 mV, I_D 5.7 % above threshold and 0.14 decade below``."""
    vth, above, below = (scores.get(f"{prefix}{name}_rms") for name in ("vth", "above", "below"))
    currents = [
        *([f"{percent(above)} above threshold"] if above is not None else []),
        *([f"{below:.2f} decade below"] if below is not None else []),
    ]
    return f"V_th {millivolts(vth)}, " * (vth is not None) + "I_D " + " and ".join(currents)


def headline(result: FitRecord) -> str:
    """The model, the size of the problem and the card's errors."""
    size = f"{plural(result.points['curve'].nunique(), 'curve')}, {result.n_free} free"
    vth, above = result.scores.get("vth_rms"), result.scores.get("above_rms")
    errors = f"{percent(above)} RMS in I_D" + f", {millivolts(vth)} in V_th" * (vth is not None)
    return f"{result.model.name}: {size}, {errors}"


def sentences(result: FitRecord) -> list[str]:
    """The card's errors, and whether a simulator gave them."""
    version = simulator(result)
    lines = [
        f"RMS error in ngspice {version}, on the measured grids and extracted again: "
        if version
        else "Not checked in a simulator. RMS error by the equations of vth-extract: "
    ]
    lines[0] += f"{in_words(result.scores)}."
    if result.prediction_rms is not None:
        lines.append(f"On a size left out of the fit: {in_words(result.scores, 'left_out_')}.")
    if "scatter_above_rms" in result.scores:
        lines.append(f"Devices of one size differ by: {in_words(result.scores, 'scatter_')}.")
    return lines


def simulator(result: FitRecord) -> str:
    """The version of ngspice that the scores came from, or an empty text if none ran."""
    return str(result.provenance.get("versions", {}).get("ngspice", ""))


def millivolts(volts: float | None) -> str:
    """A threshold's error with its unit."""
    if volts is None:
        return "unknown"
    return f"{1e3 * volts:.1f} mV" if abs(volts) < 0.1 else f"{volts:.2f} V"


def percent(fraction: float | None) -> str:
    """A current's relative error."""
    return "unknown" if fraction is None else f"{100 * fraction:.1f} %"
