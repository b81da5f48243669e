"""One run, as a worker process flies it."""

import tempfile
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from satloop.campaign.outcome import CRASH, Figures, Verdict, Violation
from satloop.errors import SatloopError
from satloop.formation.harness.events import Event
from satloop.formation.simulation import Simulation
from satloop.formation.spec.faults import Fault
from satloop.formation.spec.scenario import FormationScenario
from satloop.rigs.rig import Rig


@dataclass(frozen=True)
class Trial:
    scenario: FormationScenario
    rig: Rig
    modules: Mapping[str, str] = field(default_factory=dict)  # sources, by name
    record: Path | None = None
    until_check: str | None = None  # it may stop once this has failed

    def fly(self, alive: Callable[[], None]) -> Verdict:
        """`alive` is called as long as time moves on. Only what the user must mend is raised."""
        try:
            with tempfile.TemporaryDirectory(prefix="satloop-") as folder:
                for name, source in self.modules.items():
                    Path(folder, f"{name}.py").write_text(source, "utf-8")
                self.scenario._folder = Path(folder)
                return self._fly(alive)
        except SatloopError:
            raise
        except Exception as error:
            where = traceback.extract_tb(error.__traceback__)[-1]
            message = f"the run raised {error!r:.300} in {Path(where.filename).name}:{where.lineno}"
            return Verdict(violations=[Violation(check=CRASH, message=message)])

    def _fly(self, alive: Callable[[], None]) -> Verdict:
        period_s = self.scenario.control.period_s
        stride_s = min(period_s, self.rig.realtime or period_s)
        struck: list[Event] = []
        with Simulation(self.scenario, rig=self.rig, out=self.record) as simulation:
            simulation.listen(lambda event: struck.extend([event] * (event.kind == "fault")))
            while not simulation.finished:
                if simulation.run_until(simulation.time_s + stride_s, self._is_sought):
                    break
                alive()
            summary = simulation.finish()
        return Verdict(
            violations=summary["violations"],
            warnings=summary["warnings"],
            figures=Figures.of(summary, period_s),
            struck=[Fault(**event.details) for event in struck],
        )

    def _is_sought(self, event: Event) -> bool:
        return event.kind == "violation" and event.details["check"] == self.until_check
