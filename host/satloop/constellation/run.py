"""Fly a constellation scenario, or the rest of an unfinished run of it, into a folder."""

import hashlib
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from satloop.constellation.flight import Flight
from satloop.constellation.flight_settings import satellite_index
from satloop.constellation.initial import read_states
from satloop.constellation.recording import RESULT, Recorder
from satloop.constellation.report import write_report
from satloop.constellation.resume import RunFolder
from satloop.constellation.scenario import ConstellationScenario
from satloop.constellation.schedule import Schedule
from satloop.constellation.stations import Stations
from satloop.constellation.summary import Violation, summarise, violation
from satloop.errors import InputError
from satloop.links import NodeLost, Rig
from satloop.record import write_summary
from satloop.scenario.loading import to_document
from satloop_node import __version__

CHECKPOINT_INTERVAL_S = 2.0
"""The most wall time that an interrupted run loses."""


def run_constellation(
    scenario: ConstellationScenario,
    *,
    out: Path | None = None,
    targets: Rig | None = None,
    initial_states: Path | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> tuple[dict[str, Any], Path]:
    """The summary, and the folder. `progress` is told the share that is done."""
    started_s = time.monotonic()
    rig = targets or Rig.model_validate({})
    _check_rig(rig, scenario)
    states = None if initial_states is None else read_states(initial_states, scenario)
    header = {
        "kind": "constellation",
        "version": __version__,
        "scenario": to_document(scenario),
        "initial_states": None if states is None else hashlib.sha256(states.tobytes()).hexdigest(),
        "targets": {node.name: node.target for node in rig.node},
    }
    with ExitStack() as stack:
        folder = stack.enter_context(RunFolder(out, header))
        flight = Flight(scenario, states)
        schedule = stack.enter_context(Schedule(scenario, flight.shell.anchor, scheduler))
        stations = stack.enter_context(Stations(rig.node, scenario, schedule))
        recorder, saved = folder.open_record(scenario)
        with recorder.writer:
            if saved:
                flight.restore(saved)
                stations.restore(saved["stations"].tobytes())
            resumed_from_s = flight.time_s
            stopped_by = _fly(flight, schedule, stations, recorder, folder, progress)
            summary = summarise(flight, stations.tallies(), stopped_by)
            recorder.write(RESULT, {"t_s": flight.time_s, "summary": summary})
        write_report(folder.path)
        summary["timing"] = {
            "wall_s": round(time.monotonic() - started_s, 3),
            "resumed_from_s": resumed_from_s,
            **schedule.counts(),
        }
        write_summary(folder.path, summary)
        folder.finish()
        return summary, folder.path


def _fly(
    flight: Flight,
    schedule: Schedule,
    stations: Stations,
    recorder: Recorder,
    folder: RunFolder,
    progress: Callable[[float], None] | None,
) -> Violation | None:
    """Fly to the end, unless the violation that is returned comes first."""
    periods = flight.scenario.periods
    save_at_s = time.monotonic() + CHECKPOINT_INTERVAL_S
    while True:
        if progress:
            progress(flight.step / periods)
        recorder.observe(flight, schedule.at(min(flight.step, periods - 1))[0])
        if flight.step == periods:
            return None
        try:
            flight.fly(schedule, stations)
        except NodeLost as error:
            return violation("node", flight.time_s, str(error))
        if flight.lost:
            message = f"sat{flight.lost[0]} has re-entered or left its circular orbit"
            return violation("orbit", flight.time_s, message)
        if time.monotonic() >= save_at_s:
            nodes = np.frombuffer(stations.save(), np.uint8)
            folder.save(recorder, {**flight.save(), "stations": nodes})
            save_at_s = time.monotonic() + CHECKPOINT_INTERVAL_S


def _check_rig(rig: Rig, scenario: ConstellationScenario) -> None:
    if rig.realtime is not None:
        raise InputError("a constellation runs in lockstep only; leave out --realtime")
    if rig.target != "cpython":
        raise InputError(
            f"target {rig.target}: a constellation hands single satellites to nodes; "
            f"write --target sat0={rig.target}"
        )
    for node in rig.node:
        try:
            satellite_index(node.name, scenario.constellation.satellites)
        except ValueError as error:
            raise InputError(f"target {node.name}={node.target}: {error}") from None
