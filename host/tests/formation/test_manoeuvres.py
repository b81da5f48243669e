"""Manoeuvres, hovers and tolerances as they are flown."""

import math
import shutil
from pathlib import Path

import numpy as np
import pytest

import satloop

EXAMPLES = Path(__file__).resolve().parents[3] / "examples"
N = math.sqrt(3.986004418e14 / 6921e3**3)
MOVE = {"satellite": "a", "at_s": 60, "within_s": 4500, "reference_m": [0, 100, 30]}
FIRST = {"a": [0, 400, 0]}
slow = pytest.mark.slow


@slow
@pytest.mark.parametrize(
    ("name", "least_mps"),
    [
        ("approach-10km", 0.256),
        ("closer-station", 0.029),
        ("hover", 0.83),
        ("smaller-helix", 0.198),
        ("through-failures", 0.108),
        ("weak-thrust", 0.031),
        ("wide-tolerance", 0),
    ],
)
def test_the_cases_pass_on_the_fuel_that_they_state(case, fly, name, least_mps):
    flown = fly(case(f"manoeuvres/{name}"))
    assert flown.summary["violations"] == []
    assert flown["a"]["planned_delta_v_mps"] == pytest.approx(least_mps, rel=0.005, abs=1e-3)


@pytest.mark.parametrize("model", ["hcw", "two-body", "j2", pytest.param("full", marks=slow)])
def test_a_manoeuvre_arrives_in_every_truth_on_its_planned_fuel(formation, fly, model):
    far = {"a": [0, 4000, 0]}
    flown = fly(
        formation(
            far,
            manoeuvre=[MOVE],
            orbit__model=model,
            duration_s=4560,
            control__max_acceleration_mps2=5e-3,
        )
    )
    assert flown.checks == []
    assert (flown.times_s("manoeuvre"), flown.times_s("arrived")) == ([60], [4560])
    np.testing.assert_allclose(flown.track("a", "position_m")[-1], [0, 100, 30], atol=0.2)
    assert flown["a"]["peak_error_m"] < 0.2
    assert flown["a"]["delta_v_mps"] == pytest.approx(flown["a"]["planned_delta_v_mps"], rel=0.01)


def test_the_burns_go_on_with_no_controller_at_all(formation, fly):
    nodes = [
        {"name": "io", "satellite": "a", "roles": ["sensor", "actuator"]},
        {"name": "a-cpu", "satellite": "a", "roles": ["controller"]},
    ]
    first, second, *_ = satloop.plan(formation(FIRST, manoeuvre=[MOVE]))[0]["burns"]
    assert first["start_s"] + first["duration_s"] < 300 < 500 < second["start_s"]
    faults = [
        {"kind": "crash", "node": "a-cpu", "at_s": 0},
        {"kind": "crash", "node": "io", "at_s": 300, "duration_s": 40},
    ]
    flown = fly(formation(FIRST, manoeuvre=[MOVE], node=nodes, fault=faults, duration_s=4560))
    assert flown.checks == ["unattended"]
    np.testing.assert_allclose(flown.track("a", "position_m")[-1], [0, 100, 30], atol=0.15)


def test_a_burn_and_an_input_share_the_thrust_limit(formation, fly):
    far = {"a": {"reference_m": [0, 400, 0], "offset_m": [0, 20, 10]}}
    slow_move = MOVE | {"at_s": 0, "within_s": 9000}
    flown = fly(
        formation(
            far,
            manoeuvre=[slow_move],
            control__max_acceleration_mps2=3e-5,
            control__law="paper",
            duration_s=900,
        )
    )
    assert flown.checks == ["unfinished-manoeuvre"]
    assert "arrives at 9,000 s, and the run ends at 900 s" in flown.findings[0]["message"]
    assert flown["a"]["planned_delta_v_mps"] > 0
    assert np.linalg.norm(flown.track("a", "thrust_mps2")[1], axis=0) == pytest.approx(
        3e-5, rel=1e-4
    )


