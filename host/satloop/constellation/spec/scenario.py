"""The settings of a constellation scenario. The defaults are those of Pedroso 2022, Sec. 5.1."""

import math
from datetime import UTC, date, datetime, time
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from satloop.constellation.spec.flight_settings import (
    Disturbance,
    Expect,
    Fault,
    Radio,
    Record,
    check_faults,
    find_satellite,
)
from satloop.constellation.spec.pattern import MAX_SATELLITES, Walker
from satloop.constellation.spec.weights import Cost, Keeping
from satloop.files.scenarios import ScenarioFile
from satloop.files.sections import Invalid, Name, Section
from satloop.orbits.spacecraft import Spacecraft

MAX_BASELINE_SATELLITES = 100
"""The baselines hold dense matrices of the whole shell, and the LQR a gain for every pair."""
MAX_WINDOW_BLOCKS = 5_000_000
"""Of gains_used x satellites x (max_neighbours + 1): 360 MB of gains in one window."""
MAX_NEIGHBOUR_PAIRS = 2_000_000
"""Of satellites x (max_neighbours + 1)²: about 2.5 GB while a window is computed."""
MAX_TIME_S = 1e10
MAX_PERIODS = 1_000_000
MAX_LEG_S = 30.0
AUTO = "auto"
_MAX_RANGE_KM = 1e6
_CATALOGUE_DEFAULTS: dict[str, dict[str, Any]] = {
    "control": {"tracking_range_km": AUTO, "line_of_sight_km": AUTO},
    "orbit": {"epoch": None},
    "record": {"satellite": None},
}


def _in_one_sentence(value: Any, check: ValidatorFunctionWrapHandler) -> Any:
    """Else each half of the union would complain apart, under a key of pydantic's own."""
    try:
        return check(value)
    except ValidationError:
        raise ValueError(
            f'should be a number from 0 to {_MAX_RANGE_KM:,.0f}, or "auto", not {value!r:.60}'
        ) from None


Range = Annotated[
    Annotated[float, Field(ge=0, le=_MAX_RANGE_KM)] | Literal["auto"],
    WrapValidator(_in_one_sentence),
]


class Orbit(Section):
    """The truth that the shell flies in."""

    model: Literal["full", "j2"] = Field(
        default="full", description="The forces on each satellite."
    )
    epoch: datetime | None = Field(
        default=datetime(2000, 1, 1, 12, tzinfo=UTC),
        description="The date and time at t = 0. With a catalogue, by default its newest.",
    )

    @property
    def start(self) -> datetime:
        assert self.epoch is not None, "the scenario is not settled"
        return self.epoch

    @field_validator("epoch", mode="before")
    @classmethod
    def _in_utc(cls, epoch: Any) -> Any:
        """A time with no zone is UTC, not the computer's, and a bare date is its midnight."""
        if isinstance(epoch, str):
            epoch = datetime.fromisoformat(epoch)
        if isinstance(epoch, datetime):
            return epoch if epoch.tzinfo else epoch.replace(tzinfo=UTC)
        return datetime.combine(epoch, time(), UTC) if isinstance(epoch, date) else epoch


class Control(Section):
    """The receding horizon and the graph."""

    synthesis: Literal["distributed", "centralized", "lqr"] = Field(
        default="distributed",
        description="DDRHC, or a baseline for small shells: the centralized one-step gain on the "
        "same graph, or the LQR, in which every satellite hears every other.",
    )
    period_s: float = Field(
        default=10, ge=0.1, le=1000, description="h: thrust is held for this long."
    )
    horizon: int = Field(default=100, ge=1, le=2000, description="H: the steps in a window.")
    gains_used: int = Field(
        default=25, ge=1, le=2000, description="d: the steps flown of each window."
    )
    tracking_range_km: Range = Field(
        default=750.0, description="A satellite tracks only those within this range."
    )
    max_neighbours: int = Field(
        default=5, ge=0, le=32, description="The most that a satellite tracks, besides itself."
    )
    line_of_sight_km: Range = Field(
        default=5014.0,
        description="The range of the links that carry synthesis messages.",
    )
    transmit_period_s: float = Field(
        default=1, ge=0, le=1000, description="The time between two rounds of synthesis messages."
    )

    @property
    def ranges_m(self) -> tuple[float, float]:
        """The tracking range and the line of sight, once they are settled."""
        return float(self.tracking_range_km) * 1e3, float(self.line_of_sight_km) * 1e3

    @property
    def legs(self) -> int:
        """A period is flown in this many equal parts, each short enough to interpolate over."""
        return math.ceil(self.period_s / MAX_LEG_S)

    @property
    def synthesis_s(self) -> float:
        """How long a window's H + 2 rounds of messages take."""
        return (self.horizon + 2) * self.transmit_period_s

    @model_validator(mode="after")
    def _gains_fit_the_horizon(self) -> Self:
        if self.gains_used > self.horizon:
            raise Invalid(
                "gains_used",
                f"{self.gains_used} gains are more than the horizon of {self.horizon} steps "
                "yields; lower gains_used or raise horizon",
            )
        return self


