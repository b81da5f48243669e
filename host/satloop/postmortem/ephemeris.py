"""The orbits in a record, as CCSDS orbit ephemeris messages (502.0-B-2): one for each satellite."""

import re
import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta
from pathlib import Path

import erfa
import numpy as np
from numpy.typing import NDArray
from oem import OrbitEphemerisMessage
from oem.components import EphemerisSegment, HeaderSection, MetaDataSection

from satloop.campaign.journal import holds_campaign
from satloop.constellation.harness.recording import ERRORS, MAX_STATE_STEP_S, ORBITS, SLOTS
from satloop.errors import InputError
from satloop.orbits.sky import Sky
from satloop.postmortem.export import filling
from satloop.postmortem.traffic import damage_in
from satloop.record import Record, check_folder

_VERSION = "2.0"
_DEGREE = 7
_MAX_NAME = 200  # a line may have 254 characters


def export_oem(
    folder: Path, out: Path | None = None, tell: Callable[[str], None] = lambda _: None
) -> list[Path]:
    """Into `out`, which must be new or empty, else into the folder's own oem/.

    `tell` hears of it if the orbits end before the run does.
    """
    check_folder(out)
    if holds_campaign(folder):
        raise InputError(f"{folder}: a campaign keeps no orbits; name the folder of one run")
    record = Record(folder)
    with damage_in(record.path):
        orbits, numbers = _read(record, tell)
        orbit = record.header["scenario"]["orbit"]
        epoch = datetime.fromisoformat(orbit["epoch"])
        epoch = epoch.astimezone(UTC) if epoch.tzinfo else epoch.replace(tzinfo=UTC)
        # `j2` flies the states of a file as they are. All else is in the equator of the epoch.
        as_given = orbit["model"] == "j2" and record.header.get("initial_states")
        to_gcrf = np.eye(3) if as_given else Sky(epoch).from_j2000.T
        out, files = out or record.path.with_name("oem"), []
        with filling(out) as scratch:
            for count, (name, plain) in enumerate(_ascii_names(orbits).items(), 1):
                rows = orbits[name]
                states_km = (rows[:, 1:].reshape(-1, 3) @ to_gcrf.T).reshape(-1, 6) / 1e3
                message = _message(plain, numbers.get(name, plain), epoch, rows[:, 0], states_km)
                # The count keeps names apart that differ only in what a file's name cannot hold.
                files.append(f"{count}-{re.sub(r'[^A-Za-z0-9]+', '-', plain).strip('-')}.oem")
                message.save_as(scratch / files[-1])
    return [out / file for file in files]


def _ascii_names(names: Iterable[str]) -> dict[str, str]:
    """The standard allows only printable ASCII. Names that differ go on differing."""
    plain = {name: _in_ascii(name)[:_MAX_NAME] for name in names}
    taken = {name for name in plain if plain[name] == name}
    for name in [each for each in plain if each not in taken]:
        stem, count = plain[name], 1
        while plain[name] in taken:
            count += 1
            plain[name] = f"{stem} ({count})"
        taken.add(plain[name])
    return plain


def _in_ascii(text: str) -> str:
    """A letter loses its accent, and any other character is given by its code, as in U+5317."""

    def spell(found: re.Match[str]) -> str:
        bare = "".join(
            c for c in unicodedata.normalize("NFKD", found[0]) if not unicodedata.combining(c)
        )
        return bare if re.fullmatch("[ -~]+", bare) else f"U+{ord(found[0]):04X}"

    return re.sub("[^ -~]", spell, text)


def _read(
    record: Record, tell: Callable[[str], None]
) -> tuple[dict[str, NDArray[np.float64]], dict[str, str]]:
    """Each satellite's rows of time, position and velocity, and its catalogue number if any."""
    values: dict[str, array[float]] = defaultdict(lambda: array("d"))
    numbers, flown_s = {}, 0.0
    for topic, message in record.messages(ORBITS, SLOTS, ERRORS):
        if topic == ERRORS:
            flown_s = message["t_s"]
        elif topic == SLOTS:
            numbers = dict(zip(message["name"], map(str, message["number"]), strict=True))
        else:
            row = message["t_s"], *message["position_m"], *message["velocity_mps"]
            values[topic.removeprefix(ORBITS)].extend(row)
    if not values:
        raise InputError(
            f"{record.path}: holds no orbits, as an earlier satloop wrote it or the run ended at "
            "once; fly the scenario again, and export that run"
        )
    if (end_s := min(flat[-7] for flat in values.values())) < flown_s - MAX_STATE_STEP_S:
        tell(
            f"The orbits end at {end_s:,.0f} s of {flown_s:,.0f} s, where the record had no more "
            "room; for all of them, raise record.max_megabytes and fly it again."
        )
    return {name: np.reshape(flat, (-1, 7)) for name, flat in values.items()}, numbers


def _message(
    name: str,
    identity: str,
    epoch: datetime,
    times_s: NDArray[np.float64],
    states_km: NDArray[np.float64],
) -> OrbitEphemerisMessage:
    ends = epoch, epoch + timedelta(seconds=times_s[-1])
    first_s, last_s = (float(erfa.ufunc.dat(*end.timetuple()[:3], 0.0)[0]) for end in ends)
    # Across a leap second, UTC cannot be counted by adding seconds.
    system, shift_s = ("UTC", 0.0) if first_s == last_s else ("TAI", first_s)
    times = [epoch + timedelta(seconds=time_s + shift_s) for time_s in times_s.tolist()]
    metadata = {
        "OBJECT_NAME": name,
        "OBJECT_ID": identity,
        "CENTER_NAME": "EARTH",
        "REF_FRAME": "GCRF",
        "TIME_SYSTEM": system,
        "START_TIME": _stamp(times[0]),
        "STOP_TIME": _stamp(times[-1]),
        "INTERPOLATION": "LAGRANGE",
        "INTERPOLATION_DEGREE": str(min(_DEGREE, len(times) - 1)),
    }
    now = _stamp(datetime.now(UTC))
    header = HeaderSection(
        {"CCSDS_OEM_VERS": _VERSION, "CREATION_DATE": now, "ORIGINATOR": "satloop"}
    )
    columns = times, *states_km.T.tolist()
    segment = EphemerisSegment(MetaDataSection(metadata, _VERSION), columns, version=_VERSION)
    return OrbitEphemerisMessage(header, [segment])


def _stamp(time: datetime) -> str:
    return f"{time:%Y-%m-%dT%H:%M:%S.%f}"
