"""What the acceptance tests share. Expected values come from Kempf et al. 2022, not from the nodes.

The scenarios in scenarios/ have a period of 6 s, a reserve of 5 and a margin of 3.
A test that counts periods or compares two flights asks for lockstep, with `realtime=False`.
"""

import math

import pytest


def pytest_configure(config):
    config.addinivalue_line("markers", "core: the acceptance tests for a slow board")


@pytest.fixture
def expected_bid():
    """Eq. 10 to 14, for a node that was `idle` and is `hops` away at each step."""

    def bid(idle, *hops):
        busy = 1 - (idle - 2.5 / 6)
        load_cost = math.exp(15 * busy - 13.5) - math.exp(-15 * busy) + 1
        distance_cost = sum(0.5 * (h * h + h) + 2 for h in hops) / len(hops)
        return pytest.approx(load_cost * distance_cost, abs=0.006)

    return bid


@pytest.fixture
def track():
    """One figure of a satellite in each period: a vector's length, or the number itself."""

    def series(flight, key, satellite="sat1"):
        values = [sample.get(key) for sample in flight.samples(satellite)]
        return [math.hypot(*value) if isinstance(value, list) else value for value in values]

    return series


@pytest.fixture
def gap_m():
    """The furthest that sat1 of one flight ever is from sat1 of another."""

    def gap(flight, other):
        pairs = zip(flight.samples("sat1"), other.samples("sat1"), strict=True)
        return max(math.dist(one["error_m"], two["error_m"]) for one, two in pairs)

    return gap
