"""The actuator's stage that keeps the satellite away from every neighbour that it hears.

It lets each pair drift for three times the time that a sidestep takes, in straight segments. Where
they would pass close, the thrust may shrink that distance only slowly, and must restore it once it
is under the clearance. Each such rule is a half-space of thrusts: a control barrier function.
An input within all of them is left alone.
"""

import math
import struct

from satloop_node.formation.motion import Model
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

    # A unit vector and the least thrust along it. Then the neighbour, the direction from it at
    # the pass, and the segments until then.
    Rule = tuple[Vector, float, int, Vector, float]

_WATCHED = 2.0  # times the keep-out distance
_PROJECTIONS = 6
_MOST_URGE = 3.0  # in the times of a sidestep
_LATE_PERIODS = 12  # an older word of a neighbour is not worth carrying forward
_CALM_PERIODS = 3  # after a dodge, until plans allow for it
# Round this, two that meet head-on pass as orbits do: the one that goes forward, below. It is
# askew so that no path lies along it.
_AXIS = (0.2, 0.1, 1.0)


def _cross(one: "Vector", other: "Vector") -> "Vector":
    (a, b, c), (x, y, z) = one, other
    return b * z - c * y, c * x - a * z, a * y - b * x


class _Track:
    """Where a satellite is at a step, as height and arc from the chief."""

    def __init__(self, step: int, state: "Vector") -> None:
        self.step = self.heard_step = step
        self.state = state


