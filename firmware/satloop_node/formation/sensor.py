"""The sensor role: each sample, less the reference, goes out with its stamp."""

from satloop_node.formation.motion import reference_at
from satloop_protocol import messages as m
from satloop_protocol.codec import vector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from satloop_node.formation.motion import Vector
    from satloop_node.formation.relay import Relay
    from satloop_node.formation.settings import Settings


class Sensor:
    def __init__(self, settings: "Settings", relay: "Relay") -> None:
        # Follows the actuator's status, and tells how far a sample has to be flooded.
        self.controller: int | None = settings.first_controller
        self._settings = settings
        self._relay = relay

    def sample(self, step: int, state: "Vector") -> None:
        settings = self._settings
        reference = reference_at(
            settings.reference, settings.mean_motion, step * (settings.period_ms / 1000)
        )
        error = [state[i] - reference[i] for i in range(6)]
        reach = 0 if settings.actuator == settings.node else 1
        if self.controller is not None:
            reach = max(reach, self._relay.reach(self.controller))
        self._relay.send([m.STATE, settings.satellite, step, vector(error)], reach)
