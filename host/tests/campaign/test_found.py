"""Fault schedules that once broke the firmware or misled a check."""

import pytest

from satloop import Simulation, load_scenario, run, run_campaign
from satloop.formation.simulation import engine_of


def test_an_actuator_that_reboots_with_its_clock_ahead_commands_no_step_twice():
    faults = [
        {"kind": "clock-drift", "at_s": 0, "node": "io3", "drift_ppm": 20_000},
        {"kind": "restart", "at_s": 23.9, "node": "io3"},
    ]
    scenario = load_scenario("failover", {"duration_s": 60, "expect": {}, "fault": faults})
    assert run(scenario).summary["violations"] == []


def test_a_reboot_among_late_frames_sets_off_no_broadcast_storm():
    """From chaos on `swarm`, seed 27."""
    faults = [
        {"kind": "crash", "at_s": 150, "node": "ctrl3"},
        {"kind": "restart", "on": "awarded", "node": "@actuator"},
    ]
    settings = {"seed": 27, "duration_s": 240, "expect": {}, "fault": faults}
    settings |= {"control.detection": "beacon", "radio.jitter_s": 0.12, "radio.reorder": 0.1}
    with Simulation(load_scenario("swarm", settings)) as simulation:
        while not simulation.finished:
            simulation.run_until(simulation.time_s + 0.05)
            # The whole run takes about 2,000; the storm passed any bound within a period.
            assert engine_of(simulation).medium.frames_sent < 5000
        summary = simulation.finish()
    assert summary["violations"] == []
    assert summary["satellites"]["sat3"]["controller"]


INNOCENT = {
    "a status comes just after the solve has stopped waiting": 12669,
    "it enters the shadow near its station, but moving": 12075,
    "a filter goes by plans that a fault has spoilt": 20138,
    "a controller twice hangs in the middle of a solve": 20367,
    "an actuator wakes from a long hang beside a neighbour": 20923,
    "an award has the old estimate of an actuator that cannot hear its sensor": 21730,
    "a noisy sample is flown for a quarter of an orbit": 22712,
    "an input passes through zero": 22833,
    "an impulse too small to fire goes unanswered through a gap in the plans": 31894,
    "an early clock stamps a status ahead of the sample that waits for it": 40124,
    "a nozzle pays a debt that a biased sensor ran up": 50053,
    "a dead thruster leaves a satellite at rest behind its reference": 50670,
    "a winner's first status comes after its solve has begun": 51977,
    "an actuator that is unsure of the time does not turn for a burn": 60597,
}


@pytest.mark.slow
@pytest.mark.parametrize("seed", INNOCENT.values(), ids=INNOCENT)
def test_a_drawn_run_in_which_every_node_keeps_to_the_manual_passes(seed, tmp_path):
    options = {"formations": True, "shrink": False, "jobs": 1, "out": tmp_path / "out"}
    assert run_campaign("failover", runs=1, seed=seed, **options).passed
