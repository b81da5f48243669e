"""The channels of a constellation's run.mcap, thinned to the scenario's `record.max_megabytes`."""

from collections.abc import Mapping
from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from satloop.constellation.flight_settings import AXES, satellite_index
from satloop.constellation.scenario import ConstellationScenario
from satloop.record import RecordWriter, Schema

if TYPE_CHECKING:
    from satloop.constellation.flight import Flight

ERRORS, TRACK, SNAPSHOT = "/shell/errors", "/shell/track", "/shell/snapshot"
RESULT = "/result"

_MEANS = ("a_m", "u_m", "raan_m", "eccentricity_m", "inclination_m", "delta_v_mps", "propellant_kg")
_THRUST = tuple(f"{axis}_n" for axis in AXES)
_PLACE = ("latitude_deg", "longitude_deg")
SCHEMAS = {
    ERRORS: Schema(
        "satloop.ShellErrors", {**dict.fromkeys(("t_s", *_MEANS), "number"), "alive": "integer"}
    ),
    TRACK: Schema("satloop.ShellTrack", dict.fromkeys(("t_s", *_PLACE, *_THRUST), "number")),
    SNAPSHOT: Schema(
        "satloop.ShellSnapshot",
        {
            "t_s": "number",
            **dict.fromkeys(("satellite", "link_from", "link_to"), "integer[]"),
            **dict.fromkeys((*_PLACE, *_MEANS[:3]), "number[]"),
        },
    ),
    RESULT: Schema("satloop.ShellResult", {"t_s": "number", "summary": "object"}),
}

MAX_SAMPLES = 2000
MAX_SNAPSHOTS = 240
# Upper bounds on the JSON, so that the limit holds even without compression.
_SAMPLE_BYTES = 500
_SATELLITE_BYTES = 60
_LINK_BYTES = 12


class Recorder:
    """`count` is the number of messages in the record, to which a checkpoint refers."""

    def __init__(self, writer: RecordWriter, scenario: ConstellationScenario) -> None:
        self.writer = writer
        self.count = 0
        control, satellites = scenario.control, scenario.constellation.satellites
        self._last_step = scenario.periods
        self._followed = satellite_index(scenario.record.satellite, satellites)
        budget = scenario.record.max_megabytes * 1e6
        samples = min(MAX_SAMPLES, int(0.25 * budget / _SAMPLE_BYTES))
        links = satellites if control.synthesis == "lqr" else control.max_neighbours
        room = int(0.7 * budget / (_SATELLITE_BYTES + links * _LINK_BYTES))
        # If two snapshots of everyone would not fit, they hold the first planes only.
        self._shown = min(satellites, room // 2)
        snapshots = min(MAX_SNAPSHOTS, room // self._shown)
        self._sample_stride = ceil(scenario.periods / (samples - 1))
        self._snapshot_stride = ceil(scenario.periods / (snapshots - 1))

    def write(self, topic: str, message: Mapping[str, Any]) -> None:
        self.writer.write(topic, SCHEMAS[topic], message["t_s"], message)
        self.count += 1

    def observe(self, flight: "Flight", neighbours: NDArray[np.int32]) -> None:
        """Record what is due at the start of this period. The first and last always are."""
        last = flight.step == self._last_step
        if last or flight.step % self._sample_stride == 0:
            self._sample(flight)
        if last or flight.step % self._snapshot_stride == 0:
            self._snapshot(flight, neighbours)

    def _sample(self, flight: "Flight") -> None:
        fuel = flight.delta_v_mps.mean(), flight.propellant_kg.mean()
        means = _named(_MEANS, [*flight.mae_m, *fuel])
        self.write(ERRORS, {"t_s": flight.time_s, **means, "alive": int(flight.alive.sum())})
        place = _over_the_earth(flight, np.array([self._followed]))[:, 0]
        track = _named((*_PLACE, *_THRUST), [*place, *flight.thrust_n[self._followed]])
        self.write(TRACK, {"t_s": flight.time_s, **track})

    def _snapshot(self, flight: "Flight", neighbours: NDArray[np.int32]) -> None:
        shown = flight.alive & (np.arange(len(neighbours)) < self._shown)
        satellites = np.flatnonzero(shown)
        source, slot = np.nonzero(shown[:, None] & (neighbours >= 0) & shown[neighbours])
        target = neighbours[source, slot]
        columns = np.vstack([_over_the_earth(flight, satellites), flight.errors_m[shown, :3].T])
        self.write(
            SNAPSHOT,
            {
                "t_s": flight.time_s,
                "satellite": satellites.tolist(),
                **dict(zip((*_PLACE, *_MEANS[:3]), columns.round(2).tolist(), strict=True)),
                "link_from": source[source != target].tolist(),
                "link_to": target[source != target].tolist(),
            },
        )


def _named(names: tuple[str, ...], values: list[float]) -> dict[str, float]:
    return {name: float(f"{value:.6g}") for name, value in zip(names, values, strict=True)}


def _over_the_earth(flight: "Flight", satellites: NDArray[np.intp]) -> NDArray[np.float64]:
    """A row of geocentric latitudes and one of longitudes, in degrees."""
    x, y, z = flight.states[satellites, :3].T
    turned = np.exp(-1j * flight.model.earth_angle_rad(flight.time_s))
    return np.degrees([np.arctan2(z, np.hypot(x, y)), np.angle((x + 1j * y) * turned)])
