"""The workers of one campaign on one machine, and what each run asks of them."""

import shutil
import threading
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from pathlib import Path

from satloop import interrupts
from satloop.campaign import healing
from satloop.campaign.outcome import CRASH, HANG, Outcome, Verdict, Violation
from satloop.campaign.plan import Plan
from satloop.campaign.shrink import shrink
from satloop.campaign.trial import Trial
from satloop.campaign.worker import Worker, WorkerDied, WorkerHung
from satloop.formation.spec.scenario import FormationScenario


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
        """Fly that run and, if it fails, shrink it."""
        plan, started = self._plan, time.perf_counter()
        scenario = plan.run_scenario(index)
        verdict = self._fly(Trial(scenario, plan.rig, plan.modules, record))
        wall_s = round(time.perf_counter() - started, 3)
        own = plan.calm_scenario(index).expect if plan.chaos else None
        shrunk = None
        # Each try at a hang would cost the whole timeout.
        if plan.shrink and verdict.violations and verdict.violations[0].check != HANG:
            first = verdict.violations[0]
            shrunk = shrink(scenario, first, self._fly_in_lockstep, own, plan.formations)
        eased = healing.eased(scenario, own) if own else None
        return Outcome(index=index, wall_s=wall_s, shrunk=shrunk, eased=eased, **dict(verdict))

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

    def _fly_in_lockstep(self, scenario: FormationScenario, until_check: str) -> Verdict:
        rig = self._plan.rig.model_copy(update={"realtime": None})
        return self._fly(Trial(scenario, rig, self._plan.modules, until_check=until_check))

    def _fly(self, trial: Trial) -> Verdict:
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
