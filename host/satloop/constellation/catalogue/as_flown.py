"""A shell of real satellites, which stands in for the Walker pattern once its file is read."""

import re
from collections import Counter
from dataclasses import dataclass
from math import degrees
from typing import Self

import numpy as np
from numpy.typing import NDArray
from sgp4.alpha5 import from_alpha5

from satloop.constellation.spec.pattern import Walker
from satloop.files.sections import suggest

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Members:
    """At the epoch, by ascending catalogue number."""

    numbers: list[int]
    names: list[str]
    """As the file gives them: some may be empty, or the same."""
    states: Array
    """Position and velocity, in the frame of the Earth's equator at the epoch."""
    elements: Array
    """Mean ones."""


class AsFlown(Walker):
    """Each satellite's slot is its own u and Ω at the start, on a circle of the median a and i."""

    _members: Members
    _names: list[str]

    @classmethod
    def of(cls, catalogue: str, members: Members) -> Self:
        a_m, _, _, _, inclination_rad, _ = np.median(members.elements, axis=0).tolist()
        shell = cls.model_construct(
            catalogue=catalogue,
            satellites=len(members.numbers),
            semi_major_axis_km=round(a_m / 1e3, 3),
            inclination_deg=round(degrees(inclination_rad), 5),
        )
        uses = Counter(members.names)
        shell._members = members
        shell._names = [
            f"{name} ({number})" if name and uses[name] > 1 else name or str(number)
            for name, number in zip(members.names, members.numbers, strict=True)
        ]
        return shell

    @property
    def members(self) -> Members:
        return self._members

    def slots(self) -> tuple[Array, Array]:
        return self._members.elements[:, 1], self._members.elements[:, 5]

    def name_of(self, index: int) -> str:
        return self._names[index]

    def index_of(self, name: str) -> int:
        """By name, or else by number."""
        numbers = self._members.numbers
        if name in self._names:
            return self._names.index(name)
        if re.fullmatch(r"\d{1,9}|[A-Z]\d{4}", name, re.ASCII) and from_alpha5(name) in numbers:
            return numbers.index(from_alpha5(name))
        given = zip(self._members.names, numbers, strict=True)
        namesakes = [number for each, number in given if each.casefold() == name.casefold()]
        if len(namesakes) == 1:
            return numbers.index(namesakes[0])
        if namesakes:
            mend = suggest("", map(str, namesakes))
            raise ValueError(f"{len(namesakes)} satellites are called {name!r}; {mend}")
        raise ValueError(
            f"there is no satellite {name!r} among the {len(numbers):,} taken from the catalogue; "
            f"give a name or a number, such as {self._names[0]!r} or {numbers[0]}"
        )
