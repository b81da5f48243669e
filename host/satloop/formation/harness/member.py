"""The host's side of one node: its link, its condition, and its clock."""

import math
from typing import Literal

from satloop.formation.design import cpu, provisioning
from satloop.formation.design.board_fit import Fit
from satloop.formation.physics.itinerary import Burn
from satloop.formation.physics.world import World
from satloop.formation.spec.scenario import FormationScenario
from satloop.links import Link
from satloop.links.commands import Message, command
from satloop.orbits import hcw
from satloop.rigs.rig import RigNode
from satloop_protocol import messages as m
from satloop_protocol.codec import vector

Health = Literal["running", "hung", "crashed", "booting"]

_LOOKING_BACK_STEPS = 8  # as a sensor's watch does


class Member:
    def __init__(
        self,
        scenario: FormationScenario,
        design: provisioning.Design,
        index: int,
        place: RigNode,
        link: Link,
        realtime: bool,
    ) -> None:
        self.index = index
        self.spec = scenario.node[index]
        self.name = self.spec.name
        self.satellite = scenario.satellite_names.index(self.spec.satellite)
        self.place = place
        self.link = link
        self.health: Health = "booting"
        self.health_step = 0  # since which it has had that health
        self.inputs: list[Message] = []  # not yet sent
        self.capacity_ppm = cpu.capacity_ppm(scenario, index)
        self.nominal_solve_ms = self.solve_ms = cpu.nominal_solve_ms(scenario, index)
        self.drift = 0.0
        self.tampering = False
        self._scenario = scenario
        self.design = design
        self._realtime = realtime
        self._anchor_us = 0  # the host's time, and the node's, when the drift last changed
        self._anchor_local_us = 0.0
        self._has_drifted = False  # until then, its clock is the host's
        assert link.greeting
        self.fit = Fit(scenario, design, index, link.greeting, realtime)
        self.max_tasks = self.fit.most_tasks(link.target)

    @property
    def is_controller(self) -> bool:
        return "controller" in self.spec.roles

    @property
    def holds_burns(self) -> bool:
        return "sensor" in self.spec.roles or "actuator" in self.spec.roles

    def tampers_with(self, actuator: "Member") -> bool:
        """Whether a fault spoils the plans that it sends there."""
        return self.tampering and actuator is not self

    def local_ms(self, now_us: int) -> int:
        return int(self._local_us(now_us) // 1000) if self._has_drifted else now_us // 1000

    def host_us(self, local_ms: int) -> int:
        """When the node's clock shows that time."""
        if not self._has_drifted:
            return 1000 * local_ms
        ahead_us = (1000 * local_ms - self._anchor_local_us) / (1 + self.drift)
        return self._anchor_us + math.ceil(ahead_us) + (1 if self.drift else 0)

    def set_drift(self, drift: float, now_us: int) -> None:
        self._anchor_local_us, self._anchor_us = self._local_us(now_us), now_us
        self.drift = drift
        self._has_drifted = self._has_drifted or bool(drift)

    def conditions(self, world: World) -> list[Message]:
        """What the host tells a running node again when it changes."""
        messages: list[Message] = [self.reference(world)]
        if self.holds_burns and world.itineraries[self.satellite].has_burned:
            blocks = provisioning.burn_blocks(self._burns(world))
            messages += [[m.BURNS, index, block] for index, block in enumerate(blocks)]
        if self.is_controller:
            messages.append([m.CPU, self.capacity_ppm, self.solve_ms])
        return messages

    def reference(self, world: World) -> Message:
        return [m.REFERENCE, self._reference(world)]

    def boot_commands(self, world: World, now_us: int) -> list[bytes]:
        """The same at every boot, as a node's flash would be, with the burns that remain.

        Booting sets its clock.
        """
        self._anchor_local_us = self._anchor_us = now_us
        more = {"reference": self._reference(world), "max_tasks": self.max_tasks}
        more |= {"realtime": self._realtime, "solve_ms": self.solve_ms}
        messages = self.design.messages(self.index, more, self._burns(world))
        return [command(now_us // 1000, [each], 0 if self._realtime else None) for each in messages]

    def _burns(self, world: World) -> list[Burn]:
        burns = world.itineraries[self.satellite].burns if self.holds_burns else ()
        return [burn for burn in burns if burn.end >= world.step - _LOOKING_BACK_STEPS]

    def _local_us(self, now_us: int) -> float:
        return self._anchor_local_us + (now_us - self._anchor_us) * (1 + self.drift)

    def _reference(self, world: World) -> object:
        return vector(
            hcw.amplitudes(self._scenario.orbit.mean_motion_radps, world.references[self.satellite])
        )
