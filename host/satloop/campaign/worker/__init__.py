"""A process that flies trials, so that a run that crashes or hangs takes nothing else with it.

A pool of the standard library would not do: it cannot end one hung task, one dead worker breaks
all of it, and a Dask worker may not start one.
"""

import os
import signal
import subprocess
from typing import TYPE_CHECKING, Any

from satloop.children import Child, readable
from satloop.errors import EquipmentError, SatloopError

if TYPE_CHECKING:
    from satloop.campaign.outcome import Verdict
    from satloop.campaign.trial import Trial

_START_DEADLINE_S = 300.0  # a Pi may have to compile the solver first
# The runs are what is parallel, and their matrices are tiny.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WorkerDied(Exception):
    pass


class WorkerHung(Exception):
    pass


class Worker:
    def __init__(self) -> None:
        self._child = Child(__name__, stdout=subprocess.DEVNULL, env=os.environ | _ONE_THREAD)
        self._line, self._process = self._child.line, self._child.process
        self._ready = False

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
        self._child.close()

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
        status = self._child.await_exit()
        if status is not None and status < 0:
            return f"signal {-status}, {signal.strsignal(-status)}"
        said = self._child.errors(300).strip().splitlines()[-1:]
        return ": ".join([f"exit status {status}", *said])
