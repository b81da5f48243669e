"""The built-in law where there are state limits, which outrank the backup's rate of descent."""

import struct

from satloop_node.formation.law.coordinates import to_z
from satloop_node.formation.law.ladder import Ladder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from satloop_node.formation.law.task import Task
    from satloop_node.formation.motion import Vector
    from satloop_node.formation.settings import Settings
    from satloop_node.mpc import Solver


class LimitedLadder(Ladder):
    """A plan that exceeds a limit is solved again, relaxed. If even that one ends beyond the
    limit, thrust cannot keep it, and the first plan flies: fighting a limit so is unstable."""

    def __init__(self, given: "dict[str, Any]", settings: "Settings", solver: "Solver") -> None:
        super().__init__(given, settings, solver)
        self._error: Vector = ()
        self._state: Vector = ()  # that is aimed from
        self._horizon = 0
        self._first: bytes | None = None

    def start(self, state: "Vector", horizon: int, task: "Task | None" = None) -> None:
        self._error, most_m = state, self._settings.max_along_m
        if most_m and abs(state[1]) > most_m:
            # The way in would be a swing too fast for thrust to check, and too long for a horizon
            # to show. Every point on the track is at rest, so aim for a nearer one.
            state = (state[0], most_m if state[1] > 0 else -most_m) + tuple(state[2:])
        self._state, self._horizon, self._first = state, horizon, None
        super().start(state, horizon, task)

    def advance(self) -> bool:
        solver = self.solver
        if not solver.advance():
            return False
        if self._first is None and solver.limits_violated:
            self._first = solver.plan()
            solver.start(self._state, self._horizon, True)
            return False
        return True

    def plan(self) -> bytes:
        if self._first is None or self.solver.ends_within_limits:
            return self.solver.plan()
        return self._first

    def flags(self) -> int:
        """The guard may judge each plan that the limits have left within 60° of K·x."""
        a, b, c, d, e, f = to_z(self._rungs[self.rung], self._error)
        k = struct.unpack_from("<10f", self._rungs[self.rung], 280)  # BACKUP_GAIN of mpc/layout.py
        x, y = k[0] * a + k[1] * b + k[2] * c + k[3] * d, k[4] * a + k[5] * b + k[6] * c + k[7] * d
        z = k[8] * e + k[9] * f
        a, b, c = struct.unpack_from("<3f", self.plan())
        if (
            2 * (a * x + b * y + c * z)
            <= ((x * x + y * y + z * z) * (a * a + b * b + c * c)) ** 0.5
        ):
            self.off_gain = True
        return super().flags()
