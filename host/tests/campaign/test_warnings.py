"""A warning reaches every place where a campaign's or a run's result is read."""

import csv
from xml.etree import ElementTree

import pytest
from rich.console import Console

from satloop import load_scenario, run, run_campaign
from satloop.campaign.results import terminal
from satloop.postmortem.export import export

# In the first point of the sweep, sat3 starts on top of sat4.
SETTINGS = {"duration_s": 12, "orbit.model": "hcw", "radio.loss": 0, "expect": {}, "fault": []}
OFFSETS = {"satellite.sat3.offset_m": [[0, 69, 0], [0, 0, 0]]}
SEEN = "sat3 and sat4 pass within 1.00 m"


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    out = tmp_path_factory.mktemp("warned") / "out"
    return run_campaign("failover", runs=2, overrides=SETTINGS, sweep=OFFSETS, jobs=1, out=out)


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_the_summary_counts_the_runs_and_names_the_first(campaign):
    (warning,) = campaign.summary["warnings"]
    assert (campaign.passed, campaign.summary["warned_runs"]) == (True, 2)
    assert (warning["check"], warning["runs"], warning["seed"]) == ("collision", 2, 1)
    assert warning["settings"] == {"satellite.sat3.offset_m": [0, 69, 0]}


def test_the_terminal_and_the_report_never_say_only_passed(campaign):
    console = Console(record=True, width=300)
    terminal.show(console, campaign)
    for text in (console.export_text(), (campaign.folder / "report.html").read_text()):
        assert SEEN in text
        assert "Passed with warnings in 2 of 4 runs" in text


def test_junit_has_it_in_each_warned_case(campaign):
    cases = ElementTree.parse(campaign.folder / "junit.xml").iter("testcase")
    assert sorted(SEEN in case.findtext("system-out", "") for case in cases) == [0, 0, 1, 1]


def test_the_export_has_a_row_for_each(campaign, tmp_path):
    export(campaign.folder, tmp_path / "campaign")
    assert [row["seed"] for row in rows(tmp_path / "campaign" / "warnings.csv")] == ["1", "2"]
    scenario = load_scenario("failover", SETTINGS | {"satellite.sat3.offset_m": [0, 69, 0]})
    export(run(scenario, out=tmp_path / "run").folder)
    (row,) = rows(tmp_path / "run" / "csv" / "warnings.csv")
    assert (row["check"], SEEN in row["message"]) == ("collision", True)
