"""The command that analyses thresholds and curves."""

from dataclasses import replace
from typing import Annotated

import typer

from extract.cli import options as o
from extract.cli import summaries
from extract.cli.curves import check_outputs
from extract.cli.output import spare_inputs, write_table
from extract.cli.terminal import tell


def analyse(
    context: typer.Context,
    kind: Annotated[
        str,
        typer.Argument(metavar="KIND", help="resistance, temperature, mismatch, drift or output."),
    ],
    sources: o.Sources,
    output: o.Folder = None,
    csv: o.Csv = None,
    pdf: o.Pdf = False,
    verbose: o.Verbose = False,
    *,
    where: o.Where,
    by: o.By,
    keep_flagged: o.KeepFlagged,
    values: o.Values,
    chosen: o.AnalysisOptions,
    edits: o.Edits,
    extraction: o.Extracting,
    reading: o.Reading,
    terminal: o.OnTerminal,
) -> None:
    """Find series resistance, dV_th/dT, mismatch, drift, or output conductance and gain."""
    from extract.workflow.analyses import AnalysisJob, write_report
    from extract.workflow.data import Data

    check_outputs(sources, None, output, pdf, csv)
    job = AnalysisJob(kind, chosen, where, by, keep_flagged)
    with terminal:
        found = job.collect(
            Data(sources, replace(reading, values=values), extraction, edits), terminal
        )
        spare_inputs(csv, [reading.devices, *found.files])
        result = job.run(found, terminal, {"command": summaries.command_line(context)})
        if csv:
            write_table(result.table, csv)
        if csv != "-":
            summaries.show_analysis(result, verbose=verbose)
        summaries.tell_warnings(result.warnings, verbose=verbose)
        if output:
            tell("report", str(write_report(result, output, pdf=pdf)))
