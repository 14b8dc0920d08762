"""Moved to `extract.fitting.verdict`."""

from extract.fitting.verdict import (
    estimate_rows,
    fit_html,
    fold_name,
    headline,
    table_html,
    verdict_lines,
)

__all__ = ["estimate_rows", "fit_html", "fold_name", "headline", "table_html", "verdict_lines"]
