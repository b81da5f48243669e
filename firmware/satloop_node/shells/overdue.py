"""A Pi's guard against a user's law that does not return. Windows lacks the timer for it."""

import contextlib
import signal
import time
import traceback
from collections.abc import Callable, Iterator
from types import FrameType

from satloop_node.shells.importer import PACKAGE

_NOTICE_S = 4.0  # within the 5 s of silence that a host bears in real time


@contextlib.contextmanager
def watched(limit_s: float, say: Callable[[str], None]) -> Iterator[None]:
    """Says where the user's code is if it takes long, and raises in it after `limit_s`."""
    if not hasattr(signal, "setitimer"):
        yield
        return
    until = time.monotonic() + limit_s

    def look(_: int, frame: FrameType | None) -> None:
        names = (each.f_globals.get("__name__", "") for each, _ in traceback.walk_stack(frame))
        if not any(str(name).startswith(PACKAGE) for name in names):
            return
        if time.monotonic() > until:
            raise TimeoutError(f"it has not returned in {limit_s:g} s")
        with contextlib.suppress(OSError):  # the host may have left
            say("".join([*traceback.format_stack(frame), "Still running\n"]))

    signal.signal(signal.SIGALRM, look)
    signal.setitimer(signal.ITIMER_REAL, _NOTICE_S, _NOTICE_S)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
