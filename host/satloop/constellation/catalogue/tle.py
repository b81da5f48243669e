"""Two-line element sets, with a line for the name or without, and perhaps within a bulletin."""

import re
from collections.abc import Iterator, Sequence

from sgp4.api import Satrec
from sgp4.io import compute_checksum

from satloop.constellation.catalogue.entries import Damaged, Entry, checked_entry

Line = tuple[int, str]

# sgp4's fast parser takes any bytes for a number, so each column is looked at first.
_NUMBER = r"[ \dA-HJ-NP-Z][ \d]{3}\d"
_ANGLE = r" [ \d]{2}\d\.\d{4}"
_POWER = r" [ +-][ \d]{5}[ +-]\d"
_COLUMNS = {
    "1": rf"1 {_NUMBER}[A-Z ] [ -~]{{8}} \d\d[ \d]{{3}}\.\d{{8}} [ +0-]\.\d{{8}}{_POWER}{_POWER}"
    r" [ \d] [ \d]{4}\d?",
    "2": rf"2 {_NUMBER}{_ANGLE}{_ANGLE} [ \d]{{7}}{_ANGLE}{_ANGLE} [ \d]\d\.\d{{8}}[ \d]{{5}}\d?",
}
_ELEMENTS = re.compile(r"[12] +[A-Z]?\d+U?( |$)|.*\.\d{4}.*\.\d{4}")
_NAME = re.compile(r"0 .*|[A-Z\d][A-Z\d ()\[\]/+&.'-]{0,23}")  # as the catalogues write them
_CLOSING = re.compile(r"(THE )?(END|EOF|EOT|NNNN|73)\b")
_MEND = "fetch the file again, or delete that satellite's lines"


def read_tles(text: str) -> Iterator[Entry]:
    """A line of text right above a TLE is its name. Other text is passed over."""
    sets, below = _split(text)
    # Where no later satellite has a name, the text above the first is a heading.
    named = any(above for above, _, _ in sets[1:]) or len({s.satnum for _, _, s in sets}) == 1
    names = {_stem(above[-1][1]) for above, _, _ in sets if above and named}
    for index, (above, number, elements) in enumerate(sets):
        if index:
            _check_for_lost_lines(above[:-1], names)
        place, name = above[-1] if above and named else (number, "")
        yield checked_entry(f"line {place}", elements.satnum, name.removeprefix("0 "), elements)
    if sets:
        _check_for_lost_lines(below, names)


def _split(text: str) -> tuple[list[tuple[list[Line], int, Satrec]], list[Line]]:
    """Each TLE with the text above it and the number of its first line, and the text at the end."""
    numbered = ((number, line.strip()) for number, line in enumerate(text.split("\n"), 1))
    lines = (each for each in numbered if each[1] and not each[1].startswith("#"))
    sets = []
    above: list[Line] = []
    for number, line in lines:
        if not _ELEMENTS.match(line):
            above.append((number, line))
            continue
        _check(number, line, "1")
        second_number, second = next(lines, (number, ""))
        if not second:
            raise Damaged(f"line {number}", f"the file ends before its TLE's line 2; {_MEND}")
        _check(second_number, second, "2")
        if line[2:7] != second[2:7]:
            cause = f"is of satellite {second[2:7]}, but the line above is of {line[2:7]}; {_MEND}"
            raise Damaged(f"line {second_number}", cause)
        sets.append((above, number, Satrec.twoline2rv(line, second)))
        above = []
    return sets, above


def _check_for_lost_lines(text: Sequence[Line], names: set[str]) -> None:
    """Text that reads like satellites' names is no bulletin's, but the sign of a cut file."""

    def is_name(line: str) -> bool:
        return _stem(line) in names or bool(_NAME.fullmatch(line) and not _CLOSING.match(line))

    if text and all(is_name(line) for _, line in text):
        number, line = text[0]
        mend = "fetch the file again, or delete that line"
        raise Damaged(f"line {number}", f"no TLE follows {line[:80]!r}; {mend}")


def _stem(name: str) -> str:
    return re.sub(r"\d+", "0", name)


def _check(number: int, line: str, which: str) -> None:
    if not re.fullmatch(_COLUMNS[which], line, re.ASCII):
        cause = f"does not have the 69 columns of a TLE's line {which}"
    elif len(line) == 69 and int(line[68]) != compute_checksum(line):
        cause = f"ends in the checksum {line[68]}, but sums to {compute_checksum(line)}"
    else:
        return
    raise Damaged(f"line {number}", f"{line[:80]!r} {cause}; {_MEND}")
