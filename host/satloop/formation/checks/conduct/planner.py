"""A controller's plans start in time, have the horizon of Eq. 7, and follow from what it knew."""

import functools
import math
from dataclasses import dataclass
from typing import Any

from satloop.formation.checks.base import Evidence
from satloop.formation.checks.conduct.estimate import Estimate, inputs_of
from satloop.formation.checks.conduct.law import AWARD, Course, Law
from satloop.formation.checks.conduct.observer import Observer
from satloop.formation.checks.conduct.post import Post
from satloop.formation.harness.ledger import Loop
from satloop.formation.harness.member import Member
from satloop.links.messages import Award, Context, Plan, Status
from satloop.orbits.hcw import Array
from satloop_protocol import messages as m
from satloop_protocol.codec import floats

_CLOCK_ERROR = 0.2  # of a period
_WAIT = 0.05  # of a period, for which a solve waits for its sample and its status
_PROMPT = 0.8 * _WAIT
_TICK_S = 0.002  # for the rounding of a node's clock
_COMPLAINT_PERIODS = 3
_STEERING_PERIODS = 48  # in which samples set a clock right


@dataclass
class _Task:
    """What a controller has learnt of a satellite under one epoch."""

    epoch: int
    horizon: float
    estimate: Estimate
    course: Course
    consumed: int = 0
    news_s: float = 0.0  # when the last sample or status came
    beacon_s: float = -math.inf
    complained_s: float = -math.inf
    last_start: int = -1
    is_new: bool = False  # just won, with no plan or status since


