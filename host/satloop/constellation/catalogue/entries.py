"""One object of a catalogue, whichever kind of file it came from."""

import unicodedata
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from sgp4.api import Satrec

from satloop.files.text import UNREADABLE

SGP4_ZERO = datetime(1949, 12, 31, tzinfo=UTC)
SGP4_ZERO_JD = 2433281.5
_MAX_NAME = 50  # leaves room for a number within the limit of a node's name
_SGP4_TYPES = 0, 2
_OTHER_TYPES = {1: "SGP", 3: "PPT3", 4: "SGP4-XP", 6: "special perturbations"}


class Damaged(Exception):
    """`place` is such as "line 17"."""

    def __init__(self, place: str, cause: str) -> None:
        super().__init__(f"{place}: {cause}")


@dataclass(frozen=True)
class Entry:
    number: int
    name: str
    """Empty if the file gives none."""
    elements: Satrec

    @property
    def epoch(self) -> datetime:
        """To the millisecond, which is all that a TLE holds."""
        days = self.elements.jdsatepoch - SGP4_ZERO_JD + self.elements.jdsatepochF
        return SGP4_ZERO + timedelta(milliseconds=round(days * 86_400_000))


def checked_entry(place: str, number: int, name: str, elements: Satrec) -> Entry:
    name = " ".join(name.split())
    if UNREADABLE in name or any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
        raise Damaged(place, f"the name {name[:60]!r} is not plain text; retype it, in UTF-8")
    if (kind := elements.ephtype) not in _SGP4_TYPES:
        theory = _OTHER_TYPES.get(kind, "another theory")
        raise Damaged(place, f"EPHEMERIS_TYPE {kind} is for {theory}; fetch elements for SGP4")
    return Entry(number, name[:_MAX_NAME].rstrip(), elements)
