"""How the files among some sources are read, layout by layout, and the plan that corrects them."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from extract import batch, io, store
from extract.batch.sources import find
from extract.curves import Curves, Sweep
from extract.errors import DataError, NoSweepError, UsageError, plural
from extract.guesses import guess_notes
from extract.io import explanation, plan_writing
from extract.io.explanation import ROLES, UNITS
from extract.io.metadata.quantities import label_name
from extract.io.plan import Plan
from extract.io.plan_files import FOLDER_PLAN, plan_of
from extract.io.reading import examine
from extract.io.tables.source import Source
from extract.labels import printable, some
from extract.workflow.context import Context
from extract.workflow.inspection_layout import Entry, Layout, answer_line

__all__ = [
    "FOLDER_PLAN", "ROLES", "UNITS", "Inspection", "Layout", "answered", "inspect", "picked",
    "reinspect", "save_entry",
]  # fmt: skip

#: Layouts are listed in this order.
STATUSES = ("needs-answer", "damaged", "read", "skipped")
_FILES_IN_A_TASK = 32


@dataclass(frozen=True, repr=False)
class Inspection:
    """How some files are read. `extract.inspect` makes one, and printing it shows each layout.

    Attributes
    ----------
    layouts : list of Layout
        Those that need an answer come first.
    plans : list of str
        The plan files that applied.
    stored : dict
        For a store among the sources, each plan by which its files were read, with those files.

    Examples
    --------
    >>> import extract
    >>> found = extract.inspect(extract.dataset_path("devsim/length_series.csv"))
    >>> found.layouts[0].n_curves
    72
    """

    layouts: list[Layout]
    plans: list[str] = field(default_factory=list)
    stored: dict[str, list[str]] = field(default_factory=dict)
    _reading: io.ReadOptions = field(default_factory=io.ReadOptions)

    @property
    def files(self) -> list[str]:
        """Every file that was looked at."""
        return [file for layout in self.layouts for file in layout.files]

    def __repr__(self) -> str:
        return "\n\n".join(map(str, self.layouts))

    def write(self, path: str | os.PathLike[str], *, freeze: bool = False) -> int:
        """Write a commented plan to edit. An existing plan only gains entries for other files.

        Parameters
        ----------
        path : str or path
            One named ``vth-plan.toml`` applies by itself to its folder and those below.
        freeze : bool, default False
            Write every decision about each file that was read, with sniffing switched off.

        Returns
        -------
        int
            The number of entries written.

        Examples
        --------
        >>> import extract
        >>> extract.inspect(extract.dataset_path("devsim/length_series.csv")).write("plan.toml")
        1
        """
        entries = []
        for layout in self.layouts:
            if freeze and not layout.error:
                for file in layout.files:
                    contents = _examine(file, self._reading.for_file(file))
                    entries.append(
                        plan_writing.Written([file], contents.complete_plan.entry(), True)
                    )
            elif layout.status != "skipped" or layout.questions or layout.stated:
                comments, hints = _comments(layout), _hints(layout)
                is_open = layout.status == "needs-answer"
                entries.append(
                    plan_writing.Written(layout.files, layout.entry, is_open, comments, hints)
                )
        return plan_writing.add_entries(os.fspath(path), entries, self.files)


class _Summary(NamedTuple):
    """What is kept of each file. Files with the same `key` are of one layout."""

    key: tuple[Any, ...]
    n_curves: int
    n_drain_sweeps: int
    inferred: set[str]


def inspect(sources: Sequence[str | Path], reading: io.ReadOptions, context: Context) -> Inspection:
    """Read every file once, and describe one of each layout. A refused file raises nothing."""
    outcome = batch.Outcome()
    found = find(sources, outcome)
    files = [source.file for source in found if not source.is_store]
    options = [reading.for_file(file) for file in files]
    outcome.note_plans([plan for own in options for plan in own.plan_files], reading.plan)
    context.notes(outcome.notes)
    for error in outcome.failed:
        context.fail(error)
    groups: dict[tuple[Any, ...], dict[str, _Summary]] = {}
    for file, own, summary in zip(files, options, _summaries(files, options, context), strict=True):
        groups.setdefault((id(own), *summary.key), {})[file] = summary
    layouts = [_layout(group, next(iter(group)), reading) for group in groups.values()]
    layouts.sort(key=lambda layout: (STATUSES.index(layout.status), -len(layout.files)))
    stored: dict[str, list[str]] = {}
    for path in (source.file for source in found if source.is_store):
        with store.open_store(path) as opened:
            for origin in opened.origins:
                stored.setdefault(origin.plan, []).append(origin.file)
    return Inspection(layouts, outcome.plans, stored, reading)


def reinspect(
    layout: Layout,
    reading: io.ReadOptions,
    changes: Mapping[str, Any] | None = None,
    *,
    example: str | None = None,
    every_file: bool = False,
) -> Layout:
    """A layout under the plans as they now are, with an entry's keys in `changes` added unsaved.

    Only the example is read, and counts and guesses are then its own, unless `every_file` is.
    """
    example = example or layout.example
    files = layout.files if every_file else [example]
    summaries = {file: _summary(_examine(file, _own(reading, file, changes))) for file in files}
    return replace(_layout(summaries, example, reading, changes), files=layout.files)


def picked(layout: Layout, position: int, role: str, unit: str = "") -> Entry:
    """The keys to save when the user gives the column at `position` one of the `ROLES`.

    A column joins those that the user gave the same role before, so that lists pair up from left
    to right, and replaces those that were only sniffed.
    """
    columns = {
        column.position: column
        for table in (*layout.tables, layout.tables[layout.main_table])
        for column in table.columns
    }
    roles = {
        place: column.role
        for place, column in columns.items()
        if column.role == "label" or (column.source == "user" and _is_stated(layout, column))
    }
    roles[position] = role
    places: dict[str, list[int]] = {}
    for place, each in sorted(roles.items()):
        name = label_name(columns[place].header) if each == "label" else each
        is_free = each != "label" or (name.isidentifier() and name not in ROLES)
        places.setdefault(name if is_free else f"column_{place}", []).append(place)
    ignored = places.pop("ignore", None)
    named = {name: each[0] if len(each) == 1 else each for name, each in places.items()}
    units = {**layout.stated.get("units", {}), **({role: unit} if unit else {})}
    return {"columns": named or None, "ignore": ignored, "labels": None, "units": units or None}


def _is_stated(layout: Layout, column: explanation.ColumnView) -> bool:
    """Whether the user named this very column, and didn't just displace it by naming another."""
    own = layout.stated.get("columns", {}).get(column.role, [])
    own = layout.stated.get("ignore", []) if column.role == "ignore" else own
    return bool({column.position, column.header} & set(own if isinstance(own, list) else [own]))


