"""The `[sensor]` and `[thruster]` tables, and a satellite's own that are laid over them."""

from typing import Annotated, Any, Self

from pydantic import Field, model_serializer

from satloop.files.sections import Section
from satloop.formation.spec.references import Position

SHADOW_SHARE = 0.4  # of an orbit, at most

Angles = Annotated[list[Annotated[float, Field(ge=-90, le=90)]], Field(min_length=3, max_length=3)]


class Device(Section):
    def overlaid(self, own: "Device | None") -> Self:
        return self.model_copy(update=own.model_dump()) if own else self


class Own(Section):
    """Only the keys that were given count, so only they are written."""

    @model_serializer
    def _write(self) -> dict[str, Any]:
        given = self.model_fields_set
        return {key: value for key, value in self if key in given and value is not None}


class Sensor(Device):
    """White noise on each axis of each sample, and a fixed error."""

    position_noise_m: float = Field(default=0, ge=0, le=1e3, description="Standard deviation.")
    velocity_noise_mps: float = Field(default=0, ge=0, le=10, description="Standard deviation.")
    bias_m: Position = Field(
        default=[0, 0, 0], description="A fixed error in position, which no node knows."
    )

    @property
    def deviations(self) -> list[float]:
        return [self.position_noise_m] * 3 + [self.velocity_noise_mps] * 3


class Thruster(Device):
    """Errors of thrust, and what the thruster cannot do."""

    magnitude_error: float = Field(
        default=0, ge=0, le=0.5, description="Standard deviation, as a share."
    )
    pointing_error_deg: float = Field(
        default=0, ge=0, le=30, description="Standard deviation, each axis."
    )
    min_impulse_mps: float = Field(
        default=0, ge=0, le=100, description="A period's thrust that gives less does not fire."
    )
    scale: float = Field(
        default=1, ge=0, le=10, description="The share of the commanded thrust that acts."
    )
    misalignment_deg: Angles = Field(
        default=[0, 0, 0], description="A fixed rotation of the thrust, about each axis."
    )
    slew_deg_s: float | None = Field(
        default=None, ge=0.01, le=360, description="There is one nozzle, which turns at this rate."
    )
    in_shadow: bool = Field(default=True, description="Whether it can fire in the Earth's shadow.")

    @property
    def half_turn_s(self) -> float:
        """The longest that it takes to point."""
        return 180 / self.slew_deg_s if self.slew_deg_s else 0.0

    @property
    def is_always_ready(self) -> bool:
        return self.in_shadow and not self.slew_deg_s


class OwnSensor(Own, Sensor):
    """The keys in which one satellite differs from `[sensor]`."""


class OwnThruster(Own, Thruster):
    """The keys in which one satellite differs from `[thruster]`."""
