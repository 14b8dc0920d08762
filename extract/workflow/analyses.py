"""An analysis, carried out on sources, curves or a table, and reported."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from extract import analyses, threshold
from extract.curves import Curves
from extract.errors import DataError
from extract.labels import join_tables
from extract.workflow.context import Context
from extract.workflow.data import Data
from extract.workflow.points import Collected, collect


@dataclass(frozen=True)
class AnalysisJob:
    """What to analyse. With ``by``, each group of rows is analysed apart."""

    kind: str
    options: Mapping[str, Any] = field(default_factory=dict)
    where: str | None = None
    by: str | None = None
    keep_flagged: bool = False

    def __post_init__(self) -> None:
        analyses.get_analysis(self.kind).settle(self.options)

    @property
    def reads_drain_sweeps(self) -> bool:
        return analyses.get_analysis(self.kind).sweeps != "gate"

    def collect(self, data: Data, context: Context) -> Collected:
        """Read what this analysis needs of the sources."""
        return collect(data, "vth", context, drain=self.reads_drain_sweeps)

    def run(
        self,
        source: Data | Collected | pd.DataFrame,
        context: Context,
        provenance: Mapping[str, Any] | None = None,
    ) -> analyses.AnalysisResult:
        """Select and analyse."""
        if isinstance(source, Data):
            source = self.collect(source, context)
        if isinstance(source, Collected):
            given = _collected(source)
            provenance = {**source.provenance, **(provenance or {})}
        else:
            given = _Given(source, _settings_of(source), dict(source.attrs.get("inputs", {})))
        result = analyses.analyse(
            analyses.get_analysis(self.kind),
            given.table,
            self.options,
            where=self.where,
            by=self.by,
            keep_flagged=self.keep_flagged,
            curves=given.fetch,
            drain=given.drain,
            settings=given.settings,
        )
        for label, error in result.failures.items():
            context.fail(DataError(f"{self.by} {label} could not be analysed: " + error.message))
        known = {
            "inputs": result.provenance["inputs"] | given.inputs,
            "where": self.where,
            "keep_flagged": self.keep_flagged,
            "extraction": given.settings and asdict(given.settings),
            **(provenance or {}),
        }
        result.provenance = {name: value for name, value in known.items() if value}
        return result


@dataclass(frozen=True)
class _Given:
    """Any kind of source, as an analysis takes it."""

    table: pd.DataFrame
    settings: threshold.Settings | None
    #: The hash of each file that held a table of thresholds.
    inputs: dict[str, str] = field(default_factory=dict)
    fetch: Callable[[ArrayLike], Curves] | None = None
    drain: Curves | None = None


def _collected(found: Collected) -> _Given:
    """The extracted rows, indexed by their curves' numbers, then those of tables, indexed -1."""
    parts = list(found.tables)
    inputs = {file: digest for part in parts for file, digest in part.attrs["inputs"].items()}
    numbers = [-1] * sum(map(len, parts))
    fetch, settings = None, None
    if found.extraction is not None:
        fetch, settings = found.extraction.curves, found.data.extraction
        parts.insert(0, found.extraction.table)
        numbers = [*found.extraction.table.index, *numbers]
    table = join_tables(parts).set_axis(numbers) if parts else pd.DataFrame()
    return _Given(table, settings, inputs, fetch, found.drain)


def write_report(result: analyses.AnalysisResult, folder: str | Path, *, pdf: bool) -> Path:
    """Write the report of an analysis, and return its page."""
    from extract.report.pages.analysis import write_analysis_report

    return write_analysis_report(result, folder, full=pdf)


def _settings_of(table: pd.DataFrame) -> threshold.Settings | None:
    """How a table from `extract_vth` was extracted."""
    if (given := table.attrs.get("extraction")) is None:
        return None
    names = {own.name for own in fields(threshold.Settings) if own.init}
    return threshold.Settings(**{name: value for name, value in given.items() if name in names})
