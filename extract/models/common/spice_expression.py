"""Moved to `extract.models.common.spice`."""

from extract.models.common.spice import *  # noqa: F403
