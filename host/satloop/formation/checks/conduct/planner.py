"""A controller's plans start in time, have the horizon of Eq. 7, and follow from what it knew."""

import functools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from satloop.formation.checks.base import Evidence
from satloop.formation.checks.conduct.law import Law
from satloop.formation.checks.conduct.observer import Observer
from satloop.formation.checks.conduct.post import Post
from satloop.formation.design import provisioning
from satloop.formation.harness.ledger import Loop
from satloop.formation.harness.member import Member
from satloop.formation.spec.user_modules import has_law
from satloop.links.messages import Plan, Status
from satloop.orbits.hcw import Array
from satloop_protocol import messages as m
from satloop_protocol.codec import floats

_CLOCK_ERROR = 0.2  # of a period
_TICK_S = 0.002  # for the rounding of a node's clock
_LONGEST_GAP_STEPS = 16


def _inputs(packed: Any) -> Array:
    return np.frombuffer(packed.value, "<f4").reshape(-1, 3).astype(float)


@dataclass
class _Task:
    """What a controller has learnt of a satellite under one epoch."""

    epoch: int
    horizon: float
    consumed: int = 0
    status_step: int = -1
    sampled_step: int = -1
    sample: Array | None = None
    before: Array | None = None  # the sample of the step before that
    news_s: float = 0.0  # when the last of these came
    beacon_s: float = -math.inf
    applied: dict[int, Array] = field(default_factory=dict)  # by step
    planned: dict[int, Array] = field(default_factory=dict)

    def plan(self, start: int, inputs: Array) -> None:
        kept = range(start - _LONGEST_GAP_STEPS, start)
        self.planned = {step: self.planned[step] for step in kept if step in self.planned}
        self.applied = {step: self.applied[step] for step in kept if step in self.applied}
        self.planned.update(enumerate(inputs[:_LONGEST_GAP_STEPS], start))


