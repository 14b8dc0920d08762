"""What follows from curves and their thresholds: a module for each analysis, and their registry."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from extract.analyses import drift, mismatch, output, resistance, temperature
from extract.analyses.base import Analysis, AnalysisOption
from extract.analyses.driver import analyse, rows_for, screen
from extract.analyses.result import AnalysisResult
from extract.errors import DataError, UsageError, suggest

__all__ = [
    "ANALYSES",
    "Analysis",
    "AnalysisOption",
    "AnalysisProposal",
    "AnalysisResult",
    "analyse",
    "get_analysis",
    "register",
    "supported",
]

#: Every analysis, by its name.
ANALYSES: dict[str, Analysis] = {}


def register(analysis: Analysis) -> None:
    """Make an analysis known to every front end."""
    ANALYSES[analysis.name] = analysis


for _module in (resistance, temperature, mismatch, drift, output):
    register(_module.ANALYSIS)


@dataclass(frozen=True)
class AnalysisProposal:
    """An analysis that some data supports, the options to give it, and why in a few words."""

    kind: str
    options: dict[str, Any]
    reason: str


def get_analysis(name: str) -> Analysis:
    """The analysis of this name."""
    if not isinstance(name, str) or name not in ANALYSES:
        raise UsageError(f"unknown analysis '{name}'", suggest(str(name), ANALYSES))
    return ANALYSES[name]


def supported(table: pd.DataFrame, drain: pd.DataFrame | None = None) -> list[AnalysisProposal]:
    """The analyses that a V_th table supports, with the table of any drain sweeps beside it."""
    proposals = []
    for name, analysis in ANALYSES.items():
        try:
            rows, _ = rows_for(analysis, table, drain)
            rows = rows[screen(analysis, rows) == ""]
            if len(rows) and (found := analysis.propose(rows)):
                proposals.append(AnalysisProposal(name, *found))
        except DataError:
            continue  # The analysis can't use this data, so it isn't proposed.
    return proposals
