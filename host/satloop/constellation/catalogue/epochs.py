"""The time of an OMM, in either of the standard's spellings (502.0-B-3, 7.5.10), as UTC."""

import re
from datetime import UTC, date, datetime, timedelta

import erfa

_BEHIND_TAI_S = {"TAI": 0.0, "GPS": 19.0, "TT": -32.184}
TIME_SYSTEMS = ("UTC", *_BEHIND_TAI_S)
# One without seconds would be up to 450 km out.
_TIME = re.compile(
    r"(?P<year>(?:19|2\d)\d\d)-(?P<day>\d\d-\d\d|\d{3})[T ](?P<clock>\d\d:\d\d:\d\d(?:[.,]\d+)?)"
    r" ?(?P<zone>Z|UTC|[+-][\d:]+)?",
    re.ASCII | re.IGNORECASE,
)


def utc_of(text: str, system: str) -> datetime | None:
    """None if the text is no time in that one of TIME_SYSTEMS."""
    found = _TIME.fullmatch(text)
    zone = (found["zone"] or "Z").upper() if found else ""
    if not found or (system != "UTC" and zone != "Z"):  # to the standard, Z only ends a time
        return None
    clock = found["clock"]
    if system == "UTC":  # SGP4 knows no leap second, and counts on from the second before it
        clock = clock.replace("23:59:60", "23:59:59")
    try:
        day = _day(int(found["year"]), found["day"])
        time = datetime.fromisoformat(f"{day}T{clock}{zone.replace('UTC', 'Z')}").astimezone(UTC)
    except ValueError:
        return None
    if system == "UTC":
        return time
    tai = time + timedelta(seconds=_BEHIND_TAI_S[system])
    return tai - _tai_less_utc(tai - _tai_less_utc(tai))


def _day(year: int, text: str) -> date:
    if "-" in text:
        return date.fromisoformat(f"{year}-{text}")
    day = date(year, 1, 1) + timedelta(days=int(text) - 1)
    if day.year != year:
        raise ValueError("the year has no such day")
    return day


def _tai_less_utc(utc: datetime) -> timedelta:
    return timedelta(seconds=float(erfa.ufunc.dat(utc.year, utc.month, utc.day, 0.0)[0]))
