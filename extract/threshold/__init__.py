"""Threshold voltages of gate sweeps, with their errors, quality flags and figures of merit."""

from extract.threshold.flags import FLAGS, Flag, serious
from extract.threshold.settings import METHODS, Method, Settings
from extract.threshold.table import extract_vth
from extract.threshold.tracing import Trace, trace, traces
from extract.threshold.unsmoothed import raw_intercepts

__all__ = [
    "FLAGS",
    "METHODS",
    "Flag",
    "Method",
    "Settings",
    "Trace",
    "extract_vth",
    "raw_intercepts",
    "serious",
    "trace",
    "traces",
]
