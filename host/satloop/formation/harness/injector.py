"""Sets off faults, at their times or on their events, and ends them."""

import math
from collections.abc import Sequence

from satloop.formation.harness.agenda import FAULT, Agenda
from satloop.formation.harness.driver import Driver
from satloop.formation.harness.events import Event, Events
from satloop.formation.harness.ledger import Ledger
from satloop.formation.harness.member import Member
from satloop.formation.harness.witness import Fate, Witness
from satloop.formation.physics.world import World
from satloop.formation.spec.faults import TIMING, Fault, conditions_of
from satloop.formation.spec.references import Aim
from satloop.formation.spec.scenario import FormationScenario
from satloop.links.messages import Plan, read
from satloop.radio.medium import Medium
from satloop_protocol import radio
from satloop_protocol.codec import floats, vector


class Injector:
    """Faults that last are kept in `active`, and their joint effect is worked out from that list
    at each change. So they may overlap in any way. It is the `Run` that their kinds act on."""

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
        self.witness = Witness(scenario, agenda, events, world, medium)
        self._conditions = conditions_of((), scenario.node_names)
        self._armed: list[Fate] = []
        events.listeners.append(self._trigger)

    def add(self, fault: Fault) -> None:
        """With neither a time nor an event, it starts now."""
        fate = Fate(fault, (fault.occurrence or 1) if fault.on else 0)
        self.witness.fates.append(fate)
        if fault.on:
            self._armed.append(fate)
        else:
            at_us = self._agenda.now_us if fault.at_s is None else round(fault.at_s * 1e6)
            self._agenda.add(max(at_us, self._agenda.now_us), FAULT, self._start, fate, fault)

    def end(self, fault: Fault) -> None:
        """End an active fault before its time."""
        if any(each is fault for each in self.active):
            self.active = [each for each in self.active if each is not fault]
            self.witness.end(fault)
            self._publish("healed", fault)
            fault.definition.heal(fault, self)
            self._apply()

    def tampered(self, member: Member, frame: bytes) -> bytes:
        """A node's own frame, as the others are to hear it."""
        if not (tamper := self._conditions.nodes[member.name].tamper):
            return frame
        messages = radio.unpack(frame)
        for index, message in enumerate(map(read, messages)):
            if type(message) is Plan:
                inputs = vector(tamper(floats(message.inputs)))
                messages[index] = list(message._replace(inputs=inputs))
                self.witness.spoilt[member.name] += floats(inputs) != floats(message.inputs)
        origin, sequence, _, hop_limit = radio.header(frame)
        return radio.pack(origin, sequence, hop_limit, messages, radio.reboot_ms(frame))

    def on_boot(self) -> None:
        """A fault that began while a node was down takes hold once it is up."""
        self._agenda.add(self._agenda.now_us, FAULT, self._apply)

    def crash(self, node: str) -> None:
        self._driver.crash(self._members[node])

    def restart(self, node: str) -> None:
        self._driver.restart(self._members[node])

    def forget(self, node: str, *kinds: str) -> None:
        for fault in [each for each in self.active if each.node == node and each.kind in kinds]:
            self.active = [each for each in self.active if each is not fault]
            self.witness.end(fault)

    def push(self, satellite: str, jump: Sequence[float]) -> None:
        self._world.push(self._scenario.satellite_names.index(satellite), jump)
        self._place_radios()

    def retarget(self, satellite: str, aim: Aim) -> None:
        index = self._scenario.satellite_names.index(satellite)
        self._world.retarget(index, aim, self._agenda.now_s)
        for member in self._ledger.members:
            if member.satellite == index:
                self._driver.tell(member, *member.conditions(self._world))
        self._place_radios()

    def set_radio(self, loss: float | None, range_m: float | None) -> None:
        self.witness.loss = self.witness.loss if loss is None else loss
        self._medium.range_m = range_m or self._medium.range_m
        self._place_radios()

    def _place_radios(self) -> None:
        self._medium.place(self._world.states[:, :3])

    def _trigger(self, event: Event) -> None:
        for armed in self._armed:
            fault = armed.given
            in_time = fault.before_s is None or event.time_s < fault.before_s
            if in_time and fault.on == event.kind and fault.on_satellite in (None, event.satellite):
                armed.events_left -= 1
                if armed.events_left == 0:
                    at_us = self._agenda.now_us + round((fault.delay_s or 0) * 1e6)
                    self._agenda.add(at_us, FAULT, self._start, armed, self._resolve(fault, event))

    def _resolve(self, fault: Fault, event: Event) -> Fault:
        loop = next(loop for loop in self._ledger.loops if loop.name == event.satellite)
        members = self._ledger.members
        placeholders = {
            "@winner": event.node if event.kind != "detected" else members[loop.awardee].name,
            "@actuator": loop.actuator.name,
            "@controller": members[loop.plan.node if loop.plan else loop.awardee].name,
        }
        return fault.model_copy(update={"node": placeholders.get(fault.node or "", fault.node)})

    def _start(self, fate: Fate, fault: Fault) -> None:
        fault = fault.model_copy(update=dict.fromkeys(TIMING) | {"at_s": self._agenda.now_s})
        self.witness.begin(fate, fault)
        self._publish("fault", fault)
        fault.definition.strike(fault, self)
        if fault.definition.lasts:
            self.active.append(fault)
            if fault.duration_s:
                self._agenda.add(round(fault.end_s * 1e6), FAULT, self.end, fault)
        self._apply()

    def _apply(self) -> None:
        world, medium = self._world, self._medium
        conditions = self._conditions = conditions_of(self.active, self._scenario.node_names)
        medium.model.loss = self.witness.loss if conditions.loss is None else conditions.loss
        medium.cut = conditions.cut_by_index()
        for index, name in enumerate(self._scenario.satellite_names):
            world.sensors[index].faults = [*conditions.sensors[name]]
            world.thrusters[index].faults = [*conditions.thrusters[name]]
        for member in self._ledger.members:
            self._apply_to(member)

    def _apply_to(self, member: Member) -> None:
        node = self._conditions.nodes[member.name]
        self._driver.hang(member, node.hung)
        member.link.corruption, member.tampering = node.corruption, node.tamper is not None
        solve_ms = min(math.ceil(member.nominal_solve_ms * node.slowdown), 2**28)
        drift = node.drift_ppm / 1e6
        if (solve_ms, drift) != (member.solve_ms, member.drift):
            member.solve_ms = solve_ms
            member.set_drift(drift, self._agenda.now_us)
            self._driver.tell(member, *member.conditions(self._world))

    def _publish(self, kind: str, fault: Fault) -> None:
        details = fault.model_dump(exclude_none=True)
        self._events.publish(kind, fault.satellite, fault.node, **details)
