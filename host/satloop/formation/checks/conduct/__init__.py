"""`expect.conduct`: the nodes keep to the manual, also where a lapse does this run no harm.

The firmware mends so much by itself that a bug may cost only a period, or some fuel. So each node
is followed here by all that it hears and sends. That is slow, and is done only where asked for.
"""

from typing import Any

from satloop.formation.checks.base import Check, Evidence
from satloop.formation.checks.conduct.actuator import ActuatorObserver
from satloop.formation.checks.conduct.bidder import BidderObserver
from satloop.formation.checks.conduct.drawn_law import DrawnLawObserver, is_drawn
from satloop.formation.checks.conduct.observer import NAME, Observer
from satloop.formation.checks.conduct.planner import PlannerObserver
from satloop.formation.checks.conduct.post import Post
from satloop.formation.checks.conduct.relay import RelayObserver
from satloop.formation.checks.conduct.sensor import SensorObserver
from satloop.formation.harness.events import Event
from satloop.formation.harness.member import Member
from satloop.links.messages import read
from satloop_protocol import messages as m
from satloop_protocol import radio


class _Node:
    def __init__(self, run: Evidence, member: Member) -> None:
        self.post = Post(member.index, run.scenario.control.period_ms)
        self.relay = RelayObserver(run, member, self.post)
        kinds: list[type[Observer]] = [BidderObserver, PlannerObserver] * member.is_controller
        kinds += [SensorObserver for loop in run.ledger.loops if loop.sensor is member]
        kinds += [ActuatorObserver for loop in run.ledger.loops if loop.actuator is member]
        if member.is_controller and is_drawn(member.design.rules):
            kinds.append(DrawnLawObserver)
        self.observers = [self.relay, *(kind(run, member, self.post) for kind in kinds)]


class Conduct(Check):
    name = NAME

    def __init__(self, run: Evidence) -> None:
        super().__init__(run)
        self._nodes = {member.name: _Node(run, member) for member in self.ledger.members}
        run.events.listeners.append(self._hear)

    def said(self, member: Member, message: Any) -> None:
        """To the host, to a role of its own, or in a frame."""
        if loop := self.ledger.loop_of(member, message):
            observers = self._nodes[member.name].observers
            for observer in observers:
                observer.settle((loop, message))
                observer.sent(loop, message)
            for observer in observers if message.kind in m.NETWORK else ():
                observer.heard(member.index, loop, message)

    def transmitted(self, member: Member, frame: bytes, sent: list[Any]) -> None:
        """A frame that it relays has `sent` nothing."""
        relay, (*_, relays, hop_limit) = self._nodes[member.name].relay, radio.header(frame)
        if relays:
            relay.relayed(frame)
        for message in sent:
            if loop := self.ledger.loop_of(member, message):
                relay.originated(loop, message, hop_limit)

    def received(self, member: Member, frame: bytes) -> None:
        node = self._nodes[member.name]
        receipt = node.post.receive(frame, member.local_ms(self.run.agenda.now_us))
        if receipt.is_relayed:
            node.relay.is_to_relay(frame)
        for message in map(read, radio.unpack(frame)) if receipt.is_new else ():
            if loop := self.ledger.loop_at.get(message.satellite):
                for observer in node.observers:
                    observer.settle()
                    observer.heard(radio.header(frame)[0], loop, message)

    def period_ended(self, step: int) -> None:
        for node in self._nodes.values():
            for observer in node.observers:
                observer.settle()

    def _hear(self, event: Event) -> None:
        if event.kind == "health" and event.node:
            node = self._nodes[event.node]
            for observer in node.observers:
                observer.excuse()
            if event.details["health"] == "crashed":
                self._nodes[event.node] = _Node(self.run, node.relay.member)
