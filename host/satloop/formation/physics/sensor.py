"""One satellite's navigation, which reads its error from the reference."""

import math
from collections.abc import Callable, Iterator

from satloop.formation.spec import devices

Reading = list[float]  # position and velocity
# A fault is given the reading as it would be, and the one that the sensor gave last.
Effect = Callable[[Reading, Reading], Reading]

_FAR = 1e30  # beyond this a satellite has left any formation, and float32 would overflow


class Sensor:
    def __init__(self, spec: devices.Sensor, first: Reading, draws: Iterator[list[float]]) -> None:
        """`draws` gives six standard normal numbers for each reading."""
        self.faults: list[Effect] = []
        self.spoilt = False  # a fault has changed the last reading
        self._bias = [*spec.bias_m, 0.0, 0.0, 0.0] if any(spec.bias_m) else None
        self._deviations = spec.deviations if any(spec.deviations) else None
        self._draws = draws
        self._exact = self._reading = first

    def read(self, exact: Reading) -> Reading:
        reading = exact
        if self._bias:
            reading = [x + bias for x, bias in zip(reading, self._bias, strict=True)]
        if self._deviations:
            noise = zip(reading, next(self._draws), self._deviations, strict=True)
            reading = [x + draw * deviation for x, draw, deviation in noise]
        sound = reading
        for fault in self.faults:
            reading = fault(reading, self._reading)
        self.spoilt = reading != sound
        if math.isnan(sum(reading)):
            return reading
        self._exact, self._reading = exact, reading
        if max(reading) > _FAR or min(reading) < -_FAR:
            return [max(-_FAR, min(_FAR, x)) for x in reading]
        return reading

    @property
    def misreading(self) -> Reading:
        """Of the last reading that was a number."""
        return [read - exact for read, exact in zip(self._reading, self._exact, strict=True)]
