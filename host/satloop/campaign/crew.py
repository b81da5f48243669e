"""The workers of one campaign on one machine, and what each run asks of them."""

import shutil
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from pathlib import Path

from satloop import interrupts
from satloop.campaign.attempt import attempt
from satloop.campaign.outcome import CRASH, HANG, Outcome, Verdict, Violation
from satloop.campaign.plan import Plan
from satloop.campaign.trial import Trial
from satloop.campaign.worker import Worker, WorkerDied, WorkerHung


class Crew:
    """Any number of threads may call `attempt`. Each is served by a worker of its own."""

    def __init__(self, plan: Plan, timeout_s: float) -> None:
        self._plan = plan
        self._timeout_s = timeout_s
        self._lock = threading.Lock()
        self._idle: list[Worker] = []
        self._busy: set[Worker] = set()
        self._closed = False

    def attempt(self, index: int, record: Path | None = None) -> Outcome:
        return attempt(self._plan, index, record, self.fly)

    def close(self) -> None:
        """End every worker. An attempt under way raises CancelledError."""
        with self._lock:
            self._closed = True
            idle, busy, self._idle = self._idle, list(self._busy), []
        with interrupts.deferred():
            for worker in busy:
                worker.interrupt()
            for worker in idle:
                worker.close()

    def fly(self, trial: Trial) -> Verdict:
        # A worker may be killed from outside. Only a second death is put down to the run.
        for _ in range(2):
            if trial.record:
                shutil.rmtree(trial.record, ignore_errors=True)
            try:
                with self._worker() as worker:
                    return worker.fly(trial, self._timeout_s)
            except WorkerDied as death:
                violation = Violation(check=CRASH, message=f"the run ended its worker ({death})")
            except WorkerHung:
                message = f"the run made no progress for {self._timeout_s:g} s"
                violation = Violation(check=HANG, message=message)
                break
        return Verdict(violations=[violation])

    @contextmanager
    def _worker(self) -> Iterator[Worker]:
        with self._lock:
            if self._closed:
                raise CancelledError
            while self._idle and not self._idle[-1].running:
                self._idle.pop().close()
            worker = self._idle.pop() if self._idle else Worker()
            self._busy.add(worker)
        sound = False
        try:
            yield worker
            sound = True
        finally:
            with self._lock:
                self._busy.remove(worker)
                kept = sound and not self._closed
                self._idle += [worker] * kept
            if not kept:
                worker.close()
