"""The command that shows how files are read."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from extract.cli import options as o
from extract.cli.output import say
from extract.cli.terminal import printable, tell
from extract.errors import DataError, UsageError, plural

_STORED_PLANS_SHOWN = 5


def inspect(
    sources: o.Sources,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write a commented plan to edit."),
    ] = None,
    freeze: Annotated[
        bool,
        typer.Option("--freeze", help="Write every decision for each file, with sniffing off."),
    ] = False,
    *,
    values: o.Values,
    reading: o.Reading,
    terminal: o.OnTerminal,
) -> None:
    """Show how each layout of file is read, and write that as a plan to correct."""
    from extract.labels import some
    from extract.workflow import inspection
    from extract.workflow.inspection_layout import layout_lines

    if freeze and output is None:
        raise UsageError("--freeze says what to write", "Give the plan's name with -o FILE.")
    with terminal:
        found = inspection.inspect(sources, replace(reading, values=values), terminal)
        if not (found.layouts or found.stored):
            raise DataError("there is no file to inspect", "Give data files, or a folder of them.")
        blocks = [layout_lines(layout, "command") for layout in found.layouts]
        for plan, files in list(found.stored.items())[:_STORED_PLANS_SHOWN]:
            how = plan.splitlines() or ["# Stored without a plan. Ingest it again to keep one."]
            blocks.append([f"# {some(files, 2)}", *how])
        say("\n\n".join("\n".join(map(printable, lines)) for lines in blocks))
        if len(found.stored) > _STORED_PLANS_SHOWN:
            rest = plural(len(found.stored) - _STORED_PLANS_SHOWN, "more plan")
            tell("", f"the store has {rest}; extract.inspect(STORE).stored gives them all")
        waiting = sum(layout.status == "needs-answer" for layout in found.layouts)
        if found.layouts:
            counts = f"{plural(len(found.files), 'file')} in {plural(len(found.layouts), 'layout')}"
            tell("", counts + (f", {waiting:,} of them with a question" if waiting else ""))
        if output is not None:
            count = found.write(output, freeze=freeze)
            is_found = output.name == inspection.FOLDER_PLAN
            use = "It applies to its folder." if is_found else f"Use it with --plan {output}."
            tell(
                "", f"wrote {count:,} new {'entry' if count == 1 else 'entries'} to {output}. {use}"
            )
        elif waiting:
            tell("", f"To answer, add -o FOLDER/{inspection.FOLDER_PLAN} and edit that file.")
