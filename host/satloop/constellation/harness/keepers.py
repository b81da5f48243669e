"""Satellites that real nodes fly: the host plays their navigation, their radio and the ground.

The ground sends each block of a gain as one radio message, `depth` periods ahead, and again every
period until it hears that the node has that period's whole gain.
"""

from collections import deque
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from satloop.boards.missing import require_parts
from satloop.constellation.design.schedule import Schedule
from satloop.constellation.harness.flight import Flight
from satloop.constellation.harness.outages import UPLOAD_PERIODS
from satloop.constellation.harness.thruster_watch import ThrusterWatches
from satloop.constellation.spec.scenario import ConstellationScenario
from satloop.links import Link, NodeLost
from satloop.links.commands import Message, command, parse_reply, set_up
from satloop.links.messages import Keeping, Stored, Thrusters, those
from satloop.rigs.rig import RigNode
from satloop.rigs.targets import open_links
from satloop_node.keeper import HOLD_PERIODS, SURE
from satloop_protocol import ProtocolError
from satloop_protocol import messages as m
from satloop_protocol.codec import dumps, floats, loads, vector, wrap

Array = NDArray[np.float64]

BUFFER_BYTES = 8192
_BLOCK_BYTES = 72
_MESSAGES_A_COMMAND = 12  # about a kilobyte, which a small heap can decode
_UPLINK_DRAWS = 2
_AXIS_BITS = np.array([1, 2, 4])


@dataclass
class Tally:
    """What summary.json says of one node."""

    target: str
    blocks_sent: int = 0
    blocks_lost: int = 0
    states_unheard: int = 0
    periods_coasted: int = 0
    max_thrust_difference_n: float = 0.0
    """From the host's own command, in the periods when both had the same to go on."""


