"""Simulated time, and what is due when."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import Any

# At one instant, the old period closes, faults strike, the new period's samples are taken,
# frames arrive, and then the nodes run.
CLOSE, FAULT, PERIOD, DELIVERY, NODE = range(5)


class Agenda:
    def __init__(self) -> None:
        self.now_us = 0
        self._heap: list[tuple[int, int, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = itertools.count()

    @property
    def now_s(self) -> float:
        return self.now_us / 1e6

    def add(self, time_us: int, rank: int, action: Callable[..., None], *arguments: Any) -> None:
        heapq.heappush(self._heap, (time_us, rank, next(self._order), action, arguments))

    def next_us(self) -> int:
        """The periods keep the agenda from running empty before the run ends."""
        return self._heap[0][0]

    def next_rank(self) -> int:
        return self._heap[0][1]

    def do_next(self, until_us: float = math.inf) -> bool:
        """False, with nothing done, if it is due only after that time."""
        if self._heap[0][0] > until_us:
            return False
        time_us, _, _, action, arguments = heapq.heappop(self._heap)
        if time_us > self.now_us:
            self.now_us = time_us
        action(*arguments)
        return True
