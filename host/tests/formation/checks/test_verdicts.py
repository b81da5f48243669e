"""Runs that go wrong in the physics or in the care of a satellite, and what is said of them."""

import itertools
import json

import pytest
import tomli_w
from mcap.stream_reader import StreamReader

from satloop import load_scenario, run
from satloop.record import Record
from satloop_node.formation.actuator import Actuator
from satloop_node.formation.auctioneer import Auctioneer
from satloop_node.formation.control.bidder import Bidder
from satloop_node.formation.control.load import Load
from satloop_node.formation.motion import Estimate

IO, ALL = ["sensor", "actuator"], ["sensor", "actuator", "controller"]
PUSHING = "def plan(state, horizon, step, limit_mps2):\n    return [(0, limit_mps2, 0)] * horizon\n"
SHORT = {"reserve": 5, "margin": 3, "max_horizon": 12}


def satellite(name, along_m, controller, **more):
    return {"name": name, "reference_m": [0, along_m, 0], "controller": controller, **more}


def node(name, on, roles=("controller",), **more):
    return {"name": name, "satellite": on, "roles": list(roles), **more}


def fault(kind, at_s, **more):
    return {"kind": kind, "at_s": at_s, **more}


def found(summary, kind):
    return [each["check"] for each in summary[kind]]


@pytest.fixture
def flown(tmp_path):
    """Flies one satellite, with its controller on a node of its own, unless told otherwise."""
    (tmp_path / "pushing_rules.py").write_text(PUSHING)

    def fly(duration_s, *faults, spare=False, control=(), offset_m=(0, 0, 0), out=None, **tables):
        document = {
            "duration_s": duration_s,
            "orbit": {"model": "hcw"},
            "radio": {"loss": 0},
            "control": SHORT | dict(control),
            "satellite": [satellite("a", 0, "ctrl", offset_m=list(offset_m))],
            "node": [node("io", "a", IO), node("ctrl", "a"), *[node("spare", "a")] * spare],
            "fault": list(faults),
        }
        (tmp_path / "case.toml").write_text(tomli_w.dumps(document | tables))
        return run(tmp_path / "case.toml", out=out).summary

    return fly


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nominal", "failover", "release"])
def test_a_builtin_gives_no_warning(name):
    assert run(load_scenario(name, {"expect.strict": True})).summary["violations"] == []


WRONG = {"rules": "pushing_rules"}


@pytest.mark.parametrize(
    "faults",
    [
        [],
        [fault("crash", 12, node="spare")],
        [fault("crash", 12, node="ctrl")],  # and the spare takes over with no gap
        [fault("thruster-weak", 570, satellite="a", factor=0.5)],
        [fault("crash", 500, node="io")],
        [fault("push", 590, satellite="a", offset_m=[1, 0, 0])],
    ],
    ids=lambda faults: "-".join(str(x) for each in faults for x in list(each.values())[:3]),
)
def test_a_runaway_fails_if_no_fault_bore_on_it_in_time(flown, faults):
    summary = flown(600, *faults, spare=True, control=WRONG)
    assert summary["satellites"]["a"]["final_error_m"] > 150
    assert found(summary, "violations") == ["runaway"]


@pytest.mark.parametrize("key", ["final_error_m", "peak_error_m"])
def test_a_runaway_that_expect_allows_is_a_warning_unless_strict(flown, key):
    summary = flown(600, control=WRONG, expect={key: 1e3})
    assert (found(summary, "violations"), found(summary, "warnings")) == ([], ["runaway"])
    strict = flown(600, control=WRONG, expect={key: 1e3, "strict": True})
    marked = [warning | {"strict": True} for warning in summary["warnings"]]
    assert (strict["violations"], strict["warnings"]) == (marked, [])


@pytest.mark.parametrize(
    ("cause", "seen"),
    [
        (fault("thruster-dead", 0, satellite="a"), "its thruster-dead fault"),
        (fault("crash", 0, node="ctrl"), "without control"),
        (fault("sensor-nan", 0, satellite="a"), "its sensor-nan fault"),
    ],
)
def test_a_runaway_that_a_fault_explains_is_a_warning(flown, cause, seen):
    summary = flown(3000, cause, offset_m=[20, 0, 0], control={"period_s": 60})
    assert summary["passed"]
    assert [
        seen in each["message"] for each in summary["warnings"] if each["check"] == "runaway"
    ] == [True]


@pytest.mark.parametrize(
    "move",
    [
        fault("push", 6, satellite="a", offset_m=[0, 500, 0]),
        fault("push", 6, satellite="a", offset_mps=[0, 0, 1]),
        fault("retarget", 6, satellite="a", reference_m=[0, 500, 0]),
    ],
)
def test_being_moved_far_is_no_runaway(flown, move):
    summary = flown(180, move)
    assert summary["satellites"]["a"]["final_error_m"] > 100
    assert summary["violations"] == summary["warnings"] == []


