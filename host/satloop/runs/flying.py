"""Fly a scenario of either kind from start to end."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from satloop.errors import InputError
from satloop.formation.harness.events import Event
from satloop.formation.spec.scenario import FormationScenario
from satloop.rigs.rig import Rig, Targets, load_rig
from satloop.runs.loading import load_scenario

if TYPE_CHECKING:
    from satloop.runs.loading import Scenario

_PROGRESS_STEPS = 200


@dataclass(frozen=True)
class Result:
    """`summary` is what summary.json holds. `folder` is None if nothing was written."""

    summary: dict[str, Any]
    folder: Path | None

    @property
    def passed(self) -> bool:
        return bool(self.summary["passed"])


def run(
    scenario: "str | Path | Scenario",
    *,
    seed: int | None = None,
    targets: Targets = (),
    rig: str | Path | Rig | None = None,
    realtime: float | None = None,
    initial_states: str | Path | None = None,
    scheduler: str | None = None,
    out: str | Path | bool | None = None,
    progress: Callable[[float], None] | None = None,
    listener: Callable[[Event], None] | None = None,
) -> Result:
    """What `satloop run` does. A failed check is in the result; only bad input raises.

    With `out` the summary, record and report are written there; True makes a folder under runs/.
    `progress` is told the share that is done, and `listener` each event of a formation.
    """
    scenario = load_scenario(scenario, {} if seed is None else {"seed": seed})
    rig = load_rig(rig, targets, realtime)
    if isinstance(scenario, FormationScenario):
        for flag, value in (("--initial-states", initial_states), ("--scheduler", scheduler)):
            if value is not None:
                raise InputError(
                    f"{flag} is for a constellation, and {scenario.name} is a formation; "
                    "leave it out" + ", and set offset_m on a satellite" * ("states" in flag)
                )
        return _fly_formation(scenario, rig, out, progress, listener)
    return _fly_constellation(scenario, rig, initial_states, scheduler, out, progress)


def _fly_formation(
    scenario: FormationScenario,
    rig: Rig,
    out: str | Path | bool | None,
    progress: Callable[[float], None] | None,
    listener: Callable[[Event], None] | None,
) -> Result:
    from satloop.formation.simulation import Simulation

    with Simulation(scenario, rig=rig, out=out) as simulation:
        if listener:
            simulation.listen(listener)
        end_s = scenario.periods * scenario.control.period_s
        try:
            while not simulation.finished:
                simulation.run_until(simulation.time_s + end_s / _PROGRESS_STEPS)
                if progress:
                    progress(min(1.0, simulation.time_s / end_s))
        except KeyboardInterrupt as interrupt:
            if simulation.folder:
                interrupt.add_note(f"The record so far is in {simulation.folder}")
            raise
        summary = simulation.finish()
    if simulation.folder:
        from satloop.formation.report.page import write_report

        write_report(simulation.folder)
    return Result(summary, simulation.folder)


def _fly_constellation(
    scenario: Any,
    rig: Rig,
    initial_states: str | Path | None,
    scheduler: str | None,
    out: str | Path | bool | None,
    progress: Callable[[float], None] | None,
) -> Result:
    from satloop.constellation.run import run_constellation

    with tempfile.TemporaryDirectory() as scratch:
        summary, folder = run_constellation(
            scenario,
            out=None if out is True else Path(out or scratch),
            targets=rig,
            initial_states=None if initial_states is None else Path(initial_states),
            scheduler=scheduler,
            progress=progress,
        )
    return Result(summary, folder if out else None)
