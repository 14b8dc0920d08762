"""What every analysis shares: screening the rows, grouping them, the table and the warnings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from extract import devices, threshold
from extract.analyses import series
from extract.analyses.base import (
    NOT_NEEDED,
    Analysis,
    Finding,
    Options,
    Row,
    Study,
    drain_numbers,
    faults,
    has_flag,
    is_drain_sweep,
)
from extract.analyses.result import AnalysisResult
from extract.analyses.wording import ENDINGS, row_names
from extract.curves import Curves
from extract.errors import DataError, Note, VthError, plural
from extract.guesses import guess_notes
from extract.labels import join_tables, label_texts
from extract.messages import Remedy, sentence
from extract.selection import select
from extract.vocabulary import Term
from extract.wording.overview import ranked


def analyse(
    analysis: Analysis,
    table: pd.DataFrame,
    options: Options | None = None,
    *,
    where: str | None = None,
    by: str | None = None,
    keep_flagged: bool = False,
    curves: Callable[[ArrayLike], Curves] | None = None,
    drain: Curves | None = None,
    settings: threshold.Settings | None = None,
) -> AnalysisResult:
    """Analyse a V_th table. ``curves`` gives the gate sweeps whose numbers are the table's index.

    A series or a group that can't be analysed is left out. It is an error only if all are.
    """
    options = analysis.settle(options or {})
    rows, notes = rows_for(analysis, table, drain, where, has_curves=curves is not None)
    reasons = screen(analysis, rows, keep_flagged=keep_flagged)
    # Gate sweeps that only stand beside drain sweeps count neither as used nor as left out.
    counted = pd.Series(is_drain_sweep(rows) | (analysis.sweeps != "drain"))
    study = Study(rows, curves, settings or threshold.Settings(), drain, keep_flagged)
    found: list[tuple[dict[str, Any], Finding]] = []
    failures: dict[str, VthError] = {}
    for label, part in _groups(rows, by).items():
        if not counted[part.index].any():
            continue
        try:
            kept = part[reasons[part.index] == ""]
            if not counted[kept.index].any():
                raise _none_usable(analysis, part[counted[part.index]], reasons)
            grouping = analysis.divide(kept, options)
            counted[kept.index[grouping.numbers == NOT_NEEDED]] = False
            keys = list(dict.fromkeys([*([by] if by else []), *grouping.keys]))
            notes += grouping.notes
            kept = kept.assign(**grouping.names)
            found += _measure(
                analysis, replace(study, table=kept), grouping, keys, options, reasons
            )
        except DataError as error:
            failures[label] = error
            reasons[part.index] = reasons[part.index].replace("", error.cause)
    if not found:
        raise next(iter(failures.values()))
    names = _names([key for key, _ in found], by)
    findings = [found[k][1] for k in names.index]
    result_table, names, keys = _tabulate(names, findings, analysis.terms(options))
    used, gone = rows[counted & (reasons == "")], counted & (reasons != "")
    warnings = [
        *{note.code: note for note in notes}.values(),
        *_merged(findings, row_names(names)),
        *guess_notes(used),
        *_kept_flagged(used if keep_flagged else used[:0]),
        *_left_out(reasons[counted], analysis.counts),
    ]
    return AnalysisResult(
        kind=analysis.name,
        table=result_table,
        warnings=ranked(warnings),
        left_out=rows[gone].drop(columns=series.CURVE).assign(reason=reasons[gone]),
        failures=failures,
        options=options,
        by=by,
        n_points=len(used),
        provenance={"inputs": _hashes(rows)},
        analysis=analysis,
        keys=keys,
        findings=findings,
    )


def rows_for(
    analysis: Analysis,
    table: pd.DataFrame,
    drain: Curves | pd.DataFrame | None = None,
    where: str | None = None,
    *,
    has_curves: bool = False,
) -> tuple[pd.DataFrame, list[Note]]:
    """The selected rows of the kinds that an analysis wants, in a plain form and numbered from 0.

    ``drain`` is the drain sweeps, or their table. The notes say what was read from the names.
    """
    from extract.fitting.columns import plain_table

    swept = drain.table if isinstance(drain, Curves) else drain
    if swept is not None and swept.empty:
        swept = None
    if swept is None and analysis.sweeps == "drain":
        raise DataError(
            "the data holds no drain sweeps",
            "Give output curves: I_D against V_DS, each at one V_GS.",
        )
    if swept is not None and table.empty and analysis.sweeps == "gate":
        raise DataError(
            f"the data holds only drain sweeps, and {analysis.name} needs thresholds",
            "Give transfer curves: I_D against V_GS, each at one V_DS.",
        )
    numbers = table.index.to_numpy(np.int64) if has_curves else -1
    rows = plain_table(table).assign(**{series.CURVE: numbers})
    if swept is None or analysis.sweeps == "gate":
        if "vth" not in rows:
            raise DataError(
                "the table has no vth column",
                "Give curves, or a table of thresholds. Its columns are: "
                f"{series.some(table, 20)}.",
            )
    else:
        gate = [rows.drop(columns="vgs", errors="ignore")] if len(rows) else []
        numbers = drain_numbers(np.arange(len(swept)))
        rows = join_tables([*gate, plain_table(swept).assign(**{series.CURVE: numbers})])
    rows, notes = devices.with_named_conditions(rows)
    if analysis.sweeps == "drain":
        selected = select(rows[is_drain_sweep(rows)], where).index
        rows = rows[~is_drain_sweep(rows) | rows.index.isin(selected)]
    else:
        rows = select(rows, where)
    if rows.empty:
        raise DataError("the table has no rows", "Check the selection.")
    rows = series.with_set_conditions(rows.reset_index(drop=True))
    numeric = {name: series.floats(rows, name) for name in ("vth", "vth_stderr")}
    return rows.assign(**numeric), notes


def screen(analysis: Analysis, rows: pd.DataFrame, *, keep_flagged: bool = False) -> pd.Series:
    """For each row, the reason not to give it to the analysis, or an empty text."""
    if analysis.judges_flags:
        reasons = pd.Series("", rows.index, dtype=object)
    else:
        reasons = faults(rows, keep_flagged=keep_flagged).mask(is_drain_sweep(rows), "")
    return reasons.mask(has_flag(rows, "excluded"), "flagged excluded")


def _groups(rows: pd.DataFrame, by: str | None) -> dict[str, pd.DataFrame]:
    from extract.fitting.groups import group_rows

    if not by:
        return {"": rows}
    masks = group_rows(rows.drop(columns=series.CURVE), by)
    return {label: rows[mask] for label, mask in masks.items()}


def _measure(
    analysis: Analysis,
    study: Study,
    grouping: series.Grouping,
    keys: Sequence[str],
    options: Options,
    reasons: pd.Series,
) -> list[tuple[dict[str, Any], Finding]]:
    """Each series' key and finding. Rows that were not used get their reason in ``reasons``."""
    found, errors = [], []
    for positions in series.members(grouping.numbers):
        if grouping.numbers[positions[0]] == NOT_NEEDED:
            continue
        rows = study.table.iloc[positions]
        try:
            with np.errstate(all="ignore"):
                finding = analysis.measure(replace(study, table=rows), options)
        except DataError as error:
            errors.append((rows.index, error))
            continue
        if finding.left_out:
            reasons[list(finding.left_out)] = list(finding.left_out.values())
        found.append(({key: rows[key].iloc[0] for key in keys if key in rows}, finding))
    for index, refusal in errors:
        reasons[index] = refusal.cause
    if not found:
        # The refusal of the series with the lowest V_DS is the one to mend.
        vds = study.table["vds"].abs().fillna(0.0)
        raise min(errors, key=lambda pair: (vds[pair[0]].min(), -len(pair[0])))[1]
    return found


