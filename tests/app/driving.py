"""The real command in a process of its own, and a real browser in front of it."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

QUIET = ["gpu", "quic", "background-networking", "component-update", "sync", "domain-reliability"]
ROOT = Path(__file__).parents[2]
VTH = [sys.executable, "-m", "extract"]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}
ENVIRONMENT.pop("PYTEST_CURRENT_TEST", None)  # NiceGUI would take it for one of its own tests.


@dataclass
class Served:
    process: subprocess.Popen
    address: str


@contextmanager
def served(*arguments, cwd=None, command=VTH):
    """``vth app`` on a free port of 127.0.0.1."""
    words = [*command, "app", *map(str, arguments), "--no-browser"]
    with subprocess.Popen(
        words, cwd=cwd, env=ENVIRONMENT, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            address = process.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:")
            yield Served(process, address)
        finally:
            process.kill()


def chromium():
    """The path of Chromium, if it is installed."""
    return shutil.which("chromium") or shutil.which("chromium-browser")


def launch(playwright):
    """A browser that makes no request of its own, and can look up no name."""
    flags = ["--no-first-run", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    flags += [f"--disable-{feature}" for feature in QUIET]
    return playwright.chromium.launch(executable_path=chromium(), args=flags)


class Tab:
    """A window of 1366 × 768. It records errors, and blocks and records any foreign request."""

    def __init__(self, browser, address):
        self.faults, self.requests, self.clicks = [], [], 0
        self.context = browser.new_context(viewport={"width": 1366, "height": 768})
        self.context.set_default_timeout(120_000)
        own = address.split("/")[2]
        self.context.route(lambda url: url.split("/")[2] != own, lambda route: route.abort())
        self.context.on("request", lambda request: self.requests.append(request.url))
        self.page = page = self.context.new_page()
        page.on("websocket", lambda socket: self.requests.append(socket.url))
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("console", lambda m: m.type in ("error", "warning") and self.faults.append(m.text))
        page.goto(address)
        self.own = (address, address.replace("http", "ws", 1), "data:", "blob:")

    @property
    def foreign_requests(self):
        return [url for url in self.requests if not url.startswith(self.own)]

    def find(self, selector):
        """What matches in the view that is in sight."""
        return self.page.locator(selector).locator("visible=true")

    def control(self, key):
        return self.find(f'[data-key="{key}"]')

    def click(self, key):
        self.clicks += 1
        self.control(key).click()

    def press(self, key):
        """Click a button that stays pressed, and wait until the server agrees that it is."""
        self.click(key)
        self.find(f'[data-key="{key}"][aria-pressed="true"]').wait_for()

    def choose(self, key, label):
        self.clicks += 2
        self.control(key).select_option(label=label)

    def type(self, key, text):
        self.clicks += 1
        self.control(key).fill(str(text))
        self.control(key).press("Enter")

    def shows(self, selector, text):
        self.find(selector).filter(has_text=text).first.wait_for()

    def click_point(self, plot, trace, point):
        """Click a marker with the mouse, counting the traces that have markers."""
        marker = self.find(f"{plot} .scatterlayer .trace:has(.point)").nth(trace).locator(".point")
        box = marker.nth(point).bounding_box()
        middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        self.page.mouse.move(*middle, steps=2)
        self.find(f"{plot} .hovertext").wait_for()
        self.page.mouse.click(*middle)
