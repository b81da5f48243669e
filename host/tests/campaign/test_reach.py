"""That chaos draws all that satloop can fly, aims its faults, and says what it has reached."""

import json
import subprocess
import sys
from collections import Counter

import pytest

from satloop import load_scenario
from satloop.campaign import branches
from satloop.campaign.chaos import with_chaos
from satloop.campaign.features import with_features
from satloop.campaign.formations import with_formation
from satloop.campaign.trial import Trial
from satloop.formation.spec.faults import KINDS
from satloop.rigs.rig import Rig

FEATURES = {
    "noise": lambda s: any(any(each.deviations) for each in s.sensors),
    "a far start": lambda s: any(abs(each.offset_m[1]) > 100 for each in s.satellite),
    "a tolerance": lambda s: s.control.tolerance_m,
    "a speed limit": lambda s: s.control.max_speed_mps,
    "an offset limit": lambda s: s.control.max_offset_m,
    "pulses": lambda s: any(each.min_impulse_mps for each in s.thrusters),
    "a nozzle": lambda s: any(each.slew_deg_s for each in s.thrusters),
    "shadow": lambda s: not all(each.in_shadow for each in s.thrusters),
    "a manoeuvre": lambda s: s.manoeuvre,
    "a distance to keep": lambda s: s.safety.keep_out_m,
    "a user's law": lambda s: s.control.rules,
}


def drawn(seed, settings=()):
    own, pinned = load_scenario("failover", {**dict(settings), "seed": seed}), [*dict(settings)]
    return with_chaos(with_features(with_formation(own, pinned), pinned), pinned)


@pytest.fixture(scope="module")
def storms():
    return [drawn(seed) for seed in range(100)]


@pytest.mark.parametrize("feature", FEATURES)
def test_it_draws_each_feature(storms, feature):
    assert 3 <= sum(bool(FEATURES[feature](storm)) for storm in storms) <= 70


def test_every_run_is_held_to_the_same_whatever_was_drawn(storms):
    assert {(storm.expect.comeback_m, storm.expect.anomalies) for storm in storms} == {(0.05, True)}
    assert drawn(7) == storms[7]


def test_a_fault_that_only_a_planner_feels_strikes_one(storms):
    for storm in storms:
        for fault in (each for each in storm.fault if each.kind == "wrong-plans" and not each.on):
            assert fault.node in {satellite.controller for satellite in storm.satellite}


@pytest.mark.parametrize(
    "settings",
    [
        {"control.law": "paper"},
        {"control.period_s": 3},
        {"sensor.position_noise_m": 0.0},
        {"orbit.model": "two-body"},
        {"control.rules": "drawn_function_rules"},
    ],
    ids=str,
)
def test_what_the_user_has_set_is_left_alone(settings):
    ((key, value),) = settings.items()
    table, name = key.split(".")
    assert {getattr(getattr(drawn(s, settings), table), name) for s in range(25)} == {value}


def test_the_branches_are_those_that_coverage_itself_reports(tmp_path):
    """Its command line also counts those outside functions, which no run can take."""
    (tmp_path / "fly.py").write_text(
        "import satloop\nsatloop.run(satloop.load_scenario('failover', {'orbit.model': 'hcw'}))"
    )
    for command in ("run --branch --include=*/satloop_node/formation/* fly.py", "json"):
        tool = [sys.executable, "-m", "coverage", *command.split()]
        subprocess.run(tool, cwd=tmp_path, check=True, capture_output=True, timeout=100)
    theirs = {
        (path.replace("\\", "/").rpartition("/formation/")[2], *arc)
        for path, file in json.loads((tmp_path / "coverage.json").read_text())["files"].items()
        for name, function in file["functions"].items()
        for arc in function["executed_branches"]
        if name
    }
    scenario = load_scenario("failover", {"orbit.model": "hcw"})
    reach = Trial(scenario, Rig(), reaching=True, branching=True).fly(lambda: None).reach
    ours = {*branches.branches()} - {*branches.missed(branches.mask_of(reach.branches))}
    assert ours == theirs
    assert 200 < len(ours) < len(branches.branches())
    assert (reach.faults, "resumed" in reach.states) == ({"crash": (1, 1, 1)}, True)


@pytest.mark.slow
def test_a_campaign_says_what_it_has_reached(satloop, tmp_path):
    arguments = ("failover", "--formations", "--runs", 6, "--jobs", 1, "--out", "night")
    status, output, _ = satloop("campaign", *arguments)
    found = json.loads((tmp_path / "night" / "summary.json").read_text())["reached"]
    storms = [drawn(seed) for seed in range(1, 7)]
    kinds = Counter(fault.kind for storm in storms for fault in storm.fault)
    assert status == 0
    assert {kind: each["drawn"] for kind, each in found["faults"].items()} == {
        kind: kinds[kind] for kind in KINDS
    }
    assert all(each["drawn"] >= each["struck"] >= each["felt"] for each in found["faults"].values())
    assert found["satellites"] == sum(len(storm.satellite) for storm in storms)
    missed = sum(map(len, found["branches"]["missed"].values()))
    assert found["branches"]["taken"] + missed == found["branches"]["all"]
    assert "% of its branches" in output
    assert "idle-fault" not in output
    page = (tmp_path / "night" / "report.html").read_text()
    assert "States that were never reached" in page
    assert all(file in page for file in found["branches"]["missed"])
