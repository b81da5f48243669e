"""The tables of a formation scenario, each with the checks that it can make by itself."""

import math
import re
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from satloop.files.sections import Invalid, Name, Section, suggest
from satloop.formation.spec import laws
from satloop.formation.spec.devices import OwnSensor, OwnThruster
from satloop.formation.spec.references import Aim, Position, Velocity
from satloop.formation.spec.spacecraft import OwnCraft
from satloop.orbits import hcw
from satloop.orbits.constants import EARTH_RADIUS_M
from satloop.record.verdict import Expectations
from satloop_protocol.messages import MAX_HORIZON

LEAST_THRUST_MPS2 = 1e-9
LOWEST_RADIUS_M = EARTH_RADIUS_M + 99e3  # just below the lowest chief

_MODELS = ("hcw", "two-body", "j2", "full", "basilisk")
_OWN_TRUTH = r"^[a-z][a-z0-9_]{0,30}_truth$"
_MAX_PARAMETERS = 200  # numbers in all
BUILT_IN_LAW = "built-in"

Number = Annotated[int, Field(ge=-(2**30), le=2**30)] | Annotated[float, Field(gt=-3e38, lt=3e38)]
Weight = Annotated[float, Field(ge=1e-12, le=1e18)]
Role = Literal["sensor", "actuator", "controller"]


def re_entry(radius_m: float) -> str:
    return (
        f"would re-enter: it comes down to a height of {(radius_m - EARTH_RADIUS_M) / 1e3:.0f} km"
    )


class Orbit(Section):
    """The chief's orbit, and the model of the truth."""

    semi_major_axis_km: float = Field(default=6921, ge=6478, le=50_000, description="Of the chief.")
    inclination_deg: float = Field(default=53, ge=0, le=180, description="Of the chief.")
    eccentricity: float = Field(default=0, ge=0, le=0.01, description="It starts at perigee.")
    model: str = Field(
        default="j2",
        description="The truth: hcw, two-body, j2, full, basilisk, or a module named *_truth.",
        json_schema_extra={"anyOf": [{"enum": [*_MODELS]}, {"pattern": _OWN_TRUTH}]},
    )
    epoch: datetime = Field(
        default=datetime(2000, 1, 1, 12, tzinfo=UTC),
        strict=False,
        description="The date at the start, which `full` and a truth of your own use.",
    )

    @field_validator("model")
    @classmethod
    def _is_known(cls, model: str) -> str:
        if model not in _MODELS and not re.fullmatch(_OWN_TRUTH, model):
            raise ValueError(f"{model!r} is unknown; {suggest(model, [*_MODELS, 'NAME_truth'])}")
        return model

    @field_validator("semi_major_axis_km", mode="before")
    @classmethod
    def _is_no_height(cls, km: object) -> object:
        if isinstance(km, int | float) and 100 <= km < 3000:
            raise ValueError(f"counts from the Earth's centre; {km:g} km up is {6378 + km:g}")
        return km

    @field_validator("epoch")
    @classmethod
    def _in_utc(cls, epoch: datetime) -> datetime:
        return epoch if epoch.tzinfo else epoch.replace(tzinfo=UTC)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.eccentricity and self.model == "hcw":
            raise Invalid("eccentricity", "the `hcw` truth is circular; choose another model")
        if self.perigee_m < LOWEST_RADIUS_M:
            raise Invalid(
                "eccentricity", f"{re_entry(self.perigee_m)}; lower it, or raise the orbit"
            )
        return self

    @property
    def mean_motion_radps(self) -> float:
        return hcw.mean_motion_radps(self.semi_major_axis_km)

    @property
    def period_s(self) -> float:
        return math.tau / self.mean_motion_radps

    @property
    def perigee_m(self) -> float:
        return 1e3 * self.semi_major_axis_km * (1 - self.eccentricity)


