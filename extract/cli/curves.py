"""The commands that work on curves: ingest, list and extract."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from extract.cli import options as o
from extract.cli import summaries
from extract.cli.output import say, show_table, spare_inputs, write_table
from extract.cli.terminal import tell
from extract.errors import UsageError, plural

if TYPE_CHECKING:
    import pandas as pd

    from extract.devices import Transistors


def ingest(
    sources: o.Sources,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="STORE", help="The HDF5 store to add to.")
    ],
    values: o.Values,
    reading: o.Reading,
    terminal: o.OnTerminal,
) -> None:
    """Add curves to an HDF5 store."""
    from extract.workflow.data import Data

    with terminal:
        outcome = Data(sources, replace(reading, values=values)).ingest(output, terminal)
        say(summaries.ingested(outcome, output))
        if outcome.n_drain_sweeps:
            tell("", f"{plural(outcome.n_drain_sweeps, 'drain sweep')} written too")


def list_curves(
    sources: o.Sources,
    csv: o.Csv = None,
    *,
    sweeps: o.Sweeps,
    where: o.Where,
    values: o.Values,
    reading: o.Reading,
    terminal: o.OnTerminal,
) -> None:
    """Show the curves, the transistor that each is of, and what was inferred."""
    from extract import batch, devices, store
    from extract.selection import select

    with terminal:
        reading = replace(reading, values=values)
        table, outcome = batch.list_sources(
            sources, reading, terminal.executor, terminal.progress, sweeps
        )
        terminal.account_for(outcome, found=len(table) > 0, table=table)
        spare_inputs(csv, [reading.devices, *table["file"].unique()])
        table = select(table, where)
        grouping = devices.transistors(table)
        if csv:
            write_table(table, csv)
        else:
            show_table(_listing(table, grouping, batch.SWEPT[sweeps]))
        terminal.notes(grouping.notes)
        counts = [
            plural(len(table), "curve" if sweeps == "gate" else "drain sweep"),
            plural(table["file"].nunique(), "file"),
            plural(len(grouping), "transistor"),
        ]
        tell("", "{} in {}, of {}".format(*counts))
        for source in filter(store.is_store, sources):
            for saved in store.saved(source).itertuples():
                stale = " (its curves have changed since)" if saved.stale else ""
                tell("", f"{source} holds the saved {saved.kind} '{saved.name}'{stale}")


def _listing(table: "pd.DataFrame", grouping: "Transistors", swept: str) -> "pd.DataFrame":
    """The curves' conditions, led by the transistor that each is taken to be of."""
    view = summaries.curve_view(table, ["n_points", f"{swept}_min", f"{swept}_max", "inferred"])
    if swept == "vds":
        view = view.rename(columns={"vds": "vgs"}).assign(vgs=table["vgs"])
    view = view.drop(columns="device", errors="ignore")
    view.insert(1, "transistor", grouping.names)
    return view


def extract(
    context: typer.Context,
    sources: o.Sources,
    csv: o.Csv = None,
    output: o.Folder = None,
    pdf: o.Pdf = False,
    save: o.Save = None,
    verbose: o.Verbose = False,
    *,
    where: o.Where,
    edits: o.Edits,
    extraction: o.Extracting,
    values: o.Values,
    reading: o.Reading,
    terminal: o.OnTerminal,
) -> None:
    """Extract V_th, with its error and flags, from each curve."""
    from extract import devices, store, threshold
    from extract.selection import select
    from extract.workflow.data import Data

    check_outputs(sources, save, output, pdf, csv)
    data = Data(sources, replace(reading, values=values), extraction, edits)
    with terminal:
        found = data.thresholds(terminal, drain=output is not None)
        spare_inputs(csv, [reading.devices, *found.table["file"].unique()])
        table = select(found.table, where)
        if csv:
            write_table(table, csv)
        else:
            show_table(summaries.threshold_view(table))
        terminal.notes(devices.disagreements(table, threshold.RESULT_COLUMNS))
        summaries.tell_extraction(table, verbose=verbose)
        if save:
            how = asdict(extraction) | ({"edits": found.edits} if found.edits else {})
            replaced = store.save_extraction(sources[0], save, table, how)
            summaries.tell_saved(sources[0], save, replaced)
        if output:
            provenance = {"command": summaries.command_line(context)}
            tell("report", str(data.report(found, table, output, pdf=pdf, provenance=provenance)))


def check_outputs(
    sources: list[str], save: str | None, output: Path | None, pdf: bool, csv: str | None = None
) -> None:
    """Refuse, before any work, a result that would have nowhere to go."""
    from extract.atomic import check_writable
    from extract.store import is_store

    if save and not (len(sources) == 1 and is_store(sources[0])):
        raise UsageError(
            "--save needs one store as the only source",
            'Make one first with "vth ingest SOURCE... -o lab.h5".',
        )
    if pdf and not output:
        raise UsageError("--pdf needs a report folder", "Add -o DIR.")
    if output and output.is_file():
        raise UsageError("this is a file, and -o needs a folder", "Choose another.", file=output)
    if output:
        check_writable(output, folder=True)
    if save:
        check_writable(sources[0], folder=False)
    if csv and csv != "-":
        check_writable(csv, folder=False)
