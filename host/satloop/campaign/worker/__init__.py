"""A process that flies trials, so that a run that crashes or hangs takes nothing else with it.

A pool of the standard library would not do: it cannot end one hung task, one dead worker breaks
all of it, and a Dask worker may not start one.
"""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
from multiprocessing.connection import Pipe
from typing import TYPE_CHECKING, Any, TypeAlias

from satloop.deadlines import LOOK_INTERVAL_S, Deadline
from satloop.errors import EquipmentError, SatloopError

if sys.platform == "win32":
    from multiprocessing.connection import PipeConnection as Connection

    from satloop.campaign.worker import windows as system
else:
    from multiprocessing.connection import Connection

    from satloop.campaign.worker import unix as system

if TYPE_CHECKING:
    from satloop.campaign.outcome import Verdict
    from satloop.campaign.trial import Trial

__all__ = ["Line", "Worker", "WorkerDied", "WorkerHung", "readable", "system"]

Line: TypeAlias = "Connection[Any, Any]"

_START_DEADLINE_S = 300.0  # a Pi may have to compile the solver first
_EXIT_DEADLINE_S = 3.0
# The runs are what is parallel, and their matrices are tiny.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WorkerDied(Exception):
    pass


class WorkerHung(Exception):
    pass


class Worker:
    def __init__(self) -> None:
        self._line, theirs = Pipe()
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 - open as long as the process
        self._ready = False
        with theirs:
            self._process = system.Process(
                [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
                theirs.fileno(),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=self._errors,
                env=os.environ | _ONE_THREAD,
            )

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def fly(self, trial: "Trial", timeout_s: float) -> "Verdict":
        """Raises WorkerHung if the run's time stands still for `timeout_s`."""
        if not self._ready:
            self._await_start()
        try:
            self._line.send((trial, timeout_s))
            while (answer := self._receive(timeout_s)) is None:
                pass
        except (EOFError, OSError):
            raise WorkerDied(self._last_words()) from None
        if isinstance(answer, SatloopError):
            raise answer
        verdict: Verdict = answer
        return verdict

    def interrupt(self) -> None:
        """From any thread. It dies with its children."""
        self._process.end()

    def close(self) -> None:
        self.interrupt()
        self._process.wait(_START_DEADLINE_S)
        self._line.close()
        self._errors.close()

    def _await_start(self) -> None:
        try:
            self._receive(_START_DEADLINE_S)
        except (EOFError, OSError, WorkerHung):
            words = self._last_words()
            if self._process.returncode is not None and self._process.returncode <= 0:
                raise WorkerDied(words) from None  # by a signal, and so from outside
            raise EquipmentError(
                f"a worker did not start ({words}); check the installation with `satloop doctor`"
            ) from None
        self._ready = True

    def _receive(self, timeout_s: float) -> Any:
        if not readable(self._line, timeout_s):
            raise WorkerHung
        return self._line.recv()

    def _last_words(self) -> str:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_DEADLINE_S)
        status = self._process.returncode
        if status is not None and status < 0:
            return f"signal {-status}, {signal.strsignal(-status)}"
        self._errors.seek(max(0, self._errors.seek(0, os.SEEK_END) - 300))
        said = self._errors.read().decode(errors="replace").strip().splitlines()[-1:]
        return ": ".join([f"exit status {status}", *said])


def readable(line: Line, timeout_s: float) -> bool:
    deadline = Deadline(timeout_s)
    while not line.poll(LOOK_INTERVAL_S):
        if deadline.passed():
            return False
    return True
