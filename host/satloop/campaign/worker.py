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
import threading
import time
from multiprocessing.connection import Connection, Pipe
from typing import TYPE_CHECKING, Any

from satloop import interrupts
from satloop.deadlines import LOOK_INTERVAL_S, Deadline
from satloop.errors import EquipmentError, SatloopError

if TYPE_CHECKING:
    from satloop.campaign.outcome import Verdict
    from satloop.campaign.trial import Trial

_START_DEADLINE_S = 300.0  # a Pi may have to compile the solver first
_EXIT_DEADLINE_S = 3.0
_IDLE_DEADLINE_S = 30.0  # after which a worker on a cluster takes its campaign for dead
_HEARTBEAT_S = 0.2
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
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=self._errors,
                env=os.environ | _ONE_THREAD,
                process_group=0,  # Ctrl-C is for the campaign, which then ends its workers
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
        """From any thread. It gets a moment to free its ports, and then dies with its children."""
        self._process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_DEADLINE_S)
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)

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
        if not _readable(self._line, timeout_s):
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


def _readable(line: "Connection[Any, Any]", timeout_s: float) -> bool:
    deadline = Deadline(timeout_s)
    while not line.poll(LOOK_INTERVAL_S):
        if deadline.passed():
            return False
    return True


def _leave_with(parent: int) -> None:
    """Should the campaign be killed, even a run that hangs must end."""
    while os.getppid() == parent:
        time.sleep(LOOK_INTERVAL_S)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_EXIT_DEADLINE_S)
    os._exit(1)


def _serve(line: "Connection[Any, Any]") -> None:
    import gc

    from satloop.campaign.trial import Trial
    from satloop.formation.spec.loading import load_formation
    from satloop.rigs.rig import Rig

    # The solver loads or compiles on first use, which must not count against a run's deadline.
    Trial(load_formation("nominal", {"duration_s": 12}), Rig()).fly(lambda: None)
    gc.freeze()  # the libraries' objects are most of the heap, and never garbage
    line.send(None)
    told_at = timeout_s = 0.0

    def alive() -> None:
        nonlocal told_at
        if time.monotonic() > told_at + _HEARTBEAT_S:
            told_at = time.monotonic()
            # For a hang in compiled code, which lets no thread run. It counts CPU time alone.
            signal.setitimer(signal.ITIMER_PROF, 2 * (timeout_s + _EXIT_DEADLINE_S))
            try:
                line.send(None)
            except OSError:
                raise KeyboardInterrupt from None

    while _readable(line, _IDLE_DEADLINE_S):
        trial, timeout_s = line.recv()
        told_at = 0.0
        alive()
        try:
            line.send(trial.fly(alive))
        except SatloopError as error:
            line.send(error)
        signal.setitimer(signal.ITIMER_PROF, 0)


if __name__ == "__main__":
    threading.Thread(target=_leave_with, args=(os.getppid(),), daemon=True).start()
    with contextlib.suppress(KeyboardInterrupt, EOFError, ConnectionError), interrupts.as_ctrl_c():
        _serve(Connection(int(sys.argv[1])))
    os._exit(0)  # unloading numba would take longer than a run
