"""The plain kernel's own source, compiled by numba. For CPython only."""

import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable

from . import algebra, constraint, plain, riccati
from . import layout as at
from .plain import backward, enter, forward, keep, roll_out, unfinished, update
from .solver import MAX_ITERATIONS, Solver

_MODULES = (at, algebra, constraint, riccati, plain)


def _compile() -> Callable[[Any, int, int], int]:
    for module in _MODULES:
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                register_jitable(error_model="numpy", forceinline=True, _nrt=False)(function)
    # numba's cache notices edits to this file alone, but its key includes the closure.
    sources = b"".join(Path(inspect.getfile(module)).read_bytes() for module in _MODULES)
    digest = int.from_bytes(hashlib.sha256(sources).digest()[:7])

    def solve(w: Any, horizon: int, limits: int) -> int:
        iterations = 0 * digest
        roll_out(w, horizon, limits)
        keep(w, horizon)
        if unfinished(w):
            enter(w, horizon, limits)
        while iterations < MAX_ITERATIONS and unfinished(w):
            backward(w, 0, horizon, limits)
            forward(w, horizon, limits)
            if update(w, horizon, limits):
                keep(w, horizon)
            iterations += 1
        return iterations

    return numba.njit(cache=True, error_model="numpy", _nrt=False)(solve)  # type: ignore[no-any-return]


_solve = _compile()


class CompiledSolver(Solver):
    """Solves in one slice, which takes well under a millisecond."""

    def __init__(self, tables: bytearray, max_horizon: int) -> None:
        super().__init__(tables, max_horizon, "numba", None)
        _solve(self._work, 0, 0)  # compile or load now, not in the first control period

    def _allocate(self, floats: int) -> Any:
        return np.zeros(floats)

    def _run_slice(self) -> bool:
        self.iterations = _solve(self._work, self._horizon, self._limits)
        return False

    def plan(self) -> bytes:
        return bytes(self._work[at.PLAN : at.PLAN + 3 * self._horizon].astype("<f4").tobytes())
