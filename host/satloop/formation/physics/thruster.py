"""One satellite's thruster: what really acts, whatever its actuator commands."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import scipy.linalg

from satloop.formation.spec import devices
from satloop.formation.spec.spacecraft import Craft
from satloop.orbits.constants import STANDARD_GRAVITY_MPS2

Vector = Sequence[float]
# A fault is given the thrust as it would be, and that of the period before.
Effect = Callable[[Vector, Vector], Vector]

NO_THRUST = (0.0, 0.0, 0.0)
FIRST_NOZZLE = (0.0, 1.0, 0.0)


def tank_mps(craft: Craft) -> float:
    """The delta-v in a full tank, by the rocket equation."""
    if craft.propellant_kg is None:
        return math.inf
    exhaust_mps = craft.specific_impulse_s * STANDARD_GRAVITY_MPS2
    return -exhaust_mps * math.log1p(-craft.propellant_kg / craft.mass_kg)


class Thruster:
    def __init__(
        self, spec: devices.Thruster, craft: Craft, period_s: float, draws: Iterator[list[float]]
    ) -> None:
        """`draws` gives four standard normal numbers for each period."""
        self.faults: list[Effect] = []
        self.delta_v_mps = 0.0
        self.nozzle: Vector | None = FIRST_NOZZLE if spec.slew_deg_s else None  # the way it pushes
        self.dark = False  # it cannot fire in this period, for the Earth's shadow
        self.emptied = False
        self.misfires = 0  # periods in which a fault changed its thrust
        self._spec = spec
        self._period_s = period_s
        self._draws = draws if spec.magnitude_error or spec.pointing_error_deg else None
        self._last: Vector = NO_THRUST
        self._mount: list[list[float]] | None = None
        if spec.scale != 1 or any(spec.misalignment_deg):
            turn = np.cross(np.eye(3), np.radians(spec.misalignment_deg))
            self._mount = (spec.scale * scipy.linalg.expm(turn)).tolist()
        self._mass_kg = craft.mass_kg
        self._exhaust_mps = craft.specific_impulse_s * STANDARD_GRAVITY_MPS2
        self._tank_mps = tank_mps(craft)

    @property
    def propellant_kg(self) -> float:
        """Used so far, by the rocket equation."""
        return -self._mass_kg * math.expm1(-self.delta_v_mps / self._exhaust_mps)

    def obeys(self) -> bool:
        """Whether what it is told has any bearing on what it does."""
        if self.emptied or not self._spec.scale:
            return False
        return not self.faults or any(self._with_faults(FIRST_NOZZLE, NO_THRUST))

    def fire(self, command: Vector, pointing: Vector | None = None) -> Vector:
        """One period. The nozzle turns to the command, or with none to `pointing`."""
        size = math.hypot(*command)
        thrust = command if size * self._period_s >= self._spec.min_impulse_mps else NO_THRUST
        if self.nozzle:
            most_rad = math.radians(self._spec.slew_deg_s or 0) * self._period_s
            self.nozzle = _turned(self.nozzle, command if size else pointing, most_rad)
            thrust = [size * each for each in self.nozzle] if any(thrust) else NO_THRUST
        if self.faults:
            sound, thrust = thrust, self._with_faults(thrust, self._last)
            self.misfires += [*sound] != [*thrust]
        self._last = thrust
        if self._mount:
            x, y, z = thrust
            thrust = [a * x + b * y + c * z for a, b, c in self._mount]
        if self._draws:
            thrust = self._roughened(thrust, next(self._draws))
        return NO_THRUST if self.dark else self._from_tank(thrust)

    def _with_faults(self, thrust: Vector, last: Vector) -> Vector:
        for fault in self.faults:
            thrust = fault(thrust, last)
        return thrust

    def _roughened(self, thrust: Vector, draws: list[float]) -> Vector:
        if not (size := math.hypot(*thrust)):
            return NO_THRUST
        x, y, z = thrust
        a, b, c = (math.radians(self._spec.pointing_error_deg) * draw for draw in draws[:3])
        x, y, z = x + (b * z - c * y), y + (c * x - a * z), z + (a * y - b * x)
        scale = size * max(0, 1 + self._spec.magnitude_error * draws[3]) / math.hypot(x, y, z)
        return x * scale, y * scale, z * scale

    def _from_tank(self, thrust: Vector) -> Vector:
        wanted_mps = math.hypot(*thrust) * self._period_s
        left_mps = self._tank_mps - self.delta_v_mps
        if wanted_mps <= left_mps:
            self.delta_v_mps += wanted_mps
            return thrust
        self.delta_v_mps, self.emptied = self._tank_mps, True
        return [each * left_mps / wanted_mps for each in thrust] if left_mps > 0 else NO_THRUST


def _turned(nozzle: Vector, wanted: Vector | None, most_rad: float) -> Vector:
    """Along the great circle, and no further than `most_rad`."""
    if not (wanted and (size := math.hypot(*wanted))):
        return nozzle
    wanted = [each / size for each in wanted]
    along = sum(a * b for a, b in zip(nozzle, wanted, strict=True))
    across = [b - along * a for a, b in zip(nozzle, wanted, strict=True)]
    if math.atan2(math.hypot(*across), along) <= most_rad:
        return wanted
    if math.hypot(*across) < 1e-9:  # straight back, so any way round will do
        across = np.cross(nozzle, np.eye(3)[np.abs(nozzle).argmin()]).tolist()
    keep, gain = math.cos(most_rad), math.sin(most_rad) / math.hypot(*across)
    return [keep * a + gain * b for a, b in zip(nozzle, across, strict=True)]
