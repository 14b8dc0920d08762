"""Files: the raw rows of each layout beside their plot, and the questions that they leave open."""

from __future__ import annotations

from functools import partial
from typing import Any

import pandas as pd

from extract import options
from extract.app import figures, places
from extract.app import widgets as w
from extract.app.guard import UPLOAD_LIMIT
from extract.app.raw_table import draw_raw_table
from extract.app.sizes_table import SizesTable
from extract.app.view import View
from extract.app.words import cell, explained, heading, message, term_of, typed
from extract.errors import plural
from extract.labels import printable
from extract.packaged import dataset_path
from extract.recipe.editing_commands import Equivalent, keys_for, of_reading, value_of
from extract.report.text import Span, Text, prose
from extract.workflow.inspection import Layout, answered
from extract.workflow.session_layouts import FileGroup

_STATUS = {
    "needs-answer": ("Needs an answer", "warn"),
    "damaged": ("Can't be read", "bad"),
    "read": ("Read", "good"),
    "skipped": ("Skipped", "muted"),
}
#: The conditions that can always be given, in the order of the form.
_CONDITIONS = ("vds", "vbs", "w_um", "l_um", "tox_nm", "temp_k", "vs")
#: More than this would only slow the page. The rest are reached once these are dealt with.
_MOST_GROUPS, _MOST_EXAMPLES, _MOST_CURVES = 200, 500, 40


