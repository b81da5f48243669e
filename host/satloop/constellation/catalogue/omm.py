"""What an orbit mean-elements message means (CCSDS 502.0-B-3, section 4).

Each field that changes the meaning of the numbers is honoured, or refused by name.
"""

import math
import re
from datetime import datetime

from sgp4 import omm
from sgp4.api import Satrec

from satloop.constellation.catalogue.entries import Damaged, Entry, checked_entry
from satloop.constellation.catalogue.epochs import TIME_SYSTEMS, utc_of
from satloop.constellation.catalogue.omm_forms import MEND, Pairs, messages_in

# The least and the most that each may be, and the spellings of its one lawful unit.
_ELEMENTS = {
    "MEAN_MOTION": (1e-4, 20, ("rev/day",)),
    "ECCENTRICITY": (0, 1, ("n/a",)),
    "INCLINATION": (0, 180, ("deg",)),
    "RA_OF_ASC_NODE": (-360, 360, ("deg",)),
    "ARG_OF_PERICENTER": (-360, 360, ("deg",)),
    "MEAN_ANOMALY": (-360, 360, ("deg",)),
    "BSTAR": (-1e3, 1e3, ("1/ER", "1/[Earth radii]", "1/Earth radii")),
}
# What SGP4 takes for granted. Each is the first value, where a message leaves it out.
_CONVENTIONS = {
    "CENTER_NAME": ("EARTH",),
    "REF_FRAME": ("TEME", "TEME OF DATE", "TEMEOFDATE"),
    "TIME_SYSTEM": TIME_SYSTEMS,
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "TLE"),
}
_SINGLE = {*_ELEMENTS, *_CONVENTIONS, "EPOCH", "NORAD_CAT_ID", "EPHEMERIS_TYPE"}
# sgp4 asks for these and propagates without them. It holds no catalogue number over 339,999.
_UNUSED = {"CLASSIFICATION_TYPE": "U", "OBJECT_ID": ""} | dict.fromkeys(
    ("NORAD_CAT_ID", "ELEMENT_SET_NO", "REV_AT_EPOCH", "MEAN_MOTION_DOT", "MEAN_MOTION_DDOT"), "0"
)
_NEWEST_VERSION = 3
_GM_KM3PS2 = 398_600, 398_601  # round WGS 72's, which SGP4 uses, and WGS 84's
_FOR_SGP4 = "fetch elements for SGP4, as CelesTrak and Space-Track give them"


def read_omms(text: str) -> list[Entry] | None:
    """None if the text holds none."""
    messages = messages_in(text)
    return None if messages is None else [_Message(*each).entry() for each in messages]


class _Message:
    def __init__(self, place: str, pairs: Pairs) -> None:
        self._place = place
        self._fields: dict[str, str] = {}
        for name, given in pairs:
            key, value = name.strip().upper(), "" if given is None else str(given).strip()
            if value and self._fields.setdefault(key, value) != value and key in _SINGLE:
                raise Damaged(place, f"{key} is given twice; {MEND}")

    def entry(self) -> Entry:
        self._check_meaning()
        number = re.fullmatch(r"\+?0*(\d{1,9})(\.0)?", self._text("NORAD_CAT_ID"), re.ASCII)
        if not number:
            raise self._unfit("NORAD_CAT_ID", "a catalogue number")
        values = {key: self._number(key, *rule) for key, rule in _ELEMENTS.items()}
        kind = self._number("EPHEMERIS_TYPE", 0, 9) if self._text("EPHEMERIS_TYPE") else 0
        epoch = f"{self._epoch():%Y-%m-%dT%H:%M:%S.%f}"  # the one spelling that sgp4 reads
        elements = Satrec()
        omm.initialize(elements, {**_UNUSED, **values, "EPOCH": epoch, "EPHEMERIS_TYPE": kind})
        return checked_entry(self._place, int(number[1]), self._text("OBJECT_NAME"), elements)

    def _check_meaning(self) -> None:
        if _as_float(self._text("CCSDS_OMM_VERS")) >= _NEWEST_VERSION + 1:
            raise self._unfit("CCSDS_OMM_VERS", f"{_NEWEST_VERSION}.0 or older", _FOR_SGP4)
        for key, allowed in _CONVENTIONS.items():
            if self._convention(key) not in allowed:
                wanted = " or ".join(allowed) if key == "TIME_SYSTEM" else allowed[0]
                raise self._unfit(key, wanted, _FOR_SGP4)
        if self._text("SEMI_MAJOR_AXIS") and not self._text("MEAN_MOTION"):
            cause = "SEMI_MAJOR_AXIS stands in place of the MEAN_MOTION that SGP4 needs"
            raise Damaged(self._place, f"{cause}; {_FOR_SGP4}")
        for key in ("BTERM", "AGOM"):
            if _as_float(self._text(key).partition("[")[0] or "0"):
                raise Damaged(self._place, f"{key} belongs to SGP4-XP; {_FOR_SGP4}")
        if self._text("GM"):
            self._number("GM", *_GM_KM3PS2, ("km**3/s**2",), _FOR_SGP4)

    def _epoch(self) -> datetime:
        system = self._convention("TIME_SYSTEM")
        epoch = utc_of(self._text("EPOCH"), system)
        if epoch is None:
            wanted = f"a time in {system}, such as 2026-05-30T14:55:30.6 or 2026-150T14:55:30.6"
            raise self._unfit("EPOCH", wanted)
        if (frame := self._text("REF_FRAME_EPOCH")) and utc_of(frame, system) != epoch:
            raise self._unfit("REF_FRAME_EPOCH", "the EPOCH, whose frame SGP4 uses", _FOR_SGP4)
        return epoch

    def _text(self, key: str) -> str:
        return self._fields.get(key, "")

    def _convention(self, key: str) -> str:
        return self._text(key).upper().replace("_", " ") or _CONVENTIONS[key][0]

    def _number(
        self, key: str, low: float, high: float, units: tuple[str, ...] = (), mend: str = MEND
    ) -> float:
        digits, bracket, rest = self._text(key).partition("[")
        unit = rest.removesuffix("]").strip().lower()
        if bracket and unit not in ("", *map(str.lower, units)):
            wanted = f"in {units[0]}" if units and units[0] != "n/a" else "a plain number"
            raise self._unfit(key, wanted, "the standard allows no other unit, so convert it")
        number = _as_float(digits)
        if not low <= number <= high:
            raise self._unfit(key, f"a number from {low:g} to {high:g}", mend)
        return number

    def _unfit(self, key: str, wanted: str, mend: str = MEND) -> Damaged:
        text = self._text(key)
        found = f"is {text[:40]!r}, not {wanted}" if text else "is missing"
        return Damaged(self._place, f"{key} {found}; {mend}")


def _as_float(text: str) -> float:
    """No element reaches 1,000, so a comma can only mark decimals."""
    try:
        return float(text.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return math.nan
