"""A campaign's results, its folder, and what it refuses."""

import contextlib
import csv
import dataclasses
import json
import shlex
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

from satloop import EquipmentError, InputError, load_scenario, run, run_campaign
from satloop.campaign.journal import Journal
from satloop.campaign.plan import parse_sweep
from satloop.campaign.results.tally import mean_interval, share_interval
from satloop.postmortem.export import export
from satloop.postmortem.report import rebuild_report

NAME = "<b>&\"x'</script>"
SWEEP = {"radio.range_m": [100, 10]}  # at 10 m nobody can take over


@pytest.fixture(scope="module")
def scenario(brief):
    return load_scenario(brief, {"name": NAME, "expect.controllers": {"sat3": "node2"}})


@pytest.fixture(scope="module")
def campaign(scenario):
    return lambda out, **more: run_campaign(
        scenario, **{"runs": 3, "seed": 5, "sweep": SWEEP, "out": out, "jobs": 1} | more
    )


@pytest.fixture(scope="module")
def finished(campaign, tmp_path_factory):
    """Flown from a working folder that no test has."""
    with contextlib.chdir(tmp_path_factory.mktemp("campaign")):
        result = campaign("a night's")
        return dataclasses.replace(result, folder=result.folder.absolute())


@pytest.fixture
def unfinished(finished, tmp_path):
    """As a kill leaves it: four runs, and half the line of a fifth."""
    folder = shutil.copytree(finished.folder, tmp_path / "copy")
    lines = (folder / "runs.jsonl").read_text().splitlines(keepends=True)
    (folder / "runs.jsonl").write_text("".join(lines[:4]) + lines[4][:30])
    for name in ("summary.json", "junit.xml", "report.html"):
        (folder / name).unlink()
    return folder


def test_the_summary_is_that_of_the_runs_flown_one_by_one(finished, scenario):
    summary = json.loads((finished.folder / "summary.json").read_text())
    assert summary == finished.summary
    assert (summary["format"], summary["runs"], summary["failed"]) == (1, 6, [5, 6, 7])
    alone = [run(scenario, seed=seed).summary for seed in (5, 6, 7)]
    periods = [(h["resumed_s"] - h["detected_s"]) / 6 for each in alone for h in each["handovers"]]
    wanted = {"median": np.median(periods), "p99": np.percentile(periods, 99), "max": max(periods)}
    assert summary["handover_periods"] == pytest.approx(wanted | {"min": min(periods)}, abs=1e-3)
    assert [point["failed_share"]["mean"] for point in summary["points"]] == [0, 1]


def test_a_failed_run_comes_with_a_command_that_repeats_it_from_anywhere(finished):
    failure = ElementTree.parse(finished.folder / "junit.xml").find(".//failure")
    command = next(line for line in failure.text.splitlines() if line.startswith("Repeat it: "))
    program, verb, path = shlex.split(command.removeprefix("Repeat it: "))
    assert (program, verb) == ("satloop", "run")
    assert run(path).summary["violations"] == finished.summary["failures"][0]["violations"]
    shrunk = finished.folder / finished.summary["failures"][0]["shrunk"]
    assert run(shrunk).summary["violations"][0]["message"] == failure.get("message")


def test_names_stay_text_in_xml_and_html(finished):
    suite = ElementTree.parse(finished.folder / "junit.xml").find("testsuite")
    assert (suite.get("name"), suite.get("tests"), suite.get("failures")) == (NAME, "6", "3")
    assert [case.get("name") for case in suite][1] == "seed 5, radio.range_m=10"
    page = (finished.folder / "report.html").read_text()
    assert NAME not in page
    assert "&lt;b&gt;&amp;" in page


def test_it_resumes_without_losing_or_repeating_a_run(campaign, finished, unfinished):
    told = []
    result = campaign(unfinished, jobs=2, progress=lambda done, *_: told.append(done))
    assert told == [4, 5, 6]
    assert result.summary | {"timing": 0} == finished.summary | {"timing": 0}
    lines = (unfinished / "runs.jsonl").read_text().splitlines()
    assert sorted(json.loads(line)["index"] for line in lines) == [*range(6)]


