"""A user's `Law`: one object for each task, with memory, parameters, a log and its neighbours."""

import math
import struct

from satloop_node.formation.motion import reference_at
from satloop_node.formation.own.neighbours import Neighbours, View, difference
from satloop_node.formation.own.plans import CustomLaw
from satloop_protocol import ProtocolError
from satloop_protocol import messages as m
from satloop_protocol.codec import floats, loads, vector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from satloop_node.formation.law.ladder import Ladder
    from satloop_node.formation.law.task import Task
    from satloop_node.formation.motion import Model, Vector
    from satloop_node.formation.relay import Relay
    from satloop_node.formation.settings import Settings
    from satloop_protocol.messages import Message

_MAX_SIGNALS = 64  # in one plan
_MAX_NAME = 40
_LARGEST = 3e38  # in float32


class _Parameters(dict):  # type: ignore[type-arg]
    def __getitem__(self, name: str) -> "Any":
        if name not in self:
            raise KeyError("there is no parameter %s; add it to [control.parameters]" % name)
        return self.get(name)


def _number(text: "Any") -> "Any":
    """Parameters travel as text, which keeps integers whole and floats as exact as a node is."""
    if type(text) is list:
        return [_number(each) for each in text]
    return float(text) if "." in text or "e" in text else int(text)


def _is_finite(value: "Any") -> bool:
    return isinstance(value, (int, float)) and math.isfinite(value) and abs(value) < _LARGEST


class OwnLaw(CustomLaw):
    def __init__(
        self,
        law: "Any",
        model: "Model",
        settings: "Settings",
        relay: "Relay",
        mpc: "Ladder | None",
        packed: bytes,
    ) -> None:
        super().__init__(law, model, settings)
        try:
            self._names, parameters = loads(packed)
            self._parameters = {name: _number(parameters[name]) for name in parameters}
        except (TypeError, ValueError, KeyError):
            raise ProtocolError("bad setting: law")
        self._relay = relay
        self._mpc = mpc
        self._neighbours = Neighbours(self._names, settings.period_ms / 1000)
        self._memories: dict[int, Message] = {}  # by satellite, the newest MEMORY
        self._samples: dict[int, Message] = {}  # and the newest STATE
        self.offers: dict[int, Vector] = {}  # and the amplitudes of its newest OFFER
        self._task: Task | None = None  # of the solve in hand, with its law's `task`
        self._view: Any = None
        self._signals: list[tuple[str, float]] = []
        self._rung = 0

    def hear(self, message: "Message") -> None:
        kind, satellite = message[0], message[1]
        if satellite >= len(self._names):
            return
        if kind == m.PLACE:
            self._neighbours.hear(message)
        elif kind == m.OFFER:
            self.offers[satellite] = m.finite_floats(message[5], 6)
        elif kind == m.MEMORY and message[3] is None:
            self._memories[satellite] = message
        elif kind == m.STATE:
            newest = self._samples.get(satellite)
            if newest is None or message[2] > newest[2]:
                self._samples[satellite] = message

    def sequel(self, message: "Message") -> "Message | None":
        """Each plan takes the memory along to the actuator, which keeps it for a rescuer."""
        if message[0] != m.PLAN or self._view is None:
            return None
        memory = vector(getattr(self._view, "memory"))  # noqa: B009 - a board keeps this name
        return [m.MEMORY, message[1], message[2], message[3], memory]

    def inputs(self, state: "Vector", horizon: int, task: "Task | None") -> "Iterable[Vector]":
        """With no task it is a rehearsal, which leaves no trace."""
        self._task, self._signals, self._view, self._rung = task, [], None, 0
        if task and task.estimate.state is None:
            return [(0, 0, 0)] * horizon
        satellite = task.satellite if task else self._settings.satellite
        law, self._view = (task.own if task else None) or self._make(satellite)
        if task:
            task.own = (law, self._view)
        step, period_s = task.start if task else 0, self._settings.period_ms / 1000
        sample = self._samples.get(satellite)
        now = {
            "time_s": step * period_s,
            "state": state,
            "horizon": horizon,
            "reference": self.reference(satellite, step),
            "sample": floats(sample[3]) if sample else state,
            "sample_age_s": (step - sample[2]) * period_s if sample else 0.0,
            "neighbours": self._neighbours.of(satellite, step, state),
        }
        return getattr(law, "plan")(View(now))  # type: ignore[no-any-return]  # noqa: B009

    def plan(self) -> bytes:
        if self._view:
            for _ in self._inputs:  # lets a generator run on past its last input
                break
            self._check_memory()
        if self._task:
            for name, value in self._signals:
                self._relay.report([m.SIGNAL, self._task.satellite, name, vector([value])])
            if self._view:  # for a reboot of the actuator, after which we may win the task again
                self._memories[self._task.satellite] = self.sequel([m.PLAN, 0, 0, None]) or []
        return super().plan()

    def flags(self) -> int:
        return self._rung << m.RUNG_SHIFT

    def reference(self, satellite: int, step: int) -> "Vector":
        """The sensor's place less its error, carried on. A rescuer may only have the offer's."""
        settings = self._settings
        heard = self._neighbours.heard.get(satellite)
        n, motion = settings.mean_motion, self.offers.get(satellite)
        if heard and (step - heard[0] < 12 or not motion):  # periods
            x, y, z, vx, vy, vz = difference(heard[2], heard[1])
            step -= heard[0]
            radial = 4 * x + 2 * vy / n
            motion = radial, y - 2 * vx / n, x - radial, vx / n, z, vz / n
        radial, _, a, b, c, d = motion = motion or settings.reference
        # Its velocity is a motion of the same form.
        rates = 0, -3 * n * radial / 2, n * b, -n * a, n * d, -n * c
        return reference_at(settings, step, motion) + reference_at(settings, step, rates)

    def _make(self, satellite: int) -> "tuple[Any, View]":
        kept = self._memories.get(satellite) if self._task else None
        view = View(
            {
                "satellite": self._names[satellite],
                "period_s": self._settings.period_ms / 1000,
                "limit_mps2": self._max_acceleration,
                "mean_motion_radps": self._settings.mean_motion,
                "step": self._model.step,
                "parameters": _Parameters(self._parameters),
                "memory": [each for each in floats(kept[4]) if _is_finite(each)] if kept else [],
                "log": self._log,
                "mpc": self._solve,
            }
        )
        return self._law(view), view  # type: ignore[call-arg, arg-type]

    def _check_memory(self) -> None:
        memory = getattr(self._view, "memory")  # noqa: B009
        if len(memory) > m.MAX_MEMORY:
            raise ValueError("task.memory has %d numbers; keep it to 16" % len(memory))
        for index, value in enumerate(memory):
            if not _is_finite(value):
                raise ValueError(
                    "task.memory[%d] is %r; keep finite numbers there" % (index, value)
                )

    def _log(self, name: str, value: float) -> None:
        if type(name) is not str or not 0 < len(name) <= _MAX_NAME or not _is_finite(value):
            raise ValueError("task.log takes a name of up to 40 letters, and a finite number")
        if len(self._signals) == _MAX_SIGNALS:
            raise ValueError("task.log was called over 64 times in one plan; log less")
        self._signals.append((name, value))

    def _solve(self, state: "Vector", horizon: int) -> "list[Vector]":
        mpc: Any = self._mpc
        mpc.start(state, horizon, self._task)
        while not mpc.advance():
            pass
        self._rung, inputs = mpc.rung, mpc.plan()
        return [struct.unpack_from("<3f", inputs, 12 * k) for k in range(horizon)]
