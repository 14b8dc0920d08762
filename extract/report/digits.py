"""Moved to `extract.wording.numbers`."""

from extract.wording.numbers import DisplayUnit, fixed, prefixed, short

__all__ = ["DisplayUnit", "fixed", "prefixed", "short"]
