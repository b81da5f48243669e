"""Joins the world, the medium, the nodes and the checks, and runs the periods."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from satloop.formation.checks import Checks
from satloop.formation.checks.base import Evidence
from satloop.formation.harness.agenda import CLOSE, DELIVERY, PERIOD, Agenda
from satloop.formation.harness.commands import Feed
from satloop.formation.harness.driver import Driver, Exchanges, Lockstep
from satloop.formation.harness.events import Events
from satloop.formation.harness.ground import Ground
from satloop.formation.harness.injector import Injector
from satloop.formation.harness.ledger import Followed, Ledger, Loop, Plan
from satloop.formation.harness.member import Member
from satloop.formation.harness.realtime import Realtime
from satloop.formation.harness.recording import Recording
from satloop.formation.harness.story import Story
from satloop.formation.physics.radio import medium_of
from satloop.formation.physics.truth import TruthFailed
from satloop.formation.physics.world import World
from satloop.formation.spec.scenario import FormationScenario
from satloop.links.commands import Message
from satloop.links.messages import Place, Point, Radio, State, Status, Thrust, read
from satloop.record.verdict import Finding, Verdict
from satloop_protocol import ProtocolError, radio
from satloop_protocol import messages as m
from satloop_protocol.codec import vector

_NEVER_US = 2**62
_MAX_LOG_EVENTS = 1000  # for each node, so that a chatty one cannot fill the disk


class Engine:
    def __init__(
        self, scenario: FormationScenario, world: World, members: list[Member], speed: float | None
    ) -> None:
        self.scenario = scenario
        self.world = world
        self.members = members
        self.agenda = Agenda()
        self.events = Events(self.agenda)
        self.medium = medium_of(scenario)
        self.ledger = Ledger(scenario, members)
        self.story = Story(self.ledger, self.agenda, self.events)
        self.feeds = [Feed(loop, scenario, world) for loop in self.ledger.loops]
        self._feed_at = dict(zip(scenario.controlled, self.feeds, strict=True))
        self.verdict = Verdict(scenario.expect, self._publish_finding)
        self.sample_listeners: list[Callable[[dict[str, Any]], None]] = []
        self.recording: Recording | None = None
        self.finished = False
        parts = (members, self.agenda, world, self)
        self.driver: Driver = Lockstep(*parts) if speed is None else Realtime(*parts, speed)
        self.injector = Injector(
            scenario, self.agenda, self.events, self.driver, self.ledger, world, self.medium
        )
        self.ground = Ground(scenario, world, members, self.driver, self.agenda, self.events)
        seen = (
            self.agenda,
            self.events,
            world,
            self.medium,
            self.ledger,
            self.feeds,
            self.injector,
        )
        self.checks = Checks(Evidence(scenario, *seen, self.verdict, speed is not None))
        self._period_us = 1000 * scenario.control.period_ms
        self._periods = scenario.periods
        self._log_events = [0] * len(members)
        self._design = members[0].design
        self._sensors = [member for member in members if "sensor" in member.spec.roles]
        self._sensors.sort(key=lambda member: member.satellite)
        self._tanked = [craft.propellant_kg is not None for craft in scenario.crafts]
        self._shaded = [not thruster.in_shadow for thruster in scenario.thrusters]

    def start(self, boots: list[Exchanges]) -> None:
        self.medium.place(self.world.states[:, :3])
        self.agenda.add(0, PERIOD, self.checks.run_began)
        self.agenda.add(0, PERIOD, self._begin_period)
        self.agenda.add(_NEVER_US, PERIOD, self._end)
        for fault in self.scenario.fault:
            self.injector.add(fault)
        self.ground.expect(self._design.legs)
        self.driver.start(boots)

    def conclude(self) -> None:
        """End the run where it is, with the checks that wait for that."""
        self._end()
        self.checks.run_ended()

    def violate(self, check: str, satellite: str | None, node: str | None, message: str) -> None:
        self.verdict.violate(check, self.agenda.now_s, message, satellite, node)

    def on_exchange(self, member: Member, sent: bytes, answer: bytes, boot: bool) -> None:
        if self.recording:
            self.recording.exchange(member.name, self.agenda.now_s, sent, answer, boot)

    def on_outputs(self, member: Member, outputs: list[Message]) -> None:
        for message in map(read, outputs):
            if type(message) is Radio:
                self._transmit(member, message.frame)
            else:
                self._watch(member, message)

    def on_health(self, member: Member, cause: str | None = None) -> None:
        self._publish_log(member)
        member.health_step = self.world.step
        if member.health == "crashed":
            self.ledger.wipe(member)
        elif member.health == "running" and self.agenda.now_us:
            self.injector.on_boot()
        details = {"health": member.health} | ({"cause": cause} if cause else {})
        self.events.publish("health", None, member.name, **details)

    def on_failure(self, member: Member, cause: str) -> None:
        member.health = "crashed"
        self.on_health(member, cause)
        self.violate("node", None, member.name, cause)
        self._end()

    def on_stall(self, wall_s: float) -> None:
        message = (
            f"the host stood still for {wall_s:.0f} s while the nodes' clocks ran on, so a check "
            "that fails later may be no node's fault; keep the host awake, or fly in lockstep"
        )
        self.verdict.warn("host-stalled", self.agenda.now_s, message)

    def _publish_finding(self, kind: str, finding: Finding) -> None:
        details = {key: finding[key] for key in ("check", "message")}
        self.events.publish(kind, finding["satellite"], finding["node"], **details)

    def _end(self) -> None:
        self.finished = True

    def _transmit(self, member: Member, frame: bytes) -> None:
        try:
            origin, sequence, relays, _ = radio.header(frame)
            frame = frame if relays else self.injector.tampered(member, frame)
            messages = [] if relays else radio.unpack(frame)
        except ProtocolError as error:
            self.on_failure(member, f"{member.name} sent a malformed radio frame ({error})")
            return
        sent = [*map(read, messages)]
        for message in sent:
            self._watch(member, message)
        if self.checks.conduct:
            self.checks.conduct.transmitted(member, frame, sent)
        heard = [m.RADIO, frame]
        deliveries = self.medium.transmit(member.index, frame, relays > 0, self.agenda.now_us)
        followed = self.ledger.follow((origin, sequence), member, sent)
        for time_us, node in deliveries:
            self.agenda.add(time_us, DELIVERY, self._deliver, self.members[node], heard, followed)

    def _deliver(self, member: Member, frame: Message, followed: list[Followed]) -> None:
        if member.health == "running":
            for sender, loop, message in followed:
                self.ledger.note_delivery(member.index, loop, message)
                if type(message) is not State:
                    self.checks.delivered(sender, member, loop, message)
            if self.checks.conduct:
                self.checks.conduct.received(member, frame[1])
            self.driver.tell(member, frame)

    def _watch(self, member: Member, message: Any) -> None:
        kind = type(message)
        # States and statuses are most of the traffic, and the host has the truth of both.
        if kind is State:
            self.ledger.note_sample(member, message)
        elif kind is Place:
            self.ledger.note_place(member, message)
        elif kind is not Status and (loop := self.ledger.loop_of(member, message)):
            self.checks.hear(member, loop, message)
            if message.kind not in (m.THRUST, m.PLAN):  # which are no news
                self.story.note(member, loop, message)
            self.ledger.note(member, loop, message)
            if kind is Thrust:
                self._feed_at[loop.index].command(message, self.world.step)
            elif kind is Point:
                self._feed_at[loop.index].point(message, self.world.step)
        if self.checks.conduct:
            self.checks.conduct.said(member, message)

    def _begin_period(self) -> None:
        world, step = self.world, self.world.step
        self.medium.model.begin_period()
        readings = world.read_sensors()
        self.ground.period_began()
        for loop in self.ledger.loops:
            for ahead in (step + 1,) if step else (0, 1):
                if world.is_dark(loop.index, ahead):
                    self.driver.tell(loop.actuator, [m.SHADOW, ahead])
        for sensor in self._sensors:
            if world.sensors[sensor.satellite].spoilt and sensor.health == "running":
                self.injector.witness.misread[sensor.satellite] += 1
            self.driver.tell(sensor, [m.SAMPLE, step, vector(readings[sensor.satellite])])
            if self._design.heralds:
                self.driver.tell(sensor, [m.FIX, step, vector(world.fix(sensor.satellite))])
        self.agenda.add((step + 1) * self._period_us, CLOSE, self._close_period)

    def _close_period(self) -> None:
        world, step = self.world, self.world.step
        self.checks.period_ended(step)
        commands: list[Sequence[float]] = [(0.0, 0.0, 0.0)] * len(world.thrusters)
        pointings = {}
        for index, feed in self._feed_at.items():
            feed.close_period(step)
            commands[index] = feed.command_mps2
            if pointing := feed.pointing(step):
                pointings[index] = pointing
        if self.recording and world.passive:
            self.recording.separation(world.time_s, world.passive.latest_m)
        samples = self._samples() if self.sample_listeners else []
        try:
            thrust = world.advance(commands, pointings)
        except TruthFailed as error:
            self.violate("truth", None, None, str(error))
            self._end()
            return
        self._publish_samples(samples, thrust.tolist(), world.burns_mps2)
        self.checks.period_flown()
        self.medium.place(world.states[:, :3])
        for member in self.members:
            self._publish_log(member)
        if world.step < self._periods:
            self.agenda.add(world.step * self._period_us, PERIOD, self._begin_period)
        else:
            self._publish_samples(self._samples(), [[0.0] * 3] * len(commands), {})
            self.ground.period_began()  # one may have arrived just now
            if world.tracker:
                world.tracker(world.time_s, world.truth.inertial())
            self._end()
        if self.recording:
            self.recording.catch_up()

    def _samples(self) -> list[dict[str, Any]]:
        world, samples = self.world, []
        arrays = (world.states, world.truth.reference_states(), world.errors)
        rows = zip(self.ledger.satellite_names, *(each.tolist() for each in arrays), strict=True)
        for index, (name, state, reference, error) in enumerate(rows):
            sample = {"t_s": world.time_s, "satellite": name}
            sample |= {"position_m": state[:3], "velocity_mps": state[3:]}
            sample |= {"reference_m": reference[:3], "reference_mps": reference[3:]}
            sample |= {"error_m": error[:3], "error_mps": error[3:], "buffer": 0}
            if self._tanked[index] and index in self._feed_at:
                sample["propellant_kg"] = world.thrusters[index].propellant_kg
            if self._shaded[index] and index in self._feed_at:
                sample["shadow"] = world.is_dark(index, world.step)
            if loop := self.ledger.loop_at.get(index):
                sample["buffer"] = self._feed_at[index].buffer
                if plan := loop.plan_for(world.step):
                    sample["horizon"] = plan.horizon
                    if self._is_flown(loop, plan):
                        sample["controller"] = self.story.controllers[loop.name]
            samples.append(sample)
        return samples

    def _is_flown(self, loop: Loop, plan: Plan) -> bool:
        """An actuator finds out only later that its controller is dead or cut off."""
        if plan.blind or loop.name in self.story.auctions:
            return False
        newest, working, actuator = loop.plan or plan, self.ledger.working(), loop.actuator.index
        if actuator not in working or newest.node not in working:
            return False
        heard = newest.start > self.world.step
        return heard or newest.node in self.medium.contact(actuator, working)

    def _publish_samples(
        self,
        samples: list[dict[str, Any]],
        thrust: Sequence[Sequence[float]],
        burns: Mapping[int, Sequence[float]],
    ) -> None:
        for index, (sample, acceleration) in enumerate(zip(samples, thrust, strict=False)):
            sample["thrust_mps2"] = acceleration
            if index in burns:
                sample["burn_mps2"] = list(burns[index])
            if (nozzle := self.world.thrusters[index].nozzle) and index in self._feed_at:
                sample["nozzle"] = list(nozzle)
            for listener in self.sample_listeners:
                listener(sample)

    def _publish_log(self, member: Member) -> None:
        for line in member.link.take_log():
            self._log_events[member.index] += 1
            if self._log_events[member.index] <= _MAX_LOG_EVENTS:
                self.events.publish("log", None, member.name, text=line)