def test_a_retarget_cancels_what_remains(formation, fly):
    later = MOVE | {"at_s": 5000, "within_s": 900, "reference_m": [0, 90, 0]}
    retarget = {"kind": "retarget", "satellite": "a", "at_s": 100, "roe_m": [0, 390, 0, 0, 0, 0]}
    flown = fly(formation(FIRST, manoeuvre=[MOVE, later], fault=[retarget]))
    assert (flown.checks, flown.times_s("manoeuvre"), flown.times_s("arrived")) == ([], [60], [])
    np.testing.assert_allclose(
        flown.track("a", "position_m")[-1], [0, 390, 0], atol=0.3
    )  # J2 bends the track
    assert np.abs(flown.track("a", "thrust_mps2")[100:]).max() < 1e-7


def test_a_hover_holds_its_point_before_and_after_a_manoeuvre(formation, fly):
    move = MOVE | {"at_s": 900, "within_s": 1500, "reference_m": [0, 50, 20], "held": True}
    hover = {"a": {"reference_m": [40, 0, 0], "held": True}}
    flown = fly(formation(hover, manoeuvre=[move], duration_s=3600))
    assert flown.checks == []
    positions, thrusts = flown.track("a", "position_m"), flown.track("a", "thrust_mps2")
    np.testing.assert_allclose(
        positions[[29, 81, -1]], [[40, 0, 0], [0, 50, 20], [0, 50, 20]], atol=0.1
    )
    np.testing.assert_allclose(
        thrusts[[20, -3]], [[-120 * N * N, 0, 0], [0, 0, 20 * N * N]], atol=1e-6
    )


def test_a_reference_that_drifts_unasked_is_warned_of(formation, fly):
    still = {"reference_m": [40, 0, 0], "reference_mps": [0, 0, 0]}
    (warning,) = fly(formation({"a": still}, duration_s=5730, orbit__model="hcw")).findings
    assert (warning["check"], warning["time_s"]) == ("drifting-reference", 0)
    assert "drifts 1,508 m" in warning["message"]
    retarget = {"kind": "retarget", "satellite": "a", "at_s": 60, "reference_m": [40, 0, 0]}
    assert fly(formation({"a": still}, fault=[retarget], duration_s=900)).checks == []


def test_a_manoeuvre_ordered_in_mid_run_is_repeated_by_the_saved_scenario(formation, tmp_path):
    scenario = formation(FIRST, radio__loss=0.3, sensor__position_noise_m=0.01)
    with satloop.Simulation(scenario, out=tmp_path / "run") as run:
        run.run_until(200)
        run.inject("push", satellite="a", offset_m=[1, 0, 0])
        run.run_until(1000)
        with pytest.raises(satloop.InputError, match="would do is"):
            run.manoeuvre("a", within_s=60, reference_m=[0, 0, 0])
        plan = run.manoeuvre("a", within_s=4000, reference_m=[0, 200, 0])
        with pytest.raises(satloop.InputError, match="overlaps"):
            run.manoeuvre("a", within_s=4000, reference_m=[0, 0, 0])
        run.run_until(6000)
        first = run.finish()
    assert (first["passed"], plan["at_s"]) == (True, 1050)
    assert first["satellites"]["a"]["planned_delta_v_mps"] == plan["delta_v_mps"] > 0.01
    assert first["satellites"]["a"]["final_error_m"] < 0.1
    again = satloop.run(tmp_path / "run" / "scenario.toml").summary
    assert again["satellites"] == first["satellites"]
    assert satloop.replay(tmp_path / "run").passed


def test_an_order_after_a_retarget_starts_from_the_new_reference(formation):
    with satloop.Simulation(formation(FIRST, manoeuvre=[MOVE])) as run:
        run.inject("retarget", satellite="a", reference_m=[0, 410, 0], at_s=30)
        run.run_until(1500)
        run.manoeuvre("a", within_s=3000, reference_m=[0, 500, 0])
        run.run_until(6000)
        assert run.finish()["satellites"]["a"]["peak_error_m"] == pytest.approx(10, abs=0.01)


