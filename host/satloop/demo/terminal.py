"""The live text view. It has a thread of its own, so a stalled terminal never delays the loop."""

import contextlib
import json
import os
import select
import sys
import threading
from concurrent.futures import Future
from typing import Self

from rich.live import Live
from rich.text import Text

from satloop.demo import screen
from satloop.demo.commands import Command
from satloop.demo.director import Answer, Director
from satloop.demo.keys import Keys
from satloop.errors import EquipmentError, InputError
from satloop.record.terminal import make_console

_REFRESH_S = 0.1
_EXIT_DEADLINE_S = 5.0


def check_terminal() -> None:
    if not hasattr(os, "tcgetpgrp"):
        raise EquipmentError("--terminal does not work on Windows; leave it out, and use the page")
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise InputError("--terminal needs a terminal for its keys; over SSH, use `ssh -t`")


class TerminalView:
    def __init__(self, director: Director) -> None:
        self._director = director
        self._keys = Keys(self._send, director.stop)
        self._said = ""
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._show, daemon=True)

    def __enter__(self) -> Self:
        import termios  # which Windows lacks
        import tty

        self._settings = termios.tcgetattr(sys.stdin)
        tty.setcbreak(sys.stdin)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        import termios

        self._closing.set()
        self._thread.join(_EXIT_DEADLINE_S)
        with contextlib.suppress(termios.error):  # the terminal has hung up
            termios.tcsetattr(sys.stdin, termios.TCSANOW, self._settings)

    def _send(self, command: Command) -> None:
        self._said = ""
        self._director.submit(command).add_done_callback(self._hear)

    def _hear(self, answer: Future[Answer]) -> None:
        refusal = answer.exception()
        self._said = f"Refused: {refusal}" if refusal else answer.result().get("message", "")

    def _show(self) -> None:
        try:
            with (
                contextlib.suppress(OSError),
                Live(console=make_console(), screen=True, auto_refresh=False) as live,
            ):
                self._follow(live)
        finally:
            self._director.stop()  # with no view, nobody could stop it

    def _follow(self, live: Live) -> None:
        shown = None
        while not self._closing.is_set():
            status, encoded = self._director.frame
            scene, size = json.loads(encoded), live.console.size
            footer = self._keys.prompt or self._said
            lines = screen.lines(status, scene, self._keys.selected, footer, size)
            if (lines, size) != shown:
                text = Text("\n", no_wrap=True, overflow="ellipsis").join(lines)
                live.update(text, refresh=True)
                shown = (lines, size)
            if select.select([sys.stdin], [], [], _REFRESH_S)[0]:
                typed = os.read(sys.stdin.fileno(), 256)
                if not typed:
                    return
                self._keys.press(typed.decode(errors="ignore"), status, scene)
