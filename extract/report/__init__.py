"""Reports: one HTML file each, with its tables and figures beside it."""

from extract.report.extraction import write_extraction_report
from extract.report.fit import write_fit_report
from extract.report.index import write_index
from extract.report.several import write_comparison_report, write_group_report

__all__ = [
    "write_comparison_report",
    "write_extraction_report",
    "write_fit_report",
    "write_group_report",
    "write_index",
]
