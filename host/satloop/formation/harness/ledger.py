"""What the host knows of the nodes, from watching what they send. It decides nothing."""

from collections import deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from satloop.formation.design.dodging import memory_periods
from satloop.formation.harness.member import Member
from satloop.formation.spec.scenario import FormationScenario
from satloop.links import messages
from satloop.orbits.hcw import Array
from satloop_protocol import messages as m

_INPUT_BYTES = 12
_PLANS_KEPT = 16  # more than can be in flight: a frame is held for a few periods at most
# Of these it matters whom they reach, and when.
_FOLLOWED = (m.STATE, m.AWARD, m.BID, m.MEMORY, m.PLACE)

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


def _newest(entries: dict[_Key, _Value], kept: int) -> dict[_Key, _Value]:
    """At least that many, and at most twice as many."""
    return entries if len(entries) <= 2 * kept else dict(list(entries.items())[-kept:])


class Plan(NamedTuple):
    node: int
    epoch: int
    start: int
    end: int  # the first step that it does not control; its start if it is blind
    inputs: bytes = b""
    sampled_step: int = -1  # of the newest sample that had reached its maker
    blind: bool = True  # made with no state, or with no recent sample
    tampered: bool = False  # by a fault, on its way
    flags: int = 0
    suspect: bool = False  # accepted from a node that the guard had deposed before

    @property
    def horizon(self) -> int:
        return len(self.inputs) // _INPUT_BYTES

    def input_at(self, step: int) -> bytes:
        """Empty if the plan does not cover the step."""
        offset = _INPUT_BYTES * (step - self.start)
        return self.inputs[offset : offset + _INPUT_BYTES] if offset >= 0 else b""


@dataclass
class Loop:
    """One satellite's control loop."""

    index: int  # of the satellite
    name: str
    sensor: Member
    actuator: Member
    awardee: int  # of the newest award, or the first controller
    limit_mps2: float
    epoch: int = 0
    sent: dict[tuple[int, int, int], Plan] = field(default_factory=dict)  # by node, epoch, start
    samples: dict[int, int] = field(default_factory=dict)  # the newest step that reached a node
    accepted: list[Plan] = field(default_factory=list)  # that still bear on a step to come
    plan: Plan | None = None  # the newest of them
    buffer: int = 0  # as the actuator last reported
    suspects: set[int] = field(default_factory=set)  # that its guard has deposed since it booted
    awarded_sample: int = -1  # the step behind the state in the newest award
    taken_epoch: int = 0  # of the newest award that has reached its winner
    dodged_step: int = -(2**30)  # the last in which its actuator did
    debts: tuple[bytes, bytes] = (b"", b"")  # the last two that its nozzle has reported

    def owed(self) -> Array:
        """What its nozzle has yet to add to the satellite's state."""
        return np.concatenate([np.zeros(3), np.frombuffer(self.debts[1] or bytes(12), "<f4")])

    def accept(self, plan: Plan) -> None:
        if plan.node in self.suspects:
            plan = plan._replace(suspect=True)
        while self.accepted and self.accepted[-1].start >= plan.start:
            self.accepted.pop()
        del self.accepted[:-_PLANS_KEPT]
        self.accepted.append(plan)
        self.plan = plan

    def plan_for(self, step: int) -> Plan | None:
        for plan in reversed(self.accepted):
            if plan.start <= step:
                return plan
        return None

    def covers(self, step: int) -> bool:
        """Whether the step has an input that was planned from a state."""
        plan = self.plan_for(step)
        return plan is not None and step < plan.end

    def remaining(self, step: int) -> int:
        """By our own count: such inputs that are left after that step."""
        plan = self.plan
        return plan.end - step - 1 if plan and plan.end > step and not plan.blind else 0

    def note_sample(self, node: int, step: int) -> None:
        if step > self.samples.get(node, -1):
            self.samples[node] = step

    def note_award(self, winner: int, epoch: int) -> None:
        """It begins from the award's state, also if it has had a newer sample."""
        if epoch > self.taken_epoch:
            self.samples[winner], self.taken_epoch = self.awarded_sample, epoch


class Followed(NamedTuple):
    """A message on its way."""

    sender: Member
    loop: Loop
    message: Any


@dataclass
class Cpu:
    """One node's control tasks and load, as it last reported them."""

    tasks: list[int] | None = None  # None until its first report after a boot
    idle_ppm: int = 0
    solve_ms: int = 0


