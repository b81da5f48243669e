"""What a node does before it flies: it takes its tables and its settings, and solves on request."""

from satloop_node import heap
from satloop_protocol import ProtocolError
from satloop_protocol import messages as m
from satloop_protocol.codec import floats, wrap

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol

    from satloop_node.formation.settings import Settings
    from satloop_node.mpc import Solver
    from satloop_node.pacing import Pacer
    from satloop_protocol.messages import Message

    class Core(Protocol):
        rejected: int

        def step(self, now_ms: int, inputs: list[Message]) -> list[Message]: ...
        def wake_ms(self) -> int | None: ...


_MAX_PARTS = 255
_PART_KEYS = "rungs gears gains law burns dodge nozzle thrift"


def _read_settings(given: "dict[str, Any]") -> "Settings":
    from satloop_node.formation.settings import Settings

    return Settings(given)


class Provisioning:
    """The runtime drops it once there is a core, and a board then drops this module's code."""

    def __init__(self, ticks_us: "Callable[[], int]") -> None:
        self._ticks_us = ticks_us
        self._solver: Solver | None = None
        self._max_horizon = 0
        self._parts: dict[str, list[bytes]] = {key: [] for key in _PART_KEYS.split()}

    def load_tables(self, max_horizon: int, tables: bytes) -> None:
        from satloop_node.mpc import create_solver

        self._solver = None  # a board has no room for two
        self._solver = create_solver(tables, max_horizon)
        self._max_horizon = max_horizon
        self._parts["rungs"] = [tables]

    def add_part(self, key: str, block: bytes) -> None:
        if key not in self._parts or len(self._parts[key]) >= _MAX_PARTS:
            raise ValueError("no room for that part")
        self._parts[key].append(block)

    def configure(self, given: "dict[str, Any]", time_ms: int, pacer: "Pacer | None") -> "Core":
        if given.get("role") == "station":
            from satloop_node.keeper import StationKeeper

            return StationKeeper(given)
        settings = _read_settings(given)
        heap.forget_imports()
        from satloop_node.formation.node import Node

        solver = self._solver if settings.max_horizon == self._max_horizon else None
        given.update(self._parts)
        node = Node(settings, given, solver, time_ms)
        if pacer and node.controller:
            from satloop_node.formation.control.rehearsal import hard_solve_us

            solve_us = hard_solve_us(self._ticks_us, node.controller.solver, settings)
            pacer.watch(node.controller, settings, solve_us)
        return node

    def solve(self, request: "Message") -> "Message":
        from satloop_node.formation.control.rehearsal import timed_plan

        solver = self._solver
        if solver is None or not 0 < request[2] <= self._max_horizon:
            raise ProtocolError("cannot solve that")
        plan, spent_us = timed_plan(self._ticks_us, solver, floats(request[1]), request[2])
        flags = int(solver.limits_violated)
        return [m.SOLUTION, wrap(plan), solver.iterations, flags, spent_us, solver.kernel]
