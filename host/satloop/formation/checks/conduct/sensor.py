"""A sensor withholds a reading that is plainly stuck."""

from typing import Any

from satloop.formation.checks.base import Evidence
from satloop.formation.checks.conduct.observer import Observer
from satloop.formation.checks.conduct.post import Post
from satloop.formation.harness.ledger import Loop
from satloop.formation.harness.member import Member
from satloop_protocol import messages as m


class SensorObserver(Observer):
    def __init__(self, run: Evidence, member: Member, post: Post) -> None:
        super().__init__(run, member, post)
        noisy = any(run.scenario.sensors[member.satellite].deviations)
        self._withholds = noisy and member.design.law.withholds
        self._last = b""

    def sent(self, loop: Loop, message: Any) -> None:
        if message.kind == m.STATE and self._withholds:
            self.judge(loop, message.error.value != self._last, "sent a stuck reading of {}", 3)
            self._last = message.error.value
