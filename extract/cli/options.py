"""The arguments and options that several commands take."""

from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from extract import options as shared
from extract.cli.groups import Group, keyword
from extract.cli.terminal import Terminal
from extract.workflow import settings

if TYPE_CHECKING:
    from collections.abc import Sequence

    from extract.edits import Edit
    from extract.fitting import FitSettings
    from extract.io import ReadOptions
    from extract.threshold import Settings


def text(flag: str, metavar: str, help: str) -> Any:
    return Option(flag, metavar=metavar, help=help, show_default=False)


def _single(option: shared.Option) -> Group:
    return Group([option], itemgetter(option.name))


Sources = Annotated[
    list[str], Argument(metavar="SOURCE", help="Data files, folders, globs or stores.")
]
Csv = Annotated[str | None, text("--csv", "FILE", "Write every column as CSV; - is the output.")]
Folder = Annotated[
    Path | None, Option("--output", "-o", metavar="DIR", help="Write a report to this folder.")
]
Pdf = Annotated[bool, Option("--pdf", help="Add report.pdf, and each figure as PDF and PNG.")]
Verbose = Annotated[
    bool, Option("--verbose", "-v", help="Print every warning, and all that a summary leaves out.")
]
Save = Annotated[
    str | None, text("--save", "NAME", "Keep the result, under this name, in the source store.")
]
KnownProfile = Annotated[
    Path | None,
    text("--known-profile", "FILE", "Draw this profile (depth_um, nsub_cm3) over the fitted one."),
]

Where = Annotated[str | None, _single(shared.WHERE)]
By = Annotated[str | None, _single(shared.BY)]
KeepFlagged = Annotated[bool, _single(shared.KEEP_FLAGGED)]
Edits = Annotated[
    "Sequence[Edit]", Group([shared.EDITS], lambda given: settings.edits(given["edits"]))
]
Sweeps = Annotated[str, _single(shared.SWEEPS)]
Values = Annotated[dict[str, float | str], _single(shared.VALUES)]
Reading = Annotated["ReadOptions", Group(shared.READING, settings.reading)]
Extracting = Annotated["Settings", Group(shared.EXTRACTION, settings.extraction)]
Fitting = Annotated["FitSettings", Group(shared.FITTING, settings.fitting)]
ModelOptions = Annotated[dict[str, str], Group(shared.MODEL, partial(shared.pick, shared.MODEL))]
AnalysisOptions = Annotated[
    dict[str, Any], Group(shared.ANALYSIS, partial(shared.pick, shared.ANALYSIS))
]

_JOBS = Option("--jobs", "-j", min=1, metavar="N", help="Cores to use. Default: all, if it pays.")
_WORKERS = (
    keyword("jobs", int | None, _JOBS),
    keyword("scheduler", str | None, text("--scheduler", "ADDRESS", "Work on this Dask cluster.")),
)
OnTerminal = Annotated[Terminal, Group((), lambda given: Terminal(**given), _WORKERS)]
