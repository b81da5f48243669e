"""A dispersion is accepted only if it changes the flight."""

from pathlib import Path

import pytest

from satloop import InputError, Simulation, load_scenario
from satloop.campaign.effects import check_effects
from satloop.campaign.plan import Plan
from satloop.formation.simulation import engine_of
from satloop.rigs.rig import Rig

SHORT = {"duration_s": 90, "expect": {}, "fault.0.at_s": 12, "control.detection": "beacon"}
FULL, HCW = {"orbit.model": "full"}, {"orbit.model": "hcw"}
BURSTS = {"radio.loss_model": "gilbert-elliott"}
PUSH = {"fault": [{"kind": "push", "satellite": "a", "at_s": 9, "offset_m": [0, 1, 0]}]}
WIRED = {"wire": [{"nodes": ["io-a", "cpu-a", "spare-a"]}]}
LATE = {"fault.0.at_s": 500}
MOVE = HCW | {
    "manoeuvre": [{"satellite": "a", "at_s": 12, "within_s": 600, "reference_m": [0, 9, 0]}]
}
FLYER = {"name": "a", "controller": "cpu-a", "reference_m": [0, 0, 0], "offset_m": [0, 20, 0]}
PAIR = HCW | {"satellite": [FLYER, {"name": "b", "roe_m": [0, 80, 0, 5, 0, 5]}]}
LAW = """
class Law:
    def __init__(self, task):
        self.push = task.parameters["push"]

    def plan(self, now):
        return [[self.push, 0.0, 0.0]] * now.horizon
"""


def plan_of(key, spread, settings, **more):
    """A spread that is a list gives the bounds."""
    dispersion = {"key": key, "uniform" if isinstance(spread, list) else "normal": spread}
    settings = SHORT | settings | {"dispersion": [dispersion, *settings.get("dispersion", ())]}
    scenario = load_scenario(Path(__file__).with_name("dispersed.toml"), settings)
    usual = {"runs": 2, "sweep": {}, "chaos": False, "pinned": [], "shrink": False, "edition": 3}
    return Plan(scenario=scenario, rig=Rig(), **usual | more).with_modules()


def check(plan):
    plan.check()
    check_effects(plan, lambda trial: trial.fly(lambda: None), print)


def flown(scenario):
    with Simulation(scenario) as simulation:
        simulation.run_until(scenario.duration_s + 1)
        summary = simulation.finish()
        return (
            engine_of(simulation).world.states.tolist(),
            summary["satellites"],
            summary["handovers"],
        )


@pytest.mark.parametrize(
    ("key", "spread", "settings"),
    [
        ("duration_s", [60, 200], {}),
        ("orbit.semi_major_axis_km", 50, {}),
        ("orbit.inclination_deg", 10, {}),
        ("orbit.eccentricity", [0, 0.005], {}),
        ("spacecraft.max_thrust_n", [0.01, 0.1], {}),
        ("spacecraft.mass_kg", 20, {"spacecraft.max_thrust_n": 0.05}),
        ("spacecraft.propellant_kg", [1e-5, 2e-4], {}),
        ("control.period_s", [4, 8], {}),
        ("control.input_weights", [1e9, 1e10], {}),
        ("control.max_horizon", [28, 64], {}),
        ("radio.loss", [0, 0.6], {}),
        ("radio.burst_frames", [1, 30], BURSTS),
        ("sensor.position_noise_m", [0.1, 1], {}),
        ("sensor.bias_m", 1, {}),
        ("thruster.scale", 0.05, {}),
        ("thruster.misalignment_deg", 2, {}),
        ("thruster.magnitude_error", [0, 0.1], {}),
        ("satellite.a.offset_mps.1", 0.01, {}),
        ("satellite.a.reference_m", 5, HCW),
        ("satellite.a.thruster.scale", [0.5, 1], {}),
        ("satellite.a.sensor.bias_m", 1, {}),
        ("node.spare-a.solve_time_s", [0.5, 2], {}),
        ("fault.0.at_s", [0, 40], {}),
        ("fault.0.at_s", [0, 40], LATE),
        ("fault.0.offset_m", 2, PUSH),
        ("spacecraft.specific_impulse_s", 50, HCW),
        ("thruster.slew_deg_s", [1, 5], HCW),
        ("manoeuvre.0.at_s", [0, 60], MOVE),
        ("manoeuvre.0.reference_m", 1, MOVE),
        ("satellite.b.roe_m", 1, PAIR),
        pytest.param("satellite.a.spacecraft.drag_area_m2", 5, FULL, marks=pytest.mark.slow),
    ],
)
def test_an_accepted_dispersion_changes_the_flight(key, spread, settings):
    plan = plan_of(key, spread, settings)
    check(plan)
    same_seed = [plan.run_scenario(0, plan.draws(index).values) for index in range(6)]
    first = flown(same_seed[0])
    assert any(flown(other) != first for other in same_seed[1:])


