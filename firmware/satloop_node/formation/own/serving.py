"""What an actuator does for a user's Law: it keeps the memory for a rescuer."""

from satloop_protocol import messages as m

TYPE_CHECKING = False
if TYPE_CHECKING:
    from satloop_node.formation.actuator import Actuator
    from satloop_protocol.messages import Message


class MemoryStore:
    """A status carries the memory too, for a controller that has rebooted and goes on."""

    def __init__(self, satellite: int, actuator: "Actuator") -> None:
        self._satellite = satellite
        self._actuator = actuator
        self._values: object = None

    def hear(self, message: "Message") -> None:
        ours = message[0] == m.MEMORY and message[1] == self._satellite
        if ours and (message[2], message[3]) == self._actuator.held:
            self._values = message[4]

    def sequel(self, message: "Message") -> "Message | None":
        if self._values is None or message[0] not in (m.STATUS, m.AWARD):
            return None
        return [m.MEMORY, self._satellite, self._actuator.auctioneer.epoch, None, self._values]