class Ledger:
    def __init__(self, scenario: FormationScenario, members: list[Member]) -> None:
        self.members = members
        names, limits = scenario.satellite_names, scenario.thrust_limits_mps2
        self.satellite_names = names
        self.loops = [  # a passive satellite has none
            Loop(
                index,
                names[index],
                members[scenario.nodes_with("sensor", names[index])[0]],
                members[scenario.nodes_with("actuator", names[index])[0]],
                scenario.node_names.index(scenario.satellite[index].controller or ""),
                limits[index],
            )
            for index in scenario.controlled
        ]
        self.loop_at = {loop.index: loop for loop in self.loops}
        # What each satellite's sensor has lately told its neighbours: the step and the state.
        self.places: dict[int, deque[tuple[int, Array]]] = {}
        self._places_kept = 4 + max(memory_periods(scenario, each) for each in scenario.controlled)
        self.cpus = [Cpu() for _ in members]
        # A plan that is made longer after the last sample than this is no control.
        self.stale_periods = max(scenario.control.max_horizon, scenario.control.recovery_periods)
        self._frames: dict[tuple[int, int], list[Followed]] = {}

    def node_name(self, node: int) -> str:
        """A node may name one that does not exist."""
        return self.members[node].name if node < len(self.members) else f"node {node}"

    def working(self) -> set[int]:
        return {member.index for member in self.members if member.health == "running"}

    def loop_of(self, member: Member, message: Any) -> Loop | None:
        """The loop that a message is about; None if it names no satellite of ours."""
        if message.kind == m.TASKS:  # which are about no one loop, and may come from a passive host
            return self.loops[0]
        return self.loop_at.get(getattr(message, "satellite", member.satellite))

    def note(self, member: Member, loop: Loop, message: Any) -> None:
        match message.kind:
            case m.THRUST:
                loop.buffer = message.remaining
            case m.PLAN:
                self._note_plan(member, loop, message)
            case m.ACCEPTED:
                key = (message.controller, message.epoch, message.start_step)
                loop.accept(loop.sent.get(key) or Plan(*key, end=message.start_step))
            case m.AWARD:
                loop.epoch, loop.awardee = message.epoch, message.winner
                loop.awarded_sample = loop.samples.get(member.index, -1)
            case m.DETECTED if message.reason == m.WRONG_PLANS:
                loop.suspects.add(loop.awardee)
            case m.DODGED:
                loop.dodged_step = message.step
            case m.OWED:
                loop.debts = loop.debts[1], message.velocity.value
            case m.TASKS:
                tasks = list(message.satellites)
                self.cpus[member.index] = Cpu(tasks, message.idle_ppm, message.solve_ms)

    def note_sample(self, member: Member, state: messages.State) -> None:
        if loop := self.loop_at.get(state.satellite):
            loop.note_sample(member.index, state.step)

    def note_place(self, member: Member, place: messages.Place) -> None:
        if place.satellite == member.satellite:
            places = self.places.setdefault(place.satellite, deque(maxlen=self._places_kept))
            places.append((place.step, np.frombuffer(place.relative.value, "<f4")))

    def follow(self, frame: tuple[int, int], sender: Member, sent: list[Any]) -> list[Followed]:
        """What matters in the frame of that origin and number. A relay has `sent` nothing new."""
        if not sent:
            return self._frames.get(frame, [])
        self._frames.pop(frame, None)
        followed = [
            Followed(sender, self.loop_at[each.satellite], each)
            for each in sent
            if each.kind in _FOLLOWED and each.satellite in self.loop_at
        ]
        if followed:
            self._frames[frame] = followed
            self._frames = _newest(self._frames, 4 * _PLANS_KEPT * len(self.loops))
        return followed

    def note_delivery(self, node: int, loop: Loop, message: Any) -> None:
        """A followed message has reached a running node. Only those of the loop keep a sample."""
        if message.kind == m.STATE:
            if node == loop.awardee or node == loop.actuator.index:
                loop.note_sample(node, message.step)
        elif message.kind == m.AWARD and node == message.winner and message.error is not None:
            loop.note_award(node, message.epoch)

    def wipe(self, member: Member) -> None:
        """The node has lost its memory."""
        self.cpus[member.index] = Cpu()
        for loop in self.loops:
            loop.samples.pop(member.index, None)
            if loop.actuator is member:
                loop.accepted, loop.plan, loop.buffer, loop.suspects = [], None, 0, set()
                loop.debts = b"", b""

    def _note_plan(self, member: Member, loop: Loop, plan: messages.Plan) -> None:
        key, sampled = (
            (member.index, plan.epoch, plan.start_step),
            loop.samples.get(member.index, -1),
        )
        stale = plan.start_step - sampled > self.stale_periods
        blind = sampled < 0 or stale or bool(plan.flags & m.NO_STATE)
        inputs = plan.inputs.value
        end = plan.start_step + (0 if blind else len(inputs) // _INPUT_BYTES)
        tampered = member.tampers_with(loop.actuator)
        loop.sent[key] = Plan(*key, end, inputs, sampled, blind, tampered, plan.flags)
        loop.sent = _newest(loop.sent, 2 * _PLANS_KEPT)
        cpu = self.cpus[member.index]
        if plan.satellite not in (cpu.tasks or ()):  # a task that it did not own up to
            cpu.tasks = [*(cpu.tasks or ()), plan.satellite]
