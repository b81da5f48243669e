"""The nodes and the radio between them, as the events tell of them."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from satloop.formation.harness.events import Event
from satloop.formation.spec.faults import Fault, conditions_of
from satloop.formation.spec.scenario import FormationScenario

_THIS_MACHINE = re.compile(r"\w+://(localhost|127\.[\d.]+|\[::1\]):")
_HALTED = {"crashed": "is down", "hung": "hangs", "booting": "is starting"}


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
        self.sensors, self.actuators = (
            {node.satellite: node.name for node in scenario.node if role in node.roles}
            for role in ("sensor", "actuator")
        )
        self.range_m = scenario.radio.range_m
        self.faults: list[Fault] = []  # that last
        self._loss = scenario.radio.loss
        self._first_radio = scenario.radio
        self._keep([])

    @property
    def loss(self) -> float:
        return float(self._loss if self._conditions.loss is None else self._conditions.loss)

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
        elif event.kind == "fault" and (fault := Fault.of_event(details)).definition.lasts:
            self._keep([*self.faults, fault])
        elif event.kind == "healed" and (fault := Fault.of_event(details)) in self.faults:
            self.faults.remove(fault)
            self._keep(self.faults)

    def forget(self, node: str, *kinds: str) -> None:
        self._keep([each for each in self.faults if each.node != node or each.kind not in kinds])

    def set_radio(self, loss: float | None, range_m: float | None) -> None:
        self._loss = self._loss if loss is None else loss
        self.range_m = range_m or self.range_m

    def radio_troubles(self) -> Iterator[str]:
        """How the radio has changed for the worse, and for good."""
        if self.range_m < self._first_radio.range_m:
            yield f"The radio now reaches only {self.range_m:g} m."
        if self._loss > self._first_radio.loss:
            yield f"The radio now loses {self._loss:.0%} of its messages."

    def _keep(self, faults: list[Fault]) -> None:
        self.faults, self._conditions = faults, conditions_of(faults, [*self.nodes])

    def isolated(self, name: str) -> bool:
        return self._conditions.nodes[name].isolated

    def spoiled(self, name: str) -> bool:
        return self._conditions.nodes[name].tamper is not None

    def sends_plans(self, name: str) -> bool:
        """Whether its plans cross the network: a node hands those for its own thrusters over."""
        node = self.nodes[name]
        if "actuator" in node.roles:
            return any(self.actuators.get(task) != name for task in node.tasks)
        return "controller" in node.roles

    def halted(self, name: str) -> str | None:
        words = _HALTED.get(self.nodes[name].health)
        return f"{name} {words}" if words else None

    def trouble(self, name: str) -> str | None:
        """Why no other node hears this one."""
        return self.halted(name) or (f"{name} is cut off" if self.isolated(name) else None)

    def obstacle(self, sender: str, receiver: str) -> str | None:
        """The fault that keeps one node from hearing another, even through relays."""
        if sender == receiver:
            return None
        if trouble := self.trouble(receiver) or self.trouble(sender):
            return trouble
        cut, relays = self._conditions.cut, [sender]
        unreached = {name for name in self.nodes if not self.halted(name)} - {sender}
        while relays and receiver in unreached:
            relay = relays.pop()
            heard = {name for name in unreached if (relay, name) not in cut}
            relays, unreached = [*relays, *heard], unreached - heard
        return f"{receiver} cannot hear {sender}" if receiver in unreached else None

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
        return not self._conditions.cut.isdisjoint([(a, b), (b, a)])

    def to_json(self, satellite: str) -> list[dict[str, Any]]:
        return [
            {
                **vars(self.nodes[name]),
                "isolated": self.isolated(name),
                "spoiled": self.spoiled(name),
                "sends_plans": self.sends_plans(name),
                "faults": [fault.kind for fault in self.faults if fault.node == name],
            }
            for name in self.aboard[satellite]
        ]