def answered(layout: Layout, key: str, value: Any) -> Entry:
    """The keys to save for the answer to a question's `key`. None takes an answer back."""
    key, _, name = key.partition(".")
    if not name:
        return {key: value}
    entries = {**layout.stated.get(key, {}), name: value}
    return {key: {name: each for name, each in entries.items() if each is not None} or None}


def save_entry(
    path: str | os.PathLike[str], layout: Layout, keys: Mapping[str, Any], files: Iterable[str]
) -> None:
    """Set these keys in the plan's entry for exactly this layout's files, among all the `files`.

    A key that is None is removed. The plan and the entry are made if need be. The file is replaced
    in one step and keeps its comments, and a wrong key is a `UsageError` that changes nothing.
    """
    plan_writing.update_entry(os.fspath(path), layout.files, keys, list(files))


def _own(reading: io.ReadOptions, file: str, changes: Mapping[str, Any] | None) -> io.ReadOptions:
    options = reading.for_file(file)
    kept = {key: value for key, value in (changes or {}).items() if value is not None}
    return options.with_plan(plan_of(kept), replacing=changes) if changes else options


def _examine(
    file: str, options: io.ReadOptions, data: bytes | None = None, *, thorough: bool = False
) -> io.Contents:
    source = Source(b"", file, options.stated, thorough=thorough)
    try:
        source.data = io.load_bytes(file) if data is None else data
        return examine(source, options)
    except DataError as error:
        return io.Contents(source, options, error=error)
    except UsageError:
        raise
    except Exception as error:  # One file that trips its reader must not hide the others.
        cause = f"its reader failed on it ({type(error).__name__}: {error})"
        return io.Contents(source, options, error=DataError(cause, "Report this.", file=file))


def _summaries(files: list[str], options: list[io.ReadOptions], context: Context) -> list[_Summary]:
    executor = context.executor or batch.Executor()

    def job(k: int) -> tuple[str, io.ReadOptions, bytes | None]:
        with suppress(DataError):  # A worker that can't load it reports that.
            return files[k], options[k], None if executor.shares_files else io.load_bytes(files[k])
        return files[k], options[k], None

    starts = range(0, len(files), _FILES_IN_A_TASK)
    tasks = ([job(k) for k in range(len(files))[at : at + _FILES_IN_A_TASK]] for at in starts)
    summaries: list[_Summary] = []
    for done in executor.map(partial(_summarise, io.user_readers()), tasks, len(starts)):
        summaries += done
        context.progress("Reading files", len(summaries), len(files))
    return summaries


def _summarise(
    readers: Any, jobs: list[tuple[str, io.ReadOptions, bytes | None]]
) -> list[_Summary]:
    io.set_user_readers(readers)
    return [_summary(_examine(*job)) for job in jobs]


def _summary(contents: io.Contents) -> _Summary:
    if contents.error:
        # A row that the user picks for one of them has to be right for all.
        table = contents.main_table
        starts = [table.region.rows[0]] if table and table.region else []
        fate: tuple[Any, ...] = (contents.error.code, *starts)
    else:
        asked = [each.key for each in explanation.questions(contents) if each.required]
        roles = {repr((plan.columns, plan.units)) for plan in contents.table_plans}
        fate = (*asked, *sorted(roles))
    inferred = {sweep.meta["inferred"] for sweep in (*contents.gate, *contents.drain)}
    return _Summary((contents.layout, *fate), len(contents.gate), len(contents.drain), inferred)


