"""How a user's inputs become a plan."""

import struct
import tracemalloc
from types import SimpleNamespace

import pytest

from satloop_node.formation.own import plans


def ramp(state, horizon, step, limit):
    return ((k / 128, 0, state[0]) for k in range(horizon))


@pytest.fixture
def law():
    settings = SimpleNamespace(max_acceleration=1.0, max_horizon=64)
    return plans.CustomLaw(ramp, SimpleNamespace(step=None), settings)


def solve(law, state, horizon):
    law.start(state, horizon)
    while not law.advance():
        pass


def test_a_plan_is_as_long_as_asked_and_the_next_leaves_it_alone(law):
    solve(law, [0.5], 64)
    long = law.plan()
    solve(law, [0.25], 2)
    assert law.plan() == struct.pack("<6f", 0, 0, 0.25, 1 / 128, 0, 0.25)
    assert [*struct.iter_unpack("<3f", long)] == [(k / 128, 0, 0.5) for k in range(64)]


def test_it_keeps_no_object_for_each_input(law):
    """On a board they would lie among the law's garbage, and leave no gap for a radio frame."""

    def objects_kept(horizon):
        tracemalloc.start()
        try:
            solve(law, [0.5], horizon)
            ours = tracemalloc.Filter(True, plans.__file__)
            return len(tracemalloc.take_snapshot().filter_traces([ours]).traces)
        finally:
            tracemalloc.stop()

    assert objects_kept(64) < 16
