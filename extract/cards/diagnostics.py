"""The warnings that a card's errors call for."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from extract.cards.scores import FAIR, in_words, percent
from extract.cards.sweeps import ABOVE
from extract.curves import device_numbers
from extract.errors import Note
from extract.fitting.setup.columns import listing, texts

#: A device is odd if its current is this factor from that of others of its size.
_ODD = 1.5


def judge(scores: Mapping[str, float], points: pd.DataFrame, *, safe: bool) -> list[Note]:
    """``safe`` is whether a scan found no negative conductance."""
    notes = []
    if not safe:
        message = (
            "The card has a negative g_m or g_ds somewhere within the fitted ranges, which can "
            "stop a simulation or latch a circuit. Set fewer parameters, or fit a narrower range."
        )
        notes.append(Note("negative-conductance", message))
    if (above := scores.get("above_rms", 0.0)) > FAIR:
        cause = (
            "Most of that is scatter between devices of one size: fit one lot with --where."
            if scores.get("scatter_above_rms", 0.0) > above / 2
            else "The report shows where. Select the range of bias and size that the circuit uses."
        )
        message = f"The card misses the current above threshold by {percent(above)} RMS. {cause}"
        notes.append(Note("poor-card", message))
    least = {"vth_rms": 0.01, "above_rms": 0.05}
    if any(scores.get(f"left_out_{n}", 0) > max(2 * scores.get(n, 0), least[n]) for n in least):
        message = (
            f"A size left out of the fit is missed by over twice the fit's own error "
            f"({in_words(scores, 'left_out_')}). Use the card at the measured sizes, or measure "
            "more of them, above all at the ends of the range."
        )
        notes.append(Note("poor-prediction", message))
    return notes + _odd_devices(points)


def _odd_devices(points: pd.DataFrame) -> list[Note]:
    on = points[points["region"] == ABOVE]
    devices = (
        on[["l_um", "w_um"]]
        .assign(name=texts(on, "device"), excess=np.log(np.abs(on["id"] / on["id_card"])))
        .groupby(device_numbers(on))
        .agg({"l_um": "first", "w_um": "first", "name": "first", "excess": "median"})
    )
    usual = devices.groupby(["l_um", "w_um"])["excess"].transform("median")
    factors = np.exp(devices["excess"] - usual)
    odd = devices.assign(factor=factors)[(factors > _ODD) | (factors < 1 / _ODD)]
    named = [f"{name} ({f:.2g} times)" for name, f in zip(odd["name"], odd["factor"], strict=True)]
    message = (
        f"Some devices carry quite another current than the rest of their size: {listing(named, 3)}"
        ". Check their sizes and contacts. Leave them out with --where, or give --loss robust."
    )
    return [Note("odd-devices", message)] if named else []