def _layout(
    summaries: dict[str, _Summary],
    example: str,
    reading: io.ReadOptions,
    changes: Mapping[str, Any] | None = None,
) -> Layout:
    contents = _examine(example, _own(reading, example, changes), thorough=True)
    questions = explanation.questions(contents)
    if any(question.required for question in questions):
        status = "needs-answer"
    elif contents.error:
        status = "skipped" if isinstance(contents.error, NoSweepError) else "damaged"
    else:
        status = "read"
    inferred = [(printable(file), text) for file, own in summaries.items() for text in own.inferred]
    stated, tables = explanation.stated_entry(contents), explanation.table_views(contents)
    if contents.source.plan.block:  # Those that it leaves out are shown too, to be chosen again.
        options = contents.options.with_plan(Plan(), replacing=["block"])
        every = explanation.table_views(_examine(example, options, thorough=True))
        left_out = [
            replace(t, sweeps=(), refusal="it isn't among the plan's blocks") for t in every
        ]
        tables = list({table.number: table for table in (*left_out, *tables)}.values())
    sniffed = explanation.column_keys(contents)
    # Written into a plan, a guess would become the user's word and no longer be warned of.
    is_sure = all(column.source != "guess" for table in tables for column in table.columns)
    main = contents.main_table.number if contents.main_table else 0
    return Layout(
        files=list(summaries),
        status=status,
        n_curves=sum(summary.n_curves for summary in summaries.values()),
        n_drain_sweeps=sum(summary.n_drain_sweeps for summary in summaries.values()),
        guesses=guess_notes(pd.DataFrame(sorted(inferred), columns=["file", "inferred"])),
        example=example,
        format=contents.format,
        tables=tables,
        main_table=next((k for k, table in enumerate(tables) if table.number == main), 0),
        decisions=explanation.decisions(contents),
        curves=Curves.from_sweeps([] if contents.error else contents.gate),
        drain_sweeps=Curves.from_sweeps([] if contents.error else contents.drain),
        error=contents.error,
        questions=questions,
        stated=stated,
        sniffed=sniffed,
        entry=_with_columns(stated, sniffed, contents) if is_sure else stated,
    )


def _with_columns(stated: Entry, sniffed: Entry, contents: io.Contents) -> Entry:
    """The entry with the sniffed columns, if it then gives the very same curves.

    Their units are left to the headers, which may differ in files that are added later.
    """
    if not sniffed:
        return stated
    entry = stated | {key: value for key, value in sniffed.items() if key != "units"}
    options = replace(contents.options, columns={}, plan=None).with_plan(plan_of(entry))
    again = _examine(contents.source.path, options, contents.source.data)
    before, after = contents.gate + contents.drain, again.gate + again.drain
    return entry if len(before) == len(after) and all(map(_is_same, before, after)) else stated


def _is_same(one: Sweep, other: Sweep) -> bool:
    samples = ((getattr(one, name), getattr(other, name)) for name in ("vgs", "id", "vds", "ig"))
    rows = [repr(sorted((sweep.meta | {"inferred": ""}).items())) for sweep in (one, other)]
    return rows[0] == rows[1] and all(
        a is b or (a is not None and b is not None and np.array_equal(a, b, equal_nan=True))
        for a, b in samples
    )


def _comments(layout: Layout) -> list[str]:
    """What stands over a layout's entry: its files, their columns and how they fared."""
    names = some([Path(file).name for file in layout.files], 1)
    lines = [f"{plural(len(layout.files), 'file')}: {names}"]
    for column in layout.tables[layout.main_table].columns[:24] if layout.tables else ():
        taken = " ".join(filter(None, (column.role or "?", column.unit and f"in {column.unit}")))
        why = f" (a guess: {column.reason})" if column.source == "guess" else ""
        lines.append(
            f"  column {column.position}: {column.header or '(no header)'} -> {taken}{why}"
        )
    return lines + (textwrap.wrap(f"Not read: {layout.error.cause}.", 96) if layout.error else [])


def _hints(layout: Layout) -> list[str]:
    """The keys that the user may want to add, as lines to uncomment."""
    hints = []
    for question in layout.questions:
        if question.required or layout.error:
            key = question.key.partition(".")[0]
            merge = f" Add the answer to the {key} above." * (key in layout.entry)
            hints += [question.text + merge, answer_line(question)]
    if "units" not in layout.entry and any(each.key == "columns" for each in layout.questions):
        hints.append('units = { vgs = "V", id = "A" }')
    hints += [
        f"{key} = {plan_writing.toml_value(value)}"
        for key, value in layout.sniffed.items()
        if key not in layout.entry
    ]
    hints += [
        f"{decision.key} = {plan_writing.toml_value(decision.value)}   # {decision.reason}"
        for decision in layout.decisions
        if "." not in decision.key and decision.key not in (*layout.entry, "format")
    ]
    return hints + ["skip = true"] * bool(layout.error and "skip" not in layout.entry)
