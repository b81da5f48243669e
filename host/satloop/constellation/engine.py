"""A run from its first period, or from its checkpoint, to its summary and report."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satloop.constellation.checks.lookout import Lookout
from satloop.constellation.design.schedule import Schedule
from satloop.constellation.harness.flight import Flight
from satloop.constellation.harness.keepers import StationKeepers
from satloop.constellation.harness.recording import Recorder
from satloop.constellation.harness.resume import ResumableFolder
from satloop.constellation.report.page import write_report
from satloop.constellation.spec.scenario import ConstellationScenario
from satloop.constellation.summary import summarise
from satloop.links import NodeLost
from satloop.record import write_summary
from satloop.record.verdict import Verdict
from satloop.rigs.rig import RigNode

CHECKPOINT_INTERVAL_S = 2.0
"""The most wall time that an interrupted run loses."""


def fly_into(
    folder: ResumableFolder,
    scenario: ConstellationScenario,
    notes: Mapping[str, Any],
    states: NDArray[np.float64] | None,
    nodes: Sequence[RigNode],
    scheduler: str | None,
    progress: Callable[[float], None] | None,
) -> dict[str, Any]:
    """The summary. The folder is made only once the scheduler and every node have answered."""
    started_s = time.monotonic()
    with ExitStack() as stack:
        flight = Flight(scenario, states)
        anchor, absent_at = flight.shell.anchor, flight.absent_from_window
        schedule = stack.enter_context(Schedule(scenario, anchor, absent_at, scheduler))
        keepers = stack.enter_context(StationKeepers(nodes, scenario, schedule))
        recorder, saved = folder.open_record(scenario)
        with recorder.writer:
            if saved:
                flight.restore(saved)
                keepers.restore(saved["stations"].tobytes(), flight)
            lookout = Lookout(flight, saved)
            resumed_from_s = flight.time_s
            verdict = Verdict(scenario.expect)
            _fly(flight, lookout, schedule, keepers, recorder, folder, verdict, progress)
            summary = summarise(flight, lookout, notes, keepers.tallies(), verdict)
            recorder.finish(flight.time_s, summary)
        write_report(folder.path)
        summary["timing"] = {
            "wall_s": round(time.monotonic() - started_s, 3),
            "resumed_from_s": resumed_from_s,
            **schedule.counts(),
        }
        write_summary(folder.path, summary)
        folder.finish()
        return summary


def _fly(
    flight: Flight,
    lookout: Lookout,
    schedule: Schedule,
    keepers: StationKeepers,
    recorder: Recorder,
    folder: ResumableFolder,
    verdict: Verdict,
    progress: Callable[[float], None] | None,
) -> None:
    """Fly to the end, unless a violation comes first."""
    periods = flight.scenario.periods
    save_at_s = time.monotonic() + CHECKPOINT_INTERVAL_S
    while True:
        if progress:
            progress(flight.step / periods)
        recorder.observe(flight, schedule.at(min(flight.step, periods - 1))[0])
        if flight.step == periods:
            return
        try:
            flight.fly(schedule, keepers)
        except NodeLost as error:
            verdict.violate("node", flight.time_s, str(error))
            return
        if flight.lost:
            name = flight.scenario.constellation.name_of(flight.lost[0])
            message = f"{name} has re-entered or left its circular orbit"
            verdict.violate("orbit", flight.time_s, message)
            return
        lookout.watch()
        recorder.trace(flight)
        if time.monotonic() >= save_at_s:
            nodes = np.frombuffer(keepers.save(), np.uint8)
            folder.save(recorder, {**flight.save(), **lookout.save(), "stations": nodes})
            save_at_s = time.monotonic() + CHECKPOINT_INTERVAL_S
