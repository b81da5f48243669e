"""A constellation's record, boiled down to what its report draws."""

from collections.abc import Mapping
from typing import Any

from satloop.constellation.harness.recording import ERRORS, RESULT, SLOTS, SNAPSHOT, TRACK
from satloop.constellation.spec.scenario import ConstellationScenario
from satloop.record import Record

Message = Mapping[str, Any]

HELD = {"a": "a", "u": "u", "raan": "Ω"}
"""The elements that the record has of each satellite, with their symbols."""


class ShellSeries:
    def __init__(self, record: Record, scenario: ConstellationScenario) -> None:
        self.scenario = scenario
        self.summary: Message = {}
        self.slots: Message = {}
        self.first_snapshot: Message = {}
        self.errors: list[Message] = []
        self.track: list[Message] = []
        # At each snapshot: its time, the largest error, and the satellite that has it.
        self.worst: dict[str, list[tuple[float, float, int]]] = {key: [] for key in HELD}
        for topic, message in record.messages(ERRORS, TRACK, SNAPSHOT, SLOTS, RESULT):
            if topic == RESULT:
                self.summary = message["summary"]
            elif topic == SLOTS:
                self.slots = message
            elif topic == SNAPSHOT:
                self._add_snapshot(message)
            else:
                (self.errors if topic == ERRORS else self.track).append(message)
        self.end_s: float = self.errors[-1]["t_s"] if self.errors else 0
        self.steady_from_s: float = self.summary.get("steady_state_from_s", 0)
        self.followed = scenario.record.satellite or self.name_of(0)
        struck = (fault for fault in scenario.fault if fault.at_s <= self.end_s)
        self.faults = sorted(struck, key=lambda fault: fault.at_s)

    def name_of(self, index: int) -> str:
        """The file of a catalogue may be gone, so the record has its names."""
        if self.slots:
            return str(self.slots["name"][index])
        return self.scenario.constellation.name_of(index)

    def _add_snapshot(self, snapshot: Message) -> None:
        self.first_snapshot = self.first_snapshot or snapshot
        for key, worst in self.worst.items():
            sizes = zip(map(abs, snapshot[f"{key}_m"]), snapshot["satellite"], strict=True)
            if largest := max(sizes, default=None):
                worst.append((snapshot["t_s"], *largest))
