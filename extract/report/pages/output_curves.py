"""Drain sweeps in the report of an extraction, each family beside its device's gate sweeps."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from extract import devices
from extract.conditions import nominal
from extract.curves import Curves, Sweep
from extract.errors import plural
from extract.fitting.columns import numbers
from extract.labels import join_tables
from extract.report import document as doc
from extract.report.figures import curves as figures
from extract.report.figures import slices
from extract.report.pages.row_names import where
from extract.report.text import Text, prose
from extract.vocabulary import TERMS

#: A family shows so many of its gate voltages: as many as the palette has colours.
_MOST_SWEEPS = 7
#: So many families that no gate sweep of the report belongs to get a figure: two rows.
_MOST_UNPAIRED = 6


class OutputFamilies:
    """The drain sweeps in families: those of one transistor in one state at one body bias.

    Attributes
    ----------
    of_curve : dict
        For each gate sweep's number, the family of its transistor that is nearest in body bias.
    """

    def __init__(self, gate: pd.DataFrame, drain: Curves) -> None:
        self.drain = drain
        both = join_tables([gate, drain.table]) if len(gate) else drain.table
        found = devices.transistors(both)
        vbs = nominal("vbs", np.nan_to_num(numbers(both, "vbs")))
        self._names, self._vbs = found.names[len(gate) :], vbs[len(gate) :]
        own_states = found.states[len(gate) :]
        grid = pd.DataFrame({"state": own_states, "vbs": self._vbs})
        self._rows = slices.groups(grid, ["state", "vbs"])
        by_state: dict[int, list[int]] = {}
        for family, rows in enumerate(self._rows):
            by_state.setdefault(own_states[rows[0]], []).append(family)
        self.of_curve = {
            number: min(by_state[state], key=lambda family: abs(self.body_bias(family) - bias))
            for number, state, bias in zip(gate.index, found.states, vbs, strict=False)
            if state in by_state
        }
        paired = set(found.states[: len(gate)])
        #: One family for each transistor that has no gate sweep here: that nearest zero body bias.
        self.unpaired = [
            min(families, key=lambda family: abs(self.body_bias(family)))
            for state, families in by_state.items()
            if state not in paired
        ]

    def body_bias(self, family: int) -> float:
        return float(self._vbs[self._rows[family][0]])

    def sweeps(self, family: int) -> list[Sweep]:
        """Some of a family's sweeps, evenly over its gate voltages from the off state to the on."""
        rows: NDArray[np.intp] = self._rows[family]
        vgs, firsts = np.unique(self.drain.vgs[self.drain.offsets[rows]], return_index=True)
        rows = rows[firsts[::-1] if abs(vgs[0]) > abs(vgs[-1]) else firsts]
        return [self.drain[int(row)] for row in slices.spread(rows.tolist(), _MOST_SWEEPS)]

    def plot(self, family: int, name: str) -> doc.Plot:
        sweeps = self.sweeps(family)
        known = {key: sweeps[0].meta[key] for key in ("l_um", "w_um", "vbs", "temp_k")}
        at = where(TERMS, {key: value for key, value in known.items() if np.isfinite(value)})
        caption: Text = ["Output curves of ", self._names[self._rows[family][0]], at, "."]
        return doc.Plot(name, partial(figures.draw_output, sweeps=sweeps), caption)

    def unpaired_blocks(self) -> list[doc.Block]:
        """Figures of the transistors whose drain sweeps stand beside no gate sweep."""
        shown = slices.spread(self.unpaired, _MOST_UNPAIRED)
        words = f"This report has no gate sweep for {plural(len(self.unpaired), 'set')} of drain "
        words += "sweeps" + (
            f", of which these are {len(shown)}." if shown != self.unpaired else "."
        )
        plots = [self.plot(family, f"output-{k}") for k, family in enumerate(shown, 1)]
        return doc.plot_blocks(plots, prose(words))
