"""Moved to `extract.physics.arrays`."""

from extract.physics.arrays import *  # noqa: F403
