"""A lost thruster: how its satellite finds out, and what the others make of it."""

import numpy as np
import pytest

from satloop.constellation.design.schedule import Schedule
from satloop.constellation.harness.flight import Flight
from satloop.record import Record
from satloop.runs.loading import load_scenario
from satloop_node import keeper as station

STILL = dict.fromkeys(("a_m", "u_m", "eccentricity_m", "inclination_m", "raan_m"), 0)
DEAD = {"kind": "thruster-dead", "satellite": "sat5", "at_s": 100}


def test_a_satellite_feels_its_thrust_in_its_elements(brief, fly):
    flight, thrust_n = fly(brief(duration_s=60))
    assert abs(thrust_n[-1]).max(axis=0) == pytest.approx(0.068)
    assert flight.felt_mps2 == pytest.approx(thrust_n[-1] / 260, abs=station.PULSE_MPS2 / 2)


@pytest.mark.parametrize("axis", ["along", "inward", "normal"])
def test_it_names_the_axis_after_four_tests_and_counts_in_no_error(brief, fly, axis):
    flight, _ = fly(brief(fault=[DEAD | {"axis": axis}]))
    assert flight.outages.episodes == [[5, {"satellite": "sat5", "axes": [axis], "noticed_s": 180}]]
    assert flight.mae_m == pytest.approx(abs(np.delete(flight.errors_m, 5, axis=0)).mean(axis=0))


@pytest.mark.parametrize(("blackout_s", "leaves_at_step"), [(1, 30), (300, 40)])
def test_the_graph_learns_by_messages_that_take_their_time(brief, blackout_s, leaves_at_step):
    blackout = {"kind": "loss-burst", "at_s": 150, "duration_s": blackout_s, "loss": 1}
    flight = Flight(brief(fault=[DEAD, blackout], duration_s=900))
    with Schedule(flight.scenario, flight.shell.anchor, flight.absent_from_window) as schedule:
        while 5 in schedule.at(flight.step)[0]:
            flight.fly(schedule)
    # The news is out at 180 s or at 460 s, and windows of 200 s are fixed 240 s ahead.
    assert flight.step == leaves_at_step


def test_drag_that_beats_the_thrust_is_no_lost_thruster(brief, fly):
    low = {"orbit__model": "full", "constellation__semi_major_axis_km": 6650, "dispersion": STILL}
    flight, thrust_n = fly(brief(**low, spacecraft__drag_area_m2=1000))
    assert ((thrust_n[-1, :, 0] > 0.06) & (flight.felt_mps2[:, 0] < 0)).mean() > 0.5
    assert flight.outages.episodes == []


def test_a_thruster_too_faint_to_feel_is_not_put_in_doubt(brief, run, fly):
    scenario = brief(spacecraft__max_thrust_n=1e-4, duration_s=100)
    assert not fly(scenario)[0].watches.expected_mps2.any()
    assert (
        run(scenario, targets=["sat0=cpython"])["nodes"]["sat0"]["max_thrust_difference_n"] < 1e-9
    )


def test_satellites_that_run_dry_are_listed_but_their_errors_count(brief, fly):
    flight, _ = fly(brief(spacecraft__mass_kg=2, spacecraft__specific_impulse_s=1, duration_s=2000))
    assert 0 < len(flight.outages.episodes) < 48
    assert flight.counted.all()


def test_a_shell_that_loses_every_thruster_is_judged_by_all(brief, run):
    faults = [DEAD | {"satellite": f"sat{s}", "at_s": 0} for s in range(48)]
    summary = run(brief(fault=faults, expect={"u_m": 1000}))
    assert len(summary["lost_thrusters"]) == 48
    assert [each["check"] for each in summary["violations"]] == ["expect.u_m"]


@pytest.mark.parametrize(
    "target",
    [
        pytest.param("micropython", marks=pytest.mark.slow),
        pytest.param("stm32-qemu", marks=pytest.mark.board),
    ],
)
def test_a_node_notices_and_recovers_as_the_host_does(brief, run, target):
    scenario = brief(
        fault=[DEAD | {"duration_s": 400}], duration_s=2400, dispersion=STILL | {"a_m": 40}
    )
    by_node = run(scenario, "node", [f"sat5={target}"])
    assert by_node["lost_thrusters"] == run(scenario, "host")["lost_thrusters"]
    (episode,) = by_node["lost_thrusters"]
    assert 100 < episode["noticed_s"] < 500 < episode["recovered_s"] < episode["rejoined_s"]
    assert by_node["nodes"]["sat5"]["max_thrust_difference_n"] < 2e-6
    assert by_node["nodes"]["sat5"]["periods_coasted"] == 0


def test_the_host_does_not_notice_for_a_node(brief, run, monkeypatch):
    monkeypatch.setattr(station.ThrusterWatch, "feel", lambda self, felt: None)
    assert run(brief(fault=[DEAD]), targets=["sat5=cpython"])["lost_thrusters"] == []


@pytest.mark.slow
def test_a_run_that_is_cut_in_an_outage_resumes_to_the_same_end(brief, run, tmp_path, interrupt):
    faults = [DEAD | {"duration_s": 1300}, DEAD | {"satellite": "sat9"}]
    scenario, targets = brief(fault=faults, duration_s=2000, radio__loss=0.3), ["sat5=cpython"]
    with pytest.raises(KeyboardInterrupt):
        run(scenario, "cut", targets, progress=interrupt)
    resumed = run(scenario, "cut", targets)
    assert ["recovered_s" in each for each in resumed["lost_thrusters"]] == [True, False]
    assert resumed == run(scenario, "whole", targets)
    assert list(Record(tmp_path / "cut").messages()) == list(Record(tmp_path / "whole").messages())


@pytest.mark.slow
def test_the_others_keep_their_places_while_one_drifts_off_and_comes_back():
    fault = DEAD | {"at_s": 600, "duration_s": 20_000}
    flight = Flight(load_scenario("shell", {"fault": [fault], "duration_s": 50_000}))
    others_m, own_m = [], []
    with Schedule(flight.scenario, flight.shell.anchor, flight.absent_from_window) as schedule:
        for _ in range(flight.scenario.periods):
            flight.fly(schedule)
            if flight.time_s > 19_000:
                u_m = flight.errors_m[:, 1] - np.median(flight.errors_m[:, 1])
                others_m.append(abs(np.delete(u_m, 5)).mean())
                own_m.append(abs(u_m[5]))
    assert max(own_m) > 2000
    assert max(others_m) < 10
    assert own_m[-1] < 5
    assert "rejoined_s" in flight.outages.episodes[0][1]
