"""What chaos draws, what it expects, and that it finds bugs and shrinks them."""

from pathlib import Path
from typing import get_args

import pytest

from satloop import Simulation, load_scenario
from satloop.campaign.chaos import with_chaos
from satloop.campaign.healing import Eased, eased, expectations, with_calm
from satloop.campaign.outcome import Verdict, Violation
from satloop.campaign.shrink import shrink
from satloop.campaign.trial import Trial
from satloop.formation.spec.faults import KINDS, PLACEHOLDERS, Trigger
from satloop.rigs.rig import Rig
from satloop_node.formation.actuator import Actuator
from satloop_node.formation.auctioneer import Auctioneer
from satloop_node.formation.control.bidder import Bidder


def chaos(seed, settings=(), pinned=()):
    """These draws stay as they are, whatever kinds of fault are added."""
    return with_chaos(load_scenario("failover", {**dict(settings), "seed": seed}), pinned, 2)


def also(kind, **keys):
    """The crash of `failover`, and another fault that never ends."""
    crash = {"kind": "crash", "node": "ctrl3", "at_s": 210}
    return {"fault": [crash, {"kind": kind, "at_s": 10, **keys}]}


def fly(scenario, until_check=None):
    return Trial(scenario, Rig(), until_check=until_check).fly(lambda: None)


@pytest.fixture(scope="module")
def storms():
    return [chaos(seed) for seed in range(60)]


def test_it_draws_from_the_whole_catalogue():
    storms = [with_chaos(load_scenario("failover", {"seed": seed})) for seed in range(100)]
    faults = [fault for storm in storms for fault in storm.fault]
    assert {fault.kind for fault in faults} == set(KINDS)
    assert {fault.on for fault in faults} == {None, *get_args(Trigger)}
    assert {fault.node for fault in faults} > set(PLACEHOLDERS)
    assert len({(storm.radio.loss_model, storm.control.detection) for storm in storms}) == 6


def test_when_the_calm_begins_every_drawn_fault_is_over_or_there_for_good(storms):
    lasting = set()
    for storm in storms:
        assert storm.fault[0] == load_scenario("failover").fault[0]
        for fault in storm.fault[1:]:
            start_s = fault.before_s + (fault.delay_s or 0) if fault.on else fault.at_s
            assert start_s + (fault.duration_s or 0) < 600.01
            if not fault.duration_s and fault.kind not in ("restart", "push", "retarget", "radio"):
                lasting.add(fault.kind)
    assert lasting > {"crash", "hang", "one-way"}
    bounds_m = [storm.expect.final_error_m for storm in storms if storm.expect.final_error_m]
    assert len(bounds_m) > len(storms) / 2
    assert set(bounds_m) == {0.55}


def test_a_seed_gives_one_storm(storms):
    assert chaos(7) == storms[7] != storms[8]


def test_what_the_user_has_set_is_left_alone():
    drawn = [chaos(seed, pinned=["radio", "control.detection"]) for seed in range(6)]
    assert {(storm.radio, storm.control.detection) for storm in drawn} == {
        (load_scenario("failover").radio, "buffer")
    }


def test_a_scenario_too_short_to_heal_is_lengthened():
    assert chaos(1, {"duration_s": 60}).duration_s > 600


@pytest.mark.parametrize(
    ("settings", "possible"),
    [
        ({}, True),
        ({"node.node2.idle": 0.1}, True),
        ({"node.node2.idle": 0.1, "node.node4.idle": 0.1}, False),
        ({"radio.range_m": 50}, False),
        ({"radio.loss": 0.9}, False),
        ({"fault.0.node": "io3"}, False),
        ({"fault.0.node": "io3", "fault.0.duration_s": 100}, True),
        ({"fault.0.at_s": 1190}, False),
        ({"fault": [{"kind": "radio", "at_s": 10, "range_m": 20}]}, False),
        ({"fault": [{"kind": "thruster-dead", "at_s": 10, "satellite": "sat3"}]}, False),
        (also("one-way", node="node2", to="io3"), False),
        (also("one-way", node="node2", to="ctrl3"), True),
        (also("one-way", node="node2", to="io3") | {"radio.range_m": 150}, True),
        (also("partition", nodes=["node1"]), False),
        (also("slow-cpu", node="node2", factor=2), True),
        (also("slow-cpu", node="node2", factor=2) | {"node.node4.idle": 0.1}, False),
        (also("loss-burst", loss=0.9), False),
        (also("clock-drift", node="io3", drift_ppm=100), True),
    ],
)
def test_control_at_the_end_is_expected_only_where_it_is_possible(settings, possible):
    scenario = load_scenario("failover", settings)
    expect = expectations(scenario, scenario.expect)
    assert (bool(expect.controlled), expect.final_error_m is not None) == (possible, possible)


