"""Moved to `extract.models.common.threshold`."""

from extract.models.common.threshold import *  # noqa: F403
