"""Shells of other patterns, heights and dates, and the ranges that a run chooses for them."""

import numpy as np
import pytest

from satloop.constellation.physics.graph import in_neighbours
from satloop.constellation.physics.shell import Shell
from satloop.constellation.settling import settle
from satloop.errors import InputError
from satloop.runs.loading import load_scenario

AUTO = {"control.tracking_range_km": "auto", "control.line_of_sight_km": "auto"}


def test_a_star_spreads_its_planes_over_half_a_turn():
    _, raan = Shell(load_scenario("iridium").constellation).angles(0)
    assert np.degrees(raan[::11]) == pytest.approx([0, 30, 60, 90, 120, 150])


def test_the_line_of_sight_of_starlink_is_the_papers():
    scenario = load_scenario("starlink", {"control.line_of_sight_km": "auto"})
    assert settle(scenario)[1]["chosen"] == {"line_of_sight_km": pytest.approx(5014, abs=1)}


def connected(table):
    reached = np.arange(len(table)) == 0
    for _ in table:
        reached |= (reached[table] & (table >= 0)).any(axis=1)
        reached[table[reached][table[reached] >= 0]] = True
    return reached.all()


@pytest.mark.parametrize("name", ["iridium", "galileo", "shell"])
def test_the_range_chosen_is_little_more_than_keeps_the_graph_connected(name):
    scenario, _ = settle(load_scenario(name, AUTO))
    shell, control = Shell(scenario.constellation), scenario.control
    times_s = np.random.default_rng(1).uniform(0, 1e6, 60)

    def enough(share):
        less = control.model_copy(update={"tracking_range_km": share * control.tracking_range_km})
        tables = [in_neighbours(shell, less, time_s, 0) for time_s in times_s]
        return all(connected(table) and (table >= 0).sum(axis=1).mean() > 3.4 for table in tables)

    assert enough(1)
    assert not enough(0.85)


@pytest.mark.parametrize("value", ["Auto", -1, True, [1]])
def test_a_wrong_range_is_refused_in_one_sentence(value):
    with pytest.raises(
        InputError, match=r'control.tracking_range_km: should be .*, or "auto", not'
    ):
        load_scenario("shell", {"control.tracking_range_km": value})


@pytest.mark.parametrize(
    ("day", "weather"), [("2005-09-10", "recorded"), ("2040-01-01", "predicted")]
)
def test_the_summary_says_which_space_weather_it_had(brief, run, day, weather):
    summary = run(brief(orbit__model="full", orbit__epoch=day, duration_s=40))
    assert (summary["passed"], summary["space_weather"]) == (True, weather)


@pytest.mark.slow
@pytest.mark.timeout(400)
@pytest.mark.parametrize("name", ["iridium", "galileo"])
def test_the_built_in_shells_settle_with_no_warning(run, name):
    summary = run(load_scenario(name))
    assert (summary["passed"], summary["warnings"], summary["lost_thrusters"]) == (True, [], [])
    assert max(summary["steady_state_mae_m"].values()) < 10
