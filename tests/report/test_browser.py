"""The pages in a real browser. Skipped where Chromium or Playwright is not installed."""

import shutil
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import pytest

from extract.report.pages.index import write_index
from tests.report.cases import AWKWARD

QUIET = ["gpu", "quic", "background-networking", "component-update", "sync"]


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("Chromium is not installed")
    with api.sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{feature}" for feature in QUIET)]
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture
def visit(browser):
    """Opens a page, and afterwards fails if it logged an error or asked for anything else."""
    page, faults, opened = browser.new_page(), [], []
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda message: faults.append(message.text))
    page.on("request", lambda r: r.url in opened or r.url[:5] == "data:" or faults.append(r.url))

    def open_page(path):
        opened.append(path.as_uri())
        page.goto(path.as_uri())
        return page

    yield open_page
    page.close()
    assert faults == []


@pytest.fixture
def index(tmp_path, rsce_report):
    shutil.copytree(rsce_report.parent, tmp_path / "a fit")
    return write_index(tmp_path, "Study", [("a fit/report.html", "Fit", "x" * 200)])


@pytest.mark.parametrize("kind", ["rsce_report", "wafer_report", "group_report", "index"])
def test_figures_render_links_resolve_and_nothing_overflows(visit, request, kind):
    page = visit(request.getfixturevalue(kind))
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert all(widths)
    assert widths
    links = [urlparse(link) for link in page.evaluate("[...document.links].map(a => a.href)")]
    assert links
    for link in links:
        assert link.scheme == "file"
        assert Path(url2pathname(link.path)).is_file()
        assert not link.fragment or page.locator(f"[id='{link.fragment}']").count() == 1
    page.set_viewport_size({"width": 1366, "height": 768})
    figure = page.locator("img").first.bounding_box()
    assert figure["y"] + figure["height"] < 768
    page.evaluate("document.querySelectorAll('details').forEach(fold => { fold.open = true; })")
    for width in (1280, 360):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_curves_can_be_paged_and_filtered(visit, wafer_report):
    page = visit(wafer_report)
    cards = page.locator(".card")
    assert cards.count() == 12
    assert AWKWARD[4] in cards.first.inner_text()
    assert "No threshold" in cards.first.inner_text()
    page.get_by_text("Next").click()
    assert page.locator("output").inner_text() == "13–16 of 16"
    page.get_by_label("Filter the curves").fill("DIE3 l=1")
    assert cards.count() == 1
    assert "Vth = 0.5" in cards.first.inner_text()
    assert "NaN" not in cards.first.inner_html()

    # The tangent must run along the steep part of the curve: compare them at V_GS = 0.81 V.
    _, current, tangent, _ = (
        [[float(number) for number in point.split(",")] for point in points.split()]
        for points in cards.locator("polyline").evaluate_all(
            "lines => lines.map(line => line.getAttribute('points'))"
        )
    )
    (x0, y0), (x1, y1) = tangent
    x, y = current[18]
    assert y0 + (y1 - y0) * (x - x0) / (x1 - x0) == pytest.approx(y, abs=1)

    page.get_by_label("Filter the curves").fill("")
    page.get_by_label("Which curves").select_option(index=1)
    assert page.locator("output").inner_text() == "1–1 of 1"
