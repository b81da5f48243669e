"""Passive satellites, the verdict on `[safety]`, safe plans as flown, and dodging."""

import numpy as np
import pytest

import satloop

slow = pytest.mark.slow
TARGET = {"reference_m": [0, 0, 0], "passive": []}
HEARD = TARGET | {"passive": ["sensor"]}


def retarget(name, position_m, at_s=60):
    return {"kind": "retarget", "satellite": name, "reference_m": position_m, "at_s": at_s}


@slow
@pytest.mark.parametrize(
    ("name", "checks", "dodges"),
    [
        ("cross-track-swap", [], True),
        ("derelict", [], True),
        ("into-the-target", ["keep-out"], False),
        ("pass-safely", [], False),
        ("pass-the-target", [], False),
        ("planned-swap", [], False),
        ("reverse-four", [], False),
        ("unplanned-swap", [], True),
        ("unsafe-approach", ["passive-safety"], False),
    ],
)
def test_the_cases_do_what_they_say(case, fly, name, checks, dodges):
    flown = fly(case(f"safety/{name}"))
    assert (flown.checks, bool(flown.times_s("dodged"))) == (checks, dodges)
    assert flown.summary["passed"] == (not checks)


@slow
@pytest.mark.parametrize("name", ["rendezvous", "reconfigure", "netsat"])
def test_the_built_ins_that_manoeuvre_pass_with_no_warning(fly, name):
    assert fly(satloop.load_scenario(name)).checks == []


@slow
@pytest.mark.timeout(600)
def test_dodging_works_on_micropython(case, fly):
    flown = fly(case("safety/unplanned-swap"), targets="micropython")
    assert flown.checks == []
    assert 10 < flown.summary["closest_approach"]["distance_m"] < 13


def test_a_passive_satellite_coasts_and_no_expectation_counts_it(formation, fly):
    derelict = {"reference_m": [0, 300, 0], "offset_mps": [0, 0.01, 0], "passive": ["controller"]}
    nodes = [
        {"name": "io", "satellite": "a", "roles": ["sensor", "actuator"]},
        {"name": "a-cpu", "satellite": "a", "roles": ["controller"]},
        {"name": "spare", "satellite": "wreck", "roles": ["controller"]},
    ]
    wreck = {
        "name": "wreck",
        "reference_m": derelict["reference_m"],
        "offset_mps": derelict["offset_mps"],
    }
    expect = {
        "final_error_m": 0.1,
        "min_buffer": 5,
        "controlled": True,
        "controllers": {"a": "spare"},
    }
    scenario = formation(
        {"a": [0, 0, 0]},
        satellite=[wreck, {"name": "a", "reference_m": [0, 0, 0], "controller": "a-cpu"}],
        node=nodes,
        fault=[{"kind": "crash", "node": "a-cpu", "at_s": 300}],
        expect=expect,
        duration_s=5730,
    )
    flown = fly(scenario)
    assert flown.checks == []
    assert (flown["wreck"]["passive"], flown["wreck"]["controller"]) == (True, None)
    assert flown.track("wreck", "position_m")[-1, 1] == pytest.approx(300 - 3 * 0.01 * 5730, abs=2)


@pytest.mark.parametrize(
    ("satellites", "settings", "message"),
    [
        ({"t": TARGET | {"passive": ["actuator"]}}, {}, "t is passive and can have no actuator"),
        ({"t": TARGET | {"held": True}}, {}, "t.held"),
        (
            {"t": TARGET},
            {
                "manoeuvre": [
                    {"satellite": "t", "at_s": 0, "within_s": 900, "reference_m": [0, 9, 0]}
                ]
            },
            "t is passive",
        ),
        ({"t": TARGET}, {"fault": [retarget("t", [0, 9, 0])]}, "t is passive"),
        ({"b": [0, 110, 0]}, {}, "first references, a and b come within 10.0 m"),
        (
            {"b": {"roe_m": [0, 160, 0, 30, 0, 0]}},
            {},
            r"first references, a and b come within 0\.\d m",
        ),
        (
            {"t": TARGET},
            {
                "manoeuvre": [
                    {"satellite": "a", "at_s": 0, "within_s": 3000, "reference_m": [0, 5, 0]}
                ]
            },
            r"no safe plan.* a and t come within 5\.0 m",
        ),
    ],
)
def test_what_cannot_be_safe_is_refused(formation, satellites, settings, message):
    with pytest.raises(satloop.InputError, match=message):
        satloop.run(
            formation({"a": [0, 100, 0]} | satellites, safety={"keep_out_m": 20}, **settings)
        )


@slow
def test_a_manoeuvre_with_no_way_round_is_refused_with_the_best_distance(formation):
    scenario = formation(
        {"a": [0, 100, 0], "t": TARGET},
        safety={"keep_out_m": 90},
        control__max_acceleration_mps2=4e-5,
        manoeuvre=[{"satellite": "a", "at_s": 0, "within_s": 5100, "reference_m": [0, -100, 0]}],
    )
    with pytest.raises(satloop.InputError, match=r"no safe plan was found. At best, a and t come"):
        satloop.plan(scenario)


def test_a_derelict_that_breaks_the_distance_is_flown_and_judged_for_each_pair(formation, fly):
    derelict = {"reference_m": [0, -100, 5], "reference_mps": [0, 3, 0], "passive": []}
    satellites = {"d": derelict, "a": [0, -50, 0], "b": [0, -20, 0]}
    flown = fly(formation(satellites, safety={"keep_out_m": 10}, duration_s=60, orbit__model="hcw"))
    assert [each["check"] for each in flown.summary["violations"]] == ["keep-out"] * 2
    assert [each["time_s"] for each in flown.findings] == pytest.approx([50 / 3, 80 / 3], abs=0.1)
    assert "d and a pass within 5.08 m" in flown.findings[0]["message"]