class PlannerObserver(Observer):
    def __init__(self, run: Evidence, member: Member, post: Post, flies_our_law: bool) -> None:
        super().__init__(run, member, post)
        self._pace = self.member.design.pace
        self._tasks = {
            e.index: self._task(e, 0, self._pace.first_horizon) for e in self.ledger.loops
        }
        self._owed_mps: dict[int, list[float]] = {}
        self._context: Context | None = None
        self._planned_s = -math.inf  # when its last plan left
        self._flies_our_law = flies_our_law
        self.planned_from: Array | None = None  # the state behind its last plan, if that is known

    @functools.cached_property
    def _law(self) -> Law:
        return Law(self.run.scenario, self.member.design)

    def heard(self, origin: int, loop: Loop, message: Any) -> None:
        task, now_s = self._tasks[loop.index], self.run.agenda.now_s
        match message.kind:
            case m.CONTEXT:
                self._context = message
            case m.AWARD if message.winner == self.member.index and message.epoch > task.epoch:
                self._tasks[loop.index] = self._inherit(loop, message)
            case m.STATE if message.step > task.estimate.sampled_step:
                task.estimate.sample(message.step, floats(message.error))
                task.news_s = now_s
            case m.STATUS if message.epoch == task.epoch:
                if message.step > task.estimate.status_step:
                    self._take_status(task, message)
                    task.news_s = now_s
            case m.OWED if self.member.design.thrifty:
                self._owed_mps[loop.index] = [*floats(message.velocity)]

    def sent(self, loop: Loop, message: Any) -> None:
        task, now_s = self._tasks[loop.index], self.run.agenda.now_s
        if message.kind == m.BEACON:
            task.beacon_s = now_s
        elif message.kind == m.MISSING:
            task.complained_s = now_s
        elif message.kind == m.PLAN and message.epoch == task.epoch:
            is_copy = message.start_step == task.last_start
            if not is_copy:
                self._planned(loop, task, message)

    def excuse(self) -> None:
        super().excuse()
        for task in (each for each in self._tasks.values() if each.last_start >= 0):
            task.estimate.lose()

    def _task(self, loop: Loop, epoch: int, horizon: int) -> _Task:
        estimate = Estimate(self.run.scenario, self.member.design.gears[loop.index])
        return _Task(epoch, horizon, estimate, Course(), news_s=self.run.agenda.now_s)

    def _inherit(self, loop: Loop, award: Award) -> _Task:
        task, context = self._task(loop, award.epoch, award.horizon), self._context
        task.estimate.status_step, task.is_new = award.step, True
        task.estimate.plan(award.step, inputs_of(award.inputs))
        if award.error is not None:
            task.estimate.sample(award.step, floats(award.error))
        if context and (context.satellite, context.epoch) == (loop.index, award.epoch):
            task.course.rung = context.rung
            task.estimate.inherit(context.gear, floats(context.force) if context.force else [0] * 3)
        return task

    def _take_status(self, task: _Task, status: Status) -> None:
        control, task.is_new = self.control, False
        # An early clock stamps a status ahead of the sample that is waiting for it.
        step = min(status.step, task.estimate.sampled_step)
        is_prompt = self.run.agenda.now_s / control.period_s - step < _PROMPT
        task.estimate.status(status.step, inputs_of(status.applied), is_prompt)
        if control.horizon == "adaptive":
            consumed = min(status.consumed, m.MAX_HORIZON)
            beta = control.beta_up if consumed >= task.consumed else control.beta_down
            beta = math.ceil(1000 * beta - 1e-6) / 1000  # as a node is told it
            wanted = control.reserve + max(1, consumed) + control.margin
            task.horizon = min(control.max_horizon, task.horizon + beta * (wanted - task.horizon))
            task.consumed = consumed

    def _planned(self, loop: Loop, task: _Task, plan: Plan) -> None:
        now_s, inputs, self.planned_from = self.run.agenda.now_s, inputs_of(plan.inputs), None
        if self.control.detection == "beacon":
            recent = now_s - task.beacon_s < 2 * self.control.period_s
            self.judge(loop, recent, "planned for {} with no beacon", 8)
        hops, most = (
            self.post.hops_from(loop.actuator.index) or 0,
            self.run.scenario.radio.hop_limit,
        )
        if task.is_new and 0 < hops < most - 1 and not self._pace.flood_ms:
            self.expect(loop, "sent its first plan for {} only once", Plan)
        self._judge_turns(loop, task, plan)
        if not self.member.drift:
            self._judge_timing(loop, task, plan)
        if self.has_drifted():
            task.estimate.lose()
        else:
            self._judge_start(loop, task, plan)
            self._judge_silence(loop, task, plan)
        if self._has_used_the_news(task, plan):
            adapted = task.horizon - 0.5 <= len(inputs) <= task.horizon + 1.5
            self.judge(
                loop, adapted, "planned for {} with a horizon that its losses do not give", 8
            )
            self._judge_law(loop, task, plan)
        task.course.follow(plan.flags, inputs)
        # What a fault has spoilt on its way does not tell what the node remembers.
        task.estimate.plan(plan.start_step, inputs * (math.nan if self.member.tampering else 1))
        task.last_start, task.is_new, self._planned_s = plan.start_step, False, now_s

    def _has_used_the_news(self, task: _Task, plan: Plan) -> bool:
        """A solve that begins as the wait for news ends may be ahead of it by less than a tick."""
        began_s, period_s = self._began_s(plan), self.control.period_s
        has_waited = abs(began_s % period_s - _WAIT * period_s) < _TICK_S
        return task.news_s <= began_s + (-_TICK_S if has_waited else _TICK_S)

    def _judge_turns(self, served: Loop, task: _Task, plan: Plan) -> None:
        step, held = self.run.world.step, self.held
        for satellite in held:
            loop, others = self.ledger.loop_at.get(satellite), len(self._tasks) - 1
            if loop and (loop is served or self._tasks[satellite].estimate.status_step >= step - 2):
                self.judge(loop, loop is served, "passed over its task for {}", 4 * others + 4)
        if len(held) * self.member.solve_ms < (1 - _CLOCK_ERROR) * self.control.period_ms:
            each = plan.start_step == task.last_start + 1
            self.judge(served, each, "left out a period's plan for {}", 8)

    def _began_s(self, plan: Plan) -> float:
        """When the solve did, by the time that the scenario gives it."""
        share = len(plan.inputs.value) // 12 / self.control.max_horizon
        return self.run.agenda.now_s - self.member.solve_ms * share / 1000 / (1 + self.member.drift)

    def _judge_start(self, loop: Loop, task: _Task, plan: Plan) -> None:
        period_s, began_s = self.control.period_s, self._began_s(plan)
        now, began = self.run.agenda.now_s / period_s, began_s / period_s
        if now - task.estimate.sampled_step >= 2:
            return
        soon = plan.start_step <= now + 1 + _CLOCK_ERROR
        self.judge(loop, soon, "planned for {} from a later period than the next", 12)
        if now % 1 > _CLOCK_ERROR:
            solve = "long" if began < int(now) - _CLOCK_ERROR else "short"
            lapse = f"planned for {{}} from a period that had begun, after a {solve} solve"
            self.judge(loop, plan.start_step > now, lapse, 3)

    def _judge_timing(self, loop: Loop, task: _Task, plan: Plan) -> None:
        """A solve begins with its period, with news, or when the last one ends."""
        began_s = self._began_s(plan)
        began = began_s / self.control.period_s
        if began - task.estimate.sampled_step < 2:
            timely = min(abs(began_s - each) for each in (self._planned_s, task.news_s)) < _TICK_S
            timely |= (began + _PROMPT) % 1 < _CLOCK_ERROR
            lapse = "sent a plan for {} at another time than its solve should end"
            self.judge(loop, timely, lapse, _STEERING_PERIODS if self.has_drifted() else 12)

    def _judge_silence(self, loop: Loop, task: _Task, plan: Plan) -> None:
        period_s, estimate = self.control.period_s, task.estimate
        began = self._began_s(plan) / period_s
        informed = began - estimate.status_step <= self.control.max_horizon + 2
        self.judge(loop, informed, "planned for {}, though its actuator had long been silent")
        silent = began - min(estimate.status_step, estimate.sampled_step)
        steady = plan.start_step == task.last_start + 1 and estimate.sampled_step >= 0
        overdue = silent > self._pace.longest_silence + _COMPLAINT_PERIODS + 1
        if steady and overdue and loop.sensor is not self.member:
            lately = began - task.complained_s / period_s < _COMPLAINT_PERIODS + 1
            self.judge(
                loop, lately, "did not say that it misses word of {}", 2 * _COMPLAINT_PERIODS
            )

    def _judge_law(self, loop: Loop, task: _Task, plan: Plan) -> None:
        estimate, inputs = task.estimate, inputs_of(plan.inputs)
        state = estimate.at(plan.start_step)  # which moves a filter on, as the node's solve did
        if (
            state is None
            or self.member.tampering
            or not 0 < len(inputs) <= self.control.max_horizon
        ):
            return
        state[3:6] += self._owed_mps.get(loop.index, [0.0] * 3)
        self.planned_from = state[:6]
        if not self._flies_our_law:
            return
        if task.last_start < 0 and task.epoch:
            basis = AWARD
        elif self.member.design.gears[loop.index]:
            basis = "its filter"
        elif estimate.status_step + 1 == plan.start_step:
            basis = "the sample and the thrust"
        else:
            basis = "the sample and its earlier plans"
        known = loop.index, task.course, state[:6], plan, basis, estimate.gear
        for finding in self._law.findings(*known):
            self.judge(loop, *finding)
        if plan.start_step - estimate.sampled_step <= 2 and not self._law.is_limited:
            lapse = "told the guard not to judge a plan for {} from a fresh sample"
            self.judge(loop, not plan.flags & m.OFF_GAIN, lapse, 6)
