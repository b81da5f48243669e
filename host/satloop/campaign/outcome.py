"""What a campaign keeps of one run."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from satloop.campaign.healing import Eased
from satloop.campaign.reach import Reach
from satloop.errors import InputError
from satloop.formation.spec.faults import Fault
from satloop.formation.spec.scenario import FormationScenario

# Checks of our own, for a run that gave no summary.
CRASH = "crash"
HANG = "hang"
REFUSED = "refused"  # as `satloop run` would refuse what was drawn

_FUELS = ("delta_v_mps", "propellant_kg")
_REQUIREMENTS = ("keep-out", "passive-safety", REFUSED)


class Violation(BaseModel):
    check: str
    time_s: float | None = None
    satellite: str | None = None
    node: str | None = None
    message: str
    strict: bool | None = None  # True for a warning that `expect.strict` made a violation

    @property
    def is_invariant(self) -> bool:
        """Else a requirement was missed, of which `expect.probability` allows a share."""
        return not (self.strict or self.check in _REQUIREMENTS or self.check.startswith("expect."))

    def to_json(self) -> dict[str, Any]:
        """As in the run's own summary."""
        return self.model_dump(exclude=None if self.strict else {"strict"})


class Figures(BaseModel):
    """Of the whole formation: the worst satellite's, but for the sums of fuel and empty periods."""

    model_config = ConfigDict(allow_inf_nan=False)

    handover_periods: list[float]
    min_buffer: int
    empty_periods: int
    final_error_m: float
    delta_v_mps: float
    false_alarms: int
    # The first two releases kept none of these.
    peak_error_m: float | None = None
    closest_approach_m: float | None = None
    passive_approach_m: float | None = None
    satellites: dict[str, dict[str, float]] = {}  # the fuel of each that is controlled

    @classmethod
    def of(cls, summary: Mapping[str, Any], scenario: FormationScenario) -> "Figures":
        period_s = scenario.control.period_s
        coast = summary["passive_approach"] if scenario.safety.passive_s else None
        controlled = {
            k: each for k, each in summary["satellites"].items() if not each.get("passive")
        }
        satellites = controlled.values()
        return cls(
            handover_periods=[
                round((each["resumed_s"] - each["detected_s"]) / period_s, 4)
                for each in summary["handovers"]
            ],
            min_buffer=min((each["min_buffer"] for each in satellites), default=0),
            empty_periods=sum(each["empty_periods"] for each in satellites),
            final_error_m=max((each["final_error_m"] for each in satellites), default=0),
            delta_v_mps=round(sum(each["delta_v_mps"] for each in satellites), 6),
            false_alarms=summary["false_alarms"],
            peak_error_m=max((each["peak_error_m"] for each in satellites), default=0),
            closest_approach_m=(summary["closest_approach"] or {}).get("distance_m"),
            passive_approach_m=(coast or {}).get("distance_m"),
            satellites={
                name: {key: each[key] for key in _FUELS} for name, each in controlled.items()
            },
        )

    def by_name(self) -> dict[str, float | None]:
        """One number for each figure by which runs are ranked."""
        return {
            "final_error_m": self.final_error_m,
            "peak_error_m": self.peak_error_m,
            "closest_approach_m": self.closest_approach_m,
            "passive_approach_m": self.passive_approach_m,
            "min_buffer": self.min_buffer,
            "longest_handover_periods": max(self.handover_periods, default=None),
            "delta_v_mps": self.delta_v_mps,
        } | {
            f"satellites.{name}.{key}": value
            for name, fuel in self.satellites.items()
            for key, value in fuel.items()
        }


class Course(BaseModel):
    """A run over time: the worst in each span of it."""

    span_s: float = Field(gt=0)
    error_m: list[float]
    separation_m: list[float]  # empty for a lone satellite


class Verdict(BaseModel):
    """What a worker returns."""

    violations: list[Violation]
    warnings: list[Violation] = []
    figures: Figures | None = None  # None if the run crashed or hung
    course: Course | None = None
    reach: Reach | None = None  # if the trial was a storm
    trace: list[int] | None = Field(default=None, exclude=True)  # if the trial asked for it
    struck: list[Fault] = Field(default=[], exclude=True)  # each with the time at which it did

    @property
    def broke_invariant(self) -> bool:
        return any(each.is_invariant for each in self.violations)

    @classmethod
    def refused(cls, error: InputError) -> "Verdict":
        return cls(violations=[Violation(check=REFUSED, message=str(error))])


class Outcome(Verdict):
    """A line of runs.jsonl."""

    index: int = Field(ge=0)
    wall_s: float
    firmware: str | None = None  # its digest; the first two releases kept none
    draws: dict[str, int | float] | None = None
    redrawn: dict[str, int] | None = None
    shrunk: FormationScenario | None = None
    eased: list[Eased] | None = None  # None without chaos, and from the first release
