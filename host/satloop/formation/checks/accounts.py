"""`fresh-inputs`: the host's own account of every thrust that an actuator commands.

It follows the actuator's stages from outside: the plan's input, the ground's burn, a dodge that
has a cause, and what a thruster that cannot always fire is owed.
"""

import math
import struct
from collections.abc import Sequence

import numpy as np

from satloop.formation.checks.base import Check, Evidence, Handler
from satloop.formation.checks.inputs import FreshPlans
from satloop.formation.checks.threats import Threats
from satloop.formation.design.provisioning import turn_rad
from satloop.formation.harness.events import Event
from satloop.formation.harness.ledger import Loop
from satloop.formation.harness.member import Member
from satloop.formation.physics.itinerary import Burn, burn_at
from satloop.formation.physics.thruster import NO_THRUST, Vector
from satloop.formation.spec.devices import Thruster
from satloop.links.messages import Dodged, Owed, Thrust
from satloop.orbits.hcw import Array
from satloop_protocol.codec import floats

_ROUNDING = 2e-5  # of the thrust limit, in float32
_LAG_STEPS = 3  # in real time, for which an actuator may not have the host's newest word
_STEADY = 0.7  # the cosine of the angle within which a debt keeps its direction
_NO_INPUT = bytes(12)


def _with_burn(packed: bytes, burn: Burn | None, limit_mps2: float) -> Vector:
    """The burn, and as much of the input as then fits the thrust limit."""
    if burn is None:
        return struct.unpack("<3f", packed)
    first, planned = np.array(burn.acceleration_mps2), np.frombuffer(packed, "<f4").astype(float)
    if math.hypot(*(first + planned)) <= limit_mps2:
        return list(first + planned)
    shares = np.roots([planned @ planned, 2 * first @ planned, first @ first - limit_mps2**2])
    return list(first + shares.real.max() * planned)


class _Account:
    """Of a thruster that fires what it is asked for."""

    def __init__(self, limit_mps2: float, least_mps2: float) -> None:
        self.limit_mps2, self.least_mps2 = limit_mps2, least_mps2
        self.owed: Vector = NO_THRUST  # as the thrust of one period

    def settles(self, asked: Sequence[Vector], fired: Vector) -> bool:
        """`asked` has all that it may rightly have been asked for, the likeliest first."""
        return any(math.dist(each, fired) <= _ROUNDING * self.limit_mps2 for each in asked)


class _Pulses(_Account):
    """Such a thruster adds inputs up, so only the sums can be compared."""

    lost_count = False

    def settles(self, asked: Sequence[Vector], fired: Vector) -> bool:
        if len(asked) > 1:  # what is owed is then not known
            self.owed, self.lost_count = NO_THRUST, True
            return (
                math.hypot(*fired)
                <= max(math.hypot(*each) for each in asked) + 1.01 * self.least_mps2
            )
        self.owed = [a + b - c for a, b, c in zip(self.owed, asked[0], fired, strict=True)]
        most_mps2 = (2.02 if self.lost_count else 1.01) * self.least_mps2 + 1e-3 * self.limit_mps2
        return math.hypot(*self.owed) <= most_mps2


class _Nozzle(_Account):
    """It says what it owes. That must follow from what it was asked for and has fired, it may
    fire only to pay, and it may not sit on a debt that it has had the time to point at."""

    def __init__(self, limit_mps2: float, least_mps2: float, turn_periods: int) -> None:
        super().__init__(limit_mps2, least_mps2)
        self.reported: Array | None = None
        self.idle_periods = 0
        self._idle_debt = np.zeros(3)  # when those began
        self._turn_periods = turn_periods

    def settles(self, asked: Sequence[Vector], fired: Vector) -> bool:
        most, before, reported = (
            self.limit_mps2 * (self._turn_periods + 1),
            np.array(self.owed),
            self.reported,
        )
        if reported is None:
            return False
        self.owed, self.reported = reported.tolist(), None
        size, first = math.hypot(*reported), self._idle_debt
        steady = reported @ first > _STEADY * size * math.hypot(*first)
        if steady and size > 1.02 * self.least_mps2 + 1e-12 and not any(fired):
            self.idle_periods += 1
        else:
            self.idle_periods, self._idle_debt = 0, reported
        rounding = _ROUNDING * (self.limit_mps2 + max(map(np.linalg.norm, (before, reported))))
        for left in (before + each - fired for each in asked):
            pays = left @ fired >= -rounding * math.hypot(*fired)
            if pays and math.dist(left * most / max(most, math.hypot(*left)), reported) <= rounding:
                return self.idle_periods <= 3 * self._turn_periods + _LAG_STEPS
        return False


