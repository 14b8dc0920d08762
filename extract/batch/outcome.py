"""What became of each file of a batch."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from extract.errors import NoSweepError, Note, VthError

_NAMED_IN_A_NOTE = 10


@dataclass
class Outcome:
    """``n_curves`` and ``n_drain_sweeps`` count the sweeps found; for an ingest, those written."""

    n_curves: int = 0
    skipped: list[NoSweepError] = field(default_factory=list)
    failed: list[VthError] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    #: The files that were named outright, not met in a folder or by a glob.
    named: set[str] = field(default_factory=set)
    #: The kinds of sweep that were looked for.
    wanted: tuple[str, ...] = ("gate",)
    #: The plans that applied to any file.
    plans: list[str] = field(default_factory=list)
    n_drain_sweeps: int = 0
    #: For an ingest, numbers of files.
    added: int = 0
    unchanged: int = 0
    replaced: int = 0

    def refuse(self, error: VthError) -> None:
        """Record a file that gave no curves."""
        if isinstance(error, NoSweepError):
            self.skipped.append(error)
        else:
            self.failed.append(error)

    def note_plans(self, plans: Sequence[str], given: str | None) -> None:
        """Record the plans that apply, and tell of those that the user didn't name."""
        new = [plan for plan in map(_as_shown, dict.fromkeys(plans)) if plan not in self.plans]
        self.plans += new
        found = [plan for plan in new if not given or plan != _as_shown(given)]
        self.note_files("plan", "read as planned in {}", found)

    def check_plan_was_used(self, given: str | None) -> None:
        """Say so if the plan that the user named applied to no file."""
        if given and _as_shown(given) not in self.plans:
            message = (
                f"{given} changes nothing, as none of its entries matches a file here. A match is "
                "relative to the plan's own folder, and a store's curves are not read again."
            )
            self.notes.append(Note("idle-plan", message, (given,)))

    def note_files(self, code: str, message: str, files: Sequence[str]) -> None:
        """Add one note, if there are any files to say it of. They are listed at its ``{}``."""
        if files:
            rest = len(files) - _NAMED_IN_A_NOTE
            names = ", ".join(files[:_NAMED_IN_A_NOTE]) + (f" and {rest:,} more" * (rest > 0))
            self.notes.append(Note(code, message.format(names), tuple(files)))


def _as_shown(path: str) -> str:
    """A path from the working directory where it lies below that, and otherwise in full."""
    whole = Path(os.path.abspath(path))  # noqa: PTH100
    return str(whole.relative_to(Path.cwd()) if whole.is_relative_to(Path.cwd()) else whole)
