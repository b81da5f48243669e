"""A formation's `[spacecraft]` table, and each satellite's own that is laid over it."""

import math
from typing import Any

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from satloop.formation.spec.devices import Own
from satloop.orbits.spacecraft import Spacecraft


class _Tanked(Spacecraft):
    propellant_kg: float | None = Field(
        default=None, ge=0, le=1e6, description="The tank. Without it, thrust never runs out."
    )


class Craft(_Tanked):
    """`max_thrust_n` counts only where it is given, so it is written only then."""

    @property
    def max_acceleration_mps2(self) -> float:
        given = "max_thrust_n" in self.model_fields_set
        return self.max_thrust_n / self.mass_kg if given else math.inf

    def __eq__(self, other: object) -> bool:
        """Else the default, once given, would be left out of a file as saying nothing."""
        return isinstance(other, Craft) and self.model_dump() == other.model_dump()

    def __hash__(self) -> int:
        return hash(tuple(self))

    def overlaid(self, own: "OwnCraft | None") -> "Craft":
        return self.model_copy(update=own.model_dump() if own else None)

    @model_serializer(mode="wrap")
    def _write(self, usual: SerializerFunctionWrapHandler) -> dict[str, Any]:
        keys = {key: value for key, value in usual(self).items() if key != "max_thrust_n"}
        return keys | {key: getattr(self, key) for key in self.model_fields_set & {"max_thrust_n"}}


class OwnCraft(Own, _Tanked):
    """The keys in which one satellite differs from `[spacecraft]`."""
