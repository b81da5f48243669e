"""Which objects of a catalogue form the scenario's shell at the epoch."""

from collections import Counter
from datetime import datetime, timedelta
from math import radians
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satloop.constellation.catalogue.as_flown import Members
from satloop.constellation.catalogue.entries import SGP4_ZERO, SGP4_ZERO_JD, Entry
from satloop.constellation.spec.pattern import MAX_OFFSET, Walker
from satloop.errors import InputError
from satloop.orbits.elements import INCLINATION, A
from satloop.orbits.mean_elements import MeanElements
from satloop.orbits.sky import Sky
from satloop.orbits.truth import J2Model

Array = NDArray[np.float64]

WINDOW = np.array([2.0, 0.1])
"""How far a member may be from the shell, in km of a and in degrees of i."""
_NEAR = 10  # windows: SGP4's own mean elements are good enough to rule out the rest
_SHELLS_LISTED = 15
_FRESH_DAYS = 7


def select(
    path: Path, entries: list[Entry], wanted: Walker, epoch: datetime, model: J2Model
) -> tuple[Members, dict[str, Any]]:
    """The members, and an account of the rest. Raises InputError if there is no member."""
    teme, shapes, eccentricity = _propagate(entries, epoch)
    flying = np.isfinite(teme).all(axis=1)
    circular = flying & (eccentricity <= MAX_OFFSET)
    centre = np.array([wanted.semi_major_axis_km, wanted.inclination_deg])
    near = circular & (abs(shapes - centre) <= _NEAR * WINDOW).all(axis=1)

    states = (teme.reshape(-1, 3) @ Sky(epoch).from_teme.T).reshape(-1, 6)
    elements = np.zeros_like(states)
    theory = MeanElements(model, centre[0] * 1e3, radians(centre[1]))
    elements[near] = theory.from_states(states[near], 0.0)
    shapes[near] = elements[near][:, [A, INCLINATION]] * [1e-3, 180 / np.pi]
    off = abs(shapes - centre) > WINDOW
    unfit = {
        "decayed": ~flying,
        "eccentric": ~circular,
        "other_inclination": off[:, 1],
        "other_height": off[:, 0],
    }
    reason = np.select(list(unfit.values()), list(unfit), "")
    taken = np.flatnonzero(reason == "")

    ages_days = np.array([abs(epoch - each.epoch) / timedelta(days=1) for each in entries])
    if not len(taken):
        age_days = np.median(ages_days)
        raise InputError(
            f"{path}: none of its {len(entries):,} objects is within {WINDOW[0]:g} km and "
            f"{WINDOW[1]:g}° of {centre[0]:g} km and {centre[1]:g}°. "
            + f"Its elements are {age_days:,.0f} days from orbit.epoch; leave that out to take "
            "their own. " * bool(age_days > _FRESH_DAYS) + _list_shells(shapes[circular])
        )
    numbers, names = [entries[s].number for s in taken], [entries[s].name for s in taken]
    return Members(numbers, names, states[taken], elements[taken]), {
        "taken": len(taken),
        "left": {each: int((reason == each).sum()) for each in unfit},
        "median_age_days": round(float(np.median(ages_days[taken])), 2),
    }


def _propagate(entries: list[Entry], epoch: datetime) -> tuple[Array, Array, Array]:
    """States in TEME, SGP4's mean a and i, and its mean e. All NaN for what has decayed."""
    since = epoch - SGP4_ZERO
    day, fraction = SGP4_ZERO_JD + since.days, since % timedelta(days=1) / timedelta(days=1)
    rows = np.full((len(entries), 9), np.nan)
    for row, entry in zip(rows, entries, strict=True):
        sgp4 = entry.elements
        if _fell_on_the_way(entry, epoch):
            continue
        error, position_km, velocity_kmps = sgp4.sgp4(day, fraction)
        if not error:
            row[:6] = np.multiply([*position_km, *velocity_kmps], 1e3)
            row[6:] = sgp4.am * sgp4.radiusearthkm, np.degrees(sgp4.im), sgp4.em
    return rows[:, :6], rows[:, 6:8], rows[:, 8]


def _fell_on_the_way(entry: Entry, epoch: datetime) -> bool:
    """Long after a re-entry, SGP4's polynomial for drag gives an orbit again, and no error."""
    minutes = (epoch - entry.epoch) / timedelta(minutes=1)
    while (minutes := minutes / 2) > 60:
        if entry.elements.sgp4_tsince(minutes)[0]:
            return True
    return False


def _list_shells(shapes: Array) -> str:
    """The largest crowds, each as the settings that would take it."""
    if not len(shapes):
        return "None is on a nearly circular orbit then."
    shells: list[tuple[int, float, float]] = []
    unlisted = shapes
    while len(unlisted) and len(shells) < _SHELLS_LISTED:
        cells = np.rint(unlisted / WINDOW * 2)
        fullest = Counter(map(tuple, cells.tolist())).most_common(1)[0][0]
        a_km, i_deg = np.median(unlisted[(cells == fullest).all(axis=1)], axis=0)
        centre = round(a_km, 1), round(i_deg, 2)
        shells.append((int((abs(shapes - centre) <= WINDOW).all(axis=1).sum()), *centre))
        unlisted = unlisted[(abs(unlisted - centre) > WINDOW).any(axis=1)]
    lines = [
        f"  semi_major_axis_km = {a_km:g}, inclination_deg = {i_deg:g}: about {count:,}"
        for count, a_km, i_deg in sorted(shells, reverse=True)
    ]
    return "\n".join(["Set [constellation] to one of the largest shells that it holds:", *lines])