class Dodge:
    def __init__(
        self,
        blocks: list[bytes],
        settings: "Settings",
        relay: "Relay",
        actuator: "Actuator",
        model: Model,
    ) -> None:
        """The blocks have its figures, the model of a segment, and a clearance for each other."""
        if len(blocks) != 3 or len(blocks[0]) != 24 or len(blocks[1]) != 216:
            raise ProtocolError("bad setting: dodge")
        figures = struct.unpack("<6f", blocks[0])
        if not all(0 <= each < 1e9 for each in figures) or not min(figures[:4]) > 0:
            raise ProtocolError("bad setting: dodge")
        self._keep_out_m, self._sidestep_s, segments, self._trust, self._bend, memory = figures
        self._segments, self._memory_periods = min(int(segments), 32), int(memory)
        self._segment = Model(struct.unpack("<54f", blocks[1]))
        self._clearances = blocks[2]
        self._settings = settings
        self._relay = relay
        self._actuator = actuator
        self._model = model
        self._tracks: dict[int, _Track] = {}  # our own too
        self._step = relay.now_ms // settings.period_ms  # the last that it was asked about
        self._error: Vector = ZERO + ZERO
        self._urge = 0.0  # grows while the way stays barred

    def hear(self, message: "Message") -> None:
        if message[0] != m.PLACE or message[1] >= len(self._clearances):
            return
        _, satellite, step, error, place = message
        track = self._tracks.get(satellite)
        fresh = self._step - _LATE_PERIODS < step <= self._step + _LATE_PERIODS
        if not fresh or (track and step <= track.heard_step):
            return
        x, y, z, vx, vy, vz = m.finite_floats(place, 6)
        angle = y * self._bend
        heard = _Track(
            step, (x + y * angle / 2, y - x * angle, z, vx + vy * angle, vy - vx * angle, vz)
        )
        if satellite == self._settings.satellite:
            self._error = m.finite_floats(error, 6)
        if track:
            self._carry(satellite, track, step)
            self._carry(satellite, heard, track.step)
            self._blend(heard, track)
        self._tracks[satellite] = heard

    def sequel(self, message: "Message") -> None:
        pass

    def foresee(self, state: "Vector") -> "Vector | None":
        """A plan that was made before the controller heard of a dodge cannot be judged."""
        return state if self._step > self._actuator.dodged_step + _CALM_PERIODS else None

    def apply(self, step: int, thrust: bytes) -> bytes:
        for satellite, track in list(self._tracks.items()):
            if step - track.heard_step > self._memory_periods:
                del self._tracks[satellite]
            else:
                self._carry(satellite, track, step)
        self._step = step
        rules = self._rules(step)
        asked = struct.unpack("<3f", thrust)
        worst, lacking = None, 1e-4 * self._actuator.limit_mps2
        for rule in rules:
            if rule[1] - dot(rule[0], asked) > lacking:
                worst, lacking = rule, rule[1] - dot(rule[0], asked)
        share = self._settings.period_ms / 1000 / self._sidestep_s
        self._urge = max(0.0, min(_MOST_URGE, self._urge + (share if worst else -share / 4)))
        if worst is None:
            return thrust
        held_back = min(lacking, max(0.0, -dot(worst[0], asked)))
        safe = self._nearest(
            plus(asked, (0.5 + self._urge) * held_back, self._way_round(worst)), rules
        )
        self._actuator.dodged_step = step
        self._relay.report([m.DODGED, step, worst[2], vector(safe)])
        return struct.pack("<3f", *safe)

    def _carry(self, satellite: int, track: _Track, step: int) -> None:
        while track.step < step:
            fired = satellite == self._settings.satellite and track.step <= self._step
            thrust = struct.unpack("<3f", self._actuator.fired) if fired else ZERO
            track.state = self._model.step(track.state, thrust)
            track.step += 1

    def _blend(self, heard: _Track, track: _Track) -> None:
        """Against noise. The longer it has gone unheard, the less the old track counts."""
        doubt = 1 - self._trust * (heard.heard_step - track.heard_step)
        jump = plus(heard.state, -1, track.state)
        if doubt > 0 and dot(jump, jump) < (self._keep_out_m / 8) ** 2:
            new, old = heard.state, track.state
            heard.state = [new[i] + doubt * (old[i] - new[i]) for i in range(6)]

    def _rules(self, step: int) -> "list[Rule]":
        own, rules = self._tracks.get(self._settings.satellite), []
        if own is None:
            return []
        state: Vector | None = own.state
        for stage in self._actuator.stages[self._actuator.stages.index(self) + 1 :]:
            state = state and stage.foresee(state)  # with what a nozzle still owes
        # A planned burn is known to end well, so it may use up the room at once.
        burning = self._actuator.burns and self._actuator.burns.due(step)
        easing_s = self._settings.period_ms / 1000 if burning else self._sidestep_s / 2
        for satellite in sorted(self._tracks):
            if state and satellite != self._settings.satellite:
                other = self._tracks[satellite].state
                offset = [state[i] - other[i] for i in range(6)]
                if self._may_come_near(offset):
                    rules += self._rules_for(satellite, offset, easing_s)
        return rules

    def _may_come_near(self, offset: "Vector") -> bool:
        x, _, z, vx, vy, vz = offset
        angle = 3 * self._sidestep_s * self._settings.mean_motion
        reach_m = 3 * self._sidestep_s * (1 + angle) * math.sqrt(vx * vx + vy * vy + vz * vz)
        reach_m += angle * angle * ((1.5 + angle) * abs(x) + abs(z) / 2)
        return bool(norm(offset) < reach_m + _WATCHED * self._keep_out_m)

    def _rules_for(self, satellite: int, offset: "Vector", easing_s: float) -> "list[Rule]":
        rules, keep_out_m = [], self._keep_out_m
        clearance_m = keep_out_m * (1 + self._clearances[satellite] / 200)
        # A pair that stands still, held back by where it would drift in the far future, would
        # stall. So the longer that lasts the less far it looks, down to half as far.
        segments = self._segments
        if norm(offset[3:]) * self._sidestep_s < keep_out_m:
            segments -= int(segments * self._urge / _MOST_URGE / 2)
        for segment in range(segments):
            later = self._segment.step(offset, ZERO)
            chord = plus(later, -1, offset)
            along = max(0.0, min(1.0, -dot(offset, chord) / max(dot(chord, chord), 1e-18)))
            miss = plus(offset, along, chord)
            distance_m = norm(miss)
            # One that is nearest at its end leaves that to the next.
            if distance_m < _WATCHED * keep_out_m and (along < 1 or segment == segments - 1):
                if distance_m < keep_out_m / 2:  # both must choose the same side
                    miss = plus(miss, 1, sized(_cross(_AXIS, chord), keep_out_m / 2 - distance_m))
                away = sized(miss, 1)
                lever, room_m = self._lever(away, segment + along), distance_m - clearance_m
                least = -room_m / (easing_s if room_m > 0 else self._sidestep_s / 2) / norm(lever)
                rules.append((sized(lever, 1), least, satellite, away, segment + along))
            offset = later
        return rules

    def _way_round(self, rule: "Rule") -> "Vector":
        """The thrust that moves a pass towards the side of our reference, if that is free then."""
        _, _, satellite, away, segments = rule
        own, other = self._tracks[self._settings.satellite].state, self._tracks[satellite].state
        goal: Vector = [own[i] - self._error[i] - other[i] for i in range(6)]
        for _ in range(int(segments)):
            goal = self._segment.step(goal, ZERO)
        goal = plus(goal, segments % 1, plus(self._segment.step(goal, ZERO), -1, goal))
        if norm(goal) < self._keep_out_m:
            return ZERO
        goal = sized(goal, 1)
        facing = dot(goal, away)  # -1 if it lies straight behind the neighbour
        side = plus(plus(goal, -facing, away), max(0.0, 0.5 - facing) / 3, _cross(away, _AXIS))
        return sized(self._lever(side, segments), min(1.0, 1 - facing))

    def _lever(self, away: "Vector", segments: float) -> "Vector":
        """How far a change of velocity now has moved the satellite along `away` by then."""
        n = self._settings.mean_motion
        angle = n * self._sidestep_s * max(3 * segments / self._segments, 0.25)
        sin, lag = math.sin(angle) / n, 4 * math.sin(angle / 2) ** 2 / n
        x, y, z = away
        return sin * x - lag * y, lag * x + (4 * sin - 3 * angle / n) * y, sin * z

    def _nearest(self, thrust: "Vector", rules: "list[Rule]") -> "Vector":
        """Within the rules and the thrust limit, or as near to that as a few projections get."""
        limit = self._actuator.limit_mps2
        rules.sort(key=lambda rule: rule[1])  # the most pressing has the last word
        for _ in range(_PROJECTIONS):
            before = thrust
            for direction, least, _, _, _ in rules:
                lacking = min(least, 2 * limit) - dot(direction, thrust)
                if lacking > 0:
                    thrust = plus(thrust, lacking, direction)
            if dot(thrust, thrust) > limit * limit:
                thrust = sized(thrust, limit)
            if thrust is before:
                break
        return thrust
