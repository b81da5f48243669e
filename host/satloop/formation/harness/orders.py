"""What was ordered in mid-run, as a scenario that does it again."""

import math
from pathlib import Path
from typing import Any

import tomli_w

from satloop.errors import InputError
from satloop.files import write_atomically
from satloop.files.scenarios import to_document
from satloop.formation.harness.events import Event
from satloop.formation.spec.faults import Fault
from satloop.formation.spec.loading import load_formation
from satloop.formation.spec.scenario import FormationScenario

SCENARIO = "scenario.toml"


class Orders:
    def __init__(self, scenario: FormationScenario) -> None:
        self._scenario = scenario
        self._faults: list[Fault] = []  # that it does not have yet
        self._ordered = False

    def note_fault(self, fault: Fault, now_s: float) -> None:
        timing = {} if fault.on else {"at_s": max(now_s, fault.at_s or 0)}
        self._faults.append(fault.model_copy(update=timing))

    def hear(self, event: Event) -> None:
        """A later plan must know of a retarget that an event set off. Twice, it does no harm."""
        if event.kind == "fault" and event.details["kind"] == "retarget":
            known = (f for f in (*self._scenario.fault, *self._faults) if f.kind == "retarget")
            times_s = [
                f.at_s for f in known if f.satellite == event.satellite and f.at_s is not None
            ]
            if not any(math.isclose(at_s, event.time_s, abs_tol=1e-5) for at_s in times_s):
                self._faults.append(Fault(**event.details))

    def with_manoeuvre(self, keys: dict[str, Any], now_s: float) -> FormationScenario:
        """Raises InputError as a file with that table would."""
        if "ordered_s" in keys:
            raise InputError("manoeuvre: ordered_s: it is ordered now; give at_s to begin later")
        period_s = self._scenario.control.period_s
        soonest_s = round((math.floor(now_s / period_s + 1e-9) + 2) * period_s, 3)
        return self._with([{"at_s": soonest_s, **keys, "ordered_s": now_s}])

    def adopt(self, scenario: FormationScenario) -> FormationScenario:
        self._scenario, self._faults, self._ordered = scenario, [], True
        return scenario

    def save(self, folder: Path) -> None:
        """Only if a manoeuvre was ordered, and no fuller account is there already."""
        if self._ordered and not (folder / SCENARIO).exists():
            heading = "# With what was ordered in mid-run. `satloop run` on this file repeats it.\n"
            write_atomically(
                folder / SCENARIO, heading + tomli_w.dumps(to_document(self._with([])))
            )

    def _with(self, manoeuvres: list[dict[str, Any]]) -> FormationScenario:
        document = to_document(self._scenario)
        faults = document["fault"] + [each.model_dump(exclude_none=True) for each in self._faults]
        tables = {"fault": faults, "manoeuvre": document["manoeuvre"] + manoeuvres}
        return load_formation(self._scenario, tables)
