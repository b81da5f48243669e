"""A seed in a stored campaign keeps its run, however many kinds of fault are added."""

import hashlib
import json

import pytest

from satloop import load_scenario
from satloop.campaign.chaos import with_chaos


def storms(settings=(), **options):
    scenarios = (load_scenario("failover", {**dict(settings), "seed": seed}) for seed in range(40))
    return [with_chaos(scenario, **options) for scenario in scenarios]


def digest(drawn):
    faults = [[fault.model_dump(exclude_none=True) for fault in each.fault] for each in drawn]
    return hashlib.sha256(json.dumps(faults, sort_keys=True).encode()).hexdigest()[:12]


@pytest.mark.parametrize(
    ("edition", "settings", "released"),
    [
        (1, {}, "342981c80531"),
        (2, {}, "32c887b9ecfb"),
        (2, {"control.law": "paper", "control.guard": True}, "fa6432977538"),
    ],
)
def test_the_released_editions_draw_what_they_drew(edition, settings, released):
    """The digests are those of the second release."""
    assert digest(storms(settings, edition=edition)) == released


def test_a_campaign_draws_only_the_kinds_that_it_stored():
    drawn = storms(kinds=["hang", "push"])
    assert {fault.kind for each in drawn for fault in each.fault[1:]} == {"hang", "push"}


@pytest.mark.parametrize(
    ("settings", "guarded"),
    [
        ({}, True),
        ({"control.law": "paper"}, False),
        ({"control.law": "paper", "control.guard": True}, True),
        ({"control.rules": "bid_rules"}, True),
        ({"control.rules": "law_rules"}, False),
    ],
)
def test_wrong_plans_last_long_only_under_a_guard(settings, guarded):
    sources = {"bid_rules": "def bid(offer): ...", "law_rules": "def plan(task): ..."}
    drawn = storms(settings, kinds=["wrong-plans"], sources=sources)
    longest_s = max(fault.duration_s or 1e9 for each in drawn for fault in each.fault[1:])
    assert (longest_s > 12 * 6) == guarded
