"""Moved to `extract.wording.numbers`."""

from extract.wording.numbers import misfit, output_term, rounded, with_error, with_errors

__all__ = ["misfit", "output_term", "rounded", "with_error", "with_errors"]
