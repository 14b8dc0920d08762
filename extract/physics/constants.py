"""Moved to `extract.physics.materials`."""

from extract.physics.materials import *  # noqa: F403
