"""The loop: it flies or plays, obeys commands between slices, and leaves a frame for the views."""

import contextlib
import math
import queue
import secrets
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import Any, Self

from satloop.demo.commands import MAX_SPEED, MIN_SPEED, Command
from satloop.demo.frame import NO_SCENE, Frame
from satloop.demo.live import LiveRun
from satloop.demo.playback import Playback
from satloop.demo.scenes.log import Line
from satloop.demo.tour import Tour
from satloop.errors import InputError, SatloopError
from satloop.formation.spec.loading import load_formation
from satloop.formation.spec.scenario import FormationScenario
from satloop.rigs.rig import Rig

DEFAULT_SPEED = 10.0
_SLICE_S = 0.04
_MAX_WAITING_COMMANDS = 64
_SHELL_PLAYS_IN_S = 60.0
_SLOW = {"manoeuvre": "Planning the burns…", "report": "Writing the report…"}

Answer = dict[str, str]


class Director:
    """Other threads use only `frame`, `log`, `submit` and `stop`, none of which waits."""

    def __init__(
        self,
        subject: FormationScenario | Path,
        rig: Rig | None = None,
        out: Path | None = None,
        speed: float | None = None,
    ) -> None:
        """`subject` is a scenario to fly, or the folder of a run to play back."""
        self.results: dict[Path, bool] = {}  # each finished run's folder, and whether it passed
        self._subject = subject
        self._rig = rig or Rig()
        self._out = out
        self._act: LiveRun | Playback | None = None
        self._tour: Tour | None = None
        self._speed = speed or self._rig.realtime or DEFAULT_SPEED
        self._paused = False
        self._step_until_s = 0.0
        self._notice = ""
        self._commands: queue.Queue[tuple[Command, Future[Answer]]] = queue.Queue(
            _MAX_WAITING_COMMANDS
        )
        self._wanted = threading.Event()
        self._stopping = False
        self.frame = Frame({}, NO_SCENE)
        self.log: tuple[str, Sequence[Line]] = ("", [])  # whose it is, and all its lines
        self._reset()
        if isinstance(self._act, Playback) and self._act.film.kind != "formation" and not speed:
            whole = round(self._act.film.duration_s / _SHELL_PLAYS_IN_S, -1)
            self._speed = min(MAX_SPEED, max(DEFAULT_SPEED, whole))
        self._publish()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._end_act()

    @property
    def act(self) -> LiveRun | Playback | None:
        return self._act

    def submit(self, command: Command) -> Future[Answer]:
        """The future fails with a SatloopError if the command is refused."""
        answer: Future[Answer] = Future()
        try:
            self._commands.put_nowait((command, answer))
        except queue.Full:
            answer.set_exception(InputError("The demo is busy; try again in a moment."))
        self._wanted.set()
        return answer

    def stop(self) -> None:
        """Safe in a signal handler."""
        self._stopping = True

    def run(self) -> None:
        while not self._stopping:
            slice_ends = time.monotonic() + _SLICE_S
            self.turn()
            self._wanted.wait(max(0.0, slice_ends - time.monotonic()))
        while not self._commands.empty():
            answer = self._commands.get_nowait()[1]
            if answer.set_running_or_notify_cancel():
                answer.set_exception(InputError("The demo has stopped."))

    def turn(self) -> None:
        self._wanted.clear()
        for _ in range(self._commands.qsize()):
            self._answer(*self._commands.get_nowait())
        try:
            self._go_on()
        except SatloopError as error:
            self._give_up(error)
        self._publish()

    def _answer(self, command: Command, answer: Future[Answer]) -> None:
        if answer.set_running_or_notify_cancel():
            try:
                if command.do in _SLOW:
                    self._publish(_SLOW[command.do])
                result = self._obey(command)
                self._publish()
                answer.set_result(result)
            except SatloopError as error:
                if self._act is None and command.do in ("reset", "tour", "play"):
                    self._give_up(error)
                self._publish()
                answer.set_exception(error)

    def _obey(self, command: Command) -> Answer:
        act = self._act
        match command.do:
            case "speed":
                self._speed = command.number("Speed", MIN_SPEED, MAX_SPEED, "×")
            case "pause" | "resume":
                self._paused, self._step_until_s = command.do == "pause", 0.0
                if isinstance(act, Playback) and act.at_end and not self._paused:
                    act.time_s = 0.0
            case "step" if act:
                self._paused = True
                self._step_until_s = max(self._step_until_s, act.time_s) + act.period_s
            case "reset":
                self._tour = None
                self._reset()
            case "tour" if isinstance(self._subject, Path):
                raise InputError("The tour is for a live demo; leave out --play.")
            case "tour":
                self._tour = Tour(self._begin_story)
            case "next" if self._tour:
                self._tour.skip_reading()
            case "next":
                raise InputError("There is no tour under way.")
            case "end-tour":
                self._tour = None
            case "play" if isinstance(act, LiveRun):
                if act.time_s < act.period_s:
                    raise InputError("Nothing has been recorded yet.")
                self._tour = None
                self._end_act("Reading the record…")
                self._act = Playback(act.folder)
            case _ if act is None:
                raise InputError("Nothing is flying; reset the demo.")
            case "report" if act:
                if act.time_s < act.period_s and isinstance(act, LiveRun):
                    raise InputError("Nothing has been recorded yet.")
                return {"report": str(act.report())}
            case _:
                assert act
                self._step_until_s = 0.0
                return act.obey(command)
        return {}

    def _go_on(self) -> None:
        if self._tour and not self._paused:
            self._tour.update()
            self._tour = None if self._tour.over else self._tour
        act, tour = self._act, self._tour
        if act is None:
            return
        slice_ends = time.monotonic() + _SLICE_S

        def stop() -> bool:
            waiting = tour is not None and tour.waiting
            return waiting or self._wanted.is_set() or time.monotonic() > slice_ends

        if tour and tour.waiting:
            act.rest()
        elif not self._paused:
            act.advance(self._speed, tour.until_s if tour else math.inf, stop)
        elif act.time_s < self._step_until_s:
            act.advance(max(self._speed, 2 * act.period_s), self._step_until_s, stop)
        else:
            act.rest()
        if isinstance(act, Playback):
            self._paused = self._paused or act.at_end
        elif act.used_up:
            self._reset()

    def _reset(self) -> None:
        if isinstance(self._subject, FormationScenario):
            self._begin(self._subject, self._rig)
        elif isinstance(self._act, Playback):
            self._act.time_s = self._step_until_s = 0.0
        else:
            self._act = Playback(self._subject)

    def _begin_story(self, name: str) -> LiveRun:
        """On the rig's boards, as far as the story has nodes of their names."""
        scenario = load_formation(name, {"fault": []})
        nodes = [node for node in self._rig.node if node.name in scenario.node_names]
        return self._begin(scenario, self._rig.model_copy(update={"node": nodes}))

    def _begin(self, scenario: FormationScenario, rig: Rig) -> LiveRun:
        self._end_act("Starting the nodes…")
        out = self._out
        if out and self.results:
            out /= f"run-{len(self.results) + 1}"
        self._act = run = LiveRun(scenario, rig, out, self._speed)
        return run

    def _end_act(self, notice: str = "") -> None:
        act, self._act = self._act, None
        self._paused, self._step_until_s, self._notice = False, 0.0, notice
        self._publish()
        if isinstance(act, LiveRun):
            self.results[act.folder] = False
            self.results[act.folder] = act.close()

    def _give_up(self, error: SatloopError) -> None:
        """A board is missing, or the disk is full. The page stays up, to say so and try again."""
        self._tour = None
        with contextlib.suppress(SatloopError):
            self._end_act()
        self._notice = f"{error}. Then press Reset."

    def _publish(self, busy: str = "") -> None:
        act = self._act
        if act and act.log is not self.log[1]:
            self.log = (secrets.token_hex(4), act.log)
        status: dict[str, Any] = {
            **(act.status() if act else {"mode": "idle", "time_s": 0, "note": ""}),
            "notice": busy if act else self._notice,
            "log": self.log[0],
            "paused": self._paused,
            "speed": self._speed,
            "can_fly": not isinstance(self._subject, Path),
            "tour": self._tour.status() if self._tour and act else None,
        }
        if status["tour"] and self._tour and self._tour.waiting:
            status["note"] = "standing still for the caption"
        self.frame = Frame(status, act.scene() if act else self.frame.scene)
