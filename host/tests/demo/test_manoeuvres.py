"""Manoeuvres and [safety] in the demo."""

import math

import pytest

from satloop import InputError, run
from satloop.record import read_summary

pytestmark = pytest.mark.slow

LINEAR = {"orbit.model": "hcw", "radio.range_m": 500}


def off_path_m(satellite):
    return min(math.dist(satellite["position_m"][:2], each) for each in satellite["route"]["path"])


def test_a_manoeuvre_flies_the_path_shown_costs_less_and_is_saved(stage):
    demo = stage(settings=LINEAR)
    demo.fly(30)
    with pytest.raises(InputError, match="within_s"):
        demo.do("manoeuvre", "sat4", 0, 100, 0, 60)
    assert " burns, of " in demo.do("manoeuvre", "sat4", 0, 100, 0, 1200)["message"]
    demo.do("retarget", "sat1", 0, -170, 0)
    route = demo.satellite("sat4")["route"]
    assert route["path"][-1] == pytest.approx([0, 100], abs=0.01)
    assert math.dist(route["burns"][0], [0, 70]) < 1 > math.dist(route["burns"][-1], [0, 100])
    demo.fly(600)
    assert abs(demo.satellite("sat4")["position_m"][0]) > 2  # no straight line
    assert off_path_m(demo.satellite("sat4")) < 1
    assert "sat4 coasts along its planned path" in demo.scene["headline"]["text"]
    demo.fly(until="arrived")
    planned, chased = demo.satellite("sat4"), demo.satellite("sat1")
    assert (planned["route"], planned["reference"]) == (None, [[0, 100]])
    assert chased["delta_v_mps"] > 4 * planned["delta_v_mps"] > 0
    demo.fly(1260 - demo.status["time_s"])

    folder = demo.director.act.folder
    demo.do("play")
    assert run(folder / "scenario.toml").summary["satellites"] == read_summary(folder)["satellites"]
    demo.do("seek", "", 630)
    assert off_path_m(demo.satellite("sat4")) < 1
    assert demo.satellite("sat4")["route"]["burns"]
    demo.do("seek", "", demo.status["duration_s"])
    assert demo.satellite("sat4")["route"] is None
    assert demo.satellite("sat4")["delta_v_mps"] == pytest.approx(planned["delta_v_mps"], abs=1e-3)


def test_a_scenarios_own_manoeuvre_shows_until_a_retarget_cancels_it(stage):
    own = {"satellite": "sat4", "at_s": 60, "within_s": 1200, "reference_m": [0, 100, 0]}
    demo = stage(settings=LINEAR | {"manoeuvre": [own], "satellite.sat3.offset_m": [0, 0, 0]})
    assert "sat4 holds its station until 01:00" in demo.scene["headline"]["text"]
    demo.fly(60)
    assert "sat4 burns" in demo.scene["headline"]["text"]
    demo.do("retarget", "sat4", 0, 70, 0)
    assert demo.satellite("sat4")["route"] is None


def test_a_breach_of_the_keep_out_distance_is_an_alarm_that_names_it(stage):
    demo = stage(settings=LINEAR | {"safety.keep_out_m": 20})
    demo.do("push", "sat2", 0, -60, 0)
    text = demo.scene["headline"]["text"]
    assert "sat1 and sat2 are only 10.0 m apart, and should keep 20.0 m" in text
