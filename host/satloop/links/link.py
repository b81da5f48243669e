"""A session with one node: the handshake, packets each way, and noticing that it has gone."""

import contextlib
import random
import re
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any, NoReturn, Self

from satloop.deadlines import Deadline
from satloop.errors import EquipmentError
from satloop.links.lines import REPLY_DEADLINE_S, Line, PortLine
from satloop.links.tracebacks import CRASHED, Tracebacks
from satloop_protocol import VERSION, ProtocolError, channel
from satloop_protocol.codec import loads
from satloop_protocol.framing import MAX_PAYLOAD, Deframer

CONNECT_DEADLINE_S = 10.0
MORE_HEAP = "give it frozen firmware, which runs from flash (`satloop image --frozen`)"
_CONNECT_INTERVAL_S = 0.25
_HEARTBEAT_S = 0.25
_INTERRUPT_DEADLINE_S = 2.0
_LONGEST_POLL_INTERVAL_S = 1.0
_POLLS_BEFORE_LOST = 7
_FRAMING_BYTES = 11  # two flags, the header and the CRC
_MAX_LOG_LINES = 1000
_TEXT = re.compile(rb"[\t\r\n\x20-\x7e]{3,}")


class NodeLost(EquipmentError):
    """A node died, hung or rebooted without being asked to."""


class FirmwareFailed(NodeLost):
    """It was lost by a fault of its own code, and not to a pulled cable or a killed process."""


@dataclass(frozen=True)
class Greeting:
    """What a node says of itself."""

    protocol: int
    boot_id: int
    ring_bytes: int
    firmware: str
    implementation: str
    machine: str
    heap_bytes: int = 0  # all that MicroPython can use; 0 on CPython
    parts: str | None = None  # of the firmware that it holds; see image/parts.py
    names: int = 0  # a digest of the short names in its image; 0 if it has the true ones


