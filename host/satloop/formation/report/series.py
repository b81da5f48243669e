"""A formation's record, boiled down to what its report draws, in bounded memory."""

import math
from dataclasses import dataclass, field
from typing import Any

from satloop.formation.harness import recording
from satloop.formation.harness.events import Event
from satloop.record import Record

MAX_POINTS = 1500
MAX_EVENTS = 2000
MAX_SIGNALS = 16
_UNTOLD = ("offered", "load", "bid", "declined", "acknowledged")


@dataclass
class Series:
    """One satellite. A long run is thinned, keeping the worst of each stretch."""

    time_s: list[float] = field(default_factory=list)
    error_m: list[list[float]] = field(default_factory=list)
    position_m: list[list[float]] = field(default_factory=list)
    reference_m: list[list[float]] = field(default_factory=list)
    delta_v_mps: list[float] = field(default_factory=list)
    thrust_mps2: list[list[float]] = field(default_factory=list)
    buffer: list[int] = field(default_factory=list)
    horizon: list[int | None] = field(default_factory=list)
    spans: list[list[Any]] = field(default_factory=list)  # controller or None, from, to
    _count: int = 0
    _spent_mps: float = 0
    _thrust_mps2: float = 0  # since the last sample

    def add(self, sample: dict[str, Any], stride: int) -> None:
        time_s, controller = sample["t_s"], sample.get("controller")
        if self.spans:
            self._spent_mps += self._thrust_mps2 * (time_s - self.spans[-1][2])
            self.spans[-1][2] = time_s
        if not self.spans or self.spans[-1][0] != controller:
            self.spans.append([controller, time_s, time_s])
        error, thrust = sample["error_m"], sample["thrust_mps2"]
        self._thrust_mps2 = norm(thrust)
        if self._count % stride == 0:
            position = sample["position_m"]
            self.position_m.append(position)
            # The first release recorded none, and had all its errors in the chief's frame.
            reference = [x - off for x, off in zip(position, error, strict=True)]
            self.reference_m.append(sample.get("reference_m", reference))
            self.delta_v_mps.append(self._spent_mps)
            self.time_s.append(time_s)
            self.error_m.append(error)
            self.thrust_mps2.append(thrust)
            self.buffer.append(sample["buffer"])
            self.horizon.append(sample.get("horizon"))
        else:
            self.error_m[-1] = max(self.error_m[-1], error, key=norm)
            self.thrust_mps2[-1] = max(self.thrust_mps2[-1], thrust, key=norm)
            self.buffer[-1] = min(self.buffer[-1], sample["buffer"])
        self._count += 1


@dataclass
class Signal:
    """What a user's law has logged under one name. Whenever it is full, every second point goes."""

    time_s: list[float] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    _count: int = 0
    _stride: int = 1

    def add(self, time_s: float, value: float) -> None:
        if self._count % self._stride == 0:
            self.time_s.append(time_s)
            self.values.append(value)
        self._count += 1
        if len(self.values) > 2 * MAX_POINTS:
            self.time_s, self.values = self.time_s[::2], self.values[::2]
            self._stride *= 2


def norm(vector: list[float]) -> float:
    return math.hypot(*vector)


class RunSeries:
    def __init__(self, record: Record, periods: int) -> None:
        self.satellites: dict[str, Series] = {}
        self.events: list[Event] = []
        self.signals: dict[str, dict[str, Signal]] = {}  # by name, then by satellite
        self.signals_left_out = False
        self.events_left_out = 0
        self.summary: dict[str, Any] | None = None
        self.stride = math.ceil((periods + 1) / MAX_POINTS)
        topics = (recording.SATELLITES, recording.EVENTS, recording.SUMMARY)
        for topic, message in record.messages(*topics):
            if topic == recording.SUMMARY:
                self.summary = message
            elif topic != recording.EVENTS:
                self.satellites.setdefault(message["satellite"], Series()).add(message, self.stride)
            elif message["kind"] == "signal":
                self._add_signal(message)
            elif message["kind"] in _UNTOLD:
                continue
            elif len(self.events) < MAX_EVENTS:
                self.events.append(Event.from_json(message))
            else:
                self.events_left_out += 1

    def _add_signal(self, event: dict[str, Any]) -> None:
        name, value = event["details"]["name"], event["details"]["value"]
        if name in self.signals or len(self.signals) < MAX_SIGNALS:
            lines = self.signals.setdefault(name, {})
            lines.setdefault(event["satellite"], Signal()).add(event["t_s"], value)
        else:
            self.signals_left_out = True
