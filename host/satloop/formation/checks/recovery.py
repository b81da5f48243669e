"""`recovery`: while a node with room is reachable, a satellite gets a controller in time."""

from dataclasses import dataclass
from typing import Any

from satloop.formation.checks.base import Check, Evidence, Handler
from satloop.formation.checks.load import has_room
from satloop.formation.design import provisioning
from satloop.formation.harness.ledger import Loop
from satloop.formation.harness.member import Member
from satloop.formation.spec.scenario import FormationScenario
from satloop.links.messages import Accepted, Award, Cancelled, Detected, Offer

_SLACK_PERIODS = 3  # for a frame on its way, and for an actuator that has just woken
_REORDERED_PERIODS = 6


def tries_of(scenario: FormationScenario) -> float:
    """A round's offers each have their chance, but for those that one burst takes together."""
    radio = scenario.radio
    burst = radio.burst_frames if radio.loss_model == "gilbert-elliott" else 1
    return max(1, provisioning.pace_of(scenario).offers / burst)


@dataclass
class _Outage:
    excused_epoch: int  # an award up to this one gets no time of its own
    periods: float = 0.0  # of contact
    winner: int | None = None  # of a later award, while it is in contact


class Recovery(Check):
    """An outage begins at detection or, should the actuator not notice, by our own count of its
    buffer. It ends when a plan refills the reserve. A lesser plan buys only the periods it adds."""

    name = "recovery"

    def __init__(self, run: Evidence) -> None:
        super().__init__(run)
        self._outages: dict[str, _Outage] = {}
        self._plans = {loop.name: loop.plan for loop in self.ledger.loops}  # as last seen
        self._covered = dict.fromkeys(self._plans, 0)  # the first step that had no input then
        self._periods_without_plan = dict.fromkeys(self._plans, 0)
        self._tries = tries_of(run.scenario)

    def handlers(self) -> dict[type, Handler]:
        return {Detected: self._detected}

    def period_ended(self, step: int) -> None:
        for loop in self.ledger.loops:
            if loop.actuator.health != "running":
                self._outages.pop(loop.name, None)
                continue
            if loop.plan is not self._plans[loop.name]:
                self._credit_plan(loop, step)
            if self._is_short(loop, step) or loop.name in self._outages:
                self._count(loop, step)

    def _detected(self, _: Member, loop: Loop, __: Detected) -> None:
        self._outages.setdefault(loop.name, _Outage(loop.epoch))

    def _credit_plan(self, loop: Loop, step: int) -> None:
        left = loop.remaining(step)
        added = step + 1 + left - max(step + 1, self._covered[loop.name])
        self._plans[loop.name], self._covered[loop.name] = loop.plan, step + 1 + left
        if left >= self.control.reserve:
            self._outages.pop(loop.name, None)
        elif added > 0 and (outage := self._outages.get(loop.name)):
            outage.periods = max(0.0, outage.periods - added)

    def _is_short(self, loop: Loop, step: int) -> bool:
        waited = 0 if loop.plan else self._periods_without_plan[loop.name] + 1
        self._periods_without_plan[loop.name] = waited
        if loop.plan:
            return loop.remaining(step) < self.control.reserve
        return waited > self.control.max_horizon + 5

    def _is_held(self, loop: Loop) -> bool:
        """The last winner may have given the task up, or had no room for it."""
        cpus = self.ledger.cpus
        return loop.awardee < len(cpus) and loop.index in (cpus[loop.awardee].tasks or ())

    def _count(self, loop: Loop, step: int) -> None:
        outage = self._outages.setdefault(loop.name, _Outage(loop.epoch))
        working, members = self.ledger.working(), self.ledger.members
        contact = self.run.medium.contact(loop.actuator.index, working)
        if loop.epoch > outage.excused_epoch:
            if loop.awardee in contact:
                outage.winner = loop.awardee
            elif outage.winner == loop.awardee:
                # The winner too has been cut off. That is a new failure, with time of its own.
                self._outages[loop.name] = outage = _Outage(loop.epoch)
        able = {n: p for n, p in contact.items() if has_room(self.run, members[n], loop.index)}
        plan = loop.plan
        if plan and plan.blind and step < plan.start + plan.horizon and self._is_held(loop):
            # It has a controller, which owes it control only if samples can get there.
            sampling = loop.samples.get(loop.sensor.index, -1) >= step
            heard = self.run.medium.contact(loop.sensor.index, working).get(loop.awardee, 0.0)
            able = {loop.awardee: contact.get(loop.awardee, 0.0) * heard} if sampling else {}
        outage.periods += 1 - (1 - max(able.values(), default=0.0)) ** self._tries
        if able and outage.periods > self.control.recovery_periods:
            self.blame_actuator(
                loop,
                f"has no controller after {self.control.recovery_periods} periods of contact, "
                f"though {members[max(able, key=able.__getitem__)].name} has room",
            )


class Beacons(Check):
    """With beacons, an actuator notices a halted controller before its buffer would show that."""

    name = Recovery.name

    def __init__(self, run: Evidence) -> None:
        super().__init__(run)
        slack = _SLACK_PERIODS + _REORDERED_PERIODS * bool(run.scenario.radio.reorder)
        self._most = provisioning.pace_of(run.scenario).missed_beacons + slack
        self._silent_periods: dict[str, int] = {}  # of those that are holding no auction

    def handlers(self) -> dict[type, Handler]:
        if self.control.detection != "beacon" or self.run.realtime:
            return {}
        served = dict.fromkeys((Accepted, Cancelled), self._served)
        return served | dict.fromkeys((Detected, Offer, Award), self._noticed)

    def period_ended(self, step: int) -> None:
        for loop in (each for each in self.ledger.loops if each.name in self._silent_periods):
            working = self.ledger.working()
            missed = loop.actuator.index in working and loop.awardee not in working
            periods = missed * (self._silent_periods[loop.name] + 1)
            self._silent_periods[loop.name] = periods
            if periods > self._most:
                self.blame_actuator(loop, f"has missed {periods} beacons, and called no auction")

    def _served(self, _: Member, loop: Loop, __: Any) -> None:
        self._silent_periods[loop.name] = 0

    def _noticed(self, _: Member, loop: Loop, __: Any) -> None:
        self._silent_periods.pop(loop.name, None)
