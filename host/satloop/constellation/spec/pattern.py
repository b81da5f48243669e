"""The `[constellation]` table: which satellites there are, and where each belongs."""

import math
import re
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from satloop.files.sections import Invalid, Section
from satloop.orbits.constants import EARTH_RADIUS_M

MAX_SATELLITES = 50_000
MAX_OFFSET = 0.03
"""A satellite further than this from the shell, in Δa/a, e or i, is outside the linear model."""

_EARTH_RADIUS_KM = EARTH_RADIUS_M / 1e3
_MIN_ALTITUDE_KM = 150
_MIN_INCLINATION_DEG = 1
_PATTERN_KEYS = ("satellites", "planes", "phasing", "pattern")


class Walker(Section):
    """The Walker pattern i:T/P/F on circular orbits, or one shell of a catalogue."""

    inclination_deg: float = Field(
        default=53, ge=0, le=180, description="Inclination of every plane."
    )
    satellites: int = Field(
        default=1584, ge=1, le=MAX_SATELLITES, description="T, in all planes together."
    )
    planes: int = Field(
        default=72, ge=1, le=MAX_SATELLITES, description="P, evenly spaced in RAAN."
    )
    phasing: int = Field(
        default=17,
        ge=0,
        le=MAX_SATELLITES,
        description="F: each plane leads the last by F/T of a turn.",
    )
    semi_major_axis_km: float = Field(
        default=6921, gt=0, le=50_000, description="From the Earth's centre, not the altitude."
    )
    pattern: Literal["delta", "star"] = Field(
        default="delta", description="The planes are spread over a whole turn, or over half a turn."
    )
    catalogue: str | None = Field(
        default=None,
        min_length=1,
        pattern=r"^[^\x00]*$",
        description="A file of TLEs or OMMs, relative to the scenario, in place of the pattern.",
    )

    @model_validator(mode="after")
    def _is_a_shell(self) -> Self:
        for key in _PATTERN_KEYS:
            if self.catalogue and key in self.model_fields_set:
                raise Invalid(key, "means nothing beside a catalogue; delete one of the two")
        if self.satellites % self.planes:
            raise Invalid(
                "satellites",
                f"{self.satellites} satellites do not divide into {self.planes} planes; "
                "choose a multiple of the number of planes",
            )
        if not _MIN_INCLINATION_DEG <= self.inclination_deg <= 180 - _MIN_INCLINATION_DEG:
            raise Invalid(
                "inclination_deg",
                f"an orbit at {self.inclination_deg:g} degrees is equatorial and has no ascending "
                f"node to control; choose {_MIN_INCLINATION_DEG} to {180 - _MIN_INCLINATION_DEG}",
            )
        altitude_km = self.semi_major_axis_km - _EARTH_RADIUS_KM
        if altitude_km < _MIN_ALTITUDE_KM:
            raise Invalid(
                "semi_major_axis_km",
                f"an orbit at an altitude of {altitude_km:.0f} km has decayed; the axis counts "
                f"from the Earth's centre, so give {_EARTH_RADIUS_KM + _MIN_ALTITUDE_KM + 1:.0f} "
                "or more",
            )
        return self

    @model_serializer(mode="wrap")
    def _without_an_unused_pattern(self, dump: SerializerFunctionWrapHandler) -> Any:
        unused = _PATTERN_KEYS if self.catalogue else ()
        return {key: value for key, value in dump(self).items() if key not in unused}

    def slots(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each satellite's u and Ω, before the anchor turns them all (Pedroso 2022, Eq. 13)."""
        plane, slot = np.divmod(np.arange(self.satellites), self.satellites // self.planes)
        spread = math.pi if self.pattern == "star" else math.tau
        latitude = math.tau * (slot * self.planes + plane * self.phasing) / self.satellites
        return latitude, spread * plane / self.planes

    def name_of(self, index: int) -> str:
        return f"sat{index}"

    def index_of(self, name: str) -> int:
        """17 for "sat17". Raises ValueError for a name that the shell does not have."""
        match = re.fullmatch(r"sat(0|[1-9][0-9]{0,8})", name)
        if match is None or int(match[1]) >= self.satellites:
            raise ValueError(
                f"there is no satellite {name!r}; choose from sat0 to sat{self.satellites - 1}"
            )
        return int(match[1])
