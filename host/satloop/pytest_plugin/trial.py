"""One test's hold on the rig, and its flights from start to end."""

import contextlib
import copy
import tempfile
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, Literal

import pytest

from satloop import interrupts
from satloop.errors import EquipmentError, InputError, SatloopError
from satloop.files.overrides import Overrides
from satloop.files.scenarios import draft_of
from satloop.files.sections import suggest
from satloop.formation import checks
from satloop.formation.simulation import Simulation
from satloop.formation.spec.loading import check_formation, load_formation
from satloop.formation.spec.scenario import FormationScenario
from satloop.formation.spec.sections import Expect
from satloop.pytest_plugin import evidence
from satloop.pytest_plugin.bench import Bench, Unfit
from satloop.pytest_plugin.flight import Flight
from satloop.pytest_plugin.locks import lock_ports

_CHECKS = (
    *checks.NAMES,
    "node",
    "truth",
    "host-stalled",
    *(f"expect.{key}" for key in Expect.model_fields),
)

Source = str | Path | Mapping[str, Any] | FormationScenario


class Trial:
    def __init__(self, name: str, folder: Path, bench: Bench) -> None:
        """`folder` is that of the test's file."""
        self.failed = False
        self._name = name
        self._folder = folder
        self._bench = bench
        self._flights: list[Flight] = []
        self._held = contextlib.ExitStack()
        self._reserved = False
        self._refusal: EquipmentError | None = None

    def reserve_rig(self) -> None:
        if not self._reserved:
            self._reserved = True
            self._held.enter_context(interrupts.as_ctrl_c())
            try:
                self._held.enter_context(lock_ports(self._bench.ports))
            except EquipmentError as error:
                self._refusal = error  # raised within the test, where pytest can report it

    def fly(
        self,
        scenario: Source,
        overrides: Overrides = (),
        *,
        realtime: float | Literal[False] | None = None,
        allow: str | Collection[str] = (),
    ) -> Flight:
        """Start a flight. One that this test started earlier is finished first."""
        __tracebackhide__ = True
        self.conclude()
        try:
            return self._start(self._load(scenario, overrides), realtime, allow)
        except Unfit as reason:
            pytest.skip(f"this rig cannot fly it: {reason}")
        except SatloopError as error:
            raise error.with_traceback(None) from None

    def conclude(self) -> None:
        """Finish the flight, and fail the test if one of its checks broke."""
        __tracebackhide__ = True
        if self._flights:
            self._flights[-1].finish()

    def warnings(self) -> list[str]:
        """Of all its flights, but for the checks that each allows."""
        return [text for flight in self._flights for text in flight._warnings()]

    def keep(self, out: Path, land: bool = True) -> list[tuple[Path | None, str]]:
        """Move each flight's files under `out`. Gives its folder, and an account of it."""
        with interrupts.deferred():
            flights, self._flights = self._flights, []
            return [evidence.keep(flight, out, self._name, land) for flight in flights]

    def close(self) -> None:
        """Free every node and port, and delete what was not kept."""
        self._held.close()

    def _start(
        self, scenario: FormationScenario, realtime: float | None, allow: str | Collection[str]
    ) -> Flight:
        allowed = [allow] if isinstance(allow, str) else list(allow)
        for check in allowed:
            if check not in _CHECKS:
                raise InputError(f"allow: there is no check {check!r}; {suggest(check, _CHECKS)}")
        if self._refusal:
            raise self._refusal
        rig = self._bench.rig_for(scenario)
        speed = self._bench.speed if realtime is None else realtime or None
        scratch = self._held.enter_context(tempfile.TemporaryDirectory(prefix="satloop-"))
        simulation = Simulation(scenario, rig=rig, realtime=speed, out=Path(scratch))
        self._held.callback(simulation.close)
        self._flights.append(Flight(simulation, allowed))
        return self._flights[-1]

    def _load(self, source: Source, overrides: Overrides) -> FormationScenario:
        if isinstance(source, Mapping):
            document = {"name": "inline", **copy.deepcopy(dict(source))}
            return check_formation(draft_of(document, self._name, overrides, self._folder))
        if isinstance(source, str | Path) and (self._folder / source).is_file():
            source = self._folder / source
        return load_formation(source, overrides)
