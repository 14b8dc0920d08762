"""Moved to `extract.fitting.columns`."""

from extract.fitting.columns import *  # noqa: F403
