"""Sources with the way to read them: ingested, extracted and reported on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from extract import batch, io, threshold
from extract.curves import COLUMNS
from extract.edits import Edit, idle_notes
from extract.given_values import without_error
from extract.workflow.context import Context

#: The values that describe curves, not a model. `vs` is the source voltage of a sweep.
OF_CURVES = {*COLUMNS, "vs", "vgs", "sa_um", "sb_um"}


@dataclass(frozen=True)
class Data:
    """Sources, and how to read them and extract from them."""

    sources: Sequence[str | Path]
    reading: io.ReadOptions = field(default_factory=io.ReadOptions)
    extraction: threshold.Settings = field(default_factory=threshold.Settings)
    edits: Sequence[Edit] = ()

    def given(self, values: Mapping[str, float | str]) -> Data:
        """With those of these values that describe a curve, such as ``vds``, applied to it."""
        own = {
            name: value if isinstance(COLUMNS.get(name), str) else without_error(name, value)
            for name, value in values.items()
            if name in OF_CURVES
        }
        return replace(self, reading=replace(self.reading, values={**self.reading.values, **own}))

    def ingest(self, store: str | Path, context: Context) -> batch.Outcome:
        """Add the curves to a store."""
        outcome = batch.ingest(
            self.sources, store, self.reading, context.executor, context.progress
        )
        context.account_for(
            outcome, found=bool(outcome.n_curves or outcome.n_drain_sweeps or outcome.unchanged)
        )
        return outcome

    def extract(self, context: Context, *, drain: bool = False) -> batch.Extraction:
        """V_th of every gate sweep, and with ``drain`` the drain sweeps too.

        The caller accounts for the outcome.
        """
        return batch.extract_sources(
            self.sources,
            self.reading,
            self.extraction,
            context.executor,
            context.progress,
            edits=self.edits,
            drain=drain,
        )

    def thresholds(self, context: Context, *, drain: bool = False) -> batch.Extraction:
        """As `extract`, accounting for each file and each edit. It must find a gate sweep."""
        found = self.extract(context, drain=drain)
        outcome = replace(found.outcome, wanted=("gate",))
        context.account_for(outcome, found=len(found.table) > 0, table=found.table)
        context.notes(idle_notes(found.edits))
        return found

    def report(
        self,
        found: batch.Extraction,
        table: pd.DataFrame,
        folder: str | Path,
        *,
        pdf: bool,
        provenance: Mapping[str, Any],
    ) -> Path:
        """Write the report on these rows of an extraction, and return its page."""
        from extract.report.pages.extraction import write_extraction_report

        return write_extraction_report(
            table,
            found.curves,
            folder,
            self.extraction,
            full=pdf,
            provenance={**provenance, **found.provenance},
            drain=found.drain if len(found.drain) else None,
            skipped=found.outcome.skipped,
            failed=found.outcome.failed,
        )
