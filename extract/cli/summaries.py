"""What the terminal shows of each kind of result."""

from __future__ import annotations

import shlex
import shutil
import sys
import textwrap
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
    from extract.fitting import FitResult, GroupFits
    from extract.wording.overview import Overview
    from extract.workflow.fits import Fitted

_CONDITIONS = ["polarity", "w_um", "l_um", "temp_k", "vds", "vbs"]
#: A paragraph is hard to read in longer lines than this.
_WIDEST = 100
#: So many parameters of each group fit into that width.
_GROUP_COLUMNS = 4
_DOUBT_KEY = "? can't be quoted"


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
    """The count, the V_DS/2 correction, and what the flags mean: the first three, or all."""
    from extract.threshold import FLAGS
    from extract.wording.overview import WARNINGS_SHOWN, flag_notes

    empty = int(table["vth"].isna().sum())
    corrected = bool((table["vds_correction"].abs() > 0).any())
    correction = (
        "V_DS/2 is subtracted where the method calls for it (column vds_correction)"
        if corrected
        else "V_DS/2 is not subtracted"
    )
    lacking = f", {plural(empty, 'row')} with no threshold" if empty else ""
    tell("", f"{plural(table.index.nunique(), 'curve')}{lacking}; {correction}")
    notes = flag_notes(table["flags"], FLAGS.values(), "row")
    shown = len(notes) if verbose else WARNINGS_SHOWN
    for note in notes[:shown]:
        tell("warning" if note.values["serious"] else "note", f"{note.code} {note.message}")
    _tell_folded(notes[shown:], "", "flag")


def tell_warnings(
    notes: Iterable[Note], label: str = "", *, guesses: bool = False, verbose: bool = False
) -> None:
    """A result's costliest warnings, one for each cause, or with ``verbose`` all of them.

    Its ``guesses`` were told already, if its files were read just now.
    """
    from extract.wording.overview import ranked, split_notes

    ordered = ranked(note for note in notes if guesses or not is_guess(note.code))
    shown, folded = (ordered, []) if verbose else split_notes(ordered)
    prefix = f"{label}: " if label else ""
    for note in shown:
        tell("warning", f"{prefix}{note.message} [{note.code}]")
    _tell_folded(folded, prefix, "warning")


def _tell_folded(notes: list[Note], prefix: str, noun: str) -> None:
    if notes:
        codes = " ".join(dict.fromkeys(f"[{note.code}]" for note in notes))
        tell("note", f"{prefix}--verbose shows {plural(len(notes), f'more {noun}')}: {codes}")


def show_fitted(fitted: Fitted, *, verbose: bool = False) -> None:
    """The fitted values, the verdict and the first warnings. ``verbose`` adds all the rest."""
    from extract.fitting import FitResult, GroupFits
    from extract.fitting.verdict_several import overview_of

    overview = overview_of(fitted)
    if isinstance(fitted, FitResult):
        _show_fit(fitted, overview, verbose)
        tell_warnings(fitted.warnings if verbose else overview.notes, verbose=verbose)
        return
    if isinstance(fitted, GroupFits) and not verbose:
        _show_groups(fitted)
    else:
        show_table(fitted.summary if isinstance(fitted, GroupFits) else fitted.table)
    _say_wrapped(" ".join(overview.sentences))
    if verbose:
        for label, result in fitted.fits.items():
            tell_warnings(result.warnings, str(label), verbose=True)
    else:  # A fit that failed was told as an error when it did.
        tell_warnings(note for note in overview.notes if note.code != "failed")


def show_analysis(result: AnalysisResult, *, verbose: bool = False) -> None:
    """An analysis's values and verdict, without its warnings."""
    say("\n".join(map(printable, result.summary(verbose=verbose).split("\n"))))


def _show_fit(result: FitResult, overview: Overview, verbose: bool) -> None:
    from extract.fitting import verdict
    from extract.models.base import own_presentation

    say(printable(verdict.headline(result)))
    if verbose:
        show_rows(verdict.estimate_rows(result), indent="  ")
    elif own_presentation(result.model, "overview"):
        show_rows([(value.value, value.label) for value in overview.values], indent="  ")
    else:
        _show_fitted_values(result)
    _say_wrapped(" ".join(overview.sentences))
    if verbose:
        for line in [*verdict.verdict_lines(result), *verdict.drift_lines(result)]:
            say(printable(line))


def _show_fitted_values(result: FitResult) -> None:
    """Each value with its total error. Those of each gate length have a table of their own."""
    from extract.fitting import verdict
    from extract.wording.phrases import symbol_of

    doubts, estimates = verdict.doubts(result), verdict.listed(result) | verdict.outcomes(result)
    families = verdict.length_families(result)
    in_table = {q for family in families for q in family.members.values()}
    rows = []
    for q in (q for q in doubts if q not in in_table or estimates[q].intervals):
        estimate = estimates[q]
        value = f"{verdict.value_text(estimate)} {q.unit}"
        remark = "? " * bool(doubts[q]) + "tied" * (estimate.status == "constrained")
        remark = estimate.status if estimate.total_error is None else remark
        rows.append([q.name, symbol_of(q), value, remark, verdict.intervals(estimate)])
    show_rows(rows, indent="  ")
    if families:
        lengths = sorted({length for family in families for length in family.members})
        columns = [["L (µm)", *(f"{length:g}" for length in lengths)]]
        for family in families:
            unit = verdict.column_unit(family, result)
            cells = {
                length: verdict.value_text(estimates[q], unit.factor).replace(" ", "")
                + "?" * (doubts.get(q) != "")
                for length, q in family.members.items()
            }
            head = symbol_of(family.term) + unit.suffix
            columns.append([head, *(cells.get(length, "") for length in lengths)])
        say()
        show_rows(zip(*columns, strict=True), indent="  ")
    if any(doubts.values()) or in_table - set(doubts):
        say(f"  {_DOUBT_KEY}")


def _show_groups(groups: GroupFits) -> None:
    """A row for each group, with its RMS error and its first few values with their total errors."""
    from extract.fitting import verdict
    from extract.fitting.verdict_several import fitted_quantities
    from extract.wording.numbers import misfit

    fitted = fitted_quantities(groups)
    names = [q.name for q in fitted[:_GROUP_COLUMNS]]
    rows = [[groups.by, "n_points", "rms", *names]]
    for label, result in groups.fits.items():
        estimates = result.parameters
        marks = {q.name: "?" * bool(why) for q, why in verdict.doubts(result).items()}
        cells = [verdict.value_text(estimates[n]) + marks[n] if n in marks else "" for n in names]
        rows.append([label, str(result.n_points), misfit(result.rms, result.model.output), *cells])
    show_rows(rows)
    if any(cell.endswith("?") for row in rows[1:] for cell in row[3:]):
        say(_DOUBT_KEY)
    if rest := len(fitted) - len(names):
        say(f"--verbose shows {plural(rest, 'more parameter')}.")


def _say_wrapped(text: str) -> None:
    """A paragraph between blank lines, broken to the terminal's width if there is a terminal."""
    text = printable(text)
    if sys.stdout.isatty():
        text = textwrap.fill(text, min(shutil.get_terminal_size().columns, _WIDEST))
    say(f"\n{text}\n")
    sys.stdout.flush()  # Warnings follow on standard error, which may go to the same file.