@pytest.mark.parametrize(
    ("faults", "empty"),
    [
        ([fault("crash", 0, node="ctrl")], 50),
        ([fault("crash", 0, node="io")], 50),
        ([fault("sensor-nan", 0, satellite="a")], 50),
        ([fault("isolate", 0, node="ctrl", duration_s=12)], 0),  # a late start, and no more
    ],
)
def test_a_satellite_that_never_gets_a_plan_has_every_period_empty(flown, faults, empty):
    summary = flown(300, *faults, expect={"controlled": True})
    assert summary["satellites"]["a"]["empty_periods"] == empty
    assert found(summary, "violations") == ["expect.controlled"] * bool(empty)
    assert found(summary, "warnings") == ["unattended"] * bool(empty)


def test_a_long_wait_for_the_first_plan_counts(flown):
    summary = flown(300, fault("isolate", 0, node="ctrl", duration_s=180))
    assert 30 <= summary["satellites"]["a"]["empty_periods"] <= 32
    assert summary["warnings"] == []


@pytest.mark.parametrize(("duration_s", "warned"), [(120, True), (126, False)])
def test_a_plan_in_the_last_period_is_control_again(flown, duration_s, warned):
    summary = flown(duration_s, fault("crash", 12, node="ctrl", duration_s=107))
    assert summary["satellites"]["a"]["empty_periods"] > 5
    assert found(summary, "warnings") == ["unattended"] * warned


def test_a_hung_actuator_is_not_in_control_for_its_full_buffer(flown):
    control = {"margin": 20, "max_horizon": 30}
    summary = flown(90, fault("hang", 50, node="io"), control=control, expect={"controlled": True})
    assert found(summary, "violations") == ["expect.controlled"]


@pytest.mark.parametrize(("duration_s", "warned"), [(60, False), (200, True)])
@pytest.mark.parametrize(
    "loss", [{"kind": "sensor-nan", "satellite": "a"}, {"kind": "isolate", "node": "eye"}]
)
def test_plans_that_long_have_no_sample_are_unattended(flown, loss, duration_s, warned):
    nodes = [node("eye", "a", ["sensor"]), node("io", "a", ["actuator"]), node("ctrl", "a")]
    summary = flown(300, loss | {"at_s": 31, "duration_s": duration_s}, node=nodes)
    assert summary["passed"]
    assert ["from 30 s" in each["message"] for each in summary["warnings"]] == [True] * warned


@pytest.mark.parametrize(
    ("limit", "push", "warned"),
    [
        ({"max_speed_mps": 0.03}, {"offset_mps": [0, 0, 0.031]}, False),
        ({"max_speed_mps": 0.03}, {"offset_mps": [0, 0, 0.033]}, True),
        ({"max_offset_m": 5}, {"offset_m": [0, 0, 4]}, False),
        ({"max_offset_m": 5}, {"offset_mps": [0, 0, 0.2]}, True),  # it takes 20 m to stop
    ],
)
def test_a_state_limit_is_judged_by_the_truth(flown, limit, push, warned):
    summary = flown(120, fault("push", 12, satellite="a", **push), control=limit)
    assert found(summary, "warnings") == ["state-limit"] * warned


def hub(first_tasks):
    names = "abc"
    satellites = [
        satellite(name, 30 * i, "hub" if i < first_tasks else "cc") for i, name in enumerate(names)
    ]
    nodes = [*(node(f"i{name}", name, IO) for name in names), node("hub", "a"), node("cc", "c")]
    return {"satellite": satellites, "node": nodes}


@pytest.mark.parametrize(("solve_time_s", "handovers"), [(2.5, 0), (2.001, 0), (2, 1)])
def test_no_node_takes_on_solves_that_outlast_the_period(flown, solve_time_s, handovers):
    summary = flown(
        72, fault("crash", 12, node="cc"), control={"solve_time_s": solve_time_s}, **hub(2)
    )
    assert (summary["passed"], len(summary["handovers"])) == (True, handovers)


def test_a_node_that_does_so_breaks_the_load_limit(flown, monkeypatch):
    monkeypatch.setattr(Load, "idle_after_one_more", lambda self, tasks: 80_000)
    assert found(flown(72, fault("crash", 12, node="cc"), **hub(2)), "violations") == ["load-limit"]


@pytest.mark.parametrize(("solve_time_s", "warned"), [(2, False), (2.5, True)])
def test_first_tasks_that_outlast_the_period_are_an_overload(flown, solve_time_s, warned):
    warnings = flown(30, control={"solve_time_s": solve_time_s}, **hub(3))["warnings"]
    assert [(w["check"], w["node"], w["time_s"]) for w in warnings] == [
        ("overload", "hub", 0)
    ] * warned


@pytest.mark.parametrize(
    ("cause", "handovers"),
    [
        (fault("isolate", 12, node="ctrl", duration_s=48), 0),
        (fault("hang", 12, node="ctrl", duration_s=48), 1),
        (fault("crash", 12, node="ctrl", duration_s=48), 1),
        (fault("restart", 13, node="io"), 1),
    ],
)
def test_an_auction_that_a_running_controller_wins_back_is_a_false_alarm(
    flown, tmp_path, cause, handovers
):
    summary = flown(90, cause, out=tmp_path / "out")
    assert (len(summary["handovers"]), summary["false_alarms"]) == (handovers, 1 - handovers)
    kinds = [event["kind"] for _, event in Record(tmp_path / "out").messages("/events")]
    assert kinds.count("resumed") == 1


