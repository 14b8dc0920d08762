"""Moved to `extract.fitting.result` and `extract.fitting.statistics.estimates`."""

from extract.fitting.result import FitResult as FitRecord  # noqa: F401
from extract.fitting.statistics.estimates import OWN_ERROR, Estimate, Status  # noqa: F401