@pytest.mark.parametrize(
    ("key", "spread", "settings", "why"),
    [
        ("thruster.scale", 0, {}, "no width"),
        ("satellite.a.offset_m", [[1, 1]] * 3, {}, "no width"),
        ("thruster.scale", 0.1, {"satellite.a.thruster.scale": 1}, "every satellite has its own"),
        ("spacecraft.mass_kg", 1, {"satellite.a.spacecraft.mass_kg": 9}, "every satellite has"),
        (
            "control.solve_time_s",
            0.1,
            {"node.cpu-a.solve_time_s": 1, "node.spare-a.solve_time_s": 1},
            "every controller has its own",
        ),
        ("spacecraft.drag_area_m2", 1, {}, "`j2` truth has neither drag nor sunlight"),
        ("satellite.a.spacecraft.reflectivity", 0.1, HCW, "neither drag nor sunlight"),
        ("orbit.inclination_deg", 5, {"orbit.model": "two-body"}, "round Earth"),
        ("radio.burst_frames", 1, {}, "`blackout` loss model has no bursts"),
        ("control.beta_up", 0.1, {"control.horizon": "fixed"}, "horizon is fixed"),
        ("fault.0.duration_s", [1, 9], LATE, "after the end"),
        ("satellite.b.thruster.scale", 0.1, PAIR, "passive satellite has no thruster"),
        ("thruster.scale", 0.1, PAIR | {"satellite.a.thruster.scale": 1}, "every satellite has"),
        # Only flying shows these.
        ("satellite.b.sensor.bias_m", 1, PAIR, "flew the same"),
        ("satellite.b.spacecraft.mass_kg", 9, PAIR, "flew the same"),
        ("safety.passive_s", 9, PAIR | {"safety": {"keep_out_m": 5, "passive_s": 99}}, "the same"),
        ("fault.0.at_s", [100, 200], HCW, "3 runs flew the same"),
        ("spacecraft.max_thrust_n", [1, 2], HCW, "flew the same"),
        ("spacecraft.propellant_kg", [5, 10], HCW, "flew the same"),
        ("node.io-a.solve_time_s", [1, 2], HCW, "flew the same"),
        ("control.recovery_periods", [20, 30], HCW, "flew the same"),
        ("radio.jitter_s", [0, 0.2], HCW | WIRED, "flew the same"),
    ],
)
def test_a_dispersion_with_no_effect_is_refused_by_name(key, spread, settings, why):
    with pytest.raises(InputError, match=f"{key} has no effect in this scenario, as .*{why}"):
        check(plan_of(key, spread, settings))


def test_a_tank_that_only_a_rare_start_empties_is_accepted():
    start = {"key": "satellite.a.offset_m.1", "normal": 2}
    settings = HCW | {"satellite.a.offset_m": [0, 0, 0], "dispersion": [start]}
    plan = plan_of("spacecraft.propellant_kg", [4.5e-4, 5e-4], settings)
    used_mps = [flown(plan.run_scenario(index))[1]["a"]["delta_v_mps"] for index in range(3)]
    assert max(used_mps) < 9.81 * 1640 * 4.5e-4 / 260
    check(plan)
    with pytest.raises(InputError, match=r"propellant_kg has no effect.*5 runs"):
        check(plan_of("spacecraft.propellant_kg", [1, 2], settings))


def test_a_parameter_of_a_users_law_is_accepted_only_if_the_law_reads_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pushing_rules.py").write_text(LAW)
    law = HCW | {"control.rules": "pushing_rules", "control.parameters": {"push": 0, "spare": 1}}
    check(plan_of("control.parameters.push", 1e-4, law))
    with pytest.raises(InputError, match="spare has no effect"):
        check(plan_of("control.parameters.spare", 0.1, law))


def test_an_effect_at_one_point_of_a_sweep_will_do():
    check(
        plan_of(
            "radio.burst_frames", 9, {}, sweep={"radio.loss_model": ["bernoulli", *BURSTS.values()]}
        )
    )
    with pytest.raises(InputError, match="no bursts"):
        check(plan_of("radio.burst_frames", 9, {}, sweep={"radio.loss_model": ["bernoulli"]}))


def test_a_key_is_not_both_swept_and_drawn():
    with pytest.raises(InputError, match=r"offset_m is also swept, as satellite\.0\.offset_m\.1"):
        check(plan_of("satellite.a.offset_m", 1, {}, sweep={"satellite.0.offset_m.1": [1, 2]}))


@pytest.mark.parametrize("formations", [False, True])
@pytest.mark.parametrize("key", ["radio.jitter_s", "radio.loss", "control.input_weights.1"])
def test_chaos_leaves_a_dispersed_key_as_it_was_drawn(key, formations):
    bounds = [1e7, 1e8] if "weights" in key else [0.01, 0.02]
    plan = plan_of(key, bounds, {}, chaos=True, formations=formations)
    for index in range(5):
        found = plan.run_scenario(index).model_dump()
        for step in key.split("."):
            found = found[int(step) if step.isdigit() else step]
        assert found == plan.draws(index).values[key]


def test_what_chaos_must_overwrite_is_refused():
    with pytest.raises(InputError, match=r"duration_s has no effect.*chaos sets it anew"):
        check(plan_of("duration_s", [60, 90], {}, chaos=True))
    with pytest.raises(InputError, match=r"offset_m: --formations draws every \[\[satellite"):
        check(plan_of("satellite.a.offset_m", 1, {}, chaos=True, formations=True))
