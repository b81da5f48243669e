"""From the nodes' messages to events in names, and to the handovers of the summary."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from satloop.formation.harness.agenda import Agenda
from satloop.formation.harness.events import Event, Events
from satloop.formation.harness.ledger import Ledger, Loop
from satloop.formation.harness.member import Member
from satloop.links.messages import (
    Accepted,
    Ack,
    Anomaly,
    Award,
    Cancelled,
    Detected,
    Dodged,
    Heard,
    Offer,
    Resign,
    Signal,
    Tasks,
)
from satloop_protocol import messages as m
from satloop_protocol.codec import floats

_REASONS = {
    m.LOW_BUFFER: "low-buffer",
    m.NO_BEACON: "no-beacon",
    m.NO_FIRST_PLAN: "no-first-plan",
    m.REBOOTED: "rebooted",
    m.RELEASED: "released",
    m.NO_ROOM: "no-room",
    m.NOT_MINE: "resigned",
    m.WRONG_PLANS: "wrong-plans",
    m.NO_SAMPLES: "no-samples",
}
_DODGE_GAP_PERIODS = 30  # after which a dodge is a new one
_SILENCES = ("low-buffer", "no-beacon", "no-first-plan")
_ANOMALIES = {m.STUCK_SENSOR: "sensor", m.WEAK_THRUSTER: "thruster", m.BAD_PLANS: "plans"}


@dataclass
class _Auction:
    detected_s: float
    reason: str
    bids: dict[str, dict[str, Any]] = field(default_factory=dict)
    awards: dict[int, dict[str, Any]] = field(default_factory=dict)  # by epoch
    winner: int | None = None  # of the newest award
    outage_s: float = 0  # the longest wait for a plan that has ended since it was called


def _cost(scaled: int | None) -> float | None:
    return None if scaled is None else round(scaled / m.BID_SCALE, 2)


class Story:
    """Like the checks, it sees a message before the ledger takes it in."""

    def __init__(self, ledger: Ledger, agenda: Agenda, events: Events) -> None:
        self.handovers: list[dict[str, Any]] = []
        self.auctions: dict[str, _Auction] = {}  # the open ones
        self.false_alarms = 0
        self.controllers = {loop.name: ledger.members[loop.awardee].name for loop in ledger.loops}
        self._ledger = ledger
        self._agenda = agenda
        self._publish = events.publish
        self._told: dict[tuple[int, int, str], int] = {}  # the epoch last told of, for repeats
        self._halted: set[str] = set()  # satellites whose controller halted since its last plan
        self._planned_s: dict[str, float] = {}  # when each satellite last accepted a plan
        self._dodges: dict[tuple[int, int], int] = {}  # the last step of each pair's
        events.listeners.append(self._note_halt)

    def note(self, member: Member, loop: Loop, message: Any) -> None:
        match message:
            case Accepted():
                self._accepted(loop, message.controller, message.epoch)
            case Detected():
                reason = _REASONS.get(message.reason, "unknown")
                self.auctions[loop.name] = _Auction(self._agenda.now_s, reason)
                lost = self.controllers[loop.name]
                self._publish("detected", loop.name, member.name, reason=reason, controller=lost)
            case Anomaly():
                what = _ANOMALIES.get(message.what, "unknown")
                sender = {"controller": self.controllers[loop.name]} if what == "plans" else {}
                self._publish("anomaly", loop.name, member.name, what=what, **sender)
            case Signal() if (name := self._satellite(message.satellite)) is not None:
                for value in filter(math.isfinite, floats(message.value)):
                    shortest = float(str(np.float32(value)))
                    self._publish("signal", name, member.name, name=message.name, value=shortest)
            case Dodged():
                self._dodged(member, loop, message)
            case Offer():
                self._publish("offered", loop.name, member.name)
            case Heard():
                self._heard(loop, message)
            case Award() if message.epoch != loop.epoch:
                self._awarded(loop, message)
            case Ack() if self._is_news(member, loop, message):
                self._publish("acknowledged", loop.name, member.name, epoch=message.epoch)
            case Resign() if self._is_news(member, loop, message):
                reason = _REASONS.get(message.reason, "unknown")
                what = "released" if message.reason == m.RELEASED else "refused"
                self._publish(what, loop.name, member.name, reason=reason)
            case Cancelled() if auction := self.auctions.pop(loop.name, None):
                self.false_alarms += 1
                outage_s = self._outage_s(loop, auction)
                self._publish("cancelled", loop.name, member.name, outage_s=outage_s)
            case Tasks():
                self._tasks(member, message)

    def _dodged(self, member: Member, loop: Loop, dodged: Dodged) -> None:
        """Once for each episode."""
        pair = loop.index, dodged.other
        if dodged.step > self._dodges.get(pair, -math.inf) + _DODGE_GAP_PERIODS:
            self._publish("dodged", loop.name, member.name, neighbour=self._satellite(dodged.other))
        self._dodges[pair] = dodged.step

    def _note_halt(self, event: Event) -> None:
        if event.kind == "health" and event.details["health"] != "running":
            self._halted |= {name for name, node in self.controllers.items() if node == event.node}

    def _is_news(self, member: Member, loop: Loop, message: Ack | Resign) -> bool:
        key = (message.kind, member.index, loop.name)
        news = self._told.get(key) != message.epoch
        self._told[key] = message.epoch
        return bool(news)

    def _auction(self, loop: Loop) -> _Auction:
        """An auction goes on past a plan that came too late to refill the buffer."""
        return self.auctions.setdefault(loop.name, _Auction(self._agenda.now_s, "low-buffer"))

    def _outage_s(self, loop: Loop, auction: _Auction) -> float:
        waited_s = self._agenda.now_s - self._planned_s.get(loop.name, 0)
        return max(auction.outage_s, round(waited_s, 3))

    def _heard(self, loop: Loop, heard: Heard) -> None:
        bid = heard.plain
        details = {
            "hops": heard.hops,
            "distance_cost": _cost(heard.distance_cost),
            "load_cost": None if bid is None else round(bid / max(1, heard.distance_cost), 2),
            "bid": _cost(bid),
            "release_bid": _cost(heard.released),
            "penalty": _cost(heard.penalty),
            "releases": self._satellite(heard.releases),
        }
        details = {key: value for key, value in details.items() if value is not None}
        bids, name = self._auction(loop).bids, self._ledger.node_name(heard.bidder)
        if bids.get(name) != details:
            bids[name] = details
            feasible = bid is not None or heard.released is not None
            self._publish("bid" if feasible else "declined", loop.name, name, **details)

    def _awarded(self, loop: Loop, award: Award) -> None:
        details = {"epoch": award.epoch, "bid": _cost(award.won_with)}
        if award.releases is not None:
            details["releases"] = self._satellite(award.releases)
        auction = self._auction(loop)
        auction.awards[award.epoch], auction.winner = details, award.winner
        self._publish("awarded", loop.name, self._ledger.node_name(award.winner), **details)

    def _accepted(self, loop: Loop, node: int, epoch: int) -> None:
        name, auction = self._ledger.node_name(node), self.auctions.get(loop.name)
        if auction:
            auction.outage_s = self._outage_s(loop, auction)
        self._planned_s[loop.name] = self._agenda.now_s
        if auction and epoch in auction.awards:
            del self.auctions[loop.name]
            award, bidders = auction.awards[epoch], dict(sorted(auction.bids.items()))
            bids = {
                bidder: terms.get("bid", terms.get("release_bid"))
                for bidder, terms in bidders.items()
                if "bid" in terms or "release_bid" in terms
            }
            handover = {
                "satellite": loop.name,
                "from": self.controllers[loop.name],
                "to": name,
                "hops": bidders.get(name, {}).get("hops"),
                "detected_s": round(auction.detected_s, 3),
                "resumed_s": round(self._agenda.now_s, 3),
                "bids": bids | {name: award["bid"]},
                "reason": auction.reason,
                "released": award.get("releases"),
                "bidders": bidders,
            }
            unchanged = name == handover["from"] and loop.name not in self._halted
            if unchanged and auction.reason in _SILENCES:
                self.false_alarms += 1
                handover |= {"false_alarm": True, "outage_s": auction.outage_s}
            else:
                self.handovers.append(handover)
            self._publish("resumed", loop.name, name, **handover)
        if loop.name not in self.auctions:
            self._halted.discard(loop.name)
        self.controllers[loop.name] = name

    def _tasks(self, member: Member, report: Tasks) -> None:
        before = self._ledger.cpus[member.index].tasks
        for satellite in set(before or ()) - set(report.satellites):
            name = self._satellite(satellite)
            if not self._has_just_won(member, name):
                self._publish("stood-down", name, member.name)
        self._publish(
            "load",
            None,
            member.name,
            tasks=[self._satellite(satellite) for satellite in report.satellites],
            idle=round(report.idle_ppm / m.PPM, 4),
            solve_time_s=report.solve_ms / 1000,
        )

    def _has_just_won(self, member: Member, satellite: str | None) -> bool:
        """A controller that wins its own satellite back drops the old task, to start afresh."""
        auction = self.auctions.get(satellite or "")
        return bool(auction and auction.winner == member.index)

    def _satellite(self, index: int | None) -> str | None:
        names = self._ledger.satellite_names
        return names[index] if index is not None and index < len(names) else None
