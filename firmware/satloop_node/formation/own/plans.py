"""A user's `plan` function, in the place of the built-in law."""

import math
import struct

from satloop_node.formation.motion import limit_of
from satloop_node.heap import tidy

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator

    from satloop_node.formation.law.task import Task
    from satloop_node.formation.motion import Model, Vector
    from satloop_node.formation.settings import Settings

    Step = Callable[[Vector, Vector], Vector]
    Law = Callable[[Vector, int, Step, float], Iterable[Vector]]


class CustomLaw:
    """Stands where the MPC solver would, and keeps the law's inputs within the thrust ball."""

    def __init__(self, law: "Law", model: "Model", settings: "Settings") -> None:
        self._law = law
        self._model = model
        self._settings = settings
        self._max_acceleration = settings.max_acceleration
        self._inputs: Iterator[Vector] = iter(())
        # An object for each input would lie among the law's garbage, and cut up a board's heap.
        self._packed = bytearray(12 * settings.max_horizon)
        self._filled = self._size = 0  # bytes

    def start(self, state: "Vector", horizon: int, task: "Task | None" = None) -> None:
        if task:
            self._max_acceleration = limit_of(self._settings, task.satellite)
        inputs = self.inputs(state, horizon, task)
        self._inputs = iter(() if inputs is None else inputs)
        self._filled, self._size = 0, 12 * horizon

    def inputs(
        self, state: "Vector", horizon: int, task: "Task | None"
    ) -> "Iterable[Vector] | None":
        return self._law(state, horizon, self._model.step, self._max_acceleration)

    def advance(self) -> bool:
        """One input a slice, so that a law written as a generator never holds up the node."""
        try:
            thrust = next(self._inputs)
        except StopIteration:
            raise ValueError("the control law gave fewer inputs than the horizon")
        try:
            x, y, z = thrust
            norm = math.sqrt(x * x + y * y + z * z)
        except (TypeError, ValueError):
            raise ValueError("the control law gave %r as an input; give three numbers" % (thrust,))
        if not math.isfinite(norm):
            raise ValueError("the control law gave an input that is not finite")
        scale = self._max_acceleration / norm if norm > self._max_acceleration else 1
        struct.pack_into("<3f", self._packed, self._filled, scale * x, scale * y, scale * z)
        self._filled += 12
        return self._filled == self._size

    def plan(self) -> bytes:
        self._inputs = iter(())  # a law's list would else keep 3 kB of a board's heap
        tidy()  # of the law's garbage
        return bytes(memoryview(self._packed)[: self._size])

    def flags(self) -> int:
        return 0
