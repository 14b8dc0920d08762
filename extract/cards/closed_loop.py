"""The closed loop: the card simulated in ngspice on the measured grids, and extracted again."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from extract.cards.ngspice import SimulatorError, simulate
from extract.cards.sweeps import LEAST_CURRENT, Sweeps
from extract.curves import Floats
from extract.errors import Note, plural
from extract.fitting.setup.columns import listing

#: The simulator's current and ours may differ by this fraction.
AGREEMENT = 1e-3


@dataclass(frozen=True)
class ClosedLoop:
    """The card's currents and their extraction: ngspice's if ``versions`` names it, else ours."""

    currents: Floats
    thresholds: pd.DataFrame
    scores: dict[str, float]
    notes: list[Note]
    versions: dict[str, str]


def close_loop(
    entries: Mapping[str, float | str], polarity: str, sweeps: Sweeps, ours: Floats
) -> ClosedLoop:
    """Check a card whose currents by our own equations are ``ours``."""
    currents, scores, notes, versions = ours, dict[str, float](), [], {}
    try:
        run = simulate(entries, polarity, sweeps.curves)
    except SimulatorError as error:
        message = (
            f"The closed-loop check was not run: {error}. The errors are those of this package's "
            "own equations. To prove the card in a simulator, fit again where ngspice runs."
        )
        notes.append(Note("not-simulated", message))
    else:
        currents, versions = run.id, {"ngspice": run.version}
        difference = np.abs(currents - ours) / np.maximum(np.abs(ours), LEAST_CURRENT)
        scores["simulator_difference"] = float(difference.max())
        if difference.max() > AGREEMENT:
            message = (
                f"ngspice's current differs from that of this package by up to "
                f"{100 * difference.max():.2g} %, as where a junction is forward biased or hot. "
                "The errors are ngspice's, and `vth predict` gives the channel's current alone."
            )
            notes.append(Note("simulator-differs", message))
        if run.complaints:
            message = f"ngspice objects to the card: {listing(run.complaints, 3, ' | ')}"
            notes.append(Note("simulator-warning", message))
    found = sweeps.extracted(currents)
    doubtful, measured = flagged(sweeps, found), sweeps.measured["vth"].notna()
    scores |= {"n_curves": len(found), "n_thresholds": int(measured.sum())}
    scores["flagged"] = int(doubtful.sum())
    if doubtful.any():
        flags = sorted({name for text in found["flags"][doubtful] for name in text.split(";")})
        why = ", ".join(filter(None, flags)) or "another method"
        lost = int((doubtful & found["vth"].isna()).sum())
        message = (
            f"On {plural(int(doubtful.sum()), 'curve')} the card's threshold can't be extracted as "
            f"the measured one was ({why}), so its shape differs there. "
            + (f"{lost} have none, and are missing from" if lost else "They are counted in")
            + " the error of V_th."
        )
        notes.append(Note("card-flagged", message))
    return ClosedLoop(currents, found, scores, notes, versions)


def flagged(sweeps: Sweeps, found: pd.DataFrame) -> np.ndarray:
    """The curves that have a measured threshold, but from the card no usable one by that method."""
    return np.asarray(sweeps.measured["vth"].notna() & ~sweeps.alike(found))
