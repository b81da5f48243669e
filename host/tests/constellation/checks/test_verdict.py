"""The closest approach, and the warnings of a shell."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import pdist

from satloop.constellation.harness.flight import Flight
from satloop.constellation.physics.approach import closer_than
from satloop.orbits.constants import EARTH_RADIUS_M, J2, MU
from satloop.record import Record
from satloop.runs.loading import load_scenario

COLLIDING = {"inclination_deg": 53, "satellites": 48, "planes": 8, "phasing": 0}
HIGH = {"inclination_deg": 56, "satellites": 24, "planes": 3, "phasing": 1}


def checks(findings):
    return [each["check"] for each in findings]


@pytest.mark.parametrize("speed_mps", [1, 14_000])
def test_a_crossing_between_two_steps_has_its_closed_form(speed_mps):
    def states(time_s):
        crossing = [7e6 + speed_mps * (time_s - 11.3), 0.08, 0, speed_mps, 0, 0]
        return np.array([[-7e6, 0, 0, 0, 0, 0], crossing, [7e6, 0, 0, 0, 0, 0]], float)

    assert closer_than(np.inf, states(0), states(30), 30.0) == pytest.approx(
        (0.08, 11.3, 1, 2), abs=1e-4
    )
    assert closer_than(0.079, states(0), states(30), 30.0) is None


@pytest.mark.parametrize(
    ("period_s", "seed"), [pytest.param(20, 1, marks=pytest.mark.slow), (170, 2)]
)
def test_the_closest_approach_is_that_of_a_fine_propagation(brief, run, period_s, seed):
    scenario = brief(
        constellation=COLLIDING,
        duration_s=3400,
        seed=seed,
        control__period_s=period_s,
        spacecraft__max_thrust_n=1e-12,
        anchor={"latitude_argument_rad": 0.3},
    )

    def rates(_, flat):
        position, velocity = flat.reshape(2, -1, 3)
        r = np.linalg.norm(position, axis=1, keepdims=True)
        bulge = 1.5 * J2 * (EARTH_RADIUS_M / r) ** 2 * ([1, 1, 3] - 5 * (position[:, 2:] / r) ** 2)
        return np.ravel([velocity, -MU * position / r**3 * (1 + bulge)])

    start = np.ravel(np.split(Flight(scenario).states[:, :6], 2, axis=1))
    path = solve_ivp(
        rates, (0, 3400), start, "DOP853", rtol=1e-13, atol=1e-8, dense_output=True
    ).sol

    def apart_m(time_s):
        return pdist(path(time_s)[:144].reshape(-1, 3))

    each_second = np.array([apart_m(time_s) for time_s in range(3401)])
    found = []
    for second, pair in np.argwhere(each_second < each_second.min() + 8000):
        least = minimize_scalar(
            lambda dt, second=second, pair=pair: apart_m(second + dt)[pair] ** 2, bounds=(-0.6, 0.6)
        )
        found.append((least.fun**0.5, second + least.x, pair))
    distance_m, time_s, pair = min(found)
    assert 0.05 < time_s % 10 < 9.95
    assert run(scenario)["closest_approach"] == {
        "distance_m": pytest.approx(distance_m, abs=0.02),
        "time_s": pytest.approx(time_s, abs=0.002),
        "satellites": [f"sat{each[pair]}" for each in np.triu_indices(48, 1)],
    }


@pytest.fixture
def colliding(brief):
    near = {"a_m": 10, "u_m": 100, "eccentricity_m": 10, "inclination_m": 10, "raan_m": 10}
    return lambda **more: brief(constellation=COLLIDING, dispersion=near, **more)


def test_planes_that_meet_at_the_nodes_pass_with_a_warning(colliding, run, tmp_path):
    summary = run(colliding())
    assert (summary["passed"], checks(summary["warnings"])) == (True, ["collision"])
    assert "constellation.phasing" in summary["warnings"][0]["message"]
    assert "Passed with 1 warning" in (tmp_path / "run" / "report.html").read_text()
    strict = run(colliding(expect={"strict": True}), "strict")
    assert (checks(strict["violations"]), strict["warnings"]) == (["collision"], [])


def test_the_separation_expected_is_the_least_that_passes(brief, run):
    least_m = run(brief())["closest_approach"]["distance_m"]
    assert run(brief(expect={"separation_m": least_m}), "at")["passed"]
    summary = run(brief(expect={"separation_m": least_m + 1}), "over")
    assert checks(summary["violations"]) == ["expect.separation_m"]


def test_a_shell_out_of_range_is_warned_of_also_after_a_resume(brief, run, interrupt):
    scenario = brief(
        constellation=HIGH | {"semi_major_axis_km": 12_000},
        duration_s=14_000,
        control__period_s=200,
    )
    with pytest.raises(KeyboardInterrupt):
        run(scenario, "cut", progress=interrupt)
    summary = run(scenario, "cut")
    assert summary == run(scenario, "whole")
    assert (summary["passed"], checks(summary["warnings"])) == (
        True,
        ["no-neighbours", "not-converging"],
    )
    assert all('"auto"' in each["message"] for each in summary["warnings"])


def test_a_collision_before_a_checkpoint_is_not_forgotten(colliding, run, interrupt):
    with pytest.raises(KeyboardInterrupt):
        run(colliding(), progress=interrupt)
    summary = run(colliding())
    assert summary["warnings"][0]["time_s"] < run.timing["resumed_from_s"]


@pytest.mark.parametrize(
    ("settings", "warnings"),
    [
        ({}, []),
        ({"spacecraft__max_thrust_n": 1e-5}, ["not-converging"]),
        ({"constellation": {"satellites": 1, "planes": 1}}, []),
        ({"control__max_neighbours": 0, "duration_s": 60}, ["no-neighbours"]),
    ],
)
def test_only_a_shell_that_is_not_falling_into_shape_is_warned_of(brief, run, settings, warnings):
    coarse = {"control__period_s": 60, "control__horizon": 17, "duration_s": 6000}
    assert checks(run(brief(**coarse | settings))["warnings"]) == warnings


def test_an_unfinished_run_of_the_first_release_resumes(run, tmp_path):
    stored = Path(__file__).parents[2] / "formats" / "1"
    shutil.copytree(stored / "constellation-unfinished", tmp_path / "run")
    scenario = load_scenario(stored / "constellation.toml")
    resumed = run(scenario, targets=["sat1=cpython"])
    assert run.timing["resumed_from_s"] == resumed["closest_approach"]["since_s"] == 180
    whole = run(scenario, "whole", ["sat1=cpython"])
    assert resumed["steady_state_mae_m"] == pytest.approx(whole["steady_state_mae_m"], rel=1e-6)
    assert len(list(Record(tmp_path / "run").messages("/shell/errors"))) == 6


def test_a_fault_or_an_expectation_that_tests_nothing_is_named(brief, run):
    faults = [
        {"kind": "die", "satellite": "sat1", "at_s": 100},
        {"kind": "die", "satellite": "sat2", "at_s": 6000},
        {"kind": "thruster-dead", "satellite": "sat1", "at_s": 200},
    ]
    summary = run(brief(fault=faults, expect={"separation_m": 0}))
    assert [(each["check"], each["message"].split()[0]) for each in summary["warnings"]] == [
        ("idle-fault", "fault.1"),
        ("idle-fault", "fault.2"),
        ("idle-expectation", "expect.separation_m"),
    ]
