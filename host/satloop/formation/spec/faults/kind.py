"""What the definition of a kind of fault says, and what it may ask of a run and of chaos."""

import random
from collections.abc import Collection, Sequence
from typing import Any, ClassVar, Literal, Protocol

from satloop.formation.spec.faults.conditions import Conditions
from satloop.formation.spec.faults.keys import FaultKeys
from satloop.formation.spec.references import Aim

Table = dict[str, Any]

NOTICED_PERIODS = 12  # by then a node has found a stuck sensor, or wrong plans
_UNFELT = {
    None: "{node} was down for as long as it lasted",
    "sensor": "it changed no reading that a running node took",
    "actuator": "it changed no thrust",
}


class Run(Protocol):
    """What a fault can do to a run at one instant."""

    def crash(self, node: str) -> None: ...
    def restart(self, node: str) -> None: ...
    def push(self, satellite: str, jump: Sequence[float]) -> None: ...
    def retarget(self, satellite: str, aim: Aim) -> None: ...
    def set_radio(self, loss: float | None, range_m: float | None) -> None: ...

    def forget(self, node: str, *kinds: str) -> None:
        """End the node's faults of these kinds, with no healing."""


class Seen(Protocol):
    """What a fault can learn of a run, to tell whether it has had an effect. Counts only rise."""

    loss: float  # the radio's own, as it is now

    @property
    def range_m(self) -> float: ...
    def roles(self, node: str) -> Sequence[str]: ...
    def is_down_for_good(self, node: str) -> bool: ...
    def is_aimed_at(self, satellite: str, aim: Aim) -> bool: ...
    def powered_s(self, node: str) -> float: ...
    def spoilt_plans(self, node: str) -> int: ...
    def blocked_frames(self, cut: Collection[tuple[str, str]]) -> int: ...
    def aired_frames(self) -> int: ...
    def misreadings(self, satellite: str) -> int: ...
    def misfires(self, satellite: str) -> int: ...


class Storm(Protocol):
    """What chaos lends to a kind, to draw its faults with."""

    draws: random.Random
    node_names: list[str]
    range_m: float  # the radio's own
    guarded: bool  # actuators refuse wrong plans
    lone_clocks: bool  # some actuator has no sensor on its node

    def keys(self, *keys: str, factor: tuple[float, float] = ...) -> Table:
        """A value for each of these keys. `factor` gives the bounds of that one."""

    def station_m(self, satellite: str) -> float | None:
        """Where it is along the track, if it holds one point that chaos may move."""

    def span_s(self) -> tuple[float, float]:
        """A start and an end, both in the storm."""

    def episode(
        self, fault: Table, *, brief: bool = ..., for_good: bool = ..., twice: bool = ...
    ) -> list[Table]:
        """The fault with a start and a length, which is short if it is `brief` or on a satellite.

        With `for_good` it sometimes never ends, and with `twice` it sometimes strikes two nodes.
        """


class Kind:
    """A subclass in a module of kinds/ is a kind of fault, and needs no other mention."""

    name: ClassVar[str]
    effect: ClassVar[str]  # for the manual, the schema and the demo's controls
    sentence: ClassVar[str]  # for the log; `tell` fills it in with the fault's keys
    needs: ClassVar[tuple[str, ...]] = ()
    takes: ClassVar[tuple[str, ...]] = ()  # its optional keys, but for duration_s
    example: ClassVar[tuple[str, str] | None] = None  # a key and a value, for the demo's form
    part: ClassVar[Literal["sensor", "actuator"] | None] = None  # that its satellite must have
    lasts: ClassVar[bool] = True  # it takes duration_s, and heals after that
    rank: ClassVar[int] = 0  # where faults overlap, that of the higher rank acts later
    unfelt: ClassVar[str] = ""  # why it had no effect, where its part does not tell that

    # How chaos draws it: how often, and what it must see to if the fault is to be felt.
    weight: ClassVar[int] = 1
    felt_by: ClassVar[Literal["controller"] | None] = None  # a node that is planning
    needs_thrust: ClassVar[bool] = False  # a satellite at rest would not notice it

    # How it harms, for the `runaway` check and for what the earlier editions of chaos expect.
    bearable: ClassVar[bool] = False  # control goes on through it, however long it lasts
    spoils: ClassVar[bool] = False  # a node's work goes on, but may be wrong or late
    misleads_periods: ClassVar[float] = 0  # for how long it may cause full thrust, any way

    @property
    def optional(self) -> tuple[str, ...]:
        return (*self.takes, "duration_s") if self.lasts else self.takes

    def check(self, fault: FaultKeys) -> None:
        """Raise Invalid if its values make no sense for this kind."""

    def strike(self, fault: FaultKeys, run: Run) -> None:
        """What happens once, as it starts."""

    def hold(self, fault: FaultKeys, conditions: Conditions) -> None:
        """What is so for as long as it lasts."""

    def heal(self, fault: FaultKeys, run: Run) -> None:
        """What happens once, as it ends."""

    def why_unfelt(self, fault: FaultKeys) -> str:
        """If its `tally` stood still."""
        return (self.unfelt or _UNFELT[self.part]).format_map(dict(fault))

    def why_futile(self, fault: FaultKeys, seen: Seen) -> str | None:
        """As it is about to strike: why it can have no effect, if that is plain already."""
        return None

    def tally(self, fault: FaultKeys, seen: Seen, conditions: Conditions) -> float | None:
        """A count that rises while it has an effect; None if it always has one.

        `conditions` are those of this fault alone.
        """
        if conditions.sensors:
            return seen.misreadings(fault.target)
        if conditions.thrusters:
            return seen.misfires(fault.target)
        return seen.powered_s(fault.node) if fault.node and self.lasts else None

    def tell(self, fault: FaultKeys) -> str:
        return self.sentence.format_map(dict(fault))

    def draw(self, storm: Storm) -> list[Table]:
        """Stored campaigns repeat these draws, so a released kind must go on drawing as it does."""
        return storm.episode({"kind": self.name, **storm.keys(*self.needs)})
