"""Ctrl-C, held back over work that must not be cut in half."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@contextlib.contextmanager
def diverted(handler: Callable[[int], None]) -> Iterator[None]:
    """Have SIGINT and SIGTERM call `handler` meanwhile. Only the main thread ever gets them."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = [signal.signal(each, lambda number, _: handler(number)) for each in _SIGNALS]
    try:
        yield
    finally:
        for number, previous in zip(_SIGNALS, before, strict=True):
            signal.signal(number, previous)


@contextlib.contextmanager
def deferred() -> Iterator[None]:
    """Let an interrupt take effect at the end of the block."""
    caught: list[int] = []
    try:
        with diverted(caught.append):
            yield
    finally:
        if caught:
            signal.raise_signal(caught[0])
