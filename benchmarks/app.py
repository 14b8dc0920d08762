"""The app in Chromium: how soon its table appears, and how quickly it redraws."""

import statistics
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

import extract
from benchmarks.extraction import make_curves
from benchmarks.measuring import VTH, Missing, Row, Setup, best_of, cost, run, timed
from benchmarks.storage import VGS, currents
from tests.app.driving import Tab, chromium, launch, served

_REDRAWS = 15
_EMPTY_PAGE = """
import socket
from nicegui import app, ui
with socket.create_server(("127.0.0.1", 0)) as free:
    port = free.getsockname()[1]
app.on_startup(lambda: print(f"http://127.0.0.1:{port}/", flush=True))
ui.run(lambda: ui.label("ready"), host="127.0.0.1", port=port, reload=False, show=False,
       show_welcome_message=False)
"""
#: Act, and give the seconds until every one of these plots is drawn again and the frame is shown.
_TIME_REDRAW = """async ([action, plots]) => {
    const start = performance.now();
    const drawn = [...document.querySelectorAll(plots)].map(
        (plot) => new Promise((done) => plot.once("plotly_react", done)));
    eval(action);
    await Promise.all(drawn);
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    return (performance.now() - start) / 1000;
}"""


@contextmanager
def _browser() -> Iterator[Any]:
    if not (find_spec("nicegui") and find_spec("playwright") and chromium()):
        raise Missing("no NiceGUI, Playwright or Chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield launch(playwright)


def start(setup: Setup) -> list[Row]:
    folder = setup.scratch / "lab"
    folder.mkdir()
    for number, current in enumerate(currents(1000, seed=0)):
        rows = np.column_stack([VGS, np.full(len(VGS), 0.05), current])
        np.savetxt(folder / f"dut{number}.csv", rows, "%.6g", ",", header="Vg,Vd,Id", comments="")

    with _browser() as browser:

        def ours() -> None:
            with served(folder) as app:
                tab = Tab(browser, app.address)
                tab.shows(".curve-list .ag-row", "dut0")
                tab.context.close()

        def empty_page() -> None:
            command = [sys.executable, "-c", _EMPTY_PAGE]
            with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
                try:
                    tab = Tab(browser, server.stdout.readline().strip())
                    tab.shows("#app", "ready")
                    tab.context.close()
                finally:
                    server.kill()

        extraction = timed(lambda: run(*VTH, "extract", folder))
        app, *others = best_of(3, timed(ours), extraction, timed(empty_page))
    work = "`vth app` on 1,000 files, until their table appears"
    against = "`vth extract` on them, plus an empty NiceGUI page's start"
    return [cost(work, against, app, sum(others), at_most=1.5)]


def redraw(setup: Setup) -> list[Row]:
    stores = [setup.scratch / f"{count}.h5" for count in (100, 100_000)]
    for store in stores:
        extract.ingest(make_curves(int(store.stem), len(VGS)), store=store)
    series = setup.scratch / "series.csv"
    series.write_bytes(extract.dataset_path("devsim/length_series.csv").read_bytes())
    with _browser() as browser:
        few, many = (_show_a_curve(browser, store) for store in stores)
        with served(series) as app:
            tab = Tab(browser, app.address)
            tab.click("Fit")
            tab.click("step rsce")
            tab.find(".outcome .point").first.wait_for()
            slide = """const slider = document.querySelector('[data-key="Slide vfb"]');
                slider.value = 0.3 + {} / 50; slider.dispatchEvent(new Event("input"));"""
            slider = _median_redraw(tab, slide, ".outcome .plot")
    return [
        cost("The app shows a curve among 100,000", "Among 100", many, few, at_most=2),
        cost("The app redraws `rsce` for a slider", "Showing a curve", slider, few, at_most=3),
    ]


def _show_a_curve(browser: Any, store: Path) -> float:
    with served(store) as app:
        tab = Tab(browser, app.address)
        tab.find(".curve-list .ag-row-selected").first.wait_for()
        tab.find(".curve-plots .point").first.wait_for()
        click = """document.querySelector(`.curve-list [row-index="${{1 + {} % 8}}"] [col-id=c0]`)
            .click()"""
        return _median_redraw(tab, click, ".curve-plots .plot")


def _median_redraw(tab: Tab, action: str, plots: str) -> float:
    times = []
    for number in range(_REDRAWS):
        tab.page.wait_for_timeout(200)
        times.append(tab.page.evaluate(_TIME_REDRAW, [action.format(number), plots]))
    tab.context.close()
    return statistics.median(times)
