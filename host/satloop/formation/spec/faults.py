"""The `[[fault]]` table: what can be done to a formation, and when."""

from typing import Literal, Self

from pydantic import Field, model_validator

from satloop.files.faults import TimedFault
from satloop.files.sections import Invalid
from satloop.formation.spec.references import Aim, Position, Velocity

Kind = Literal[
    "crash", "restart", "hang", "slow-cpu", "clock-drift", "serial-corruption", "wrong-plans",
    "isolate", "partition", "one-way", "loss-burst", "radio",
    "sensor-stuck", "sensor-bias", "sensor-nan", "thruster-weak", "thruster-dead",
    "push", "retarget",
]  # fmt: skip
Trigger = Literal["detected", "bid", "awarded", "acknowledged", "resumed", "released"]

PLACEHOLDERS = ("@winner", "@actuator", "@controller")

# For each kind: the keys that it needs, and those that it may have.
KEYS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "crash": (("node",), ("duration_s",)),
    "restart": (("node",), ()),
    "hang": (("node",), ("duration_s",)),
    "slow-cpu": (("node", "factor"), ("duration_s",)),
    "clock-drift": (("node", "drift_ppm"), ("duration_s",)),
    "serial-corruption": (("node", "probability"), ("duration_s",)),
    "wrong-plans": (("node",), ("duration_s",)),
    "isolate": (("node",), ("duration_s",)),
    "partition": (("nodes",), ("duration_s",)),
    "one-way": (("node",), ("to", "duration_s")),
    "loss-burst": (("loss",), ("duration_s",)),
    "radio": ((), ("loss", "range_m")),
    "sensor-stuck": (("satellite",), ("duration_s",)),
    "sensor-bias": (("satellite", "offset_m"), ("duration_s",)),
    "sensor-nan": (("satellite",), ("duration_s",)),
    "thruster-weak": (("satellite", "factor"), ("duration_s",)),
    "thruster-dead": (("satellite",), ("duration_s",)),
    "push": (("satellite",), ("offset_m", "offset_mps")),
    "retarget": (("satellite", "reference_m"), ("reference_mps",)),
}
TIMING = ("at_s", "on", "on_satellite", "occurrence", "before_s", "delay_s")


class Fault(Aim, TimedFault):
    """One thing done to the formation, at a time or after an event."""

    kind: Kind = Field(description="What happens.")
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

    @model_validator(mode="after")
    def _check(self) -> Self:
        needed, optional = KEYS[self.kind]
        given = [key for key, value in self if value is not None]
        self.check_keys(needed, optional, TIMING)
        if not needed[1:] and self.kind in ("radio", "push") and not set(optional) & set(given):
            raise Invalid(optional[0], f"is missing; give {' or '.join(optional)}")
        if self.kind == "slow-cpu" and (self.factor or 0) < 1:
            raise Invalid("factor", "multiplies the solve time, so it should be at least 1")
        if self.kind == "thruster-weak" and (self.factor or 0) > 1:
            raise Invalid("factor", "is the share of thrust left, so it should be at most 1")
        if self.on is not None and self.at_s is not None:
            raise Invalid("at_s", "a fault starts at a time or on an event; delete one of them")
        if self.on is None:
            for key in ("on_satellite", "occurrence", "before_s", "delay_s"):
                if key in given:
                    raise Invalid(key, "counts from an event; add `on`, or delete it")
            if self.node in PLACEHOLDERS:
                raise Invalid("node", f"{self.node} stands for a node in an event; add `on`")
        return self
