"""`auction`: bids follow the manual's rule, the best one wins, and the winner gets the memory."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from satloop.formation.checks.base import Check, Evidence, Handler
from satloop.formation.checks.load import has_room
from satloop.formation.design import cpu
from satloop.formation.harness.events import Event
from satloop.formation.harness.ledger import Loop
from satloop.formation.harness.member import Member
from satloop.links.messages import (
    Accepted,
    Award,
    Bid,
    Cancelled,
    Detected,
    Heard,
    Memory,
    Offer,
    Resign,
)
from satloop_protocol import messages as m

_PLANS_TO_CLEAR = 3  # sound ones in a row, after which a deposed node is trusted again
_PLAIN = -1


class _Candidate(NamedTuple):
    """The least is the best."""

    score: int
    releases: int
    node: int
    bid: int


def _candidates(heard: Heard) -> list[_Candidate]:
    found = []
    if heard.plain is not None:
        found.append(_Candidate(heard.plain, _PLAIN, heard.bidder, heard.plain))
    if None not in (heard.released, heard.penalty, heard.releases):
        score = heard.released + heard.penalty
        found.append(_Candidate(score, heard.releases, heard.bidder, heard.released))
    return found


@dataclass
class _Book:
    """Of one actuator, since it booted."""

    auction: int | None = None
    offering: bool = False
    sent: set[tuple[Any, ...]] = field(default_factory=set)  # each bidder, with its terms
    unreported: dict[int, float] = field(default_factory=dict)  # when a node's bid got there
    heard: dict[int, Heard] = field(default_factory=dict)  # of those that have not won yet
    winner: int | None = None  # until it has sent a plan, or is passed over
    resigned: bool = False  # which the actuator may not have heard
    # How often each winner has stayed silent: for certain, and at most.
    strikes: Counter[int] = field(default_factory=Counter)
    most_strikes: Counter[int] = field(default_factory=Counter)
    deposed: dict[int, int] = field(default_factory=dict)  # oldest first, and their plans since

    def pass_over(self) -> None:
        if self.winner is not None:
            self.strikes[self.winner] += not self.resigned
            self.most_strikes[self.winner] += 1
        self.winner, self.resigned = None, False

    def rest(self) -> None:
        self.offering, self.winner, self.resigned = False, None, False
        self.strikes.clear()
        self.most_strikes.clear()

    def better_than(self, won: _Candidate) -> _Candidate | None:
        """Where the host cannot tell how a node stands with the actuator, the award is right."""
        bids = [each for heard in self.heard.values() for each in _candidates(heard)]
        trusted = [each for each in bids if each.node not in self.deposed]
        turns: dict[int, int] = {}
        if self.deposed.get(won.node, _PLANS_TO_CLEAR) < _PLANS_TO_CLEAR:
            if trusted:
                return min(trusted)
            trusted, turns = bids, {node: turn for turn, node in enumerate(self.deposed)}

        def rank(each: _Candidate) -> tuple[int, int, _Candidate]:
            strikes = self.strikes if each.node == won.node else self.most_strikes
            return strikes[each.node], turns.get(each.node, 0), each

        best = min([each for each in bids if each.node == won.node] + trusted, key=rank)
        return None if best == won else best


class BestBid(Check):
    """The award goes to the best bid that the actuator has heard."""

    name = "auction"

    def __init__(self, run: Evidence) -> None:
        super().__init__(run)
        self._books = {loop.name: _Book() for loop in self.ledger.loops}
        # A node rightly drops a frame that many newer ones have overtaken.
        self._in_order = not (run.realtime or run.scenario.radio.reorder)
        run.events.listeners.append(self._forget_at_crash)

    def handlers(self) -> dict[type, Handler]:
        return {
            Detected: self._detected,
            Offer: self._offered,
            Bid: self._bid,
            Heard: self._heard,
            Award: self._awarded,
            Resign: self._resigned,
            Accepted: self._accepted,
            Cancelled: lambda _, loop, __: self._books[loop.name].rest(),
        }

    def delivered(self, sender: Member, receiver: Member, loop: Loop, message: Any) -> None:
        book = self._books[loop.name]
        bid = type(message) is Bid and receiver is loop.actuator and sender is not receiver
        if bid and message.auction == book.auction and sender.index not in book.heard:
            book.unreported.setdefault(sender.index, self.run.agenda.now_s)

    def _detected(self, _: Member, loop: Loop, detected: Detected) -> None:
        book = self._books[loop.name]
        book.auction = None
        if detected.reason == m.WRONG_PLANS:
            book.deposed.pop(loop.awardee, None)
            book.deposed[loop.awardee] = 0

    def _offered(self, _: Member, loop: Loop, offer: Offer) -> None:
        book = self._books[loop.name]
        if offer.auction != book.auction:
            book.pass_over()
            book.auction, book.offering = offer.auction, True
            book.sent, book.unreported, book.heard = set(), {}, {}

    def _bid(self, member: Member, loop: Loop, bid: Bid) -> None:
        book = self._books[loop.name]
        if bid.auction == book.auction:
            book.sent.add((member.index, *bid[3:]))

    def _heard(self, _: Member, loop: Loop, heard: Heard) -> None:
        book = self._books[loop.name]
        if heard[1:] not in book.sent:
            bidder = self.ledger.node_name(heard.bidder)
            self.blame_actuator(loop, f"counted a bid that {bidder} did not make in this auction")
        book.heard[heard.bidder] = heard
        book.unreported.pop(heard.bidder, None)

    def _awarded(self, _: Member, loop: Loop, award: Award) -> None:
        book = self._books[loop.name]
        if award.epoch == loop.epoch:
            return  # a repeat
        if book.offering and self._in_order:
            for node, time_s in book.unreported.items():
                if time_s < self.run.agenda.now_s:
                    bidder = self.ledger.node_name(node)
                    self.blame_actuator(loop, f"ignored the bid of {bidder}, which had reached it")
        book.pass_over()
        self._judge(loop, book, award)
        book.heard.pop(award.winner, None)
        book.offering, book.winner = False, award.winner

    def _judge(self, loop: Loop, book: _Book, award: Award) -> None:
        terms = _PLAIN if award.releases is None else award.releases, award.winner, award.won_with
        made = _candidates(book.heard[award.winner]) if award.winner in book.heard else []
        seen = f"was awarded to {self.ledger.node_name(award.winner)}"
        if not (won := next((each for each in made if each[1:] == terms), None)):
            self.blame_actuator(loop, f"{seen}, on terms that its actuator had not heard from it")
        elif best := book.better_than(won):
            self.blame_actuator(
                loop,
                f"{seen} for {won.score / m.BID_SCALE:.2f}, though the bid of "
                f"{self.ledger.node_name(best.node)}, {best.score / m.BID_SCALE:.2f}, ranks first",
            )

    def _resigned(self, member: Member, loop: Loop, _: Resign) -> None:
        book = self._books[loop.name]
        book.resigned |= member.index == book.winner

    def _accepted(self, _: Member, loop: Loop, accepted: Accepted) -> None:
        book = self._books[loop.name]
        if accepted.controller in book.deposed:
            book.deposed[accepted.controller] += 1
        if not book.offering:
            book.rest()

    def _forget_at_crash(self, event: Event) -> None:
        if event.kind == "health" and event.details["health"] == "crashed":
            for loop in self.ledger.loops:
                if loop.actuator.name == event.node:
                    self._books[loop.name] = _Book()


def load_cost(idle_ppm: int) -> float:
    busy = 1 - idle_ppm / m.PPM
    return math.exp(15 * busy - 13.5) - math.exp(-15 * busy) + 1


class FairBids(Check):
    """A plain bid is its distance cost times the load cost of what its node has reported."""

    name = BestBid.name

    def handlers(self) -> dict[type, Handler]:
        # A user may have another rule, and in real time a node goes by two sets of figures.
        return {} if self.control.rules or self.run.realtime else {Bid: self._bid}

    def _bid(self, member: Member, loop: Loop, bid: Bid) -> None:
        known = self.ledger.cpus[member.index]
        if bid.plain is None or known.tasks is None:
            return
        if not has_room(self.run, member, loop.index):
            return  # which is for `load-limit` to find
        share = cpu.share_ppm(known.solve_ms, self.control.period_ms)
        idle = min(m.PPM, known.idle_ppm + share * (loop.index in known.tasks)) - share
        due = bid.distance_cost * load_cost(idle)
        if abs(bid.plain - due) > 0.01 * due + 2:
            message = (
                f"{member.name} bid {bid.plain / m.BID_SCALE:.2f} for {loop.name}, where its "
                f"distance and its load make {due / m.BID_SCALE:.2f}"
            )
            self.violate(message, loop.name, member.name)


class Inheritance(Check):
    """An award carries the memory of a user's law, as it came with the newest accepted plan."""

    name = BestBid.name

    def __init__(self, run: Evidence) -> None:
        super().__init__(run)
        self._arrived: dict[str, Memory] = {}  # the last to reach each actuator
        self._kept: dict[str, Memory] = {}  # where that is known to be of its newest plan
        self._owed: dict[str, Loop] = {}

    def handlers(self) -> dict[type, Handler]:
        return {Memory: self._sent, Accepted: self._accepted, Award: self._awarded}

    def delivered(self, sender: Member, receiver: Member, loop: Loop, message: Any) -> None:
        if type(message) is Memory and receiver is loop.actuator:
            self._arrived[loop.name] = message

    def period_ended(self, step: int) -> None:
        while self._owed:
            loop = self._owed.popitem()[1]
            self.blame_actuator(loop, "was awarded without the memory of its law's newest plan")

    def _sent(self, member: Member, loop: Loop, memory: Memory) -> None:
        if member is not loop.actuator:
            return
        if memory.start_step is not None:
            self._arrived[loop.name] = memory
        elif (kept := self._kept.get(loop.name)) and memory.values.value == kept.values.value:
            self._owed.pop(loop.name, None)

    def _accepted(self, _: Member, loop: Loop, accepted: Accepted) -> None:
        self._kept.pop(loop.name, None)
        memory = self._arrived.get(loop.name)
        if memory and (memory.epoch, memory.start_step) == (accepted.epoch, accepted.start_step):
            self._kept[loop.name] = memory

    def _awarded(self, _: Member, loop: Loop, __: Award) -> None:
        if loop.plan and loop.name in self._kept:  # a rebooted actuator has neither
            self._owed[loop.name] = loop
