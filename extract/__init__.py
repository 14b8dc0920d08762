"""Threshold voltages and physical model fits from transistor I_D-V_GS sweeps.

The names in ``__all__`` and those of `extract.plot` are the public interface. Every other module
is internal. Each name is imported when first used, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from extract._version import __version__

if TYPE_CHECKING:
    from extract import plot
    from extract.analyses import AnalysisResult
    from extract.api import (
        analyse,
        compare,
        extract_vth,
        fit,
        fit_by,
        ingest,
        inspect,
        load_fit,
        predict,
        read,
        read_table,
        write_report,
    )
    from extract.curves import Curves
    from extract.errors import DataError, FitError, Note, UsageError, VthError, VthWarning
    from extract.fitting import Comparison, Estimate, FitResult, GroupFits, export_spice
    from extract.io import from_arrays, from_frame, register_reader
    from extract.models import register_model
    from extract.models.base import Model, Quantity
    from extract.packaged import dataset_path
    from extract.threshold import raw_intercepts

__all__ = [
    "AnalysisResult",
    "Comparison",
    "Curves",
    "DataError",
    "Estimate",
    "FitError",
    "FitResult",
    "GroupFits",
    "Model",
    "Note",
    "Quantity",
    "UsageError",
    "VthError",
    "VthWarning",
    "__version__",
    "analyse",
    "compare",
    "dataset_path",
    "export_spice",
    "extract_vth",
    "fit",
    "fit_by",
    "from_arrays",
    "from_frame",
    "ingest",
    "inspect",
    "load_fit",
    "plot",
    "predict",
    "raw_intercepts",
    "read",
    "read_table",
    "register_model",
    "register_reader",
    "write_report",
]

# The names that `extract.api` doesn't hold.
_HOMES = {
    "analyses": ("AnalysisResult",),
    "curves": ("Curves",),
    "errors": ("DataError", "FitError", "Note", "UsageError", "VthError", "VthWarning"),
    "fitting": ("Comparison", "Estimate", "FitResult", "GroupFits", "export_spice"),
    "io": ("from_arrays", "from_frame", "register_reader"),
    "models": ("register_model",),
    "models.base": ("Model", "Quantity"),
    "packaged": ("dataset_path",),
    "threshold": ("raw_intercepts",),
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'extract' has no attribute '{name}'")
    if name == "plot":
        return import_module("extract.plot")
    home = next((module for module, names in _HOMES.items() if name in names), "api")
    return getattr(import_module(f"extract.{home}"), name)


def __dir__() -> list[str]:
    return __all__
