"""What has come of each fault: whether it struck, and whether it then had any effect."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from satloop.formation.harness.agenda import Agenda
from satloop.formation.harness.events import Event, Events
from satloop.formation.physics.world import World
from satloop.formation.spec.faults import Fault, conditions_of
from satloop.formation.spec.references import Aim
from satloop.formation.spec.scenario import FormationScenario
from satloop.radio.medium import Medium


@dataclass
class Fate:
    """Of one fault."""

    given: Fault
    events_left: int = 0  # until it is set off
    struck: Fault | None = None  # with its time, and with the node that a placeholder stood for
    futile: str | None = None  # why it had no effect, as far as is known
    tally: float | None = None  # as it struck, until it is over


class Witness:
    """It is the `Seen` that the kinds of fault ask."""

    def __init__(
        self,
        scenario: FormationScenario,
        agenda: Agenda,
        events: Events,
        world: World,
        medium: Medium,
    ) -> None:
        self.fates: list[Fate] = []  # the scenario's faults first, in their order
        self.loss = scenario.radio.loss
        self.spoilt = Counter[str]()  # plans, by the node that sent them
        self.misread = Counter[int]()  # readings that a running node took, by satellite
        self._scenario = scenario
        self._agenda = agenda
        self._world = world
        self._medium = medium
        self._nodes = {name: index for index, name in enumerate(scenario.node_names)}
        self._down_since_us: dict[str | None, int] = {}
        self._down_us = Counter[str | None]()
        events.listeners.append(self._hear)

    def begin(self, fate: Fate, fault: Fault) -> None:
        """Just before it strikes."""
        fate.futile = fault.definition.why_futile(fault, self)
        fate.struck, fate.tally = fault, self._tally(fault)

    def end(self, fault: Fault) -> None:
        for fate in self.fates:
            if fate.struck is fault:
                fate.futile, fate.tally = self.why_idle(fate), None

    def why_idle(self, fate: Fate) -> str | None:
        """Why one that has struck has had no effect so far; None if it has had one."""
        fault = fate.struck
        if fault and fate.tally is not None and self._tally(fault) == fate.tally:
            return fate.futile or fault.definition.why_unfelt(fault)
        return fate.futile

    @property
    def range_m(self) -> float:
        return self._medium.range_m

    def roles(self, node: str) -> Sequence[str]:
        return self._scenario.node[self._nodes[node]].roles

    def is_down_for_good(self, node: str) -> bool:
        struck = (fate.struck for fate in self.fates if fate.struck and fate.struck.node == node)
        crashes = [fault for fault in struck if fault.kind == "crash"]
        last = max(crashes, key=lambda fault: fault.at_s or 0, default=None)
        return node in self._down_since_us and last is not None and not last.duration_s

    def is_aimed_at(self, satellite: str, aim: Aim) -> bool:
        index, world = self._scenario.satellite_names.index(satellite), self._world
        new = aim.state(self._scenario.orbit.mean_motion_radps, self._agenda.now_s)
        same = np.allclose(new, world.references[index], rtol=1e-12, atol=1e-12)
        # A natural reference has deformed since it was given, and is set back.
        plain = self._scenario.control.reference == "shape" and not aim.held
        return bool(same and plain and not world.itineraries[index].burns)

    def powered_s(self, node: str) -> float:
        return (self._down_since_us.get(node, self._agenda.now_us) - self._down_us[node]) / 1e6

    def spoilt_plans(self, node: str) -> int:
        return self.spoilt[node]

    def blocked_frames(self, cut: Collection[tuple[str, str]]) -> int:
        return sum(self._medium.blocked[self._nodes[a], self._nodes[b]] for a, b in cut)

    def aired_frames(self) -> int:
        return self._medium.deliveries + self._medium.losses

    def misreadings(self, satellite: str) -> int:
        return self.misread[self._scenario.satellite_names.index(satellite)]

    def misfires(self, satellite: str) -> int:
        return self._world.thrusters[self._scenario.satellite_names.index(satellite)].misfires

    def _tally(self, fault: Fault) -> float | None:
        return fault.definition.tally(fault, self, conditions_of([fault], [*self._nodes]))

    def _hear(self, event: Event) -> None:
        if event.kind == "health":
            now_us = self._agenda.now_us
            if event.details["health"] == "crashed":
                self._down_since_us.setdefault(event.node, now_us)
            else:
                self._down_us[event.node] += now_us - self._down_since_us.pop(event.node, now_us)
