"""The built-in law: the MPC on a ladder of input weights, each ten times the one below.

Every HCW mode is marginal, so a gain low enough brings in any state without saturating (Lin and
Saberi's low-gain design). The paper's law is a ladder of one rung.
"""

import sys

from satloop_node.formation.motion import limit_of
from satloop_node.heap import made_once
from satloop_protocol import ProtocolError
from satloop_protocol import messages as m

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from satloop_node.formation.law.task import Task
    from satloop_node.formation.motion import Vector
    from satloop_node.formation.settings import Settings
    from satloop_node.mpc import Solver

if sys.platform == "pyboard":
    from satloop_node.formation.law.strain_thumb import strain
else:
    from satloop_node.formation.law.coordinates import strain

_MAX_RUNGS = 32
# Of 1 / alpha², where alpha is the share of the LQR's gain that the thrust limit leaves.
_MOST_STRAIN = 4
_MOST_STRAIN_NEAR = 1111  # near its station a task keeps rung 0, which settles sooner
_TOLERANCE_USED = 0.7  # from this share on, a task leaves its lowest rung for a quicker one


class Ladder:
    @made_once
    def __init__(self, given: "dict[str, Any]", settings: "Settings", solver: "Solver") -> None:
        self.solver = solver
        self.rung = 0  # of the solve in hand
        self._settings = settings
        self._rungs: list[bytes] = given["rungs"]
        self._lowest: bytes = given.get("lowest_rungs", b"")  # by satellite
        self._floors: bytes = given.get("floors", b"")  # below which a nozzle could not follow
        self._weakness = 1.0
        self._guarded = given.get("guarded") is True
        self.off_gain = False  # of the solve in hand
        if len(self._rungs) > _MAX_RUNGS or not type(self._lowest) is type(self._floors) is bytes:
            raise ProtocolError("bad setting: rungs")
        for tables in self._rungs:
            solver.check(tables)

    def start(self, state: "Vector", horizon: int, task: "Task | None" = None) -> None:
        """With no task it is a rehearsal, on the lowest rung."""
        rung, weakness = 0, 1.0
        if task:
            weakness = self._settings.max_acceleration / limit_of(self._settings, task.satellite)
            self.off_gain = task.estimate.sampled_step < task.served_step - 1
            rung = self._choose(task, state, weakness)
        if rung != self.rung or weakness != self._weakness:
            self.rung, self._weakness = rung, weakness
            self.solver.load(self._rungs[rung], weakness)
        self.solver.start(state, horizon)

    def advance(self) -> bool:
        return self.solver.advance()

    def plan(self) -> bytes:
        return self.solver.plan()

    def flags(self) -> int:
        off_gain = m.OFF_GAIN if self._guarded and self.off_gain else 0
        return self.rung << m.RUNG_SHIFT | off_gain | self.solver.limits_violated

    def _choose(self, task: "Task", state: "Vector", weakness: float) -> int:
        """The lowest rung with alpha of at least a half; beyond them all, the top one."""
        top = len(self._rungs) - 1
        if not top:
            return 0
        distance_m = (state[0] * state[0] + state[1] * state[1] + state[2] * state[2]) ** 0.5
        lowest = self._lowest[task.satellite] if task.satellite < len(self._lowest) else 0
        if lowest and distance_m > _TOLERANCE_USED * self._settings.tolerance_m:
            lowest = min(lowest - 1, self._settings.quick_rung)
        if task.satellite < len(self._floors):
            lowest = max(lowest, self._floors[task.satellite])
        rung = min(top, max(lowest, task.rung))
        tables, squared = self._rungs, weakness * weakness
        near = not rung and distance_m * weakness < self._settings.near_m
        if near and squared * strain(tables[0], state) <= _MOST_STRAIN_NEAR:
            return 0
        while rung > lowest and squared * strain(tables[rung - 1], state) <= _MOST_STRAIN:
            rung -= 1
        while rung < top and squared * strain(tables[rung], state) > _MOST_STRAIN:
            rung += 1
        task.rung = rung
        return rung
