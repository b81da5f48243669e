"""Pick a traceback out of what a node prints. CPython and MicroPython write it alike."""

import re
from collections.abc import Collection
from pathlib import PureWindowsPath
from typing import NamedTuple

# With its line, or as image/names.py writes a frame that has none, at times with a note.
_FRAME = re.compile(r'\s+File "(.+)", (line \d+|in [^(]+?(?= \(|$))(?: \((.+)\)$)?')
_NOT_THEIRS = re.compile(r"(^|/)(satloop_node|satloop_protocol|site-packages|lib/python3\.\d+)/")


class _Place(NamedTuple):
    file: str
    where: str
    is_theirs: bool


class Tracebacks:
    """`latest` is the last exception, with its place: in the user's module, if that had a part."""

    def __init__(self, own_files: Collection[str] = ()) -> None:
        self._own_files = sorted(own_files, key=len, reverse=True)
        self.latest: str | None = None
        self._places: list[_Place] = []
        self._note = ""  # on how to get the lines

    def read(self, line: str) -> None:
        if frame := _FRAME.match(line):
            path = PureWindowsPath(frame[1])  # it takes / and \
            own = self._own_file(path)
            self._places.append(_Place(own or path.name, frame[2], bool(own)))
            self._note = frame[3] or self._note
        elif self._places and not line[0].isspace():
            places, self._places = self._places, []
            theirs = [place for place in places if place.is_theirs]
            file, where, _ = (theirs or places)[-1]
            stopped = line.startswith("KeyboardInterrupt")  # by somebody, and so no bug
            note = "" if where.startswith("line") else f"; {self._note}"
            self.latest = None if stopped else f"{line.strip()} ({file}, {where}{note})"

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
    return tracebacks.latest