class Control(Section):
    """The MPC, the buffer, failure detection and the auction."""

    law: Literal["scheduled", "paper"] = Field(
        default="scheduled", description="`paper` has no gain schedule, filter or guard."
    )
    reference: Literal["shape", "natural"] = Field(
        default="shape", description="`natural` lets an ellipse deform as gravity has it."
    )
    tolerance_m: float | None = Field(
        default=None, gt=0, le=1e5, description="The error to accept, for the least fuel."
    )
    guard: bool | None = Field(
        default=None,
        description="Of the actuator, against wrong plans; else with the scheduled law.",
    )
    period_s: float = Field(default=6, ge=0.1, le=600, description="In whole milliseconds.")
    max_acceleration_mps2: float = Field(
        default=0.001, ge=LEAST_THRUST_MPS2, le=100, description="The thrust ball."
    )
    state_weights: list[Weight] = Field(
        default=[1, 1, 1, 1e3, 1e3, 1e3],
        min_length=6,
        max_length=6,
        description="The diagonal of Q.",
    )
    input_weights: list[Weight] = Field(
        default=[3e7, 3e7, 3e7], min_length=3, max_length=3, description="The diagonal of R."
    )
    max_speed_mps: float | None = Field(
        default=None, gt=0, description="Limit on the velocity error."
    )
    max_offset_m: float | None = Field(
        default=None, gt=0, description="Limit on the position error."
    )
    reserve: int = Field(
        default=25, ge=1, description="With fewer inputs left, the controller is lost."
    )
    margin: int = Field(
        default=10, ge=0, le=MAX_HORIZON, description="Inputs planned beyond the reserve."
    )
    max_horizon: int = Field(default=40, ge=3, le=MAX_HORIZON, description="The longest plan.")
    horizon: Literal["adaptive", "fixed"] = Field(
        default="adaptive", description="`fixed` keeps the first horizon."
    )
    beta_up: float = Field(
        default=0.5, gt=0, le=1, description="Horizon filter gain as losses grow."
    )
    beta_down: float = Field(
        default=0.1, gt=0, le=1, description="Horizon filter gain as they ease."
    )
    delivery_probability: float = Field(
        default=0.99, gt=0, lt=1, description="That a plan arrives before the margin is touched."
    )
    detection: Literal["buffer", "beacon"] = Field(
        default="buffer", description="`beacon` also counts missed beacons."
    )
    solve_time_s: float = Field(
        default=2.5, ge=0.001, le=6000, description="Of one control task at max_horizon."
    )
    load: Literal["scenario", "measured"] = Field(
        default="scenario", description="In real time, `measured` bids with measurements alone."
    )
    release: bool = Field(
        default=True, description="Whether a bidder may give up a task for another."
    )
    recovery_periods: int = Field(
        default=20, ge=1, le=10_000, description="Periods of contact that count as 'in time'."
    )
    rules: str | None = Field(
        default=None,
        pattern=rf"^([a-z][a-z0-9_]{{0,30}}_rules|{BUILT_IN_LAW})$",
        description="A module of your own with a bid rule or a control law; or `built-in`.",
    )
    parameters: dict[str, Number | list[Number]] | None = Field(
        default=None, description="Numbers and lists of numbers for your own Law, by name."
    )

    @field_validator("rules")
    @classmethod
    def _none_if_built_in(cls, rules: str | None) -> str | None:
        return None if rules == BUILT_IN_LAW else rules

    @field_validator("parameters", mode="before")
    @classmethod
    def _are_numbers(cls, parameters: Any) -> Any:
        """pydantic would report each way in which a value is neither kind."""
        count = 0
        for name, value in parameters.items() if isinstance(parameters, dict) else ():
            numbers = value if isinstance(value, list) else [value]
            count += len(numbers) or 1
            if not re.fullmatch(r"[A-Za-z_][\w-]{0,39}", str(name)):
                raise ValueError(f"{name!r:.60} is no name for one; use letters, digits and _")
            if not all(type(each) in (int, float) and abs(each) < 3e38 for each in numbers):
                raise Invalid(name, "should be a finite number, or a list of them")
        if count > _MAX_PARAMETERS:
            raise ValueError(f"has {count} numbers; keep to {_MAX_PARAMETERS}")
        return parameters

    @model_validator(mode="after")
    def _check(self) -> Self:
        if abs(self.period_s * 1000 - self.period_ms) > 1e-6:
            raise Invalid("period_s", "should be a whole number of milliseconds")
        if self.tolerance_m and not self.built_in_law.scheduled:
            raise Invalid("tolerance_m", "the paper's law has one gain; delete this, or `law`")
        if self.max_horizon < self.reserve + 2:
            raise Invalid(
                "reserve",
                f"a plan of max_horizon = {self.max_horizon} would not refill a reserve of "
                f"{self.reserve}; keep the reserve at least 2 below max_horizon",
            )
        return self

    @property
    def built_in_law(self) -> laws.LawTraits:
        """`law_of` in user_modules.py also allows for a law of the user's."""
        return laws.BUILT_IN[self.law]

    @property
    def period_ms(self) -> int:
        return round(self.period_s * 1000)


