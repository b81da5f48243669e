"""The controller role: one solve a period for each task, in turn on one CPU."""

from satloop_node.formation.clock import sooner
from satloop_node.formation.control.load import Load
from satloop_node.formation.law.task import Task
from satloop_node.heap import made_once, tidy
from satloop_protocol import messages as m
from satloop_protocol.codec import wrap

TYPE_CHECKING = False
if TYPE_CHECKING:
    from satloop_node.formation.clock import MissionClock
    from satloop_node.formation.law.ladder import Ladder
    from satloop_node.formation.motion import Estimator
    from satloop_node.formation.own.plans import CustomLaw
    from satloop_node.formation.relay import Relay
    from satloop_node.formation.settings import Settings

_AT_REST = (0.0,) * 6


class _Solve:
    def __init__(self, task: Task, start: int, horizon: int, flags: int, ready_ms: int) -> None:
        self.task = task
        self.epoch = task.epoch
        self.start = start
        self.horizon = horizon
        self.flags = flags
        self.ready_ms = ready_ms
        self.computed = False  # the solver has finished
        self.solved = False  # and the node's logic has been told so


class Controller:
    @made_once
    def __init__(
        self,
        settings: "Settings",
        relay: "Relay",
        clock: "MissionClock",
        estimator: "Estimator",
        solver: "Ladder | CustomLaw",
    ) -> None:
        self.tasks: list[Task] = []
        self.load = Load(settings)
        self.solve: _Solve | None = None
        self.solver = solver
        self._settings = settings
        self._relay = relay
        self._clock = clock
        self._estimator = estimator
        self._grace_ms = settings.period_ms // 20  # for a period's sample and status to come
        self._transit_ms = settings.period_ms // 50
        pairs = settings.first_tasks
        for index in range(0, len(pairs), 2):
            self._append(pairs[index], pairs[index + 1], 0)
        self.report_tasks()

    def task_for(self, satellite: int) -> Task | None:
        for task in self.tasks:
            if task.satellite == satellite:
                return task
        return None

    def add(self, satellite: int, actuator: int, epoch: int) -> Task:
        self._append(satellite, actuator, epoch)
        self.report_tasks()
        return self.tasks[-1]

    def drop(self, task: Task) -> None:
        self.tasks.remove(task)
        if self.solve and self.solve.task is task:
            self.solve = None
        self.report_tasks()

    def report_tasks(self) -> None:
        satellites = bytes([task.satellite for task in self.tasks])
        idle_ppm = self.load.idle_ppm(len(self.tasks))
        self._relay.report([m.TASKS, satellites, idle_ppm, self.load.solve_ms()])

    def compute(self) -> bool:
        """One slice of the running solve. True once that has finished."""
        solve = self.solve
        if solve and not solve.computed:
            solve.computed = self.solver.advance()
        return solve is None or solve.computed

    def finish_solve(self) -> None:
        while not self.compute():
            pass
        if self.solve:
            self.solve.solved = True

    def wake_ms(self) -> int | None:
        wake_ms = self.solve.ready_ms if self.solve and self.solve.solved else None
        for task in self.tasks:
            if self.solve is None:
                wake_ms = sooner(self._due_ms(task), wake_ms)
            if self._settings.beacons:
                wake_ms = sooner(self._beacon_ms(task), wake_ms)
        return wake_ms

    def tick(self, now_ms: int) -> None:
        solve = self.solve
        if solve and solve.solved and now_ms >= solve.ready_ms:
            self.solve = None
            self._send_plan(solve)
        if self._settings.beacons:
            self._send_beacons(self._clock.step_at(now_ms - self._grace_ms))
        while self.solve is None:
            due = self._longest_due(now_ms)
            if due is None:
                break
            self._serve(due, now_ms)

    def _append(self, satellite: int, actuator: int, epoch: int) -> None:
        step = self._clock.step_at(self._relay.now_ms)
        tidy()
        self.tasks.append(Task(self._settings, self._estimator, satellite, actuator, epoch, step))

    def _longest_due(self, now_ms: int) -> Task | None:
        first: Task | None = None
        for task in self.tasks:
            if (not first or task.served_step < first.served_step) and now_ms >= self._due_ms(task):
                first = task
        return first

    def _beacon_ms(self, task: Task) -> int:
        return self._clock.start_of(task.beacon_step + 1) + self._grace_ms

    def _due_ms(self, task: Task) -> int:
        step = task.served_step + 1
        informed = task.status_step >= step and task.estimate.sampled_step >= step
        return self._clock.start_of(step) + (0 if informed else self._grace_ms)

    def _serve(self, task: Task, now_ms: int) -> None:
        settings = self._settings
        step = task.served_step = self._clock.step_at(now_ms)
        if min(task.status_step, task.estimate.sampled_step) < step:
            self._complain(task, step)
        if task.status_step < 0 or step - task.status_step > settings.max_horizon:
            # Too long blind to plan. The beacon lets the actuator tell us if we are deposed.
            if step > task.beacon_step:
                self._send_beacon(task, step)
            return
        horizon = task.horizon()
        ready_ms = now_ms + self.load.solve_ms() * horizon // settings.max_horizon
        start = max(self._clock.step_at(ready_ms + self._transit_ms), task.status_step) + 1
        if start <= task.last_start:
            return  # the plan before this one already starts there
        task.estimate.advance(step - 4)
        state = task.estimate.at(start)
        task.start = start
        self.solver.start(state or _AT_REST, horizon, task)
        # A plan leaves when the scenario's solve time is up, so any hardware tells one story.
        ready_ms = now_ms if settings.measured_only else ready_ms
        self.solve = _Solve(task, start, horizon, 0 if state else m.NO_STATE, ready_ms)
        if not settings.realtime:
            self.finish_solve()

    def _complain(self, task: Task, step: int) -> None:
        relay = self._relay
        relay.complain(task.satellite, m.STATUS, task.silence(step, task.status_step), False)
        if (
            task.satellite != self._settings.satellite
            or self._settings.sensor != self._settings.node
        ):
            unsampled = task.silence(step, task.estimate.sampled_step)
            relay.complain(task.satellite, m.STATE, unsampled, False)

    def _send_plan(self, solve: _Solve) -> None:
        task = solve.task
        inputs = self.solver.plan()
        task.planned.add(solve.start, inputs, min(task.estimate.step, task.served_step))
        task.last_start = solve.start
        flags = solve.flags | self.solver.flags()
        plan = [m.PLAN, task.satellite, solve.epoch, solve.start, flags, wrap(inputs)]
        reach = self._relay.reach(task.actuator)
        self._relay.send(plan, reach)
        settings = self._settings
        if task.won_step is not None and 0 < reach < settings.hop_limit and not settings.pace_ms:
            # The buffer is low, and a lost plan costs a period. The copy may take other paths,
            # where the radio has room for it.
            self._relay.send(plan, reach + 1)

    def _send_beacons(self, step: int) -> None:
        for task in self.tasks:
            if step > task.beacon_step:
                self._send_beacon(task, step)

    def _send_beacon(self, task: Task, step: int) -> None:
        task.beacon_step = step
        self._relay.send([m.BEACON, task.satellite, task.epoch], self._relay.reach(task.actuator))
