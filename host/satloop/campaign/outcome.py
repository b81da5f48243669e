"""What a campaign keeps of one run."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from satloop.campaign.healing import Eased
from satloop.formation.spec.faults import Fault
from satloop.formation.spec.scenario import FormationScenario

# Checks of our own, for a run that gave no summary.
CRASH = "crash"
HANG = "hang"


class Violation(BaseModel):
    check: str
    time_s: float | None = None
    satellite: str | None = None
    node: str | None = None
    message: str


class Figures(BaseModel):
    """Of the whole formation: the worst satellite's, but for the sums of fuel and empty periods."""

    model_config = ConfigDict(allow_inf_nan=False)

    handover_periods: list[float]
    min_buffer: int
    empty_periods: int
    final_error_m: float
    delta_v_mps: float
    false_alarms: int

    @classmethod
    def of(cls, summary: Mapping[str, Any], period_s: float) -> "Figures":
        satellites = summary["satellites"].values()
        return cls(
            handover_periods=[
                round((each["resumed_s"] - each["detected_s"]) / period_s, 4)
                for each in summary["handovers"]
            ],
            min_buffer=min(each["min_buffer"] for each in satellites),
            empty_periods=sum(each["empty_periods"] for each in satellites),
            final_error_m=max(each["final_error_m"] for each in satellites),
            delta_v_mps=round(sum(each["delta_v_mps"] for each in satellites), 6),
            false_alarms=summary["false_alarms"],
        )


class Verdict(BaseModel):
    """What a worker returns."""

    violations: list[Violation]
    warnings: list[Violation] = []
    figures: Figures | None = None  # None if the run crashed or hung
    struck: list[Fault] = Field(default=[], exclude=True)  # each with the time at which it did


class Outcome(Verdict):
    """A line of runs.jsonl."""

    index: int = Field(ge=0)
    wall_s: float
    shrunk: FormationScenario | None = None
    eased: list[Eased] | None = None  # None without chaos, and from the first release
