"""One run, as a worker process flies it."""

import contextlib
import tempfile
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from satloop.campaign import branches
from satloop.campaign.outcome import CRASH, Figures, Verdict, Violation
from satloop.campaign.reach import ReachWatch
from satloop.campaign.watching import CourseWatch, Trace
from satloop.errors import InputError, SatloopError
from satloop.files.modules import Stored, write_stored
from satloop.formation.design.provisioning import Design
from satloop.formation.harness.events import Event
from satloop.formation.simulation import Simulation, engine_of
from satloop.formation.spec.faults import Fault
from satloop.formation.spec.scenario import FormationScenario
from satloop.rigs.rig import Rig


@contextlib.contextmanager
def beside_modules(scenario: FormationScenario, modules: Stored) -> Iterator[None]:
    """Meanwhile the scenario finds those modules."""
    with tempfile.TemporaryDirectory(prefix="satloop-") as folder:
        write_stored(Path(folder), modules)
        scenario._folder = Path(folder)
        yield


@dataclass(frozen=True)
class Trial:
    scenario: FormationScenario
    rig: Rig
    modules: Stored = field(default_factory=dict)
    record: Path | None = None
    until_check: str | None = None  # it may stop once this has failed
    # With this it is traced, and stops where it parts from that trace, unless that is empty.
    compared_with: list[int] | None = None
    reaching: bool = False  # whether to note the faults and the states that it reaches
    branching: bool = False  # and the branches, which takes over twice as long

    def fly(self, alive: Callable[[], None]) -> Verdict:
        """`alive` is called as long as time moves on. Only what the user must mend is raised."""
        try:
            in_process = {self.rig.place(n).target for n in self.scenario.node_names} == {"cpython"}
            measuring = branches.measured(self.branching and in_process and not self.rig.realtime)
            with beside_modules(self.scenario, self.modules), measuring as taken:
                verdict = self._fly_unless_refused(alive)
            if verdict.reach:
                verdict.reach.branches = taken.bits
            return verdict
        except SatloopError:
            raise
        except Exception as error:
            where = traceback.extract_tb(error.__traceback__)[-1]
            message = f"the run raised {error!r:.300} in {Path(where.filename).name}:{where.lineno}"
            return Verdict(violations=[Violation(check=CRASH, message=message)])

    def _fly_unless_refused(self, alive: Callable[[], None]) -> Verdict:
        try:
            simulation = Simulation(self.scenario, rig=self.rig, out=self.record)
        except InputError:
            try:
                Design(self.scenario)
            except InputError as error:  # and so not for its targets, which every run shares
                return Verdict.refused(error)
            raise
        with simulation:
            return self._fly(simulation, alive)

    def _fly(self, simulation: Simulation, alive: Callable[[], None]) -> Verdict:
        period_s, engine = self.scenario.control.period_s, engine_of(simulation)
        stride_s = min(period_s, self.rig.realtime or period_s)
        struck: list[Event] = []
        simulation.listen(lambda event: struck.extend([event] * (event.kind == "fault")))
        watch = CourseWatch(engine)
        reach = ReachWatch(engine) if self.reaching else None
        trace = None if self.compared_with is None else Trace(engine, self.compared_with)
        while not (simulation.finished or (trace and trace.parted)):
            if simulation.run_until(simulation.time_s + stride_s, self._is_sought):
                break
            watch.look()
            alive()
        summary = simulation.finish()
        if trace:
            trace.add(summary["handovers"])
            trace.add(summary["satellites"])
        return Verdict(
            violations=summary["violations"],
            warnings=summary["warnings"],
            figures=Figures.of(summary, self.scenario),
            course=watch.course(summary["closest_approach"]),
            reach=reach.reach(summary) if reach else None,
            trace=trace.sums if trace and engine.world.step >= self.scenario.periods else None,
            struck=[Fault(**event.details) for event in struck],
        )

    def _is_sought(self, event: Event) -> bool:
        return event.kind == "violation" and event.details["check"] == self.until_check
