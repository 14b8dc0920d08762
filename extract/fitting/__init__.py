"""Fitting a model to points, judging what they determine, and predicting from the fit."""

from extract.fitting.comparison import Comparison, compare
from extract.fitting.driver import fit
from extract.fitting.fit_json import to_json
from extract.fitting.groups import GroupFits, fit_groups
from extract.fitting.prediction import point_values, predict
from extract.fitting.result import FitResult, from_json
from extract.fitting.settings import FitSettings
from extract.fitting.setup.current_points import curve_points
from extract.fitting.spice import export_spice
from extract.fitting.statistics.estimates import Estimate

__all__ = [
    "Comparison",
    "Estimate",
    "FitResult",
    "FitSettings",
    "GroupFits",
    "compare",
    "curve_points",
    "export_spice",
    "fit",
    "fit_groups",
    "from_json",
    "point_values",
    "predict",
    "to_json",
]
