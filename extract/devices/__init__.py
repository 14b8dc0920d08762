"""The one rule for which curves are of one transistor.

Curves are of one transistor if they agree in their path and device name, less the words that say
how they were measured (``100K``, ``10Mrad``, ``fresh``, ``loVd``, ``IdVd``), and in polarity, size
and labels of place such as ``die``. The rule reads only a table's columns, so it serves gate and
drain sweeps, stores of any version and tables of thresholds alike.
"""

from extract.devices.checks import disagreements, far_apart, with_named_conditions
from extract.devices.grouping import (
    NAME_THEM,
    Transistors,
    device_numbers,
    state_numbers,
    transistors,
)

__all__ = [
    "NAME_THEM",
    "Transistors",
    "device_numbers",
    "disagreements",
    "far_apart",
    "state_numbers",
    "transistors",
    "with_named_conditions",
]
