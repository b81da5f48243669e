"""Runs that are flown once for all tests, and a real browser to read their reports in."""

import shutil

import pytest

from satloop import load_scenario, run

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


class Report:
    """A page, as its reader finds it."""

    def __init__(self, page):
        self.page = page

    @property
    def titles(self):
        return self.page.locator("h2").all_inner_texts()

    def section(self, title):
        heading = self.page.get_by_role("heading", name=title, exact=True)
        return self.page.locator("section").filter(has=heading)

    def rows(self, title):
        """Each row of the section's table, by heading."""
        read = "table => [...table.rows].map(row => [...row.cells].map(cell => cell.innerText))"
        header, *rows = self.section(title).locator("table").evaluate(read)
        return [dict(zip(header, row, strict=True)) for row in rows]

    def plot(self, title):
        return self.section(title).locator(".figure")

    def traces(self, title):
        """By name. Of several with one name, the first."""
        return {each.get("name"): each for each in self.plot(title).evaluate("p => p.data")[::-1]}

    def layout(self, title):
        return self.plot(title).evaluate("plot => plot.layout")

    def legend(self, title):
        return self.plot(title).locator(".legendtext").all_text_contents()


@pytest.fixture(scope="module")
def read():
    """Opens a page, or a run's report. Keywords are those of playwright's `new_page`."""
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or pytest.skip("Chromium is not on PATH")
    with sync_playwright() as playwright:
        browser, errors = playwright.chromium.launch(executable_path=chromium, args=_QUIET), []

        def open_report(path, **screen):
            page = browser.new_page(**screen)
            page.set_default_timeout(120_000)
            page.on("pageerror", lambda error: errors.append(error))
            page.goto((path / "report.html" if path.is_dir() else path).as_uri())
            return Report(page)

        yield open_report
    assert errors == []


@pytest.fixture(scope="session")
def fly(tmp_path_factory):
    def flown(scenario, settings=()):
        return run(load_scenario(scenario, settings), out=tmp_path_factory.mktemp("run"))

    return flown
