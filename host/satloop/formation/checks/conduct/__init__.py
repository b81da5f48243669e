"""`expect.conduct`: the nodes keep to the manual, also where a lapse does this run no harm.

The firmware mends so much by itself that a bug may cost only a period, or some fuel. So each node
is followed here by all that it hears and sends. That is slow, and is done only where asked for.
"""

from collections.abc import Iterator
from typing import Any

from satloop.formation.checks.base import Check, Evidence
from satloop.formation.checks.conduct.actuator import ActuatorObserver
from satloop.formation.checks.conduct.auctioneer import AuctioneerObserver
from satloop.formation.checks.conduct.bidder import BidderObserver
from satloop.formation.checks.conduct.briefing import BriefingObserver
from satloop.formation.checks.conduct.dodger import DodgerObserver
from satloop.formation.checks.conduct.drawn_law import DrawnLawObserver, is_drawn
from satloop.formation.checks.conduct.guard import GuardObserver
from satloop.formation.checks.conduct.observer import NAME, Observer
from satloop.formation.checks.conduct.planner import PlannerObserver
from satloop.formation.checks.conduct.post import Post
from satloop.formation.checks.conduct.relay import RelayObserver
from satloop.formation.checks.conduct.releaser import ReleaserObserver
from satloop.formation.checks.conduct.sensor import SensorObserver
from satloop.formation.design.dodging import heard_neighbours
from satloop.formation.harness.events import Event
from satloop.formation.harness.member import Member
from satloop.formation.spec.user_modules import has_law
from satloop.links.messages import read
from satloop_protocol import messages as m
from satloop_protocol import radio


class _Node:
    def __init__(self, run: Evidence, member: Member) -> None:
        self.post = Post(member.index, run.scenario.control.period_ms)
        self.relay = RelayObserver(run, member, self.post)
        self.observers: list[Observer] = [self.relay]
        if member.is_controller:
            self.observers += _of_a_controller(run, member, self.post)
        if any(loop.sensor is member for loop in run.ledger.loops):
            self.observers.append(SensorObserver(run, member, self.post))
        if any(loop.actuator is member for loop in run.ledger.loops):
            self.observers += _of_an_actuator(ActuatorObserver(run, member, self.post))


def _of_a_controller(run: Evidence, member: Member, post: Post) -> Iterator[Observer]:
    rules, parameters = member.design.rules, run.scenario.control.parameters or {}
    drawn = is_drawn(rules)
    flies_our_law = bool(parameters.get("uses_mpc")) if drawn else not has_law(rules)
    planner = PlannerObserver(run, member, post, flies_our_law)
    yield from (BidderObserver(run, member, post), ReleaserObserver(run, member, post), planner)
    if drawn:
        yield DrawnLawObserver(planner)


def _of_an_actuator(actuator: ActuatorObserver) -> Iterator[Observer]:
    scenario, design = actuator.run.scenario, actuator.member.design
    yield from (actuator, AuctioneerObserver(actuator), BriefingObserver(actuator))
    if design.law.guarded:
        yield GuardObserver(actuator)
    exact = scenario.orbit.model == "hcw" and not any(any(e.deviations) for e in scenario.sensors)
    if exact and heard_neighbours(scenario, actuator.loop.index):
        yield DodgerObserver(actuator)


class Conduct(Check):
    name = NAME

    def __init__(self, run: Evidence) -> None:
        super().__init__(run)
        self._nodes = {member.name: _Node(run, member) for member in self.ledger.members}
        self._crashed: set[str] = set()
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
            loop = self.ledger.loop_at.get(message.satellite)
            for observer in node.observers:
                if loop:
                    observer.settle()
                    observer.heard(radio.header(frame)[0], loop, message)
                else:
                    observer.heard_of_passive(message)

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
                self._crashed.add(event.node)
            elif event.node in self._crashed:
                self._crashed.remove(event.node)
                self._nodes[event.node] = _Node(self.run, node.relay.member)
