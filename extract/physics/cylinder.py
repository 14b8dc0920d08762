"""Moved to `extract.physics.depletion`."""

from extract.physics.depletion import *  # noqa: F403
