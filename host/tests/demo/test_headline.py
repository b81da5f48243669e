"""The headline is true, and names the worst thing that is happening."""

import pytest

from satloop.demo.faults import catalogue
from satloop.formation.spec.faults import KINDS
from satloop.formation.spec.loading import load_formation

TARGETS = {"node": "ctrl3", "nodes": "ctrl3", "satellite": "sat3"}


def said(demo):
    return demo.scene["headline"]["tone"], demo.scene["headline"]["text"]


@pytest.mark.parametrize("form", catalogue(), ids=lambda form: form["kind"])
def test_each_kind_of_fault_has_a_form_an_alarm_and_a_dated_line(stage, form):
    demo = stage()
    demo.fly(12)
    typed = {field["key"]: TARGETS.get(field["key"], field["example"]) for field in form["fields"]}
    demo.do("fault", form["kind"], *map("=".join, typed.items()))
    named = next((name for key, name in TARGETS.items() if key in typed), "radio")
    tone, text = said(demo)
    assert (tone, named in text) == ("alarm", True), text
    (line,) = (each for each in demo.scene["log"] if each["tone"] == "alarm")
    assert (named in line["text"], round(line["time_s"])) == (True, 12)
    lasting = [each["kind"] for each in demo.scene["faults"]]
    assert lasting == [form["kind"]] * KINDS[form["kind"]].lasts


def test_a_dead_thruster_from_a_file_outranks_a_rescue_until_it_is_mended(stage):
    dead = {"kind": "thruster-dead", "satellite": "sat3", "at_s": 20}
    demo = stage(settings={"fault": [dead, {"kind": "crash", "node": "ctrl3", "at_s": 500}]})
    demo.fly(until="detected")
    tone, text = said(demo)
    assert (tone, text[:29]) == ("alarm", "sat3's thruster dies (00:20).")
    assert "moving away" in text
    demo.fly(until="resumed")
    assert said(demo)[0] == "alarm"
    demo.do("heal", "thruster-dead", "sat3")
    demo.fly(1200)
    assert said(demo)[0] == "calm"
    assert said(demo)[1].endswith("ctrl3 is down.")


def test_an_empty_tank_stays_an_alarm(stage):
    demo = stage(settings={"spacecraft.propellant_kg": 1e-5, "orbit.model": "hcw"})
    demo.fly(600)
    assert said(demo)[0] == "alarm"
    assert said(demo)[1].startswith("sat3's tank is empty")


def test_a_centimetre_between_two_satellites_is_the_first_alarm(stage):
    demo = stage(settings={"satellite.sat3.offset_m": [0, 0, 0]})
    demo.do("kill", "node1")
    demo.do("push", "sat3", 0, 69.99, 0)
    tone, text = said(demo)
    assert tone == "alarm"
    assert text.startswith("Danger of collision: sat3 and sat4 are only ")
    assert demo.scene["closest"]["distance_m"] == pytest.approx(0.01, abs=0.002)


def test_an_isolated_actuator_is_named_and_its_return_is_one_story(stage):
    demo = stage()
    demo.fly(30)
    demo.do("isolate", "io3")
    for _ in range(6):
        assert said(demo)[1].startswith("io3 is cut off")
        assert "ctrl3" not in said(demo)[1]
        demo.fly(50)
    demo.do("rejoin", "io3")
    demo.fly(60)
    (auction,) = demo.scene["auctions"]
    assert 300 < auction["outage_s"] < 330
    assert f"outage of {auction['outage_s']:.0f} s" in said(demo)[1]
    told = " ".join(line["text"] for line in demo.scene["log"]).lower()
    assert not any(words in told for words in ("false alarm", "stands down"))


@pytest.mark.parametrize(("to", "state"), [("", "silent"), ("io3", "flown")])
def test_a_cut_link_silences_a_controller_only_if_no_relay_is_left(stage, to, state):
    demo = stage(settings={"radio.loss": 0})
    demo.fly(30)
    demo.do("fault", "one-way", "node=ctrl3", f"to={to}")
    demo.fly(36)
    assert demo.satellite("sat3")["state"] == state
    assert (demo.satellite("sat3")["buffer"] < 30) == (state == "silent")


def test_a_barred_bid_says_why_it_lost_and_only_a_node_that_sends_plans_can_spoil_them(stage):
    demo = stage()
    demo.fly(30)
    assert [demo.node(name)["sends_plans"] for name in ("ctrl3", "node2")] == [True, False]
    demo.do("spoil", "ctrl3")
    demo.fly(until="resumed")
    (auction,) = demo.scene["auctions"]
    assert min(auction["bids"], key=lambda bid: bid["bid"])["node"] == "ctrl3"
    why = "ctrl3 bid less, but it is barred for having sent wrong plans."
    assert auction["passed_over"] == [why]
    assert why in [line["text"] for line in demo.scene["log"]]
    demo.fly(12)
    assert demo.node("node2")["sends_plans"]


def test_a_winner_that_stays_silent_is_passed_over_with_that_reason(stage):
    faults = [{"kind": "crash", "node": "@winner", "on": "awarded"}]
    demo = stage(settings={"fault": faults, "radio.loss": 0})
    demo.do("kill", "ctrl3")
    demo.fly(until="resumed")
    auction = next(each for each in demo.scene["auctions"] if each["satellite"] == "sat3")
    assert auction["passed_over"] == [
        "node2 bid less, but it had won already and then stayed silent."
    ]


def test_a_far_mission_is_told_and_ordered_at_its_own_scale(stage):
    demo = stage("grace-fo", {"satellite.trailer.offset_m": [0, 5, 0]})
    assert load_formation("grace-fo").control.tolerance_m > 5
    assert said(demo)[1].startswith("trailer holds its station, 220.0 km from ")
    demo.do("retarget", "trailer", 0, -219_000, 0)
    assert demo.satellite("trailer")["error_m"] == pytest.approx(995, abs=5)


def test_a_radio_that_has_got_worse_stays_in_the_headline(stage):
    demo = stage(settings={"fault": [], "satellite.sat3.offset_m": [0, 0, 0]})
    demo.do("fault", "radio", "range_m=10")
    demo.fly(400)
    assert "The radio now reaches only 10 m." in said(demo)[1]
