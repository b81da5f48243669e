"""Share the runs out, among local workers or over a Dask cluster. Outcomes come in any order."""

import contextlib
import itertools
import time
import uuid
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path
from threading import Thread
from typing import Any

from satloop import cluster
from satloop.campaign.crew import Crew
from satloop.campaign.outcome import Outcome
from satloop.campaign.plan import Plan
from satloop.deadlines import LOOK_INTERVAL_S

_POLL_S = 0.02
_RECOUNT_S = 1.0

_crews: dict[str, Crew] = {}  # on a Dask worker, by campaign


def locally(
    plan: Plan,
    indices: Iterator[int],
    jobs: int,
    timeout_s: float,
    record_of: Callable[[int], Path | None],
) -> Generator[Outcome]:
    crew = Crew(plan, timeout_s)
    pending: set[Future[Outcome]] = set()
    with ThreadPoolExecutor(jobs) as threads, contextlib.closing(crew):
        while True:
            for index in itertools.islice(indices, jobs - len(pending)):
                pending.add(threads.submit(crew.attempt, index, record_of(index)))
            if not pending:
                return
            # On Windows, Ctrl-C does not interrupt a wait.
            done, pending = wait(pending, LOOK_INTERVAL_S, FIRST_COMPLETED)
            for future in sorted(done, key=lambda each: each.exception() is not None):
                yield future.result()


def on_cluster(
    plan: Plan, indices: Iterator[int], client: Any, timeout_s: float
) -> Generator[Outcome]:
    """Dask itself gives a dead worker's runs to the others."""
    campaign, text = uuid.uuid4().hex, plan.model_dump_json()
    pending: list[Any] = []
    counted_at = threads = 0.0
    try:
        while True:
            if time.monotonic() > counted_at + _RECOUNT_S:
                threads, counted_at = cluster.worker_threads(client), time.monotonic()
            for index in itertools.islice(indices, max(0, 2 * int(threads) - len(pending))):
                task = partial(_attempt, campaign, text, timeout_s, index)
                pending.append(cluster.submit(client, task, f"satloop-{campaign}-{index}"))
            if not pending:
                return
            time.sleep(_POLL_S)
            for future in [each for each in pending if each.done()]:
                pending.remove(future)
                outcome = Outcome.model_validate_json(cluster.result(client, future))
                future.release()  # or Dask would fly it again, should its worker die
                yield outcome
    finally:
        # In a thread, as these calls have no deadline of their own.
        farewell = Thread(target=_withdraw, args=(client, campaign, pending), daemon=True)
        farewell.start()
        farewell.join(cluster.DEADLINE_S)


def _withdraw(client: Any, campaign: str, pending: list[Any]) -> None:
    """If the cluster cannot be told, our processes on it leave by themselves once they are idle."""
    with contextlib.suppress(OSError, CancelledError, RuntimeError, AttributeError):
        if client.status == "running":
            client.cancel(pending)
            client.run(_dismiss, campaign, on_error="ignore")


def _attempt(campaign: str, plan: str, timeout_s: float, index: int) -> str:
    crew = _crews.setdefault(campaign, Crew(Plan.model_validate_json(plan), timeout_s))
    return crew.attempt(index).model_dump_json()


def _dismiss(campaign: str) -> None:
    """The closed crew stays, to turn away a task that was already on its way."""
    if crew := _crews.get(campaign):
        crew.close()
