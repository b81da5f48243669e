"""The main loop on MicroPython, shared by the boards and the Unix port."""

import select
import time

from satloop_node import heap
from satloop_node.device import Device
from satloop_protocol import THUMB_FITS
from satloop_protocol.framing import READ_BYTES, scratch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


def serve(
    reader: "Any", writer: "Any", ring_bytes: int, on_state: "Callable[[int], None] | None" = None
) -> None:
    """Run the node on binary streams until they end or Ctrl-C comes.

    `on_state` is called on every turn, at least ten times a second, with the device's state.
    """
    ticks_us = time.ticks_us  # type: ignore[attr-defined, unused-ignore]
    device = Device(ticks_us, ring_bytes)
    poller: Any = select.poll()
    poller.register(reader, select.POLLIN)
    writer.write(device.greeting())
    while True:
        if on_state:
            on_state(device.state())
        data = b""
        timed = device.runtime.pacer  # only real time measures the load
        if any(poller.ipoll(device.sleep_ms())):  # unlike poll, this allocates nothing
            started_us = ticks_us() if timed else 0
            data = _read_burst(reader, poller)
            if not data:
                return
            if timed:
                device.count_busy(started_us)
        data = device.step(data)
        if data:
            started_us = ticks_us() if timed else 0
            writer.write(data)
            heap.pace_collector()
            if timed:
                device.count_busy(started_us)


def _read_burst(reader: "Any", poller: "Any") -> bytes:
    """Up to a frame's end or a pause. Empty if the stream has ended. It is no copy."""
    count = 0
    while True:
        before, count = count, _read_waiting(reader, poller, count)
        if not before < count < READ_BYTES or (count > 1 and scratch[count - 1] == 0x7E):
            break
        if not any(poller.ipoll(1)):  # the next byte of a frame is under a tenth of that away
            break
    return scratch[:count]  # type: ignore[return-value]


if THUMB_FITS:
    from satloop_node.shells.loop_thumb import read_waiting

    def _read_waiting(reader: "Any", poller: "Any", count: int) -> int:
        room: int = read_waiting(reader, scratch, count, READ_BYTES - count)
        return READ_BYTES - room

else:

    def _read_waiting(reader: "Any", poller: "Any", count: int) -> int:
        """Fill `scratch` from `count` on. A read blocks until it is full, so each takes a byte."""
        while count < READ_BYTES and any(poller.ipoll(0)):
            if not reader.readinto(scratch[count : count + 1]):
                break
            count += 1
        return count
