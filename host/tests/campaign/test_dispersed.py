"""A campaign with dispersions, from its draws to a run that is flown again."""

import csv
import json
import shlex
import shutil
from pathlib import Path

import pytest

from satloop import InputError, load_scenario, run, run_campaign
from satloop.campaign.attempt import attempt
from satloop.campaign.journal import Journal
from satloop.campaign.plan import Plan
from satloop.campaign.reopen import reopen
from satloop.postmortem.export import export
from satloop.postmortem.report import rebuild_report
from satloop.record import Record
from satloop.rigs.rig import Rig

pytestmark = pytest.mark.timeout(400)

CASE = Path(__file__).with_name("dispersed.toml")
SWEEP = {
    "control.detection": ["buffer", "beacon"],
    "satellite.sat1.offset_m": [[0, 1, 0], [0, 2, 0]],
}
DISPERSIONS = [
    {"key": "satellite.sat3.offset_m", "normal": [1, 3, 1]},
    {"key": "radio.loss", "normal": 0.4},
]


def rows(folder):
    export(folder)
    return [*csv.DictReader((folder / "csv/runs.csv").read_text().splitlines())]


def untimed(summary):
    return summary | {"timing": None}


def plan_of(scenario, **more):
    usual = {"runs": 9, "sweep": {}, "chaos": False, "pinned": [], "shrink": True, "rig": Rig()}
    return Plan(scenario=scenario, edition=3, **usual | more)


@pytest.fixture(scope="module")
def campaign(brief):
    settings = {"dispersion": DISPERSIONS, "expect.probability": 0.99, "duration_s": 60}
    return lambda out, **more: run_campaign(
        brief, runs=3, sweep=SWEEP, overrides=settings, out=out, **more
    )


@pytest.fixture(scope="module")
def swept(campaign, tmp_path_factory):
    told = []
    result = campaign(
        tmp_path_factory.mktemp("swept") / "a night's",
        jobs=1,
        notify=told.append,
        progress=lambda done, *_: told.append(done),
    )
    return result, told


@pytest.fixture
def two_jobs():
    return {"jobs": 2}


@pytest.fixture
def cluster():
    from distributed import LocalCluster

    unseen = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs=unseen,
    ) as dask:
        yield {"scheduler": dask.scheduler_address}


@pytest.mark.slow
def test_the_case_shows_its_probability_and_what_drives_its_fuel(tmp_path):
    summary = run_campaign(CASE, runs=29, out=tmp_path).summary
    assert (summary["passed"], summary["probability"]["runs_needed"]) == (True, 29)
    assert summary["figures"]["delta_v_mps"]["drivers"][0]["key"] == "satellite.a.offset_m.1"
    table = rows(tmp_path)
    assert len({row["satellites.a.delta_v_mps"] for row in table}) == 29
    assert all(60 <= float(row["fault.0.at_s"]) <= 600 for row in table)


def test_run_flies_the_scenarios_own_values(brief):
    short = {"duration_s": 30}
    with_them = load_scenario(brief, short | {"dispersion": DISPERSIONS})
    assert untimed(run(with_them).summary) == untimed(run(load_scenario(brief, short)).summary)


@pytest.mark.slow
def test_too_few_runs_are_named_before_the_first_is_flown_and_do_not_pass(swept):
    result, told = swept
    assert ("takes at least 299" in told[0], told[1]) == (True, 0)
    assert (result.passed, result.summary["failed"]) == (False, [])


@pytest.mark.slow
@pytest.mark.parametrize("workers", ["two_jobs", "cluster"])
def test_resumed_elsewhere_it_draws_and_finds_the_same(campaign, swept, tmp_path, workers, request):
    folder = shutil.copytree(swept[0].folder, tmp_path / "copy")
    lines = (folder / "runs.jsonl").read_text().splitlines(keepends=True)
    (folder / "runs.jsonl").write_text("".join(lines[3:5]))
    assert untimed(campaign(folder, **request.getfixturevalue(workers)).summary) == untimed(
        swept[0].summary
    )
    assert rows(folder) == rows(swept[0].folder)


