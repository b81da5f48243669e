"""The thrusters' end of each actuator: commands by step, and whether they were control."""

import enum
import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

from satloop.formation.harness.ledger import Loop
from satloop.formation.physics.itinerary import burn_at
from satloop.formation.physics.thruster import NO_THRUST
from satloop.formation.physics.world import World
from satloop.formation.spec.scenario import FormationScenario
from satloop.links.messages import Point, Thrust
from satloop_protocol.codec import floats

_MAX_EARLY_STEPS = 64
_MAX_MISSED = 3  # in a row, by an actuator that is still in control: a hiccup costs as many
_MAX_EXCUSED = 6  # missed in a row, that are no empty periods: it sits out a few as it wakes
_FAINT = 0.01  # of the thrust limit; a smaller input may be withheld with no harm


class Lapse(enum.Enum):
    """Why a period was no control. Each value completes "it ends with"."""

    EMPTY = "an empty buffer"
    BLIND = "plans that have no recent sample behind them"
    SILENT = "an actuator that commands nothing"
    WITHHELD = "plans that its guard does not let fly"
    THRUSTER = "a thruster that does not follow its commands"
    TAMPERED = "plans that a fault has made wrong"


class _Period(NamedTuple):
    acceleration_mps2: Sequence[float]
    buffer: int
    empty: bool
    withheld: bool = False  # by the guard
    rescuing: bool = False  # it was deposed for this very plan


class Feed:
    """A command acts over the period that it is stamped with. One that comes later is dropped.

    Only an input that is really flown, with a recent sample behind it, is control.
    """

    def __init__(self, loop: Loop, scenario: FormationScenario, world: World) -> None:
        # Of the period last closed.
        self.command_mps2: Sequence[float] = NO_THRUST
        self.buffer = 0
        self.idle = True  # no planned input acted
        self.lapse: Lapse | None = Lapse.EMPTY
        self.flown_until_step = 0  # the end of the last period in which one did
        self.started = False  # a first plan has come into force
        # These count from then on.
        self.min_buffer: int | None = None
        self.missed_periods = 0
        self._empty_periods = 0
        self._waited_periods = 0
        self._missed_in_a_row = 0
        self._pending = 0  # periods of a brief lapse, which count only if it goes on
        self._control = scenario.control
        least_mps2 = scenario.thrusters[loop.index].min_impulse_mps / scenario.control.period_s
        self._faint_mps2 = max(_FAINT * loop.limit_mps2, 2 * least_mps2)
        self._loop = loop
        self._world = world
        self._commands: dict[int, _Period] = {}
        self._pointings: dict[int, Sequence[float]] = {}

    @property
    def controlled(self) -> bool:
        return self.lapse is None

    @property
    def is_silent(self) -> bool:
        """Whether the period last closed had no command."""
        return self._missed_in_a_row > 0

    def empty_periods(self, ended: bool) -> int:
        """The wait for the first plan counts in full if it was long, or in vain."""
        overdue = self._waited_periods > self._control.max_horizon or (ended and not self.started)
        return self._empty_periods + self._waited_periods * overdue

    def command(self, thrust: Thrust, step: int) -> None:
        values, loop = floats(thrust.acceleration), self._loop
        # What is not finite has been reported as a violation, and must not poison the orbit.
        if step <= thrust.step < step + _MAX_EARLY_STEPS and all(map(math.isfinite, values)):
            buffer = min(thrust.remaining, loop.remaining(thrust.step))
            period = _Period(values, buffer, bool(thrust.empty) or not loop.covers(thrust.step))
            if loop.suspects and not period.empty:
                period = self._past_the_guard(period, thrust.step)
            self._commands.setdefault(thrust.step, period)

    def point(self, point: Point, step: int) -> None:
        direction = floats(point.direction)
        if step <= point.step < step + _MAX_EARLY_STEPS and all(map(math.isfinite, direction)):
            self._pointings[point.step] = direction

    def pointing(self, step: int) -> Sequence[float] | None:
        """Where the nozzle was told to turn in that period, if it was not to fire."""
        return self._pointings.pop(step, None)

    def close_period(self, step: int) -> None:
        loop, command = self._loop, self._commands.pop(step, None)
        period = command or _Period(NO_THRUST, loop.remaining(step), not loop.covers(step))
        withheld = period.withheld and not self._world.is_dark(loop.index, step)
        obeyed = self._world.thrusters[loop.index].obeys()
        self.buffer = 0 if withheld and not period.rescuing else period.buffer
        self.idle = period.empty or not command or withheld or not obeyed
        self._missed_in_a_row = 0 if command else self._missed_in_a_row + 1
        self.lapse = self._lapse(withheld, obeyed)
        self.flown_until_step = self.flown_until_step if self.idle else step + 1
        self.started = self.started or not period.empty
        if self.started:
            self.min_buffer = min(self.buffer, 255 if self.min_buffer is None else self.min_buffer)
            self.missed_periods += command is None
            brief = self._control.recovery_periods if period.rescuing else _MAX_EXCUSED
            self._count(brief if obeyed and not period.empty and self.buffer else 0)
        else:
            self._waited_periods += 1
        self.command_mps2 = period.acceleration_mps2

    def _count(self, excused: int) -> None:
        """A few missed commands are a hiccup, and a deposed controller takes time to replace."""
        self._pending = self._pending + 1 if self.idle else 0
        if self._pending > excused or self._missed_in_a_row > _MAX_EXCUSED:
            self._empty_periods += self._pending
            self._pending = 0

    def _lapse(self, withheld: bool, obeyed: bool) -> Lapse | None:
        plan = self._loop.plan
        if withheld:
            return Lapse.WITHHELD
        if not self.buffer:
            return Lapse.BLIND if plan and plan.blind else Lapse.EMPTY
        if self._missed_in_a_row > _MAX_MISSED:
            return Lapse.SILENT
        if not obeyed:
            return Lapse.THRUSTER
        return Lapse.TAMPERED if plan and plan.tampered else None

    def _past_the_guard(self, period: _Period, step: int) -> _Period:
        """An input was withheld if nothing came of it: no thrust but the burn, and no new debt."""
        loop = self._loop
        plan = loop.plan_for(step)
        if plan is None or plan.node not in loop.suspects:
            return period
        burn = burn_at(self._world.itineraries[loop.index].burns, step)
        besides_mps2 = math.dist(
            period.acceleration_mps2, burn.acceleration_mps2 if burn else NO_THRUST
        )
        withheld = (
            math.hypot(*struct.unpack("<3f", plan.input_at(step))) > self._faint_mps2
            and besides_mps2 < 1e-4 * loop.limit_mps2
            and loop.debts[0] == loop.debts[1]
        )
        return period._replace(withheld=withheld, rescuing=withheld and not plan.suspect)
