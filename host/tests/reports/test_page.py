"""What every page does in a browser: zooming, paper, a phone, a dark theme and a long table."""

import re
import shutil
import subprocess

import pytest

from satloop.record.findings import in_a_column, number
from satloop.record.page import Section, write_page

PHONE = {"viewport": {"width": 390, "height": 844}, "is_mobile": True, "has_touch": True}
OVER_TIME = """[...document.querySelectorAll('.figure')]
    .map(plot => plot.layout.xaxis).filter(axis => axis.title.text === 'time, s')"""


@pytest.fixture(scope="module")
def folder(fly):
    return fly("failover", {"duration_s": 420, "orbit.model": "hcw"}).folder


def middle_of(plot):
    area = plot.locator(".nsewdrag")
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, box["width"]


@pytest.mark.slow
def test_the_plots_over_time_zoom_together_and_come_back_together(read, folder):
    report = read(folder)
    page, paths = report.page, report.layout("Paths")["xaxis"]["range"]
    assert page.evaluate(f"{OVER_TIME}.length") >= 8
    for zoomed, restored in (("Fuel", "Speed"), ("Buffer level", "Buffer level")):
        x, y, width = middle_of(report.plot(zoomed))
        page.mouse.move(x, y)
        page.mouse.down()
        page.mouse.move(x + width / 4, y, steps=4)
        page.mouse.up()
        near = "Math.abs(range[0] - 210) < 3 && Math.abs(range[1] - 315) < 3"
        page.wait_for_function(f"{OVER_TIME}.every(({{range}}) => {near})")
        assert report.layout("Paths")["xaxis"]["range"] == paths
        page.wait_for_timeout(400)  # else it would count as part of a double click
        page.mouse.dblclick(*middle_of(report.plot(restored))[:2])
        page.wait_for_function(f"{OVER_TIME}.every(axis => String(axis.range) === '0,420')")


@pytest.mark.slow
def test_on_a4_every_plot_is_whole_and_on_one_page(read, folder, tmp_path):
    pdftotext = shutil.which("pdftotext") or pytest.skip("pdftotext is not on PATH")
    page = read(folder, viewport={"width": 1920, "height": 1080}, color_scheme="dark").page
    plots = page.evaluate(f"{OVER_TIME}.length")
    page.pdf(path=tmp_path / "report.pdf", format="A4")
    command = [pdftotext, "-layout", tmp_path / "report.pdf", "-"]
    sheets = subprocess.run(command, capture_output=True, text=True, timeout=60).stdout.split("\f")
    # The last label of a time axis is what a cut plot loses first, and the legend is its foot.
    whole = r" 400\n\s+time, s\n[^,]*?auction"
    assert sum(len(re.findall(whole, re.sub("\n+", "\n", sheet))) for sheet in sheets) == plots
    page.wait_for_function("document.querySelector('.main-svg').clientWidth > 1000")


@pytest.mark.slow
def test_on_a_phone_the_plots_are_wide_and_a_swipe_scrolls(read, folder):
    report = read(folder, **PHONE)
    page = report.page
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    areas = [each.bounding_box() for each in page.locator(".nsewdrag").all()]
    assert min(each["width"] for each in areas) > 270
    assert min(each["height"] for each in areas[1:]) > 180
    x, y, _ = middle_of(report.plot("Fuel"))
    before = page.evaluate("scrollY")
    finger = page.context.new_cdp_session(page)
    for step in range(12):
        touch = {"touchPoints": [{"x": x + 3 * step, "y": y - 15 * step}]}
        finger.send(
            "Input.dispatchTouchEvent", touch | {"type": "touchMove" if step else "touchStart"}
        )
    finger.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    page.wait_for_function(f"scrollY > {before + 100}", timeout=20_000)
    assert report.layout("Fuel")["xaxis"]["range"] == [0, 420]


@pytest.mark.slow
def test_the_page_and_its_plots_follow_the_systems_theme(read, folder):
    report = read(folder, color_scheme="dark")
    parts = (
        (report.page.locator("body"), "backgroundColor"),
        (report.plot("Thrust").locator(".main-svg").first, "backgroundColor"),
        (report.page.locator("body"), "color"),
        (report.plot("Thrust").locator(".xtick text").first, "fill"),
        (report.plot("Thrust").locator(".scatterlayer .js-line").last, "stroke"),  # the limit
    )

    def are_light():
        colours = (part.evaluate(f"part => getComputedStyle(part).{key}") for part, key in parts)
        return [min(map(int, re.findall(r"\d+", each)[:3])) > 128 for each in colours]

    assert are_light() == [False, False, True, True, True]
    report.page.emulate_media(color_scheme="light")
    report.page.wait_for_function(
        "document.querySelector('.main-svg').style.background.includes(255)"
    )
    assert are_light() == [True, True, False, False, False]


@pytest.mark.slow
def test_a_long_table_is_sorted_filtered_and_paged_and_its_cells_stay_text(read, tmp_path):
    rows = [[n, None if n % 7 == 0 else (n * 7919 % 10_007) / 8, f"run {n}"] for n in range(10_000)]
    rows[1][2] = hostile = "</script><img src=x>"
    table = Section("Runs", table=[["Seed", "Error", "Name"], *rows], sortable=True)
    write_page(tmp_path / "report.html", "Title", True, "Passed", [table])
    report = read(tmp_path)
    assert (len(report.rows("Runs")), report.rows("Runs")[1]["Name"]) == (100, hostile)
    known = sorted((row for row in rows if row[1] is not None), key=lambda row: row[1])
    for expected in (known, known[::-1]):
        report.page.get_by_role("button", name="Error").click()
        assert [int(r["Seed"]) for r in report.rows("Runs")] == [r[0] for r in expected[:100]]
    report.page.get_by_role("button", name="Next").click()
    assert int(report.rows("Runs")[0]["Seed"]) == known[-101][0]
    report.page.get_by_role("searchbox").fill("run 999")
    assert report.page.inner_text("output") == "Rows 1 to 11 of 11"


def test_numbers_keep_four_digits_and_a_column_keeps_its_decimals():
    values = 0, 0.15, 20.0, 1200.5, 12.34567, 0.000123, 99.99999
    assert [*map(number, values)] == ["0", "0.15", "20", "1,200", "12.35", "0.000123", "100"]
    assert (number(1e-9), number(2.5e-5)) == ("1e-09", "0.000025")
    assert in_a_column([26.934, 0.004, None]) == ["26.93", "0.00", "-"]
