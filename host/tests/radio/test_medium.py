import itertools

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from satloop import load_scenario
from satloop.formation.physics.radio import medium_of
from satloop.radio.airtime import air_time_us

NODE1, NODE2, IO3, CTRL3, NODE4 = range(5)
FRAME = bytes(116)  # 127 on the air


def medium(wire=(), **radio):
    settings = {f"radio.{key}": value for key, value in {"loss": 0.0, **radio}.items()}
    made = medium_of(load_scenario("failover", {**settings, "wire": list(wire)}))
    made.place(np.array([[0, y, 0] for y in (-140.0, -70, 0, 70)]))
    return made


def heard_by(air, sender, now_us=0):
    return [node for _, node in air.transmit(sender, FRAME, False, now_us)]


def losses(air, frames=20_000):
    """Whether each of io3's frames, one a period, was lost to node2, and to node4."""
    heard = []
    for period in range(frames):
        air.model.begin_period()
        heard.append(heard_by(air, IO3, period * 6_000_000))
    return [np.array([node not in each for each in heard]) for node in (NODE2, NODE4)]


@pytest.mark.parametrize(("rate", "expected_ms"), [(110, 11.2), (850, 1.53), (6800, 0.32)])
def test_air_time_of_127_bytes_is_decawaves(rate, expected_ms):
    assert round(air_time_us(127, rate) / 1000, 1 if rate == 110 else 2) == expected_ms


def test_only_nodes_in_range_hear():
    assert heard_by(medium(), IO3) == [NODE2, CTRL3, NODE4]
    assert heard_by(medium(range_m=69), IO3) == [CTRL3]


def test_who_is_in_range_follows_a_slow_drift_and_a_change_of_range():
    air, draws = medium(), np.random.default_rng(1)
    places, speeds = draws.uniform(-80, 80, (4, 3)), draws.uniform(-1, 1, (4, 3))
    seen = set()
    for step in range(400):
        air.range_m = 100 if step < 300 else 400
        now = places + speeds * (step - 150)
        air.place(now)
        np.testing.assert_array_equal(air.in_range, cdist(now, now) <= air.range_m)
        seen.add(air.in_range.tobytes())
    assert len(seen) > 4


def test_senders_in_range_take_turns_and_others_do_not_wait():
    air, each_us = medium(relay_delay_s=0.01), air_time_us(127, 6800)
    assert air.transmit(NODE1, FRAME, False, 0)[0][0] == each_us
    assert air.transmit(NODE4, FRAME, False, 0)[0][0] == each_us
    assert air.transmit(NODE2, FRAME, False, 0)[0][0] == 2 * each_us
    assert air.transmit(IO3, FRAME, True, 0)[0][0] == 10_000 + each_us


def test_a_wire_loses_nothing_whatever_the_range():
    air = medium([{"nodes": ["node1", "node4"]}], loss=1.0, loss_model="bernoulli")
    assert heard_by(air, NODE1) == [NODE4]


def test_a_blackout_takes_every_receiver_at_once():
    near, far = losses(medium(loss=0.3))
    assert near.mean() == pytest.approx(0.3, abs=0.01)
    assert (near == far).all()


def test_bernoulli_losses_are_independent():
    near, far = losses(medium(loss=0.3, loss_model="bernoulli"))
    assert near.mean() == pytest.approx(0.3, abs=0.01)
    assert (near & far).mean() == pytest.approx(0.09, abs=0.01)
    assert (near[1:] & near[:-1]).mean() == pytest.approx(0.09, abs=0.01)


@pytest.mark.parametrize(("loss", "burst"), [(0.3, 6), (0.9, 9)])
def test_gilbert_elliott_keeps_the_mean_loss_and_the_burst_length(loss, burst):
    near, _ = losses(medium(loss=loss, loss_model="gilbert-elliott", burst_frames=6))
    bursts = [len(list(run)) for lost, run in itertools.groupby(near) if lost]
    assert near.mean() == pytest.approx(loss, abs=0.025)
    assert np.mean(bursts) == pytest.approx(burst, rel=0.1)


def test_jitter_duplicates_and_reordering():
    def arrivals(**settings):
        air = medium(**settings)
        return [t for k in range(400) for t, _ in air.transmit(NODE1, FRAME, False, k * 10**6)]

    assert len(arrivals(duplicate=0.5)) == pytest.approx(600, abs=30)
    assert np.ptp(np.array(arrivals(jitter_s=0.2)) % 10**6) == pytest.approx(200_000, rel=0.05)
    assert arrivals(reorder=0.1) != sorted(arrivals(reorder=0.1))
    assert arrivals() == sorted(arrivals())


def test_contact_is_the_chance_of_a_round_trip_through_working_nodes():
    air = medium(loss=0.5, loss_model="bernoulli")
    assert air.contact(IO3, {NODE1, NODE2, IO3}) == {IO3: 1, NODE2: 0.25, NODE1: 0.0625}
    assert air.contact(IO3, {NODE1, IO3}) == {IO3: 1}
    air.cut = {(NODE2, IO3)}
    assert air.contact(IO3, {NODE2, IO3}) == {IO3: 1}