class FilesView(View):
    def build(self) -> None:
        #: A file of the group that is shown, and which of its tables.
        self.file, self.table_number = "", -1
        self.mode, self.scale = "rows", "linear"
        self._drawn: tuple[Any, ...] = ()
        self.toolbar = w.box("toolbar")
        with w.box("layers"):
            self.welcome = w.box("welcome")
            with w.box("file-panes") as self.panes:
                self.listing = w.box("listing scrolls", "nav", aria_label="Layouts")
                with w.box("card file-main"):
                    self.head = w.box("file-head")
                    self.rows = w.box("raw scrolls")
                with w.box("card file-side"):
                    self.plot_head = w.box("card-head")
                    self.plot = figures.plot("The example's curves")
                    self.form = w.box("form scrolls")
            self.sizes = SizesTable(self.state)

    def equivalent(self) -> Equivalent:
        return of_reading(self.state.study)

    def refresh(self) -> None:
        groups = self.state.groups()
        layer = (
            self.welcome if not groups else self.panes if self.mode == "rows" else self.sizes.root
        )
        if groups is None and self.file:  # They are being found again, and what is shown can stay.
            self.root.classes(add="waiting")
            return
        self.root.classes(remove="waiting")
        for each in (self.welcome, self.panes, self.sizes.root):
            w.set_class(each, "away", each is not layer)
        self._draw_toolbar(groups or [])
        if not groups:
            self._draw_welcome(is_known=groups is not None)
        elif self.mode == "sizes":
            self.sizes.refresh(groups)
        else:
            self._draw_group(groups)

    def _set(self, **changes: Any) -> None:
        vars(self).update(changes)
        self.refresh()

    def _draw_toolbar(self, groups: list[FileGroup]) -> None:
        def read_again() -> None:
            with self.state.changing() as study:
                study.reload()
                self.state.read_again()

        def set_option(option: options.Option, value: Any) -> None:
            with self.state.changing() as study:
                study.set_keys(f"Set {option.name}", "data", keys_for(option, value))

        with self.toolbar.clear():
            if groups:
                modes = {"rows": "Rows and columns", "sizes": "Sizes and labels"}
                w.segments(modes, self.mode, lambda mode: self._set(mode=mode), "Show")
            if groups and self.mode == "sizes":
                data = self.state.study.document.get("data", {})
                for option in (options.BY_NAME[name] for name in ("pattern", "devices")):
                    w.option_control(option, value_of(option, data), partial(set_option, option))
                w.entry("New label", "", self.sizes.add_label, placeholder="New label, e.g. wafer")
            w.box("spring")
            if groups and self.state.place.takes_files:
                _file_chooser("Add files")
            w.button("Read again", read_again, title="Look for new and changed files")

    def _draw_welcome(self, *, is_known: bool) -> None:
        def use_demo() -> None:
            with self.state.changing() as study:
                source = dataset_path(places.DEMO_FILE)
                places.add_file(source.name, source.read_bytes())
                origin = f"{source.name}: {places.DEMO_ORIGIN}"
                study.set_keys("Use the demo's data", "data", {"origin": origin})
                self.state.read_again()

        with self.welcome.clear():
            if not is_known:
                w.text("Looking at the files…", "muted")
            elif self.state.place.takes_files:
                w.text(prose("From I_D–V_GS sweeps to V_th and a fitted model"), tag="h1")
                with w.box("drop"):
                    w.text("Drop your files here", tag="h2")
                    kinds = "CSV, text, Excel, MDM, MATLAB, TCAD and SPICE output"
                    w.text(f"{kinds}, up to {UPLOAD_LIMIT >> 20} MB each.", "muted")
                    _file_chooser("Choose files", "primary")
                    w.text(f"They are copied to {self.state.place.recipe.parent}.", "muted")
                w.button("Try the demo's data", use_demo)
                w.text("A series of gate lengths, simulated with DEVSIM.", "muted")
            else:
                w.text("There are no files to correct", tag="h1")
                snapshot = self.state.snapshot
                if snapshot and len(snapshot.table):
                    w.text(
                        "A store's curves stay as they were read. See them under Curves.", "muted"
                    )
                w.notes(snapshot.notes if snapshot else (), self.opened)

    def _draw_group(self, groups: list[FileGroup]) -> None:
        group = next((each for each in groups if self.file in each.files), groups[0])
        layout = group.shown
        self.file = layout.example
        self._draw_listing(groups, group)
        tables = {table.number: table for table in layout.tables}
        table = tables.get(self.table_number) or next(
            iter(layout.tables[layout.main_table :]), None
        )
        self._draw_head(group, table.number if table else 0)
        self._draw_form(group)
        drawn = id(layout), table and table.number, self.scale
        if drawn == self._drawn[1:]:
            return
        self._drawn = layout, *drawn
        with self.rows.clear():
            if table is None:
                w.text("There are no rows to show.", "muted placeholder")
            else:
                draw_raw_table(layout, table, partial(self.state.decide, group))
        self._draw_plot(layout)

    def _answer(self, group: FileGroup, key: str, value: Any) -> None:
        label = f"Set {key.rpartition('.')[2]}"
        self.state.decide(group, label, lambda layout: answered(layout, key, value))

    def _draw_listing(self, groups: list[FileGroup], current: FileGroup) -> None:
        tables = self.state.snapshot.tables if self.state.snapshot else ()
        of_thresholds = {file for table in tables for file in table.attrs["inputs"]}
        with self.listing.clear():
            for group in groups[:_MOST_GROUPS]:
                words, tone = _STATUS[group.shown.status]
                if group.shown.example in of_thresholds:
                    words, tone = "A table of thresholds", "good"
                first, others = printable(group.files[0]), len(group.files) - 1
                more = f" · {plural(others + 1, 'file')} alike" if others else ""
                show = partial(self._set, file=group.shown.example, table_number=-1)
                label: Text = [Span(first, bold=True), words + more]
                is_current = str(group is current).lower()
                w.button(
                    label,
                    show,
                    f"item is-{tone}",
                    f"file {first}",
                    title=first,
                    aria_current=is_current,
                )
            if rest := groups[_MOST_GROUPS:]:
                w.text(f"and {plural(len(rest), 'more layout')}", "muted placeholder")

    def _draw_head(self, group: FileGroup, table_number: int) -> None:
        def show(file: str) -> None:
            group.show(file, self.state.study.recipe.data.reading)
            self._set(file=file)

        layout = group.shown
        with self.head.clear():
            with w.box("card-head"):
                if len(group.files) > 1:
                    names = {file: printable(file) for file in group.files[:_MOST_EXAMPLES]}
                    w.choice("Example", names, layout.example, show, "title")
                    w.text(f"An answer applies to all {len(group.files):,} files.", "muted")
                else:
                    w.text(printable(layout.example), tag="h2")
                w.box("spring")
                is_skipped = bool(layout.stated.get("skip"))
                w.tick("Skip", is_skipped, lambda yes: self._answer(group, "skip", yes or None))
            self._draw_questions(group)
            if len(layout.tables) > 1:
                self._draw_blocks(group, table_number)

    def _draw_questions(self, group: FileGroup) -> None:
        layout = group.shown
        asked = [q for q in layout.questions if q.required or layout.error]
        for question in asked:
            with w.box(f"callout question is-{'warn' if question.required else 'plain'}"):
                w.text(Span(question.text, bold=True), tag="span")
                answer = partial(self._answer, group, question.key)
                if question.key.startswith("columns"):
                    w.text("Press its symbol over the column.", tag="span")
                for each in question.choices:
                    label = "Yes" if len(question.choices) == 1 else str(each)
                    w.button(label, partial(answer, each))
                if not question.choices and not question.key.startswith("columns"):
                    w.entry(question.text, "", lambda x, a=answer: a(typed(x)), "number")
                    w.text(question.unit, tag="span")
                if layout.error:
                    w.text(message(layout.error.cause), "cause")
        if layout.error and not asked:
            rating = "bad" if layout.status == "damaged" else "plain"
            w.callout(explained(layout.error, with_file=False), rating)
        snapshot, own = self.state.snapshot, set(group.files)
        if not layout.error and snapshot and self.state.is_current:
            failed = [error for error in snapshot.failures if error.file in own]
            if failed:
                count = f"{plural(len(failed), 'file')} of these can't be read so. "
                w.callout([count, explained(failed[0]), " Read again sets them apart."], "bad")
        for note in layout.guesses:
            w.callout(message(note.message))

    def _draw_blocks(self, group: FileGroup, shown: int) -> None:
        layout = group.shown
        stated = layout.stated.get("block", [])
        chosen = set(stated if isinstance(stated, list) else [stated])

        def choose(number: int, ticked: bool) -> None:
            numbers = chosen | {number} if ticked else chosen - {number}
            self._answer(group, "block", sorted(numbers) or None)

        with w.box("blocks"):
            w.text("Tables. Tick some to read only those:", "muted")
            for table in layout.tables:
                with w.box("block-choice"):
                    if table.number:
                        name = f"Read table {table.number}"
                        w.tick("", table.number in chosen, partial(choose, table.number), name)
                    w.button(
                        f"{table.number or table.place} · {plural(table.n_rows, 'row')}",
                        partial(self._set, table_number=table.number),
                        "quiet",
                        title=", ".join(filter(None, [table.place, table.title, table.refusal])),
                        aria_pressed=str(table.number == shown).lower(),
                    )

    def _draw_plot(self, layout: Layout) -> None:
        curves = layout.curves if len(layout.curves) else layout.drain_sweeps
        counts = (layout.curves, "gate sweep"), (layout.drain_sweeps, "drain sweep")
        with self.plot_head.clear():
            found = [plural(len(each), noun) for each, noun in counts if len(each)]
            w.text(", ".join(found) or "No curves", tag="h2")
            w.box("spring")
            scales = {"linear": "Linear", "log": "Log"}
            w.segments(scales, self.scale, lambda scale: self._set(scale=scale), "Scale")
        if not len(curves):
            is_asked = any(question.required for question in layout.questions)
            self.plot.update_figure(figures.blank("The plot follows your answers." * is_asked))
            return
        sweeps = [curves[k] for k in range(min(len(curves), _MOST_CURVES))]
        inks = [figures.colour(k) for k in range(len(sweeps))]
        self.plot.update_figure(figures.sweeps_figure(sweeps, inks, log=self.scale == "log"))

    def _draw_form(self, group: FileGroup) -> None:
        layout = group.shown
        stated = {
            name: (f"{key}.{name}", value)
            for key in ("assume", "set")
            for name, value in layout.stated.get(key, {}).items()
        }
        keys = {q.key.partition(".")[2]: q.key for q in layout.questions}
        table = (layout.curves if len(layout.curves) else layout.drain_sweeps).table
        if len(group.files) > 1 and self.state.snapshot is not None:
            every = self.state.snapshot.rows_of(group.files)
            table = every if len(every) else table
        with self.form.clear():
            w.text("Conditions", tag="h3")
            with w.box("fields"):
                for name in dict.fromkeys([*_CONDITIONS, *({"vgs"} & set(stated))]):
                    key, value = stated.get(name, (keys.get(name, f"set.{name}"), None))
                    column = table[name] if name in table else table["vds"][:0]
                    self._condition(group, name, key, value, column)
                with w.labelled("Polarity"):
                    found = ", ".join(sorted(set(table["polarity"]) - {""}))
                    labels = {None: f"auto: {found}" if found else "auto", "n": "n", "p": "p"}
                    value = stated.get("polarity", ("", None))[1]
                    labels[None] = "auto" if value else labels[None]
                    w.choice(
                        "Polarity", labels, value, partial(self._answer, group, "set.polarity")
                    )
            if lacking := [q for q in layout.questions if not (q.required or layout.error)]:
                names = ", ".join(term_of(q.code).description.split(" (")[0] for q in lacking)
                w.text(f"Not in the file, and needed for fits: {names}.", "muted")
            with w.fold("How it is read", self.opened, "decisions"):
                self._draw_decisions(group)

    def _condition(
        self, group: FileGroup, name: str, key: str, value: Any, column: pd.Series
    ) -> None:
        """A field for all the files. It is locked where one value would overwrite several."""
        term, found = term_of(name), column.dropna().unique()
        label = prose("Source (V)") if name == "vs" else heading(term)
        is_mixed = column.nunique(dropna=False) > 1 and (
            len(group.files) > 1 or key.startswith("set.")
        )
        hint = "varies" if is_mixed else cell(found[0]) if len(found) else ""
        title = "the source's voltage" if name == "vs" else term.description
        if is_mixed:
            value, title = None, "It differs between the curves. See Sizes and labels."
        with w.labelled(label, title=title):
            answer = partial(self._answer, group, key)
            w.entry(name, value, lambda x: answer(typed(x)), placeholder=hint, disabled=is_mixed)

    def _draw_decisions(self, group: FileGroup) -> None:
        def whole(said: str) -> Any:
            value = typed(said)
            return int(value) if isinstance(value, float) and value.is_integer() else value

        layout = group.shown
        decisions = {each.key: each for each in layout.decisions if "." not in each.key}
        with w.box("fields"):
            for key in dict.fromkeys([*decisions, *("last_row", "decimal") * layout.has_rows]):
                decision, value = decisions.get(key), layout.stated.get(key)
                answer, name = partial(self._answer, group, key), key.replace("_", " ").capitalize()
                with w.labelled(name, title=decision.reason if decision else ""):
                    if key.endswith("_row"):
                        hint = str(decision.value) if decision else ""
                        w.entry(name, value, lambda x, a=answer: a(whole(x)), placeholder=hint)
                        continue
                    found = [decision.value, *decision.alternatives] if decision else [".", ","]
                    labels = {each: _shown(each) for each in found}
                    own = f"auto: {_shown(found[0])}" if decision and value is None else "auto"
                    w.choice(name, {None: own} | labels, value, answer)
        for each in layout.decisions:
            if "." in each.key and each.source in ("inferred", "guess"):
                w.text(prose(f"Inferred: {each.reason}."), "muted")


def _shown(value: Any) -> str:
    names = {"\t": "tab", " ": "space", ",": "comma", ";": "semicolon", ".": "point"}
    return names.get(value, str(value).lower())


def _file_chooser(label: str, classes: str = "") -> None:
    with w.box(f"button {classes}", "label"):
        w.text(label, tag="span")
        chooser = w.box("chooser", "input", type="file", multiple=True, data_limit=UPLOAD_LIMIT)
        chooser.on("change", js_handler="event => vth.upload(event.target.files)")
