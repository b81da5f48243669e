"""Chaos that draws the formation too, and shrinks it."""

import itertools
import math

import pytest

from satloop import InputError, load_scenario, run, run_campaign
from satloop.campaign.chaos import with_chaos
from satloop.campaign.formations import with_formation
from satloop.campaign.outcome import Verdict, Violation
from satloop.campaign.shrink import shrink
from satloop.formation.spec.scenario import FormationScenario


def drawn(seed, settings=()):
    settings = dict(settings)
    return with_formation(load_scenario("failover", settings | {"seed": seed}), list(settings))


def most_neighbours_and_fewest(scenario):
    places = [satellite.reference_m for satellite in scenario.satellite]
    counts = [sum(0 < math.dist(a, b) <= scenario.radio.range_m for b in places) for a in places]
    return max(counts), min(counts)


@pytest.fixture(scope="module")
def formations():
    return [drawn(seed) for seed in range(80)]


def test_it_draws_every_shape_role_radio_and_period(formations):
    shapes = {(len(each.satellite), *most_neighbours_and_fewest(each)) for each in formations}
    assert shapes >= {(1, 0, 0), (3, 2, 2), (4, 2, 1), (5, 2, 2)}  # alone, cluster, chain, ring
    roles = {frozenset(node.roles) for each in formations for node in each.node}
    assert len(roles) == 2**3
    assert {bool(each.wire) for each in formations} == {True, False}
    assert {each.radio.rate_kbps for each in formations} == {110, 850, 6800}
    periods_s = {each.control.period_s for each in formations}
    assert min(periods_s) < 0.2 < 100 < max(periods_s)
    assert drawn(7) == formations[7] != formations[8]


def test_with_no_storm_a_ring_keeps_its_shape_and_settles(formations):
    ring = next(each for each in formations if len(each.satellite) == 5)
    summary = run(load_scenario(ring, {"duration_s": 110 * ring.control.period_s})).summary
    assert (summary["violations"], summary["warnings"]) == ([], [])
    assert summary["closest_approach"]["distance_m"] == pytest.approx(700, abs=15)


@pytest.mark.parametrize(
    "settings",
    [{"control.period_s": 3, "radio.loss": 0.2}, {"control.reserve": 30}, {"radio.rate_kbps": 110}],
)
def test_what_the_user_has_set_is_left_alone(settings):
    for seed, (key, value) in itertools.product(range(5), settings.items()):
        table, name = key.split(".")
        assert getattr(getattr(drawn(seed, settings), table), name) == value


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"targets": ["node2=micropython"]}, "none can have a target of its own"),
        ({"overrides": ["node.node2.idle=0.1"]}, r"draws every \[\[node\]\]"),
    ],
)
def test_nothing_may_name_a_node_that_is_yet_to_be_drawn(tmp_path, options, said):
    with pytest.raises(InputError, match=said):
        run_campaign("failover", runs=1, formations=True, out=tmp_path / "out", **options)


def test_shrinking_keeps_just_the_satellites_and_nodes_that_the_failure_needs(formations):
    whole = with_chaos(max(formations, key=lambda each: len(each.node) + 9 * bool(each.wire)))
    needed = next(node for node in reversed(whole.node) if node.roles == ["controller"])
    found = Violation(check="recovery", message="")

    def oracle(scenario, _):
        FormationScenario.model_validate(scenario.model_dump())
        return Verdict(violations=[found] * (needed in scenario.node))

    shrunk = shrink(whole, found, oracle, formation=True)
    assert shrunk.satellite_names == [needed.satellite] != whole.satellite_names
    assert all(node == needed or {"sensor", "actuator"} & {*node.roles} for node in shrunk.node)
    assert (shrunk.wire, shrunk.fault) == ([], [])