class Dispersion(Section):
    """Mean absolute errors of the initial mean elements, when no file gives the states."""

    a_m: float = Field(default=630, ge=0, le=2e4, description="In the semi-major axis.")
    u_m: float = Field(
        default=25_000, ge=0, le=5e5, description="In the argument of latitude, times a."
    )
    eccentricity_m: float = Field(
        default=2500, ge=0, le=2e4, description="In ex and in ey, times a."
    )
    inclination_m: float = Field(
        default=1500, ge=0, le=5e4, description="In the inclination, times a."
    )
    raan_m: float = Field(default=1700, ge=0, le=5e5, description="In the RAAN, times a.")


class Anchor(Section):
    """Where the nominal satellite 0 is at one instant, which places the whole nominal shell."""

    time_s: float = Field(default=0, ge=-MAX_TIME_S, le=MAX_TIME_S, description="t₀.")
    latitude_argument_rad: float = Field(default=0, ge=-1e3, le=1e3, description="u₀.")
    raan_rad: float = Field(default=0, ge=-1e3, le=1e3, description="Ω₀.")


class ConstellationScenario(ScenarioFile):
    """A scenario with `kind = "constellation"`."""

    format: Literal[1] = Field(default=1, description="The version of the scenario format.")
    name: Name = Field(default="constellation", description="For reports.")
    kind: Literal["constellation"] = Field(
        default="constellation", description="The kind of scenario."
    )
    duration_s: float = Field(default=68_760, gt=0, le=1e7, description="The simulated time.")
    seed: int = Field(default=1, ge=0, lt=2**63, description="Of every random draw.")
    constellation: Walker = Field(default_factory=Walker)
    orbit: Orbit = Field(default_factory=Orbit)
    control: Control = Field(default_factory=Control)
    cost: Cost = Field(default_factory=Cost)
    keeping: Keeping | None = Field(
        default=None, description="Weights that replace `cost` once the shell is in shape."
    )
    spacecraft: Spacecraft = Field(default_factory=Spacecraft)
    dispersion: Dispersion = Field(default_factory=Dispersion)
    anchor: Anchor | None = Field(
        default=None,
        description="Without one, a run fits it to the initial states; `gains` takes zeros.",
    )
    radio: Radio = Field(default_factory=Radio)
    disturbance: Disturbance = Field(default_factory=Disturbance)
    expect: Expect = Field(default_factory=Expect)
    record: Record = Field(default_factory=Record)
    fault: list[Fault] = Field(default=[], max_length=10_000)

    @property
    def node_names(self) -> list[str]:
        """Any satellite can be handed to a node."""
        return list(map(self.constellation.name_of, range(self.constellation.satellites)))

    @property
    def periods(self) -> int:
        return max(1, math.ceil(self.duration_s / self.control.period_s - 1e-9))

    @model_validator(mode="before")
    @classmethod
    def _a_catalogue_has_its_own_defaults(cls, document: Any) -> Any:
        shell = document.get("constellation") if isinstance(document, dict) else None
        if isinstance(shell, dict) and "catalogue" in shell:
            for table, defaults in _CATALOGUE_DEFAULTS.items():
                if isinstance(given := document.get(table, {}), dict):
                    document = {**document, table: defaults | given}
        return document

    @model_validator(mode="after")
    def _can_be_flown(self) -> Self:
        if self.periods > MAX_PERIODS:
            raise Invalid("duration_s", f"is past the limit of {MAX_PERIODS:,} periods; shorten it")
        if not self.constellation.catalogue:
            self.check_satellites()
        elif self.anchor:
            raise Invalid("anchor", "a catalogue places the shell itself; delete this table")
        return self

    @property
    def recorded(self) -> list[int]:
        """The satellite whose thrust is recorded, and then the others whose orbits are."""
        shell, record = self.constellation, self.record
        followed = 0 if record.satellite is None else shell.index_of(record.satellite)
        return list(dict.fromkeys([followed, *map(shell.index_of, record.orbits)]))

    def check_satellites(self) -> None:
        """The checks that, with a catalogue, must wait until it is read. Raises Invalid."""
        for key, names in (("satellite", [self.record.satellite]), ("orbits", self.record.orbits)):
            for name in names:
                if name is not None:
                    find_satellite(self.constellation, f"record.{key}", name)
        check_faults(self.fault, self.constellation)
        self._check_memory()

    def _check_memory(self) -> None:
        satellites, control = self.constellation.satellites, self.control
        if satellites > MAX_SATELLITES:
            raise Invalid("constellation", f"has over {MAX_SATELLITES:,} satellites; take fewer")
        if control.synthesis != "distributed" and satellites > MAX_BASELINE_SATELLITES:
            raise Invalid(
                "control.synthesis",
                f'"{control.synthesis}" is a baseline for shells of up to '
                f"{MAX_BASELINE_SATELLITES} satellites, and this one has {satellites}; "
                'choose "distributed" or a smaller shell',
            )
        width = satellites if control.synthesis == "lqr" else control.max_neighbours + 1
        blocks = control.gains_used * satellites * width
        if blocks > MAX_WINDOW_BLOCKS:
            raise Invalid(
                "control.gains_used",
                f"a window would hold {blocks:,} gain blocks, past the limit of "
                f"{MAX_WINDOW_BLOCKS:,}; lower gains_used, max_neighbours or satellites",
            )
        pairs = satellites * (control.max_neighbours + 1) ** 2
        if pairs > MAX_NEIGHBOUR_PAIRS:
            raise Invalid(
                "control.max_neighbours",
                f"satellites x (max_neighbours + 1)² is {pairs:,}, past the limit of "
                f"{MAX_NEIGHBOUR_PAIRS:,}; lower either",
            )
