"""A sensor tells its neighbours where the satellite is, for their dodging or for a user's Law."""

from satloop_protocol import messages as m

TYPE_CHECKING = False
if TYPE_CHECKING:
    from satloop_node.formation.relay import Relay
    from satloop_node.formation.sensor import Sensor
    from satloop_protocol.messages import Message


class Herald:
    def __init__(self, relay: "Relay", sensor: "Sensor") -> None:
        self._relay = relay
        self._sensor = sensor
        self._sent: Message | None = None

    def hear(self, message: "Message") -> None:
        sent = self._sent
        if message[0] == m.FIX and sent and sent[2] == message[1]:  # else the sample was withheld
            controller = self._sensor.controller
            reach = 1 if controller is None else max(1, self._relay.reach(controller))
            self._relay.send([m.PLACE] + sent[1:] + message[2:], reach)

    def sequel(self, message: "Message") -> None:
        if message[0] == m.STATE:
            self._sent = message
