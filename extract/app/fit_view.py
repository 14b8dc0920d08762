"""Fit: what the data supports, the form of one model or analysis, and its verdict and figures."""

from __future__ import annotations

import asyncio
import math
from functools import partial
from typing import Any

from nicegui import background_tasks

from extract import analyses
from extract.app import figures
from extract.app import widgets as w
from extract.app.fit_figures import ModelPlot
from extract.app.fit_form import StepForm
from extract.app.state import Attempt
from extract.app.view import View
from extract.app.words import message, term_of
from extract.errors import VthError
from extract.fitting import FitResult
from extract.fitting.verdict_several import overview_of
from extract.messages import remedies_in
from extract.models import MODELS, get_model
from extract.recipe import editing_steps as steps
from extract.recipe.editing import StepEntry
from extract.recipe.editing_commands import Equivalent, of_step, of_study
from extract.recipe.proposals import Offer
from extract.report.text import Span, prose
from extract.vocabulary import Term
from extract.wording.numbers import misfit
from extract.wording.overview import Overview
from extract.workflow.fits import results_of

#: An analysis of many series has charts for each. So many of the most telling are offered.
_MOST_SERIES = 12


class FitPane(View):
    def build(self) -> None:
        self.name = ""
        self.entry: StepEntry | None = None
        #: Which group or model of several, which figure, and on which scale.
        self.label, self.cut, self.scale = "", 0, "linear"
        self.model_plot: ModelPlot | None = None
        #: The values that the recipe gives since the result was found, and one being dragged.
        self.moved: dict[str, float] = {}
        self._drawing: asyncio.Task[None] | None = None
        self._is_stale = False
        with w.box("fit-panes"):
            self.listing = w.box("listing scrolls", "nav", aria_label="Models and analyses")
            with w.box("card step"):
                with w.box("card-head"):
                    self.title = w.text("", tag="h2")
                    w.box("spring")
                    self.remove = w.button("Remove", self._remove, "quiet")
                    self.go = w.button("Fit", self._go, "primary", key="Go")
                self.form = w.box("form scrolls")
            with w.box("card outcome"):
                self.meter = w.meter("Fitting")
                self.verdict = w.box("verdict")
                self.plot_head = w.box("card-head")
                self.plot = figures.plot("The model over the data")
                w.on(self.plot, "plotly_click", self._open_curve, figures.CLICKED)
                self.notes = w.box("remarks scrolls")

    def equivalent(self) -> Equivalent:
        if self.entry is None:
            return of_study(self.state.study)
        return of_step(self.state.study, self.entry, skip_damaged=self.has_failures)

    def tick(self) -> None:
        run = self.state.latest.get(self.name)
        w.show_progress(self.meter, run.progress if run and run.is_running else None)

    def refresh(self) -> None:
        saved, offers = self.state.study.entries, self.state.offers()
        taken = {entry.name for entry in saved}
        offered = {e.name: (e, o) for o in offers or () if (e := StepEntry(o.section, o.keys))}
        entries = {entry.name: entry for entry in saved}
        entries |= {name: entry for name, (entry, _) in offered.items() if name not in taken}
        if self.name not in entries:
            self.name = saved[0].name if saved else ""
        self.entry = entry = entries.get(self.name)
        self._draw_listing(saved, [pair for name, pair in offered.items() if name not in taken])
        w.set_class(self.root, "unchosen", entry is None)
        if entry is None:
            self._draw_nothing(is_known=offers is not None)
            return
        run, is_answer = self._run_to_show(entry)
        latest = self.state.latest.get(entry.name)
        is_current = latest is not None and (latest.entry, latest.basis) == (
            entry,
            self.state.basis,
        )
        error = latest.error if latest and is_current else None
        is_running = latest is not None and latest.is_running and not latest.is_preview
        w.set_text(self.title, entry.name)
        verb = "Analyse" if entry.section == "analyse" else "Fit"
        w.set_text(self.go, "Cancel" if is_running else verb)
        self.go.classes(replace="" if is_running else "primary")
        self.remove.props["hidden"] = entry.name not in taken
        result = self._single(run)
        with self.form.clear():
            w.text(_title(entry), "muted")
            form = StepForm(entry, result, is_answer, self._save, self._slide, self.opened)
            form.draw(self._columns(), _wanted(entry, error))
        self._draw_outcome(entry, run, error, is_answer=is_answer)
        self._draw_figure(run, result)

    # Which result to show

    def _run_to_show(self, entry: StepEntry) -> tuple[Attempt | None, bool]:
        """The last run that still serves, and whether it answers the step exactly as it stands.

        If a model has none, its starting values are sent for.
        """
        state, self.moved = self.state, {}
        run, latest = state.finished.get(entry.name), state.latest.get(entry.name)
        if run is not None and run.entry is not None and run.basis == state.basis:
            if run.entry == entry:
                return run, not run.is_preview
            result = self._single(run)
            if result and (moved := steps.moves(run.entry, entry, result)) is not None:
                self.moved = moved
                return run, False
        is_tried = latest is not None and (latest.entry, latest.basis) == (entry, state.basis)
        is_settled = is_tried and latest is not None and (latest.is_running or latest.error)
        is_fitting = latest is not None and latest.is_running and not latest.is_preview
        if entry.section != "analyse" and not is_settled and not is_fitting:
            state.run_step(entry, preview=True)
        return None, False

    def _single(self, run: Attempt | None) -> FitResult | None:
        if run is None or isinstance(run.result, analyses.AnalysisResult):
            return None
        results = results_of(run.result)
        return results.get(self.label) or next(iter(results.values()))

    def _columns(self) -> list[str]:
        if (snapshot := self.state.snapshot) is None:
            return []
        return ["polarity", "temp_k", "device", "folder", "l_um", "w_um", "vds", *snapshot.labels]

    # What the user does

    def _choose(self, name: str) -> None:
        self.name, self.label, self.cut = name, "", 0
        self.window.refresh()

    def _set(self, **changes: Any) -> None:
        vars(self).update(changes)
        self.refresh()

    def _save(self, label: str, keys: dict[str, Any]) -> None:
        assert self.entry is not None
        with self.state.changing() as study:
            study.save_step(label, self.entry, keys)

    def _go(self) -> None:
        assert self.entry is not None
        latest = self.state.latest.get(self.name)
        with self.state.changing() as study:
            if latest is not None and latest.is_running and not latest.is_preview:
                latest.cancel()
            else:
                study.save_step(f"Add {self.name}", self.entry, {})
                self.state.run_step(self.entry, preview=False)

    def _remove(self) -> None:
        assert self.entry is not None
        with self.state.changing() as study:
            study.remove_step(self.entry)
            if run := self.state.latest.pop(self.name, None):
                run.cancel()

    def _slide(self, name: str, value: float) -> None:
        self.moved = self.moved | {name: value}
        self.verdict.classes(add="outdated")
        self._redraw()

    def _open_curve(self, row: int) -> None:
        if self.model_plot is not None and self.state.snapshot is not None:
            point = self.model_plot.result.points.iloc[row].to_dict()
            if (number := self.state.snapshot.number_of(point)) is not None:
                self.window.show("Curves", number)

    # Drawing

    def _draw_listing(self, saved: list[StepEntry], offered: list[tuple[StepEntry, Offer]]) -> None:
        def item(entry: StepEntry, words: str, tone: str) -> None:
            w.button(
                [Span(entry.name, bold=True), prose(words)],
                partial(self._choose, entry.name),
                f"item is-{tone}",
                f"step {entry.name}",
                title=_title(entry),
                aria_current=str(entry.name == self.name).lower(),
            )

        with self.listing.clear():
            if saved:
                w.text("In this study", tag="h3")
            for entry in saved:
                item(entry, *self._standing(entry))
            for heading, is_supported in (("The data supports", True), ("Needs other data", False)):
                if own := [pair for pair in offered if pair[1].is_supported == is_supported]:
                    w.text(heading, tag="h3")
                for entry, offer in own:
                    words = f"{offer.title}: {offer.reason}" if is_supported else offer.reason
                    item(entry, words[:1].upper() + words[1:], "plain" if is_supported else "muted")

    def _standing(self, entry: StepEntry) -> tuple[str, str]:
        """A saved step's state in a word or two, and its colour."""
        run = self.state.latest.get(entry.name)
        if run is not None and run.is_running and not run.is_preview:
            return "Running…", "plain"
        if run is not None and (run.entry, run.basis) == (entry, self.state.basis):
            if run.error:
                return "Can't be done as it stands", "bad"
            if run.result is not None and not run.is_preview:
                rating = _overview(run).rating
                words = {"good": "Done", "warn": "Done, with warnings", "bad": "No answer"}
                return words[rating], rating
        return "Not run as it stands", "plain"

    def _draw_nothing(self, *, is_known: bool) -> None:
        self.model_plot = None
        for part in (self.form, self.verdict, self.plot_head, self.notes):
            part.clear()
        words = "Choose a model or an analysis on the left." if is_known else "Looking at the data…"
        self.plot.update_figure(figures.blank(words))

    def _draw_outcome(
        self, entry: StepEntry, run: Attempt | None, error: VthError | None, *, is_answer: bool
    ) -> None:
        self.notes.clear()
        with self.verdict.clear().classes(remove="outdated"):
            if error is not None:
                w.failure(error, _quantities(entry))
            elif run is not None and is_answer:
                overview = _overview(run)
                w.verdict(overview)
                with self.notes:
                    w.notes(overview.notes, self.opened, overview.terms)
            elif entry.section == "analyse":
                method = analyses.get_analysis(entry.subject).method
                w.callout(message(next(iter(method), "Press Analyse.")), "plain")
            elif run is not None:
                words = "These are starting values." if run.is_preview else "The fit is outdated."
                w.callout(f"{words} Drag a slider to move the model, and press Fit.", "plain")

    def _draw_figure(self, run: Attempt | None, result: FitResult | None) -> None:
        if result is None:
            self.model_plot = None
        elif self.model_plot is None or self.model_plot.result is not result:
            self.model_plot = ModelPlot(result)
        with self.plot_head.clear():
            if run is None:
                self.plot.update_figure(figures.blank(""))
            elif self.model_plot is None:
                self._draw_chart(run.result)
            else:
                if len(labels := results_of(run.result)) > 1:
                    names = {label: label for label in labels}
                    w.choice("Result", names, self.label, lambda x: self._set(label=x, cut=0))
                self._choose_figure(self.model_plot.names())
                if self.model_plot.view.is_current:
                    scales = {"linear": "Linear", "log": "Log"}
                    w.segments(scales, self.scale, lambda scale: self._set(scale=scale), "Scale")
                w.box("spring")
                self.misfit = w.text("", "muted", role="status")
                self._redraw()

    def _choose_figure(self, names: dict[int, str]) -> None:
        self.cut = self.cut if self.cut in names else 0
        if names:
            w.choice("Figure", names, self.cut, lambda k: self._set(cut=k), "wide")

    def _draw_chart(self, result: analyses.AnalysisResult) -> None:
        names, main = result.row_names(), result.main_chart()
        charts = [(main.caption, main)] if main else []
        for k in result.telling_rows(_MOST_SERIES):
            own = (
                (f"{names[k]}: " * bool(names[k]) + c.caption, c) for c in result.findings[k].charts
            )
            charts += [pair for pair in own if not main or pair[0] != main.caption]
        self._choose_figure({k: caption.split(". ")[0] for k, (caption, _) in enumerate(charts)})
        drawn = figures.chart_figure(charts[self.cut][1]) if charts else figures.blank("")
        self.plot.update_figure(drawn)

    def _redraw(self) -> None:
        """Compute the model in a thread. A slow one skips the values that a slider has passed."""

        async def draw() -> None:
            while self._is_stale and (plot := self.model_plot) is not None:
                self._is_stale = False
                log = self.scale == "log" and plot.view.is_current
                try:
                    drawn, rms = await asyncio.to_thread(plot.figure, self.cut, self.moved, log=log)
                except VthError as error:
                    drawn, rms = figures.blank(error.cause), math.nan
                if plot is self.model_plot:
                    self.plot.update_figure(drawn)
                    output = plot.result.model.output
                    size = f"{misfit(rms, output)} RMS here" if math.isfinite(rms) else "No value"
                    w.set_text(self.misfit, f"{size} · a point opens its curve")

        self._is_stale = True
        if self._drawing is None or self._drawing.done():
            self._drawing = background_tasks.create(draw())


def _overview(run: Attempt) -> Overview:
    result = run.result
    return result.overview() if isinstance(result, analyses.AnalysisResult) else overview_of(result)


def _title(entry: StepEntry) -> str:
    known = (analyses.ANALYSES if entry.section == "analyse" else MODELS).get(entry.subject)
    return entry.keys.get("title") or (known.title if known else ", ".join(entry.keys["models"]))


def _quantities(entry: StepEntry) -> list[Term]:
    return list(get_model(entry.subject).quantities) if entry.section == "fit" else []


def _wanted(entry: StepEntry, error: VthError | None) -> list[Term]:
    """The values that a refusal asks the user to give."""
    known = {term.name: term for term in _quantities(entry)}
    remedies = remedies_in(error.message) if error else []
    names = [name for each in remedies if each.option == "values" for name in each.value or ()]
    return [known.get(name) or term_of(name) for name in names]
