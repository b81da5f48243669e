"""One node of `failover` on the bench: the test plays the host and every other node."""

import itertools

import pytest

from satloop import load_scenario
from satloop.formation.design import provisioning
from satloop.links.commands import command, parse_reply
from satloop.orbits import hcw
from satloop_node.runtime import Runtime
from satloop_protocol import messages as m
from satloop_protocol import radio
from satloop_protocol.codec import vector


def boot_messages(name, overrides=()):
    scenario = load_scenario("failover", overrides)
    index = scenario.node_names.index(name)
    satellite = scenario.satellite[scenario.satellite_names.index(scenario.node[index].satellite)]
    n = hcw.mean_motion_radps(scenario.orbit.semi_major_axis_km)
    state = hcw.reference_state(n, satellite.reference_m, satellite.reference_mps)
    more = {"reference": vector(hcw.amplitudes(n, state)), "max_tasks": 255}
    return provisioning.Design(scenario).messages(index, more)


class Bench:
    """`said` holds (time, message) for all that the node has put out, radio frames unpacked."""

    def __init__(self, name, overrides=(), boot_ms=0):
        self.now_ms = boot_ms
        self.said = []
        self.relayed = []
        self._runtime = Runtime(lambda: 0)
        self._sequence = itertools.count(1)
        self.tell(*boot_messages(name, overrides))
        self.tell()

    def tell(self, *inputs):
        reply = parse_reply(b"".join(self._runtime.command(command(self.now_ms, list(inputs)))))
        self._wake_ms = reply.wake_ms
        for message in reply.outputs:
            if message[0] != m.RADIO:
                self.said.append((self.now_ms, message))
            elif radio.header(message[1])[2]:
                self.relayed.append(message[1])
            else:
                self.said += [(self.now_ms, each) for each in radio.unpack(message[1])]

    def hear(self, origin, *messages, hops=1):
        frame = radio.pack(origin, next(self._sequence), hops, list(messages))
        for _ in range(hops - 1):
            frame = radio.relayed(frame)
        self.tell([m.RADIO, frame])

    def run_until(self, time_ms):
        while self._wake_ms is not None and self._wake_ms <= time_ms:
            self.now_ms = max(self.now_ms, self._wake_ms)
            self.tell()
        self.now_ms = time_ms

    def all(self, kind):
        return [message for _, message in self.said if message[0] == kind]

    def rejected(self):
        self.tell([m.QUERY])
        return self.all(m.COUNTERS)[-1][2]


@pytest.fixture
def bench():
    return Bench


@pytest.fixture
def boot():
    return boot_messages
