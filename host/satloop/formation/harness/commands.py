"""The thrusters' end of each actuator: commands by step, and how the buffer fared."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from satloop.formation.harness.ledger import Loop
from satloop.links.messages import Point, Thrust
from satloop_protocol.codec import floats

_NO_THRUST = (0.0, 0.0, 0.0)
_MAX_EARLY_STEPS = 64
_MAX_MISSED = 3  # in a row, by an actuator that is still in control: a hiccup costs as many


class _Period(NamedTuple):
    acceleration_mps2: Sequence[float]
    buffer: int
    empty: bool


class Feed:
    """A command acts over the period that it is stamped with. One that comes later is dropped.

    A plan with no state behind it is no control, and counts as an empty buffer.
    """

    def __init__(self, loop: Loop, grace_periods: int) -> None:
        """A first plan that comes within `grace_periods` is on time."""
        # Of the period last closed.
        self.buffer = 0
        self.idle = True  # no planned input acted
        self.flown_until_step = 0  # the end of the last period in which one did
        self.started = False  # a first plan has come into force
        # These count from then on.
        self.min_buffer: int | None = None
        self.missed_periods = 0
        self._empty_periods = 0
        self._waited_periods = 0
        self._missed_in_a_row = 0
        self._grace_periods = grace_periods
        self._loop = loop
        self._commands: dict[int, _Period] = {}
        self._pointings: dict[int, Sequence[float]] = {}

    @property
    def controlled(self) -> bool:
        return self.buffer > 0 and self._missed_in_a_row <= _MAX_MISSED

    def empty_periods(self, ended: bool) -> int:
        """The wait for the first plan counts in full if it was long, or in vain."""
        overdue = self._waited_periods > self._grace_periods or (ended and not self.started)
        return self._empty_periods + self._waited_periods * overdue

    def command(self, thrust: Thrust, step: int) -> None:
        values = floats(thrust.acceleration)
        # What is not finite has been reported as a violation, and must not poison the orbit.
        if step <= thrust.step < step + _MAX_EARLY_STEPS and all(map(math.isfinite, values)):
            buffer = min(thrust.remaining, self._loop.remaining(thrust.step))
            empty = bool(thrust.empty) or not self._loop.covers(thrust.step)
            self._commands.setdefault(thrust.step, _Period(values, buffer, empty))

    def point(self, point: Point, step: int) -> None:
        direction = floats(point.direction)
        if step <= point.step < step + _MAX_EARLY_STEPS and all(map(math.isfinite, direction)):
            self._pointings[point.step] = direction

    def pointing(self, step: int) -> Sequence[float] | None:
        """Where the nozzle was told to turn in that period, if it was not to fire."""
        return self._pointings.pop(step, None)

    def close_period(self, step: int) -> Sequence[float]:
        """The acceleration that was commanded for the period."""
        loop, command = self._loop, self._commands.pop(step, None)
        period = command or _Period(_NO_THRUST, loop.remaining(step), not loop.covers(step))
        self.buffer, self.idle = period.buffer, period.empty or not command
        self._missed_in_a_row = 0 if command else self._missed_in_a_row + 1
        self.flown_until_step = self.flown_until_step if self.idle else step + 1
        self.started = self.started or not period.empty
        if self.started:
            self.min_buffer = min(self.buffer, 255 if self.min_buffer is None else self.min_buffer)
            self.missed_periods += command is None
            self._empty_periods += period.empty
        else:
            self._waited_periods += 1
        return period.acceleration_mps2
