"""The check of a fitted card: simulated in ngspice and extracted again, and what to warn of."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from extract.cards import scores
from extract.cards.ngspice import SimulatorError, simulate
from extract.cards.restraints import Ranges, corners, widened
from extract.cards.scores import FAIR, GAIN_FACTOR, in_words, percent, slope_error
from extract.cards.sweeps import LEAST_CURRENT, Sweeps
from extract.conditions import nominal
from extract.curves import Curves, Floats
from extract.errors import plural
from extract.fitting.setup.current_points import LAYOUT
from extract.labels import some
from extract.messages import Note, Remedy, sentence

#: The simulator's current and ours may differ by this fraction. Without junction currents they
#: agree a hundred times better.
_AGREEMENT = 1e-3
#: A left-out size is poorly predicted if it is missed by twice the fit's error, and by this much.
_NOTICEABLE = {"vth_rms": 0.01, "above_rms": 0.05}
#: The gain at a length is judged from so many windows on: one output curve has two.
_FEWEST_WINDOWS = 4


@dataclass(frozen=True)
class ClosedLoop:
    """The card's currents and their extraction: ngspice's if ``versions`` names it, else ours."""

    currents: Floats
    thresholds: pd.DataFrame
    scores: dict[str, float]
    notes: list[Note]
    versions: dict[str, str]


def close_loop(definition: Sequence[str], sweeps: Sweeps, ours: Floats) -> ClosedLoop:
    """Check a card whose currents by our own equations are ``ours``."""
    currents, counts, notes, versions = ours, dict[str, float](), [], {}
    sizes = {n: (sweeps.table[n].min(), sweeps.table[n].max()) for n in ("l_um", "w_um")}
    try:
        run = simulate(definition, sweeps.gate, sweeps.drain, *_corner_sweeps(sweeps, sizes))
    except SimulatorError as error:
        message = (
            f"The closed-loop check was not run: {error}. The errors are those of this package's "
            "own equations. To prove the card in a simulator, fit again where ngspice runs."
        )
        notes.append(Note("not-simulated", message))
    else:
        currents, versions = run.id[: len(ours)], {"ngspice": run.version}
        differences = np.abs(currents - ours) / np.maximum(np.abs(ours), LEAST_CURRENT)
        counts["simulator_difference"] = difference = float(differences.max())
        if difference > _AGREEMENT:
            message = (
                f"ngspice's current differs from that of this package by up to "
                f"{100 * difference:.2g} %, as where a junction is forward biased or hot. "
                "The errors are ngspice's, and `vth predict` gives the channel's current alone."
            )
            notes.append(Note("simulator-differs", message, values={"difference": difference}))
        if run.complaints:
            message = f"ngspice objects to the card: {some(run.complaints, 3)}"
            notes.append(Note("simulator-warning", message))
        notes += _beyond_the_sizes(definition, sweeps, sizes)
    found = sweeps.extracted(currents)
    doubtful, measured = flagged(sweeps, found), sweeps.measured["vth"].notna()
    counts |= {"n_curves": len(sweeps), "n_thresholds": int(measured.sum())}
    counts["flagged"] = count = int(doubtful.sum())
    if count:
        flags = sorted({name for text in found["flags"][doubtful] for name in text.split(";")})
        why = ", ".join(filter(None, flags)) or "another method"
        lost = int((doubtful & found["vth"].isna()).sum())
        message = (
            f"On {plural(count, 'curve')} the card's threshold can't be extracted as "
            f"the measured one was ({why}), so its shape differs there. "
            + (f"{lost} have none, and are missing from" if lost else "They are counted in")
            + " the error of V_th."
        )
        notes.append(Note("card-flagged", message, values={"flagged": count, "lost": lost}))
    return ClosedLoop(currents, found, counts, notes, versions)


def flagged(sweeps: Sweeps, found: pd.DataFrame) -> np.ndarray:
    """The curves that have a measured threshold, but from the card no usable one by that method."""
    return np.asarray(sweeps.measured["vth"].notna() & ~sweeps.alike(found))


def _corner_sweeps(sweeps: Sweeps, sizes: Ranges) -> list[Curves]:
    """A short sweep at each corner of these sizes, as a set of its own.

    ngspice checks a model's parameters at only one transistor of a netlist, the last.
    """
    first, vgs = sweeps.table.iloc[0], np.array([sweeps.vgs.min(), sweeps.vgs.max()])
    held = {name: first[name] for name in ("temp_k", "vbs", *LAYOUT) if name in first}
    table = pd.DataFrame(corners(sizes)).assign(**held, vds=sweeps.sign * np.abs(sweeps.vds).max())
    return [Curves(vgs, 0 * vgs, None, np.array([0, 2]), table[k : k + 1]) for k in table.index]


def _beyond_the_sizes(definition: Sequence[str], sweeps: Sweeps, sizes: Ranges) -> list[Note]:
    """A warning if ngspice stops at half the smallest size or at twice the largest."""
    try:
        simulate(definition, *_corner_sweeps(sweeps, {n: widened(sizes[n]) for n in sizes}))
    except SimulatorError as error:
        message = (
            f"Between half the smallest size and twice the largest, {error}. Use the card only "
            "within the fitted sizes, or set fewer parameters."
        )
        return [Note("illegal-size", message)]
    return []


def judge(found: Mapping[str, float], *, safe: bool) -> list[Note]:
    """The warnings that these scores call for. ``safe`` is whether every restraint was met."""
    notes = []
    if not safe:
        message = (
            "The card has a negative g_m or g_ds somewhere within the fitted ranges, which can "
            "stop a simulation or latch a circuit. Set fewer parameters, or fit a narrower range."
        )
        notes.append(Note("negative-conductance", message))
    if (above := max(found.get("above_rms", 0.0), found.get("output_rms", 0.0))) > FAIR:
        cause = (
            "Most of that is scatter between devices of one size: fit one lot"
            if found.get("scatter_above_rms", 0.0) > above / 2
            else "The report shows where. Select the biases and sizes that the circuit uses"
        )
        missed = f"The card misses the current above threshold by {percent(above)} RMS. "
        message = sentence(missed, cause, ", with ", Remedy("where"), ".")
        notes.append(Note("poor-card", message, values={"above_rms": above}))
    if any(
        found.get(f"left_out_{name}", 0) > max(2 * found.get(name, 0), least)
        for name, least in _NOTICEABLE.items()
    ):
        chief = {name: found[key] for name in _NOTICEABLE if (key := f"left_out_{name}") in found}
        message = (
            f"A size left out of the fit is missed by over twice the fit's own error "
            f"({in_words(chief)}). Use the card at the measured sizes, or measure "
            "more of them, above all at the ends of the range."
        )
        notes.append(Note("poor-prediction", message, values=chief))
    return notes


def length_notes(misses: pd.DataFrame, curves: pd.DataFrame) -> list[Note]:
    """Warnings on the gate lengths at which the card is badly off, or its gain is unchecked.

    A score over all devices hides one length, and a designer may use just that one.
    """
    lengths = pd.Series(nominal("l_um", curves["l_um"]), curves.index)
    length = lengths.loc[misses["curve"]].to_numpy()
    each = scores.score_groups(misses, length)
    each = each.reindex(columns=["above_rms", "output_rms", "gds_error", "gain_error"])
    windows = (misses["kind"] == "gds").groupby(length).sum()
    current = each[["above_rms", "output_rms"]].max(axis=1)
    gain = each["gain_error"].fillna(each["gds_error"]).where(windows >= _FEWEST_WINDOWS)
    missed = {k: f"the gain by {slope_error(e)}" for k, e in gain.items() if 1 + e > GAIN_FACTOR}
    if not (current > FAIR).all():  # If every length's current is missed, `judge` says so.
        missed |= {k: f"I_D by {percent(error)}" for k, error in current.items() if error > FAIR}
    notes = []
    if missed:
        where = some((f"{what} at L = {l_um:g} µm" for l_um, what in missed.items()), 3)
        advice = "For a circuit that uses such a length, fit a card to it and its neighbours, with "
        message = sentence(f"The card misses {where}. ", advice, Remedy("where"), ".")
        notes.append(Note("poor-length", message, ("l_um",), {"l_um": list(missed)}))
    if windows.any() and (unchecked := windows.index[windows == 0].tolist()):
        words = (
            f"The gain is unchecked at L = {some(unchecked)} µm, where no output curve has a slope "
            "in saturation that stands clear of its noise. Measure some there, with more averaging."
        )
        notes.append(Note("gain-unchecked", words, ("l_um",), {"l_um": unchecked}))
    return notes
