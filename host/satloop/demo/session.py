"""A demo from start to end: its view, Ctrl-C, and the reports."""

import contextlib
import os
import signal
import socket
import sys
import threading
import webbrowser
from collections.abc import Callable, Iterator
from pathlib import Path

from satloop.demo.commands import MAX_SPEED, MIN_SPEED
from satloop.demo.director import Director
from satloop.errors import InputError
from satloop.formation.spec.scenario import FormationScenario
from satloop.interrupts import diverted
from satloop.record import read_summary
from satloop.record.verdict import warnings_of
from satloop.rigs.rig import Rig


def present(
    subject: FormationScenario | Path,
    *,
    rig: Rig,
    out: Path | None,
    speed: float | None,
    port: int,
    public: bool,
    browser: bool,
    terminal: bool,
    say: Callable[[str], None],
) -> bool:
    """Run until stopped. Whether every check held; Ctrl-C is passed on once all is saved."""
    if speed is not None and not MIN_SPEED <= speed <= MAX_SPEED:
        raise InputError(f"--speed {speed:g}: give a speed from {MIN_SPEED:g} to {MAX_SPEED:g}")
    with contextlib.ExitStack() as leave:
        # The view's needs come first, so that no board is touched and no folder made in vain.
        if terminal:
            from satloop.demo.terminal import TerminalView, check_terminal

            check_terminal()
        else:
            from satloop.demo.server import Server, listen

            listener = leave.enter_context(listen(port, public))
        say("Reading the record…" if isinstance(subject, Path) else "Starting the nodes…")
        director = Director(subject, rig, out, speed)
        interrupted = leave.enter_context(_stop_on_signal(director))
        leave.enter_context(director)
        if terminal:
            leave.enter_context(TerminalView(director))
        else:
            server = leave.enter_context(Server(director, listener, visitors=public))
            say(f"{'Presenter (keep it to yourself)' if public else 'Demo'}: {server.link}")
            if public:
                address = f"http://{socket.gethostname()}:{server.port}/"
                say(f"Visitors: {address} (or this machine's IP address in place of its name)")
            say("Ctrl-C stops it.")
            if browser:
                _open_browser(server.link)
        director.run()
    _write_reports(director, say)
    if interrupted:
        raise KeyboardInterrupt
    return all(director.results.values())


@contextlib.contextmanager
def _stop_on_signal(director: Director) -> Iterator[list[int]]:
    """The first signal stops the loop between two steps, so that the record ends whole.
    A second one interrupts whatever is taking too long."""
    interrupted: list[int] = []  # no Event: a second signal may strike while its lock is held

    def stop(number: int) -> None:
        if interrupted and signal.Signals(number).name != "SIGHUP":  # that comes twice
            raise KeyboardInterrupt
        interrupted.append(number)
        director.stop()

    with diverted(stop):
        yield interrupted


def _open_browser(link: str) -> None:
    # With no display, webbrowser would start a text browser in our terminal.
    if sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        threading.Thread(target=webbrowser.open, args=(link,), daemon=True).start()


def _write_reports(director: Director, say: Callable[[str], None]) -> None:
    for folder, passed in director.results.items():
        warnings = warnings_of(read_summary(folder))
        for warning in warnings:
            say(f"Warning, {warning['check']}: {warning['message']}")
        held = "every check held" if passed else "a check failed"
        say(f"Saved in {folder}: {held}{', with warnings' * bool(warnings)}.")
    for folder in director.results:
        from satloop.formation.report.page import write_report

        say(f"Report: {write_report(folder)}")
