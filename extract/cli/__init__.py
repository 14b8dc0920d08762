"""The ``vth`` command. Each subcommand imports what it needs only when it runs."""

from __future__ import annotations

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from extract._version import __version__
from extract.cli import analyses, catalogue, curves, fits, inspect, studies
from extract.cli.app import app as open_app
from extract.cli.groups import with_groups
from extract.cli.terminal import tell
from extract.errors import UsageError, VthError, VthWarning

# Plain help: typer's rich help takes several times as long to appear.
app = typer.Typer(
    rich_markup_mode=None,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
_COMMANDS: dict[str, Callable[..., None]] = {
    "demo": studies.demo,
    "app": open_app,
    "inspect": inspect.inspect,
    "ingest": curves.ingest,
    "list": curves.list_curves,
    "extract": curves.extract,
    "fit": fits.fit,
    "compare": fits.compare,
    "analyse": analyses.analyse,
    "predict": fits.predict,
    "export": fits.export,
    "report": fits.report,
    "init": studies.init,
    "run": studies.run,
    "models": catalogue.models,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(with_groups(_command))
app.command("analyze", hidden=True)(with_groups(analyses.analyse))


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"vth-extract {__version__}")
        raise typer.Exit


@app.callback()
def _vth(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Threshold voltages and physical model fits from transistor I_D-V_GS sweeps.

    Try "vth demo", then "vth app FOLDER" or "vth extract FOLDER -o report". A SOURCE is a data
    file, a folder, a glob or a store.
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command. Exit 0 on success, 1 on bad data or a failed fit, 2 on a wrong call."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    atexit.register(gc.freeze)  # A last search for cycles would only delay the exit.
    words = list(sys.argv[1:] if arguments is None else arguments)
    try:
        with warnings.catch_warnings(action="always", category=VthWarning):
            warnings.showwarning = lambda message, *_, **__: tell("note", str(message))
            app(words, prog_name="vth", obj=words)
    except VthError as error:
        tell("error", str(error))
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except MemoryError:
        remedy = (
            "Give fewer files at a time, or --jobs 1. No store or report was left half written."
        )
        tell("error", str(VthError("the computer ran out of memory", remedy)))
        sys.exit(1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        remedy = "Check the path, its permissions and the free space."
        tell(
            "error", str(VthError(error.strerror or str(error), remedy, file=error.filename or ""))
        )
        sys.exit(1)
