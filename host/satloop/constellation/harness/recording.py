"""The channels of a constellation's run.mcap, thinned to the scenario's `record.max_megabytes`."""

from collections.abc import Mapping
from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from satloop.constellation.catalogue import LEFT
from satloop.constellation.catalogue.as_flown import AsFlown
from satloop.constellation.physics.shell import Shell
from satloop.constellation.spec.flight_settings import AXES
from satloop.constellation.spec.scenario import ConstellationScenario
from satloop.orbits.sky import Sky
from satloop.record import RecordWriter, Schema

if TYPE_CHECKING:
    from satloop.constellation.harness.flight import Flight

ERRORS, TRACK, SNAPSHOT = "/shell/errors", "/shell/track", "/shell/snapshot"
SLOTS, ORBITS, RESULT = "/shell/slots", "/orbits/", "/result"

_MEANS = ("a_m", "u_m", "raan_m", "eccentricity_m", "inclination_m", "delta_v_mps", "propellant_kg")
_THRUST = tuple(f"{axis}_n" for axis in AXES)
_PLACE = ("latitude_deg", "longitude_deg")


def _numbers(*names: str) -> dict[str, str]:
    return dict.fromkeys(names, "number")


# A shell's findings also have a null `satellite` and `node`, for which Foxglove has no type.
_FINDING = {"time_s": "number", "check": "string", "message": "string"}
_NODE = {
    "target": "string",
    **dict.fromkeys(("blocks_sent", "blocks_lost", "states_unheard", "periods_coasted"), "integer"),
    "max_thrust_difference_n": "number",
}
_SUMMARY = {
    **dict.fromkeys(("format", "seed", "satellites", "satellites_alive"), "integer"),
    **dict.fromkeys(("kind", "scenario", "space_weather"), "string"),
    **_numbers("steady_state_from_s", "flown_s"),
    "passed": "boolean",
    "violations": [_FINDING],
    "warnings": [_FINDING],
    **dict.fromkeys(("initial_mae_m", "steady_state_mae_m"), _numbers("a", "u", "raan")),
    **dict.fromkeys(
        ("initial_shape_mae_m", "steady_state_shape_mae_m"), _numbers("eccentricity", "inclination")
    ),
    **dict.fromkeys(("delta_v_mps", "propellant_kg"), _numbers("mean", "max")),
    "closest_approach": {**_numbers("distance_m", "time_s", "since_s"), "satellites": "string[]"},
    "lost_thrusters": [
        {"satellite": "string", "axes": "string[]"}
        | _numbers("noticed_s", "recovered_s", "rejoined_s")
    ],
    "chosen": {"epoch": "string"}
    | _numbers("semi_major_axis_km", "inclination_deg", "line_of_sight_km", "tracking_range_km"),
    "catalogue": {"taken": "integer", "left": dict.fromkeys(LEFT, "integer")}
    | _numbers("median_age_days"),
}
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
    SLOTS: Schema(
        "satloop.ShellSlots",
        {"t_s": "number", "name": "string[]"}
        | dict.fromkeys(("satellite", "number"), "integer[]")
        | dict.fromkeys(("latitude_argument_deg", "raan_deg"), "number[]"),
    ),
    ORBITS: Schema(
        "satloop.Orbit", {"t_s": "number", "position_m": "number[]", "velocity_mps": "number[]"}
    ),
}

MAX_SAMPLES = 2000
MAX_SNAPSHOTS = 240
# Upper bounds on the JSON, so that the limit holds even without compression.
_SAMPLE_BYTES = 500
_SATELLITE_BYTES = 60
_LINK_BYTES = 12
_SLOT_BYTES = 100
_STATE_BYTES = 170
_STATES_AN_ORBIT = 180
MAX_STATE_STEP_S = 60.0


