"""Stands before the law, and saves fuel: it counts what a nozzle still owes, and it lets a
satellite rest while its drift keeps it within the tolerance."""

import struct

from satloop_protocol import ProtocolError
from satloop_protocol import messages as m

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from satloop_node.formation.law.task import Task
    from satloop_node.formation.motion import Vector
    from satloop_protocol.messages import Message


class Thrift:
    def __init__(self, blocks: list[bytes], law: "Any", n: float) -> None:
        """The first block has each satellite's row, or 0. A row has the distance beyond which it
        never rests, the drift for each metre of height, and for each gear how far it may stray."""
        if max(blocks[0] + b"\0") >= len(blocks) or any(len(row) != 56 for row in blocks[1:]):
            raise ProtocolError("bad setting: thrift")
        self._blocks = blocks
        self._law = law
        self._n = n
        self._owed: dict[int, Vector] = {}
        self.advance, self.plan, self.flags = law.advance, law.plan, law.flags

    def hear(self, message: "Message") -> None:
        if message[0] == m.OWED and message[1] < len(self._blocks[0]):
            self._owed[message[1]] = m.finite_floats(message[3], 3)

    def sequel(self, message: "Message") -> None:
        pass

    def start(self, state: "Vector", horizon: int, task: "Task | None" = None) -> None:
        if task:
            x, y, z, vx, vy, vz = state
            a, b, c = self._owed.get(task.satellite, (0, 0, 0))
            state = x, y, z, vx + a, vy + b, vz + c
            if self._rests(task, state):
                state = (0.0,) * 6
        self._law.start(state, horizon, task)

    def _rests(self, task: "Task", state: "Vector") -> bool:
        row = self._blocks[0][task.satellite : task.satellite + 1]
        if not row or not row[0]:
            return False
        figures = struct.unpack("<14f", self._blocks[row[0]])
        x, y, z, vx, vy, vz = state
        vx, vy, vz = vx / self._n, vy / self._n, vz / self._n
        height = 4 * x + 2 * vy
        swing = ((x - height) ** 2 + vx * vx) ** 0.5
        along = abs(y - 2 * vx) + figures[1] * abs(height) + 2 * swing
        stray = (along * along + z * z + vz * vz) ** 0.5
        # Once it has had to act, it rests again only where the slowest gear would be well content.
        most = figures[2 + min(task.estimate.gear, 11)] if task.resting else figures[13] / 2
        task.resting = stray < most and x * x + y * y + z * z < figures[0] * figures[0]
        return bool(task.resting)