class _StationKeeper:
    """The ground's dealings with one node."""

    def __init__(self, link: Link, scenario: ConstellationScenario, schedule: Schedule) -> None:
        self.link, self.tally = link, Tally(link.target)
        self._scenario, self._schedule = scenario, schedule
        control, count = scenario.control, scenario.constellation.satellites
        self.satellite = scenario.constellation.index_of(link.name)
        width = count if control.synthesis == "lqr" else control.max_neighbours + 1
        self._depth = max(2, min(UPLOAD_PERIODS, BUFFER_BYTES // (width * _BLOCK_BYTES)))
        self._acknowledged: set[int] = set()
        self._comparable_from = 0
        # But for its thrusters, a node remembers nothing older than these.
        self._recent: deque[list[bytes]] = deque(maxlen=self._depth + HOLD_PERIODS + 1)
        require_parts(link, ["station"], scenario)
        given = {"role": "station", "satellite": self.satellite, "width": width}
        set_up(link, command(0, [[m.CONFIGURE, {**given, "depth": self._depth}]]))

    def fly(self, flight: Flight, heard: NDArray[np.bool_], host_n: Array) -> Array:
        """One period. `heard` and `host_n` are this satellite's rows."""
        step, s = flight.step, self.satellite
        if step == 0:  # the upload starts before the run does
            for early in range(1 - self._depth, 0):
                self._period(early, flight.faults.loss(-1.0), [])
        neighbours = self._schedule.at(step)[0][s]
        if not flight.alive[s]:
            self._period(step, 1.0, [])
            self._comparable_from = step + HOLD_PERIODS + 1
            return np.zeros(3)
        inputs: list[Message] = [
            [m.NEIGHBOUR, int(j), vector(flight.state[j])] for j in neighbours[heard] if j != s
        ]
        craft = flight.states[s, 6], self._scenario.spacecraft.max_thrust_n, flight.bias_mps2[s]
        inputs.append([m.FELT, vector(flight.felt_mps2[s])])
        inputs.append([m.NAVIGATION, step, vector(flight.state[s]), vector(craft)])
        outputs = self._period(step, flight.faults.loss(flight.time_s), inputs)
        answers = [each for each in those(Keeping, outputs) if each.step == step]
        if len(answers) != 1 or not np.isfinite(floats(answers[0].force)).all():
            raise NodeLost(f"{self.link.name} ({self.link.target}) commanded no valid thrust")
        thrust_n, unheard = np.array(floats(answers[0].force)), answers[0].unheard
        self._take_report(flight.watches, outputs)
        if unheard is None:
            self.tally.periods_coasted += s in neighbours
            self._comparable_from = step + HOLD_PERIODS + 1
        else:
            self.tally.states_unheard += unheard
        if step >= self._comparable_from:
            worst_n = max(self.tally.max_thrust_difference_n, abs(thrust_n - host_n).max())
            self.tally.max_thrust_difference_n = float(worst_n)
        return thrust_n

    def _take_report(self, watches: ThrusterWatches, outputs: list[Message]) -> None:
        """What the node makes of its thrusters stands in place of what the host would."""
        reports = [each for each in those(Thrusters, outputs) if len(each.doubts) == 3]
        if len(reports) != 1 or not np.isfinite(floats(reports[0].recalled)).all():
            where = f"{self.link.name} ({self.link.target})"
            raise NodeLost(f"{where} did not report on its thrusters; flash it again")
        s, report = self.satellite, reports[0]
        watches.lost[s], watches.quiet[s] = report.lost & _AXIS_BITS, report.quiet or report.lost
        watches.doubts[s] = np.minimum(list(report.doubts), SURE)
        memory = np.reshape(floats(report.recalled), (2, 3))
        watches.expected_mps2[s], watches.besides_mps2[s] = memory

    def _period(self, step: int, loss: float, inputs: list[Message]) -> list[Message]:
        """Deliver the blocks that get through, and then `inputs`."""
        seed = [self._scenario.seed, _UPLINK_DRAWS, self.satellite, step + self._depth]
        draws = np.random.default_rng(seed)
        blocks = self._blocks_due(step)
        arrived = [block for block in blocks if draws.random() >= loss]
        self.tally.blocks_sent += len(blocks)
        self.tally.blocks_lost += len(blocks) - len(arrived)
        time_ms = round(max(0, step) * self._scenario.control.period_s * 1e3)
        messages, size = arrived + inputs, _MESSAGES_A_COMMAND
        packets = [command(time_ms, messages[i : i + size]) for i in range(0, len(messages), size)]
        self._recent.append(packets)
        outputs = [output for packet in packets for output in self._exchange(packet)]
        stored = sorted({each.step for each in those(Stored, outputs)})
        self._acknowledged |= {period for period in stored if draws.random() >= loss}
        self._acknowledged.discard(step)
        return outputs

    def _blocks_due(self, step: int) -> list[Message]:
        blocks: list[Message] = []
        for period in range(max(0, step), min(step + self._depth, self._scenario.periods)):
            if period not in self._acknowledged:
                neighbours, gains = (each[self.satellite] for each in self._schedule.at(period))
                count = int((neighbours >= 0).sum())
                for slot in range(count):
                    block = wrap(gains[slot].astype("<f4").tobytes())
                    blocks.append([m.GAIN, period, count, slot, int(neighbours[slot]), block])
        return blocks

    def _exchange(self, packet: bytes) -> list[Message]:
        try:
            return parse_reply(self.link.exchange(packet)).outputs
        except ProtocolError as error:
            where = f"{self.link.name} ({self.link.target})"
            raise NodeLost(f"{where} sent a malformed reply: {error}") from error

    def save(self) -> list[Any]:
        acknowledged, recent = sorted(self._acknowledged), list(self._recent)
        return [asdict(self.tally), acknowledged, self._comparable_from, recent]

    def restore(self, saved: list[Any], flight: Flight) -> None:
        """Bring a new session to where the last one was."""
        tally, acknowledged, self._comparable_from, recent = saved
        self.tally, self._acknowledged = Tally(**tally), set(acknowledged)
        self._recent.extend(recent)
        for packets in recent:
            for packet in packets:
                self._exchange(packet)
        s, watches = self.satellite, flight.watches
        memory = vector([*watches.expected_mps2[s], *watches.besides_mps2[s]])
        flags = int(watches.lost[s] @ _AXIS_BITS), int(watches.quiet[s])
        recall = [m.RECALL, *flags, watches.doubts[s].tobytes(), memory]
        self._exchange(command(round(flight.time_s * 1e3), [recall]))


class StationKeepers:
    """The nodes of a run, connected and provisioned. Use it in a `with` block."""

    def __init__(
        self, places: Sequence[RigNode], scenario: ConstellationScenario, schedule: Schedule
    ) -> None:
        with ExitStack() as opening:
            links = [opening.enter_context(link) for link in open_links(places)]
            self._keepers = [_StationKeeper(link, scenario, schedule) for link in links]
            self._links = opening.pop_all()

    def command(self, flight: Flight, heard: NDArray[np.bool_], thrust_n: Array) -> Array:
        """`thrust_n`, with each node's own command in its satellite's row."""
        for keeper in self._keepers:
            s = keeper.satellite
            thrust_n[s] = keeper.fly(flight, heard[s], thrust_n[s])
        return thrust_n

    def tallies(self) -> dict[str, dict[str, Any]]:
        return {keeper.link.name: asdict(keeper.tally) for keeper in self._keepers}

    def save(self) -> bytes:
        return dumps({keeper.link.name: keeper.save() for keeper in self._keepers})

    def restore(self, saved: bytes, flight: Flight) -> None:
        by_name = loads(saved)
        for keeper in self._keepers:
            keeper.restore(by_name[keeper.link.name], flight)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._links.close()
