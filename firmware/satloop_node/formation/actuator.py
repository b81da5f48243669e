"""The actuator role: one buffered input a period, from one controller, and failure detection."""

from satloop_node.formation.auctioneer import Auctioneer
from satloop_node.formation.clock import sooner
from satloop_node.formation.motion import (
    INPUT_BYTES,
    NO_THRUST,
    Schedule,
    limit_of,
    within_limit,
)
from satloop_node.heap import made_once
from satloop_protocol import ProtocolError
from satloop_protocol import messages as m
from satloop_protocol.codec import wrap

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Protocol

    from satloop_node.formation.burns import Burns
    from satloop_node.formation.clock import MissionClock
    from satloop_node.formation.motion import Estimator, Vector
    from satloop_node.formation.relay import Relay
    from satloop_node.formation.settings import Settings
    from satloop_protocol.messages import Message

    class Stage(Protocol):
        """One thing that an actuator does to an input: burn, dodge, and then pulse or turn."""

        def apply(self, step: int, thrust: bytes) -> bytes: ...
        def foresee(self, state: Vector) -> Vector | None:
            """The state as a controller sees it, for the guard; None if that cannot be told."""


HISTORY_STEPS = 4  # applied inputs in each status, so that a lost status leaves no gap
_MAX_LEAD_STEPS = 8  # how far in the future a plan may start


class Actuator:
    @made_once
    def __init__(
        self,
        settings: "Settings",
        relay: "Relay",
        clock: "MissionClock",
        estimator: "Estimator",
        given: "dict[str, Any]",
    ) -> None:
        self.buffer = Schedule()
        self._applied = Schedule()
        self.estimate = estimator(settings.satellite, self._applied, self.buffer)
        self.auctioneer = Auctioneer(settings, relay, clock, self.buffer, self.estimate)
        self._settings = settings
        self._relay = relay
        self._clock = clock
        # After a reboot, this step may have had its command already; so may the next, if the
        # clock was ahead, which it can be by a quarter of a period.
        ahead_ms = relay.now_ms + settings.period_ms // 4
        self._next_step = clock.step_at(ahead_ms) + 1 if relay.now_ms else 0
        self._history = b""
        self.held: tuple[int, int] | None = None  # the epoch and start of the newest plan
        self._consumed = 0
        self._silent_periods = 0
        self.limit_mps2 = limit_of(settings, settings.satellite)
        self.holdover = None
        if settings.sensor != settings.node:
            from satloop_node.formation.holdover import Holdover

            self.holdover = Holdover(settings, relay, clock)
        self.stages: list[Stage] = []
        # What the stages know of each other.
        self.burns: Burns | None = None
        self.dodged_step = -1 << 20
        self.fired = NO_THRUST
        self._guard = None
        if given["gains"]:
            from satloop_node.formation.guard import Guard

            self._guard = Guard(given["gains"][0], self.auctioneer.suspects)

    def wake_ms(self) -> int:
        return sooner(self._clock.start_of(self._next_step), self.auctioneer.wake_ms)

    def tick(self, now_ms: int) -> None:
        late_ms = now_ms - self._clock.start_of(self._next_step)
        if late_ms >= self._settings.period_ms:
            # We were held up, and the clock has gone unchecked. Sit out until a sample has come.
            self._next_step = self._clock.step_at(now_ms) + 2
            self._history = b""
        elif late_ms >= 0:
            self._actuate(self._next_step, late_ms < self._settings.period_ms // 3)
        self.auctioneer.tick(now_ms)

    def hear(self, origin: int, message: "Message") -> None:
        """A PLAN, BEACON or ACK for our satellite."""
        auctioneer = self.auctioneer
        epoch = message[2]
        if not auctioneer.obeys(origin, epoch):
            if epoch < auctioneer.epoch:
                revoke = [m.REVOKE, self._settings.satellite, auctioneer.epoch]
                self._relay.send(revoke, self._relay.reach(origin))
            return
        self._silent_periods = 0
        if message[0] == m.ACK:
            auctioneer.acknowledged()
        elif message[0] == m.PLAN:
            self._accept(origin, epoch, message[3], message[4], message[5].value)
        if self._guard and self._guard.convicts(origin):
            self._relay.report([m.ANOMALY, m.BAD_PLANS])
            self.buffer.add(self._next_step, NO_THRUST * self._remaining(), self._next_step)
            auctioneer.depose()
        elif self.held is not None and self._remaining() >= self._settings.reserve:
            auctioneer.call_off()

    def is_newer(self, epoch: int, start: int) -> bool:
        return self.held is None or (epoch, start) > self.held

    def _accept(self, origin: int, epoch: int, start: int, flags: int, inputs: bytes) -> None:
        if not self.is_newer(epoch, start) or start + len(inputs) // INPUT_BYTES <= self._next_step:
            return
        if start > self._next_step + _MAX_LEAD_STEPS or not within_limit(inputs, self.limit_mps2):
            raise ProtocolError
        if self._guard:
            known = self._next_step <= start and self._next_step <= self.estimate.sampled_step + 2
            state = self.estimate.at(start) if known else None
            for stage in self.stages:
                state = state and stage.foresee(state)
            if not self._guard.trusts(origin, flags, inputs, state):
                inputs = bytes(len(inputs))
        self.buffer.add(start, inputs, self._next_step)
        self.held = (epoch, start)
        self._consumed = 0
        self._relay.report([m.ACCEPTED, origin, epoch, start])
        self.auctioneer.resumed(flags >> m.RUNG_SHIFT)

    def _remaining(self) -> int:
        left = self.buffer.end - self._next_step
        return 0 if left < 0 else left if left < 255 else 255

    def _actuate(self, step: int, in_time: bool) -> None:
        settings = self._settings
        if self.holdover and not self.holdover.knows_time():
            in_time = False
        self.estimate.advance(step)
        buffered = self.buffer.input_at(step)
        thrust = self.fired = self._staged(step, buffered or NO_THRUST) if in_time else NO_THRUST
        self._next_step = step + 1
        self._consumed += 1
        self._silent_periods += 1
        self._history = self._history[-INPUT_BYTES * (HISTORY_STEPS - 1) :] + (
            self.burns.besides(step, thrust) if self.burns else thrust
        )
        first = self._next_step - len(self._history) // INPUT_BYTES
        self._applied.add(first, self._history, first)

        auctioneer = self.auctioneer
        controller = auctioneer.confirmed_controller()
        reach = 0 if settings.sensor == settings.node else 1
        if controller is not None:
            reach = max(reach, self._relay.reach(controller))
        status = [m.STATUS, settings.satellite, step, controller, auctioneer.epoch, self._consumed]
        self._relay.send(status + [wrap(self._history)], reach)
        if in_time:
            self._relay.report([m.THRUST, step, wrap(thrust), self._remaining(), int(not buffered)])
        auctioneer.period_began(self._failure())

    def _staged(self, step: int, thrust: bytes) -> bytes:
        for stage in self.stages:
            thrust = stage.apply(step, thrust)
        return thrust

    def _failure(self) -> int | None:
        """Why the controller counts as lost, if it does (Kempf et al. Sec. 2.6)."""
        settings = self._settings
        if self.auctioneer.controller is None:
            return m.REBOOTED
        if self.held is None:
            # As long as a buffer from a first plan would have kept us waiting.
            if self._consumed > max(settings.patience, settings.first_horizon - settings.reserve):
                return m.NO_FIRST_PLAN
        elif self._remaining() < settings.reserve:
            return m.LOW_BUFFER
        if settings.beacons and self._silent_periods > settings.missed_beacons:
            return m.NO_BEACON
        return None
