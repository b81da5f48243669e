"""A child process on Unix: how it starts, and how it is sure to end. windows.py is its twin."""

import contextlib
import os
import signal
import subprocess
import threading
import time
from collections.abc import Sequence
from multiprocessing.connection import Connection
from typing import Any

from satloop.deadlines import LOOK_INTERVAL_S

EXIT_DEADLINE_S = 3.0


class Process(subprocess.Popen[bytes]):
    def __init__(self, command: Sequence[str], line: int, **options: Any) -> None:
        """It inherits `line`. Ctrl-C is for the parent, which then ends its children."""
        super().__init__(command, pass_fds=[line], process_group=0, **options)

    def end(self) -> None:
        """It gets a moment to free its ports, and then dies with its children."""
        self.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.wait(EXIT_DEADLINE_S)
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self.pid, signal.SIGKILL)


def join_parent(line: int) -> "Connection[Any, Any]":
    """In the child. Should the parent be killed, even one that hangs must end."""
    threading.Thread(target=_leave_with, args=(os.getppid(),), daemon=True).start()
    return Connection(line)


def expect_progress(within_s: float | None) -> None:
    """For a hang in compiled code, which lets no thread run. It counts CPU time alone."""
    limit_s = 0 if within_s is None else 2 * (within_s + EXIT_DEADLINE_S)
    signal.setitimer(signal.ITIMER_PROF, limit_s)


def _leave_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(LOOK_INTERVAL_S)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(EXIT_DEADLINE_S)
    os._exit(1)
