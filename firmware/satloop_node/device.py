"""The whole firmware as a shell sees it: bytes in, bytes out, and how long it may sleep."""

import sys

from satloop_node import NAMES, PARTS, TICKS_MASK, __version__, heap
from satloop_node.runtime import Runtime
from satloop_protocol import VERSION, ProtocolError, channel
from satloop_protocol.codec import dumps
from satloop_protocol.framing import USUAL_FRAME_BYTES, Deframer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

# What the LED shows.
WAITING = 0  # for a host
CONNECTED = 1
FLYING = 2

_LONGEST_SLEEP_MS = 100
_MAX_BACKLOG = 3  # reports that the host has not acknowledged; then the node waits for it


def _packet_from(line: "channel.Channel", payload: bytes) -> bytes | None:
    """One that is too long comes as an empty one, so that it gets its reply."""
    try:
        return line.receive(payload)
    except ProtocolError:
        return b""


class Device:
    def __init__(self, ticks_us: "Callable[[], int]", ring_bytes: int) -> None:
        """`ticks_us` may wrap at 2**30. `ring_bytes` is what the port holds while we are busy."""
        self.runtime = Runtime(ticks_us)
        self._ticks_us = ticks_us
        self._deframer = Deframer()
        self._channel: channel.Channel | None = None
        self._ring_bytes = ring_bytes
        self._boot_id: int | None = None

    def greeting(self) -> bytes:
        """To be sent at boot too, so that a host that is listening learns of it at once."""
        machine = getattr(sys.implementation, "_machine", sys.platform)
        facts = [self._boot_id, self._ring_bytes, __version__, sys.implementation.name, machine]
        facts += [heap.size(), PARTS, NAMES or 0]
        session = self._channel.session if self._channel else 0
        return channel.handshake(channel.GREETING, session, dumps(facts))

    def state(self) -> int:
        return FLYING if self.runtime.core else CONNECTED if self._channel else WAITING

    def sleep_ms(self) -> int:
        """How long the shell may wait for bytes before it calls `step` again."""
        pacer = self.runtime.pacer
        if pacer is None or self.runtime.core is None or self._backlogged():
            return _LONGEST_SLEEP_MS
        return pacer.sleep_ms(self.runtime.core.wake_ms(), _LONGEST_SLEEP_MS)

    def step(self, data: bytes) -> bytes:
        """Take the bytes that came, if any, do a bounded piece of work, and return the answer."""
        pacer = self.runtime.pacer
        started_us = self._ticks_us() if pacer else 0
        out = self._feed(data) if data else b""
        if self._channel is None:
            return out
        if pacer:
            pacer.now_ms()
            report = None if self._backlogged() else self.runtime.run()
            if report:
                self._channel.send_pieces(report)
        wire = self._channel.transmit()
        if pacer:
            self.count_busy(started_us)
        return out + wire if out else wire

    def count_busy(self, since_us: int) -> None:
        """Add the time from then to now to the measured load. A shell does so for its own work."""
        if self.runtime.pacer:
            self.runtime.pacer.busy_us += (self._ticks_us() - since_us) & TICKS_MASK

    def _backlogged(self) -> bool:
        return self._channel is not None and len(self._channel.queue) >= _MAX_BACKLOG

    def _feed(self, data: bytes) -> bytes:
        """Returns the greetings that it calls for."""
        payload = self._deframer.only_frame(data)
        if payload:
            greeting = self._receive(payload)
            return greeting and bytes(greeting)  # on a board, the next frame would overwrite it
        return self._feed_in_pieces(data)

    def _feed_in_pieces(self, data: bytes) -> bytes:
        payloads, discarded = self._deframer.feed(data)
        self.runtime.damaged += len(discarded)
        out = b""
        while payloads:
            out += self._receive(payloads.pop(0))
        return out

    def _receive(self, payload: bytes) -> bytes:
        if len(payload) < channel.HEADER_BYTES or payload[1] & channel.GREETING:
            self.runtime.rejected += 1  # never answer a greeting: the line may be echoing ours
            return b""
        if payload[0] != VERSION:
            return self.greeting()
        if payload[1] & channel.CONNECT:
            self._connect(payload[2])
            return self.greeting()
        if self._channel is None or payload[2] != self._channel.session:
            return self.greeting()  # we have rebooted, and this tells the host so
        packet = _packet_from(self._channel, payload)
        if packet is not None:
            if len(self._channel.queue) > 2 * _MAX_BACKLOG:
                self.runtime.rejected += 1  # a host that takes no replies gets no more
            else:
                self._channel.send_pieces(self.runtime.command(packet))
        return b""

    def _connect(self, session: int) -> None:
        """A new session starts from nothing, as after power-on."""
        if self._boot_id is None:
            # Most F4s have no random generator, but no host calls twice in the same microsecond.
            self._boot_id = self._ticks_us() & TICKS_MASK
        self.runtime = Runtime(self._ticks_us)
        self._channel = channel.Channel(session, USUAL_FRAME_BYTES, channel.MAX_COMMAND_BYTES)
        heap.forget_imports()
