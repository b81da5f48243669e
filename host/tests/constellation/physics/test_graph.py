import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from satloop.constellation.physics.graph import in_neighbours, out_neighbours
from satloop.constellation.physics.shell import Shell
from satloop.constellation.spec.scenario import Control, Walker


def by_brute_force(shell, control, start_s, step, present):
    now = shell.positions(start_s + step * control.period_s)
    sent = shell.positions(start_s - (step + 2) * control.transmit_period_s)
    table = np.full((len(now), control.max_neighbours + 1), -1)
    for s in np.flatnonzero(present):
        distances = np.linalg.norm(now - now[s], axis=1)
        left = present & (distances <= control.tracking_range_km * 1e3)
        left[s], chosen = False, [s]
        for _ in range(min(control.max_neighbours, left.sum())):
            j = np.flatnonzero(left & (distances <= distances[left].min() + 1e-3))[0]
            left[j] = False
            if np.linalg.norm(sent[j] - sent[s]) <= control.line_of_sight_km * 1e3:
                chosen.append(j)
        table[s, : len(chosen)] = sorted(chosen)
    return table


@settings(max_examples=60)
@given(
    inclination=st.sampled_from([1, 30, 53, 90, 140]),
    planes=st.integers(1, 14),
    slots=st.integers(1, 14),
    phasing=st.integers(0, 13),
    neighbours=st.integers(0, 9),
    range_km=st.sampled_from([0, 900, 2500, 6000, 20_000]),
    sight_km=st.sampled_from([1500, 5014, 20_000]),
    start_s=st.sampled_from([0, 500, -7777.7]),
    step=st.sampled_from([0, 1, 80]),
    dead=st.sampled_from([0, 0.2, 0.9]),
)
def test_the_grid_search_finds_what_brute_force_does(
    inclination, planes, slots, phasing, neighbours, range_km, sight_km, start_s, step, dead
):
    shell = Shell(
        Walker(
            inclination_deg=inclination, satellites=planes * slots, planes=planes, phasing=phasing
        )
    )
    control = Control(
        max_neighbours=neighbours, tracking_range_km=range_km, line_of_sight_km=sight_km
    )
    present = np.random.default_rng(0).random(shell.satellites) >= dead
    given = shell, control, start_s, step, present
    np.testing.assert_array_equal(in_neighbours(*given), by_brute_force(*given))


def test_starlinks_graph_is_that_of_brute_force():
    given = Shell(Walker()), Control(), 500, 20, np.ones(1584, bool)
    np.testing.assert_array_equal(in_neighbours(*given), by_brute_force(*given))


@pytest.mark.parametrize("time_s", [0, 123.4, 5000])
def test_the_lower_index_wins_a_tie(time_s):
    ring = Shell(Walker(satellites=20, planes=1, phasing=0))
    table = in_neighbours(ring, Control(max_neighbours=1, tracking_range_km=3000), time_s, 0)
    assert table.tolist() == [[0, 1], *([s - 1, s] for s in range(1, 19)), [0, 19]]


def test_out_neighbours_are_those_that_track_a_satellite():
    out = out_neighbours(np.array([[0, 3], [0, 1], [-1, -1], [0, 3]], np.int32))
    assert out.starts.tolist() == [0, 3, 4, 4, 6]
    assert out.members.tolist() == [0, 1, 3, 1, 0, 3]
    assert out.columns.tolist() == [0, 0, 0, 1, 1, 1]
