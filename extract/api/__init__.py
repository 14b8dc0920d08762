"""The functions that ``import extract`` offers. Each does what the command of its name does."""

from extract.api.analyses import analyse
from extract.api.curves import extract_vth, ingest, read, read_table
from extract.api.fits import compare, fit, fit_by
from extract.api.inspection import inspect
from extract.api.results import load_fit, predict, write_report

__all__ = [
    "analyse",
    "compare",
    "extract_vth",
    "fit",
    "fit_by",
    "ingest",
    "inspect",
    "load_fit",
    "predict",
    "read",
    "read_table",
    "write_report",
]
