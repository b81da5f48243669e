"""Sets off faults, at their times or on their events, and ends them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from satloop.formation.harness.agenda import FAULT, Agenda
from satloop.formation.harness.driver import Driver
from satloop.formation.harness.events import Event, Events
from satloop.formation.harness.ledger import Ledger
from satloop.formation.harness.member import Member
from satloop.formation.physics.radio import cuts
from satloop.formation.physics.world import World
from satloop.formation.spec.faults import TIMING, Fault
from satloop.formation.spec.scenario import FormationScenario
from satloop.links.messages import Plan, read
from satloop.radio.medium import Medium
from satloop_protocol import radio
from satloop_protocol.codec import floats, vector

_ZERO = [0.0, 0.0, 0.0]


def _biased(offset_m: list[float]) -> Callable[..., list[float]]:
    return lambda reading, _: [x + off for x, off in zip(reading, offset_m + _ZERO, strict=True)]


def _weakened(share: float) -> Callable[..., list[float]]:
    return lambda thrust, _: [share * each for each in thrust]


@dataclass
class _Armed:
    fault: Fault
    events_left: int


class Injector:
    """Faults that last are kept in `active`, and their joint effect is worked out from that list
    at each change. So they may overlap in any way."""

    def __init__(
        self,
        scenario: FormationScenario,
        agenda: Agenda,
        events: Events,
        driver: Driver,
        ledger: Ledger,
        world: World,
        medium: Medium,
    ) -> None:
        self.active: list[Fault] = []
        self._scenario = scenario
        self._agenda = agenda
        self._events = events
        self._driver = driver
        self._ledger = ledger
        self._world = world
        self._medium = medium
        self._members = {member.name: member for member in ledger.members}
        self._loss = scenario.radio.loss
        self._armed: list[_Armed] = []
        events.listeners.append(self._trigger)

    def add(self, fault: Fault) -> None:
        """With neither a time nor an event, it starts now."""
        if fault.on:
            self._armed.append(_Armed(fault, fault.occurrence or 1))
        else:
            at_us = self._agenda.now_us if fault.at_s is None else round(fault.at_s * 1e6)
            self._agenda.add(max(at_us, self._agenda.now_us), FAULT, self._start, fault)

    def end(self, fault: Fault) -> None:
        """End an active fault before its time."""
        if any(each is fault for each in self.active):
            self.active = [each for each in self.active if each is not fault]
            self._publish("healed", fault)
            if fault.kind == "crash":
                self._driver.restart(self._members[fault.node or ""])
            self._apply()

    def tampered(self, member: Member, frame: bytes) -> bytes:
        """A node's own frame, as the others are to hear it."""
        if not self._all("wrong-plans", member):
            return frame
        messages = radio.unpack(frame)
        for index, message in enumerate(map(read, messages)):
            if type(message) is Plan:
                reversed_inputs = vector([-each for each in floats(message.inputs)])
                messages[index] = list(message._replace(inputs=reversed_inputs))
        origin, sequence, _, hop_limit = radio.header(frame)
        return radio.pack(origin, sequence, hop_limit, messages, radio.reboot_ms(frame))

    def on_boot(self) -> None:
        """A fault that began while a node was down takes hold once it is up."""
        self._agenda.add(self._agenda.now_us, FAULT, self._apply)

    def _trigger(self, event: Event) -> None:
        for armed in self._armed:
            fault = armed.fault
            in_time = fault.before_s is None or event.time_s < fault.before_s
            if in_time and fault.on == event.kind and fault.on_satellite in (None, event.satellite):
                armed.events_left -= 1
                if armed.events_left == 0:
                    at_us = self._agenda.now_us + round((fault.delay_s or 0) * 1e6)
                    self._agenda.add(at_us, FAULT, self._start, self._resolve(fault, event))

    def _resolve(self, fault: Fault, event: Event) -> Fault:
        loop = next(loop for loop in self._ledger.loops if loop.name == event.satellite)
        members = self._ledger.members
        placeholders = {
            "@winner": event.node if event.kind != "detected" else members[loop.awardee].name,
            "@actuator": loop.actuator.name,
            "@controller": members[loop.plan.node if loop.plan else loop.awardee].name,
        }
        return fault.model_copy(update={"node": placeholders.get(fault.node or "", fault.node)})

    def _start(self, fault: Fault) -> None:
        fault = fault.model_copy(update=dict.fromkeys(TIMING) | {"at_s": self._agenda.now_s})
        self._publish("fault", fault)
        member = self._members.get(fault.node or "")
        if member and fault.kind in ("crash", "restart"):
            ended = [(kind, member.name) for kind in ("crash", "hang")]
            self.active = [each for each in self.active if (each.kind, each.node) not in ended]
            (self._driver.crash if fault.kind == "crash" else self._driver.restart)(member)
        if fault.kind in ("radio", "push", "retarget"):
            self._change_for_good(fault)
        elif fault.kind != "restart":
            self.active.append(fault)
            if fault.duration_s:
                self._agenda.add(round(fault.end_s * 1e6), FAULT, self.end, fault)
        self._apply()

    def _change_for_good(self, fault: Fault) -> None:
        world = self._world
        if fault.kind == "radio":
            self._loss = self._loss if fault.loss is None else fault.loss
            self._medium.range_m = fault.range_m or self._medium.range_m
        elif fault.kind == "push":
            jump = [*(fault.offset_m or _ZERO), *(fault.offset_mps or _ZERO)]
            world.push(self._satellite(fault), jump)
        else:
            satellite = self._satellite(fault)
            world.retarget(satellite, fault, fault.at_s or 0)
            for member in self._ledger.members:
                if member.satellite == satellite:
                    self._driver.tell(member, *member.conditions(world))
        self._medium.place(world.states[:, :3])

    def _apply(self) -> None:
        world, medium = self._world, self._medium
        medium.model.loss = max((f.loss or 0 for f in self._all("loss-burst")), default=self._loss)
        medium.cut = cuts(self.active, self._scenario.node_names)
        for sensor, thruster in zip(world.sensors, world.thrusters, strict=True):
            sensor.faults, thruster.faults = [], []
        for fault in self._all("sensor-bias"):
            world.sensors[self._satellite(fault)].faults.append(_biased(fault.offset_m or _ZERO))
        for fault in self._all("sensor-stuck"):
            world.sensors[self._satellite(fault)].faults.append(lambda _, last: last)
        for fault in self._all("sensor-nan"):
            world.sensors[self._satellite(fault)].faults.append(lambda *_: [math.nan] * 6)
        for fault in self._all("thruster-weak") + self._all("thruster-dead"):
            world.thrusters[self._satellite(fault)].faults.append(_weakened(fault.factor or 0))
        for member in self._ledger.members:
            self._apply_to(member)

    def _apply_to(self, member: Member) -> None:
        self._driver.hang(member, bool(self._all("hang", member)))
        damage = (fault.probability or 0 for fault in self._all("serial-corruption", member))
        member.link.corruption = max(damage, default=0.0)
        slowdown = max((fault.factor or 1 for fault in self._all("slow-cpu", member)), default=1)
        solve_ms = min(math.ceil(member.nominal_solve_ms * slowdown), 2**28)
        drifts = [fault.drift_ppm or 0 for fault in self._all("clock-drift", member)]
        drift = drifts[-1] / 1e6 if drifts else 0.0
        if (solve_ms, drift) != (member.solve_ms, member.drift):
            member.solve_ms = solve_ms
            member.set_drift(drift, self._agenda.now_us)
            self._driver.tell(member, *member.conditions(self._world))

    def _all(self, kind: str, member: Member | None = None) -> list[Fault]:
        return [f for f in self.active if f.kind == kind and (not member or f.node == member.name)]

    def _satellite(self, fault: Fault) -> int:
        return self._scenario.satellite_names.index(fault.satellite or "")

    def _publish(self, kind: str, fault: Fault) -> None:
        details = fault.model_dump(exclude_none=True)
        self._events.publish(kind, fault.satellite, fault.node, **details)
