"""A constellation's report, in a browser."""

import pytest

from satloop.record import Record

pytestmark = pytest.mark.slow

BRIEF = {"duration_s": 900, "orbit.model": "j2", "control.horizon": 20, "control.gains_used": 10}
SHAPE = "Eccentricity and inclination"


@pytest.fixture(scope="module")
def result(fly):
    faults = [
        {"kind": "die", "satellite": "sat5", "at_s": 200},
        {"kind": "loss-burst", "loss": 0.5, "at_s": 400, "duration_s": 100},
    ]
    expect = {"a_m": 1e5, "u_m": 5, "delta_v_mps": 3, "separation_m": 10}
    return fly("shell", {**BRIEF, "fault": faults, "expect": expect})


@pytest.fixture(scope="module")
def report(read, result):
    return read(result.folder)


def test_the_limits_are_listed_and_drawn(report, result):
    rows = {row["Check"]: row for row in report.rows("Expectations")}
    assert [row["Outcome"][:4] for row in rows.values()] == ["held", "fail", "held", "held"]
    steady_m = result.summary["steady_state_mae_m"]["u"]
    assert rows["expect.u_m"]["Reached"] == f"{steady_m:,.0f} m"
    assert report.traces("Argument of latitude")["expect.u_m"]["y"] == [5, 5]
    assert report.traces("Fuel")["expect.delta_v_mps"]["y"] == [3, 3]


def test_the_worst_satellite_is_named(report, result):
    errors = [
        (abs(error_m), satellite)
        for _, snapshot in Record(result.folder).messages("/shell/snapshot")
        for error_m, satellite in zip(snapshot["u_m"], snapshot["satellite"], strict=True)
    ]
    error_m, satellite = max(errors)
    row = report.rows("The worst satellite")[1]
    assert (row["Satellite"], row["Error, m"]) == (f"sat{satellite}", f"{error_m:,.2f}")
    assert f"sat{satellite}" in report.traces("Argument of latitude")["worst satellite"]["text"]


def test_the_faults_are_told_and_marked(report):
    told = [row["Fault"] for row in report.rows("Faults")]
    assert told == ["sat5 dies.", "The radio's loss jumps to 50% for 100 s."]
    first, second, band = report.layout("Semi-major axis")["shapes"]
    assert (first["x0"], second["path"][:4], "500" in band["path"]) == (200, "M400", True)
    assert "fault" in report.legend("Semi-major axis")


def test_it_says_why_e_and_i_are_not_held_only_where_they_are_not(report, read, fly):
    assert "do not hold e and i" in report.section(SHAPE).locator("p").inner_text()
    settings = {**BRIEF, "cost.preset": "all-elements", "keeping.from_s": 400, "expect": {}}
    text = read(fly("shell", settings).folder).section(SHAPE).locator("p").inner_text()
    assert "The weights hold both e and i. From 400 s on, the weights do not hold e," in text
