"""The far end: it holds the nodes, and does with each what the host asks."""

import contextlib
import faulthandler
import io
import math
import os
import sys
import threading
import time
import traceback
from typing import Any

from satloop import children
from satloop.deadlines import LOOK_INTERVAL_S
from satloop.links.apart import SLACK_S
from satloop.links.lines import InProcessLine

_REUSE_S = 0.5  # an alarm this much late will do, as setting one costs more than most calls
_LOCKED_OUT_S = SLACK_S - 1.0

_sending = threading.Lock()  # a law may print from a thread of its own


def _send(host: children.Line, kind: str, value: Any) -> None:
    with _sending:
        host.send((kind, value))


class _Forwarded(io.RawIOBase):
    """Takes the place of a standard stream."""

    def __init__(self, host: children.Line, name: str) -> None:
        self._host = host
        self._name = name
        self._descriptor: int = getattr(sys, name).fileno() if getattr(sys, name) else 2

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._descriptor

    def write(self, data: Any) -> int:
        _send(self._host, self._name, bytes(data).decode(errors="replace"))
        return len(data)


class _Alarm:
    """Writes the stack to standard error once a call is overdue.

    A thread does that if it can get the interpreter's lock. faulthandler needs no lock, but can
    crash on a stack that is changing, so it is kept for compiled code that never lets the lock go.
    """

    def __init__(self) -> None:
        self.calling = False
        self._due_at = math.inf
        self._setting = threading.Lock()
        threading.Thread(target=self._watch, daemon=True).start()

    def set(self, deadline_s: float) -> None:
        due_at = time.monotonic() + deadline_s
        with self._setting:
            self.calling = True
            if not due_at <= self._due_at <= due_at + _REUSE_S:
                self._due_at = due_at + _REUSE_S
                faulthandler.dump_traceback_later(deadline_s + _LOCKED_OUT_S, file=2)
                children.system.expect_progress(deadline_s * (os.cpu_count() or 1))

    def _watch(self) -> None:
        while True:
            time.sleep(LOOK_INTERVAL_S)
            with self._setting:
                if time.monotonic() < self._due_at:
                    continue
                self._due_at = math.inf
                faulthandler.cancel_dump_traceback_later()
                if self.calling:
                    frame = sys._current_frames()[threading.main_thread().ident or 0]
                    stack = "".join([*traceback.format_stack(frame), "Still running\n"])
                    os.write(2, stack.encode(errors="replace"))


def _serve(host: children.Line) -> None:
    nodes: dict[int, InProcessLine] = {}
    alarm = _Alarm()
    while request := host.recv():  # a wait that ends with the host
        key, method, arguments, deadline_s = request
        alarm.set(deadline_s)
        if method == "open":
            rules, sys.path[:] = arguments
            nodes[key], arguments = InProcessLine(rules), ()
        node = nodes.pop(key) if method == "close" else nodes[key]
        try:
            answer = "returned", getattr(node, method)(*arguments)
        except OSError:
            answer = "died", node.last_words()
        alarm.calling = False
        _send(host, *answer)


def _main() -> None:
    host = children.system.join_parent(int(sys.argv[1]))
    faulthandler.enable(file=2)
    for name in ("stdout", "stderr"):
        stream: Any = _Forwarded(host, name)
        text = io.TextIOWrapper(stream, "utf-8", "replace", newline="", write_through=True)
        setattr(sys, name, text)
    with contextlib.suppress(EOFError, OSError):
        _serve(host)


if __name__ == "__main__":
    _main()
