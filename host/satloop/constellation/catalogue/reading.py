"""A catalogue's file. What is in it tells its form, whatever it is called."""

from datetime import datetime
from pathlib import Path

from satloop.constellation.catalogue.entries import Damaged, Entry
from satloop.constellation.catalogue.omm import read_omms
from satloop.constellation.catalogue.tle import read_tles
from satloop.errors import InputError
from satloop.files import read_text

MAX_BYTES = 256 * 2**20


def read_catalogue(path: Path, epoch: datetime | None = None) -> tuple[list[Entry], int]:
    """Each object's entry nearest the epoch, by ascending number, and how many others there were.

    Without an epoch that is the newest. Of two as near, the later wins.
    """
    text = read_text(path, MAX_BYTES)
    try:
        entries = read_omms(text)
        if entries is None:
            entries = list(read_tles(text))
    except Damaged as error:
        raise InputError(f"{path}: {error}") from None
    if not entries:
        raise InputError(
            f"{path}: holds no TLE and no OMM, and begins {text.strip()[:60]!r}; "
            "name a file of general perturbations data from CelesTrak or Space-Track"
        )
    when = epoch or max(each.epoch for each in entries)
    entries.sort(key=lambda each: (-abs(each.epoch - when), each.epoch))
    nearest = {each.number: each for each in entries}
    return [nearest[number] for number in sorted(nearest)], len(entries) - len(nearest)
