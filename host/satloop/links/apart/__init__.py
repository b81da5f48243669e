"""`cpython` nodes that run a user's code, which may loop or crash: in a process apart from ours.

The nodes of a run share one process, as each would else load numba for itself. They are stepped
there just as they would be here, so a run gives the same result either way.
"""

import contextlib
import functools
import os
import re
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from satloop.children import Child
from satloop.deadlines import LOOK_INTERVAL_S, Deadline
from satloop.errors import EquipmentError
from satloop.links.lines import LAST_WORDS_BYTES, Line
from satloop.links.tracebacks import words_of_process
from satloop_node.shells.sources import Module, read_source

SLACK_S = 2.5  # by which the process may be late in noting where it is stuck
_START_DEADLINE_S = 180.0  # a module may import much
_EXIT_DEADLINE_S = 3.0
_PACKAGE = Path(__file__).resolve().parents[2]
_BREAKPOINT = re.compile(r"^[^#\n]*\b(breakpoint|set_trace)\(", re.MULTILINE)

_spares: list[Child] | None = None


def flies_apart(rules: Module) -> bool:
    """Not if satloop ships them, or a debugger or a measure of coverage is to see them run."""
    texts = set(rules.files.values())
    ours = rules.folder.resolve().is_relative_to(_PACKAGE) or texts <= _shipped()
    watched = sys.gettrace() or any(map(_BREAKPOINT.search, texts))
    return not (ours or watched or os.environ.get("SATLOOP_IN_PROCESS") == "1")


@functools.cache
def _shipped() -> set[str]:
    """By their text, as a campaign flies a copy."""
    return {read_source(file) for file in _PACKAGE.rglob("*_rules.py")}


@contextlib.contextmanager
def reusing_processes() -> Iterator[None]:
    """Meanwhile a run leaves its process to the next. Starting one can take longer than a run."""
    global _spares
    spares: list[Child] = []
    _spares = spares
    try:
        yield
    finally:
        _spares = None
        for child in spares:
            _end(child)


class Annex:
    """The process that one run's nodes share. It lasts while any of their lines is open."""

    def __init__(self) -> None:
        self._child: Child | None = None
        self._lines: set[ApartLine] = set()
        self._lock = threading.RLock()  # in real time, nodes boot side by side

    def admit(self, line: "ApartLine", rules: Module) -> None:
        with self._lock:
            if line not in self._lines:
                self._child = self._child or _start()
                self._lines.add(line)
                self.ask(line, "open", (rules, sys.path), _START_DEADLINE_S)

    def dismiss(self, line: "ApartLine") -> None:
        with self._lock:
            with contextlib.suppress(OSError):
                self.ask(line, "close", (), Line.deadline_s)
            self._lines.discard(line)
            if self._child and not self._lines:
                child, self._child = self._child, None
                _end(child) if _spares is None else _spares.append(child)

    def ask(self, line: "ApartLine", method: str, arguments: Any, deadline_s: float) -> Any:
        """Call a method of that node's InProcessLine. Raises OSError as that would."""
        with self._lock:
            child = self._child
            if child is None or line not in self._lines:
                raise OSError("the node is switched off")
            try:
                child.line.send((id(line), method, arguments, deadline_s))
                kind, value = _await_answer(child, deadline_s + SLACK_S)
            except BaseException as error:  # after Ctrl-C too, the pipe is out of step
                self._child, self._lines = None, set()
                with contextlib.closing(child):
                    if not isinstance(error, EOFError | OSError):
                        raise
                    line.silent_s = deadline_s if isinstance(error, TimeoutError) else None
                    status = None if line.silent_s else child.await_exit()
                    kind, value = "died", words_of_process(child.errors(LAST_WORDS_BYTES), status)
            if kind == "died":
                line.words = value
                raise OSError("its firmware has stopped")
            return value


def _start() -> Child:
    while _spares:
        if (child := _spares.pop()).process.poll() is None:
            return child
        child.close()
    try:
        return Child(__name__)
    except OSError as error:
        raise EquipmentError(f"cannot start {sys.executable}: {error}") from error


def _end(child: Child) -> None:
    """It first gets to exit as any program does, which writes out the files that a law has open."""
    with contextlib.closing(child), contextlib.suppress(EOFError, OSError):
        child.line.send(None)
        with contextlib.suppress(EOFError):
            _await_answer(child, _EXIT_DEADLINE_S)
        child.await_exit()


def _await_answer(child: Child, deadline_s: float) -> tuple[str, Any]:
    """What the node prints meanwhile goes where our own printing does."""
    deadline = Deadline(deadline_s)
    while not deadline.passed():
        if child.line.poll(LOOK_INTERVAL_S):
            kind, value = child.line.recv()
            if kind not in ("stdout", "stderr"):
                return kind, value
            with contextlib.suppress(OSError, UnicodeError):
                print(value, end="", file=getattr(sys, kind))
    raise TimeoutError


class ApartLine(Line):
    patience_s = 0.0
    dies_by_its_code = True

    def __init__(self, annex: Annex, rules: Module) -> None:
        self.words = ""
        self._annex = annex
        self._rules = rules

    def open(self) -> None:
        self._annex.admit(self, self._rules)

    def close(self) -> None:
        self._annex.dismiss(self)
        self.words, self.silent_s = "", None

    def import_rules(self) -> str:
        try:
            return str(self._annex.ask(self, "import_rules", (), _START_DEADLINE_S))
        except OSError:
            return self.words

    def write(self, data: bytes) -> None:
        self._annex.ask(self, "write", (data,), self.deadline_s)

    def hand_over(self, command: bytes) -> bytes | None:
        reply: bytes | None = self._annex.ask(self, "hand_over", (command,), self.deadline_s)
        return reply

    def read(self, timeout_s: float) -> bytes:
        return bytes(self._annex.ask(self, "read", (timeout_s,), self.deadline_s))

    def last_words(self) -> str:
        return self.words
