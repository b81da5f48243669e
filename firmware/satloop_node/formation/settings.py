"""A node's provisioning, checked once so that the roles can trust it.

`Settings` has no methods, so that a board can drop this module before it loads the roles.
"""

import math

from satloop_node.formation.clock import TURN
from satloop_node.heap import made_once
from satloop_protocol import ProtocolError
from satloop_protocol import messages as m

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_GAIN_SCALE = 1000


def _integer(given: "dict[str, Any]", key: str, low: int, high: int) -> int:
    """Taken out of `given`, as a board needs the room for the roles' code."""
    value = given.pop(key, None)
    if type(value) is not int or not low <= value <= high:
        raise ProtocolError("bad setting: " + key)
    return value


def _positive(given: "dict[str, Any]", key: str) -> float:
    value = m.finite_floats(given.pop(key, None), 1)[0]
    if value < 1e-20:
        raise ProtocolError("bad setting: " + key)
    return value


def _optional_float(given: "dict[str, Any]", key: str) -> float:
    """Zero if it is not given."""
    return _positive(given, key) if key in given else 0.0


def tries_needed(loss: float, miss_probability: float) -> int:
    """Kempf et al. Eq. 6: tries after which all have failed only with `miss_probability`."""
    if loss <= 0:
        return 0
    if loss >= 0.999:
        return m.MAX_HORIZON
    # The allowance keeps a whole number whole in float32.
    return math.ceil(math.log(miss_probability) / math.log(loss) - 1e-4)


class Settings:
    @made_once
    def __init__(self, given: "dict[str, Any]") -> None:
        self.nodes = _integer(given, "nodes", 1, m.MAX_NODES)
        self.node = _integer(given, "node", 0, self.nodes - 1)
        self.satellite = _integer(given, "satellite", 0, 255)
        self.roles = _integer(given, "roles", 0, 7)
        # A passive satellite has no actuator and no controller, and perhaps no sensor.
        self.actuator, self.sensor, self.first_controller = [
            _integer(given, key, 0, self.nodes - 1) if key in given else None
            for key in ("actuator", "sensor", "controller")
        ]
        self.period_ms = _integer(given, "period_ms", 100, 600_000)
        self.max_horizon = _integer(given, "max_horizon", 3, m.MAX_HORIZON)
        self.reserve = _integer(given, "reserve", 1, self.max_horizon - 2)
        self.margin = _integer(given, "margin", 0, m.MAX_HORIZON)
        self.beta_up = _integer(given, "beta_up_permille", 0, _GAIN_SCALE)
        self.beta_down = _integer(given, "beta_down_permille", 0, _GAIN_SCALE)
        self.hop_limit = _integer(given, "hop_limit", 1, 32)
        self.max_tasks = _integer(given, "max_tasks", 0, 255)
        self.capacity_ppm = _integer(given, "capacity_ppm", 0, 1 << 40)
        self.solve_ms = _integer(given, "solve_ms", 1, 1 << 29)
        self.window_ms = _integer(given, "window_ms", 10, self.period_ms)
        self.offers = _integer(given, "offers", 1, 10)
        # On a crowded radio: what a flood and its answers take, and how long an offer may be.
        self.pace_ms = _integer(given, "pace_ms", 0, 1 << 29) if "pace_ms" in given else 0
        self.predicted = _integer(given, "predicted", 0, 48) if "predicted" in given else 48
        self.beacons = given.get("beacons") is True
        self.release = given.get("release") is True
        self.realtime = given.get("realtime") is True
        self.measured_only = self.realtime and given.get("measured_only") is True
        self.max_acceleration = _positive(given, "max_acceleration")
        self.range_m = _positive(given, "range")
        self.mean_motion = _positive(given, "mean_motion")
        self.least_mps2 = _optional_float(given, "least_thrust")
        # These four are the ladder's.
        self.tolerance_m = _optional_float(given, "tolerance")
        self.near_m = _optional_float(given, "near")
        self.max_along_m = _optional_float(given, "max_along")
        self.quick_rung = _integer(given, "quick_rung", 0, 255) if "quick_rung" in given else 0
        self.turn = _integer(given, "turn", 1, TURN)  # the phase that a period adds
        # Of each satellite, where they differ. Then `max_acceleration` is the largest.
        self.limits: bytes = given.get("limits", b"")
        if type(self.limits) is not bytes or len(self.limits) % 4:
            raise ProtocolError("bad setting: limits")
        self.reference = m.finite_floats(given.pop("reference", None), 6)
        # Pairs of a satellite and its actuator's node: the control tasks that it starts with.
        self.first_tasks: bytes = given.get("tasks", b"")
        # The satellites whose sensor is not on their actuator's node, and so may alone go unheard.
        self.lone_sensors: bytes = given.get("lone_sensors", b"")
        self.rules: str | None = given.get("rules")
        if type(self.lone_sensors) is not bytes:
            raise ProtocolError("bad setting: lone_sensors")
        if type(self.first_tasks) is not bytes or len(self.first_tasks) % 2:
            raise ProtocolError("bad setting: tasks")
        # The suffix keeps the link from importing just any module.
        if self.rules is not None and not (
            type(self.rules) is str and self.rules.endswith("_rules") and "." not in self.rules
        ):
            raise ProtocolError("bad setting: rules")

        loss = _integer(given, "loss_ppm", 0, m.PPM) / m.PPM
        tries = max(0, tries_needed(loss, _positive(given, "miss_probability")))
        self.first_horizon = min(self.max_horizon, self.reserve + max(1, self.margin + tries))
        # Twice Eq. 6 squares the chance of a false alarm, which is run every period.
        self.missed_beacons = max(2, 2 * tries)
        # Periods without a word from a node that loss and queues explain.
        self.longest_silence = self.missed_beacons + 4 * self.pace_ms // self.period_ms
        # Periods to wait for a winner. The cap leaves time to try another.
        self.patience = min(5, max(3, tries + 1))
