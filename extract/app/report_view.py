"""Report: write the study's reports, open and download them, and read the files that repeat it."""

from __future__ import annotations

import json
from pathlib import Path
from urllib.parse import quote

from extract.app import places
from extract.app import widgets as w
from extract.app.view import View
from extract.app.words import message
from extract.recipe.editing_commands import Equivalent, of_study
from extract.recipe.loading import EXTRACTION
from extract.report import PAGE, PDF, SUMMARY
from extract.workflow.edit_files import toml_file_text

#: What can be downloaded by itself, besides the PDF.
_DOWNLOADS = (".csv", ".lib", "fit.json", PDF)


class ReportView(View):
    def build(self) -> None:
        self.shown = "recipe"
        with w.box("toolbar"):
            self.go = w.button("Write the report", self._go, "primary", key="Write")
            self.options = w.box("group")
            self.meter = w.meter("Writing")
        with w.box("report-panes"):
            self.reports = w.box("reports scrolls")
            with w.box("card study-text"):
                self.head = w.box("card-head")
                self.text = w.text("", "scrolls", "pre", tabindex=0, aria_label="The study's file")

    def equivalent(self) -> Equivalent:
        return of_study(self.state.study)

    @property
    def is_running(self) -> bool:
        return self.state.report is not None and self.state.report.is_running

    def tick(self) -> None:
        run = self.state.report
        w.show_progress(self.meter, run.progress if run and run.is_running else None)

    def _go(self) -> None:
        if self.state.report is not None and self.is_running:
            self.state.report.cancel()
            self.state.notify()
        else:
            self.state.write_reports()

    def _set(self, key: str, value: str | bool) -> None:
        with self.state.changing() as study:
            study.set_keys(f"Set {key}", "", {key: value or None})

    def refresh(self) -> None:
        recipe = self.state.study.recipe
        files = {} if self.is_running else places.report_files(Path(recipe.output))
        w.set_text(self.go, "Cancel" if self.is_running else "Write the report")
        self.go.classes(replace="" if self.is_running else "primary")
        with self.options.clear():
            if places.INDEX in files:
                _link("Open the report", places.INDEX, "button")
            with w.labelled("Title", "option-title"):
                w.entry("Title", recipe.title, lambda said: self._set("title", said.strip()))
            w.tick("Also as PDF", recipe.pdf, lambda ticked: self._set("pdf", ticked))
        with self.reports.clear():
            self._draw_state(files)
            steps = {EXTRACTION: "Threshold voltages"} | {s.name: s.title for s in recipe.steps}
            for name, title in steps.items():
                with w.box("card report"):
                    self._draw_report(name, title, files)
        self._draw_text()

    def _draw_state(self, files: dict[str, Path]) -> None:
        study, run = self.state.study, self.state.report
        if run is not None and run.error:
            w.failure(run.error)
        for note in (run.result or ()) if run else ():
            w.callout(message(note.message), "bad")
        if index := files.get(places.INDEX):
            changed = max(
                path.stat().st_mtime for path in (study.path, study.plan, index) if path.exists()
            )
            has_moved_on = run is not None and run.basis != self.state.basis
            if changed > index.stat().st_mtime or has_moved_on:
                w.callout("The study has changed since this was written. Write it again.")

    def _draw_report(self, name: str, title: str, files: dict[str, Path]) -> None:
        run = self.state.report
        is_failed = run is not None and any(name in note.subject for note in run.result or ())
        if f"{name}/{SUMMARY}" not in files or is_failed:
            with w.box("words"):
                w.text(title, tag="h2")
                w.text("Being written…" if self.is_running else "Not written yet.", "muted")
            return
        summary = json.loads(files[f"{name}/{SUMMARY}"].read_text(encoding="utf-8"))
        if summary["figure"]:
            written = files[f"{name}/{SUMMARY}"].stat().st_mtime_ns
            source = f"results/{quote(name)}/{quote(summary['figure'])}?{written}"
            w.box("", "img", src=source, alt=f"The main figure of {title}")
        with w.box("words"):
            with w.box("heading-row"):
                w.text(title, tag="h2")
                w.box("spring")
                _link("Open", f"{name}/{PAGE}", "button", aria_label=f"Open {name}")
            w.callout([[message(each), " "] for each in summary["sentences"]], summary["rating"])
            with w.box("downloads"):
                w.text("Download", "muted")
                for path in files:
                    folder, _, file = path.partition("/")
                    if folder == name and file.endswith(_DOWNLOADS):
                        _link(file, path, download=Path(file).name)
                href = f"figures/{quote(name)}.zip"
                w.text("figures.zip", tag="a", href=href, download=f"{name}-figures.zip")

    def _draw_text(self) -> None:
        def show(which: str) -> None:
            self.shown = which
            self._draw_text()

        study = self.state.study
        with self.head.clear():
            names = {"recipe": study.path.name, "plan": study.plan.name}
            w.segments(names, self.shown, show, "File")
            w.text("All that you have decided.", "muted")
        plan = "# No file has needed a correction."
        if study.plan.is_file():
            plan = toml_file_text(study.plan)
        w.set_text(self.text, study.recipe.text if self.shown == "recipe" else plan)


def _link(label: str, path: str, classes: str = "", **props: str) -> None:
    w.text(label, classes, "a", href=f"results/{quote(path)}", target="_blank", **props)
