"""What the presenter does, and what the scene then shows."""

import math

import pytest

from satloop import InputError, run
from satloop.demo import live, screen, tour
from satloop.demo.scenes.network import NodeState
from satloop.formation.report.page import write_report
from satloop.record import Record, read_summary
from satloop_node.formation.control.bidder import Bidder
from satloop_node.formation.control.load import Load


def test_a_kill_drains_the_buffer_and_the_auction_gives_the_bids_of_table_1(stage):
    demo = stage()
    demo.fly(60)
    demo.do("kill", "ctrl3")
    assert demo.node("ctrl3")["health"] == "crashed"
    assert demo.satellite("sat3")["state"] == "silent"
    assert "ctrl3 is down" in demo.scene["headline"]["text"]

    demo.fly(until="detected")
    assert (demo.satellite("sat3")["state"], demo.satellite("sat3")["buffer"]) == ("auction", 24)

    resumed = demo.fly(until="resumed")
    (auction,) = demo.scene["auctions"]
    bids = [(b["node"], b["load_cost"], b["distance_cost"], b["bid"]) for b in auction["bids"]]
    assert bids == [("node2", 2.28, 3, 6.85), ("node4", 3.72, 3, 11.15)]
    assert (auction["winner"], auction["refusals"]) == ("node2", ["node1"])
    assert auction["closed_s"] == resumed.time_s

    demo.fly(18)
    assert demo.satellite("sat3")["buffer"] > 30
    assert demo.node("node2")["tasks"] == ["sat2", "sat3"]
    assert demo.node("node2")["load"] == round(0.5 + 2.5 / 6, 2)

    demo.do("revive", "ctrl3")
    demo.fly(until="stood-down")
    assert demo.scene["log"][0]["text"] == "ctrl3 stands down from sat3."
    assert not any(each["broken"] for each in demo.scene["invariants"])


def test_the_saved_scenario_repeats_every_event(stage):
    demo = stage()
    for seconds, *command in [
        (24, "kill", "ctrl3"),
        (7.3, "loss", "", "45"),
        (0, "push", "sat1", 5, -5, 2),
        (100, "isolate", "node4"),
        (20, "retarget", "sat2", 10, -60, 0),
        (9.1, "rejoin", "node4"),
        (3, "range", "", "150"),
        (1, "fault", "thruster-weak", "satellite=sat1", "factor=0.5"),
        (12, "heal", "thruster-weak", "sat1"),
        (40, "revive", "ctrl3"),
    ]:
        demo.fly(seconds)
        demo.do(*command)
    demo.fly(300 - demo.status["time_s"])
    folder = demo.director.act.folder
    assert demo.do("save")["scenario"] == (folder / "scenario.toml").read_text()
    demo.do("reset")

    again = []
    repeated = run(folder / "scenario.toml", listener=again.append).summary
    first = [e for _, e in Record(folder).messages("/events") if e["t_s"] > 0]
    assert [(e.time_s, e.kind, e.node) for e in again if e.time_s > 0] == [
        (e["t_s"], e["kind"], e.get("node")) for e in first
    ]
    assert repeated["handovers"]
    assert repeated["satellites"] == read_summary(folder)["satellites"]
    assert "worst of" not in write_report(folder).read_text(), "a short demo is not thinned"


def test_links_follow_range_and_isolation_even_while_paused(stage):
    demo = stage()
    assert demo.scene["links"] == [[0, 1], [1, 2], [2, 3]]
    demo.do("isolate", "node2")
    assert demo.scene["links"] == [[2, 3]]
    demo.do("range", "", "150 m")
    assert demo.scene["links"] == [[0, 2], [2, 3]]
    demo.do("rejoin", "node2")
    assert demo.scene["links"] == [[0, 1], [0, 2], [1, 2], [1, 3], [2, 3]]


def test_a_push_shows_at_once_and_the_planned_path_is_the_one_then_flown(stage):
    demo = stage(settings={"radio.loss": 0})
    demo.do("push", "sat3", 0, 0, -15)
    assert demo.satellite("sat3")["error_m"] == pytest.approx(math.hypot(20, 10), abs=1e-3)
    demo.fly(31)
    demo.do("kill", "ctrl3")
    plan = demo.satellite("sat3")["plan"]
    demo.fly(60)
    assert math.dist(plan[0], plan[10]) > 2
    assert demo.satellite("sat3")["position_m"][:2] == pytest.approx(plan[10], abs=0.03)


