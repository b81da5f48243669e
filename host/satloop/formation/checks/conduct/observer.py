"""What follows one role of one node: it is told all that the node hears and sends."""

from collections import Counter
from collections.abc import Collection
from typing import Any, NamedTuple

from satloop.formation.checks.base import Evidence
from satloop.formation.checks.conduct.post import Post
from satloop.formation.harness.ledger import Loop
from satloop.formation.harness.member import Member

NAME = "expect.conduct"


class Finding(NamedTuple):
    """The last arguments of `Observer.judge`."""

    kept: bool
    lapse: str
    in_a_row: int = 2


class _Duty(NamedTuple):
    answers: Collection[type]
    due_s: float
    in_a_row: int


class Observer:
    """It lasts until its node crashes.

    The host cannot tell in which order a node takes what reaches it at one instant. So for most
    rules one lapse proves nothing, and they are broken only by several in a row.
    """

    def __init__(self, run: Evidence, member: Member, post: Post) -> None:
        self.run, self.member, self.post = run, member, post
        self.control, self.ledger = run.scenario.control, run.ledger
        self._lapses = Counter[tuple[int | None, str]]()
        self._duties: dict[tuple[int, str], _Duty] = {}

    def heard(self, origin: int, loop: Loop, message: Any) -> None:
        """From another node, or from a role of its own."""

    def heard_of_passive(self, message: Any) -> None:
        """The same, about a satellite that has no control loop."""

    def sent(self, loop: Loop, message: Any) -> None:
        """To anyone, the host too. The ledger has taken it in."""

    @property
    def held(self) -> set[int]:
        """The satellites whose tasks it has, by its own last word."""
        return {*(self.ledger.cpus[self.member.index].tasks or ())}

    def has_drifted(self) -> bool:
        """Whether the node's own clock is off the host's, though it may have steered it back."""
        now_us = self.run.agenda.now_us
        return self.member.local_ms(now_us) != now_us // 1000

    def judge(self, loop: Loop | None, kept: bool, lapse: str, in_a_row: int = 2) -> None:
        """`lapse` says what the node did if it did not keep the rule, with {} for the satellite."""
        key = loop.index if loop else None, lapse
        self._lapses[key] = 0 if kept else self._lapses[key] + 1
        if self._lapses[key] >= in_a_row:
            node, satellite = self.member.name, loop.name if loop else None
            message = f"{node} {lapse.format(satellite)}"
            message += f", {in_a_row} times in a row" * (in_a_row > 1)
            self.run.verdict.violate(NAME, self.run.agenda.now_s, message, satellite, node)

    def expect(
        self, loop: Loop, lapse: str, *answers: type, within_s: float = 0.0, in_a_row: int = 2
    ) -> None:
        """It must now send one of those messages about that satellite."""
        duty = _Duty(answers, self.run.agenda.now_s + within_s, in_a_row)
        self._duties.setdefault((loop.index, lapse), duty)

    def release(self, loop: Loop, lapse: str) -> None:
        self._duties.pop((loop.index, lapse), None)

    def excuse(self) -> None:
        """It has halted, or woken."""
        self._duties.clear()

    def settle(self, sent: tuple[Loop, Any] | None = None) -> None:
        """Judge the duties that are overdue, and those that this message answers."""
        for (satellite, lapse), duty in [*self._duties.items()]:
            late = duty.due_s < self.run.agenda.now_s
            if late or (sent and sent[0].index == satellite and type(sent[1]) in duty.answers):
                del self._duties[satellite, lapse]
                self.judge(self.ledger.loop_at[satellite], not late, lapse, duty.in_a_row)