def _account_of(thruster: Thruster, limit_mps2: float, period_s: float) -> _Account:
    least_mps2 = thruster.min_impulse_mps / period_s
    if not thruster.is_always_ready:
        turn_periods = math.ceil(math.pi / min(math.pi, turn_rad(thruster, period_s)) - 1e-3)
        return _Nozzle(limit_mps2, least_mps2, turn_periods)
    return (_Pulses if least_mps2 else _Account)(limit_mps2, least_mps2)


class PlannedInputs(Check):
    """Each thrust is what the stages make of the input in the newest accepted plan."""

    name = FreshPlans.name

    def __init__(self, run: Evidence) -> None:
        super().__init__(run)
        self._specs = run.scenario.thrusters
        self._accounts = {loop.index: self._open(loop) for loop in self.ledger.loops}
        self._dodges: dict[int, Dodged] = {}
        self._threats, self._dodging = Threats(run), bool(run.scenario.safety.keep_out_m)
        run.events.listeners.append(self._forget_at_crash)

    def handlers(self) -> dict[type, Handler]:
        return {Thrust: self._commanded, Dodged: self._dodged, Owed: self._owed}

    def _open(self, loop: Loop) -> _Account:
        return _account_of(self._specs[loop.index], loop.limit_mps2, self.control.period_s)

    def _dodged(self, _: Member, loop: Loop, dodged: Dodged) -> None:
        self._dodges[loop.index] = dodged
        if not self._threats.explain(loop.index, dodged.other):
            self.blame_actuator(loop, f"dodged at step {dodged.step} with no neighbour in its way")

    def _owed(self, member: Member, loop: Loop, owed: Owed) -> None:
        account = self._accounts[loop.index]
        if isinstance(account, _Nozzle) and member is loop.actuator:
            account.reported = np.array(floats(owed.velocity)) / self.control.period_s

    def _commanded(self, _: Member, loop: Loop, thrust: Thrust) -> None:
        plan, account = loop.plan_for(thrust.step), self._accounts[loop.index]
        planned = (plan.input_at(thrust.step) if plan else b"") or _NO_INPUT
        # The guard commands zero in place of the inputs of one that it has deposed.
        inputs = [planned] + [_NO_INPUT] * bool(plan and plan.node in loop.suspects)
        dodge = self._dodges.pop(loop.index, None)
        dodge = dodge if dodge and dodge.step == thrust.step else None
        burns = self._burns(loop, thrust.step)
        if type(account) is _Account and not (dodge or any(burns)):
            sound = thrust.acceleration.value in inputs
        else:
            asked = [_with_burn(each, burn, loop.limit_mps2) for each in inputs for burn in burns]
            asked = [floats(dodge.acceleration)] if dodge else asked
            if isinstance(account, _Nozzle):
                asked += self._excuses(loop, account, thrust.step)
                if any(account.owed) and any(floats(thrust.acceleration)):
                    self._check_light(loop, thrust.step)
            sound = account.settles(asked, floats(thrust.acceleration))
        if self._dodging:
            self._threats.note_thrust(
                loop.index, thrust.step, np.array(floats(thrust.acceleration))
            )
        if not sound:
            seen = f"applied an input that is not its plan's at step {thrust.step}"
            self.blame_actuator(loop, seen)

    def _burns(self, loop: Loop, step: int) -> list[Burn | None]:
        """The ground's for that step. In real time, a new table may still be on its way."""
        itinerary = self.run.world.itineraries[loop.index]
        burns = [burn_at(itinerary.burns, step)]
        if self.run.realtime and step <= itinerary.changed_step + _LAG_STEPS:
            earlier = burn_at(itinerary.earlier_burns, step)
            burns += [earlier] * (earlier != burns[0])
        return burns

    def _excuses(self, loop: Loop, account: _Nozzle, step: int) -> list[Vector]:
        """In shadow nothing is asked. There, and while it points for a burn, a debt may wait."""
        world = self.run.world
        dark = world.is_dark(loop.index, step)
        burns = world.itineraries[loop.index].burns
        lead = math.ceil(self._specs[loop.index].half_turn_s / self.control.period_s) + 1
        if dark or any(burn.start - lead <= step < burn.end for burn in burns):
            account.idle_periods = 0
        return [NO_THRUST] * dark

    def _check_light(self, loop: Loop, step: int) -> None:
        """Word of the shadow comes a period ahead, which a node that has just woken has missed."""
        told = loop.actuator.health_step < step - 2 and not self.run.realtime
        if told and self.run.world.is_dark(loop.index, step):
            self.blame_actuator(loop, f"paid a debt in the shadow at step {step}, with no effect")

    def _forget_at_crash(self, event: Event) -> None:
        if event.kind == "health" and event.details["health"] == "crashed":
            for loop in self.ledger.loops:
                if loop.actuator.name == event.node:
                    self._accounts[loop.index] = self._open(loop)