@pytest.mark.parametrize("model", ["hcw", "j2", pytest.param("full", marks=slow)])
def test_the_passive_approach_is_what_happens_when_the_thrusters_die_then(formation, fly, model):
    sail = {"reference_m": [0, -300, 15], "spacecraft": {"drag_area_m2": 25}}
    satellites = {"a": sail, "t": TARGET, "far": [0, 4000, 0]}
    settings = {"orbit__model": model, "orbit__semi_major_axis_km": 6900}
    settings |= {"safety": {"keep_out_m": 100, "passive_s": 9000, "avoid": False}}
    moved = [retarget("a", [0, -120, 15])]
    flown = fly(formation(satellites, fault=moved, duration_s=1500, **settings))
    coast = flown.summary["passive_approach"]
    assert (flown.checks, coast["satellites"]) == (["passive-safety"], ["a", "t"])
    assert flown.findings[0]["time_s"] == coast["time_s"]
    dead = {"kind": "thruster-dead", "satellite": "a", "at_s": coast["time_s"]}
    settings["safety"] = {}
    killed = formation(
        satellites, fault=[*moved, dead], duration_s=coast["time_s"] + 9000, **settings
    )
    closest = fly(killed).summary["closest_approach"]
    assert closest["distance_m"] == pytest.approx(coast["distance_m"], abs=0.05)
    assert closest["time_s"] == pytest.approx(coast["time_s"] + coast["after_s"], abs=5)


def test_an_actuator_dodges_whatever_its_law_asks(formation, fly):
    settings = {"fault": [retarget("a", [0, 0, 0])], "control__period_s": 6, "duration_s": 900}
    flown = fly(formation({"a": [0, 60, 0], "t": HEARD}, safety={"keep_out_m": 20}, **settings))
    assert (flown.checks, len(flown.times_s("dodged"))) == ([], 1)
    assert 20 < flown.summary["closest_approach"]["distance_m"] < 25
    blind = formation(
        {"a": [0, 60, 0], "t": HEARD}, safety={"keep_out_m": 20, "avoid": False}, **settings
    )
    assert fly(blind).checks == ["keep-out"]


def test_an_actuator_dodges_with_an_empty_buffer(formation, fly):
    derelict = {
        "reference_m": [0, -60, 0],
        "reference_mps": [-0.06, 0.08, 0],
        "passive": ["sensor"],
    }
    nodes = [
        {"name": "io", "satellite": "a", "roles": ["sensor", "actuator"]},
        {"name": "a-cpu", "satellite": "a", "roles": ["controller"]},
        {"name": "gnss", "satellite": "d", "roles": ["sensor"]},
    ]
    settings = {"node": nodes, "fault": [{"kind": "crash", "node": "a-cpu", "at_s": 0}]}
    settings |= {"control__period_s": 6, "duration_s": 1200, "safety": {"keep_out_m": 15}}
    assert fly(formation({"a": [0, 0, 0], "d": derelict}, **settings)).checks == ["unattended"]
    unheard = settings | {"node": nodes[:2]}
    assert "keep-out" in fly(formation({"a": [0, 0, 0], "d": derelict}, **unheard)).checks


def test_a_safe_input_is_left_alone_even_close_to_the_distance(formation, fly):
    satellites = {"a": {"reference_m": [0, 21, 0], "offset_m": [0, 30, 0]}, "b": [0, 0, 0]}
    flown = fly(formation(satellites, safety={"keep_out_m": 20}, duration_s=9000))
    assert flown.checks == []
    assert flown["a"]["final_error_m"] < 0.01
    apart = {"a": {"reference_m": [0, 60, 0], "offset_m": [0, 10, 5]}, "b": [0, 0, 0]}
    flights = [
        fly(formation(apart, safety=each, duration_s=900)) for each in ({}, {"keep_out_m": 20})
    ]
    np.testing.assert_array_equal(*(each.track("a", "thrust_mps2") for each in flights))


@slow
def test_a_pair_on_weak_thrust_swaps_and_does_not_stall(formation, fly):
    swap = [retarget("a", [0, 50, 0]), retarget("b", [0, -50, 0])]
    settings = {"control__max_acceleration_mps2": 5e-5, "radio__loss": 0.3, "duration_s": 24000}
    scenario = formation(
        {"a": [0, -50, 0], "b": [0, 50, 0]}, fault=swap, safety={"keep_out_m": 20}, **settings
    )
    flown = fly(scenario)
    assert (flown.checks, bool(flown.times_s("dodged"))) == ([], True)
    assert max(flown[name]["final_error_m"] for name in "ab") < 0.5


def test_a_radio_too_short_to_dodge_by_is_warned_of_before_the_run(formation, fly):
    derelict = {"reference_m": [0, -100, 0], "reference_mps": [0, 1, 0], "passive": ["sensor"]}
    settings = {"safety": {"keep_out_m": 15}, "duration_s": 150, "control__period_s": 6}
    warning = fly(
        formation({"a": [0, 0, 0], "d": derelict}, radio__range_m=100, **settings)
    ).summary["warnings"][0]
    assert (warning["check"], warning["time_s"]) == ("dodging-range", 0)
    assert "from 203 m" in warning["message"]  # 1.2 · 15 m, and 173 s and two periods at 1 m/s
