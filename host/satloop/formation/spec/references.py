"""The keys that give a reference, which a satellite, a manoeuvre and a retarget share."""

from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from satloop.files.sections import Invalid, Section
from satloop.orbits import hcw, relative
from satloop.orbits.hcw import Array

_FAR_M = 1e5


def _check_reference(position_m: list[float]) -> list[float]:
    if max(abs(position_m[0]), abs(position_m[2])) > _FAR_M:
        raise ValueError(
            "only the along-track part may be beyond 100 km; bring the others within it"
        )
    return position_m


def _check_elements(elements_m: list[float]) -> list[float]:
    if max(map(abs, elements_m[:1] + elements_m[2:])) > _FAR_M:
        raise ValueError("only the second element may be beyond 100 km; bring the others within it")
    return elements_m


_Along = Annotated[float, Field(ge=-1e6, le=1e6)]
Position = Annotated[
    list[Annotated[float, Field(ge=-_FAR_M, le=_FAR_M)]], Field(min_length=3, max_length=3)
]
Velocity = Annotated[
    list[Annotated[float, Field(ge=-100, le=100)]], Field(min_length=3, max_length=3)
]
Reference = Annotated[
    list[_Along], Field(min_length=3, max_length=3), AfterValidator(_check_reference)
]
Elements = Annotated[
    list[_Along], Field(min_length=6, max_length=6), AfterValidator(_check_elements)
]


class Aim(Section):
    """A reference, as it is at the moment when it comes into force."""

    reference_m: Reference | None = Field(default=None, description="Where the reference is.")
    reference_mps: Velocity | None = Field(
        default=None, description="Its velocity; else the one that closes its orbit."
    )
    roe_m: Elements | None = Field(
        default=None, description="Its relative orbital elements, in place of those two."
    )
    held: bool | None = Field(
        default=None, description="Hover at reference_m, which takes steady thrust."
    )

    @property
    def aim_key(self) -> str:
        return "reference_m" if self.roe_m is None else "roe_m"

    def check_aim(self) -> None:
        """Raise Invalid unless the reference is given, and in one way."""
        if self.roe_m is None and self.reference_m is None:
            raise Invalid("reference_m", "is missing; add it, or roe_m")
        for key in ("reference_m", "reference_mps") if self.roe_m else ():
            if getattr(self, key) is not None:
                raise Invalid("roe_m", f"gives the reference a second time; delete it, or {key}")
        if self.held and self.roe_m:
            raise Invalid("held", "keeps a point, which roe_m is not; give reference_m instead")
        if self.held and any(self.reference_mps or ()):
            raise Invalid("held", "keeps the point still; delete it, or reference_mps")

    def state(self, n: float, time_s: float = 0) -> Array:
        """The state at time 0 of the free HCW motion that is as given at `time_s`."""
        if self.roe_m:
            return hcw.free_motion(n, -time_s) @ relative.state_of(n, self.roe_m, time_s)
        velocity = [0.0] * 3 if self.held else self.reference_mps
        return hcw.reference_state(n, self.reference_m or [0.0] * 3, velocity, time_s)

    def hover_mps2(self, n: float) -> Array:
        """The steady burn that holds it."""
        x, _, z = self.reference_m if self.held and self.reference_m else (0.0, 0.0, 0.0)
        return np.array([-3 * n * n * x, 0, n * n * z])