class Recorder:
    """`count` is the number of messages in the record, to which a checkpoint refers."""

    def __init__(self, writer: RecordWriter, scenario: ConstellationScenario) -> None:
        self.writer = writer
        self.count = 0
        control, satellites = scenario.control, scenario.constellation.satellites
        self._last_step = scenario.periods
        self._shell, self._recorded = scenario.constellation, scenario.recorded
        self._followed = self._recorded[0]
        self._sky = Sky(scenario.orbit.start)
        budget = scenario.record.max_megabytes * 1e6
        samples = min(MAX_SAMPLES, int(0.25 * budget / _SAMPLE_BYTES))
        # An orbit is never thinned past what interpolates well. If room runs out, it ends early.
        leg_s, legs = control.period_s / control.legs, scenario.periods * control.legs
        step_s = min(Shell(self._shell).orbit_period_s / _STATES_AN_ORBIT, MAX_STATE_STEP_S)
        self._leg_stride = max(1, int(step_s / leg_s))
        leg_bytes = len(self._recorded) * _STATE_BYTES / self._leg_stride
        self._last_leg = min(legs, int(0.4 * budget / leg_bytes))
        spare = 0.95 * budget - samples * _SAMPLE_BYTES - self._last_leg * leg_bytes
        links = satellites if control.synthesis == "lqr" else control.max_neighbours
        each = _SATELLITE_BYTES + links * _LINK_BYTES
        once = _SLOT_BYTES if self._shell.catalogue else 0
        room = min(0.7 * budget, spare)
        # If two snapshots of everyone would not fit, they hold the first satellites only.
        self._shown = min(satellites, int(room / (2 * each + once)))
        snapshots = min(MAX_SNAPSHOTS, int(room - once * self._shown) // (each * self._shown))
        self._sample_stride = ceil(scenario.periods / (samples - 1))
        self._snapshot_stride = ceil(scenario.periods / (snapshots - 1))

    def write(self, topic: str, message: Mapping[str, Any]) -> None:
        schema = SCHEMAS[ORBITS if topic.startswith(ORBITS) else topic]
        self.writer.write(topic, schema, message["t_s"], message)
        self.count += 1

    def finish(self, time_s: float, summary: Mapping[str, Any]) -> None:
        """The last message. No checkpoint refers to it."""
        fields = _SUMMARY | {"nodes": dict.fromkeys(summary["nodes"], _NODE)}
        schema = Schema("satloop.ShellResult", {"t_s": "number", "summary": fields})
        known = {key: value for key, value in summary.items() if value is not None}
        self.writer.write(RESULT, schema, time_s, {"t_s": time_s, "summary": known})

    def observe(self, flight: "Flight", neighbours: NDArray[np.int32]) -> None:
        """Record what is due at the start of this period. The first and last always are."""
        if flight.step == 0:
            self._slots()
            self._orbits(0.0, flight.states)
        last = flight.step == self._last_step
        if last or flight.step % self._sample_stride == 0:
            self._sample(flight)
        if last or flight.step % self._snapshot_stride == 0:
            self._snapshot(flight, neighbours)

    def trace(self, flight: "Flight") -> None:
        """Record what is due of the orbits in the period that has just been flown."""
        legs = flight.path[1:]
        for leg, (time_s, states) in enumerate(legs, (flight.step - 1) * len(legs) + 1):
            if leg == self._last_leg or (leg < self._last_leg and leg % self._leg_stride == 0):
                self._orbits(time_s, states)

    def _orbits(self, time_s: float, states: NDArray[np.float64]) -> None:
        for s in self._recorded:
            position, velocity = states[s, :3].round(4).tolist(), states[s, 3:6].round(7).tolist()
            message = {"t_s": time_s, "position_m": position, "velocity_mps": velocity}
            self.write(ORBITS + self._shell.name_of(s), message)

    def _slots(self) -> None:
        """The scenario says all that there is to say of a Walker pattern."""
        if isinstance(self._shell, AsFlown):
            shown = self._shown
            latitude, raan = (np.degrees(self._shell.slots()) % 360)[:, :shown].round(2).tolist()
            message = {
                "t_s": 0.0,
                "satellite": list(range(shown)),
                "name": list(map(self._shell.name_of, range(shown))),
                "number": self._shell.members.numbers[:shown],
                "latitude_argument_deg": latitude,
                "raan_deg": raan,
            }
            self.write(SLOTS, message)

    def _sample(self, flight: "Flight") -> None:
        fuel = flight.delta_v_mps.mean(), flight.propellant_kg.mean()
        means = _named(_MEANS, [*flight.mae_m, *fuel])
        self.write(ERRORS, {"t_s": flight.time_s, **means, "alive": int(flight.alive.sum())})
        place = self._over_the_earth(flight, np.array([self._followed]))[:, 0]
        track = _named((*_PLACE, *_THRUST), [*place, *flight.thrust_n[self._followed]])
        self.write(TRACK, {"t_s": flight.time_s, **track})

    def _snapshot(self, flight: "Flight", neighbours: NDArray[np.int32]) -> None:
        shown = flight.counted & (np.arange(len(neighbours)) < self._shown)
        satellites = np.flatnonzero(shown)
        source, slot = np.nonzero(shown[:, None] & (neighbours >= 0) & shown[neighbours])
        target = neighbours[source, slot]
        columns = np.vstack(
            [self._over_the_earth(flight, satellites), flight.errors_m[shown, :3].T]
        )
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

    def _over_the_earth(
        self, flight: "Flight", satellites: NDArray[np.intp]
    ) -> NDArray[np.float64]:
        """A row of geocentric latitudes and one of longitudes, in degrees."""
        x, y, z = flight.states[satellites, :3].T
        turned = np.exp(-1j * self._sky.earth_angle_rad(flight.time_s))
        return np.degrees([np.arctan2(z, np.hypot(x, y)), np.angle((x + 1j * y) * turned)])


def _named(names: tuple[str, ...], values: list[float]) -> dict[str, float]:
    return {name: float(f"{value:.6g}") for name, value in zip(names, values, strict=True)}
