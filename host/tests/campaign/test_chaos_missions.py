"""Chaos on a formation with a passive satellite, a manoeuvre and [safety]."""

import pytest

from satloop import load_scenario, run
from satloop.campaign.chaos import with_chaos
from satloop.campaign.cuts import smaller
from satloop.campaign.formations import with_formation
from satloop.campaign.healing import expectations
from satloop.campaign.terms import set_aside

MOVE = {"satellite": "sat4", "at_s": 60, "within_s": 900, "reference_m": [0, 90, 0]}


def mission(**settings):
    document = load_scenario("failover").model_dump(exclude_none=True)
    satellites = [{"name": "twin", "reference_m": [0, -200, 0]}, *document["satellite"]]
    tables = {"satellite": satellites, "manoeuvre": [MOVE], "safety": {"keep_out_m": 10}}
    return load_scenario("failover", tables | {"orbit.model": "hcw"} | settings)


def test_no_drawn_fault_strikes_a_passive_satellite_or_changes_a_plan():
    faults = [fault for seed in range(40) for fault in with_chaos(mission(seed=seed)).fault]
    assert {fault.satellite for fault in faults} == {None, "sat1", "sat2", "sat3", "sat4"}
    assert "retarget" not in {fault.kind for fault in faults}


def test_a_manoeuvre_out_of_radio_range_excuses_the_loss_of_control():
    near, far = (mission(**{"manoeuvre.0.reference_m": [0, m, 0]}) for m in (90, 300))
    assert expectations(near, near.expect).controlled
    assert expectations(far, far.expect).controlled is None


@pytest.mark.slow
def test_a_breach_in_a_storm_is_a_warning_and_is_listed_as_eased():
    own = mission(fault=[{"kind": "push", "satellite": "sat1", "at_s": 9, "offset_m": [0, -55, 0]}])
    storm = with_chaos(own)
    summary = run(storm).summary
    assert summary["violations"] == []
    assert "keep-out" in [warning["check"] for warning in summary["warnings"]]
    assert "safe" in [each.key for each in set_aside(own)]


def test_a_satellite_takes_its_manoeuvres_with_it():
    cuts = [load_scenario(mission().model_copy(update=each)) for each in smaller(mission())]
    assert {("sat4" in cut.satellite_names, len(cut.manoeuvre)) for cut in cuts} == {
        (True, 1),
        (False, 0),
    }
    drawn = with_formation(mission())
    assert (drawn.manoeuvre, drawn.safety.keep_out_m) == ([], None)
