"""The channels of a formation's record. docs/results.md describes them."""

import binascii
import heapq
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satloop.formation.harness.events import Event
from satloop.record import RecordWriter, Schema

SATELLITES = "/satellites/"
ORBITS = "/orbits/"
LINKS = "/links/"
EVENTS = "/events"
SUMMARY = "/summary"
SEPARATION = "/separation"

_SAMPLE = Schema(
    "satloop.SatelliteSample",
    {
        "t_s": "number",
        "satellite": "string",
        "position_m": "number[]",
        "velocity_mps": "number[]",
        "reference_m": "number[]",
        "reference_mps": "number[]",
        "error_m": "number[]",
        "error_mps": "number[]",
        "thrust_mps2": "number[]",
        "burn_mps2": "number[]",
        "nozzle": "number[]",
        "shadow": "boolean",
        "propellant_kg": "number",
        "buffer": "integer",
        "horizon": "integer",
        "controller": "string",
    },
)
_ORBIT = Schema(
    "satloop.Orbit", {"t_s": "number", "position_m": "number[]", "velocity_mps": "number[]"}
)
_SEPARATION = Schema("satloop.Separation", {"t_s": "number", "passive_m": "number"})
_EXCHANGE = Schema(
    "satloop.Exchange", {"t_s": "number", "boot": "boolean", "command": "base64", "reply": "base64"}
)
_EVENT = Schema(
    "satloop.Event",
    {
        "t_s": "number",
        "kind": "string",
        "satellite": "string",
        "node": "string",
        "details": "object",
    },
)
_SUMMARY = Schema(
    "satloop.Summary",
    {
        "format": "integer",
        "scenario": "string",
        "seed": "integer",
        "passed": "boolean",
        "violations": "object[]",
        "warnings": "object[]",
        "duration_s": "number",
        "satellites": "object",
        "closest_approach": "object",
        "passive_approach": "object",
        "fuel": "string",
        "handovers": "object[]",
        "space_weather": "string",
        "false_alarms": "integer",
        "radio": "object",
        "timing": "object",
    },
)


def _base64(data: bytes) -> str:
    return binascii.b2a_base64(data, newline=False).decode()


class Recording:
    """A period's samples are known only at its end. So all waits for them, and goes in order."""

    def __init__(self, writer: RecordWriter) -> None:
        self._writer = writer
        self._waiting: list[tuple[float, int, str, Schema, Mapping[str, Any]]] = []
        self._order = itertools.count()

    def sample(self, sample: Mapping[str, Any]) -> None:
        self._add(SATELLITES + sample["satellite"], _SAMPLE, sample["t_s"], sample)

    def orbits(self, names: Sequence[str], time_s: float, states: NDArray[np.float64]) -> None:
        for name, state in zip(names, states.tolist(), strict=True):
            message = {"t_s": time_s, "position_m": state[:3], "velocity_mps": state[3:]}
            self._add(ORBITS + name, _ORBIT, time_s, message)

    def separation(self, time_s: float, passive_m: float) -> None:
        self._add(SEPARATION, _SEPARATION, time_s, {"t_s": time_s, "passive_m": passive_m})

    def exchange(self, node: str, time_s: float, sent: bytes, answer: bytes, boot: bool) -> None:
        message = {"t_s": time_s, "boot": boot, "command": _base64(sent), "reply": _base64(answer)}
        self._add(LINKS + node, _EXCHANGE, time_s, message)

    def event(self, event: Event) -> None:
        self._add(EVENTS, _EVENT, event.time_s, event.to_json())

    def summary(self, time_s: float, summary: Mapping[str, Any]) -> None:
        known = {key: value for key, value in summary.items() if value is not None}
        self._add(SUMMARY, _SUMMARY, time_s, known)
        self.catch_up()

    def catch_up(self) -> None:
        """Nothing earlier than what is waiting is still to come."""
        while self._waiting:
            time_s, _, topic, schema, message = heapq.heappop(self._waiting)
            self._writer.write(topic, schema, time_s, message)

    def flush(self) -> None:
        """Put all that is complete on disk, for a reader while the run goes on."""
        self._writer.flush()

    def close(self) -> None:
        try:
            self.catch_up()
        finally:
            self._writer.close()

    def _add(self, topic: str, schema: Schema, time_s: float, message: Mapping[str, Any]) -> None:
        # Rounded as the agenda's times are, so that a period starts at one time for all.
        time_s = round(time_s * 1e6) / 1e6
        heapq.heappush(self._waiting, (time_s, next(self._order), topic, schema, message))
