"""The old home of `extract.api.inspection`."""

from extract.api.inspection import inspect

__all__ = ["inspect"]
