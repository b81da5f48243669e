"""A formation's record, boiled down to what its report draws, in bounded memory."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from satloop.formation.harness import recording
from satloop.formation.harness.events import Event
from satloop.formation.spec.scenario import FormationScenario
from satloop.formation.spec.sections import Expect
from satloop.record import Record

MAX_POINTS = 1500
MAX_EVENTS = 500  # of each kind, so that a chatty node cannot crowd out a fault
MAX_SIGNALS = 16
_UNTOLD = ("offered", "load", "bid", "declined", "acknowledged")
_FUELLED = ("manoeuvre", "arrived")  # these gain the satellite's `spent_mps` and `off_m` by then

Vector = list[float]


@dataclass
class Stretch:
    """A time in which one node flew a satellite, or none did."""

    controller: str | None
    start_s: float
    end_s: float
    refilled_s: float = 0  # when a plan last came into its buffer
    emptied_s: float | None = None  # when its buffer first had no input


@dataclass
class Spell:
    """A burn, or a time in shadow."""

    start_s: float
    end_s: float
    position_m: Vector  # at its start


@dataclass
class Series:
    """One satellite. A long run is thinned, keeping the worst of each `stride` samples."""

    index: int
    stride: int
    expect: Expect
    time_s: list[float] = field(default_factory=list)
    error_m: list[Vector] = field(default_factory=list)
    speed_mps: list[float] = field(default_factory=list)
    position_m: list[Vector] = field(default_factory=list)
    reference_m: list[Vector] = field(default_factory=list)
    velocity_mps: list[Vector] = field(default_factory=list)  # these two only in newer records
    reference_mps: list[Vector] = field(default_factory=list)
    delta_v_mps: list[float] = field(default_factory=list)
    planned_mps: list[float] = field(default_factory=list)
    propellant_kg: list[float | None] = field(default_factory=list)
    nozzle: list[Vector | None] = field(default_factory=list)
    burn_mps2: list[float] = field(default_factory=list)
    thrust_mps2: list[Vector] = field(default_factory=list)
    buffer: list[int] = field(default_factory=list)
    horizon: list[int | None] = field(default_factory=list)
    stretches: list[Stretch] = field(default_factory=list)
    burns: list[Spell] = field(default_factory=list)
    shadows: list[Spell] = field(default_factory=list)
    crossed_s: dict[str, float] = field(default_factory=dict)  # by the key in [expect]
    _count: int = 0
    _spent_mps: float = 0
    _planned_mps: float = 0
    _empty_periods: int = 0
    _started: bool = False  # a first plan has come
    _last: dict[str, Any] | None = None

    def add(self, sample: dict[str, Any]) -> None:
        time_s, controller, last = sample["t_s"], sample.get("controller"), self._last
        if last:
            self._close_period(last, time_s)
        if not last or last.get("controller") != controller:
            self.stretches.append(Stretch(controller, time_s, time_s))
        if last and sample["buffer"] >= max(1, last["buffer"]):
            self.stretches[-1].refilled_s = time_s
        error, thrust, speed = sample["error_m"], sample["thrust_mps2"], norm(sample["error_mps"])
        burn = norm(sample.get("burn_mps2", ()))
        if self._count % self.stride == 0:
            self._add_point(sample)
            self.error_m.append(error)
            self.speed_mps.append(speed)
            self.thrust_mps2.append(thrust)
            self.burn_mps2.append(burn)
            self.buffer.append(sample["buffer"])
        else:
            self.error_m[-1] = max(self.error_m[-1], error, key=norm)
            self.speed_mps[-1] = max(self.speed_mps[-1], speed)
            self.thrust_mps2[-1] = max(self.thrust_mps2[-1], thrust, key=norm)
            self.burn_mps2[-1] = max(self.burn_mps2[-1], burn)
            self.buffer[-1] = min(self.buffer[-1], sample["buffer"])
        self._note_crossings(sample, norm(error), speed)
        self._count += 1
        self._last = sample

    @property
    def off_m(self) -> float:
        """The newest sample's distance from its reference."""
        return norm(self._last["error_m"]) if self._last else 0

    def spent_by(self, time_s: float) -> float:
        """The delta-v up to a time in the newest sample's period, for which its thrust acts."""
        last = self._last
        return self._spent_mps + norm(last["thrust_mps2"]) * (time_s - last["t_s"]) if last else 0

    def position_at(self, time_s: float) -> Vector:
        return [np.interp(time_s, self.time_s, axis) for axis in np.transpose(self.position_m)]

    def _add_point(self, sample: dict[str, Any]) -> None:
        """What has no worst value."""
        position = sample["position_m"]
        self.time_s.append(sample["t_s"])
        self.position_m.append(position)
        # The first release recorded none, and had all its errors in the chief's frame.
        reference = [x - off for x, off in zip(position, sample["error_m"], strict=True)]
        self.reference_m.append(sample.get("reference_m", reference))
        if "velocity_mps" in sample:
            self.velocity_mps.append(sample["velocity_mps"])
            self.reference_mps.append(sample["reference_mps"])
        self.delta_v_mps.append(self._spent_mps)
        self.planned_mps.append(self._planned_mps)
        self.propellant_kg.append(sample.get("propellant_kg"))
        self.nozzle.append(sample.get("nozzle"))
        self.horizon.append(sample.get("horizon"))

    def _close_period(self, sample: dict[str, Any], end_s: float) -> None:
        start_s, burn = sample["t_s"], norm(sample.get("burn_mps2", ()))
        self._spent_mps = self.spent_by(end_s)
        self._planned_mps += burn * (end_s - start_s)
        self.stretches[-1].end_s = end_s
        thinned_s = (self.stride - 0.5) * (end_s - start_s)
        for spells, is_on in ((self.burns, burn), (self.shadows, sample.get("shadow"))):
            if is_on and spells and start_s - spells[-1].end_s < thinned_s:
                spells[-1].end_s = end_s
            elif is_on:
                spells.append(Spell(start_s, end_s, sample["position_m"]))

    def _note_crossings(self, sample: dict[str, Any], error_m: float, speed_mps: float) -> None:
        buffer, expect = sample["buffer"], self.expect
        self._started = self._started or buffer > 0
        # The period that uses the last input leaves none, but is not empty itself.
        empty = not buffer and not (self._last and self._last["buffer"] == 1)
        if empty and self.stretches[-1].emptied_s is None:
            self.stretches[-1].emptied_s = sample["t_s"]
        self._empty_periods += empty and self._started
        reached = (
            ("peak_error_m", error_m),
            ("peak_speed_mps", speed_mps),
            ("delta_v_mps", self._spent_mps),
            ("empty_periods", self._empty_periods),
        )
        for key, value in reached:
            if (limit := getattr(expect, key)) is not None and value > limit:
                self.crossed_s.setdefault(key, sample["t_s"])
        if self._started and buffer < (expect.min_buffer or 0):
            self.crossed_s.setdefault("min_buffer", sample["t_s"])


