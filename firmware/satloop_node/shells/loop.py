"""The main loop on MicroPython, shared by the boards and the Unix port."""

import select
import time

from satloop_node.device import Device

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_CHUNK_BYTES = 256


def serve(
    reader: "Any", writer: "Any", ring_bytes: int, on_state: "Callable[[int], None] | None" = None
) -> None:
    """Run the node on binary streams until they end or Ctrl-C comes.

    `on_state` is called on every turn, at least ten times a second, with the device's state.
    """
    device = Device(time.ticks_us, ring_bytes)  # type: ignore[attr-defined, unused-ignore]
    poller: Any = select.poll()
    poller.register(reader, select.POLLIN)
    ready = poller.ipoll  # unlike poll, this allocates nothing
    readinto = reader.readinto
    # A read blocks until all its bytes have come, so only one byte at a time is safe.
    byte = bytearray(1)
    chunk = bytearray(_CHUNK_BYTES)
    view = memoryview(chunk)
    writer.write(device.greeting())
    while True:
        if on_state:
            on_state(device.state())
        count = 0
        wait_ms = device.sleep_ms()
        while count < _CHUNK_BYTES:
            for _ in ready(wait_ms):
                break
            else:
                break
            if not readinto(byte):
                return
            chunk[count] = byte[0]
            count += 1
            if byte[0] == 0x7E and count > 1:
                break  # a frame has ended
            wait_ms = 1  # the next byte of a frame is under a tenth of that away
        out = device.step(bytes(view[:count]))
        if out:
            writer.write(out)
