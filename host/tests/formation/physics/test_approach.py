"""The closest approach, against closed forms of the HCW equations."""

import math

import numpy as np
import pytest

from satloop import load_scenario, run
from satloop.formation.physics.approach import Approaches

N = math.sqrt(3.986004418e14 / 6921e3**3)


def coasting(tmp_path, starts, settings):
    """Satellites with dead thrusters, each from a position and a velocity."""
    lines = []
    for i, (position, velocity) in enumerate(starts):
        lines += [
            f'[[satellite]]\nname = "s{i}"\ncontroller = "n{i}"\nreference_m = [0, 0, 0]',
            f"offset_m = {list(position)}\noffset_mps = {list(velocity)}",
            f'[[node]]\nname = "n{i}"\nsatellite = "s{i}"',
            'roles = ["sensor", "actuator", "controller"]',
            f'[[fault]]\nkind = "thruster-dead"\nsatellite = "s{i}"\nat_s = 0',
        ]
    path = tmp_path / "coasting.toml"
    path.write_text("\n".join(lines))
    return load_scenario(path, {"orbit.model": "hcw", **settings})


def crossing(at_s, miss_m, speed_mps=1.0):
    """It swings through the orbit's plane at that time, that far along the track."""
    return [0, miss_m, -speed_mps / N * math.sin(N * at_s)], [0, 0, speed_mps * math.cos(N * at_s)]


AT_REST = [0, 0, 0], [0, 0, 0]


@pytest.mark.parametrize(
    ("model", "period_s", "at_s"),
    [("hcw", 6, 33), ("hcw", 30, 47.3), ("hcw", 600, 871), ("two-body", 600, 277)],
)
@pytest.mark.parametrize("miss_m", [0.08, 5])
def test_a_crossing_between_two_steps(tmp_path, model, period_s, at_s, miss_m):
    settings = {"orbit.model": model, "control.period_s": period_s, "duration_s": 2 * at_s}
    summary = run(coasting(tmp_path, [AT_REST, crossing(at_s, miss_m)], settings)).summary
    assert summary["closest_approach"] == {
        "distance_m": pytest.approx(miss_m, abs=0.005),
        "time_s": pytest.approx(at_s, abs=0.1),
        "satellites": ["s0", "s1"],
    }
    times_s = [each["time_s"] for each in summary["warnings"] if each["check"] == "collision"]
    assert times_s == [pytest.approx(at_s, abs=0.1)] * (miss_m < 2)


def test_a_push_sweeps_through_nothing_and_counts_where_it_lands(tmp_path):
    scenario = coasting(tmp_path, [AT_REST, ([0, 50, 0], [0, 0, 0])], {"duration_s": 60})
    pushes = [(14, -80), (33, 27)]
    faults = [each.model_dump(exclude_none=True) for each in scenario.fault]
    faults += [
        {"kind": "push", "satellite": "s1", "at_s": at_s, "offset_m": [0, by_m, 0]}
        for at_s, by_m in pushes
    ]
    summary = run(load_scenario(scenario, {"fault": faults})).summary
    assert summary["closest_approach"]["distance_m"] == pytest.approx(3, abs=1e-3)
    assert summary["closest_approach"]["time_s"] >= 30
    assert "collision" not in [each["check"] for each in summary["warnings"]]


@pytest.mark.parametrize(("least_m", "passed"), [(4.9, True), (5.1, False)])
def test_separation_is_the_least_that_passes(tmp_path, least_m, passed):
    settings = {"duration_s": 60, "expect.separation_m": least_m}
    summary = run(coasting(tmp_path, [AT_REST, crossing(33, 5)], settings)).summary
    assert [each["check"] for each in summary["violations"]] == ["expect.separation_m"] * (
        not passed
    )


def test_a_lone_satellite_has_none(tmp_path):
    settings = {"duration_s": 12, "expect.separation_m": 5}
    summary = run(coasting(tmp_path, [AT_REST], settings)).summary
    assert (summary["closest_approach"], summary["passed"]) == (None, True)


@pytest.mark.parametrize("seed", range(10))
def test_a_crowd_on_straight_lines_against_every_pair(seed):
    draws = np.random.default_rng(seed)
    velocities = draws.normal(0, 1, (12, 3))
    starts = draws.normal(0, 4, (12, 3)) - draws.uniform(70, 80, (12, 1)) * velocities
    approaches, collisions = Approaches(12), []
    for t in range(0, 150, 6):
        ends = (np.hstack([starts + at * velocities, velocities]) for at in (t, t + 6))
        approaches.add(t, t + 6, *ends)
        collisions += approaches.take_near()
    collisions += approaches.take_near(last=True)
    least = {}
    for i in range(12):
        for j in range(i + 1, 12):
            gap, speed = starts[j] - starts[i], velocities[j] - velocities[i]
            at_s = np.clip(-gap @ speed / (speed @ speed), 0, 150)
            least[i, j] = pytest.approx([np.linalg.norm(gap + at_s * speed), at_s], abs=1e-6)
    closest = approaches.closest()
    assert closest.pair == min(least, key=lambda pair: least[pair].expected)
    assert [closest.distance_m, closest.time_s] == least[closest.pair]
    assert {each.pair: [each.distance_m, each.time_s] for each in collisions} == {
        pair: found for pair, found in least.items() if found.expected[0] < 2
    }
