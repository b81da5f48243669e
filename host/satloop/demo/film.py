"""A record turned into scenes by time, in bounded memory."""

import bisect
import math
import zlib
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

from satloop.demo.frame import encode
from satloop.demo.scenes.formation import Scene
from satloop.demo.scenes.log import Line
from satloop.demo.scenes.routes import recorded_routes
from satloop.errors import InputError
from satloop.formation.harness import recording
from satloop.formation.harness.events import Event
from satloop.formation.spec.loading import stored_formation
from satloop.record import Record
from satloop.record.verdict import warnings_of

MAX_SCENES = 1500  # of each sort: those of the periods, and those of the events
_UNSEEN = ("load", "acknowledged", "log")  # they show with the next scene
_CHART_POINTS = 200
_ERRORS = ("a_m", "u_m", "raan_m")


class _Reel:
    """When it is full, it drops every other scene and takes them half as often from then on."""

    def __init__(self) -> None:
        self.scenes: list[tuple[float, bytes]] = []
        self._offered = 0
        self._stride = 1

    def offer(self, time_s: float, scene: Callable[[], str]) -> None:
        if self._offered % self._stride == 0:
            self.add(time_s, scene())
            if len(self.scenes) > MAX_SCENES:
                self.scenes, self._stride = self.scenes[::2], 2 * self._stride
        self._offered += 1

    def add(self, time_s: float, scene: str) -> None:
        self.scenes.append((time_s, zlib.compress(scene.encode(), 1)))


class Film:
    def __init__(
        self, kind: str, period_s: float, scenes: list[tuple[float, bytes]], log: list[Line]
    ) -> None:
        self.log = log
        self.kind = kind
        self.period_s = period_s
        self._scenes = sorted(scenes, key=lambda scene: scene[0])
        self.duration_s = self._scenes[-1][0]
        self._shown = (-1, "")

    def scene_at(self, time_s: float) -> str:
        index = max(0, bisect.bisect_right(self._scenes, time_s, key=lambda scene: scene[0]) - 1)
        if index != self._shown[0]:
            self._shown = (index, zlib.decompress(self._scenes[index][1]).decode())
        return self._shown[1]


def film_of(folder: Path) -> Film:
    record = Record(folder)
    kind = record.header.get("kind")
    try:
        scenes, log = (
            (_of_constellation(record), []) if kind == "constellation" else _of_formation(record)
        )
        if scenes:
            period_s = (
                record.header["scenario"]["control"]["period_s"]
                if kind == "formation"
                else max(1.0, scenes[-1][0] / max(1, len(scenes) - 1))
            )
            return Film(str(kind), period_s, scenes, log)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{record.path}: not the record of a run ({error!r})") from None
    raise InputError(f"{record.path}: the run ended before its first period; there is no picture")


def _of_formation(record: Record) -> tuple[list[tuple[float, bytes]], list[Line]]:
    scenario = stored_formation(record.header["scenario"], str(record.path))
    scene, periods, events = Scene(scenario), _Reel(), _Reel()
    for name, facts in record.header["nodes"].items():
        scene.network.nodes[name].describe(facts)
    routes = []
    if any(each["kind"] == "manoeuvre" for _, each in record.messages(recording.EVENTS)):
        both = record.messages(recording.SATELLITES, recording.EVENTS)
        routes = recorded_routes(message for _, message in both)
    last_satellite = scenario.satellite_names[-1]
    # An event waits for the samples of its period's start, which older records have after it.
    waiting: list[Event] = []
    time_s = 0.0
    used_mps: dict[str, float] = defaultdict(float)

    def catch_up() -> float:
        latest_s = waiting[-1].time_s if waiting else time_s
        for event in waiting:
            if event.kind == "manoeuvre":
                own = (each for each in routes if each.satellite == event.satellite)
                scene.routes += [each for each in own if math.isclose(each.start_s, event.time_s)]
            scene.hear(event)
            if event.kind not in _UNSEEN or event.time_s == 0:
                events.offer(event.time_s, scene.encode)
        waiting.clear()
        return max(time_s, latest_s)

    for topic, message in record.messages(recording.SATELLITES, recording.EVENTS):
        if topic == recording.EVENTS:
            waiting.append(Event.from_json(message))
            continue
        if periods.scenes and waiting and waiting[0].time_s < message["t_s"]:
            catch_up()
        name = message["satellite"]
        scene.see(message | {"delta_v_mps": used_mps[name]})
        used_mps[name] += math.hypot(*message["thrust_mps2"]) * scenario.control.period_s
        if name == last_satellite:
            time_s = message["t_s"]
            periods.offer(time_s, scene.encode)
            catch_up()
    if periods.scenes:
        events.add(catch_up(), scene.encode())
    return periods.scenes + events.scenes, scene.log.lines


def _of_constellation(record: Record) -> list[tuple[float, bytes]]:
    from satloop.constellation.harness.recording import ERRORS, RESULT, SNAPSHOT

    means = [message for _, message in record.messages(ERRORS)]
    thinned = [*means[:: len(means) // _CHART_POINTS + 1], *means[-1:]]
    chart = {key: [each[key] for each in thinned] for key in ("t_s", *_ERRORS)}
    times_s = [each["t_s"] for each in means]
    results = [message["summary"] for _, message in record.messages(RESULT)]
    warnings = [warning for summary in results for warning in warnings_of(summary)]
    reel, scene = _Reel(), None
    for _, snapshot in record.messages(SNAPSHOT):
        now: dict[str, Any] = means[max(0, bisect.bisect_right(times_s, snapshot["t_s"]) - 1)]
        errors = zip(*(snapshot[key] for key in _ERRORS), strict=True)
        text = (
            f"{now['alive']:,} satellites keep their places in the shell. On average they are "
            f"{now['u_m']:,.0f} m off along the orbit and {now['a_m']:,.0f} m in height."
        )
        scene = {
            "kind": "constellation",
            "name": record.header["scenario"]["name"],
            "headline": {"tone": "calm", "text": text},
            "means": now,
            "chart": chart,
            "error_m": [round(max(map(abs, each))) for each in errors],
        }
        for key in ("satellite", "latitude_deg", "longitude_deg", "link_from", "link_to"):
            scene[key] = snapshot[key]
        reel.add(snapshot["t_s"], encode(scene))
    if scene and warnings:
        text = " ".join(f"Warning, {each['check']}: {each['message']}." for each in warnings)
        reel.add(times_s[-1], encode(scene | {"headline": {"tone": "alarm", "text": text}}))
    return reel.scenes
