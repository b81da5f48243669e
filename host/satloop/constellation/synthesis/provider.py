"""The windows of a run, computed ahead of it. They depend on no state, only on the time."""

import threading
import uuid
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import Any, Self

from satloop import cluster
from satloop.constellation.spec.scenario import Anchor, ConstellationScenario
from satloop.constellation.synthesis.cache import WindowCache
from satloop.constellation.synthesis.methods import solve
from satloop.constellation.synthesis.problem import Problem
from satloop.constellation.synthesis.window import Window
from satloop.errors import InputError

_MEMORY_BYTES = 2**30
"""For windows that wait or are in work. It holds back a machine with many cores."""
_BLOCK_BYTES = 76
_WORK_BYTES_PER_PAIR = 1400

_Key = tuple[float, frozenset[int]]


class WindowProvider:
    """Hands out windows in the order of a run, while the next ones are computed or read.

    Use it in a `with` block. The work goes to `jobs` threads (default: one for each core), or to
    the Dask scheduler at the address `scheduler`. Windows that are started ahead take their
    absent satellites from `absent_at(start_s)`, or else from the last request; a wrong guess
    costs only time.
    """

    def __init__(
        self,
        scenario: ConstellationScenario,
        anchor: Anchor | None = None,
        *,
        message_loss: float = 0.0,
        scheduler: str | None = None,
        jobs: int | None = None,
        absent_at: Callable[[float], Iterable[int]] | None = None,
    ) -> None:
        if jobs is not None and jobs < 1:
            raise InputError(f"{jobs} jobs can compute nothing; give 1 or more")
        self.computed = 0
        """How many of the windows handed out were computed."""
        self.cached = 0
        """And how many came from the cache."""
        self._scenario, self._anchor, self._message_loss = scenario, anchor, message_loss
        self._absent_at = absent_at
        self._cache = WindowCache()
        self._ahead: dict[_Key, tuple[Future[tuple[Window, bool]], threading.Event]] = {}
        self._resources = ExitStack()
        self._client: Any = None

        control, satellites = scenario.control, scenario.constellation.satellites
        width = satellites if control.synthesis == "lqr" else control.max_neighbours + 1
        each_bytes = control.gains_used * satellites * width * _BLOCK_BYTES
        if scheduler is None:
            each_bytes += satellites * (control.max_neighbours + 1) ** 2 * _WORK_BYTES_PER_PAIR
            wanted = jobs or cluster.cores()
        else:
            each_bytes *= 2  # a result is copied as it comes off the wire
            with ExitStack() as opening:
                self._client = opening.enter_context(cluster.connect(scheduler))
                wanted = cluster.worker_threads(self._client)
                self._resources = opening.pop_all()
        self._jobs = max(1, min(wanted, _MEMORY_BYTES // each_bytes))
        self._threads_each = max(1, wanted // self._jobs)
        self._pool = ThreadPoolExecutor(self._jobs, thread_name_prefix="gains")

    def get(self, start_s: float, absent: Iterable[int] = ()) -> Window:
        """The window that starts at `start_s`, without the satellites that are `absent`."""
        control, gone = self._scenario.control, frozenset(map(int, absent))
        span_s = control.gains_used * control.period_s
        keys = [_key(start_s, gone)]
        for count in range(1, self._jobs + 2):
            if (later_s := start_s + count * span_s) < self._scenario.duration_s:
                keys.append(_key(later_s, self._absent_at(later_s) if self._absent_at else gone))
        self._abandon(self._ahead.keys() - set(keys))
        for key in keys:
            if key not in self._ahead:
                problem, stop = self._problem(*key), threading.Event()
                self._ahead[key] = self._pool.submit(self._obtain, problem, stop), stop
        window, cached = self._ahead[keys[0]][0].result()
        del self._ahead[keys[0]]
        self.cached += cached
        self.computed += not cached
        return window

    def close(self) -> None:
        """Stop the work in hand. To close twice is harmless."""
        self._abandon(list(self._ahead))
        self._resources.close()
        self._pool.shutdown()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _abandon(self, keys: Iterable[_Key]) -> None:
        for key in keys:
            future, stop = self._ahead.pop(key)
            future.cancel()
            stop.set()

    def _problem(self, start_s: float, absent: frozenset[int]) -> Problem:
        loss = self._message_loss
        return Problem(
            self._scenario, start_s, anchor=self._anchor, absent=absent, message_loss=loss
        )

    def _obtain(self, problem: Problem, stop: threading.Event) -> tuple[Window, bool]:
        if window := self._cache.load(problem):
            return window, True
        if self._client is None:
            problem.stop = stop
            window = solve(problem, self._threads_each)
        else:
            task, key = partial(solve, problem), f"gains-{uuid.uuid4().hex}"
            window = cluster.result(self._client, cluster.submit(self._client, task, key))
        self._cache.store(problem, window)
        return window, False


def _key(start_s: float, absent: Iterable[int]) -> _Key:
    """Times are taken to the microsecond, so that sums which differ by rounding are one window."""
    return round(float(start_s), 6), frozenset(map(int, absent))