@dataclass
class Least:
    """A distance over time, with whose it is. Of each `stride` values the least is kept."""

    stride: int
    points: list[tuple[float, float, str]] = field(default_factory=list)
    _count: int = 0

    def add(self, time_s: float, distance_m: float, whose: str = "") -> None:
        if self._count % self.stride == 0:
            self.points.append((time_s, distance_m, whose))
        elif distance_m < self.points[-1][1]:
            self.points[-1] = time_s, distance_m, whose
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


def norm(vector: Sequence[float]) -> float:
    return math.hypot(*vector)


class RunSeries:
    def __init__(self, record: Record, scenario: FormationScenario, periods: int) -> None:
        self.scenario = scenario
        self.satellites: dict[str, Series] = {}
        self.events: list[Event] = []
        self.signals: dict[str, dict[str, Signal]] = {}  # by name, then by satellite
        self.signals_left_out = False
        self.events_left_out = 0
        self.summary: dict[str, Any] | None = None
        self.stride = math.ceil((periods + 1) / MAX_POINTS)
        self.separation, self.passive_separation = Least(self.stride), Least(self.stride)
        self._names = scenario.satellite_names
        self._pairs = np.triu_indices(len(self._names), 1)
        self._positions_m = np.zeros((len(self._names), 3))
        self._kinds: Counter[str] = Counter()
        topics = (recording.SATELLITES, recording.EVENTS, recording.SEPARATION, recording.SUMMARY)
        for topic, message in record.messages(*topics):
            if topic == recording.SUMMARY:
                self.summary = message
            elif topic == recording.EVENTS:
                self._add_event(message)
            elif topic == recording.SEPARATION:
                self.passive_separation.add(message["t_s"], message["passive_m"])
            else:
                self._add_sample(message)
        self.controlled = {
            name: series
            for name, series in self.satellites.items()
            if scenario.satellite[series.index].controller
        }
        self.end_s = max((s.stretches[-1].end_s for s in self.satellites.values()), default=0.0)

    def of_kind(self, *kinds: str) -> list[Event]:
        return [event for event in self.events if event.kind in kinds]

    def _add_sample(self, sample: dict[str, Any]) -> None:
        name, names = sample["satellite"], self._names
        if name not in self.satellites:
            self.satellites[name] = Series(names.index(name), self.stride, self.scenario.expect)
        series = self.satellites[name]
        series.add(sample)
        self._positions_m[series.index] = sample["position_m"]
        if 0 < series.index == len(names) - 1:  # a period's samples come in the scenario's order
            one, other = self._pairs
            squares = np.square(self._positions_m[one] - self._positions_m[other]).sum(axis=1)
            pair = squares.argmin()
            whose = f"{names[one[pair]]} and {names[other[pair]]}"
            self.separation.add(sample["t_s"], math.sqrt(squares[pair]), whose)

    def _add_event(self, event: dict[str, Any]) -> None:
        kind = event["kind"]
        self._kinds[kind] += 1
        if kind in _FUELLED:
            series = self.satellites.get(event.get("satellite", ""))
            event["details"]["spent_mps"] = series.spent_by(event["t_s"]) if series else 0
            event["details"]["off_m"] = series.off_m if series else 0
        if kind == "signal":
            self._add_signal(event)
        elif kind not in _UNTOLD and self._kinds[kind] <= MAX_EVENTS:
            self.events.append(Event.from_json(event))
        elif kind not in _UNTOLD:
            self.events_left_out += 1

    def _add_signal(self, event: dict[str, Any]) -> None:
        name, value = event["details"]["name"], event["details"]["value"]
        if name in self.signals or len(self.signals) < MAX_SIGNALS:
            lines = self.signals.setdefault(name, {})
            lines.setdefault(event["satellite"], Signal()).add(event["t_s"], value)
        else:
            self.signals_left_out = True
