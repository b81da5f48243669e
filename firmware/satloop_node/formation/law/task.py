"""One satellite's control task: what a controller knows of it, and its adaptive horizon."""

from satloop_node.formation.motion import INPUT_BYTES, Schedule
from satloop_protocol.messages import MAX_HORIZON

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from satloop_node.formation.motion import Estimator
    from satloop_node.formation.settings import Settings

# The filter runs in fixed point, so that float32 and float64 nodes choose the same horizons.
_SCALE = 10_000


class Task:
    def __init__(
        self,
        settings: "Settings",
        estimator: "Estimator",
        satellite: int,
        actuator: int,
        epoch: int,
        step: int,
    ) -> None:
        self.satellite = satellite
        self.actuator = actuator
        self.epoch = epoch
        self.first_step = step
        self.rung = 0
        self.resting = True  # within its tolerance, with no thrust
        self.start = 0  # of the plan that is being solved
        self.own: Any = None  # the user's Law for it
        self.bid: int | None = None  # that won it; None if it is never released
        self.won_step: int | None = None  # until the actuator is known to hold a plan of ours
        self.planned = Schedule()
        self._applied = Schedule()
        self.estimate = estimator(satellite, self._applied, self.planned)
        self.status_step = -1  # of the newest word from the actuator
        self.served_step = -1  # in which we last began a solve, or sent a beacon instead
        self.beacon_step = -1
        self.last_start = -1
        self._settings = settings
        self._horizon = settings.first_horizon * _SCALE
        self._consumed = 0

    def releasable(self) -> bool:
        """Not before its buffer is refilled, or its next auction would start from a low one."""
        return self.bid is not None and self.won_step is None

    def silence(self, step: int, heard_step: int) -> int:
        """The periods for which we have held it and waited for a newer word than that."""
        return step - max(heard_step, self.first_step)

    def horizon(self) -> int:
        return -(-self._horizon // _SCALE)

    def set_horizon(self, horizon: int) -> None:
        settings = self._settings
        self._horizon = max(settings.reserve + 1, min(settings.max_horizon, horizon)) * _SCALE

    def hear_status(self, step: int, consumed: int, applied: bytes) -> None:
        if step <= self.status_step:
            return
        self.status_step = step
        if self.won_step is not None and consumed <= step - self.won_step:
            self.won_step = None
        first = step + 1 - len(applied) // INPUT_BYTES
        self._applied.add(first, applied, first)
        self.estimate.advance(step)
        self._adapt_horizon(min(consumed, MAX_HORIZON))

    def _adapt_horizon(self, consumed: int) -> None:
        """Kempf et al. Eq. 7."""
        settings = self._settings
        beta = settings.beta_up if consumed >= self._consumed else settings.beta_down
        wanted = (settings.reserve + max(1, consumed) + settings.margin) * _SCALE
        self._horizon += beta * (wanted - self._horizon) // 1000
        self._horizon = min(self._horizon, settings.max_horizon * _SCALE)
        self._consumed = consumed