@pytest.mark.slow
def test_a_row_of_runs_csv_is_that_of_the_run_with_its_draws_set_by_hand(swept, brief):
    row = rows(swept[0].folder)[6]
    keys = [key for key in row if key.startswith(("radio.", "satellite.sat3"))]
    settings = {key: float(row[key]) for key in keys} | {"duration_s": 60, "seed": 2}
    settings |= {"control.detection": "beacon", "satellite.sat1.offset_m": [0, 1, 0]}
    alone = run(load_scenario(brief, settings)).summary
    assert len(keys) == 4
    assert float(row["closest_approach_m"]) == alone["closest_approach"]["distance_m"]
    for name, found in alone["satellites"].items():
        assert float(row[f"satellites.{name}.delta_v_mps"]) == found["delta_v_mps"]


@pytest.mark.slow
def test_the_worst_runs_are_the_worst_and_the_tail_is_the_bad_one(swept):
    figures, table = swept[0].summary["figures"], rows(swept[0].folder)
    for name, worst in (("closest_approach_m", min), ("min_buffer", min), ("peak_error_m", max)):
        found, row = figures[name], worst(table, key=lambda row, name=name: float(row[name]))
        assert (found["seed"], found["worst"]) == (
            int(row["seed"]),
            pytest.approx(float(row[name]), 1e-5),
        )
        assert worst(found["tail"], found["median"]) == found["tail"] != found["best"]


@pytest.mark.slow
def test_the_worst_runs_command_flies_it_again_with_a_record(swept, satloop, tmp_path):
    found = swept[0].summary["figures"]["satellites.sat3.delta_v_mps"]
    words = shlex.split(found["command"])
    assert words[:3] == ["satloop", "run", "."]
    status, output, errors = satloop("run", swept[0].folder, *words[3:], "--out", "again")
    assert (status, errors, "Drawn: satellite.sat3.offset_m.0=" in output) == (0, "", True)
    again = json.loads((tmp_path / "again/summary.json").read_text())
    assert again["satellites"]["sat3"]["delta_v_mps"] == pytest.approx(found["worst"], 1e-5)
    assert (tmp_path / "again/report.html").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "settings", "cause"),
    [
        (None, [], "seeds 1 to 3; pick one with --seed"),
        (4, [], "seeds 1 to 3"),
        (1, [], "swept control.detection over buffer, beacon; pick one"),
        (1, ["control.detection=beacon", "satellite.sat1.offset_m=[0,3,0]"], r"over \[0,1,0\], "),
    ],
)
def test_a_run_that_the_campaign_does_not_have_is_refused(swept, seed, settings, cause):
    with pytest.raises(InputError, match=cause), reopen(swept[0].folder, seed, settings, print):
        pass


def test_a_chaos_run_comes_back_with_its_storm_its_course_and_the_stored_module(brief, tmp_path):
    rules = {"odd_rules": "def bid(idle, hops):\n    return 7.0\n"}
    scenario = load_scenario(brief, {"dispersion": DISPERSIONS[:1], "control.rules": "odd_rules"})
    plan = plan_of(scenario, chaos=True, modules=rules, shrink=False)
    journal = Journal.claim(tmp_path / "night", plan)
    (tmp_path / "odd_rules.py").write_text(rules["odd_rules"])
    scenario._folder = tmp_path
    journal.add(outcome := attempt(plan, 4, None, lambda trial: trial.fly(lambda: None)))
    journal.close()
    (tmp_path / "odd_rules.py").unlink()
    with reopen(journal.folder, 5, (), print) as (again, rig):
        result = run(again, rig=rig, out=tmp_path / "again")
    assert len(again.fault) > len(brief.fault)
    fuel = {name: each["delta_v_mps"] for name, each in result.summary["satellites"].items()}
    assert fuel == {name: each["delta_v_mps"] for name, each in outcome.figures.satellites.items()}
    assert (result.folder / "odd_rules.py").read_text() == rules["odd_rules"]
    course, worst_m = outcome.course, [0] * len(outcome.course.error_m)
    for _, sample in Record(result.folder).messages("/satellites/"):
        span = int(max(0, sample["t_s"] - 1) // course.span_s)
        worst_m[span] = max(worst_m[span], sum(x * x for x in sample["error_m"]) ** 0.5)
    assert course.error_m == pytest.approx(worst_m, rel=0.01)
    assert min(course.separation_m) == pytest.approx(outcome.figures.closest_approach_m, abs=1e-3)


def test_no_port_or_command_of_a_stored_rig_is_used(brief, tmp_path):
    power = {"power_on": ["on"], "power_off": ["off"]}
    nodes = [
        {"name": "io3", "target": "./port"},
        {"name": "node2", "target": "micropython", **power},
    ]
    Journal.claim(tmp_path, plan_of(brief, rig=Rig(node=nodes))).close()
    told = []
    with reopen(tmp_path, 1, ["radio.loss=0.9"], told.append) as (scenario, rig):
        assert (rig.place("io3").target, rig.place("node2").target) == ("cpython", "micropython")
        assert (rig.place("node2").power_on, scenario.radio.loss) == (None, 0.9)
    assert ("but for radio.loss=0.9" in told[0], "--rig" in told[1]) == (True, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (
            {
                "control.tolerance_m": 2,
                "sensor.velocity_noise_mps": 0.1,
                "dispersion": [{"key": "sensor.position_noise_m", "uniform": [0, 10]}],
            },
            "cannot be held within 2 m",
        ),
        (
            {
                "dispersion": [
                    {"key": "control.reserve", "uniform": [25, 38]},
                    {"key": "control.max_horizon", "uniform": [27, 40]},
                ]
            },
            "would not refill a reserve",
        ),
        (
            {
                "orbit.model": "hcw",
                "manoeuvre": [
                    {"satellite": "a", "at_s": 0, "within_s": 300, "reference_m": [0, 9, 0]}
                ],
                "dispersion": [{"key": "control.max_acceleration_mps2", "uniform": [2e-4, 1e-3]}],
            },
            "within_s",
        ),
    ],
)
def test_a_drawn_run_that_is_refused_is_one_failed_run_with_its_cause(tmp_path, settings, cause):
    settings = settings | {"duration_s": 30, "expect": {"probability": 0.01}}
    summary = run_campaign(CASE, runs=12, overrides=settings, out=tmp_path, jobs=1).summary
    assert (summary["runs"], summary["passed"]) == (12, True)
    assert 0 < len(summary["failures"]) == summary["probability"]["failed_runs"]
    for failure in summary["failures"]:
        (violation,) = failure["violations"]
        assert (violation["check"], cause in violation["message"]) == ("refused", True)
    seed = summary["failed"][0]
    with pytest.raises(InputError, match=cause), reopen(tmp_path, seed, (), print) as (again, _):
        run(again)


