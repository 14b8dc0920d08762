"""Curves: a table and a trend of V_th, tied to the plots of whichever curves are selected."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from extract import options, threshold
from extract.app import figures
from extract.app import widgets as w
from extract.app.curve_table import CurveTable, flags_in
from extract.app.trend import Trend
from extract.app.view import View
from extract.app.words import cell, condition, markup, message, name_of, typed
from extract.edits import EXCLUDED, Edit
from extract.errors import UsageError, plural
from extract.recipe.editing_commands import Equivalent, keys_for, of_extraction, value_of
from extract.report.figures.slices import spread
from extract.report.text import Span, Text, join, plain, prose
from extract.vocabulary import TERMS
from extract.wording.numbers import plus_minus, typographic, value_unit
from extract.wording.overview import COLOURS
from extract.workflow.edit_files import edits_from
from extract.workflow.session import Snapshot

_CONDITIONS = ("polarity", "l_um", "w_um", "vds", "vgs", "vbs", "temp_k")
_MERITS = ("ss_mv_dec", "dibl_mv_v", "gm_max", "i_on", "i_off", "mobility_cm2_vs", "hysteresis")
_MOST_DRAIN_SWEEPS = 24
_SUBMITTED = (
    "event => { event.preventDefault();"
    " emit(Object.fromEntries(new FormData(event.target, event.submitter))); }"
)


class CurvesView(View):
    def build(self) -> None:
        self.snapshot: Snapshot | None = None
        self.selected: list[int] = []
        self.query, self.kind = "", "all"
        self.rows = np.zeros(0, np.int64)
        #: The first selected row before the last change, to show how V_th has moved.
        self.earlier: Mapping[str, Any] = {}
        with w.box("toolbar"):
            self.filters = w.box("group")
            w.box("spring")
            self.settings = w.box("group")
        with w.box("curve-panes"):
            with w.box("card curve-list"):
                self.table = CurveTable(self._select)
            with w.box("card trend"):
                self.trend = Trend(self.reveal)
            with w.box("card curve-plots"):
                self.title = w.box("card-head")
                with w.box("pair"):
                    self.linear = figures.plot("Linear plot")
                    self.log = figures.plot("Logarithmic plot")
                self.linear.on("plotly_selected", js_handler="event => vth.takeRange(event)")
            with w.box("curve-foot"):
                with w.box("card details"):
                    self.details = w.box("form scrolls")
                    self._build_edit_form()
                with w.box("card output away") as self.output_card:
                    self.output = figures.plot("Output curves")

    def _build_edit_form(self) -> None:
        with w.box("edit", "form", aria_label="Edit the selected curves") as form:
            hint = "Why? The reports will say so."
            w.box(
                "reason",
                "input",
                name="reason",
                required=True,
                placeholder=hint,
                aria_label="Reason",
            )
            w.text("Exclude", tag="button", name="action", value="exclude")
            with w.box("group", title="Or drag across the linear plot"):
                w.text(prose("or use only V_GS"), "muted")
                w.box("number", "input", name="low", placeholder="from", aria_label="Lowest V_GS")
                w.box("number", "input", name="high", placeholder="to", aria_label="Highest V_GS")
                w.text("Narrow", tag="button", name="action", value="narrow")
        w.on(form, "submit", self._edit, _SUBMITTED)

    def equivalent(self) -> Equivalent:
        return of_extraction(self.state.study, skip_damaged=self.has_failures)

    def refresh(self) -> None:
        self._draw_settings()
        old, new = self.snapshot, self.state.snapshot
        if new is None or new is old:
            return
        self.snapshot = new
        if old is not None and self.selected and old.table["file"].equals(new.table["file"]):
            self.earlier = old.row(self.selected[0])
        else:
            self.selected, self.earlier = [0][: len(new.table)], {}
        try:
            self._filter(self.query, self.kind)
        except UsageError:  # The filter names a column that has gone.
            self._filter("", self.kind)
        self.table.select(self.selected)
        self._draw_selected()

    def reveal(self, number: int) -> None:
        """Select one row, and bring it into sight."""
        if number not in self.rows:
            self._filter("", "all")
        self.table.select([number], scroll=True)
        self._select([number])

    def _select(self, numbers: list[int]) -> None:
        kept = [number for number in self.selected if number in numbers]
        self.selected, self.earlier = list(dict.fromkeys([*kept, *numbers])), {}
        self._draw_selected()

    def _filter(self, query: str, kind: str) -> None:
        assert self.snapshot is not None
        rows = self.snapshot.filtered(query)
        self.rows = rows if kind == "all" else np.intersect1d(rows, self.snapshot.kinds[kind])
        self.query, self.kind = query, kind
        self.table.show(self.snapshot, self.rows)
        with self.filters.clear():
            hint = "Filter: words, or l_um < 1 and vbs == 0"
            w.entry(
                "Filter", query, lambda said: self._filter(said, kind), "filter", placeholder=hint
            )
            kinds = {"all": "All", "flagged": "Flagged", "excluded": "Excluded"}
            w.segments(kinds, kind, partial(self._filter, query), "Which curves")
        self.trend.show(self.snapshot, self.rows)

    def _draw_settings(self) -> None:
        def change(option: options.Option, value: Any) -> None:
            keys = keys_for(option, value)
            if option.name == "current" and value is None:
                keys |= keys_for(options.BY_NAME["per_square"], None)
            with self.state.changing() as study:
                study.set_keys(f"Set {option.name}", "extract", keys)

        keys = self.state.study.document.get("extract", {})
        methods = ["auto", *(name for name, method in threshold.METHODS.items() if method.find)]
        with self.settings.clear():
            for option in options.EXTRACTION:
                if option.name != "per_square" or "current" in keys:
                    choices = methods if option.name == "method" else ()
                    w.option_control(
                        option, value_of(option, keys), partial(change, option), choices
                    )

    def _edit(self, form: dict[str, str]) -> None:
        if self.snapshot is None or not self.selected:
            raise UsageError("no curve is selected", "Click its row first.")
        judgement: dict[str, Any] = {"exclude": True}
        if form["action"] == "narrow":
            ends = typed(form["low"]), typed(form["high"])
            if ends == (None, None) or any(isinstance(end, str) for end in ends):
                raise UsageError("the range needs a voltage", "Give either end or both, in volts.")
            limits = zip(ends, (-math.inf, math.inf), strict=True)
            judgement = {"vgs_range": [limit if end is None else end for end, limit in limits]}
        wheres = [self.snapshot.where(number) for number in self.selected]
        edits = [{"where": where, **judgement, "reason": form["reason"]} for where in wheres]
        self.snapshot.check(edits_from(edits))
        with self.state.changing() as study:
            study.add_edits(f"{form['action'].capitalize()} {plural(len(edits), 'curve')}", edits)
        self.root.client.run_javascript("document.querySelector('form.edit').reset()")

    # The selected curves

    def _draw_selected(self) -> None:
        assert self.snapshot is not None
        snapshot, numbers = self.snapshot, self.selected[: len(COLOURS)]
        views = {number: view for number in numbers if (view := snapshot.curve(number))}
        gate = {number: view for number, view in views.items() if number < snapshot.n_gate}
        inks = {number: figures.colour(k) for k, number in enumerate(numbers)}
        if gate:
            drawn = list(gate.values()), [inks[number] for number in gate]
            self.linear.update_figure(figures.linear_figure(*drawn))
            self.log.update_figure(figures.log_figure(*drawn))
        elif views:
            swept = [view.whole for view in views.values()], [inks[number] for number in views]
            self.linear.update_figure(figures.sweeps_figure(*swept))
            self.log.update_figure(figures.sweeps_figure(*swept, log=True))
        else:
            words = "A table of thresholds has no curves." if numbers else "Select a curve."
            self.linear.update_figure(figures.blank(words))
            self.log.update_figure(figures.blank(""))
        drain = snapshot.drain_sweeps_of(numbers[0]).tolist() if numbers else []
        w.set_class(self.output_card, "away", not drain)
        if drain:
            self._draw_output(spread(drain, _MOST_DRAIN_SWEEPS))
        rows = {number: snapshot.row(number) for number in numbers}
        self.trend.mark(list(rows.values()))
        with self.title.clear():
            if len(rows) == 1:
                (row,) = rows.values()
                w.text(cell(row["device"]) or cell(row["file"]), tag="h2", title=cell(row["file"]))
                w.text(_conditions(row), "muted clipped")
            elif rows:
                w.text(plural(len(self.selected), "curve"), tag="h2")
                more = f"The first {len(rows)} are drawn. " * (len(rows) < len(self.selected))
                w.text(prose(f"{more}Thin lines are g_m, and dotted ones V_th."), "muted clipped")
        with self.details.clear():
            if len(rows) == 1:
                self._draw_details(*next(iter(rows.items())))
            elif rows:
                self._draw_legend(rows, inks)
            else:
                w.notes(snapshot.notes, self.opened)
            for edit in snapshot.idle_edits:
                self._draw_edit(edit, "No curve matches this edit any more", "warn")

    def _draw_output(self, numbers: list[int]) -> None:
        assert self.snapshot is not None
        views = [view for number in numbers if (view := self.snapshot.curve(number))]
        inks = [
            figures.FAINT if view.row["flags"] == EXCLUDED else figures.colour(k)
            for k, view in enumerate(views)
        ]
        drawn = figures.sweeps_figure([view.whole for view in views], inks)
        for trace, view in zip(drawn["data"], views, strict=True):
            trace |= {"text": markup(_conditions(view.row)), "hoverinfo": "text"}
        span = dict.fromkeys(cell(pick(view.row["vgs"] for view in views)) for pick in (min, max))
        words = markup(["Output curves, ", name_of(TERMS["vgs"]), f" = {' to '.join(span)} V"])
        drawn["layout"]["title"] = {"text": words, "font": {"size": 12}, "x": 0.04}
        self.output.update_figure(drawn)

    def _draw_details(self, number: int, row: Mapping[str, Any]) -> None:
        assert self.snapshot is not None
        if row["sweep"] == "drain":
            w.text("A drain sweep has no threshold. Cards and the output analysis use it.", "muted")
        else:
            with w.box("reading"):
                value = f"{_threshold(row)} V" if cell(row["vth"]) else "none"
                w.text(
                    [name_of(TERMS["vth"]), f" = {value}"],
                    f"value {'doubtful' * (not row['usable'])}",
                )
                if method := threshold.METHODS.get(row.get("method", "")):
                    w.text(f"by {method.name}", "muted", title=method.summary)
                if cell(was := self.earlier.get("vth")) and abs(was - row["vth"]) > 5e-5:
                    shift = typographic(f"{1e3 * (row['vth'] - was):+.1f}")
                    w.text(f"{shift} mV from {cell(was)} V", "moved")
            merits = [name for name in _MERITS if cell(row.get(name))]
            w.text(join((_merit(name, row) for name in merits), " · "), "muted")
        for edit in self.snapshot.edits_of(number):
            ends = zip(("from", "up to"), edit.vgs_range or (), strict=False)
            limits = " ".join(f"{word} {cell(end, 6)} V" for word, end in ends if cell(end))
            self._draw_edit(edit, "Excluded" if edit.exclude else f"Narrowed, {limits}")
        for flag in flags_in(row["flags"]):
            if flag.name != EXCLUDED:
                said: Text = [Span(f"{flag.name}: ", bold=True), message(flag.meaning), " "]
                w.callout([said, message(flag.remedy)], "warn" if flag.serious else "plain")

    def _draw_edit(self, edit: Edit, what: str, rating: str = "plain") -> None:
        def remove() -> None:
            with self.state.changing() as study:
                study.remove_edit(edit.where)

        with w.box(f"callout question is-{rating}"):
            w.text([Span(f"{what}: ", bold=True), edit.reason], tag="span", title=edit.where)
            w.button("Take back", remove, key=f"Take back {edit.where}")

    def _draw_legend(self, rows: Mapping[int, Mapping[str, Any]], inks: Mapping[int, str]) -> None:
        differing = [n for n in _CONDITIONS if len({cell(row.get(n)) for row in rows.values()}) > 1]
        for number, row in rows.items():
            with w.box("legend-row"):
                w.box("swatch").style(f"background: {inks[number]}")
                w.text(
                    [Span(cell(row["device"]), bold=True), " ", _conditions(row, differing)],
                    "clipped",
                )
                for flag in flags_in(row["flags"]):
                    tone = "warn" if flag.serious else "muted"
                    w.text(flag.name, tone, title=plain(message(flag.meaning)))
                w.box("spring")
                w.text(f"{_threshold(row)} V" if cell(row["vth"]) else "")


def _conditions(row: Mapping[str, Any], names: Any = _CONDITIONS) -> Text:
    return join((condition(name, row[name]) for name in names if cell(row.get(name))), " · ")


def _threshold(row: Mapping[str, Any]) -> str:
    return typographic(plus_minus(row["vth"], row.get("vth_stderr", math.nan)))


def _merit(name: str, row: Mapping[str, Any]) -> Text:
    term = TERMS[name]
    per_width = "/µm" * (term.unit in ("A", "S") and row["id_unit"] == "A/um")
    shown = value_unit(term.unit, row[name]).show(row[name])
    return [name_of(term), f"\u00a0=\u00a0{shown}{per_width}"]
