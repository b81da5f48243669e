"""Real time: nodes run on their own clocks, and one that vanishes has crashed.

One whose firmware fails ends the run, as it does in lockstep.
"""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from threading import Thread
from typing import NamedTuple

from satloop.deadlines import Deadline
from satloop.errors import EquipmentError
from satloop.formation.harness.agenda import DELIVERY, Agenda
from satloop.formation.harness.driver import Driver, Exchanges, Listener
from satloop.formation.harness.member import Member
from satloop.formation.physics.world import World
from satloop.links import FirmwareFailed, NodeLost
from satloop.links.commands import Message, command
from satloop.links.messages import Measured, those
from satloop_protocol.messages import PPM

_IDLE_S = 0.001
_SYNC_INTERVAL_S = 0.5
_SILENCE_DEADLINE_S = 5.0
_REPLUG_INTERVAL_S = 0.5
_REST_DEADLINE_S = 2.0
_STALL_S = 5.0  # between two turns of the loop


class Effort(NamedTuple):
    """What a controller last measured of itself, with the speed of the run taken out."""

    solve_s: float  # wall time of one solve
    overhead: float  # wall time of all else, for each second of mission time


@dataclass
class _Contact:
    """Where the talk with one node stands."""

    unanswered: list[Message] | None = None  # the inputs of the one command in flight
    rate_ppm: int = 0  # as last sent
    confirmed_ppm: int = 0  # as last answered, and so in force for the reports that follow
    sent_at: float = 0.0
    poked: bool = False
    unplugged: bool = False
    restart_wanted: bool = False
    booting: Future[Exchanges] | None = None


