"""What a failed test leaves behind: the record, the report, and a log for each node."""

import itertools
import json
import shutil
import time
from pathlib import Path

from satloop.errors import SatloopError
from satloop.files.names import file_name
from satloop.formation.harness.events import Event
from satloop.formation.report import prose
from satloop.formation.report.page import write_report
from satloop.formation.simulation import engine_of
from satloop.pytest_plugin.flight import Flight
from satloop.record import RECORD

_LAST_EVENTS = 15


def keep(flight: Flight, out: Path, test: str, land: bool) -> tuple[Path | None, str]:
    """The folder, if it could be made, and the text for the test's report.

    Trouble here is told in that text, and must not hide the failure itself.
    Without `land` the nodes are left alone, as another thread may be talking to them.
    """
    simulation = flight._simulation
    assert simulation.folder
    folder, files = None, []
    try:
        if land:
            flight._land()
        elif recording := engine_of(simulation).recording:
            recording.close()
        folder = _new_folder(out, test)
        shutil.copytree(simulation.folder, folder, dirs_exist_ok=True)
        shutil.rmtree(simulation.folder, ignore_errors=True)
        files.append(f"record: {folder / RECORD}")
        files.append(f"node logs: {_write_logs(flight, folder / 'logs')}")
        files.append(f"report: {write_report(folder)}")
    except (OSError, SatloopError) as error:
        files.append(f"not all could be kept ({error}); see --satloop-out")
    members = engine_of(simulation).members
    nodes = ", ".join(f"{member.name} on {member.link.target}" for member in members)
    told = [_stamped(event, text) for event in flight.events() if (text := prose.sentence(event))]
    title = f"{flight.scenario.name}, seed {flight.scenario.seed}: {nodes}"
    return folder, "\n".join([title, *told[-_LAST_EVENTS:], *files])


def _new_folder(out: Path, test: str) -> Path:
    stem = _file_name(test) + time.strftime("-%Y%m%d-%H%M%S")
    out.mkdir(parents=True, exist_ok=True)
    counts = itertools.count(2)
    folder = out / stem
    while True:
        try:
            folder.mkdir()
        except FileExistsError:
            folder = out / f"{stem}-{next(counts)}"
        else:
            return folder


def _write_logs(flight: Flight, folder: Path) -> Path:
    """What each node printed, tracebacks included, among the events that name it."""
    folder.mkdir()
    for index, node in enumerate(flight.scenario.node_names):
        path = folder / f"{_file_name(node)}.log"
        if path.exists():
            path = path.with_suffix(f".{index}.log")
        lines = (_stamped(event, _log_text(event)) + "\n" for event in flight.events(node=node))
        path.write_text("".join(lines), encoding="utf-8")
    return folder


def _log_text(event: Event) -> str:
    if event.kind == "log":
        return str(event.details["text"])
    about = f" {event.satellite}" if event.satellite else ""
    return f"[{event.kind}{about}] {json.dumps(dict(event.details), ensure_ascii=False)}"


def _stamped(event: Event, text: str) -> str:
    return f"{event.time_s:9.3f} s  {text}"


def _file_name(text: str) -> str:
    return file_name(text, 60) or "unnamed"
