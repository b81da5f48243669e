"""A formation's report, in a browser, against the run's summary and its exported samples."""

import csv
import itertools
import math
import re
from pathlib import Path

import numpy as np
import pytest

from satloop.postmortem.export import export
from satloop.postmortem.report import rebuild_report

pytestmark = pytest.mark.slow

LIMITS = {
    "peak_error_m": 2.5,
    "peak_speed_mps": 0.02,
    "delta_v_mps": 0.045,
    "min_buffer": 10,
    "empty_periods": 0,
    "final_error_m": 1000,
    "separation_m": 20,
    "handovers": 1,
    "controllers": {"sat3": "ctrl3", "sat1": "node1"},
    "controlled": True,
}


def number(text):
    return float(re.search(r"\d[\d,.]*", text)[0].replace(",", ""))


@pytest.fixture(scope="module")
def cut_off(fly):
    """sat3 is pushed while its actuator is cut off, and breaks each limit at another time."""
    faults = [
        {"kind": "isolate", "node": "io3", "at_s": 400, "duration_s": 500},
        {"kind": "push", "satellite": "sat3", "at_s": 500, "offset_mps": [0, 0, 0.012]},
        {"kind": "slow-cpu", "node": "node1", "at_s": 520, "factor": 1.1},
    ]
    still = {"satellite.sat3.offset_m": [0, 0, 0], "orbit.model": "hcw"}
    return fly("failover", {"fault": faults, "expect": LIMITS, **still})


@pytest.fixture(scope="module")
def report(read, cut_off):
    return read(cut_off.folder)


