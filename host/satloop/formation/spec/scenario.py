"""A formation scenario, and the checks across its tables."""

import math
from collections import Counter
from collections.abc import Collection
from typing import Literal, Self

from pydantic import Field, model_validator

from satloop.files.scenarios import ScenarioFile
from satloop.files.sections import Invalid, Name, suggest
from satloop.formation.spec.devices import Sensor, Thruster
from satloop.formation.spec.dispersions import Dispersion
from satloop.formation.spec.faults import PLACEHOLDERS, Fault
from satloop.formation.spec.references import Aim
from satloop.formation.spec.sections import (
    LEAST_THRUST_MPS2,
    LOWEST_RADIUS_M,
    Control,
    Expect,
    Node,
    Orbit,
    Role,
    Satellite,
    Wire,
    re_entry,
)
from satloop.formation.spec.spacecraft import Craft
from satloop.orbits import hcw
from satloop.radio.settings import Radio
from satloop_protocol.messages import MAX_NODES

MAX_SATELLITES = 128
MAX_DURATION_S = 30 * 86_400
MAX_PERIODS = 1_000_000


class FormationScenario(ScenarioFile):
    """Satellites, their nodes, their radio, and what goes wrong."""

    format: Literal[1] = Field(default=1, description="The version of this file format.")
    kind: Literal["formation"] = Field(default="formation", description="Else `constellation`.")
    name: Name = Field(description="Without it, the file's name.")
    duration_s: float = Field(
        default=1200, gt=0, le=MAX_DURATION_S, description="Rounded up to whole periods."
    )
    seed: int = Field(default=1, ge=0, lt=2**63, description="Of every random draw.")
    orbit: Orbit = Orbit()
    spacecraft: Craft = Craft()
    control: Control = Control()
    radio: Radio = Radio()
    sensor: Sensor = Sensor()
    thruster: Thruster = Thruster()
    expect: Expect = Expect()
    satellite: list[Satellite] = Field(min_length=1, max_length=MAX_SATELLITES)
    node: list[Node] = Field(min_length=1, max_length=MAX_NODES)
    wire: list[Wire] = Field(default=[], max_length=MAX_NODES)
    fault: list[Fault] = Field(default=[], max_length=10_000)
    dispersion: list[Dispersion] = Field(default=[], max_length=1000)

    @property
    def periods(self) -> int:
        return max(1, math.ceil(self.duration_s / self.control.period_s - 1e-9))

    @property
    def node_names(self) -> list[str]:
        """A node's id on the wire is its index here."""
        return [node.name for node in self.node]

    @property
    def satellite_names(self) -> list[str]:
        """A satellite's id on the wire is its index here."""
        return [satellite.name for satellite in self.satellite]

    @property
    def crafts(self) -> list[Craft]:
        return [self.spacecraft.overlaid(satellite.spacecraft) for satellite in self.satellite]

    @property
    def sensors(self) -> list[Sensor]:
        return [self.sensor.overlaid(satellite.sensor) for satellite in self.satellite]

    @property
    def thrusters(self) -> list[Thruster]:
        return [self.thruster.overlaid(satellite.thruster) for satellite in self.satellite]

    @property
    def controlled(self) -> list[int]:
        """The satellites that are not passive."""
        return [i for i, satellite in enumerate(self.satellite) if satellite.controller]

    @property
    def thrust_limits_mps2(self) -> list[float]:
        """The radius of each satellite's thrust ball."""
        most = self.control.max_acceleration_mps2
        return [min(most, craft.max_acceleration_mps2) for craft in self.crafts]

    def nodes_with(self, role: Role, satellite: str) -> list[int]:
        return [i for i, n in enumerate(self.node) if n.satellite == satellite and role in n.roles]

    def check_fault(self, fault: Fault, key: str) -> None:
        """Raise Invalid if the fault names what this scenario does not have, or cannot fly."""
        nodes, satellites = self.node_names, self.satellite_names
        _known(f"{key}.node", "node", fault.node, [*nodes, *(PLACEHOLDERS if fault.on else ())])
        _known(f"{key}.to", "node", fault.to, nodes)
        for name in fault.nodes or ():
            _known(f"{key}.nodes", "node", name, nodes)
        _known(f"{key}.satellite", "satellite", fault.satellite, satellites)
        _known(f"{key}.on_satellite", "satellite", fault.on_satellite, satellites)
        if fault.reference_m or fault.roe_m:
            self._check_height(key, fault)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.periods > MAX_PERIODS:
            raise Invalid("duration_s", f"is past the limit of {MAX_PERIODS} periods; shorten it")
        nodes, satellites = self.node_names, self.satellite_names
        for table, names in (("node", nodes), ("satellite", satellites)):
            name, count = Counter(names).most_common(1)[0]
            if count > 1:
                raise Invalid(table, f"{count} are named {name!r}; give each its own name")
        for i, node in enumerate(self.node):
            _known(f"node.{i}.satellite", "satellite", node.satellite, satellites)
        for i, satellite in enumerate(self.satellite):
            self._check_satellite(satellite, f"satellite.{i}")
        self._check_thrust()
        for i, wire in enumerate(self.wire):
            for name in wire.nodes:
                _known(f"wire.{i}.nodes", "node", name, nodes)
        for i, fault in enumerate(self.fault):
            self.check_fault(fault, f"fault.{i}")
            if fault.at_s is None and fault.on is None:
                raise Invalid(f"fault.{i}.at_s", "is missing; give it, or an event as `on`")
        for name, controller in (self.expect.controllers or {}).items():
            _known("expect.controllers", "satellite", name, satellites)
            _known("expect.controllers", "node", controller, nodes)
        return self

    def _check_satellite(self, satellite: Satellite, key: str) -> None:
        _known(f"{key}.controller", "node", satellite.controller, self.node_names)
        if "controller" not in self.node[self.node_names.index(satellite.controller)].roles:
            raise Invalid(
                f"{key}.controller",
                f"{satellite.controller!r} is no controller; add 'controller' to its roles",
            )
        for role in ("sensor", "actuator"):
            count = len(self.nodes_with(role, satellite.name))
            if count != 1:
                raise Invalid(key, f"has {count} nodes with the {role} role; give it exactly one")
        self._check_height(key, satellite)

    def _check_height(self, key: str, aim: Aim) -> None:
        n = self.orbit.mean_motion_radps
        centre_m, _, *swing_m = hcw.amplitudes(n, aim.state(n))
        lowest_m = self.orbit.perigee_m + centre_m - math.hypot(*swing_m[:2])
        if lowest_m < LOWEST_RADIUS_M:
            mend = "make its ellipse smaller, or raise the orbit"
            raise Invalid(f"{key}.{aim.aim_key}", f"{re_entry(lowest_m)}; {mend}")

    def _check_thrust(self) -> None:
        limits, thrusters, crafts = self.thrust_limits_mps2, self.thrusters, self.crafts
        for index in self.controlled:
            name, limit, craft = self.satellite[index].name, limits[index], crafts[index]
            least_mps = thrusters[index].min_impulse_mps
            if (craft.propellant_kg or 0) >= craft.mass_kg:
                raise Invalid(
                    "spacecraft.propellant_kg",
                    f"is all of {name}'s {craft.mass_kg:g} kg or more; check it and mass_kg",
                )
            if limit < LEAST_THRUST_MPS2:
                raise Invalid(
                    "spacecraft.max_thrust_n",
                    f"gives {name} under {LEAST_THRUST_MPS2:g} m/s²; check it and mass_kg",
                )
            if least_mps > 0.999 * limit * self.control.period_s:
                raise Invalid(
                    "thruster.min_impulse_mps",
                    f"{name} would never fire, as full thrust gives "
                    f"{limit * self.control.period_s:g} m/s a period; lengthen control.period_s",
                )


def _known(key: str, what: str, name: str | None, names: Collection[str]) -> None:
    if name is not None and name not in names:
        raise Invalid(key, f"there is no {what} {name!r}; {suggest(name, names)}")
