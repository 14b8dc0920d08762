"""The commands that work on models: fit, compare, predict, export and report."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from extract.cli import options as o
from extract.cli import summaries
from extract.cli.curves import check_outputs
from extract.cli.output import say, show_table, spare_inputs, write_table
from extract.cli.terminal import Terminal, tell

if TYPE_CHECKING:
    from extract.workflow.data import Data
    from extract.workflow.fits import Fitted, Job


def fit(
    context: typer.Context,
    model: Annotated[str, typer.Argument(metavar="MODEL", help='One of those in "vth models".')],
    sources: o.Sources,
    output: o.Folder = None,
    *,
    where: o.Where,
    values: o.Values,
    choices: o.ModelOptions,
    settings: o.Fitting,
    by: o.By,
    known_profile: o.KnownProfile = None,
    pdf: o.Pdf = False,
    save: o.Save = None,
    verbose: o.Verbose = False,
    edits: o.Edits,
    extraction: o.Extracting,
    reading: o.Reading,
    terminal: o.OnTerminal,
) -> None:
    """Fit a model to curves or to a table of V_th."""
    from extract import fitting, store
    from extract.models import get_model
    from extract.workflow.data import Data
    from extract.workflow.fits import Job, read_profile, results_of, write_report

    check_outputs(sources, save, output, pdf)
    job = Job([get_model(model, **choices)], replace(settings, values=values), where, by)
    profile = read_profile(known_profile) if known_profile else None
    with terminal:
        fitted = _carry_out(
            job, Data(sources, reading, extraction, edits), terminal, context, verbose
        )
        if save:
            for label, result in results_of(fitted).items():
                name = f"{save} {label}".strip()
                hashes = result.provenance["inputs"].values()
                replaced = store.save_fit(sources[0], name, fitting.to_json(result), hashes)
                summaries.tell_saved(sources[0], name, replaced)
        if output:
            tell("report", str(write_report(fitted, output, pdf=pdf, known_profile=profile)))


def compare(
    context: typer.Context,
    models: Annotated[
        str,
        typer.Argument(
            metavar="MODELS", help="Joined by commas, each with any variant: grooved,grooved:paper."
        ),
    ],
    sources: o.Sources,
    output: o.Folder = None,
    *,
    where: o.Where,
    values: o.Values,
    choices: o.ModelOptions,
    settings: o.Fitting,
    pdf: o.Pdf = False,
    verbose: o.Verbose = False,
    edits: o.Edits,
    extraction: o.Extracting,
    reading: o.Reading,
    terminal: o.OnTerminal,
) -> None:
    """Rank models and forms on the same points."""
    from extract.workflow.data import Data
    from extract.workflow.fits import Job, models_to_compare, write_report

    check_outputs(sources, None, output, pdf)
    job = Job(
        models_to_compare(models.split(","), choices), replace(settings, values=values), where
    )
    with terminal:
        fitted = _carry_out(
            job, Data(sources, reading, extraction, edits), terminal, context, verbose
        )
        if output:
            tell("report", str(write_report(fitted, output, pdf=pdf)))


def _carry_out(
    job: "Job", data: "Data", terminal: Terminal, context: typer.Context, verbose: bool
) -> "Fitted":
    fitted = job.run_on(
        job.collect(data, terminal), terminal, {"command": summaries.command_line(context)}
    )
    summaries.show_fitted(fitted, verbose=verbose)
    return fitted


def predict(
    source: Annotated[
        str, typer.Argument(metavar="MODEL|fit.json", help="A model's name, or a saved fit.")
    ],
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="A row for each device and bias.")],
    csv: o.Csv = None,
    *,
    where: o.Where,
    values: o.Values,
    choices: o.ModelOptions,
    reading: o.Reading,
) -> None:
    """Compute V_th, or I_D, for the rows of a table."""
    from extract import fitting
    from extract.selection import select
    from extract.workflow.points import read_points
    from extract.workflow.saved import model_or_fit

    spare_inputs(csv, [source, table])
    predictor = model_or_fit(source, choices)
    points = select(read_points(table, reading, Terminal()), where)
    rows, notes = fitting.predict(predictor, points, values)
    if csv:
        write_table(rows, csv)
    else:
        show_table(rows)
    summaries.tell_warnings(notes, verbose=True)


def export(
    source: Annotated[Path, typer.Argument(metavar="fit.json", help="A saved fit.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Default: the output.")
    ] = None,
    name: Annotated[
        str | None, o.text("--name", "NAME", "Which fit in a store; otherwise as --model-name.")
    ] = None,
    model_name: Annotated[
        str | None, o.text("--model-name", "NAME", "What the netlist is to call the model.")
    ] = None,
) -> None:
    """Write a SPICE model card, or a fitted V_th as a function."""
    from extract.atomic import replace_file
    from extract.fitting import export_spice
    from extract.spelling import spelled_for
    from extract.store import is_store
    from extract.workflow.saved import saved_fit

    spare_inputs(output, [source])
    if not is_store(source):
        name, model_name = None, model_name or name
    result = saved_fit(source, name)
    with spelled_for("command"):
        text = export_spice(result, name=model_name)
    summaries.tell_warnings(result.warnings, guesses=True, verbose=True)
    if output is None or str(output) == "-":
        say(text.rstrip("\n"))
        return
    with replace_file(output) as path:
        path.write_text(text, encoding="utf-8")
    tell("", f"wrote {output}")


def report(
    source: Annotated[
        Path, typer.Argument(metavar="fit.json|STORE", help="A saved fit, or a store.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Write it here.")],
    name: Annotated[str | None, o.text("--name", "NAME", "Which result in the store.")] = None,
    known_profile: o.KnownProfile = None,
    pdf: o.Pdf = False,
) -> None:
    """Rebuild a report from a saved fit or extraction."""
    from extract.workflow.fits import read_profile
    from extract.workflow.saved import rebuild_report

    check_outputs([], None, output, pdf)
    profile = read_profile(known_profile) if known_profile else None
    page = rebuild_report(source, name, output, Terminal(), pdf=pdf, known_profile=profile)
    tell("report", str(page))
