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
from extract.selection import select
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

    def run(
        self,
        source: Data | Collected | Curves | pd.DataFrame,
        context: Context,
        provenance: Mapping[str, Any] | None = None,
        settings: threshold.Settings | None = None,
    ) -> analyses.AnalysisResult:
        """Select and analyse. ``settings`` are for extracting from `Curves`."""
        if isinstance(source, Data):
            source = collect(source, "vth", context)
        fetch: Callable[[ArrayLike], Curves] | None = None
        inputs: dict[str, str] = {}
        if isinstance(source, Collected):
            parts = list(source.tables)
            inputs = {file: h for part in parts for file, h in part.attrs["inputs"].items()}
            settings = None
            if source.extraction is not None:
                fetch, settings = source.extraction.curves, source.data.extraction
                parts.insert(0, source.extraction.table)
            numbers = [n if fetch and not k else -1 for k, p in enumerate(parts) for n in p.index]
            table = join_tables(parts).set_axis(numbers)
        elif isinstance(source, Curves):
            settings = settings or threshold.Settings()
            table, fetch = threshold.extract_vth(source, settings), source.take
        else:
            table, settings = source, _settings_of(source)
            inputs = dict(table.attrs.get("inputs", {}))
        table = select(table, self.where)
        analysis = analyses.get_analysis(self.kind)
        result = analyses.analyse(
            analysis, table, self.options, by=self.by, curves=fetch, settings=settings
        )
        for label, error in result.failures.items():
            context.fail(DataError(f"{self.by} {label} could not be analysed: {error}"))
        known = {
            "inputs": _hashes(table) | inputs,
            "where": self.where,
            "extraction": settings and asdict(settings),
            **(provenance or {}),
        }
        result.provenance |= {name: value for name, value in known.items() if value}
        return result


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


def _hashes(table: pd.DataFrame) -> dict[str, str]:
    if not {"file", "sha256"} <= set(table):
        return {}
    pairs = table[["file", "sha256"]].dropna().drop_duplicates().itertuples(index=False)
    return {file: digest for file, digest in pairs if file and digest}