class Expect(Expectations):
    """What a run must show to pass, besides the invariants."""

    final_error_m: float | None = Field(
        default=None, ge=0, description="Largest final position error."
    )
    peak_error_m: float | None = Field(
        default=None, ge=0, description="Largest position error at any time."
    )
    peak_speed_mps: float | None = Field(
        default=None, ge=0, description="Largest velocity error at any time."
    )
    empty_periods: int | None = Field(
        default=None, ge=0, description="Most periods with no control."
    )
    min_buffer: int | None = Field(default=None, ge=0, description="Fewest inputs ever left.")
    delta_v_mps: float | None = Field(
        default=None, ge=0, description="Most fuel for one satellite."
    )
    controlled: bool | None = Field(
        default=None, description="That every satellite ends under control."
    )
    comeback_m: float | None = Field(
        default=None, gt=0, description="How near each must come back, once it has the chance."
    )
    comeback_slowness: float | None = Field(
        default=None, ge=1, le=1e3, description="Times the plainest law's time for that; else 2."
    )
    anomalies: bool | None = Field(
        default=None, description="That nodes report each plain anomaly, and no false one."
    )
    conduct: bool | None = Field(
        default=None, description="That nodes keep to the manual, even where a lapse does no harm."
    )
    separation_m: float | None = Field(
        default=None, ge=0, description="The least distance between any two satellites."
    )
    safe: bool | None = Field(
        default=None, description="`false` makes a breach of [safety] a warning, as chaos does."
    )
    handovers: int | None = Field(default=None, ge=0, description="The exact number of handovers.")
    controllers: dict[str, str] | None = Field(
        default=None, description="The node that controls each named satellite at the end."
    )
    probability: float | None = Field(
        default=None, gt=0, lt=1, description="That a run of a campaign meets the rest."
    )
    confidence: float | None = Field(
        default=None, gt=0, lt=1, description="With which a campaign must show that; else 0.95."
    )


class Satellite(Aim):
    """A deputy. Vectors are radial, along-track and normal, from the chief."""

    name: Name = Field(description="Unique among satellites.")
    offset_m: Position = Field(
        default=[0, 0, 0], description="Where it starts, from its reference."
    )
    offset_mps: Velocity = Field(default=[0, 0, 0], description="Its first velocity error.")
    controller: str | None = Field(
        default=None, description="The node that controls it at first. With none, it coasts."
    )
    spacecraft: OwnCraft | None = Field(default=None, description="Laid over [spacecraft].")
    thruster: OwnThruster | None = Field(default=None, description="Laid over [thruster].")
    sensor: OwnSensor | None = Field(default=None, description="Laid over [sensor].")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_aim()
        if self.held and self.controller is None:
            raise Invalid(
                "held", "takes thrust, and a passive satellite has none; add a controller"
            )
        return self


class Node(Section):
    """A computer with a radio. Every node relays."""

    name: Name = Field(description="Unique among nodes.")
    satellite: str = Field(description="The satellite that carries it.")
    roles: list[Role] = Field(description="Empty for a pure relay.")
    idle: float = Field(
        default=0.5, ge=0, le=1, description="Free share of its CPU, first tasks running."
    )
    solve_time_s: float | None = Field(
        default=None, ge=0.001, le=6000, description="Its own, in place of control.solve_time_s."
    )


class Wire(Section):
    """A bus that joins nodes without loss."""

    nodes: list[str] = Field(min_length=2, description="The nodes on it.")