def test_an_unfinished_campaign_has_a_report_and_an_export(unfinished):
    assert "Unfinished: 4 of 6 runs" in rebuild_report(unfinished).read_text()
    tables = {
        path.name: [*csv.DictReader(path.read_text().splitlines())] for path in export(unfinished)
    }
    assert [(row["seed"], row["radio.range_m"], row["passed"]) for row in tables["runs.csv"]] == [
        ("5", "100", "true"),
        ("5", "10", "false"),
        ("6", "100", "true"),
        ("6", "10", "false"),
    ]
    assert [row["failed_share_mean"] for row in tables["sweep.csv"]] == ["0.0", "1.0"]


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ({"runs": 4}, "number of runs"),
        ({"seed": 6}, "first seed"),
        ({"chaos": True}, "--chaos"),
        ({"sweep": {}}, "sweep"),
        ({"targets": "micropython"}, "targets"),
    ],
)
def test_a_folder_that_holds_another_campaign_is_refused(campaign, unfinished, other, cause):
    with pytest.raises(InputError, match=f"holds another campaign.*{cause}"):
        campaign(unfinished, **other)
    assert Journal(unfinished).finished == 4


def test_a_finished_busy_or_foreign_folder_is_refused(campaign, finished, unfinished, tmp_path):
    with pytest.raises(InputError, match="is finished"):
        campaign(finished.folder)
    journal = Journal.claim(unfinished, Journal(unfinished).plan)
    with pytest.raises(InputError, match="still at work"):
        campaign(unfinished)
    journal.close()
    with pytest.raises(InputError, match="not empty"):
        campaign(tmp_path)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("runs.jsonl", '"index":1', '"index":', "line 2 is damaged; delete it"),
        ("runs.jsonl", '"index":1', '"index":99', "line 2 is damaged"),
        ("campaign.json", '"runs": 3', '"runs": []', "campaign.json: damaged"),
        ("campaign.json", '"kinds": []', '"kinds": ["comet"]', "'comet', which this satloop lacks"),
        ("campaign.json", '"format": 1', '"format": 2', "format 2 is newer"),
    ],
)
def test_a_damaged_journal_is_named_and_left_as_it_is(campaign, unfinished, name, old, new, cause):
    path = unfinished / name
    path.write_text(damaged := path.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=cause):
        campaign(unfinished)
    assert path.read_text() == damaged


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"runs": 0}, "--runs 0"),
        ({"jobs": 0}, "--jobs 0"),
        ({"seed": 2**63 - 2}, "last seed"),
        ({"timeout_s": float("nan")}, "--timeout"),
        ({"realtime": 0}, "--realtime 0"),
        ({"sweep": ["radio.loss"]}, "write KEY=V1,V2"),
        ({"sweep": ["radio.loss="]}, "list of values"),
        ({"sweep": ["radio.loss=0,2"]}, "radio.loss"),
        ({"sweep": ["radio.los=0"]}, "did you mean 'loss'"),
        ({"sweep": ["seed=1,2"]}, "use --seed"),
        ({"sweep": ["radio.loss=0", "radio.loss=1"]}, "given twice"),
        ({"overrides": ["fault.0.kind=crush"]}, "did you mean 'crash'"),
        ({"targets": "nod2=micropython"}, "did you mean 'node2'"),
        ({"targets": "micropyton"}, "did you mean 'micropython'"),
        ({"targets": "node2=./no-such-port", "jobs": 2}, "one run at a time"),
        ({"scheduler": "tcp://127.0.0.1:1"}, "give one"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(campaign, tmp_path, wrong, cause):
    with pytest.raises(InputError, match=cause):
        campaign(tmp_path / "out", **wrong)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_missing_equipment_stops_it_and_leaves_the_folder_free(campaign, tmp_path):
    with pytest.raises(EquipmentError, match="no-such-port"):
        campaign(tmp_path / "out", targets=f"node2={tmp_path}/no-such-port")
    assert not [*(tmp_path / "out").iterdir()]


def test_sweeps_take_toml_values_bare_words_and_arrays():
    assert parse_sweep(["a=0, 0.5", "b=fixed,adaptive", "c=[1,2],[3,4]"]) == {
        "a": [0, 0.5],
        "b": ["fixed", "adaptive"],
        "c": [[1, 2], [3, 4]],
    }
    assert json.dumps(parse_sweep({"a": np.arange(2)})) == '{"a": [0, 1]}'


@pytest.mark.parametrize("hits", [0, 3, 20])
def test_a_shares_interval_is_wilsons(hits):
    found = share_interval([1] * hits + [0] * (20 - hits))
    wanted = stats.binomtest(hits, 20).proportion_ci(method="wilson")
    assert (found["low"], found["high"]) == pytest.approx(wanted, abs=1e-5)


def test_a_means_interval_is_students():
    values = [10.0, 12.5, 9.0, 11.0]
    found, wanted = mean_interval(values), stats.ttest_1samp(values, 0).confidence_interval()
    assert (found["low"], found["high"]) == pytest.approx(wanted, rel=1e-5)
    assert mean_interval([]) == {"mean": None, "low": None, "high": None}
