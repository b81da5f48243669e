"""Real thrusters and sensors: what the world enforces, and how the firmware copes."""

import math

import brahe
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import satloop
from satloop.formation.physics.world import World
from satloop.record import Record
from satloop_node.formation.nozzle import Nozzle

slow = pytest.mark.slow
ZIGZAG = """
def plan(state, horizon, step, limit):
    global turns
    turns += 1
    angle = 2.3 * (turns // 40)
    return [(limit * math.cos(angle), 0.0, limit * math.sin(angle))] * horizon

import math
turns = 0
"""


@slow
@pytest.mark.parametrize(
    ("name", "checks"),
    [
        ("empty-tank", ["anomaly", "expect.final_error_m", "propellant"]),
        ("one-nozzle-manoeuvre", []),
        ("one-nozzle", []),
        ("strong-and-askew", []),
    ],
)
def test_the_cases_do_what_they_say(case, fly, name, checks):
    assert fly(case(f"thrusters/{name}")).checks == checks


def test_scale_and_misalignment_act_on_their_own_satellite_alone(formation):
    askew = {"reference_m": [0, 50, 0], "thruster": {"misalignment_deg": [3, -20, 10]}}
    world = World(formation({"a": [0, 0, 0], "b": askew}, thruster={"scale": 0.9}))
    command = np.array([3e-4, -4e-4, 5e-4])
    turned = Rotation.from_rotvec([3, -20, 10], degrees=True).apply(command)
    np.testing.assert_allclose(world.advance([command] * 2), [0.9 * command, 0.9 * turned])


def test_a_tank_gives_what_the_rocket_equation_does_and_no_more(formation, fly):
    craft = {"mass_kg": 4, "specific_impulse_s": 60, "propellant_kg": 0.001}
    far = {"a": {"reference_m": [0, 0, 0], "offset_m": [0, 100, 0]}}
    flown = fly(formation(far, spacecraft=craft, duration_s=900))
    assert flown["a"]["delta_v_mps"] == pytest.approx(60 * 9.80665 * math.log(4 / 3.999), abs=1e-6)
    assert flown["a"]["propellant_kg"] == flown.track("a", "propellant_kg").round(9)[-1] == 0.001
    (warning,) = [each for each in flown.findings if each["check"] == "propellant"]
    assert not flown.track("a", "thrust_mps2")[flown.track("a", "t_s") >= warning["time_s"]].any()


def test_each_satellite_has_its_own_sensor_and_filter(formation, fly):
    biased = {"reference_m": [0, 50, 0], "sensor": {"bias_m": [0, 2, 0]}}
    rough = {
        "reference_m": [0, 99, 0],
        "sensor": {"position_noise_m": 0.5, "velocity_noise_mps": 5e-3},
    }
    rough_too = rough | {"reference_m": [0, 200, 0], "sensor": {"position_noise_m": 0.01}}
    flown = fly(
        formation({"a": [0, 0, 0], "b": biased, "c": rough, "d": rough_too}, duration_s=3000)
    )
    assert flown.checks == []
    np.testing.assert_allclose(flown.track("b", "error_m")[-1], [0, -2, 0], atol=0.01)
    assert flown["a"]["delta_v_mps"] == 0
    assert flown["d"]["final_error_m"] < 0.05
    assert flown["c"]["final_error_m"] < 0.5


@pytest.mark.parametrize(
    "unruly", [False, True], ids=["sound", "a node that does not turn or wait"]
)
def test_one_nozzle_turns_no_faster_than_it_can_and_is_dark_in_shadow(
    formation, tmp_path, monkeypatch, unruly
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "zigzag_rules.py").write_text(ZIGZAG)
    if unruly:
        monkeypatch.setattr(Nozzle, "apply", lambda self, step, thrust: thrust)
    scenario = formation(
        {"a": [0, 0, 0]},
        orbit={"epoch": "2021-05-20T12:00:00Z"},
        control={"period_s": 6, "rules": "zigzag_rules", "max_acceleration_mps2": 1e-5},
        thruster={"slew_deg_s": 1, "in_shadow": False},
        duration_s=4800,
        expect={"peak_error_m": 1e4},
    )
    result = satloop.run(scenario, out="run")
    assert result.summary["violations"] == []
    record = Record(result.folder)
    samples = [each for _, each in record.messages("/satellites/")][:-1]
    times_s, thrusts = (np.array([each[key] for each in samples]) for key in ("t_s", "thrust_mps2"))
    fired = np.flatnonzero(thrusts.any(axis=1))
    ways = thrusts[fired] / np.linalg.norm(thrusts[fired], axis=1, keepdims=True)
    turned_deg = np.degrees(np.arccos((ways[1:] * ways[:-1]).sum(axis=1).clip(-1, 1)))
    assert turned_deg.sum() > 720
    assert (turned_deg <= np.diff(times_s[fired]) + 1e-4).all()

    epoch = brahe.Epoch.from_datetime(2021, 5, 20, 12, 0, 0.0, 0.0, brahe.TimeSystem.UTC)
    places = [np.array(each["position_m"]) for _, each in record.messages("/orbits/")][:-1]
    suns = [brahe.sun_position(epoch + float(time_s)) for time_s in times_s]
    dark = np.array([brahe.eclipse_conical(*each) < 0.5 for each in zip(places, suns, strict=True)])
    ours = np.array([each["shadow"] for each in samples])
    assert dark.sum() > 200
    assert not thrusts[dark].any()
    np.testing.assert_allclose(times_s[1:][np.diff(ours)], times_s[1:][np.diff(dark)], atol=10)


def test_a_nozzle_flies_its_burns_in_sunlight_through_a_reboot(formation, fly):
    move = {"satellite": "a", "at_s": 0, "within_s": 9000, "roe_m": [0, 0, 20, 0, 0, 30]}
    scenario = formation(
        {"a": [0, 200, 0]},
        control={"period_s": 12, "max_acceleration_mps2": 1e-4, "reference": "natural"},
        thruster={"slew_deg_s": 1, "in_shadow": False, "min_impulse_mps": 1e-5},
        manoeuvre=[move],
        fault=[{"kind": "restart", "node": "a-cpu", "at_s": 7000}],
        duration_s=9000,
    )
    flown = fly(scenario)
    assert flown.checks == []
    dark_s = flown.track("a", "t_s")[flown.track("a", "shadow")]
    for burn in satloop.plan(scenario)[0]["burns"]:
        assert not (
            (burn["start_s"] <= dark_s) & (dark_s < burn["start_s"] + burn["duration_s"])
        ).any()
    assert flown["a"]["final_error_m"] < 1
    assert flown["a"]["delta_v_mps"] == pytest.approx(flown["a"]["planned_delta_v_mps"], rel=0.05)


@slow
@pytest.mark.parametrize(
    "thruster",
    [{"slew_deg_s": 0.2}, {"in_shadow": False}, {"slew_deg_s": 3, "in_shadow": False}],
    ids=str,
)
def test_a_thruster_that_must_wait_still_brings_a_satellite_in(formation, fly, thruster):
    far = {"a": {"reference_m": [0, 0, 0], "offset_m": [10, -150, 40]}}
    settings = {"control__max_acceleration_mps2": 2e-4, "radio__loss": 0.3, "duration_s": 30000}
    flown = fly(formation(far, thruster=thruster, **settings))
    assert flown.checks == []
    assert flown["a"]["final_error_m"] < 1
