"""Threshold voltages of gate sweeps, with their errors, quality flags and figures of merit."""

from extract.threshold.accepted import accepted_samples
from extract.threshold.flags import FLAGS, Flag, serious
from extract.threshold.settings import METHODS, Method, Settings
from extract.threshold.table import RESULT_COLUMNS, extract_vth, predates_correction
from extract.threshold.tracing import Trace, trace, traces
from extract.threshold.unsmoothed import raw_intercepts

__all__ = [
    "FLAGS",
    "METHODS",
    "RESULT_COLUMNS",
    "Flag",
    "Method",
    "Settings",
    "Trace",
    "accepted_samples",
    "extract_vth",
    "predates_correction",
    "raw_intercepts",
    "serious",
    "trace",
    "traces",
]
