"""Real time: a clock that keeps in step with the host's, and the measuring of the CPU's load."""

from satloop_node import TICKS_MASK
from satloop_node.heap import made_once
from satloop_protocol import messages as m

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from satloop_node.formation.control.controller import Controller
    from satloop_node.formation.settings import Settings
    from satloop_protocol.messages import Message

_SYNC_WINDOW = 8
_METER_PERIODS = 4
_SOLVES_KEPT = 5


class Pacer:
    @made_once
    def __init__(self, ticks_us: "Callable[[], int]") -> None:
        self.busy_us = 0  # all the time that the node has not spent waiting, solving included
        self._ticks_us = ticks_us
        self._last_us = ticks_us()
        self._now_ms = 0
        self._fraction_ms = 0.0
        self.rate_ppm = 0  # of mission time to wall time; at 0 the node stands still
        self._debt_ms = 0  # how far we are ahead; the clock waits that out, and never runs back
        self._leads_ms: list[int] = []
        self._controller: Controller | None = None
        self._max_horizon = 1
        self._meter_ms = 1
        self._metered_ms: int | None = None
        self._solving_us = 0
        self._solve: object = None
        self._solve_us = 0
        self._hard_solve_us = 0
        self._solves_us: list[int] = []

    def now_ms(self) -> int:
        """Must be asked more often than the ticks wrap, which the shell's loop sees to."""
        ticks_us = self._ticks_us()
        self._fraction_ms += self._mission_ms((ticks_us - self._last_us) & TICKS_MASK)
        self._last_us = ticks_us
        whole_ms = int(self._fraction_ms)
        self._fraction_ms -= whole_ms
        repaid_ms = min(self._debt_ms, whole_ms)
        self._debt_ms -= repaid_ms
        self._now_ms += whole_ms - repaid_ms
        return self._now_ms

    def synchronise(self, host_ms: int, rate_ppm: int) -> int:
        """The host's time can arrive late, but never early."""
        lead_ms = self.now_ms() - self._debt_ms - host_ms
        self._leads_ms.append(lead_ms)
        if lead_ms < 0 or rate_ppm != self.rate_ppm or len(self._leads_ms) == _SYNC_WINDOW:
            # Even the promptest stamp of the window found us ahead by this much.
            lead_ms = lead_ms if rate_ppm != self.rate_ppm else min(self._leads_ms)
            self._debt_ms += lead_ms
            if self._debt_ms < 0:
                self._now_ms -= self._debt_ms
                self._debt_ms = 0
            self._leads_ms = []
        self.rate_ppm = rate_ppm
        return self._now_ms

    def sleep_ms(self, wake_ms: int | None, longest_ms: int) -> int:
        """Wall time until there is work, given the core's wake-up time."""
        solve = self._controller.solve if self._controller else None
        if solve and not solve.solved and self.rate_ppm:
            return 0
        if wake_ms is None or not self.rate_ppm:
            return longest_ms
        ahead_ms = wake_ms - self.now_ms()
        if ahead_ms <= 0:
            return 0
        return min(longest_ms, int((ahead_ms + self._debt_ms) / (self.rate_ppm / m.PPM)) + 1)

    def watch(self, controller: "Controller", settings: "Settings", hard_solve_us: int) -> None:
        """Start metering. No solve will count as quicker than `hard_solve_us`."""
        self._controller = controller
        self._max_horizon = settings.max_horizon
        self._meter_ms = _METER_PERIODS * settings.period_ms
        self._hard_solve_us = hard_solve_us

    def work(self) -> "list[Message]":
        """Run a slice of the solver. Returns the inputs that the node owes itself."""
        controller = self._controller
        if controller is None:
            return []
        inputs: list[Message] = []
        solve = controller.solve
        if solve and not solve.solved:
            if solve is not self._solve:
                self._solve = solve
                self._solve_us = 0
            started_us = self._ticks_us()
            done = controller.compute()
            spent_us = (self._ticks_us() - started_us) & TICKS_MASK
            self._solve_us += spent_us
            self._solving_us += spent_us
            if done:
                self._solves_us = self._solves_us[1 - _SOLVES_KEPT :]
                self._solves_us.append(self._solve_us * self._max_horizon // solve.horizon)
                inputs.append([m.SOLVED])
        if self._metered_ms is None or self._now_ms - self._metered_ms >= self._meter_ms:
            inputs.append(self._measure())
        return inputs

    def _measure(self) -> "Message":
        overhead = 0.0
        if self._metered_ms is not None:
            overhead_ms = self._mission_ms(max(0, self.busy_us - self._solving_us))
            overhead = min(1.0, overhead_ms / (self._now_ms - self._metered_ms))
        self._metered_ms = self._now_ms
        self.busy_us = self._solving_us = 0
        # The median, so that one pre-emption by a Pi's operating system spoils no bid.
        recent_us = sorted(self._solves_us + [0] * (_SOLVES_KEPT - len(self._solves_us)))
        solve_us = max(self._hard_solve_us, recent_us[_SOLVES_KEPT // 2])
        return [m.MEASURED, int((1 - overhead) * m.PPM), int(self._mission_ms(solve_us)) + 1]

    def _mission_ms(self, wall_us: int) -> float:
        return wall_us / 1000 * (self.rate_ppm / m.PPM)