def test_a_far_station_and_a_weak_thruster_show_as_they_are(stage):
    far = {"satellite.sat3.reference_m": [0, -200e3, 0], "spacecraft.max_thrust_n": 1e-3}
    demo = stage(settings=far | {"radio.loss": 0})
    demo.fly(31)
    shown = demo.satellite("sat3")
    assert math.dist(shown["reference"][0], shown["position_m"][:2]) < 27  # not on the tangent
    assert math.dist(shown["plan"][0], shown["position_m"][:2]) < 1
    assert math.dist(shown["plan"][-1], shown["reference"][0]) < 27
    assert shown["thrust"] > 0.5


def test_a_new_reference_off_the_axis_is_the_two_by_one_ellipse(stage):
    demo = stage()
    demo.do("retarget", "sat4", 10, 70, 0)
    radial, along = zip(*demo.satellite("sat4")["reference"], strict=True)
    assert (min(radial), max(radial), min(along), max(along)) == (-10, 10, 50, 90)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (("loss", "", "101"), "Loss is a number from 0 to 100 %, not '101'"),
        (("loss", "", "nan"), "not 'nan'"),
        (("loss", "", "0,5"), "not '0,5'"),
        (("range", "", ""), "Range is a number from 1 to 1,000,000 m."),
        (("speed", "", "0"), "Speed is a number from 0.1"),
        (("push", "sat3", 1, "far", 3), "Along-track is a number"),
        (("push", "sat3", 1), "three numbers"),
        (("retarget", "sat9", 1, 2, 3), "no satellite 'sat9'"),
        (("kill", "ctrl4"), "did you mean 'ctrl3'"),
        (("revive", "ctrl3"), "is running"),
        (("rejoin", "ctrl3"), "not isolated"),
        (("spoil", "node1"), "node1 sends plans to no other node"),
        (("fault", "thruster-ded"), "did you mean 'thruster-dead'"),
        (("fault", "hang", "node=io3", "at_s=3"), "not 'at_s'"),
        (("fault", "slow-cpu", "node=io3", "factor=much"), "factor takes numbers"),
        (("fault", "slow-cpu", "node=io3"), "factor: is missing"),
        (("heal", "hang", "io3"), "io3 has no hang fault"),
        (("manoeuvre", "sat3", 1, 2, 3), "four numbers"),
        (("report",), "Nothing has been recorded"),
        (("seek", "", 3), "recorded run"),
        (("next",), "no tour"),
        (("play",), "Nothing has been recorded"),
    ],
)
def test_a_bad_command_is_refused_and_changes_nothing(stage, command, words):
    demo = stage()
    before = demo.director.frame
    with pytest.raises(InputError) as refusal:
        demo.do(*command)
    assert words in str(refusal.value)
    assert demo.director.frame == before


def test_a_step_is_one_period_and_then_all_stands_still(stage):
    demo = stage(speed=1000)
    demo.do("step")
    demo.turn_until(lambda: demo.status["time_s"] >= 6)
    for _ in range(3):
        demo.director.turn()
    assert (demo.status["time_s"], demo.status["paused"]) == (6, True)


def test_a_run_that_is_used_up_is_saved_and_followed_by_another(stage, monkeypatch):
    monkeypatch.setattr(live, "RUN_DURATION_S", 12)
    demo = stage(speed=1000)
    first = demo.director.act.folder
    demo.do("resume")
    demo.turn_until(lambda: demo.director.results)
    assert demo.director.results == {first: True}
    assert read_summary(first)["duration_s"] == 12
    assert demo.director.act.folder == first / "run-2"


def test_a_reset_that_fails_says_why_and_can_be_tried_again(stage):
    demo = stage()
    obstacle = demo.director.act.folder / "run-2" / "notes"
    obstacle.parent.mkdir()
    obstacle.write_text("mine")
    with pytest.raises(InputError, match="not empty"):
        demo.do("reset")
    assert demo.status["mode"] == "idle"
    assert "not empty" in demo.status["notice"]
    obstacle.unlink()
    demo.do("reset")
    assert (demo.status["mode"], demo.status["notice"]) == ("live", "")


