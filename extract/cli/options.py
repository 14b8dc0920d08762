"""The options that commands share, and their translation into each stage's settings."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from extract.cli.groups import Group
from extract.cli.terminal import Terminal
from extract.errors import UsageError

if TYPE_CHECKING:
    from extract.fitting import FitSettings
    from extract.io import ReadOptions
    from extract.threshold import Settings


def text(flag: str, metavar: str, help: str) -> Any:
    return Option(flag, metavar=metavar, help=help, show_default=False)


Sources = Annotated[
    list[str], Argument(metavar="SOURCE", help="Data files, folders, globs or stores.")
]
Where = Annotated[
    str | None, text("--where", "CONDITION", 'Select rows: "w_um == 10 and abs(vds) < 0.2".')
]
Csv = Annotated[str | None, text("--csv", "FILE", "Write every column as CSV; - is the output.")]
Folder = Annotated[
    Path | None, Option("--output", "-o", metavar="DIR", help="Write a report to this folder.")
]
Pdf = Annotated[bool, Option("--pdf", help="Add report.pdf, and each figure as PDF and PNG.")]
Save = Annotated[
    str | None, text("--save", "NAME", "Keep the result, under this name, in the source store.")
]
KnownProfile = Annotated[
    Path | None,
    text("--known-profile", "FILE", "Draw this profile (depth_um, nsub_cm3) over the fitted one."),
]


def pairs(flag: str, items: list[str] | None, *, bare: bool = False) -> dict[str, str]:
    """Split repeated NAME=VALUE options. With ``bare``, the value may be left out."""
    found: dict[str, str] = {}
    for item in items or []:
        name, equals, value = (part.strip() for part in item.partition("="))
        if not name or not (value or (bare and not equals)):
            raise UsageError(f"{flag} '{item}' lacks a name or a value", "Write NAME=VALUE.")
        if found.setdefault(name, value) != value:
            raise UsageError(f"{flag} gives {name} two values", "Keep one.")
    return found


def number(flag: str, value: str) -> float | None:
    """The number that was typed, or None for nothing."""
    try:
        parsed = float(value) if value else None
    except ValueError:
        parsed = math.nan
    if parsed is not None and not math.isfinite(parsed):
        raise UsageError(
            f"{flag} needs a number, not '{value}'", "Write it as in 0.05 or 2e17, with no unit."
        )
    return parsed


def _number_or_text(value: str) -> float | str:
    try:
        return float(value) if "_" not in value and math.isfinite(float(value)) else value
    except ValueError:
        return value


def _values(
    set_: Annotated[
        list[str] | None,
        text("--set", "NAME=VALUE", "A known value: fixes a parameter, or describes the curves."),
    ] = None,
) -> dict[str, float | str]:
    names = ("device", "folder", "file")
    given = pairs("--set", set_)
    return {k: v if k in names else _number_or_text(v) for k, v in given.items()}


def _reading(
    column: Annotated[
        list[str] | None, text("--column", "ROLE=HEADER", "Name a column's role: vgs=V2.")
    ] = None,
    pattern: Annotated[
        str | None, text("--pattern", "PATTERN", 'Read file names: "{device}_L{l_um}".')
    ] = None,
    devices: Annotated[
        str | None, text("--devices", "FILE", "A table of what is known of each file or device.")
    ] = None,
    encoding: Annotated[
        str | None, text("--encoding", "NAME", "The text encoding, where it is ambiguous.")
    ] = None,
    decimal: Annotated[
        str | None, text("--decimal", ".|,", "The decimal mark, where it is ambiguous.")
    ] = None,
) -> "ReadOptions":
    from extract.io import ReadOptions

    return ReadOptions(
        columns=pairs("--column", column),
        pattern=pattern,
        devices=devices,
        encoding=encoding,
        decimal=decimal,
    )


def _terminal(
    jobs: Annotated[
        int | None,
        Option("--jobs", "-j", min=1, metavar="N", help="Cores to use. Default: all, if it pays."),
    ] = None,
    scheduler: Annotated[
        str | None, text("--scheduler", "ADDRESS", "Work on this Dask cluster.")
    ] = None,
) -> Terminal:
    return Terminal(jobs, scheduler)


def _extraction(
    method: Annotated[
        str,
        Option(
            "--method",
            metavar="METHOD",
            help="auto, max-gm, sqrt, constant-current, second-derivative, y-function, "
            "gm-over-id, keithley, deckbuild, or all to compare them.",
        ),
    ] = "auto",
    smoothing: Annotated[
        str, Option("--smoothing", metavar="auto|off|VOLTS", help="The smoothing window.")
    ] = "auto",
    no_vds_correction: Annotated[
        bool, Option("--no-vds-correction", help="Don't subtract V_DS/2.")
    ] = False,
    current: Annotated[
        float | None, text("--current", "AMPERES", "The constant-current level, times W/L.")
    ] = None,
    absolute_current: Annotated[
        bool, Option("--absolute-current", help="Don't multiply --current by W/L.")
    ] = False,
) -> "Settings":
    from extract.threshold import Settings

    return Settings(
        method=method,
        smoothing=_number_or_text(smoothing),
        vds_correction=not no_vds_correction,
        current=current,
        per_square=not absolute_current,
    )


def _model_options(
    form: Annotated[
        str | None,
        text(
            "--form",
            "exact|paper",
            "Solve the paper's starting equation (default), or use its closed form.",
        ),
    ] = None,
    profile: Annotated[
        str | None, text("--profile", "KIND", 'The doping profile; see "vth models MODEL".')
    ] = None,
    radius_law: Annotated[
        str | None, text("--radius-law", "corner|fillet", "How a groove's radius follows its size.")
    ] = None,
) -> dict[str, str]:
    given = {"form": form, "profile": profile, "radius_law": radius_law}
    return {name: value for name, value in given.items() if value is not None}


def _fit_settings(
    free: Annotated[
        list[str] | None, text("--free", "NAME[=START]", "Vary a parameter, beside the usual ones.")
    ] = None,
    bound: Annotated[
        list[str] | None,
        text("--bound", "NAME=LOW:HIGH", "Limit a parameter; an end may be empty."),
    ] = None,
    constrain: Annotated[
        list[str] | None, text("--constrain", "NAME=FORMULA", "Tie it to others: s2=0.1*s1.")
    ] = None,
    weights: Annotated[
        str, Option("--weights", metavar="none|stderr|area", help="How to weight the points.")
    ] = "none",
    loss: Annotated[
        str, Option("--loss", metavar="linear|robust", help="robust lets outliers pull less.")
    ] = "linear",
    keep_flagged: Annotated[
        bool, Option("--keep-flagged", help="Also fit curves with a serious flag.")
    ] = False,
    intervals: Annotated[
        bool, Option("--intervals", help="Add profile-likelihood and bootstrap intervals.")
    ] = False,
    no_cross_validate: Annotated[
        bool, Option("--no-cross-validate", help="Skip the leave-one-geometry-out error.")
    ] = False,
    starts: Annotated[int | None, text("--starts", "N", "Starts of the global search.")] = None,
    seed: Annotated[int, Option("--seed", metavar="N", help="Seeds the random draws.")] = 0,
) -> "FitSettings":
    from extract.fitting import FitSettings

    bounds = {}
    for name, ends in pairs("--bound", bound).items():
        low, colon, high = ends.partition(":")
        if not colon:
            raise UsageError(f"--bound {name}={ends} has no colon", "Write NAME=LOW:HIGH.")
        bounds[name] = number("--bound", low), number("--bound", high)
    return FitSettings(
        free={k: number("--free", v) for k, v in pairs("--free", free, bare=True).items()},
        bounds=bounds,
        constraints=pairs("--constrain", constrain),
        weights=weights,
        loss=loss,
        keep_flagged=keep_flagged,
        intervals=intervals,
        cross_validate=not no_cross_validate,
        starts=starts,
        seed=seed,
    )


Values = Annotated[dict[str, float | str], Group(_values)]
Reading = Annotated["ReadOptions", Group(_reading)]
OnTerminal = Annotated[Terminal, Group(_terminal)]
Extracting = Annotated["Settings", Group(_extraction)]
ModelOptions = Annotated[dict[str, str], Group(_model_options)]
Fitting = Annotated["FitSettings", Group(_fit_settings)]
