"""A formation node: its roles, and which of them hears what. It does no I/O and reads no clock."""

from satloop_node.formation.clock import MissionClock, sooner
from satloop_node.formation.motion import Estimate, Model
from satloop_node.formation.relay import Relay
from satloop_node.heap import made_once
from satloop_protocol import ProtocolError
from satloop_protocol import messages as m

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from satloop_node.formation.burns import Burns
    from satloop_node.formation.motion import Estimator
    from satloop_node.formation.settings import Settings
    from satloop_node.mpc import Solver
    from satloop_protocol.messages import Message

SENSOR = 1
ACTUATOR = 2
CONTROLLER = 4


def _estimator(model: Model, gears: "list[bytes] | None", spans: "Any") -> "Estimator":
    if not gears:
        return lambda satellite, applied, planned: Estimate(model, applied, planned)
    from satloop_node.formation.navigation import filters

    return filters(model, gears, spans)


class Node:
    """A role's code is imported only if the node has that role, as code costs a board heap."""

    @made_once
    def __init__(
        self, settings: "Settings", given: "dict[str, Any]", solver: "Solver | None", now_ms: int
    ) -> None:
        self.settings = settings
        self.rejected = 0
        self.relay = relay = Relay(settings, now_ms)
        self._clock = clock = MissionClock(settings.period_ms)
        model = Model(m.finite_floats(given.pop("dynamics", None), 54))
        estimator = _estimator(model, given.get("gears"), given.get("gear_spans"))
        self.sensor = None
        self.watch = None
        self.actuator = None
        self.controller = None
        self.bidder = None
        self._burns: Burns | None = None
        if settings.roles & ACTUATOR:
            from satloop_node.formation.actuator import Actuator

            self.actuator = Actuator(settings, relay, clock, estimator, given)
        if settings.roles & SENSOR:
            from satloop_node.formation.sensor import Sensor

            self.sensor = Sensor(settings, relay)
            if "watch" in given:
                from satloop_node.formation.watch import Watch

                self.watch = Watch(given, relay, model)
        if settings.roles & CONTROLLER:
            from satloop_node.formation.control.role import control_role

            self.controller, self.bidder = control_role(
                given, settings, relay, clock, estimator, model, solver
            )
        if settings.least_mps2 or given.get("extras") is True or given.get("serves_law") is True:
            from satloop_node.formation.extras import add_extras

            add_extras(self, given, model)
        for index, block in enumerate(given["burns"]):
            self._load_burns(index, block)

    def step(self, now_ms: int, inputs: "list[Message]") -> "list[Message]":
        """Take well-formed inputs, do what is due, and return the outputs."""
        relay = self.relay
        relay.now_ms = now_ms
        if inputs:
            self._take_all(inputs)
        if self.actuator:
            self.actuator.tick(now_ms)
            self._hear_ourselves()
        if self.controller:
            self.controller.tick(now_ms)
            self._hear_ourselves()
        return relay.flush()

    def wake_ms(self) -> int | None:
        """When `step` is next due if no input comes."""
        wake_ms = self.controller.wake_ms() if self.controller else None
        return sooner(self.actuator.wake_ms(), wake_ms) if self.actuator else wake_ms

    def _take_all(self, inputs: "list[Message]") -> None:
        for message in inputs:
            try:
                self._take(message)
            except ProtocolError:
                self.rejected += 1
            self._hear_ourselves()

    def _take(self, message: "Message") -> None:
        kind = message[0]
        controller = self.controller
        if kind == m.RADIO:
            origin, messages = self.relay.receive(message[1])
            for each in messages:
                self._hear(origin, each)
        elif kind == m.SAMPLE and self.sensor:
            self._clock.observe(message[1], self.relay.now_ms, True)
            reading = m.finite_floats(message[2], 6)
            if self.watch is None or self.watch.passes(message[1], reading):
                self.sensor.sample(message[1], message[2])
        elif (kind == m.FIX and self.sensor) or (kind == m.SHADOW and self.actuator):
            self._tell_parts(message)
        elif kind == m.BURNS:
            self._load_burns(message[1], message[2])
        elif kind == m.REFERENCE:
            self.settings.reference = m.finite_floats(message[1], 6)
        elif kind == m.SOLVED and controller:
            controller.finish_solve()
        elif kind in (m.CPU, m.MEASURED) and controller and message[2] < 1 << 29:
            if kind == m.CPU:
                controller.load.given = (message[1], message[2])
            else:
                controller.load.measured = (message[1], message[2])
            controller.report_tasks()
        else:
            raise ProtocolError  # it is for a role that we lack

    def _load_burns(self, index: int, block: bytes) -> None:
        if self._burns is None:
            from satloop_node.formation.burns import add_burns

            self._burns = add_burns(self)
        self._burns.load(index, block)

    def _hear_ourselves(self) -> None:
        inbox = self.relay.inbox
        while inbox:
            try:
                self._hear(self.settings.node, inbox.pop(0))
            except ProtocolError:
                self.rejected += 1

    def _hear(self, origin: int, message: "Message") -> None:
        kind = message[0]
        ours = message[1] == self.settings.satellite
        if self.relay.parts:
            self._tell_parts(message)
        if kind == m.STATE:
            self._hear_state(origin, message, ours)
        elif kind == m.STATUS:
            if ours and self.sensor:
                self.sensor.controller = message[3]
            if ours and self.watch:
                self.watch.hear_applied(message[2], message[6].value)
        elif kind == m.MISSING:
            self._hear_missing(origin, message, ours)
        elif ours and self.actuator:
            if kind == m.BID:
                self.actuator.auctioneer.hear_bid(origin, message)
            elif kind == m.RESIGN:
                self.actuator.auctioneer.hear_resign(origin, message)
            elif kind == m.HEIR:
                self.actuator.auctioneer.hear_heir(origin, message)
            elif kind == m.CLOCK:
                if self.actuator.holdover:
                    self.actuator.holdover.hear_clock(message)
            elif kind in (m.PLAN, m.BEACON, m.ACK):
                self.actuator.hear(origin, message)
        if self.bidder:
            self.bidder.hear(origin, message)

    def _tell_parts(self, message: "Message") -> None:
        for part in self.relay.parts:
            part.hear(message)

    def _hear_missing(self, origin: int, message: "Message", ours: bool) -> None:
        _, satellite, what, asked_ms = message
        relay = self.relay
        if origin == self.settings.node:
            return
        if ours and (self.sensor if what == m.STATE else self.actuator):
            relay.widen()
        if asked_ms is not None and (
            ours or (self.controller and self.controller.task_for(satellite))
        ):
            time = [self._clock.mission_ms(relay.now_ms), int(self._clock.is_checked(relay.now_ms))]
            relay.send([m.CLOCK, satellite, asked_ms] + time, relay.reach(origin))

    def _hear_state(self, origin: int, message: "Message", ours: bool) -> None:
        task = self.controller.task_for(message[1]) if self.controller else None
        if not (ours or task):
            return
        step = message[2]
        state = m.finite_floats(message[3], 6)
        now_ms = self.relay.now_ms
        if self.sensor is None:
            self._clock.observe(step, now_ms, False)
        if step > self._clock.step_at(now_ms) + 2:
            raise ProtocolError  # a sample from the future
        # An older sample than the applied inputs that we remember could not be carried forward.
        if task and step > task.estimate.step - 4:
            task.estimate.sample(step, state)
        if ours and self.actuator and step > self.actuator.estimate.step - 4:
            self.actuator.estimate.sample(step, state)
        if ours and self.bidder:
            self.bidder.own_error = state
