"""What was done to a run, as a scenario that does it again."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tomli_w

from satloop.files import write_atomically
from satloop.files.modules import stored, write_stored
from satloop.files.scenarios import to_document
from satloop.formation.harness.events import Event
from satloop.formation.harness.orders import SCENARIO
from satloop.formation.spec.manoeuvres import Manoeuvre
from satloop.formation.spec.scenario import FormationScenario
from satloop.formation.spec.user_modules import modules_of

_HEADING = "# What was done in a demo. `satloop run` on this file repeats it.\n"
_MAX_FAULTS = 9000  # a scenario holds 10,000


class Script:
    def __init__(self, scenario: FormationScenario) -> None:
        self._scenario = scenario
        self._modules = stored(modules_of(scenario))  # as they fly, whatever is edited meanwhile
        self._faults: list[dict[str, Any]] = []
        self._vanished: set[str | None] = set()

    @property
    def full(self) -> bool:
        return len(self._faults) >= _MAX_FAULTS

    def hear(self, event: Event) -> None:
        details = dict(event.details)
        if event.kind == "fault":
            self._faults.append(details)
            if details["kind"] == "restart":
                self._vanished.discard(event.node)
        elif event.kind == "healed" and details in self._faults:
            duration_s = round(event.time_s - details["at_s"], 6)
            self._faults[self._faults.index(details)]["duration_s"] = max(duration_s, 1e-6)
        elif event.kind == "health" and "cause" in details:  # a cable was pulled
            self._vanished.add(event.node)
            self._faults.append({"kind": "crash", "at_s": event.time_s, "node": event.node})
        elif details.get("health") == "running" and event.node in self._vanished:
            self._vanished.discard(event.node)
            self._faults.append({"kind": "restart", "at_s": event.time_s, "node": event.node})

    def save(self, folder: Path, duration_s: float, manoeuvres: Sequence[Manoeuvre]) -> Path:
        document = to_document(self._scenario)
        del document["expect"], document["fault"], document["manoeuvre"]
        document["duration_s"] = max(duration_s, self._scenario.control.period_s)
        # The ground allows for those that are still to come, so they bear on the run so far.
        coming = [fault for fault in self._scenario.fault if (fault.at_s or 0) > duration_s]
        tables = {
            "manoeuvre": [each.model_dump(exclude_none=True) for each in manoeuvres],
            "fault": self._faults + [fault.model_dump(exclude_none=True) for fault in coming],
        }
        parts = [_HEADING + tomli_w.dumps(document)]
        parts += [f"[[{key}]]\n{tomli_w.dumps(each)}" for key in tables for each in tables[key]]
        write_atomically(folder / SCENARIO, "\n".join(parts))
        write_stored(folder, self._modules)
        return folder / SCENARIO
