"""Pick a traceback out of what a node prints. CPython and MicroPython write it alike."""

import re
import signal
from collections.abc import Collection
from pathlib import PureWindowsPath
from typing import NamedTuple

# With its line, or as image/names.py writes a frame that has none, at times with a note.
_FRAME = re.compile(r'\s+File "(.+)", (line \d+|in [^(]+?(?= \(|$))(?: \((.+)\)$)?')
_NOT_THEIRS = re.compile(r"(^|/)(satloop_node|satloop_protocol|site-packages|lib/python3\.\d+)/")
_IN_C = re.compile(r"(?:[\w.]+\.)?(CLawError: .*)")

CRASHED = "crashed: "
_UNDER_WAY = ("KeyboardInterrupt", "Still running")  # these end a stack that shows no bug
_FAULTS = ("SIGSEGV", "SIGBUS", "SIGILL", "SIGFPE", "SIGABRT")
# What CPython's faulthandler writes.
_DUMP = re.compile(r"(?:Fatal Python error|Windows fatal exception): (.*)|Timeout \(.*\)!")
_DUMPED_FRAME = re.compile(r'  File ".*", line \d+')


class _Place(NamedTuple):
    file: str
    where: str
    is_theirs: bool


class Tracebacks:
    """`latest` is the last exception, with its place: in the user's module, if that had a part."""

    def __init__(self, own_files: Collection[str] = ()) -> None:
        self._own_files = sorted(own_files, key=len, reverse=True)
        self.latest: str | None = None
        self.busy_at: str | None = None  # where the user's code was, when it was last looked at
        self._places: list[_Place] = []
        self._note = ""  # on how to get the lines

    def read(self, line: str) -> None:
        if frame := _FRAME.match(line):
            path = PureWindowsPath(frame[1])  # it takes / and \
            own = self._own_file(path)
            self._places.append(_Place(own or path.name, frame[2], bool(own)))
            self._note = frame[3] or self._note
        elif line.startswith(CRASHED) and not self._places:
            self.latest = line
        elif self._places and not line[0].isspace():
            places, self._places = self._places, []
            theirs = [place for place in places if place.is_theirs]
            file, where, _ = (theirs or places)[-1]
            stopped = line.startswith(_UNDER_WAY)
            self.busy_at = f"{file}, {where}" if stopped and theirs else None
            note = "" if where.startswith("line") else f"; {self._note}"
            self.latest = None if stopped else f"{line.strip()} ({file}, {where}{note})"
            if in_c := _IN_C.match(line):  # it has its own place, and these frames are ours
                self.latest = in_c[1].strip()

    def _own_file(self, path: PureWindowsPath) -> str | None:
        """The firmware and a library may have files of the same names."""
        if path.name.endswith("_rules.py"):
            return path.name
        if _NOT_THEIRS.search(path.as_posix()):
            return None
        return next(
            (own for own in self._own_files if f"/{path.as_posix()}".endswith(f"/{own}")), None
        )


def exception_in(text: str, own_files: Collection[str] = ()) -> str | None:
    tracebacks = Tracebacks(own_files)
    for line in filter(None, text.splitlines()):
        tracebacks.read(line)
    return tracebacks.latest or (tracebacks.busy_at and f"it does not end ({tracebacks.busy_at})")


def words_of_process(errors: str, status: int | None) -> str:
    """From its standard error, and its exit status if it has ended. A dump becomes a traceback."""
    before, (*_, dump) = errors, [None, *_DUMP.finditer(errors)]
    frames: list[str] = []
    if dump:
        before, threads = errors[: next(_DUMP.finditer(errors)).start()], errors[dump.end() :]
        # The current thread is the one that crashed. Else take the main one, which comes last.
        marker = "Current thread" if "Current thread" in threads else "Thread 0x"
        frames = _DUMPED_FRAME.findall(threads.rpartition(marker)[2].partition("\n\n")[0])
    if dump and status is None:
        ending = [*reversed(frames), "Still running"]
    elif dump and dump[1]:
        ending = [*reversed(frames), CRASHED + dump[1]]
    elif status and -status in [getattr(signal, name, None) for name in _FAULTS]:
        ending = [f"{CRASHED}{signal.strsignal(-status)}"]
    elif status is None or before:
        return before
    else:
        ending = [f"killed by signal {-status}" if status < 0 else f"exit status {status}"]
    return "\n".join([before, *ending]).lstrip("\n")