def test_a_burn_is_no_weak_thruster_but_a_dead_one_is_seen_in_a_burn(formation, fly):
    weak = {"manoeuvre": [MOVE | {"within_s": 12000}], "control__max_acceleration_mps2": 2e-5}
    weak |= {"duration_s": 600, "thruster__scale": 0.95}
    assert fly(formation(FIRST, **weak)).times_s("anomaly") == []
    dead = {"kind": "thruster-dead", "satellite": "a", "at_s": 0}
    assert fly(formation(FIRST, fault=[dead], **weak)).times_s("anomaly")[0] < 400


@slow
@pytest.mark.timeout(600)
def test_manoeuvres_fly_through_failures_on_micropython_and_replay_exactly(case, tmp_path):
    result = satloop.run(
        case("manoeuvres/through-failures"), targets="micropython", out=tmp_path / "run"
    )
    assert result.passed
    replayed = satloop.replay(result.folder).summary
    assert (replayed["passed"], {each["tolerance"] for each in replayed["nodes"].values()}) == (
        True,
        {0},
    )


@slow
def test_a_manoeuvre_flies_in_basilisk_and_the_summary_says_whose_fuel_it_is(case):
    pytest.importorskip("Basilisk", reason="it needs the extra `basilisk`")
    summary = satloop.run(case("manoeuvres/closer-station", orbit__model="basilisk")).summary
    assert (summary["violations"], summary["fuel"]) == ([], "commanded")


@slow
def test_the_example_truth_flies_a_manoeuvre_unchanged():
    pytest.importorskip("Basilisk", reason="it needs the extra `basilisk`")
    move = {"satellite": "sail", "at_s": 600, "within_s": 1800, "reference_m": [0, 150, 0]}
    settings = {"manoeuvre": [move], "duration_s": 2700}
    summary = satloop.run(satloop.load_scenario(EXAMPLES / "drag.toml", settings)).summary
    assert (summary["violations"], summary["warnings"]) == ([], [])
    assert summary["satellites"]["sail"]["planned_delta_v_mps"] > 0.05


@slow
def test_a_manoeuvre_flies_under_a_users_law(case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXAMPLES / "integrator_rules.py", tmp_path)
    parameters = satloop.load_scenario(EXAMPLES / "integrator.toml").control.parameters
    scenario = case(
        "manoeuvres/closer-station",
        control__rules="integrator_rules",
        control__parameters=parameters,
    )
    assert satloop.run(scenario).summary["violations"] == []


NOISY = {"sensor": {"position_noise_m": 1, "velocity_noise_mps": 0.01}, "control__tolerance_m": 200}


def test_nothing_is_spent_well_inside_the_tolerance(formation, fly):
    flown = fly(formation({"a": {"reference_m": [0, 500, 0], "offset_m": [0, 20, 10]}}, **NOISY))
    assert (flown.checks, flown["a"]["delta_v_mps"]) == ([], 0)


@slow
def test_a_drift_is_stopped_within_the_tolerance_whoever_else_flies(formation, fly):
    drifting = {"a": {"reference_m": [0, 500, 0], "offset_mps": [0, 0.005, 0]}}
    alone = fly(formation(drifting, duration_s=18000, **NOISY))["a"]
    assert 0.002 < alone["delta_v_mps"] < 0.02
    assert alone["peak_error_m"] < 200 < 3 * 0.005 * 18000
    others = {"b": [900, 20000, 2000], **drifting}
    beside = fly(formation(others, duration_s=18000, **NOISY))["a"]
    assert beside["delta_v_mps"] == pytest.approx(alone["delta_v_mps"], rel=1e-3)


def test_an_exceeded_expectation_is_dated_to_its_first_crossing(formation, fly):
    kicked = {"a": {"reference_m": [0, 0, 0], "offset_mps": [0, 0, 0.1]}}
    flown = fly(formation(kicked, duration_s=900, expect={"peak_error_m": 4}))
    over = np.linalg.norm(flown.track("a", "error_m"), axis=1) > 4
    assert flown.findings[0]["time_s"] == flown.track("a", "t_s")[over][0] < 200
