"""Moving time on and talking to the nodes. Lockstep is here, and real time in realtime.py."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Protocol

from satloop.errors import EquipmentError
from satloop.formation.harness.agenda import NODE, Agenda
from satloop.formation.harness.member import Health, Member
from satloop.formation.physics.world import World
from satloop.links import FirmwareFailed, NodeLost
from satloop.links.commands import Message, Reply, command, parse_reply, set_up
from satloop.rigs.targets import BUILT_IN_TARGETS
from satloop_protocol import ProtocolError

_MAX_STEPS_AT_ONCE = 10_000
_OWN_CODE_DEADLINE_S = 45.0
_BATCH_BYTES = 600  # a board's heap may have no longer stretch free

Exchanges = list[tuple[bytes, bytes]]  # commands, each with its reply


class Listener(Protocol):
    def on_exchange(self, member: Member, sent: bytes, answer: bytes, boot: bool) -> None: ...
    def on_outputs(self, member: Member, outputs: list[Message]) -> None: ...
    def on_health(self, member: Member, cause: str | None = None) -> None: ...
    def on_failure(self, member: Member, cause: str) -> None: ...
    def on_stall(self, wall_s: float) -> None: ...


class Driver(ABC):
    def __init__(
        self, members: Sequence[Member], agenda: Agenda, world: World, listener: Listener
    ) -> None:
        self._members = members
        self._agenda = agenda
        self._world = world
        self._listener = listener

    def provision(self) -> list[Exchanges]:
        """A refusal here is the user's to mend, and no failed run."""
        return [self._provision(member, 0) for member in self._members]

    def start(self, boots: list[Exchanges]) -> None:
        for member, exchanges in zip(self._members, boots, strict=True):
            self._booted(member, exchanges)

    def tell(self, member: Member, *messages: Message) -> None:
        """Hand a node inputs, or with none just run it. If it is not running, it misses them."""
        if member.health == "running":
            member.inputs += messages
            self._serve_soon(member)

    def crash(self, member: Member) -> None:
        """Without a power switch, the host just stops listening. The next boot wipes the node."""
        if member.health != "crashed":
            self._set_health(member, "crashed")
            if member.place.switch(on=False):
                member.link.close()

    def hang(self, member: Member, hung: bool) -> None:
        if member.health == ("running" if hung else "hung"):
            self._set_health(member, "hung" if hung else "running")
            self.tell(member, *member.conditions(self._world))

    @abstractmethod
    def restart(self, member: Member) -> None: ...

    @abstractmethod
    def run(self, until_us: int, stop: Callable[[], bool]) -> None:
        """Do all that is due up to that time, or until `stop`."""

    @abstractmethod
    def rest(self) -> None:
        """Leave every link idle, with no node's clock running."""

    @abstractmethod
    def _serve_soon(self, member: Member) -> None: ...

    def _reboot(self, member: Member, now_us: Callable[[], int]) -> Exchanges:
        if member.place.switch(on=True):
            member.link.await_node()
        else:
            member.link.connect()
        return self._provision(member, now_us())

    def _provision(self, member: Member, now_us: int) -> Exchanges:
        link, (*sent, last) = member.link, member.boot_commands(self._world, now_us)
        exchanges = [(packet, set_up(link, packet)) for packet in sent]
        # `configure` runs the user's code, which may not return. A Pi may first have to build it.
        if link.own_files and link.target in BUILT_IN_TARGETS:
            return [*exchanges, (last, set_up(link, last, _OWN_CODE_DEADLINE_S))]
        return [*exchanges, (last, set_up(link, last))]

    def _booted(self, member: Member, exchanges: Exchanges) -> None:
        for index, (sent, answer) in enumerate(exchanges):
            self._listener.on_exchange(member, sent, answer, boot=index == 0)
        self._set_health(member, "running")
        self.tell(member)

    def _set_health(self, member: Member, health: Health, cause: str | None = None) -> None:
        member.health = health
        member.inputs = []
        self._listener.on_health(member, cause)

    @staticmethod
    def _parse(member: Member, answer: bytes) -> Reply:
        try:
            return parse_reply(answer)
        except ProtocolError as error:
            member.link.close()
            raise FirmwareFailed(f"{member.name} sent a malformed reply ({error})") from error

    @staticmethod
    def _take_inputs(member: Member) -> list[Message]:
        """The next inputs that go into one command: at least one."""
        if len(member.inputs) > 1:
            size = 0
            for count, message in enumerate(member.inputs):
                size += 48 + (len(message[-1]) if type(message[-1]) is bytes else 0)
                if size > _BATCH_BYTES and count:
                    taken, member.inputs = member.inputs[:count], member.inputs[count:]
                    return taken
        taken, member.inputs = member.inputs, []
        return taken


class Lockstep(Driver):
    """The host hands out time and jumps from event to event, so a seed gives one run."""

    def __init__(
        self, members: Sequence[Member], agenda: Agenda, world: World, listener: Listener
    ) -> None:
        super().__init__(members, agenda, world, listener)
        self._due_us: list[int | None] = [None] * len(members)
        self._instant_us = self._steps_at_instant = 0

    def restart(self, member: Member) -> None:
        self.crash(member)
        try:
            self._booted(member, self._reboot(member, lambda: self._agenda.now_us))
        except EquipmentError as error:
            self._listener.on_failure(member, str(error))

    def run(self, until_us: int, stop: Callable[[], bool]) -> None:
        agenda = self._agenda
        while not stop():
            if not agenda.do_next(until_us):
                agenda.now_us = max(agenda.now_us, until_us)
                return

    def rest(self) -> None:
        pass

    def _serve_soon(self, member: Member) -> None:
        self._schedule(member, self._agenda.now_us)

    def _schedule(self, member: Member, time_us: int) -> None:
        if self._due_us[member.index] != time_us:
            self._due_us[member.index] = time_us
            self._agenda.add(time_us, NODE, self._serve, member, time_us)

    def _serve(self, member: Member, due_us: int) -> None:
        if self._due_us[member.index] != due_us:
            return  # it has been served since, and has named another time
        self._due_us[member.index] = None
        if member.health != "running":
            return
        now_us = self._agenda.now_us
        inputs = self._take_inputs(member) if member.inputs else []
        sent = command(member.local_ms(now_us), inputs)
        try:
            if not inputs:  # any number of frames may rightly come at once, as on a crowded wire
                self._check_progress(member, now_us)
            answer = member.link.exchange(sent)
            reply = self._parse(member, answer)
        except NodeLost as error:
            # Recorded with no reply, so that a replay can bring the death back.
            self._listener.on_exchange(member, sent, b"", boot=False)
            self._listener.on_failure(member, str(error))
            return
        self._listener.on_exchange(member, sent, answer, boot=False)
        if member.inputs:
            self._schedule(member, now_us)
        elif reply.wake_ms is not None:
            self._schedule(member, max(now_us, member.host_us(reply.wake_ms)))
        if reply.outputs:
            self._listener.on_outputs(member, reply.outputs)

    def _check_progress(self, member: Member, now_us: int) -> None:
        self._steps_at_instant = self._steps_at_instant + 1 if now_us == self._instant_us else 0
        self._instant_us = now_us
        if self._steps_at_instant > _MAX_STEPS_AT_ONCE:
            raise NodeLost(f"{member.name} hangs: it asks for the same instant again and again")