def test_each_expectation_that_is_eased_is_named_with_its_reason():
    own = load_scenario("failover", {"expect.strict": True}).expect

    def told(settings):
        return eased(with_calm(load_scenario("failover", settings), own), own)

    assert told({}) == [
        Eased("final_error_m", "widened", "the law may have about 0.5 m left to settle"),
        Eased("strict", "dropped", "a storm may rightly break it"),
        Eased("empty_periods", "dropped", "a storm may rightly break it"),
    ]
    assert told({"radio.range_m": 50})[:2] == [
        Eased(key, "dropped", "some nodes are out of each other's reach")
        for key in ("controlled", "final_error_m")
    ]
    far = told({"satellite.sat3.offset_m": [0, 200, 0]})[0]
    assert (far.key, far.how, "orbits" in far.why) == ("final_error_m", "dropped", True)


@pytest.mark.parametrize("seed", [1588, 1915])
def test_the_calm_leaves_time_to_fly_back_from_a_long_coast(seed):
    """The first release gave every storm the same calm, and these two missed its bound."""
    released = load_scenario(Path(__file__).with_name("coasting") / f"seed-{seed}.toml")
    mended = with_calm(released, load_scenario("failover").expect)
    assert (mended.fault, mended.expect) == (released.fault, released.expect)
    assert released.duration_s < mended.duration_s < 1.5 * released.duration_s
    verdict = fly(mended)
    assert not verdict.violations
    assert verdict.figures.final_error_m < 0.05


def test_a_satellite_left_with_no_inputs_fails_the_expectation(brief):
    settings = {"expect.controlled": True, "control.reserve": 3, "control.max_horizon": 6}
    assert not fly(load_scenario(brief, settings | {"radio.loss": 0})).violations
    (violation,) = fly(load_scenario(brief, settings | {"radio.range_m": 10})).violations
    assert (violation.check, violation.satellite) == ("expect.controlled", "sat3")


@pytest.mark.parametrize(("before_s", "struck"), [(18, 0), (120, 1)])
def test_an_event_sets_a_fault_off_only_before_its_deadline(brief, before_s, struck):
    events = []
    with Simulation(brief) as simulation:
        simulation.listen(events.append)
        simulation.inject("restart", on="detected", node="node1", before_s=before_s)
        simulation.run_until(120)
    assert [each.details["kind"] for each in events if each.kind == "fault"][1:] == [
        "restart"
    ] * struck


def test_shrinking_keeps_just_the_faults_that_fail_together():
    faults = [{"kind": "restart", "node": "node1", "at_s": time_s} for time_s in range(1, 21)]
    found = Violation(check="recovery", time_s=100, message="")
    other = Violation(check="load-limit", time_s=5, message="")

    def oracle(scenario, _):
        together = {3, 11, 17} <= {fault.at_s for fault in scenario.fault}
        return Verdict(violations=[other, found] if together else [other])

    shrunk = shrink(load_scenario("failover", {"fault": faults}), found, oracle)
    assert [fault.at_s for fault in shrunk.fault] == [3, 11, 17]
    assert (shrunk.radio.loss, shrunk.duration_s) == (0, 108)


def test_a_failure_that_does_not_recur_is_not_shrunk(brief):
    found = Violation(check="recovery", message="")
    assert shrink(brief, found, lambda *_: Verdict(violations=[])) is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("role", "check", "invariant"),
    [
        pytest.param(Auctioneer, "obeys", "one-controller", id="no epoch check"),
        pytest.param(Bidder, "has_room", "load-limit", id="no load check at the award"),
        pytest.param(Actuator, "is_newer", "fresh-inputs", id="a stale plan accepted"),
    ],
)
def test_a_planted_bug_is_caught_and_shrunk_to_three_faults(monkeypatch, role, check, invariant):
    monkeypatch.setattr(role, check, lambda *_: True)
    for seed in range(1, 51):
        # These draws stay as they are, whatever kinds of fault are added.
        storm = with_chaos(load_scenario("failover", {"seed": seed}), edition=1)
        if broken := [each for each in fly(storm, invariant).violations if each.check == invariant]:
            break
    shrunk = shrink(storm, broken[0], fly)
    print(f"seed {seed}: from {len(storm.fault)} faults to {len(shrunk.fault)}")
    assert len(shrunk.fault) <= 3
    assert invariant in [each.check for each in fly(shrunk).violations]
    monkeypatch.undo()
    assert not fly(shrunk).violations


def test_a_storm_breaks_nothing_in_the_real_firmware(storms):
    verdict = fly(storms[1])
    assert not verdict.violations
    assert verdict.figures.handover_periods
