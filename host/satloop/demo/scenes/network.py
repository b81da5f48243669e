"""The nodes and the radio between them, as the events tell of them."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from satloop.formation.harness.events import Event
from satloop.formation.spec.scenario import FormationScenario

_THIS_MACHINE = re.compile(r"\w+://(localhost|127\.[\d.]+|\[::1\]):")
_ON_THE_RADIO = ("isolate", "partition", "one-way", "loss-burst")


@dataclass
class NodeState:
    name: str
    roles: list[str]
    kind: str = ""
    detail: str = ""
    health: str = "running"
    load: float | None = None
    tasks: list[str] = field(default_factory=list)

    def describe(self, facts: Mapping[str, Any]) -> None:
        """From the node's target and greeting, and the id of its process if we started one."""
        target, machine = facts["target"], facts.get("machine", "")
        if target == "stm32-qemu" or "qemu" in machine:
            self.kind = "emulated STM32"
        elif target == "cpython-serial" or _THIS_MACHINE.match(target):
            self.kind = "emulated Pi"
        elif target in ("cpython", "micropython"):
            self.kind = "emulated"
        elif facts.get("implementation") == "cpython":
            self.kind = "Pi"
        else:
            self.kind = "STM32" if "STM32" in machine else "board"
        self.detail = target + (f", process {facts['pid']}" if facts.get("pid") else "")


class Network:
    def __init__(self, scenario: FormationScenario) -> None:
        self.nodes = {node.name: NodeState(node.name, list(node.roles)) for node in scenario.node}
        self.aboard = {
            satellite: [node.name for node in scenario.node if node.satellite == satellite]
            for satellite in scenario.satellite_names
        }
        self.range_m = scenario.radio.range_m
        self._loss = scenario.radio.loss
        self._faults: list[Mapping[str, Any]] = []
        self._spoiled: list[str | None] = []  # the nodes whose plans are reversed

    @property
    def loss(self) -> float:
        bursts = (fault["loss"] for fault in self._faults if fault["kind"] == "loss-burst")
        return float(max(bursts, default=self._loss))

    def hear(self, event: Event) -> None:
        details = event.details
        if event.kind == "health":
            node = self.nodes[event.node or ""]
            node.health = details["health"]
            if node.health == "crashed":
                node.load, node.tasks = None, []
        elif event.kind == "load":
            node = self.nodes[event.node or ""]
            node.load, node.tasks = round(1 - details["idle"], 2), details["tasks"]
        elif event.kind == "fault" and details["kind"] == "radio":
            self._loss = details.get("loss", self._loss)
            self.range_m = details.get("range_m", self.range_m)
        elif event.kind == "fault" and details["kind"] in _ON_THE_RADIO:
            self._faults.append(details)
        elif event.kind == "fault" and details["kind"] == "wrong-plans":
            self._spoiled.append(event.node)
        elif event.kind == "healed" and details["kind"] == "wrong-plans":
            self._spoiled.remove(event.node)
        elif event.kind == "healed" and details in self._faults:
            self._faults.remove(details)

    def isolated(self, name: str) -> bool:
        return any(f["kind"] == "isolate" and f["node"] == name for f in self._faults)

    def spoiled(self, name: str) -> bool:
        return name in self._spoiled

    def links(self, positions_m: Sequence[Sequence[float]]) -> list[tuple[int, int]]:
        """The pairs of satellites between which some two nodes hear each other both ways."""
        working = [
            [name for name in names if self.nodes[name].health == "running"]
            for names in self.aboard.values()
        ]
        return [
            (i, j)
            for i, j in itertools.combinations(range(len(working)), 2)
            if math.dist(positions_m[i], positions_m[j]) <= self.range_m
            and any(not self.parted(a, b) for a in working[i] for b in working[j])
        ]

    def parted(self, a: str, b: str) -> bool:
        for fault in self._faults:
            inside = fault.get("nodes") or [fault.get("node")]
            if (a in inside) != (b in inside) and fault.get("to", a) in (a, b):
                return True
        return False

    def to_json(self, satellite: str) -> list[dict[str, Any]]:
        return [
            {
                **vars(self.nodes[name]),
                "isolated": self.isolated(name),
                "spoiled": self.spoiled(name),
            }
            for name in self.aboard[satellite]
        ]
