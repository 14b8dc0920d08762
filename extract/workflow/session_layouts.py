"""Files that are laid out alike, while a user corrects how they are read."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from extract import io
from extract.workflow import inspection
from extract.workflow.context import Context
from extract.workflow.inspection import Layout

#: What a click means for a layout, as keys of its plan entry: see `picked` and `answered`.
Decide = Callable[[Layout], dict[str, Any]]


@dataclass(eq=False)
class FileGroup:
    """Layouts that differ only in the values that the plan sets, such as each file's length.

    One answer applies to all of them, and each keeps its own values. The first is shown.
    """

    layouts: list[Layout]
    #: The files of all of them.
    files: list[str]

    @property
    def shown(self) -> Layout:
        return self.layouts[0]

    def show(self, file: str, reading: io.ReadOptions) -> None:
        """Make one of the files the example."""
        self.layouts.sort(key=lambda layout: file not in layout.files)
        self.layouts[0] = inspection.reinspect(self.shown, reading, example=file)

    def refresh(self, reading: io.ReadOptions) -> None:
        """Read the examples again, under the plan as it now is."""
        self.layouts = [inspection.reinspect(layout, reading) for layout in self.layouts]

    def save(self, plan: Path, decide: Decide, every_file: Sequence[str]) -> None:
        """Write a decision into the plan, for all the files."""
        for layout in self.layouts:
            inspection.save_entry(plan, layout, decide(layout), every_file)

    def part(self, file: str, reading: io.ReadOptions) -> FileGroup:
        """A group of this one file, which gets a layout of its own so that it can differ."""
        place = next(k for k, layout in enumerate(self.layouts) if file in layout.files)
        layout = self.layouts[place]
        if rest := [other for other in layout.files if other != file]:
            others = inspection.reinspect(replace(layout, files=rest), reading, example=rest[0])
            layout = inspection.reinspect(replace(layout, files=[file]), reading, example=file)
            self.layouts[place : place + 1] = [others, layout]
        return FileGroup([layout], [file])


def file_groups(
    sources: Sequence[str | Path], reading: io.ReadOptions, context: Context
) -> list[FileGroup]:
    """The files among the sources, in groups. Those that need an answer come first."""
    groups: dict[str, list[Layout]] = {}
    for layout in inspection.inspect(sources, reading, context).layouts:
        groups.setdefault(_likeness(layout), []).append(layout)
    return [
        FileGroup(layouts, sorted(file for layout in layouts for file in layout.files))
        for layouts in groups.values()
    ]


def _likeness(layout: Layout) -> str:
    stated = {key: each for key, each in layout.stated.items() if key not in ("set", "assume")}
    columns = [[column[:4] for column in table.columns] for table in layout.tables]
    # Refused files are kept apart as they were found: a row picked for one may not suit another.
    refused = layout.error and layout.example
    return repr((layout.format, layout.status, columns, stated, refused))