class PlannerObserver(Observer):
    def __init__(self, run: Evidence, member: Member, post: Post) -> None:
        super().__init__(run, member, post)
        self._first_horizon = provisioning.pace_of(run.scenario).first_horizon
        self._tasks = {e.index: _Task(0, self._first_horizon) for e in self.ledger.loops}
        self._owed_mps: dict[int, Array] = {}
        limited = self.control.max_speed_mps or self.control.max_offset_m
        self._flies_our_law = not (limited or has_law(member.design.rules))

    @functools.cached_property
    def _law(self) -> Law:
        return Law(self.run.scenario, self.member.design)

    def heard(self, origin: int, loop: Loop, message: Any) -> None:
        task, now_s = self._tasks[loop.index], self.run.agenda.now_s
        match message.kind:
            case m.AWARD if message.winner == self.member.index and message.epoch > task.epoch:
                task = _Task(message.epoch, message.horizon, status_step=message.step, news_s=now_s)
                task.plan(message.step, _inputs(message.inputs))
                if message.error is not None:
                    task.sampled_step, task.sample = message.step, np.array(floats(message.error))
                self._tasks[loop.index] = task
            case m.STATE if message.step > task.sampled_step:
                task.before = task.sample if message.step == task.sampled_step + 1 else None
                task.sampled_step, task.sample = message.step, np.array(floats(message.error))
                task.news_s = now_s
            case m.STATUS if message.epoch == task.epoch and message.step > task.status_step:
                self._take_status(task, message)
                task.news_s = now_s
            case m.OWED if self.member.design.thrifty:
                self._owed_mps[loop.index] = np.array(floats(message.velocity))

    def sent(self, loop: Loop, message: Any) -> None:
        task = self._tasks[loop.index]
        if message.kind == m.BEACON:
            task.beacon_s = self.run.agenda.now_s
        elif message.kind == m.PLAN and message.epoch == task.epoch:
            if self.control.detection == "beacon":
                recent = self.run.agenda.now_s - task.beacon_s < 2 * self.control.period_s
                self.judge(loop, recent, "planned for {} with no beacon", 8)
            self._judge_turns(loop)
            self._judge_start(loop, task, message)
            if task.news_s <= self._began_s(message) + _TICK_S:
                self._judge(loop, task, message)
            # What a fault has spoilt on its way does not tell what the node remembers.
            known = math.nan if self.member.tampering else 1
            task.plan(message.start_step, known * _inputs(message.inputs))

    def _take_status(self, task: _Task, status: Status) -> None:
        control, applied = self.control, _inputs(status.applied)
        first = status.step + 1 - len(applied)
        if max(task.status_step, task.sampled_step) < first:
            task.sample = None  # what it has made of the inputs before those is not laid down
        task.status_step = status.step
        task.applied.update(enumerate(applied, first))
        if control.horizon == "adaptive":
            consumed = min(status.consumed, m.MAX_HORIZON)
            beta = control.beta_up if consumed >= task.consumed else control.beta_down
            beta = math.ceil(1000 * beta - 1e-6) / 1000  # as a node is told it
            wanted = control.reserve + max(1, consumed) + control.margin
            task.horizon = min(control.max_horizon, task.horizon + beta * (wanted - task.horizon))
            task.consumed = consumed

    def _judge_turns(self, served: Loop) -> None:
        step = self.run.world.step
        for satellite in self.ledger.cpus[self.member.index].tasks or ():
            loop, others = self.ledger.loop_at.get(satellite), len(self._tasks) - 1
            if loop and (loop is served or self._tasks[satellite].status_step >= step - 2):
                self.judge(loop, loop is served, "passed over its task for {}", 4 * others + 4)

    def _began_s(self, plan: Plan) -> float:
        """When the solve did, by the time that the scenario gives it."""
        share = len(plan.inputs.value) // 12 / self.control.max_horizon
        return self.run.agenda.now_s - self.member.solve_ms * share / 1000 / (1 + self.member.drift)

    def _judge_start(self, loop: Loop, task: _Task, plan: Plan) -> None:
        agenda, period_s = self.run.agenda, self.control.period_s
        now = agenda.now_s / period_s
        undrifted = self.member.local_ms(agenda.now_us) == agenda.now_us // 1000
        if undrifted and now - task.sampled_step < 2:
            soon = plan.start_step <= now + 1 + _CLOCK_ERROR
            self.judge(loop, soon, "planned for {} from a later period than the next", 12)
            solve = "long" if self._began_s(plan) / period_s < int(now) - _CLOCK_ERROR else "short"
            if now % 1 > _CLOCK_ERROR:
                lapse = f"planned for {{}} from a period that had begun, after a {solve} solve"
                self.judge(loop, plan.start_step > now, lapse, 3)

    def _judge(self, loop: Loop, task: _Task, plan: Plan) -> None:
        inputs = _inputs(plan.inputs)
        adapted = task.horizon - 0.5 <= len(inputs) <= task.horizon + 1.5
        self.judge(loop, adapted, "planned for {} with a horizon that its losses do not give", 8)
        gap = plan.start_step - task.sampled_step
        known = 0 < gap < _LONGEST_GAP_STEPS and not self.member.tampering
        if self._flies_our_law and known and 0 < len(inputs) <= self.control.max_horizon:
            self._judge_law(loop, task, plan, inputs)

    def _judge_law(self, loop: Loop, task: _Task, plan: Plan, inputs: Array) -> None:
        resting = self.control.tolerance_m and not inputs.any()
        if task.sample is None or resting or not self._can_foresee(loop, task, plan):
            return
        law, state = self._law, task.sample
        for step in range(task.sampled_step, plan.start_step):
            thrust = task.applied.get(step, task.planned.get(step))
            state = law.a @ state if thrust is None else law.a @ state + law.b @ thrust
        state[3:] += self._owed_mps.get(loop.index, 0)
        if np.isnan(state).any():
            return
        basis = "the thrust" if task.status_step + 1 == plan.start_step else "its earlier plans"
        for finding in law.findings(loop.index, plan.flags >> m.RUNG_SHIFT, state, inputs, basis):
            self.judge(loop, *finding)

    def _can_foresee(self, loop: Loop, task: _Task, plan: Plan) -> bool:
        """A filter goes by the sample only while that is fresh, and holds no surprise."""
        if not self.member.design.gears[loop.index]:
            return True
        world, thrust = self.run.world, task.applied.get(task.sampled_step - 1)
        faulty = world.sensors[loop.index].faults or world.thrusters[loop.index].faults
        if task.sample is None or task.before is None or thrust is None or faulty:
            return False
        surprise = task.sample - self._law.a @ task.before - self._law.b @ thrust
        fresh = plan.start_step - task.sampled_step <= 2
        return fresh and self._law.is_noise(loop.index, surprise)
