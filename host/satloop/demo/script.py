"""What was done to a run, as a scenario that does it again."""

from pathlib import Path
from typing import Any

import tomli_w

from satloop.files import write_atomically
from satloop.files.scenarios import to_document
from satloop.formation.harness.events import Event
from satloop.formation.spec.scenario import FormationScenario
from satloop.formation.spec.user_modules import modules_of

SCENARIO = "scenario.toml"
_MAX_FAULTS = 9000  # a scenario holds 10,000


class Script:
    def __init__(self, scenario: FormationScenario) -> None:
        self._scenario = scenario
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

    def text(self, duration_s: float) -> str:
        document = to_document(self._scenario)
        del document["expect"], document["fault"]
        document["duration_s"] = max(duration_s, self._scenario.control.period_s)
        tables = [tomli_w.dumps(document)]
        tables += ["[[fault]]\n" + tomli_w.dumps(fault) for fault in self._faults]
        return "# What was done in a demo. `satloop run` on this file repeats it.\n" + "\n".join(
            tables
        )

    def save(self, folder: Path, duration_s: float) -> Path:
        write_atomically(folder / SCENARIO, self.text(duration_s))
        for module in modules_of(self._scenario):
            write_atomically(folder / module.path.name, module.source)
        return folder / SCENARIO
