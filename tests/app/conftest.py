import pytest

from tests.app import driving


@pytest.fixture(scope="module")
def browser():
    pytest.importorskip("nicegui")
    api = pytest.importorskip("playwright.sync_api")
    if not driving.chromium():
        pytest.skip("Chromium is not installed")
    with api.sync_playwright() as playwright:
        yield driving.launch(playwright)


@pytest.fixture
def open_tab(browser):
    """Opens the app, and afterwards fails if the page had an error or asked for anything else."""
    tabs = []

    def open_at(address):
        tabs.append(driving.Tab(browser, address))
        return tabs[-1]

    yield open_at
    for tab in tabs:
        tab.context.close()
        assert len(tab.requests) > 10
        assert tab.foreign_requests == []
        assert tab.faults == []
