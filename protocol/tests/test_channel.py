import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from satloop_protocol import ProtocolError
from satloop_protocol.channel import RING_MARGIN_BYTES, Channel
from satloop_protocol.framing import Deframer

RING = 260


def ends():
    return Channel(7, RING - RING_MARGIN_BYTES, 4096), Channel(7, 4096, 2048)


def deliver(wire, end):
    packets = [end.receive(payload) for payload in Deframer().feed(wire)[0]]
    return [packet for packet in packets if packet is not None]


packets = st.lists(st.binary(min_size=1, max_size=600) | st.just(b"~" * 900), max_size=5)


@given(packets, packets, st.integers(0, 1000), st.sampled_from([0, 0.2, 0.5]))
def test_packets_arrive_once_and_in_order_when_frames_are_lost_or_doubled(down, up, seed, loss):
    draws = random.Random(seed)
    host, node = ends()
    for packet in down:
        host.send(packet)
    for packet in up:
        node.send(packet)

    def line(wire):
        return b"" if draws.random() < loss else wire * draws.choice([1, 1, 2])

    at_node, at_host = [], []
    for _ in range(3000):
        wire = host.transmit() or host.poll()
        assert len(wire) <= RING - RING_MARGIN_BYTES + 2  # a repeat may escape its header anew
        at_node += deliver(line(wire), node)
        at_host += deliver(line(node.transmit()), host)
        if not (host.queue or node.queue):
            break
    assert (at_node, at_host) == (down, up)


def test_sequence_numbers_wrap():
    host, node = ends()
    for number in range(600):
        host.send(b"%d" % number)
        assert deliver(host.transmit(), node) == [b"%d" % number]
        deliver(node.transmit(), host)


def test_waiting_for_a_busy_node_does_not_overrun_its_ring():
    host, _ = ends()
    host.send(bytes(range(256)) * 4)
    in_ring = host.transmit()
    for _ in range(4):
        in_ring += host.poll() + host.transmit()
    assert 150 < len(in_ring) <= RING


def test_an_oversized_packet_is_refused_and_the_next_is_heard():
    host, node = ends()
    host.send(b"x" * 3000)
    host.send(b"next")
    with pytest.raises(ProtocolError, match="too long"):
        while host.queue:
            assert deliver(host.transmit(), node) == []
            deliver(node.transmit(), host)
    deliver(node.transmit(), host)
    assert deliver(host.transmit(), node) == [b"next"]
