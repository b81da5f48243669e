"""Pick a traceback out of what a node prints. CPython and MicroPython write it alike."""

import re
from pathlib import PureWindowsPath

# With its line, or as image/names.py writes a frame that has none, at times with a note.
_FRAME = re.compile(r'\s+File "(.+)", (line \d+|in [^(]+?(?= \(|$))(?: \((.+)\)$)?')


class Tracebacks:
    """`latest` is the last exception, with its place: in the user's module, if that had a part."""

    def __init__(self) -> None:
        self.latest: str | None = None
        self._places: list[tuple[str, str]] = []
        self._note = ""  # on how to get the lines

    def read(self, line: str) -> None:
        if frame := _FRAME.match(line):
            self._places.append((PureWindowsPath(frame[1]).name, frame[2]))  # it takes / and \
            self._note = frame[3] or self._note
        elif self._places and not line[0].isspace():
            places, self._places = self._places, []
            theirs = [place for place in places if place[0].endswith("_rules.py")]
            file, where = (theirs or places)[-1]
            stopped = line.startswith("KeyboardInterrupt")  # by somebody, and so no bug
            note = "" if where.startswith("line") else f"; {self._note}"
            self.latest = None if stopped else f"{line.strip()} ({file}, {where}{note})"


def exception_in(text: str) -> str | None:
    tracebacks = Tracebacks()
    for line in filter(None, text.splitlines()):
        tracebacks.read(line)
    return tracebacks.latest