def test_a_passive_satellite_counts_in_the_approaches_alone_and_a_breach_is_no_invariant():
    flyer = {"name": "a", "controller": "cpu-a", "reference_m": [0, 0, 0], "offset_m": [0, 1, 0]}
    drifter = {"name": "b", "reference_m": [0, 40, 0], "offset_mps": [0, -0.1, 0]}
    settings = {"satellite": [flyer, drifter], "dispersion": [], "fault": [], "duration_s": 60}
    settings |= {"safety": {"keep_out_m": 20, "passive_s": 600}, "spacecraft.propellant_kg": 1e-6}
    scenario = load_scenario(CASE, settings | {"expect": {"strict": True}})
    outcome = attempt(plan_of(scenario, shrink=False), 0, None, lambda t: t.fly(lambda: None))
    assert {"passive-safety", "propellant"} <= {each.check for each in outcome.violations}
    assert not outcome.broke_invariant
    figures, alone = outcome.figures, run(scenario).summary
    assert figures.passive_approach_m == alone["passive_approach"]["distance_m"] < 20
    assert [*figures.satellites] == ["a"]
    assert figures.by_name()["satellites.a.propellant_kg"] == pytest.approx(1e-6)
    assert (figures.min_buffer > 0, max(outcome.course.error_m) < 2) == (True, True)


def test_a_campaign_that_was_stopped_before_its_first_run_has_a_report(tmp_path):
    Journal.claim(tmp_path, plan_of(load_scenario(CASE), sweep={"radio.loss": [0, 0.5]})).close()
    assert "Unfinished: 0 of 18 runs" in rebuild_report(tmp_path).read_text()


def test_an_idle_dispersion_is_refused_before_anything_is_written(tmp_path):
    idle = {"dispersion": [{"key": "spacecraft.drag_area_m2", "normal": 1}]}
    with pytest.raises(InputError, match="drag_area_m2 has no effect"):
        run_campaign(CASE, runs=1, overrides=idle, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_with_no_passive_time_a_campaign_has_no_passive_approach():
    settings = {"duration_s": 30, "fault": [], "safety": {"keep_out_m": 5}, "expect": {}}
    plan = plan_of(load_scenario("nominal", settings), shrink=False)
    figures = attempt(plan, 0, None, lambda t: t.fly(lambda: None)).figures
    assert (figures.closest_approach_m > 5, figures.passive_approach_m) == (True, None)
