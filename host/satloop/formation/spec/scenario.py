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
from satloop.formation.spec.faults import KINDS, PLACEHOLDERS, Fault
from satloop.formation.spec.manoeuvres import PLANNED_SHARE, Manoeuvre, Safety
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
    safety: Safety = Safety()
    expect: Expect = Expect()
    satellite: list[Satellite] = Field(min_length=1, max_length=MAX_SATELLITES)
    node: list[Node] = Field(min_length=1, max_length=MAX_NODES)
    wire: list[Wire] = Field(default=[], max_length=MAX_NODES)
    fault: list[Fault] = Field(default=[], max_length=10_000)
    manoeuvre: list[Manoeuvre] = Field(default=[], max_length=1000)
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
        """The radius of each satellite's thrust ball. A passive one's is the first other's, so
        that it changes nothing that is worked out for all."""
        most, controlled = self.control.max_acceleration_mps2, self.controlled
        limits = [min(most, craft.max_acceleration_mps2) for craft in self.crafts]
        return [limits[i if s.controller else controlled[0]] for i, s in enumerate(self.satellite)]

    def nodes_with(self, role: Role, satellite: str) -> list[int]:
        return [i for i, n in enumerate(self.node) if n.satellite == satellite and role in n.roles]

    def timed_retargets(self) -> list[Fault]:
        """In their order. The ground cannot foresee those that wait for an event."""
        found = [each for each in self.fault if each.kind == "retarget" and each.at_s is not None]
        return sorted(found, key=lambda fault: fault.at_s or 0)

    def known(self, ordered_s: float | None) -> list[int]:
        """The manoeuvres that have been ordered by then, and that no retarget has cancelled."""
        if ordered_s is None:
            return [i for i, each in enumerate(self.manoeuvre) if each.ordered_s is None]
        struck = [(f.satellite, f.at_s or 0) for f in self.timed_retargets()]
        return [
            index
            for index, each in enumerate(self.manoeuvre)
            if (each.ordered_s or 0) <= ordered_s
            and not any(
                name == each.satellite and at_s <= ordered_s and each.is_cancelled_at(at_s)
                for name, at_s in struck
            )
        ]

    def aims(self, satellite: int) -> list[tuple[Aim, float]]:
        """The references that it is known to get before the run, and when each is as given."""
        first, period_s = self.satellite[satellite], self.control.period_s
        aims: list[tuple[Aim, float]] = [(first, 0)]
        for each in self.manoeuvre:
            if each.satellite == first.name and each.ordered_s is None:
                aims.append((each, each.arrival_s(period_s)))
        retargets = (f for f in self.fault if (f.kind, f.satellite) == ("retarget", first.name))
        return aims + [(fault, fault.at_s or 0) for fault in retargets]

    def check_fault(self, fault: Fault, key: str) -> None:
        """Raise Invalid if the fault names what this scenario does not have, or cannot fly."""
        nodes, satellites = self.node_names, self.satellite_names
        _known(f"{key}.node", "node", fault.node, [*nodes, *(PLACEHOLDERS if fault.on else ())])
        _known(f"{key}.to", "node", fault.to, nodes)
        for name in fault.nodes or ():
            _known(f"{key}.nodes", "node", name, nodes)
        _known(f"{key}.satellite", "satellite", fault.satellite, satellites)
        _known(f"{key}.on_satellite", "satellite", fault.on_satellite, satellites)
        role = KINDS[fault.kind].part
        if role and fault.satellite and not self.nodes_with(role, fault.satellite):
            raise Invalid(
                f"{key}.satellite",
                f"{fault.satellite} is passive, and has no {role} for a {fault.kind!r} fault to "
                "strike; name another",
            )
        if fault.reference_m or fault.roe_m:
            self._check_aim(key, fault, fault.satellite or "")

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
        if not self.controlled:
            raise Invalid("satellite.0.controller", "is missing; some satellite must have one")
        for i, satellite in enumerate(self.satellite):
            self._check_satellite(satellite, f"satellite.{i}")
        self._check_thrust()
        for i in range(len(self.manoeuvre)):
            self._check_manoeuvre(i)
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
            self._check_controlled("expect.controllers", name)
        return self

    def _check_satellite(self, satellite: Satellite, key: str) -> None:
        if satellite.controller is None:
            self._check_passive(satellite, key)
            return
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
        self._check_aim(key, satellite, satellite.name)

    def _check_passive(self, satellite: Satellite, key: str) -> None:
        for node in self.nodes_with("actuator", satellite.name):
            raise Invalid(
                f"{key}.controller",
                f"is missing, so {satellite.name} is passive and can have no actuator; add a "
                f"controller, or take that role from {self.node[node].name}",
            )
        if (count := len(self.nodes_with("sensor", satellite.name))) > 1:
            raise Invalid(key, f"has {count} nodes with the sensor role; give it one or none")
        self._check_height(key, satellite)

    def _check_controlled(self, key: str, name: str) -> None:
        if self.satellite[self.satellite_names.index(name)].controller is None:
            raise Invalid(key, f"{name} is passive, and only coasts; give it a controller")

    def _check_manoeuvre(self, index: int) -> None:
        own, key = self.manoeuvre[index], f"manoeuvre.{index}"
        _known(f"{key}.satellite", "satellite", own.satellite, self.satellite_names)
        self._check_aim(key, own, own.satellite)
        if own.ordered_s is not None and own.at_s < own.ordered_s + self.control.period_s - 1e-9:
            earliest_s = own.ordered_s + self.control.period_s
            raise Invalid(
                f"{key}.at_s", f"leaves no time to send it up; give {earliest_s:g} or more"
            )
        for earlier in self.known(own.ordered_s):
            other = self.manoeuvre[earlier]
            before = earlier < index or other.ordered_s != own.ordered_s
            overlap_s = min(own.end_s, other.end_s) - max(own.at_s, other.at_s)
            if before and other.satellite == own.satellite:
                if overlap_s > 1e-6:
                    raise Invalid(
                        f"{key}.at_s",
                        f"overlaps {own.satellite}'s manoeuvre from {other.at_s:g} to "
                        f"{other.end_s:g} s; start it at {other.end_s:g} or later, or shorten one",
                    )
                if other.at_s > own.at_s and other.ordered_s != own.ordered_s:
                    raise Invalid(
                        f"{key}.at_s",
                        f"would change where {own.satellite}'s manoeuvre at {other.at_s:g} s "
                        f"starts from; start it at {other.end_s:g} or later, or retarget to "
                        "cancel that one",
                    )

    def _check_aim(self, key: str, aim: Aim, name: str) -> None:
        """Of a satellite that is to fly it."""
        self._check_controlled(f"{key}.satellite", name)
        self._check_height(key, aim)
        if needed := math.hypot(*aim.hover_mps2(self.orbit.mean_motion_radps)):
            index = self.satellite_names.index(name)
            most = PLANNED_SHARE * self.thrust_limits_mps2[index]
            if needed > most:
                raise Invalid(
                    f"{key}.held",
                    f"takes {needed:.3g} m/s², and {name} can spare {most:.3g}; hover at most "
                    f"{math.floor(100 * most / needed)} % as far from the track, or give it "
                    "more thrust",
                )
            if not self.thrusters[index].in_shadow:
                raise Invalid(
                    f"{key}.held",
                    f"takes thrust all round the orbit, and {name} has none in shadow; delete it, "
                    "or thruster.in_shadow",
                )

    def _check_height(self, key: str, aim: Aim) -> None:
        n = self.orbit.mean_motion_radps
        centre_m, _, *swing_m = hcw.amplitudes(n, aim.state(n))
        lowest_m = self.orbit.perigee_m + centre_m - math.hypot(*swing_m[:2])
        if aim.held:
            lowest_m = self.orbit.perigee_m + aim.state(n)[0]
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
