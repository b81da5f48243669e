"""Faults of a satellite's navigation."""

import math

from satloop.formation.spec.faults.conditions import Conditions
from satloop.formation.spec.faults.keys import FaultKeys
from satloop.formation.spec.faults.kind import NOTICED_PERIODS, Kind


class SensorStuck(Kind):
    name = "sensor-stuck"
    effect = "The sensor repeats its last reading, with fresh time stamps."
    sentence = "{satellite}'s sensor sticks"
    needs = ("satellite",)
    part = "sensor"
    rank = 1  # or a bias would be added again to each repeat
    needs_thrust = True
    misleads_periods = NOTICED_PERIODS

    def hold(self, fault: FaultKeys, conditions: Conditions) -> None:
        conditions.sensors[fault.target].append(lambda _, last: list(last))


class SensorBias(Kind):
    name = "sensor-bias"
    effect = "The sensor reads positions off by `offset_m`."
    sentence = "{satellite}'s sensor is off by {offset_m} m"
    needs = ("satellite", "offset_m")
    example = ("offset_m", "0, 10, 0")
    part = "sensor"

    def hold(self, fault: FaultKeys, conditions: Conditions) -> None:
        conditions.sensors[fault.target].append(
            lambda reading, _: [x + off for x, off in zip(reading, fault.jump, strict=True)]
        )


class SensorNan(Kind):
    name = "sensor-nan"
    effect = "The sensor reads NaN, which its node drops and counts."
    sentence = "{satellite}'s sensor reads NaN"
    needs = ("satellite",)
    part = "sensor"
    rank = 2

    def hold(self, fault: FaultKeys, conditions: Conditions) -> None:
        conditions.sensors[fault.target].append(lambda *_: [math.nan] * 6)
