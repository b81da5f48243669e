"""The HCW model: references, buffered inputs, and prediction over lost samples."""

import math
import struct
import sys

from satloop_node.formation.clock import TURN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from satloop_node.formation.settings import Settings

    Vector = Sequence[float]
    # For a satellite, from the applied inputs and the planned ones.
    Estimator = Callable[[int, "Schedule", "Schedule"], "Estimate"]

INPUT_BYTES = 12
NO_THRUST = bytes(INPUT_BYTES)
_MAX_PREDICTION_STEPS = 128


def reference_at(settings: "Settings", step: int, motion: "Vector" = ()) -> tuple[float, ...]:
    """Where our reference is, or another: a free HCW motion by centre and amplitudes."""
    radial, along, plane_cos, plane_sin, normal_cos, normal_sin = motion or settings.reference
    # Whole turns drop out exactly, which they would not in float32.
    angle = step * settings.turn % TURN * (2 * math.pi / TURN)
    cos = math.cos(angle)
    sin = math.sin(angle)
    drift = -1.5 * settings.mean_motion * radial * (step * (settings.period_ms / 1000))
    return (
        radial + (plane_cos * cos + plane_sin * sin),
        along + drift + 2 * (plane_sin * cos - plane_cos * sin),
        normal_cos * cos + normal_sin * sin,
    )


if sys.platform == "pyboard":
    from satloop_node.formation.model_thumb import count_outside, multiply

    class Model:
        def __init__(self, rows: "Vector") -> None:
            self._rows = struct.pack("<54f", *rows)
            self._work = bytearray(60)

        def step(self, state: "Vector", acceleration: "Vector") -> "Vector":
            struct.pack_into("<9f", self._work, 0, *state, *acceleration)
            multiply(self._rows, self._work)
            return struct.unpack_from("<6f", self._work, 36)

    def all_within(inputs: bytes, square: float) -> bool:
        return not count_outside(inputs, len(inputs) // INPUT_BYTES, struct.pack("<f", square))

else:
    from satloop_node.formation.model import Model as Model
    from satloop_node.formation.model import all_within


class Schedule:
    """Packed inputs by step. A later plan replaces the earlier ones from its start on."""

    def __init__(self) -> None:
        self.end = 0  # the first step with no input
        self._plans: list[tuple[int, bytes]] = []

    def add(self, start: int, inputs: bytes, keep_from: int) -> None:
        """Steps before `keep_from` may be forgotten."""
        kept = []
        if keep_from < start:
            for first, packed in self._plans:
                if keep_from - len(packed) // INPUT_BYTES < first < start:
                    kept.append((first, packed[: INPUT_BYTES * (start - first)]))
        kept.append((start, inputs))
        self._plans = kept
        self.end = start + len(inputs) // INPUT_BYTES

    def input_at(self, step: int) -> bytes | None:
        for first, packed in self._plans:
            offset = INPUT_BYTES * (step - first)
            if 0 <= offset < len(packed):
                return packed[offset : offset + INPUT_BYTES]
        return None


class Estimate:
    """The newest sample of a satellite's error state, carried forward by the model."""

    def __init__(self, model: Model, applied: Schedule, planned: Schedule) -> None:
        """What the actuator `applied` outranks what was `planned`."""
        self.step = -1
        self.state: Vector | None = None
        self.sampled_step = -1
        # These two are a filter's.
        self.gear = 0
        self.force: Vector | None = None
        self._model = model
        self._applied = applied
        self._planned = planned

    def sample(self, step: int, state: "Vector") -> None:
        if step > self.sampled_step:
            self.step = self.sampled_step = step
            self.state = state

    def inherit(self, gear: int, force: "Vector | None") -> None:
        """The last sample was another node's estimate, which had come this far."""

    def advance(self, step: int) -> None:
        """Move the estimate itself on, once the inputs before `step` are as known as they get."""
        if step > self.step:
            self.state = self.at(step)
            self.step = step

    def at(self, step: int) -> "Vector | None":
        state = self.state
        if state is None or step - self.step > _MAX_PREDICTION_STEPS:
            return None
        for each in range(self.step, step):
            state = self.after(each, state)
        return state if abs(state[0]) + abs(state[1]) + abs(state[2]) < 1e12 else None

    def after(self, step: int, state: "Vector") -> "Vector":
        return self._model.step(state, self.input_at(step))

    def input_at(self, step: int) -> "Vector":
        packed = self._applied.input_at(step) or self._planned.input_at(step) or NO_THRUST
        return struct.unpack("<3f", packed)


def limit_of(settings: "Settings", satellite: int) -> float:
    """The radius of its thrust ball."""
    if 4 * satellite >= len(settings.limits):
        return settings.max_acceleration
    limit: float = struct.unpack_from("<f", settings.limits, 4 * satellite)[0]
    return limit if 1e-20 < limit < settings.max_acceleration else settings.max_acceleration


def within_limit(inputs: bytes, max_acceleration: float) -> bool:
    """Whether every packed input is finite and in the thrust ball, to float32's rounding."""
    return all_within(inputs, max_acceleration * max_acceleration * 1.00001)
