"""A Python process of ours, with a pipe to it, that never outlives the one that started it."""

import contextlib
import os
import subprocess
import sys
import tempfile
from multiprocessing.connection import Pipe
from typing import Any, TypeAlias

from satloop.deadlines import LOOK_INTERVAL_S, Deadline

if sys.platform == "win32":
    from multiprocessing.connection import PipeConnection as Connection

    from satloop.children import windows as system
else:
    from multiprocessing.connection import Connection

    from satloop.children import unix as system

__all__ = ["Child", "Line", "readable", "system"]

Line: TypeAlias = "Connection[Any, Any]"

_EXIT_DEADLINE_S = 3.0
_KILL_DEADLINE_S = 60.0


class Child:
    """Runs a module, which finds its end of the pipe with `system.join_parent`."""

    def __init__(self, module: str, **options: Any) -> None:
        self.line, theirs = Pipe()
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 - open as long as the process
        with theirs:
            self.process = system.Process(
                [sys.executable, "-P", "-m", module, str(theirs.fileno())],
                theirs.fileno(),
                stdin=subprocess.DEVNULL,
                stderr=self._errors,
                **options,
            )

    def await_exit(self) -> int | None:
        """Its status, unless it is still running after a moment."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(_EXIT_DEADLINE_S)
        return self.process.returncode

    def errors(self, most_bytes: int) -> str:
        """The end of its standard error."""
        self._errors.seek(max(0, self._errors.seek(0, os.SEEK_END) - most_bytes))
        return self._errors.read().decode(errors="replace")

    def close(self) -> None:
        self.process.end()
        self.process.wait(_KILL_DEADLINE_S)
        self.line.close()
        self._errors.close()


def readable(line: Line, timeout_s: float) -> bool:
    deadline = Deadline(timeout_s)
    while not line.poll(LOOK_INTERVAL_S):
        if deadline.passed():
            return False
    return True