@pytest.fixture(scope="module")
def crossings(cut_off):
    """When sat3 first broke each limit, by satellites.csv."""
    export(cut_off.folder)
    with (cut_off.folder / "csv" / "satellites.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["satellite"] == "sat3"]

    def size(name, unit):
        return np.linalg.norm(
            [[float(r[f"{name}_{a}_{unit}"]) for a in "xyz"] for r in rows], axis=1
        )

    times_s, buffer = (np.array([float(row[key]) for row in rows]) for key in ("t_s", "buffer"))
    spent = 6 * (np.cumsum(size("thrust", "mps2")) - size("thrust", "mps2"))
    past = {
        "peak_error_m": size("error", "m") > LIMITS["peak_error_m"],
        "peak_speed_mps": size("error", "mps") > LIMITS["peak_speed_mps"],
        "delta_v_mps": spent > LIMITS["delta_v_mps"],
        "min_buffer": (buffer < LIMITS["min_buffer"]) & (times_s > 400),
        "empty_periods": (size("thrust", "mps2") == 0) & (buffer == 0) & (times_s > 620),
    }
    return {key: times_s[each][0] for key, each in past.items()}


@pytest.mark.parametrize(
    ("key", "title"),
    [
        ("peak_error_m", "Position error"),
        ("peak_speed_mps", "Speed"),
        ("delta_v_mps", "Fuel"),
        ("min_buffer", "Buffer level"),
        ("empty_periods", "Buffer level"),
    ],
)
def test_a_broken_limit_is_dated_to_its_first_crossing_and_drawn(report, crossings, key, title):
    check, time_s = f"expect.{key}", crossings[key]
    (row,) = (each for each in report.rows("Failed checks") if each["Check"] == check)
    assert 400 < number(row["Time, s"]) == time_s < 1100
    assert any(
        check in each["Event"] and number(each["Time, s"]) == time_s
        for each in report.rows("What happened")
    )
    traces = report.plot(title).evaluate("plot => plot.data")
    assert time_s in [x for each in traces if each["name"] == "limit broken" for x in each["x"]]
    if key != "empty_periods":
        assert report.traces(title)[check]["y"] == [LIMITS[key]] * 2
    link = report.section("Failed checks").get_by_role("link", name=check)
    assert report.page.inner_text(link.get_attribute("href")) == title


def test_the_top_of_the_page_says_what_failed_first_and_what_came_before(report, crossings):
    first = min(crossings, key=crossings.get)
    assert f"was expect.{first}, at {crossings[first]:.1f} s" in report.page.inner_text(".verdict")
    seen = report.rows("Failed checks")[0]["What was seen"]
    assert re.search("400.0 s: io3 is cut off.*500.0 s: sat3 is pushed", seen)
    assert "node1" not in seen, "that fault befell another satellite"
    faults = [(row["Time, s"], row["Mended, s"]) for row in report.rows("Faults")]
    assert faults == [("400.0", "900.0"), ("500.0", "-"), ("520.0", "-")]


def test_each_expectation_is_listed_with_its_limit_and_the_value_reached(report, cut_off):
    rows, summary = report.rows("Expectations"), cut_off.summary
    by_key = {row["Check"].removeprefix("expect."): row for row in rows}
    assert (by_key.keys(), len(rows)) == (LIMITS.keys(), len(LIMITS) + 1)
    failed = {each["check"].removeprefix("expect.") for each in summary["violations"]}
    assert {key for key, row in by_key.items() if row["Outcome"] != "held"} == failed
    reached = summary["satellites"]["sat3"] | {"handovers": 0}
    reached["separation_m"] = summary["closest_approach"]["distance_m"]
    for key in LIMITS.keys() & reached.keys():
        assert number(by_key[key]["Limit"]) == LIMITS[key]
        assert number(by_key[key]["Reached"]) == pytest.approx(reached[key], rel=1e-3)


def test_an_outage_is_listed_and_drawn_with_its_length(report):
    (row,) = report.rows("Outages")
    assert (row["Satellite"], row["From, s"], row["Then flown by"]) == ("sat3", "400.0", "ctrl3")
    assert 500 < number(row["Length, s"]) < 520
    assert re.search(r"outage, 5[01]\d s", report.plot("Who controlled whom").text_content())
    assert not re.search("(?i)false alarm|stands down", report.page.inner_text("body"))


def test_an_outage_of_mere_loss_begins_with_the_last_plan_and_not_when_it_is_noticed(read, fly):
    burst = {"kind": "loss-burst", "loss": 1, "at_s": 100, "duration_s": 120}
    report = read(fly("failover", {"fault": [burst], "duration_s": 300, "radio.loss": 0}).folder)
    (row,) = report.rows("Outages")
    assert (number(row["From, s"]), number(row["To, s"])) == pytest.approx((100, 226), abs=7)


def test_no_table_of_figures_mixes_units(report):
    tables = report.page.locator("section:has(th:text-is('Satellite')) table")
    assert tables.count() >= 3
    cells = tables.locator("td").all_inner_texts()
    assert [cell for cell in cells if re.search(r"\d (mm|m|km)\b", cell)] == []


def test_a_run_shows_only_the_sections_that_it_has_something_to_say_in(read, fly):
    titles = read(fly("nominal", {"duration_s": 60, "expect": {}}).folder).titles
    silent = "Failed|Warnings|Faults|Outages|Handover|Manoeuvres|Dodges|Nozzle|Propellant|vectors"
    assert ([each for each in titles if re.search(silent, each)], "Fuel" in titles) == ([], True)


def test_a_bar_runs_from_the_takeover_to_the_failure(read, fly):
    crash = {"kind": "crash", "node": "ctrl3", "at_s": 213.5}
    result = fly("failover", {"fault": [crash], "duration_s": 360, "expect": {}})
    bars = read(result.folder).plot("Who controlled whom").evaluate("plot => plot.data[0]")
    spans = zip(bars["y"], bars["text"], bars["base"], bars["x"], strict=True)
    of_sat3 = {node: (start, start + length) for row, node, start, length in spans if row == 2}
    (handover,) = result.summary["handovers"]
    assert of_sat3["ctrl3"][1] == pytest.approx(213.5)
    assert of_sat3["node2"][0] == pytest.approx(handover["resumed_s"], abs=1e-3)


def test_unlike_thrusters_are_each_shown_against_their_own_limit(read, fly):
    weak = {"mass_kg": 100, "max_thrust_n": 0.002}
    settings = {"satellite.sat1.spacecraft": weak, "satellite.sat1.offset_m": [0, 0, 90]}
    report = read(fly("failover", settings | {"duration_s": 90, "control.law": "paper"}).folder)
    traces = report.traces("Thrust")
    for saturated in ("sat1, of 0.02 mm/s²", "sat3, of 1 mm/s²"):
        assert max(traces[saturated]["y"]) == pytest.approx(traces["its own limit"]["y"][0], 0.01)


def cielab(css):
    linear = (np.array([int(each) for each in re.findall(r"\d+", css)]) / 255) ** 2.2
    to_xyz = [[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]]
    x, y, z = np.cbrt(to_xyz @ linear)
    return 116 * y - 16, 500 * (x - y), 200 * (y - z)


def test_sixteen_satellites_can_be_told_apart(read, fly):
    report = read(fly("swarm", {"duration_s": 18, "fault": [], "expect": {}}).folder)
    for title in ("Horizon", "Paths"):
        lines = report.plot(title).locator(".legend .js-line")
        colours = lines.evaluate_all("lines => lines.map(line => line.style.stroke)")
        assert len(colours) == 16
        assert (
            min(math.dist(*pair) for pair in itertools.combinations(map(cielab, colours), 2)) > 20
        )


@pytest.mark.parametrize("kind", ["formation", "constellation"])
def test_a_record_of_the_first_release_gives_a_report(read, tmp_path, kind):
    stored = Path(__file__).parents[1] / "formats" / "1" / f"{kind}-run" / "run.mcap"
    (tmp_path / "run.mcap").write_bytes(stored.read_bytes())
    report = read(rebuild_report(tmp_path))
    assert "Expectations" in report.titles
    assert report.plot("Fuel").locator(".scatterlayer .js-line").count() > 0