def _names(keys: list[dict[str, Any]], by: str | None) -> pd.DataFrame:
    """The columns that name the series, sorted, less those that say nothing."""
    named = pd.DataFrame(keys, index=range(len(keys)))
    for name in list(named):
        if named[name].dtype.kind != "f":
            named[name] = label_texts(named[name])
    idle = [name for name in named if (label_texts(named[name]) == "").all()]
    named = named.drop(columns=[name for name in idle if name != by])
    for name in ("folder", "multiplier", "direction", "method"):
        others = [other for other in named.columns if other != name]
        if name in named and name != by and not series.parts(named, name, others):
            named = named[others]
    # Biases run outwards from zero for either polarity.
    return named.sort_values(
        list(named.columns), key=lambda c: c.abs() if c.name in ("vds", "vbs") else c, kind="stable"
    )


def _tabulate(
    names: pd.DataFrame, findings: Sequence[Finding], terms: Sequence[Term]
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The result's table, the names of the series as it spells them, and its naming columns."""
    parts = [
        finding.rows or [Row({}, finding.values, finding.facts, [n.code for n in finding.notes])]
        for finding in findings
    ]
    rows = [row for part in parts for row in part]
    cells = pd.DataFrame([_cells(terms, row) for row in rows])
    cells["warnings"] = [";".join(dict.fromkeys(row.codes)) for row in rows]
    names = names.rename(columns={name: f"{name}_label" for name in cells})
    named = names.iloc[np.repeat(np.arange(len(parts)), list(map(len, parts)))]
    own = pd.DataFrame([row.key for row in rows])
    own = own.drop(
        columns=[name for name in own if name == "direction" and own[name].nunique() < 2]
    )
    named = named.reset_index(drop=True).assign(**own)
    return pd.concat([named, cells], axis=1), names, list(named.columns)


def _cells(terms: Sequence[Term], row: Row) -> dict[str, Any]:
    cells: dict[str, Any] = {}
    for term in terms:
        value = row.values.get(term.name)
        numbers = (np.nan,) * len(ENDINGS) if value is None else astuple(value)
        cells |= {term.name + end: number for end, number in zip(ENDINGS, numbers, strict=True)}
    return cells | row.facts


def _merged(findings: Sequence[Finding], names: Sequence[str]) -> list[Note]:
    """Each kind of warning once, as the first series has it, with a count of the others."""
    by_code: dict[str, list[tuple[str, Note]]] = {}
    for finding, name in zip(findings, names, strict=True):
        for note in finding.notes:
            by_code.setdefault(note.code, []).append((name, note))
    notes = []
    for (name, note), *others in by_code.values():
        alike = all(other.message == note.message for _, other in others)
        if not alike or len(others) < len(findings) - 1:
            more = f" The column warnings marks {len(others):,} more series like it."
            note = replace(note, message=f"{name}: " + note.message + more * bool(others))
        notes.append(note)
    return notes


def _hashes(table: pd.DataFrame) -> dict[str, str]:
    if not {"file", "sha256"} <= set(table):
        return {}
    pairs = table[["file", "sha256"]].dropna().drop_duplicates().itertuples(index=False)
    return {file: digest for file, digest in pairs if file and digest}


def _tally(reasons: pd.Series) -> str:
    counts = Counter(reasons[reasons != ""]).most_common()
    rest = "; and others" * (len(counts) > 3)
    return "; ".join(f"{why} ({count:,})" for why, count in counts[:3]) + rest


def _left_out(reasons: pd.Series, noun: str) -> list[Note]:
    count = int((reasons != "").sum())
    message = f"{count:,} of {plural(len(reasons), noun)} left out: {_tally(reasons)}."
    return [Note("left-out", message, values={"count": count})] if count else []


def _kept_flagged(used: pd.DataFrame) -> list[Note]:
    reasons = faults(used)[used["vth"].notna()]
    count = int((reasons != "").sum())
    message = (
        f"The result includes {plural(count, 'curve')} with a serious flag, as you asked: "
        f"{_tally(reasons)}. The errors don't allow for what such a flag may do."
    )
    return [Note("flagged-kept", message, values={"count": count})] if count else []


def _none_usable(analysis: Analysis, rows: pd.DataFrame, reasons: pd.Series) -> DataError:
    remedy = sentence("The report of vth extract says what each flag means, and what to do.")
    if rows["vth"].notna().any():
        remedy += sentence(" To use them all the same, give ", Remedy("keep_flagged"), ".")
    return DataError(f"no {analysis.counts} can be used: {_tally(reasons[rows.index])}", remedy)
