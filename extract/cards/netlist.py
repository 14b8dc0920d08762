"""A card's ``.model`` statement, which holds numbers and a checked name and nothing else."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Mapping

from extract.errors import UsageError

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_]{0,63}")
#: What SPICE reads as a number, such as 10k or 1e3, or as a kind of device.
_MISREAD = re.compile(r"\d+(e\d+)?(meg|mil|[tgkmunpfa])?|[np]mos", re.IGNORECASE)


def model_statement(name: str, polarity: str, entries: Mapping[str, float | str]) -> list[str]:
    """The lines that define the model ``name``."""
    if not _NAME.fullmatch(name) or _MISREAD.fullmatch(name):
        raise UsageError(
            f"SPICE can't take {name!r} as a model's name",
            "Use up to 64 letters, digits and underscores, such as nch_lv or 2N7000, and neither "
            "a number nor nmos or pmos.",
        )
    words = [
        f"{key}={value if isinstance(value, str) else format(value + 0.0, '.9g')}"
        for key, value in entries.items()
    ]
    rows = textwrap.wrap(" ".join(words), 76, break_on_hyphens=False)
    return [f".model {name} {polarity}mos", *(f"+ {row}" for row in rows)]