def test_on_a_bad_radio_every_auction_is_a_false_alarm(flown):
    summary = flown(1200, radio={"loss": 0.8})
    assert summary["false_alarms"] > 3
    assert (summary["handovers"], summary["passed"]) == ([], True)


def never_bids(patch):
    patch.setattr(Bidder, "hear_offer", lambda *_: None)


def awards_to_the_dead(patch):
    """Each time with a new epoch."""
    award = Auctioneer._award

    def to_ctrl(self):
        self._candidates = [(0, -1, 1, 0)]
        award(self)

    patch.setattr(Auctioneer, "_award", to_ctrl)


def keeps_one_input_in_ten_periods(patch):
    from satloop_node.formation.control.controller import Controller

    send = Controller._send_plan

    def scant(self, solve):
        if solve.start % 10 == 0:
            with pytest.MonkeyPatch.context() as once:
                inputs = self.solver.plan()[:12]
                once.setattr(self.solver, "plan", lambda: inputs)
                send(self, solve)

    patch.setattr(Controller, "_send_plan", scant)
    patch.setattr(Actuator, "_failure", lambda self: None)


def ignores_samples(patch):
    patch.setattr(Estimate, "sample", lambda *_: None)


def never_commands(patch):
    patch.setattr(
        Actuator, "_actuate", lambda self, step, *_: setattr(self, "_next_step", step + 1)
    )


@pytest.mark.parametrize(
    ("plant", "duration_s", "check"),
    [
        (awards_to_the_dead, 300, "recovery"),
        (keeps_one_input_in_ten_periods, 300, "recovery"),
        (ignores_samples, 300, "recovery"),
        (never_commands, 30, "fresh-inputs"),
        (never_commands, 300, "fresh-inputs"),
    ],
)
def test_a_token_effort_is_no_excuse(flown, monkeypatch, plant, duration_s, check):
    crash = fault("crash", 12, node="ctrl")
    assert flown(duration_s, crash, spare=True)["passed"]
    plant(monkeypatch)
    assert check in found(flown(duration_s, crash, spare=True), "violations")


@pytest.mark.slow
def test_a_lossy_chain_is_no_excuse(flown, monkeypatch):
    chain = {
        "radio": {"loss": 0.3, "loss_model": "bernoulli"},
        "control": {"reserve": 25, "margin": 10, "max_horizon": 40},
        "satellite": [satellite(f"s{i}", 80 * i, f"n{i}" if i else "ctrl") for i in range(7)],
        "node": [
            node("io", "s0", IO),
            node("ctrl", "s0"),
            *(node(f"n{i}", f"s{i}", ALL, idle=0.5 if i == 6 else 0.1) for i in range(1, 7)),
        ],
    }
    crash = fault("crash", 12, node="ctrl")
    assert flown(3000, crash, **chain)["passed"]
    never_bids(monkeypatch)
    assert found(flown(3000, crash, **chain), "violations") == ["recovery"]


@pytest.mark.parametrize("kind", ["crash", "hang", "isolate"])
def test_the_record_shows_no_controller_from_the_moment_that_it_is_lost(flown, tmp_path, kind):
    summary = flown(90, fault(kind, 30, node="ctrl"), spare=True, out=tmp_path / "out")
    samples = [sample for _, sample in Record(tmp_path / "out").messages("/satellites/")]
    resumed_s = summary["handovers"][0]["resumed_s"]
    assert [each.get("controller") for each in samples[1:]] == [
        "ctrl" if t < 30 else None if t + 6 < resumed_s else "spare" for t in range(6, 91, 6)
    ]


@pytest.mark.parametrize("period_s", [0.7, 100])
def test_log_time_never_steps_back_and_the_summary_is_declared(flown, tmp_path, period_s):
    control = {"period_s": period_s, "solve_time_s": 0.1}
    crash = fault("crash", 2.5 * period_s, node="cc")
    summary = flown(12 * period_s, crash, control=control, out=tmp_path / "out", **hub(2))
    with (tmp_path / "out" / "run.mcap").open("rb") as file:
        records = list(StreamReader(file).records)
    times = [each.log_time for each in records if type(each).__name__ == "Message"]
    assert len(times) > 100
    assert all(a <= b for a, b in itertools.pairwise(times))
    schema = next(each for each in records if getattr(each, "name", "") == "satloop.Summary")
    assert json.loads(schema.data)["properties"].keys() == {*summary, "space_weather", "fuel"}


def test_a_runaway_on_an_empty_tank_names_the_tank(flown):
    tank = {"propellant_kg": 1e-7}
    summary = flown(3000, offset_m=[20, 0, 0], control={"period_s": 60}, spacecraft=tank)
    assert (summary["passed"], found(summary, "warnings")[-1]) == (True, "runaway")
    assert "after its tank ran empty" in summary["warnings"][-1]["message"]
