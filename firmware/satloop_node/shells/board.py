"""The shell for an STM32: the REPL's serial line, the LED and the watchdog."""

import sys
import time

import machine
import pyb

from satloop_node import heap
from satloop_node.device import CONNECTED, FLYING, WAITING
from satloop_node.shells.loop import serve
from satloop_node.shells.loop_thumb import call_with_stack
from satloop_protocol import THUMB_FITS

# The LED's pattern for each state: one bit for each eighth of a second, lowest first.
_PATTERNS = {WAITING: 0b00000001, CONNECTED: 0b01010101, FLYING: 0b11111110}
_LONGEST_MS = 32000  # that the chip's watchdog can wait


class _Panel:
    """Shows the node's state, and feeds the watchdog for as long as the loop turns."""

    def __init__(self, watchdog_ms: int) -> None:
        # Where there are several, the port keeps LED 1 to show flash writes.
        try:
            self.led = pyb.LED(2)
        except ValueError:
            self.led = pyb.LED(1)
        self.watchdog: "machine.WDT | None" = None
        self._watchdog_ms = watchdog_ms
        self._flying = False

    def show(self, state: int) -> None:
        eighth = time.ticks_ms() >> 7 & 7  # type: ignore[operator]
        if _PATTERNS[state] >> eighth & 1:
            self.led.on()
        else:
            self.led.off()
        if self._watchdog_ms and self._flying != (state == FLYING):
            # It cannot be stopped, but between runs it must allow for loading the next one's code.
            self._flying = state == FLYING
            self.watchdog = machine.WDT(timeout=self._watchdog_ms if self._flying else _LONGEST_MS)
        if self.watchdog:
            self.watchdog.feed()


def run(ring_bytes: int, watchdog_ms: int = 0) -> None:
    """Serve the host until Ctrl-C. A watchdog is armed by the first run, never at boot."""
    if THUMB_FITS:
        call_with_stack(lambda shelf: _run(ring_bytes, watchdog_ms, shelf), heap.SHELF_BYTES)
    else:
        _run(ring_bytes, watchdog_ms, 0)


def _run(ring_bytes: int, watchdog_ms: int, shelf: int) -> None:
    heap.manage(shelf)
    panel = _Panel(watchdog_ms)
    try:
        while True:
            try:
                serve(sys.stdin.buffer, sys.stdout.buffer, ring_bytes, panel.show)
            except Exception as error:
                # The new node's greeting tells the host at once, with this as its last words.
                sys.print_exception(error)  # type: ignore[attr-defined, unused-ignore]
            heap.forget_imports()  # or the new node would lie scattered among the old one's remains
            time.sleep_ms(100)
    except KeyboardInterrupt as error:
        # It shows a host where a law is stuck.
        sys.print_exception(error)  # type: ignore[attr-defined, unused-ignore]
        if panel.watchdog:
            # Only a reset stops it, and one now is better than one in the middle of an upload.
            machine.reset()
    finally:
        panel.led.off()
