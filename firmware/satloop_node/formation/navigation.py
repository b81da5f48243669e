"""A Kalman filter of the error state and of the force that the model lacks.

The host provisions steady-state gains in gears, from one that trusts the samples to one that
trusts the model. The filter starts from one sample, and shifts to a slower gear as each has
settled. Thrust or a surprising sample shifts it back, and a jump or a long gap starts it anew.
"""

import struct

from satloop_node.formation.motion import Estimate
from satloop_protocol import ProtocolError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from satloop_node.formation.motion import Estimator, Model, Schedule, Vector

# A gear: its periods to settle, the most thrust², 1 / the variance of a surprise in position and
# in velocity, six rows of four gains in the plane, and three rows of two across it.
_GEAR = "<34f"
_GEAR_BYTES = 136
# Of a surprise's square, which by noise alone is chi² with six degrees of freedom.
_SURPRISING = 30  # once in 25,000 samples
_JUMP = 100
_BLIND_PERIODS = 4


class Filter(Estimate):
    def __init__(
        self, model: "Model", applied: "Schedule", planned: "Schedule", gears: list[bytes]
    ) -> None:
        super().__init__(model, applied, planned)
        if any(len(gear) != _GEAR_BYTES for gear in gears):
            raise ProtocolError("bad setting: gears")
        self.force = (0.0, 0.0, 0.0)
        self._gears = gears
        self._reading: Vector | None = None  # waits for news of the input before it
        self._fused_step = -1
        self._settled = 0  # samples in this gear

    def sample(self, step: int, state: "Vector") -> None:
        if step > self.sampled_step:
            self._fuse()
            self.sampled_step = step
            self._reading = state

    def inherit(self, gear: int, force: "Vector | None") -> None:
        self._fuse()
        self.gear = min(gear, len(self._gears) - 1)
        self.force = force or self.force

    def advance(self, step: int) -> None:
        self._fuse()
        if step - self._fused_step > _BLIND_PERIODS << self.gear:
            self.force = (0.0, 0.0, 0.0)  # a quick gear's is mostly noise, which would add up
        super().advance(step)

    def at(self, step: int) -> "Vector | None":
        self._fuse()
        return super().at(step)

    def input_at(self, step: int) -> "Vector":
        x, y, z = super().input_at(step)
        force = self.force
        return (x + force[0], y + force[1], z + force[2]) if force else (x, y, z)

    def _fuse(self) -> None:
        reading, step = self._reading, self.sampled_step
        if reading is None:
            return
        self._reading = None
        while step < self.step:  # it has come late
            reading = self.after(step, reading)
            step += 1
        expected = super().at(step)
        gap, self._fused_step = step - self._fused_step, step
        self.step, self.state = step, reading
        if expected is None:
            self._shift(0)
            return
        miss = [reading[i] - expected[i] for i in range(6)]
        begun = self.gear or self._settled
        gear = self._gear_for(miss, gap)
        if gear:
            self._correct(expected, miss, gear)
        elif not begun:
            self.force = (0.0, 0.0, 0.0)  # a wrong one would make every sample a jump, and so stay

    def _gear_for(self, miss: "Vector", gap: int) -> "Vector | None":
        """None if the reading is to be taken as it is."""
        x, y, z = super().input_at(self.step - 1)
        thrust = x * x + y * y + z * z
        x, y, z, vx, vy, vz = miss
        position, velocity = x * x + y * y + z * z, vx * vx + vy * vy + vz * vz
        while True:
            gear = struct.unpack(_GEAR, self._gears[self.gear])
            surprise = position * gear[2] + velocity * gear[3]
            if surprise < _SURPRISING and 3 * gap <= gear[0] and thrust <= gear[1]:
                break
            if not self.gear:
                if surprise < _JUMP and 3 * gap <= gear[0]:
                    break
                self._shift(0)
                return None
            self._shift(self.gear - 1)
            if surprise < _JUMP and 3 * gap <= gear[0] and thrust <= gear[1]:
                return struct.unpack(_GEAR, self._gears[self.gear])
        self._settled += 1
        if self._settled >= gear[0] and self.gear + 1 < len(self._gears):
            self._shift(self.gear + 1)
        return gear

    def _shift(self, gear: int) -> None:
        self.gear, self._settled = gear, 0

    def _correct(self, expected: "Vector", miss: "Vector", g: "Vector") -> None:
        x, y, z, vx, vy, vz = miss
        p = [g[i] * x + g[i + 1] * y + g[i + 2] * vx + g[i + 3] * vy for i in range(4, 28, 4)]
        q = [g[i] * z + g[i + 1] * vz for i in range(28, 34, 2)]
        x, y, z, vx, vy, vz = expected
        self.state = (x + p[0], y + p[1], z + q[0], vx + p[2], vy + p[3], vz + q[1])
        x, y, z = self.force or (0.0, 0.0, 0.0)
        self.force = (x + p[4], y + p[5], z + q[2])


def filters(model: "Model", gears: list[bytes], spans: "bytes | None") -> "Estimator":
    """`spans` has each satellite's first gear and their count. Without it, each has them all."""
    if spans is not None and type(spans) is not bytes:
        raise ProtocolError("bad setting: gear_spans")

    def make(satellite: int, applied: "Schedule", planned: "Schedule") -> Estimate:
        span = spans[2 * satellite : 2 * satellite + 2] if spans else b""
        own = gears[span[0] : span[0] + min(span[1], 12)] if len(span) == 2 else gears
        return Filter(model, applied, planned, own) if own else Estimate(model, applied, planned)

    return make
