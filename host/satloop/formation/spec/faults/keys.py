"""The keys that a `[[fault]]` table may have. Each kind takes some of them."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from satloop.files.faults import TimedFault
from satloop.files.sections import Invalid
from satloop.formation.spec.references import Aim, Position, Velocity

Trigger = Literal["detected", "bid", "awarded", "acknowledged", "resumed", "released"]

PLACEHOLDERS = ("@winner", "@actuator", "@controller")
TIMING = ("at_s", "on", "on_satellite", "occurrence", "before_s", "delay_s")


class FaultKeys(Aim, TimedFault):
    on: Trigger | None = Field(
        default=None, description="The event that starts it, in place of at_s."
    )
    on_satellite: str | None = Field(
        default=None, description="Count only this satellite's events."
    )
    occurrence: int | None = Field(
        default=None, ge=1, description="Which such event; else the first."
    )
    before_s: float | None = Field(
        default=None, ge=0, le=1e9, description="Count only events before this time."
    )
    delay_s: float | None = Field(
        default=None, ge=0, le=1e9, description="How long after the event."
    )
    node: str | None = Field(
        default=None, description="A node; with `on`, also @winner, @actuator or @controller."
    )
    to: str | None = Field(
        default=None, description="The node that no longer hears `node`; else all."
    )
    nodes: list[str] | None = Field(
        default=None, min_length=1, description="One side of a partition."
    )
    satellite: str | None = Field(default=None, description="The satellite that it befalls.")
    factor: float | None = Field(
        default=None, ge=0, le=100, description="Scales solve time or thrust."
    )
    drift_ppm: float | None = Field(
        default=None, ge=-2e4, le=2e4, description="How much a clock gains."
    )
    probability: float | None = Field(
        default=None, ge=0, le=0.5, description="Of damage to each frame."
    )
    loss: float | None = Field(default=None, ge=0, le=1, description="The radio's loss meanwhile.")
    range_m: float | None = Field(default=None, gt=0, le=1e6, description="The radio's new range.")
    offset_m: Position | None = Field(default=None, description="A bias or a jump in position.")
    offset_mps: Velocity | None = Field(default=None, description="A jump in velocity.")

    @property
    def target(self) -> str:
        """The node or the satellite that it strikes; empty for the radio."""
        return self.node or self.satellite or ""

    @property
    def jump(self) -> list[float]:
        """Its offsets, as a state."""
        return [*(self.offset_m or [0.0] * 3), *(self.offset_mps or [0.0] * 3)]

    def check_any(self, keys: Sequence[str]) -> None:
        if all(getattr(self, key) is None for key in keys):
            raise Invalid(keys[0], f"is missing; give {' or '.join(keys)}")
