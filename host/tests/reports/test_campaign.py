"""A campaign's report, in a browser, with ten thousand runs whose figures are known."""

import contextlib

import numpy as np
import pytest

from satloop import load_scenario
from satloop.campaign.journal import Journal
from satloop.campaign.outcome import Course, Figures, Outcome, Violation
from satloop.campaign.plan import Plan
from satloop.campaign.report import write_report
from satloop.rigs.rig import Rig

pytestmark = pytest.mark.slow

RUNS = 10_000
NAME = "<b>%{x}</script>"
KEY = "satellite.sat3.offset_m.1"
OFFSETS_M = np.random.default_rng(3).normal(0, 5, RUNS).round(3)
WORST = int(np.abs(OFFSETS_M).argmax())


def outcome_of(index):
    offset_m = float(OFFSETS_M[index])
    size_m = abs(offset_m)
    figures = Figures(
        handover_periods=[],
        min_buffer=30 - int(size_m),
        empty_periods=0,
        final_error_m=size_m / 100,
        delta_v_mps=size_m / 50,
        false_alarms=0,
        peak_error_m=size_m,
        closest_approach_m=60 - size_m,
        passive_approach_m=40 + offset_m,
        satellites={NAME: {"delta_v_mps": size_m / 50}},
    )
    return Outcome(
        index=index,
        wall_s=0,
        violations=[Violation(check="keep-out", message="too near")] * (index == WORST),
        figures=figures,
        course=Course(span_s=60, error_m=[size_m, size_m / 100], separation_m=[60 - size_m, 60]),
        draws={KEY: offset_m, "radio.loss": index % 7 / 10},
        redrawn={"radio.loss": 1} if index < 12 else None,
    )


@pytest.fixture(scope="module")
def report(read, tmp_path_factory):
    scenario = load_scenario("failover", {"expect": {"probability": 0.999, "separation_m": 30}})
    usual = {"sweep": {}, "chaos": False, "pinned": [], "shrink": False, "rig": Rig()}
    plan = Plan(scenario=scenario, runs=RUNS, **usual)
    with contextlib.closing(Journal.claim(tmp_path_factory.mktemp("night"), plan)) as journal:
        for index in range(RUNS):
            journal.add(outcome_of(index))
        return read(write_report(journal))


def test_the_verdict_gives_the_probability_and_its_bound(report):
    verdict = report.page.locator(".verdict").inner_text()
    assert verdict.startswith("Passed: 9,999 of 10,000 runs passed")
    assert "at least 0.99952 at 95 % confidence" in verdict


def test_each_figure_names_its_worst_run_with_the_command(report):
    for title, index in (
        ("Closest approach, m", WORST),
        ("Passive approach, m", OFFSETS_M.argmin()),
        ("Each satellite's fuel", WORST),
    ):
        assert report.section(title).locator("pre").inner_text().endswith(f"--seed {index + 1}")
    (fuel,) = report.rows("Each satellite's fuel")
    assert fuel[""] == f"Fuel of {NAME}, m/s"
    assert float(fuel["Worst 1 %"]) == pytest.approx(2.576 * 5 / 50, rel=0.05)


def test_the_envelope_reaches_the_worst_run_and_shows_the_limit(report):
    traces = report.traces("Separation over time")
    assert traces["all runs"]["y"][0] == pytest.approx(60 - abs(OFFSETS_M[WORST]))
    assert traces["median"]["y"][0] == pytest.approx(60 - 0.674 * 5, abs=0.3)
    assert traces["expect.separation_m"]["y"] == [30, 30]


def test_it_names_the_driver_and_counts_the_draws_that_were_repeated(report):
    assert {row["Driven by"] for row in report.rows("What drives each figure")} == {KEY}
    assert [row["Drawn again"] for row in report.rows("What was drawn")] == ["0", "12"]


def test_sorting_the_runs_brings_up_the_worst(report):
    report.section("The runs").get_by_text("Closest approach, m").click()
    rows = report.rows("The runs")
    assert len(rows) <= 100
    assert (rows[0]["Seed"].replace(",", ""), rows[0]["Verdict"]) == (
        str(WORST + 1),
        "failed: keep-out",
    )
