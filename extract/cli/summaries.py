"""What the terminal shows of each kind of result."""

from __future__ import annotations

import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from extract.cli.output import say, show_rows, show_table
from extract.cli.terminal import is_guess, printable, tell
from extract.errors import Note, plural

if TYPE_CHECKING:
    import pandas as pd

    from extract.analyses import AnalysisResult
    from extract.batch import Outcome
    from extract.fitting import FitResult
    from extract.workflow.fits import Fitted

_CONDITIONS = ["polarity", "w_um", "l_um", "temp_k", "vds", "vbs"]


def command_line(context: typer.Context) -> str:
    """The command as it was typed, for a report to say how to repeat it."""
    return shlex.join(["vth", *(context.obj or [])])


def ingested(outcome: Outcome, store: str | Path) -> str:
    return (
        f"{store}: {plural(outcome.n_curves, 'curve')} written; "
        f"{plural(outcome.added, 'file')} added, {outcome.replaced} replaced, "
        f"{outcome.unchanged} unchanged"
    )


def tell_saved(store: str, name: str, replaced: bool) -> None:
    tell("", f"saved as '{name}' in {store}{', in place of the earlier one' if replaced else ''}")


def curve_view(table: pd.DataFrame, last: list[str]) -> pd.DataFrame:
    """The columns that tell these curves apart, then ``last``. CSV has all of them."""
    from extract.curves import DRAIN_DRIVE
    from extract.labels import history_columns

    telling = [name for name in ("direction", "id_unit") if table[name].nunique() > 1]
    telling += [*history_columns(table), *([DRAIN_DRIVE] if DRAIN_DRIVE in table else [])]
    several = (table.groupby("file")["device"].nunique() > 1).any()
    names = table["file"].map(lambda file: Path(file).name)
    distinct = names.nunique() == table["file"].nunique()
    view = table.assign(file=names) if distinct else table
    return view[["file", *(["device"] if several else []), *_CONDITIONS, *telling, *last]]


def threshold_view(table: pd.DataFrame) -> pd.DataFrame:
    view = curve_view(table, ["method", "vth", "vth_stderr", "flags"])
    return view.assign(
        vth=view["vth"].map("{:.5f}".format, na_action="ignore"),
        vth_stderr=view["vth_stderr"].map("{:.2g}".format, na_action="ignore"),
    )


def tell_extraction(table: pd.DataFrame, *, verbose: bool = False) -> None:
    """The count, the V_DS/2 correction, and what each flag that was raised means."""
    from extract.threshold import FLAGS

    empty = int(table["vth"].isna().sum())
    corrected = bool((table["vds_correction"].abs() > 0).any())
    correction = (
        "V_DS/2 is subtracted where the method calls for it (column vds_correction)"
        if corrected
        else "V_DS/2 is not subtracted"
    )
    lacking = f", {plural(empty, 'row')} with no threshold" if empty else ""
    tell("", f"{plural(table.index.nunique(), 'curve')}{lacking}; {correction}")
    counts = table["flags"].value_counts()
    for flag in FLAGS.values():
        rows = sum(n for names, n in counts.items() if flag.name in str(names).split(";"))
        if rows:
            message = f"{flag.name} ({plural(rows, 'row')}): {flag.meaning} {flag.remedy}"
            tell("warning" if flag.serious else "note", message)


def tell_warnings(
    notes: Iterable[Note], label: str = "", *, guesses: bool = False, verbose: bool = False
) -> None:
    """A result's warnings. Its ``guesses`` were told already, if its files were read just now."""
    for note in (note for note in notes if guesses or not is_guess(note.code)):
        tell("warning", f"{f'{label}: ' if label else ''}{note.message} [{note.code}]")


def show_fitted(fitted: Fitted, *, verbose: bool = False) -> None:
    from extract.fitting import FitResult, GroupFits

    if isinstance(fitted, FitResult):
        _show_fit(fitted)
        tell_warnings(fitted.warnings)
        return
    show_table(fitted.summary if isinstance(fitted, GroupFits) else fitted.table)
    for label, result in fitted.fits.items():
        tell_warnings(result.warnings, str(label))


def _show_fit(result: FitResult) -> None:
    from extract.fitting import verdict

    say(verdict.headline(result))
    show_rows(verdict.estimate_rows(result), indent="  ")
    for line in verdict.verdict_lines(result):
        say(printable(line))


def show_analysis(result: AnalysisResult, *, verbose: bool = False) -> None:
    """An analysis's values and verdict, without its warnings."""
    say("\n".join(map(printable, result.summary().split("\n"))))
