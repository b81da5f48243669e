"""The closed loop: convergence, limits, faults and options."""

import numpy as np
import pytest

from satloop.constellation.design.schedule import Schedule
from satloop.constellation.harness.feedback import Feedback
from satloop.constellation.harness.flight import Flight
from satloop.constellation.synthesis import synthesize
from satloop.runs.loading import load_scenario

STILL = dict.fromkeys(("a_m", "u_m", "eccentricity_m", "inclination_m", "raan_m"), 0)
COARSE = {"control.period_s": 60, "control.horizon": 17, "control.gains_used": 8}


def test_a_dispersed_shell_falls_into_shape_within_its_thrust_limits(fly):
    settings = {**COARSE, "orbit.model": "j2", "duration_s": 4 * 5730, "radio.loss": 0.3}
    flight, thrust_n = fly(load_scenario("shell", settings))
    assert (flight.initial_mae_m[:3] > 200).all()
    assert (flight.mae_m[:3] < 2).all()
    assert abs(thrust_n).max() == 0.068
    impulse_ns = abs(thrust_n).sum(axis=(0, 2)) * 60
    assert flight.propellant_kg == pytest.approx(impulse_ns / (1640 * 9.80665))
    assert flight.delta_v_mps == pytest.approx(impulse_ns / 260, rel=1e-3)


def test_thrust_is_the_windows_gains_times_the_states(brief, fly):
    scenario = brief(duration_s=20, spacecraft__max_thrust_n=100)
    start = Flight(scenario)
    window = synthesize(scenario, 0.0, anchor=start.shell.anchor)
    assert fly(scenario)[1][0] == pytest.approx(260 * window.accelerations(0, start.state))


def test_the_dispersion_has_the_mean_absolute_errors_asked_for():
    flight = Flight(load_scenario("starlink", {"orbit.model": "j2"}))
    a, u, raan, _, inclination = flight.initial_mae_m
    assert [a, u, raan, inclination] == pytest.approx([630, 25000, 1700, 1500], rel=0.06)


def test_errors_do_not_depend_on_the_anchor(brief):
    plain = Flight(brief())
    opposite = brief(anchor={"latitude_argument_rad": np.pi, "raan_rad": np.pi})
    assert Flight(opposite, plain.states).initial_mae_m == pytest.approx(plain.initial_mae_m)


def test_a_lone_satellite_still_corrects_its_own_axis(brief, fly):
    walker = {"satellites": 1, "planes": 1, "phasing": 0}
    flight, _ = fly(brief(constellation=walker, control__horizon=50))
    assert flight.mae_m[0] < 0.5 * flight.initial_mae_m[0]


def test_the_dead_and_those_yet_to_join_coast_and_leave_the_graph(brief, fly):
    scenario = brief(
        fault=[
            {"kind": "die", "satellite": "sat5", "at_s": 100},
            {"kind": "join", "satellite": "sat9", "at_s": 190},
        ]
    )
    flight, thrust_n = fly(scenario)
    # The window of 200 s began its 14 rounds of messages at 186 s, too early to hear of sat9.
    assert np.flatnonzero(thrust_n[:, 5].any(axis=1)).tolist() == list(range(5))
    assert np.flatnonzero(thrust_n[:, 9].any(axis=1)).tolist() == list(range(20, 30))
    with Schedule(scenario, flight.shell.anchor, flight.absent_from_window) as schedule:
        assert [5 in schedule.at(step)[0] for step in (9, 10)] == [True, False]
    assert flight.mae_m == pytest.approx(abs(np.delete(flight.errors_m, 5, axis=0)).mean(axis=0))


def test_a_lost_thruster_gives_nothing_while_the_others_work(brief, fly):
    fault = {"kind": "thruster-dead", "satellite": "sat2", "axis": "inward"}
    _, thrust_n = fly(brief(fault=[{**fault, "at_s": 100, "duration_s": 200}]))
    assert np.argwhere(thrust_n[:, 2] == 0).tolist() == [[step, 1] for step in range(5, 15)]


@pytest.mark.parametrize("key", ["radio__loss", "radio__synthesis_loss"])
def test_lost_messages_change_the_thrust_and_repeat_with_the_seed(brief, fly, key):
    lossy = fly(brief(**{key: 0.3}))[1]
    assert np.array_equal(lossy, fly(brief(**{key: 0.3}))[1])
    assert not np.allclose(lossy, fly(brief())[1])


def test_an_unheard_state_is_held_six_periods_and_then_taken_to_be_in_place():
    feedback, neighbours = Feedback(2, 2), np.array([[0, 1], [1, -1]], np.int32)
    gains = np.zeros((2, 2, 3, 6), np.float32)
    gains[0, :, 0, 1] = 1, -1  # satellite 0 thrusts by how far 1 is ahead of it
    pushes = []
    for period in range(9):
        state = np.outer([2, 5 + period], np.ones(6))
        heard = np.array([[True, period in (0, 8)], [True, False]])
        pushes.append(feedback.accelerations(neighbours, gains, state, heard)[0, 0])
    assert pushes == [3] * 7 + [0, 11]


def test_the_estimate_finds_the_drag_and_cancelling_it_holds_the_axis(brief, fly):
    settings = {"orbit__model": "full", "dispersion": STILL, "spacecraft__drag_area_m2": 240}
    plain, _ = fly(brief(**settings))
    cancelling, _ = fly(brief(**settings, disturbance__cancel=True))
    velocity = plain.states[:, 3:6]
    along = (plain.model.small_forces(plain.states, 600.0) * velocity).sum(axis=1)
    drag_mps2 = along / np.linalg.norm(velocity, axis=1)
    assert plain.disturbance.along_mps2 == pytest.approx(drag_mps2, rel=0.15)
    assert cancelling.mae_m[0] < 0.15 * plain.mae_m[0]


def test_a_satellite_runs_dry_at_half_its_mass(brief, fly):
    flight, thrust_n = fly(
        brief(spacecraft__mass_kg=2, spacecraft__specific_impulse_s=1, duration_s=2000)
    )
    assert flight.states[:, 6].min() == pytest.approx(1)
    assert abs(thrust_n[-1, flight.states[:, 6].argmin()]).max() < 1e-12


def test_keeping_weights_take_over_at_the_next_window(brief):
    scenario = brief(keeping={"from_s": 150})
    anchor = Flight(scenario).shell.anchor
    with Schedule(scenario, anchor, lambda start_s: ()) as schedule:
        for step, preset in ((0, "paper"), (10, "inclination")):
            window = synthesize(brief(cost__preset=preset), step * 20.0, anchor=anchor)
            assert np.array_equal(schedule.at(step)[1], window.gains[0])


def test_a_preset_sets_only_the_weights_that_are_not_given(brief):
    scenario = load_scenario(brief(cost__eccentricity=3e-4), {"cost.preset": "all-elements"})
    assert (scenario.cost.eccentricity, scenario.cost.inclination_rad) == (3e-4, 7e-5)
    assert load_scenario(scenario, {"cost.preset": "paper"}).cost.inclination_rad == 1e-2


@pytest.mark.slow
def test_the_options_bring_every_element_in(fly):
    options = {"cost.preset": "all-elements", "keeping.from_s": 20000, "disturbance.cancel": True}
    flight, _ = fly(load_scenario("shell", {**options, "duration_s": 8 * 5730}))
    assert (flight.steady_mae_m[:3] < 1).all()
    assert (flight.steady_mae_m[3:] < 0.1 * flight.initial_mae_m[3:]).all()
