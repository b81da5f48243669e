"""One session with a host: packets in, packets out. It provisions the node, then drives it."""

import gc
from builtins import len, list, type

from satloop_node import heap
from satloop_protocol import ProtocolError
from satloop_protocol import messages as m
from satloop_protocol.codec import encode, loads

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from satloop_node.pacing import Pacer
    from satloop_node.provisioning import Core, Provisioning
    from satloop_protocol.messages import Message


class Runtime:
    def __init__(self, ticks_us: "Callable[[], int]") -> None:
        self.core: Core | None = None
        self.pacer: Pacer | None = None  # in real time only
        self.damaged = 0  # runs of bytes on the line that were no frame
        self.rejected = 0  # frames and messages that were whole but made no sense
        self._ticks_us = ticks_us
        self._provisioning: Provisioning | None = None

    def command(self, packet: bytes) -> list[bytes]:
        """Carry out a command from the host. Each, a senseless one too, gets a reply in pieces."""
        try:
            time_ms, rate_ppm, inputs = self._parse(packet)
        except ProtocolError:
            self.rejected += 1
            return self._reply(0, None, [])
        if rate_ppm is not None:
            if self.pacer is None:
                from satloop_node.pacing import Pacer

                self.pacer = Pacer(self._ticks_us)
            now_ms = self.pacer.synchronise(time_ms, rate_ppm)
        else:
            now_ms = time_ms
        outputs: list[Message] = []
        core = self.core  # one that this command configures starts with the next
        for_core = []
        for message in inputs:
            try:
                m.check(message, m.INPUTS)
                if message[0] in (m.QUERY, m.TABLES, m.PART, m.CONFIGURE, m.SOLVE):
                    self._serve(message, time_ms, outputs)
                else:
                    for_core.append(message)
            except ProtocolError:
                self.rejected += 1
        if core:
            outputs += core.step(now_ms, for_core)
        else:
            self.rejected += len(for_core)
        return self._reply(now_ms, None, outputs)

    def run(self) -> list[bytes] | None:
        """In real time, do a slice of what is due. Returns a report for the host, if any."""
        if not (self.pacer and self.core and self.pacer.rate_ppm):
            return None
        own_inputs = self.pacer.work()
        now_ms = self.pacer.now_ms()
        wake_ms = self.core.wake_ms()
        if not own_inputs and (wake_ms is None or now_ms < wake_ms):
            return None
        return self._reply(now_ms, own_inputs, self.core.step(now_ms, own_inputs))

    def _reply(
        self, now_ms: int, own_inputs: "list[Message] | None", outputs: "list[Message]"
    ) -> list[bytes]:
        wake_ms = self.core.wake_ms() if self.core else None
        return encode([now_ms, None if wake_ms is None else max(0, wake_ms), own_inputs, outputs])

    @staticmethod
    def _parse(packet: bytes) -> "list[Any]":
        command: list[Any] = loads(packet)
        shaped = type(command) is list and len(command) == 3 and type(command[2]) is list
        if not (shaped and m.fits(command, "uU")):
            raise ProtocolError
        return command

    def _serve(self, message: "Message", time_ms: int, outputs: "list[Message]") -> None:
        """Handle a message that is not for the core."""
        kind = message[0]
        if kind == m.QUERY:
            rejected = self.rejected + (self.core.rejected if self.core else 0)
            free = getattr(gc, "mem_free", None)
            if free:
                gc.collect()
            outputs.append([m.COUNTERS, self.damaged, rejected, free() if free else None])
        else:
            if self.core:
                raise ProtocolError  # it is provisioned already
            try:
                self._provision(message, time_ms, outputs)
            except (ValueError, ImportError, MemoryError) as error:
                self.rejected += 1
                if kind != m.SOLVE:
                    outputs.append([m.REFUSED, _refusal(error)])
            heap.forget_imports(self.core is not None)

    def _provision(self, message: "Message", time_ms: int, outputs: "list[Message]") -> None:
        if self._provisioning is None:
            from satloop_node.provisioning import Provisioning

            self._provisioning = Provisioning(self._ticks_us)
        if message[0] == m.TABLES:
            self._provisioning.load_tables(message[1], message[2])
        elif message[0] == m.PART:
            self._provisioning.add_part(message[1], message[2])
        elif message[0] == m.SOLVE:
            outputs.append(self._provisioning.solve(message))
        else:
            self.core = self._provisioning.configure(message[1], time_ms, self.pacer)
            self._provisioning = None


def _refusal(error: Exception) -> str:
    if isinstance(error, (ProtocolError, MemoryError)):
        return "%s: %s" % (type(error).__name__, error)
    from satloop_node.blame import traceback_of

    return traceback_of(error)
