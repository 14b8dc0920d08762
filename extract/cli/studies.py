"""The commands that work on whole studies: demo, init and run."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from extract.cli import options as o
from extract.cli import summaries
from extract.cli.output import show_rows
from extract.cli.terminal import Terminal, tell
from extract.errors import UsageError

if TYPE_CHECKING:
    from extract.recipe import Recipe


def demo(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="Write the reports here.")
    ] = Path("vth-demo"),
    pdf: o.Pdf = False,
) -> None:
    """Do the whole job on the packaged data."""
    from extract.packaged import dataset_path
    from extract.recipe import load_recipe

    _run(load_recipe(dataset_path("demo.toml")), output, pdf, Terminal(), warnings=False)


def run(
    recipe: Annotated[Path, typer.Argument(metavar="study.toml", help="The recipe.")],
    output: o.Folder = None,
    pdf: o.Pdf = False,
    verbose: o.Verbose = False,
    *,
    terminal: o.OnTerminal,
) -> None:
    """Ingest, extract, fit and report as a recipe says."""
    from extract.recipe import load_recipe

    terminal.caller = "recipe"
    _run(load_recipe(recipe), output, pdf, terminal, warnings=True, verbose=verbose)


def _run(
    recipe: "Recipe",
    output: Path | None,
    pdf: bool,
    terminal: Terminal,
    *,
    warnings: bool,
    verbose: bool = False,
) -> None:
    from extract.recipe import run_recipe

    with terminal:
        study = run_recipe(replace(recipe, pdf=pdf or recipe.pdf), terminal, output)
        if warnings:
            for name, notes in study.warnings.items():
                summaries.tell_warnings(notes, name, verbose=verbose)
        show_rows(study.headlines.items())
        tell("report", str(study.index))


def init(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="The data to look at.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="Write the recipe here.")
    ] = Path("study.toml"),
    *,
    values: o.Values,
    reading: o.Reading,
    terminal: o.OnTerminal,
) -> None:
    """Look at the data and write a commented recipe for "vth run"."""
    from extract.atomic import check_writable, replace_file
    from extract.recipe.starter import starter_recipe

    if output.exists():
        raise UsageError("this file exists already", "Choose another name with -o.", file=output)
    check_writable(output, folder=False)
    with terminal:
        text = starter_recipe(folder, output, reading, values, terminal)
        with replace_file(output) as path:
            path.write_text(text, encoding="utf-8")
        tell("", f'wrote {output}; read it, then "vth run {output}"')
