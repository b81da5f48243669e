"""What happens in a run, as the record, the views, tests and fault triggers hear of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from satloop.formation.harness.agenda import Agenda


@dataclass(frozen=True)
class Event:
    """docs/results.md lists each kind with its details."""

    time_s: float
    kind: str
    satellite: str | None = None
    node: str | None = None
    details: Mapping[str, Any] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        fields = {"t_s": self.time_s, "kind": self.kind, "satellite": self.satellite}
        fields |= {"node": self.node, "details": dict(self.details)}
        return {key: value for key, value in fields.items() if value is not None}

    @classmethod
    def from_json(cls, message: Mapping[str, Any]) -> "Event":
        who = message.get("satellite"), message.get("node")
        return cls(message["t_s"], message["kind"], *who, message["details"])


class Events:
    def __init__(self, agenda: Agenda) -> None:
        self.listeners: list[Callable[[Event], None]] = []
        self._agenda = agenda

    def publish(
        self, kind: str, satellite: str | None, node: str | None, /, **details: Any
    ) -> None:
        event = Event(self._agenda.now_s, kind, satellite, node, details)
        for listener in tuple(self.listeners):
            listener(event)
