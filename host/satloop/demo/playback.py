"""A recorded run of either kind, with a position in time."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from satloop.demo.commands import Command
from satloop.demo.film import Film, film_of
from satloop.errors import InputError

_LONGEST_STRIDE_S = 0.25


class Playback:
    def __init__(self, folder: Path) -> None:
        self.film: Film = film_of(folder)
        self.folder = folder
        self.log = self.film.log
        self.period_s = self.film.period_s
        self.time_s = 0.0
        self._played_at: float | None = None

    @property
    def at_end(self) -> bool:
        return self.time_s >= self.film.duration_s

    def status(self) -> dict[str, Any]:
        duration_s = self.film.duration_s
        return {"mode": "playback", "time_s": self.time_s, "duration_s": duration_s, "note": ""}

    def advance(self, speed: float, until_s: float, stop: Callable[[], bool]) -> None:
        now = time.monotonic()
        stride_s = min(now - (self._played_at or now), _LONGEST_STRIDE_S) * speed
        self.time_s = min(self.time_s + stride_s, until_s, self.film.duration_s)
        self._played_at = now

    def rest(self) -> None:
        self._played_at = None

    def scene(self) -> str:
        return self.film.scene_at(self.time_s)

    def report(self) -> Path:
        from satloop.formation.report.page import write_report

        if self.film.kind != "formation":
            raise InputError("A constellation's report is in its folder.")
        return write_report(self.folder)

    def obey(self, command: Command) -> dict[str, str]:
        if command.do != "seek":
            raise InputError("A recorded run cannot be changed.")
        self.time_s = command.number("The time", 0, self.film.duration_s, "s")
        return {}
