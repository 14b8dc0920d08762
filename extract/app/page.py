"""One browser tab: the bar with the data's state, the four views, and the equivalent command."""

from __future__ import annotations

from functools import cache
from pathlib import Path

from nicegui import ui

from extract.app import widgets as w
from extract.app.curves_view import CurvesView
from extract.app.files_view import FilesView
from extract.app.fit_view import FitPane
from extract.app.report_view import ReportView
from extract.app.state import AppState
from extract.app.view import View
from extract.errors import plural
from extract.report.text import prose
from extract.wording.overview import COLOURS, RATING_COLOURS
from extract.workflow.session import Snapshot

_VIEWS: dict[str, type[View]] = {
    "Files": FilesView, "Curves": CurvesView, "Fit": FitPane, "Report": ReportView
}  # fmt: skip
#: How often, in seconds, the progress bars are brought up to date.
_TICK = 0.25


@cache
def _head() -> str:
    css, js = (Path(__file__).with_name(name).read_text("utf-8") for name in ("app.css", "app.js"))
    colours = "".join(f"--{name}: {colour};" for name, colour in RATING_COLOURS.items())
    colours += f"--accent: {COLOURS[0]};"
    return f"<style>:root {{ {colours} }} {css}</style><script>{js}</script>"


class Window:
    """A view is built when it is first shown, and only the one in sight is kept up to date."""

    def __init__(self, state: AppState) -> None:
        self.state, self.client = state, ui.context.client
        self.views: dict[str, View] = {}
        self.current = ""
        self.language = "command"
        ui.add_head_html(_head())
        ui.page_title(f"{state.study.recipe.title} · vth-extract")
        with w.panel("window") as root:
            self.bar = w.box("bar", "header")
            self.stage = w.box("stage", "main")
            self.foot = w.box("foot", "footer")
        with self.bar:
            w.text([prose("V_th"), " extract"], "brand")
            self.tabs = w.box("tabs", "nav", aria_label="Views")
            self.status = w.box("status", role="status", aria_label="The data")
            self.meter = w.meter("Reading")
            self.history = w.box("history")
        w.on(root, "shortcut", self._shortcut, "event => emit(event.detail)")
        ui.timer(_TICK, self._tick)
        state.listeners.append(self.refresh)
        self.client.on_delete(lambda: state.listeners.remove(self.refresh))
        state.catch_up()
        self.refresh()

    def show(self, name: str, curve: int | None = None) -> None:
        """Bring a view to the front; for Curves, perhaps with one row selected."""
        self.current = name
        if name not in self.views:
            with self.stage:
                self.views[name] = _VIEWS[name](self.state, self)
        for other, view in self.views.items():
            w.set_class(view.root, "away", other != name)
        self.refresh()
        if curve is not None and isinstance(view := self.views[name], CurvesView):
            view.reveal(curve)

    def refresh(self) -> None:
        """Draw again what may have changed."""
        with self.client:
            snapshot = self.state.snapshot
            if not self.current and snapshot is not None:
                self.show("Files" if snapshot.has_open_questions else "Curves")
                return
            self._draw_bar(snapshot)
            if self.current:
                self.views[self.current].refresh()
                self._draw_foot()
            self._tick()

    def _tick(self) -> None:
        w.show_progress(self.meter, self.state.progress)
        if self.current:
            self.views[self.current].tick()

    def _shortcut(self, key: str) -> None:
        if key == "focus":
            self.state.follow_disk()
        elif key == "uploaded":
            with self.state.changing():
                self.state.read_again()
        elif key in ("undo", "redo"):
            self.state.step_back(forward=key == "redo")
        else:
            self.show(list(_VIEWS)[int(key) - 1])

    def _draw_bar(self, snapshot: Snapshot | None) -> None:
        if not self.tabs.default_slot.children:
            with self.tabs:
                for number, name in enumerate(_VIEWS, 1):
                    w.button(name, lambda name=name: self.show(name), title=f"Alt+{number}")
            with self.history:
                w.button("Undo", self.state.step_back)
                w.button("Redo", lambda: self.state.step_back(forward=True))
        for name, tab in zip(_VIEWS, self.tabs, strict=True):
            tab.props["aria-current"] = "page" if name == self.current else "false"
        study = self.state.study
        for button, changes, keys in zip(
            self.history, (study.done, study.undone), ("Ctrl+Z", "Ctrl+Shift+Z"), strict=True
        ):
            title = f"{changes[-1].label} ({keys})" if changes else ""
            button.props.update(disabled=not changes, title=title)
        with self.status.clear():
            for words, tone in _state_of(snapshot) if snapshot else ():
                w.text(prose(words), tone, "span")

    def _draw_foot(self) -> None:
        def choose(language: str) -> None:
            self.language = language
            self._draw_foot()

        study = self.state.study
        with self.foot.clear():
            languages = {"command": "Command", "python": "Python"}
            w.segments(languages, self.language, choose, "The same as")
            line = getattr(self.views[self.current].equivalent(), self.language)
            w.text(line, "equivalent", "code", title=line)
            copy = w.text("Copy", "quiet", "button", type="button", data_key="Copy")
            copy.on("click", js_handler="event => vth.copy(event.target)")
            saved = f"Saved in {study.path}" if study.path.exists() else "Nothing to save yet"
            w.text(saved, "muted", title=str(self.state.place.recipe))


def _state_of(snapshot: Snapshot) -> list[tuple[str, str]]:
    """The data in a few counts, each with its colour."""
    n_rows = len(snapshot.table) - snapshot.n_gate - snapshot.n_drain
    counts = [
        (snapshot.n_files, plural(snapshot.n_files, "file"), ""),
        (snapshot.n_gate, plural(snapshot.n_gate, "gate sweep"), ""),
        (snapshot.n_drain, plural(snapshot.n_drain, "drain sweep"), ""),
        (n_rows, plural(n_rows, "threshold"), ""),
        *(
            (len(rows), f"{len(rows):,} {kind}", "warn" if kind == "flagged" else "")
            for kind, rows in snapshot.kinds.items()
        ),
        (len(snapshot.idle_edits), plural(len(snapshot.idle_edits), "unmatched edit"), "warn"),
        (len(snapshot.failures), f"{plural(len(snapshot.failures), 'file')} not read", "bad"),
    ]
    return [(words, tone) for count, words, tone in counts if count] or [("No curves yet", "")]