class Realtime(Driver):
    """Mission time follows the wall clock while `run` is at work, and stands still after `rest`."""

    def __init__(
        self,
        members: Sequence[Member],
        agenda: Agenda,
        world: World,
        listener: Listener,
        speed: float,
    ) -> None:
        super().__init__(members, agenda, world, listener)
        self.efforts: dict[int, Effort] = {}  # by node
        self.work_s = 0.0  # the wall time that `run` has spent on more than waiting
        self._speed = speed
        self._turned_at: float | None = None
        self._contacts = [_Contact() for _ in members]
        self._anchor: tuple[float, int] | None = None  # wall time and mission time; None at rest

    def set_speed(self, speed: float) -> None:
        if self._anchor:
            self._anchor = (time.monotonic(), self._wall_us())
        self._speed = speed

    def crash(self, member: Member) -> None:
        contact = self._contacts[member.index]
        contact.restart_wanted = contact.unplugged = False
        super().crash(member)

    def restart(self, member: Member) -> None:
        self.crash(member)
        self._contacts[member.index].restart_wanted = True
        self._set_health(member, "booting")

    def run(self, until_us: int, stop: Callable[[], bool]) -> None:
        agenda = self._agenda
        self._anchor = self._anchor or (time.monotonic(), agenda.now_us)
        while not stop():
            started = time.perf_counter()
            if self._turned_at and started - self._turned_at > _STALL_S:
                self._listener.on_stall(started - self._turned_at)
            self._turned_at = started
            due_us = min(self._wall_us(), until_us)
            # What has come is heard before the period that it belongs to is closed.
            agenda.now_us = max(agenda.now_us, min(due_us, agenda.next_us()))
            busy = sum(self._attend(member) for member in self._members)
            if agenda.next_us() <= due_us:
                instant_us = max(agenda.now_us, agenda.next_us())
                while not stop() and agenda.next_us() <= instant_us:
                    agenda.do_next()
                # A turn for each frame of a flood would leave the host ever further behind.
                while agenda.next_us() <= due_us and agenda.next_rank() == DELIVERY:
                    agenda.do_next()
            elif due_us == until_us:
                return
            elif not busy:
                time.sleep(_IDLE_S)
                continue
            self.work_s += time.perf_counter() - started

    def rest(self) -> None:
        self._anchor = self._turned_at = None
        deadline = Deadline(_REST_DEADLINE_S)
        while not deadline.passed():
            busy = sum(self._attend(member) for member in self._members)
            listening = [
                contact
                for member, contact in zip(self._members, self._contacts, strict=True)
                if member.health in ("running", "hung")
            ]
            if not busy and not any(c.unanswered is not None or c.rate_ppm for c in listening):
                return
            time.sleep(_IDLE_S)

    def _wall_us(self) -> int:
        if self._anchor is None:
            return self._agenda.now_us
        wall_s, mission_us = self._anchor
        return mission_us + round((time.monotonic() - wall_s) * self._speed * 1e6)

    def _serve_soon(self, member: Member) -> None:
        self._contacts[member.index].poked = True

    def _attend(self, member: Member) -> bool:
        """Hear the node and send it what is due. Whether there was anything."""
        contact = self._contacts[member.index]
        if contact.booting or member.health in ("crashed", "booting"):
            self._attend_boot(member, contact)
            return False
        try:
            answers = member.link.receive(_SILENCE_DEADLINE_S)
            for answer in answers:
                self._hear(member, contact, answer)
            return self._send(member, contact) or bool(answers)
        except NodeLost as error:
            self._lost(member, contact, error)
            return True

    def _lost(self, member: Member, contact: _Contact, error: BaseException) -> None:
        if isinstance(error, FirmwareFailed):
            contact.unplugged = False
            self._listener.on_failure(member, str(error))
        else:
            self._set_health(member, "crashed", str(error))
            contact.unplugged = member.link.line.comes_back

    def _hear(self, member: Member, contact: _Contact, answer: bytes) -> None:
        reply = self._parse(member, answer)
        inputs = reply.own_inputs
        if inputs is None:
            inputs, contact.unanswered = contact.unanswered or [], None
            contact.confirmed_ppm = contact.rate_ppm
        for measured in those(Measured, inputs):
            if speed := contact.confirmed_ppm / PPM:
                solve_s, overhead = measured.solve_ms / 1000, 1 - measured.capacity_ppm / PPM
                self.efforts[member.index] = Effort(solve_s / speed, overhead / speed)
        # Recorded as the lockstep command that has the same effect, so that it can be replayed.
        self._listener.on_exchange(member, command(reply.time_ms, inputs), answer, boot=False)
        self._listener.on_outputs(member, reply.outputs)

    def _send(self, member: Member, contact: _Contact) -> bool:
        running = self._anchor is not None and member.health == "running"
        rate_ppm = round(self._speed * (1 + member.drift) * PPM) if running else 0
        now = time.monotonic()
        due = rate_ppm != contact.rate_ppm or (
            running and (contact.poked or now > contact.sent_at + _SYNC_INTERVAL_S)
        )
        if contact.unanswered is not None or not due:
            return False
        contact.unanswered = self._take_inputs(member) if running else []
        contact.rate_ppm, contact.sent_at, contact.poked = rate_ppm, now, bool(member.inputs)
        member.link.send(command(member.local_ms(self._wall_us()), contact.unanswered, rate_ppm))
        return True

    def _attend_boot(self, member: Member, contact: _Contact) -> None:
        """Booting can take seconds, so it runs in a thread, which has the link to itself."""
        if contact.booting is None:
            retry = contact.unplugged and time.monotonic() > contact.sent_at + _REPLUG_INTERVAL_S
            if contact.restart_wanted or retry:
                contact.restart_wanted = False
                contact.booting = Future()
                Thread(target=self._boot, args=(member, contact.booting), daemon=True).start()
            elif contact.rate_ppm:
                self._stop_clock(member, contact)
        elif contact.booting.done():
            booting, contact.booting = contact.booting, None
            contact.sent_at = time.monotonic()
            if contact.restart_wanted or not (contact.unplugged or member.health == "booting"):
                return  # it was crashed again meanwhile
            if (error := booting.exception()) is None:
                self._contacts[member.index] = _Contact()
                self._booted(member, booting.result())
                self.tell(member, *member.conditions(self._world))
            elif member.health == "booting" or isinstance(error, FirmwareFailed):
                self._lost(member, contact, error)

    def _stop_clock(self, member: Member, contact: _Contact) -> None:
        """A node that is meant to be dead should not go on solving."""
        contact.rate_ppm = 0
        try:
            member.link.send(command(member.local_ms(self._wall_us()), [], 0))
        except NodeLost:
            return

    def _boot(self, member: Member, done: Future[Exchanges]) -> None:
        try:
            done.set_result(self._reboot(member, self._wall_us))
        except (EquipmentError, OSError) as error:
            done.set_exception(error)