class Link:
    def __init__(
        self,
        name: str,
        target: str,
        line: Line,
        readable: Callable[[str, str, int], str] = lambda text, before, names: text,
        own_files: Collection[str] = (),
    ) -> None:
        """`readable` is that of image/names.py, for a node that may run the stock image.

        `own_files` are the paths of the user's rules, which a failure is traced to.
        """
        self.own_files = own_files
        self.name = name
        self.target = target
        self.line = line
        self.greeting: Greeting | None = None
        self.corruption = 0.0  # the chance that we damage a frame on purpose, in each direction
        self.damaged = 0  # runs of bytes from the node that were no frame
        self._log: list[str] = []
        self._readable = readable
        self._last_printed = ""
        self._tracebacks = Tracebacks(self.own_files)
        self._deframer = Deframer()
        self._channel: channel.Channel | None = None
        self._noise = random.Random(name)
        self._awaiting_reply = False
        self._heard_at = self._prodded_at = 0.0
        self._polls = 0
        self._released = False
        self._given_up: tuple[str, Deadline] | None = None  # why, and the wait for its traceback

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._released = True
        self.close()

    def close(self) -> None:
        self._channel = self._given_up = None
        self.line.close()

    def take_log(self) -> list[str]:
        """The lines of stray text since the last call: prints, tracebacks, a REPL's banner."""
        lines, self._log = self._log, []
        return lines

    def readable(self, text: str) -> str:
        """What the node has printed, without blank lines, and with true names in its tracebacks."""
        lines = []
        for line in filter(None, map(str.rstrip, text.splitlines())):
            names = self.greeting.names if self.greeting else 0
            lines.append(self._readable(line, self._last_printed, names))
            self._last_printed = line
        return "\n".join(lines)

    def connect(self, deadline_s: float = CONNECT_DEADLINE_S) -> Greeting:
        """Open the line and start a new session, which wipes the node's state."""
        previous = self._channel.session if self._channel else 0
        session = random.SystemRandom().choice([n for n in range(1, 256) if n != previous])
        self._channel = None
        self._tracebacks = Tracebacks(self.own_files)
        try:
            self.line.open()
            if self._released:  # a thread that was rebooting the node must not keep its port
                raise EquipmentError("the run is over")
            self.greeting = self._handshake(session, deadline_s)
        except OSError as error:
            self._lose(f"closed the line before it greeted us ({error})")
        except EquipmentError as error:
            self.close()
            raise type(error)(f"{self.name}: {error}") from error
        frame_bytes = self.greeting.ring_bytes - channel.RING_MARGIN_BYTES
        self._channel = channel.Channel(session, frame_bytes, channel.MAX_REPLY_BYTES)
        # Each frame is dear to a board, and a second try at one is cheap here.
        self._channel.segment_bytes = min(frame_bytes, MAX_PAYLOAD) - _FRAMING_BYTES
        self._awaiting_reply = False
        # One from before the session is not this run's.
        self._tracebacks = Tracebacks(self.own_files)
        self._heard_at, self._polls = time.monotonic(), 0
        return self.greeting

    def await_node(self, deadline_s: float = CONNECT_DEADLINE_S) -> Greeting:
        """`connect`, to a board that has just got power and whose port may not be there yet."""
        deadline = Deadline(deadline_s)
        while True:
            tried_at = time.monotonic()
            try:
                return self.connect(deadline_s)
            except EquipmentError:
                silent = time.monotonic() - tried_at >= deadline_s
                if self._released or silent or deadline.passed():
                    raise
                time.sleep(0.1)

    def exchange(self, command: bytes, deadline_s: float = REPLY_DEADLINE_S) -> bytes:
        """Send a command and wait for its reply: one step in lockstep.

        A node in this process is spared the frames, unless they are to be damaged on purpose.
        """
        self.line.deadline_s = deadline_s
        if self._channel and not self.corruption and len(command) <= channel.MAX_COMMAND_BYTES:
            try:
                reply = self.line.hand_over(command)
            except OSError:
                self._lose("has gone")
            if reply is not None:
                if len(reply) > channel.MAX_REPLY_BYTES:
                    self._lose("broke the protocol (packet too long)", FirmwareFailed)
                return reply
        return self._exchange_in_frames(command, deadline_s)

    def _exchange_in_frames(self, command: bytes, deadline_s: float) -> bytes:
        self.send(command)
        deadline = Deadline(deadline_s)
        while True:
            # The next command carries our acknowledgement, which saves a frame.
            for packet in self._pump(min(0.01, self.line.patience_s), acknowledge_last=False):
                self._awaiting_reply = False
                return packet
            if deadline.passed():
                self._give_up(f"has not answered for {deadline_s:g} s")

    def send(self, command: bytes) -> None:
        session = self._session()
        session.send(command)
        self._awaiting_reply = True
        self._prodded_at = time.monotonic()
        self._write(session.transmit())

    def receive(self, deadline_s: float) -> list[bytes]:
        """In real time: the packets that have come. It never waits."""
        self.line.deadline_s = deadline_s
        packets = self._pump(0, acknowledge_last=True)
        self._awaiting_reply = bool(self._session().queue)
        # Time in which we did not ask, being paused or busy, is not held against the node.
        if self._polls >= _POLLS_BEFORE_LOST and time.monotonic() - self._heard_at > deadline_s:
            self._give_up(f"has been silent for {deadline_s:g} s")
        return packets

    def _session(self) -> channel.Channel:
        if self._channel is None:
            raise NodeLost(f"{self.name} ({self.target}) is not connected")
        return self._channel

    def _pump(self, timeout_s: float, acknowledge_last: bool) -> list[bytes]:
        session = self._session()
        packets = []
        progress = session.progress
        payloads = self._payloads(self._damage(self._read(timeout_s)))
        for payload in payloads:
            if payload[1] & channel.GREETING:
                if payload[2] != session.session:
                    self._lose("has rebooted")
            elif payload[2] == session.session:
                try:
                    packet = session.receive(payload)
                except ProtocolError as error:
                    self._lose(f"broke the protocol ({error})", FirmwareFailed)
                if packet is not None:
                    packets.append(packet)
        now = time.monotonic()
        if payloads:
            self._heard_at, self._polls, self._given_up = now, 0, None
            if acknowledge_last or not packets:
                self._write(session.transmit())
        if session.progress != progress:
            self._prodded_at = now
        elif now - self._prodded_at >= self._poll_interval_s():
            self._prodded_at = now
            self._polls += 1
            self._write(session.poll())
        return packets

    def _poll_interval_s(self) -> float:
        if self.corruption:
            return min(self.line.patience_s, 0.01)
        if not self._awaiting_reply:
            return _HEARTBEAT_S
        return min(self.line.patience_s * (1 << min(self._polls, 8)), _LONGEST_POLL_INTERVAL_S)

    def _handshake(self, session: int, deadline_s: float) -> Greeting:
        deadline = Deadline(deadline_s)
        next_try = started = time.monotonic()
        at_repl = roused = False
        while not deadline.passed():
            if (now := time.monotonic()) >= next_try:
                next_try = now + _CONNECT_INTERVAL_S
                if now > started + 1 and not roused:
                    # mpremote leaves a board at its REPL. Ctrl-B leaves the raw one; at the
                    # friendly one, Ctrl-C clears the line and Ctrl-D runs main.py.
                    self.line.write(b"\x03\x04" if at_repl else b"\x02")
                    roused = at_repl
                self.line.write(channel.handshake(channel.CONNECT, session))
            data = self.line.read(0.02)
            payloads = self._payloads(data)
            at_repl = not payloads and (at_repl or b">>>" in data or b"~" in data)
            for payload in payloads:
                if payload[1] & channel.GREETING and (
                    payload[0] != VERSION or payload[2] == session
                ):
                    return self._read_greeting(payload)
        said = f" It said: {self._log[-1]!r}" if self._log else ""
        raise EquipmentError(
            f"no satloop node answers on {self.target} within {deadline_s:g} s; for a board run "
            f"`satloop flash {self.target}`, and on a Pi start `satloop-node`.{said}"
        )

    def _read_greeting(self, payload: bytes) -> Greeting:
        mend = f"run `satloop flash {self.target}`, or install this version's wheel on the Pi"
        if payload[0] != VERSION:
            raise EquipmentError(
                f"the node on {self.target} speaks protocol {payload[0]}, and this host "
                f"protocol {VERSION}; {mend}"
            )
        try:
            boot_id, ring_bytes, *facts = loads(payload[channel.HEADER_BYTES :])[:8]
            if ring_bytes >= channel.MIN_RING_BYTES:
                firmware, implementation, machine = map(str, facts[:3])
                numbers = VERSION, int(boot_id), int(ring_bytes)
                more: list[Any] = [
                    kind(fact) for kind, fact in zip((int, str, int), facts[3:], strict=False)
                ]
                return Greeting(*numbers, firmware, implementation, machine, *more)
        except (ValueError, TypeError, KeyError):
            pass
        raise EquipmentError(f"the greeting on {self.target} makes no sense; {mend}")

    def _payloads(self, data: bytes) -> list[bytes]:
        if not data:
            return []
        payloads, discarded = self._deframer.feed(data)
        payloads = [payload for payload in payloads if len(payload) >= channel.HEADER_BYTES]
        if self._channel and any(not payload[1] & channel.GREETING for payload in payloads):
            self._tracebacks.latest = self._tracebacks.busy_at = None  # it has lived on
        for piece in discarded:
            if b"\n" in piece:  # which no frame holds
                self._note(b" ".join(_TEXT.findall(piece)).decode())
            else:
                self.damaged += 1
        return payloads

    def _note(self, text: str) -> None:
        for line in self.readable(text).splitlines():
            self._log.append(line[:500])
            self._tracebacks.read(self._log[-1])
        del self._log[:-_MAX_LOG_LINES]

    def _read(self, timeout_s: float) -> bytes:
        try:
            return self.line.read(timeout_s)
        except OSError:
            self._lose("has gone")

    def _write(self, data: bytes) -> None:
        try:
            if data:
                self.line.write(self._damage(data))
        except OSError:
            self._lose("has gone")

    def _damage(self, data: bytes) -> bytes:
        if not (self.corruption and data and self._noise.random() < self.corruption):
            return data
        at = self._noise.randrange(len(data))
        # Lose a byte or change one; never into Ctrl-C, which would rightly stop a board.
        changed = self._noise.choice([b"", bytes([data[at] ^ 0x10 | 0x80])])
        return data[:at] + changed + data[at + 1 :]

    def _give_up(self, how: str) -> None:
        """Called again and again. A node with a user's code first gets to show where it is."""
        if self.own_files and not self._tracebacks.busy_at:
            if self._given_up is None:
                self._given_up = how, Deadline(_INTERRUPT_DEADLINE_S)
                with contextlib.suppress(OSError):
                    self.line.interrupt()
            if not self._given_up[1].passed():
                return
        self._given_up = how, Deadline(0)
        self._lose(how)

    def _lose(self, how: str, kind: type[NodeLost] = NodeLost) -> NoReturn:
        self._note(self.line.last_words())
        silence = self._given_up and self._given_up[0]
        if self.line.silent_s:
            silence = f"has not answered for {self.line.silent_s:g} s"
        exception, busy_at = self._tracebacks.latest, self._tracebacks.busy_at
        if exception and not exception.startswith(CRASHED):
            kind, words = FirmwareFailed, f"raised {exception}"
            words += f"; {MORE_HEAP}" if "MemoryError" in exception else ""
        elif silence and busy_at:
            kind, words = FirmwareFailed, f"{silence}: its rules do not return ({busy_at})"
        else:
            kind = FirmwareFailed if exception or self.line.dies_by_its_code else kind
            words = exception or ": ".join([silence or how, *map(str.strip, self._log[-1:])])
        if self.own_files and not any(PurePath(each).stem in words for each in self.own_files):
            words += f"; it flies {next(iter(self.own_files))}"
        self.close()
        raise kind(f"{self.name} ({self.target}) {words}")


def greet(port: str, deadline_s: float = CONNECT_DEADLINE_S) -> Greeting:
    """Ask the node on a port what it is. That starts a new session on it."""
    with Link("node", port, PortLine(port)) as link:
        return link.connect(deadline_s)
