"""Moved to `extract.models.common.builtin`."""

from extract.models.common.builtin import *  # noqa: F403
