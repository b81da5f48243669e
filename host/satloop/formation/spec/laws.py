"""Each control law that a scenario can fly, and what it needs of the host and of the nodes."""

from typing import NamedTuple


class LawTraits(NamedTuple):
    scheduled: bool  # it has a gain schedule, and so can keep a tolerance
    filtered: bool  # nodes run a Kalman filter where the sensor has noise
    curved: bool  # sensors read the error as height and arc
    withholds: bool  # a sensor that finds itself stuck stops sending
    guarded: bool  # actuators refuse plans that look wrong, unless the scenario says otherwise


BUILT_IN = {
    "scheduled": LawTraits(
        scheduled=True, filtered=True, curved=True, withholds=True, guarded=True
    ),
    "paper": LawTraits(
        scheduled=False, filtered=False, curved=False, withholds=False, guarded=False
    ),
}
