"""The `[[manoeuvre]]` and `[safety]` tables."""

import math
from typing import Self

from pydantic import Field, model_validator

from satloop.files.sections import Invalid, Section
from satloop.formation.spec.references import Aim

PLANNED_SHARE = 0.8  # of the thrust limit; the rest is left to feedback
LONGEST_S = 30 * 86_400


class Manoeuvre(Aim):
    """Takes a satellite to a new reference, which is given as it is on arrival."""

    satellite: str = Field(description="The satellite that moves.")
    at_s: float = Field(ge=0, le=LONGEST_S, description="When it leaves its reference.")
    within_s: float = Field(gt=0, le=LONGEST_S, description="How much later it arrives.")
    ordered_s: float | None = Field(
        default=None, ge=0, description="When it is planned and sent up; else before the run."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_aim()
        return self

    @property
    def end_s(self) -> float:
        return self.at_s + self.within_s

    def steps(self, period_s: float) -> tuple[int, int]:
        """The first step that may have a burn, and the first that has the new reference."""
        return math.ceil(self.at_s / period_s - 1e-9), math.floor(self.end_s / period_s + 1e-9)

    def arrival_s(self, period_s: float) -> float:
        """When its reference is as given. One that is held is so from the first step on."""
        return self.steps(period_s)[1] * period_s if self.held else self.end_s

    def is_cancelled_at(self, retarget_s: float) -> bool:
        """By a retarget at that time, which knows nothing of later orders."""
        return retarget_s < self.end_s and (self.ordered_s is None or self.ordered_s < retarget_s)


class Safety(Section):
    """How far satellites must keep apart."""

    keep_out_m: float | None = Field(
        default=None, ge=0.01, le=1e5, description="No two satellites come nearer."
    )
    passive_s: float = Field(
        default=0, ge=0, le=3 * 86_400, description="Nor within this time, if both lose all thrust."
    )
    margin_m: float | None = Field(
        default=None, ge=0.01, le=1e5, description="What plans keep besides, as room for errors."
    )
    avoid: bool = Field(default=True, description="Whether actuators dodge their neighbours.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.passive_s and self.keep_out_m is None:
            raise Invalid("passive_s", "needs a distance to keep; add keep_out_m, or delete this")
        return self
