"""The tables of a constellation scenario that only a run reads, and gain synthesis does not."""

from collections import Counter
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import (
    Field,
    PlainSerializer,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from satloop.constellation.spec.pattern import Walker
from satloop.files.faults import TimedFault
from satloop.files.sections import Invalid, Section
from satloop.record.verdict import Expectations

AXES = ("along", "inward", "normal")

# For each kind of fault: the keys that it needs, and those that it may have.
_FAULT_KEYS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "die": (("satellite",), ()),
    "join": (("satellite",), ()),
    "thruster-dead": (("satellite",), ("axis", "duration_s")),
    "loss-burst": (("loss",), ("duration_s",)),
}


def _as_text(value: object, check: ValidatorFunctionWrapHandler) -> str:
    try:
        return str(check(value))
    except ValidationError:
        raise ValueError(f"should be a name or a catalogue number, not {value!r:.60}") from None


if TYPE_CHECKING:
    SatelliteName = str
else:  # a file may give a catalogue number without quotes
    SatelliteName = Annotated[str | int, WrapValidator(_as_text), PlainSerializer(str)]


def find_satellite(shell: Walker, key: str, name: str) -> int:
    try:
        return shell.index_of(name)
    except ValueError as error:
        raise Invalid(key, str(error)) from None


class Radio(Section):
    """Each message is lost on its own draw."""

    loss: float = Field(
        default=0, ge=0, le=1, description="Of neighbours' states, and on a node's gain link."
    )
    synthesis_loss: float = Field(
        default=0, ge=0, le=1, description="Of the messages that compute a window of gains."
    )


class Disturbance(Section):
    """Each satellite's estimate of the along-track force that its model lacks, chiefly drag."""

    cancel: bool = Field(default=False, description="Thrust against the estimate.")
    time_constant_s: float = Field(
        default=30, gt=0, le=1e6, description="Of the estimate's low-pass filter."
    )


class Fault(TimedFault):
    """One thing that befalls the shell."""

    kind: Literal["die", "join", "thruster-dead", "loss-burst"] = Field(description="What happens.")
    at_s: float = Field(ge=0, le=1e9, description="When it starts.")
    satellite: SatelliteName | None = Field(
        default=None, description="Such as sat17, or a name or number from the catalogue."
    )
    axis: Literal["along", "inward", "normal"] | None = Field(
        default=None, description="The thruster that is lost; else all three."
    )
    loss: float | None = Field(default=None, ge=0, le=1, description="radio.loss meanwhile.")

    @model_validator(mode="after")
    def _has_its_keys(self) -> Self:
        self.check_keys(*_FAULT_KEYS[self.kind])
        return self


def check_faults(faults: list[Fault], shell: Walker) -> None:
    """Each names a satellite of the shell, deaths and joinings alternate, and someone is left."""
    changes: dict[int, list[Fault]] = {}
    for index, fault in sorted(enumerate(faults), key=lambda entry: entry[1].at_s):
        if fault.satellite is None:
            continue
        satellite = find_satellite(shell, f"fault.{index}.satellite", fault.satellite)
        if fault.kind in ("die", "join"):
            earlier = changes.setdefault(satellite, [])
            if earlier and earlier[-1].kind == fault.kind:
                raise Invalid(
                    f"fault.{index}.kind",
                    f"{fault.satellite} cannot {fault.kind} twice running; delete one",
                )
            earlier.append(fault)
    alive = shell.satellites - sum(history[0].kind == "join" for history in changes.values())
    gained: Counter[float] = Counter({0.0: 0})
    for history in changes.values():
        for fault in history:
            gained[fault.at_s] += 1 if fault.kind == "join" else -1
    for time_s in sorted(gained):
        alive += gained[time_s]
        if not alive:
            raise Invalid("fault", f"no satellite is alive at {time_s:g} s; leave at least one")


class Expect(Expectations):
    """What a run must show to pass. Errors are steady-state mean absolute errors."""

    a_m: float | None = Field(default=None, ge=0, description="In the semi-major axis.")
    u_m: float | None = Field(default=None, ge=0, description="In the argument of latitude.")
    raan_m: float | None = Field(default=None, ge=0, description="In the RAAN.")
    delta_v_mps: float | None = Field(
        default=None, ge=0, description="Most fuel, as the mean over the satellites."
    )
    separation_m: float | None = Field(
        default=None, ge=0, description="The least distance between any two satellites."
    )


class Record(Section):
    """What run.mcap keeps."""

    max_megabytes: float = Field(
        default=16, ge=1, le=1000, description="The record is thinned to stay below this."
    )
    satellite: SatelliteName | None = Field(
        default="sat0",
        description="Whose thrust and orbit are recorded. In a catalogue, by default the first.",
    )
    orbits: list[SatelliteName] = Field(
        default=[], max_length=1000, description="Others whose orbits are recorded, for export."
    )
