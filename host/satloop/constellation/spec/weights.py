"""The weights of the constellation's cost, and their presets."""

from typing import Any, Literal, Self

from pydantic import (
    Field,
    SerializationInfo,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from satloop.files.sections import Section

Preset = Literal["paper", "all-elements", "inclination"]

# What each changes of the paper's weights, which leave eccentricity and inclination alone.
# Thrust that corrects eccentricity swings a and u once an orbit, so all-elements eases u.
_PRESETS: dict[Preset, dict[str, float]] = {
    "paper": {},
    "all-elements": {"eccentricity": 1e-4, "inclination_rad": 7e-5, "latitude_argument_rad": 6e-4},
    "inclination": {"inclination_rad": 7e-5},
}


class Cost(Section):
    """The weights, each given as the size that costs 1 a step: a smaller one weighs more."""

    preset: Preset = Field(default="paper", description="Sets the weights that are not given.")
    relative_a: float = Field(default=1e-4, ge=1e-7, le=1e3, description="A satellite's own Δa/a.")
    eccentricity: float = Field(
        default=5e-3, ge=1e-7, le=1e3, description="Its own ex, and its own ey."
    )
    inclination_rad: float = Field(default=1e-2, ge=1e-7, le=1e3, description="Its own Δi.")
    latitude_argument_rad: float = Field(
        default=1e-4, ge=1e-7, le=1e3, description="Its Δu less that of each neighbour."
    )
    raan_rad: float = Field(
        default=1e-4, ge=1e-7, le=1e3, description="Its ΔΩ less that of each neighbour."
    )
    acceleration_mps2: float = Field(
        default=6.8e-4, ge=1e-7, le=1e3, description="Its acceleration, on each axis."
    )

    @model_validator(mode="after")
    def _follow_the_preset(self) -> Self:
        for key, size in _PRESETS[self.preset].items():
            if key not in self.model_fields_set:
                self.__dict__[key] = size
        return self

    @model_serializer(mode="wrap")
    def _as_given(self, dump: SerializerFunctionWrapHandler, info: SerializationInfo) -> Any:
        """A document keeps only the weights that were given, so that its preset can be changed."""
        kept = {"preset", *self.model_fields_set}
        return {
            key: size for key, size in dump(self).items() if key in kept or not info.exclude_none
        }


class Keeping(Cost):
    """The weights of the windows that start at or after `from_s`."""

    preset: Preset = Field(
        default="inclination", description="Sets the weights that are not given."
    )
    from_s: float = Field(ge=0, le=1e9, description="When they take over.")
