"""Runs that have not earned a pass, and one that has: each kind in shared/cases/blind-spots."""

import pytest

import satloop

SPLIT = [
    {"name": "io", "satellite": "a", "roles": ["sensor", "actuator"]},
    {"name": "cpu", "satellite": "a", "roles": ["controller"]},
    {"name": "spare", "satellite": "a", "roles": ["controller"]},
]


@pytest.fixture
def lone(fly):
    """Flies one satellite, 5 m off, with its controller and a spare on nodes of their own."""

    def flown(*faults, nodes=SPLIT, offset_m=(0, 5, 0), **settings):
        satellite = {"name": "a", "controller": "cpu", "offset_m": [*offset_m]}
        satellite["reference_m"] = [0, 0, 0]
        given = {"satellite": [satellite], "node": nodes, "fault": [*faults], "expect": {}}
        given |= {"duration_s": 300, "orbit.model": "hcw", "radio.loss": 0.0}
        given |= {key.replace("__", "."): value for key, value in settings.items()}
        return fly(satloop.load_scenario("nominal", given))

    return flown


def at(time_s, kind, **keys):
    return {"kind": kind, "at_s": time_s, **keys}


def said(flown, check):
    return [each["message"] for each in flown.findings if each["check"] == check]


def test_the_case_of_faults_that_never_strike(case, fly):
    flown = fly(case("blind-spots/never-strikes"))
    late, uncalled = said(flown, "idle-fault")
    assert "fault.0" in late
    assert "due at 2,100 s" in late
    assert "no `released` event came" in uncalled
    assert not flown.summary["passed"]


def test_the_case_of_inputs_that_the_guard_zeroes(case, fly):
    flown = fly(case("blind-spots/zeroed", duration_s=600))
    assert said(flown, "expect.controlled") == ["a ends with plans that its guard does not let fly"]
    coasted = sum(not any(each) for each in flown.track("a", "thrust_mps2")[5:-1])
    assert flown["a"]["empty_periods"] == pytest.approx(coasted, abs=3)


def test_the_case_of_a_deaf_controller(case, fly):
    flown = fly(case("blind-spots/deaf-controller", duration_s=1200))
    assert (flown.findings, flown["a"]["controller"]) == ([], "spare")


def test_the_case_of_a_broken_tolerance(case, fly):
    flown = fly(case("blind-spots/out-of-tolerance"))
    assert flown["a"]["final_error_m"] > 2
    assert len(said(flown, "tolerance")) == 1


def test_the_case_of_a_sound_sensor_that_was_blamed(case, fly):
    assert fly(case("blind-spots/false-warning")).findings == []


@pytest.mark.parametrize(
    ("idle", "why"),
    [
        ({"kind": "crash", "node": "spare", "on": "awarded"}, "no `awarded` event came"),
        (at(300.5, "push", satellite="a", offset_m=[1, 0, 0]), "never struck"),
        (at(9, "push", satellite="a", offset_m=[0, 0, 0]), "its offsets are all 0"),
        (at(9, "retarget", satellite="a", reference_m=[0, 0, 0]), "had that reference already"),
        (at(9, "slow-cpu", node="io", factor=3), "io is no controller"),
        (at(9, "wrong-plans", node="spare"), "spare sent no other node a plan"),
        (at(9, "one-way", node="spare", to="cpu", duration_s=1), "no frame would have passed"),
        (at(9, "loss-burst", loss=0.0), "the radio's own loss"),
        (at(7, "sensor-nan", satellite="a", duration_s=2), "it changed no reading"),
        (at(9, "thruster-weak", satellite="a", factor=1), "it changed no thrust"),
    ],
)
def test_a_fault_that_does_nothing_is_named_with_its_reason(lone, idle, why):
    (message,) = said(lone(idle), "idle-fault")
    assert why in message


@pytest.mark.parametrize(
    "felt",
    [
        at(9, "crash", node="spare"),
        at(9, "wrong-plans", node="cpu", duration_s=12),
        at(9, "one-way", node="cpu", to="io", duration_s=12),
        at(9, "sensor-nan", satellite="a", duration_s=6),
        at(9, "thruster-weak", satellite="a", factor=0.5),
    ],
    ids=lambda fault: fault["kind"],
)
def test_a_fault_that_is_felt_gives_no_such_warning(lone, felt):
    assert said(lone(felt), "idle-fault") == []


def test_a_fault_on_a_node_that_is_dead_already_is_idle(lone):
    flown = lone(at(9, "crash", node="spare"), at(20, "clock-drift", node="spare", drift_ppm=100))
    (message,) = said(flown, "idle-fault")
    assert message.startswith("fault.1")


@pytest.mark.parametrize(
    ("expect", "idle"),
    [
        ({"separation_m": 5}, True),
        ({"min_buffer": 0}, True),
        ({"min_buffer": 1}, False),
        ({"empty_periods": 50}, True),
        ({"empty_periods": 40}, False),
        ({"delta_v_mps": 0.4}, True),  # 300 s at 1 mm/s² give 0.3
        ({"delta_v_mps": 0.31}, False),
        ({"controlled": False}, True),
        ({"safe": True}, True),
        ({"final_error_m": 1e6}, True),
    ],
    ids=str,
)
def test_an_expectation_that_cannot_fail_is_named(lone, expect, idle):
    named = [each.split()[0] for each in said(lone(expect=expect), "idle-expectation")]
    assert named == [f"expect.{key}" for key in expect] * idle


@pytest.mark.parametrize(
    ("cause", "lapse"),
    [
        (at(60, "thruster-dead", satellite="a"), "a thruster that does not follow its commands"),
        (at(60, "thruster-stuck", satellite="a"), "a thruster that does not follow its commands"),
        (at(6, "sensor-nan", satellite="a"), "plans that have no recent sample behind them"),
        (at(260, "hang", node="io"), "an actuator that commands nothing"),
    ],
    ids=lambda each: each["kind"] if isinstance(each, dict) else "",
)
def test_a_full_buffer_alone_is_no_control(lone, cause, lapse):
    expect = {"controlled": True, "empty_periods": 0, "controllers": {"a": "cpu"}}
    flown = lone(cause, expect=expect, duration_s=330)
    assert said(flown, "expect.controlled") == [f"a ends with {lapse}"]
    assert {"expect.empty_periods", "expect.controllers"} < {*flown.checks}


def test_a_controller_that_has_just_died_is_no_controller(lone):
    flown = lone(at(290, "crash", node="cpu"), expect={"controllers": {"a": "cpu"}})
    assert "not running" in said(flown, "expect.controllers")[0]


@pytest.mark.parametrize(
    ("upset", "warned"),
    [
        (at(9000, "sensor-bias", satellite="a", offset_m=[0, 9, 0], duration_s=3000), True),
        (at(9000, "push", satellite="a", offset_m=[0, 4, 0]), False),
        (at(600, "sensor-bias", satellite="a", offset_m=[0, 9, 0], duration_s=3000), False),
    ],
    ids=["settled", "pushed", "not yet settled"],
)
def test_leaving_the_tolerance_warns_after_an_orbit_inside_unless_it_was_moved(lone, upset, warned):
    control = {"period_s": 60, "tolerance_m": 2}
    flown = lone(upset, control=control, offset_m=(0, 1, 0), duration_s=36_000)
    assert flown["a"]["peak_error_m"] > 2 > flown["a"]["final_error_m"]
    assert ["leaves its tolerance" in each for each in said(flown, "tolerance")] == [True] * warned
