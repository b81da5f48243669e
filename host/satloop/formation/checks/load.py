"""`load-limit` and `overload`: what a node takes on, and what the scenario gave it."""

from satloop.formation.checks.base import Check, Evidence, Handler
from satloop.formation.design import cpu
from satloop.formation.harness.ledger import Cpu, Loop
from satloop.formation.harness.member import Member
from satloop.links.messages import Plan, Tasks


def has_room(run: Evidence, member: Member, satellite: int) -> bool:
    """For that satellite's task, which it may hold already."""
    known = run.ledger.cpus[member.index]
    if not member.is_controller or (run.realtime and known.tasks is None):
        return False
    tasks = cpu.first_tasks(run.scenario, member.index) if known.tasks is None else known.tasks
    more = satellite not in tasks
    idle_ppm = known.idle_ppm - more * cpu.share_ppm(known.solve_ms, run.scenario.control.period_ms)
    return _fits(run, member, Cpu([*tasks, *[satellite] * more], idle_ppm, known.solve_ms))


def room_of(member: Member, period_ms: int) -> int:
    """The tasks that it has room for at present, in lockstep."""
    return min(member.max_tasks, cpu.room(member.capacity_ppm, member.solve_ms, period_ms))


def _fits(run: Evidence, member: Member, load: Cpu) -> bool:
    """By its board, by the scenario's figures and, in real time, by those that it measures."""
    control, tasks = run.scenario.control, len(load.tasks or ())
    if tasks > member.max_tasks:
        return False
    if run.realtime and (load.idle_ppm < 0 or tasks * load.solve_ms > control.period_ms):
        return False
    if _measured_only(run):
        return True
    # In real time, news of a slow CPU may still be on its way to the node.
    solve_ms = member.nominal_solve_ms if run.realtime else member.solve_ms
    return tasks <= cpu.room(member.capacity_ppm, solve_ms, control.period_ms)


def _measured_only(run: Evidence) -> bool:
    return run.realtime and run.scenario.control.load == "measured"


class LoadLimit(Check):
    """No node takes on a task that it has no room for."""

    name = "load-limit"

    def handlers(self) -> dict[type, Handler]:
        return {Tasks: self._reported, Plan: self._planned}

    def _reported(self, member: Member, _: Loop, report: Tasks) -> None:
        self._check(member, Cpu(list(report.satellites), report.idle_ppm, report.solve_ms))

    def _planned(self, member: Member, _: Loop, plan: Plan) -> None:
        known = self.ledger.cpus[member.index]
        if plan.satellite not in (known.tasks or ()):  # a task that it did not own up to
            tasks = [*(known.tasks or ()), plan.satellite]
            self._check(member, Cpu(tasks, known.idle_ppm, known.solve_ms))

    def _check(self, member: Member, load: Cpu) -> None:
        before, tasks = self.ledger.cpus[member.index].tasks, load.tasks or ()
        if before is None:
            before = cpu.first_tasks(self.run.scenario, member.index)  # the scenario's choice
        if not set(tasks) <= set(before) and not _fits(self.run, member, load):
            message = f"{member.name} took on {len(tasks)} control tasks with no room for them"
            self.violate(message, None, member.name)


class Overload(Check):
    """A node's first tasks need more than the whole period."""

    name = "overload"

    def run_began(self) -> None:
        scenario = self.run.scenario
        for member in self.ledger.members:
            if cpu.is_overloaded(scenario, member.index) and not _measured_only(self.run):
                tasks = len(cpu.first_tasks(scenario, member.index))
                message = (
                    f"from the start, {member.name} needs "
                    f"{tasks * member.nominal_solve_ms / 1000:g} s in every "
                    f"{self.control.period_s:g} s for its {tasks} control task{'s' * (tasks > 1)}, "
                    f"so its plans come late; {'move one to another node, or ' * (tasks > 1)}"
                    "lengthen control.period_s"
                )
                self.warn(message, None, member.name)
