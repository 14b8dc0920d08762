"""Fitting a model to files, as `vth fit` does."""

from functools import cache
from pathlib import Path

from extract.curves import Curves
from extract.fitting import FitSettings, fit
from extract.io import ReadOptions, read_file, read_points
from extract.models import get_model
from extract.selection import select
from extract.threshold import extract_vth

DATASETS = Path(__file__).resolve().parents[2] / "datasets"


@cache
def thresholds(path):
    """The V_th table of a file or folder of curves, or a table that has V_th already."""
    if path.parent.name == "papers":
        return read_points(path, ReadOptions())
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    return extract_vth(Curves.from_sweeps([sweep for file in files for sweep in read_file(file)]))


def fitted(name, path, where="", options=(), free=(), cross_validate=False, **values):
    """What `vth fit` gives, with no starting values."""
    table = select(thresholds(path), where) if where else thresholds(path)
    settings = FitSettings(values=values, free=dict.fromkeys(free), cross_validate=cross_validate)
    return fit(get_model(name, **dict(options)), table, settings)


def free_names(result):
    return {name for name, estimate in result.parameters.items() if estimate.vary}
