"""Notices a stuck sensor or a weak thruster, from the readings, the model and the applied thrust.

A reading that jumps may be a push or a new reference, but also a bias, to which the model lends a
force that is not there. So each jump widens what may go unexplained, until a window of readings
has shown that less will do.
"""

import struct

from satloop_node.formation.motion import INPUT_BYTES
from satloop_node.heap import made_once
from satloop_protocol import messages as m

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from satloop_node.formation.burns import Burns
    from satloop_node.formation.motion import Model, Vector
    from satloop_node.formation.relay import Relay

_STRIKES = 3  # frozen readings, or windows short of thrust, in a row
_LONGEST_WINDOW = 16
_SHORTFALL = 0.1  # of the thrust, beyond its own errors
_CLEAR = 0.2  # a window with no more doubt than this share shows the thruster sound
_UNKNOWN = 1e9
_NO_THRUST = (0.0, 0.0, 0.0)
_ZERO = _NO_THRUST * 2


def _norm(x: float, y: float, z: float) -> float:
    return float((x * x + y * y + z * z) ** 0.5)


class Watch:
    """Speeds are changes over one period."""

    @made_once
    def __init__(self, given: "dict[str, Any]", relay: "Relay", model: "Model") -> None:
        (
            self._jump_m,  # more than noise and thrust can move a reading
            self._noise_mps,  # the most that noise makes of a window
            self._thrust_error,  # as a share
            self._force_mps,  # what the model lacks: on the reference,
            self._force_mps_m,  # for each metre from it,
            self._bias_mps_m,  # and for each metre of bias
        ) = m.finite_floats(given["watch"], 6)
        self._withholds = given.get("withholds") is True
        self.burns: Burns | None = None
        self._relay = relay
        self._model = model
        self._step = -1
        self._reading: Vector = _ZERO
        self._unexplained_mps = _UNKNOWN if relay.now_ms else 0.0  # a bias may predate a reboot
        self._frozen = 0
        self._thrust: Vector = _NO_THRUST  # the newest that is known
        self._changes: list[tuple[int, float, float, float]] = []  # that wait for their thrust
        self._strikes = 0
        self._restart()

    def passes(self, step: int, reading: "Vector") -> bool:
        """Whether the reading may go out."""
        last, follows = self._reading, step == self._step + 1
        free = self._model.step(last, _NO_THRUST)
        if reading == last and self._step >= 0 and self._should_have_moved():
            self._frozen += 1
            if self._frozen == _STRIKES:
                self._relay.report([m.ANOMALY, m.STUCK_SENSOR])
            return not self._withholds
        self._frozen, self._step, self._reading = 0, step, reading
        x, y, z = reading[0] - free[0], reading[1] - free[1], reading[2] - free[2]
        if follows and step and _norm(x, y, z) < self._jump_m:
            change = (step - 1, reading[3] - free[3], reading[4] - free[4], reading[5] - free[5])
            self._changes.append(change)
            if len(self._changes) > 4:
                self._changes.pop(0)
        else:
            self._unexplained_mps += self._bias_mps_m * _norm(x, 0, z) if follows else _UNKNOWN
            self._changes = []
            self._restart()
        return True

    def hear_applied(self, step: int, applied: bytes) -> None:
        """The actuator's last inputs, which end with that step's."""
        if not applied:
            return
        self._thrust = struct.unpack_from("<3f", applied, len(applied) - INPUT_BYTES)
        while self._changes and self._changes[0][0] <= step:
            began, x, y, z = self._changes.pop(0)
            offset = len(applied) - INPUT_BYTES * (step + 1 - began)
            if offset >= 0:
                thrust = struct.unpack_from("<3f", applied, offset)
                burn = self.burns.due(began) if self.burns else None
                # The reference has flown it too, so neither the readings nor these show it.
                if burn:
                    a, b, c = self._model.step(_ZERO, burn)[3:]
                    x, y, z = x + a, y + b, z + c
                    thrust = thrust[0] + burn[0], thrust[1] + burn[1], thrust[2] + burn[2]
                self._add(x, y, z, thrust)

    def _should_have_moved(self) -> bool:
        if self._frozen or self._noise_mps:
            return True
        last, due = self._reading, self._model.step(self._reading, self._thrust)
        allowed_mps = 1.5 * self._unexplained_mps + self._bias_mps_m * self._jump_m
        moved_m = _norm(due[0] - last[0], due[1] - last[1], due[2] - last[2])
        sped_mps = _norm(due[3] - last[3], due[4] - last[4], due[5] - last[5])
        return sped_mps > allowed_mps or moved_m > self._jump_m

    def _restart(self) -> None:
        self._periods = 0
        self._sums: Vector = _ZERO  # the changes of velocity that were measured, and commanded
        self._squares = 0.0  # of the commanded ones

    def _add(self, x: float, y: float, z: float, thrust: "Vector") -> None:
        a, b, c = self._model.step(_ZERO, thrust)[3:]
        s = self._sums
        self._squares += a * a + b * b + c * c
        self._sums = x, y, z, a, b, c = s[0] + x, s[1] + y, s[2] + z, s[3] + a, s[4] + b, s[5] + c
        self._periods = periods = self._periods + 1
        if periods < 2:
            return
        commanded = _norm(a, b, c)
        shortfall = commanded - (a * x + b * y + c * z) / commanded if commanded else 0.0
        lacking_mps = self._force_mps + self._force_mps_m * _norm(*self._reading[:3])
        errors_mps = self._noise_mps + self._thrust_error * self._squares**0.5
        doubt = errors_mps + periods * (lacking_mps + self._unexplained_mps)
        # More than all of the thrust cannot be missing: that is a push.
        if _SHORTFALL * commanded + doubt < shortfall < 1.2 * commanded + doubt:
            self._strikes += 1
            if self._strikes == _STRIKES:
                self._relay.report([m.ANOMALY, m.WEAK_THRUSTER])
        elif periods == _LONGEST_WINDOW or doubt < (_CLEAR + self._thrust_error / 2) * commanded:
            self._strikes = 0
        elif self._unexplained_mps < _UNKNOWN:
            return
        seen_mps = (_norm(x - a, y - b, z - c) + errors_mps) / periods
        self._unexplained_mps = min(self._unexplained_mps, seen_mps)
        self._restart()
