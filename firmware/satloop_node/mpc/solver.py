"""Runs a kernel's sweeps in order, a slice at a time."""

import struct
from array import array

from . import layout as at

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

FORMAT = 1
MAX_HORIZON = 64
MAX_ITERATIONS = 60
LIMIT_TOLERANCE = 2e-3  # of a limit's square
SLICE_STEPS = 10  # of the backward sweep, in the plain kernel
TUNE = [1e3, 7e-4, 0.3, 0.1, 0.1, 0.9, 0.9, 0.1, 0.7]


class Solver:
    """Call `start`, then `advance` until it returns True, then `plan`."""

    def __init__(self, tables: bytearray, max_horizon: int, kernel: str, sweeps: "Any") -> None:
        if not 1 <= max_horizon <= MAX_HORIZON:
            raise ValueError("max_horizon must be from 1 to %d" % MAX_HORIZON)
        self._limits, rest = divmod(len(tables) - 4 * at.LIMITS, 4 * at.MATRIX)
        if rest or not 0 <= self._limits <= 2:
            raise ValueError("MPC tables cannot be %d bytes long" % len(tables))
        self._work = work = self._allocate(at.STEPS + at.RECORD * max_horizon)
        for i in range(len(tables) // 4):
            work[i] = struct.unpack_from("<f", tables, 4 * i)[0]
        for i, value in enumerate(TUNE):
            work[at.TUNE + i] = value
        if work[0] != FORMAT:
            raise ValueError(
                "MPC tables have format %g; this firmware reads %d" % (work[0], FORMAT)
            )
        for i in range(len(tables) // 4):
            if not (0 if i < at.TO_Z else -1e30) < work[i] < 1e30:
                raise ValueError("entry %d of the MPC tables is absurd" % i)
        self.kernel = kernel
        self.iterations = 0
        self._sweeps = sweeps
        self._slice_steps = SLICE_STEPS if kernel == "plain" else MAX_HORIZON
        self._max_horizon = max_horizon
        self._horizon = 0
        self._step = -1  # where the backward sweep stands; -1 before the backup plan is made
        self._finished = True

    def _allocate(self, floats: int) -> "Any":
        if 1.0 + 1e-12 > 1.0:  # a list is faster, but on a board each item is a heap object
            return [0.0] * floats
        return array("f", range(floats))

    def start(self, state: "Sequence[float]", horizon: int) -> None:
        """Begin a solve from an error state (x, y, z, vx, vy, vz; SI), dropping any other."""
        if not 1 <= horizon <= self._max_horizon:
            raise ValueError("the horizon must be from 1 to %d" % self._max_horizon)
        w, i = self._work, at.STATE
        w[i + 1], w[i], w[i + 4], w[i + 2], w[i + 3], w[i + 5] = state
        self._horizon = horizon
        self._step = -1
        self._finished = False
        self.iterations = 0

    def advance(self) -> bool:
        """Do one bounded slice of the work. Returns True when the plan is ready."""
        if not self._finished:
            try:
                self._finished = not self._run_slice()
            except ArithmeticError:  # where an FPU gives NaN, which also ends the search
                self._finished = True
        return self._finished

    def _run_slice(self) -> bool:
        sweeps, w, horizon, limits = self._sweeps, self._work, self._horizon, self._limits
        end = self._step
        if end < 0:
            sweeps.roll_out(w, horizon, limits)
            sweeps.keep(w, horizon)
            if not sweeps.unfinished(w):
                return False
            sweeps.enter(w, horizon, limits)
        elif end:
            self._step = max(end - self._slice_steps, 0)
            sweeps.backward(w, self._step, end, limits)
            return True
        else:
            sweeps.forward(w, horizon, limits)
            if sweeps.update(w, horizon, limits):
                sweeps.keep(w, horizon)
            self.iterations += 1
            if self.iterations == MAX_ITERATIONS or not sweeps.unfinished(w):
                return False
        self._step = horizon
        return True

    @property
    def limits_violated(self) -> bool:
        """Whether the plan exceeds a state limit, as it does only if all plans do."""
        return not self._work[at.LIMIT_EXCESS] <= LIMIT_TOLERANCE

    def plan(self) -> bytes:
        """The inputs in m/s², as horizon x 3 little-endian float32."""
        count = 3 * self._horizon
        if isinstance(self._work, list):
            return struct.pack("<%df" % count, *self._work[at.PLAN : at.PLAN + count])
        return bytes(memoryview(self._work)[at.PLAN : at.PLAN + count])