def test_a_bug_in_the_firmware_puts_its_invariant_out(stage, monkeypatch):
    monkeypatch.setattr(Load, "idle_after_one_more", lambda self, tasks: 500_000)
    monkeypatch.setattr(Bidder, "has_room", lambda self, tasks: True)
    demo = stage(settings={"node.node2.idle": 0.1, "node.node4.idle": 0.1})
    demo.do("kill", "ctrl3")
    demo.fly(until="violation")
    broken = [each["title"] for each in demo.scene["invariants"] if each["broken"]]
    assert broken == ["No node overloaded"]


def test_a_warning_gets_a_light_and_a_line(stage):
    demo = stage(settings={"satellite.sat3.offset_m": [0, 69, 0]})
    assert demo.scene["findings"] == []
    demo.fly(until="warning")
    assert [(each["check"], each["failed"]) for each in demo.scene["findings"]] == [
        ("collision", False)
    ]
    assert demo.scene["log"][0]["text"].startswith("Warning, collision: sat3 and sat4")
    shown = screen.lines(demo.status, demo.scene, 0, "", (120, 30))
    assert any(line.plain.startswith("▲ Warning, collision") for line in shown)


def captions_of_the_tour(demo, meddle=lambda step: None):
    captions = {}
    demo.do("tour")
    while demo.status["tour"]:
        step, caption = demo.status["tour"]["step"], demo.status["tour"]["caption"]
        if caption not in captions:
            captions[caption] = step
            meddle(step)
        demo.do("next")
    return list(captions)


@pytest.mark.slow
def test_the_tour_tells_its_stories_as_they_happen(stage, monkeypatch):
    monkeypatch.setattr("satloop.demo.pace._SLOW_MOTION", 1000)
    demo = stage(speed=1000)
    scenes = {}
    captions = captions_of_the_tour(demo, lambda step: scenes.update({step: demo.scene}))
    assert len(captions) == len(tour.STEPS)
    story = " ".join(captions)
    for fact in (
        "node2 wins with a bid of 6.85",
        "cpu3 has won sat2",
        "gives up sat2",
        "cpu1 takes sat2",
    ):
        assert fact in story
    released = scenes[15]
    flown_by = [each["controller"] for each in released["satellites"]]
    assert flown_by == ["cpu1", "cpu1", "cpu3", "cpu3"]
    swap = next(each for each in released["auctions"] if each["satellite"] == "sat4")
    assert swap["bids"][0]["releases"] == "sat2"

    assert scenes[18]["satellites"][0]["dodging"] == "derelict"
    assert scenes[19]["satellites"][0]["dodging"] is None
    summary = demo.director.act.simulation.finish()
    closest_m = summary["closest_approach"]["distance_m"]
    assert (summary["passed"], closest_m > 15) == (True, True)
    assert f"no nearer than {closest_m:.0f} metres" in captions[-1]
    assert summary["satellites"]["sat1"]["final_error_m"] < 5


def test_the_tour_owns_up_when_the_story_goes_otherwise(stage):
    demo = stage(speed=1000)
    captions = captions_of_the_tour(demo, lambda step: step == 1 and demo.do("kill", "io3"))
    assert "another turn" in captions[-1]
    assert not any("wins with" in caption for caption in captions)


@pytest.mark.parametrize(
    ("target", "implementation", "machine", "kind"),
    [
        ("micropython", "micropython", "linux", "emulated"),
        ("/dev/pts/4", "micropython", "satloop-qemu with STM32F405", "emulated STM32"),
        ("/dev/ttyACM0", "micropython", "PYBv1.1 with STM32F405RG", "STM32"),
        ("socket://127.0.0.1:7000", "cpython", "linux", "emulated Pi"),
        ("socket://pi.local:7000", "cpython", "linux", "Pi"),
    ],
)
def test_a_node_is_never_shown_as_hardware_that_it_is_not(target, implementation, machine, kind):
    node = NodeState("node", [])
    node.describe({"target": target, "implementation": implementation, "machine": machine})
    assert node.kind == kind
