"""The actuator's last stage, for a thruster that must be turned, or that the shadow stops.

What it cannot fire yet it owes. It turns towards the debt, pays when it points there, and tells
the controller of the debt as velocity still to come. An input in shadow is not owed: paid half an
orbit late it would do harm, and the controller plans anew anyway.
"""

import math
import struct

from satloop_node.formation.motion import NO_THRUST
from satloop_node.formation.vectors import ZERO, dot, norm, plus, sized
from satloop_protocol import ProtocolError
from satloop_protocol import messages as m
from satloop_protocol.codec import vector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from satloop_node.formation.actuator import Actuator
    from satloop_node.formation.motion import Vector
    from satloop_node.formation.relay import Relay
    from satloop_node.formation.settings import Settings
    from satloop_protocol.messages import Message

_AIMED = 0.985  # the cosine of 10°, within which it fires
_LEANING = 0.3  # the most that a debt may tilt a burn, as a tangent
_FAINT = 0.1  # of the thrust limit; held to a weaker burn, the nozzle could correct nothing
_FIRST_NOZZLE = (0.0, 1.0, 0.0)


class Nozzle:
    def __init__(
        self, block: bytes, settings: "Settings", relay: "Relay", actuator: "Actuator"
    ) -> None:
        """The block has the angle that it turns in a period; π or more if it need not turn."""
        turn_rad = struct.unpack("<f", block)[0] if len(block) == 4 else 0
        if not turn_rad > 1e-6:
            raise ProtocolError("bad setting: nozzle")
        self._turn_rad = min(turn_rad, math.pi)
        self._turn_periods = math.ceil(math.pi / self._turn_rad - 1e-3)  # to point anywhere
        self._settings = settings
        self._relay = relay
        self._actuator = actuator
        self._owed: Vector = ZERO  # as the thrust of one period
        self._nozzle: Vector = _FIRST_NOZZLE
        self._unsure_periods = self._turn_periods if relay.now_ms else 0  # after a reboot
        self._dark = -1, -1  # the last two steps that it was told are in shadow

    def hear(self, message: "Message") -> None:
        if message[0] == m.SHADOW:
            self._dark = self._dark[1], message[1]

    def sequel(self, message: "Message") -> "Message | None":
        if message[0] != m.STATUS:
            return None
        owed_mps = plus(ZERO, self._settings.period_ms / 1000, self._owed)
        return [m.OWED, message[1], message[2], vector(owed_mps)]

    def foresee(self, state: "Vector") -> "Vector | None":
        """As the controller sees it."""
        return tuple(state[:3]) + tuple(
            plus(state[3:], self._settings.period_ms / 1000, self._owed)
        )

    def apply(self, step: int, thrust: bytes) -> bytes:
        actuator, dark = self._actuator, step in self._dark
        limit = actuator.limit_mps2
        owed = plus(self._owed, 0 if dark else 1, struct.unpack("<3f", thrust))
        burns = actuator.burns if step > actuator.dodged_step + self._turn_periods else None
        burn = burns.due(step) if burns and self._turn_periods > 1 else None
        if burn and norm(burn) < _FAINT * limit:
            burn = burns = None
        if self._unsure_periods:
            self._unsure_periods -= 1
            dark = True
        elif burn:
            rest = plus(owed, -1, burn)
            lean = min(norm(rest), _LEANING * norm(burn))
            self._turn(plus(burn, 1, sized(rest, lean)))
        else:
            coming = burns.due(step, self._turn_periods - 1) if burns else None
            self._turn(coming or owed)
        size = min(dot(owed, self._nozzle), limit)
        aim = burn or owed
        aimed = dot(aim, self._nozzle) >= (0.9 if burn else _AIMED) * norm(aim)
        thrust = NO_THRUST
        if aimed and not dark and size > self._settings.least_mps2:
            owed = plus(owed, -size, self._nozzle)
            thrust = struct.pack("<3f", *sized(self._nozzle, size))
        elif self._turn_periods > 1:
            self._relay.report([m.POINT, step, vector(self._nozzle)])
        # A law that asks for more than turning leaves must not run up a debt without end.
        most = limit * (self._turn_periods + 1)
        self._owed = sized(owed, most) if dot(owed, owed) > most * most else owed
        return thrust

    def _turn(self, wanted: "Vector") -> None:
        if dot(wanted, wanted) < 1e-36:
            return
        nozzle, wanted = self._nozzle, sized(wanted, 1)
        along = dot(nozzle, wanted)
        across = plus(wanted, -along, nozzle)
        if math.atan2(norm(across), along) <= self._turn_rad:
            self._nozzle = wanted
            return
        if dot(across, across) < 1e-8:  # straight back, so any way round will do
            x, y, z = nozzle
            across = (-y, x, 0.0) if abs(z) < 0.9 else (0.0, -z, y)
        turned = sized(across, math.sin(self._turn_rad))
        self._nozzle = sized(plus(turned, math.cos(self._turn_rad), nozzle), 1)
