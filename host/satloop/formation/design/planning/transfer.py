"""One manoeuvre while it is being planned: its slots, its burns so far, and where they lead."""

import copy
import itertools
import math

import numpy as np
from numpy.typing import NDArray

from satloop.formation.design.planning.courses import Courses, Rest, Steps
from satloop.formation.physics.itinerary import Burn
from satloop.formation.spec.manoeuvres import PLANNED_SHARE, Manoeuvre
from satloop.orbits.hcw import Array

_SLOTS_AN_ORBIT = 32  # spread over a slot, an impulse loses 0.2 % of its effect
_FEWEST_SLOTS, _MOST_SLOTS = 64, 4000
_LEAST_TURNING_SLOT = 5  # periods, of which a nozzle turns in the first
_KNOTS_AN_ORBIT = 96
_SHADOW_MARGIN_S = 20.0  # for what the burns and the drag do to the time of an eclipse
_NEGLIGIBLE = 2e-6  # of the fuel: what the solver leaves in slots that it does not want


class Transfer:
    """A slot is a span of whole periods with one acceleration.

    After `fly`, a change of `impulses_mps` changes the state at knot k by `maps[k]` times the sum
    of `effects` times the changes before it. That is in its own frame, with positions times n.
    """

    def __init__(self, courses: Courses, manoeuvre: Manoeuvre) -> None:
        scenario, self._period_s = courses.scenario, courses.period_s
        self.manoeuvre, self.satellite = manoeuvre, courses.satellite_of(manoeuvre)
        self.start, self.end = manoeuvre.steps(self._period_s)
        self.first, self.target = courses.ends(manoeuvre)
        self._courses, self._dynamics, self.n = courses, courses.dynamics, courses.dynamics.n
        self._most_mps2 = PLANNED_SHARE * scenario.thrust_limits_mps2[self.satellite]
        thruster = scenario.thrusters[self.satellite]
        self._turn_rad = math.radians(thruster.slew_deg_s or math.inf) * self._period_s  # a period
        orbits = (self.end - self.start) * self._period_s / scenario.orbit.period_s
        self._knots = self._even(math.ceil(_KNOTS_AN_ORBIT * orbits))
        slots = min(_MOST_SLOTS, max(_FEWEST_SLOTS, round(_SLOTS_AN_ORBIT * orbits)))
        if thruster.slew_deg_s:
            slots = min(slots, max(1, (self.end - self.start) // _LEAST_TURNING_SLOT))
        edges = self._even(slots)
        # Much is burnt at the very ends, where a long slot would waste some of the time.
        edges = np.union1d(
            edges, [(3 * edges[0] + edges[1]) // 4, (3 * edges[-1] + edges[-2]) // 4]
        )
        self.starts, self.ends = edges[:-1].copy(), edges[1:].copy()
        if not thruster.in_shadow:
            self._leave_out_shadows()
        if thruster.slew_deg_s:
            self._leave_time_to_point()
        self.impulses_mps = np.zeros((len(self.starts), 3))
        self.prices = 1 + 1e-4 * np.linspace(0, 1, len(self.starts))  # of equals, the earliest
        self._keep(self.starts < self.ends)
        self.fly()

    @property
    def most_mps(self) -> Array:
        """The largest impulse of each slot."""
        return self._most_mps2 * self._period_s * (self.ends - self.starts)

    @property
    def sizes_mps(self) -> Array:
        return np.asarray(np.linalg.norm(self.impulses_mps, axis=1))

    @property
    def miss_m(self) -> float:
        """A velocity v counts as the distance v / n."""
        return float(np.linalg.norm(self._miss_mps)) / self._dynamics.n

    @property
    def pulse_mps(self) -> float:
        return self._most_mps2 * self._period_s

    def burns(self) -> list[Burn]:
        spans_s = self._period_s * (self.ends - self.starts)
        # As a node holds them, so that the reference flies the very same.
        pushes = (self.impulses_mps / spans_s[:, None]).astype(np.float32).tolist()
        slots = zip(self.starts.tolist(), self.ends.tolist(), pushes, strict=True)
        return [Burn(*slot) for slot in slots if any(slot[2])]

    def copy(self) -> "Transfer":
        twin = copy.copy(self)
        twin.starts, twin.ends = self.starts.copy(), self.ends.copy()
        return twin

    def with_detour(self, offset_mps: Array) -> "Transfer":
        """A copy that adds a free motion in its first quarter, and takes it off in its last."""
        twin, impulses_mps = self.copy(), self.impulses_mps.copy()
        quarter = max(1, len(self.starts) // 4)
        for slots, sign in ((slice(quarter), 1), (slice(-quarter, None), -1)):
            effects = self.effects[slots].transpose(1, 0, 2).reshape(6, -1)
            impulses_mps[slots] += np.linalg.lstsq(effects, sign * offset_mps)[0].reshape(-1, 3)
        twin.adopt(impulses_mps)
        return twin

    def with_prices(self, prices: Array) -> "Transfer":
        """A copy that is to avoid some slots."""
        twin = self.copy()
        twin.prices = self.prices * prices
        return twin

    def in_pulses(self) -> "Transfer":
        """A copy with slots of one period, so that no burn can be left half done."""
        twin = self.copy()
        twin.ends[:-1], twin.starts[-1] = twin.starts[:-1] + 1, twin.ends[-1] - 1
        twin.fly()
        return twin

    def adopt(self, impulses_mps: Array) -> None:
        sizes = np.abs(impulses_mps)
        self.impulses_mps = np.where(sizes > _NEGLIGIBLE * sizes.max(initial=0), impulses_mps, 0)
        self.fly()

    def fly(self) -> None:
        dynamics = self._dynamics
        self.knots = knots = np.unique(np.concatenate([self._knots, self.starts, self.ends]))
        times_s, pushes = knots * self._period_s, np.zeros((len(knots), 3))
        firsts, lasts = np.searchsorted(knots, self.starts), np.searchsorted(knots, self.ends)
        for first, last, impulse in zip(firsts, lasts, self.impulses_mps, strict=True):
            pushes[first:last] = impulse / (times_s[last] - times_s[first])
        path = dynamics.fly(self.first, times_s, pushes)
        self.maps = dynamics.sensitivities(path, times_s, pushes)
        back = np.linalg.inv(self.maps)
        shares = (back[1:, :, 3:] + back[:-1, :, 3:]) / 2 * np.diff(times_s)[:, None, None]
        sums = np.concatenate([np.zeros((1, 6, 3)), shares.cumsum(axis=0)])
        self.effects = (sums[lasts] - sums[firsts]) / (times_s[lasts] - times_s[firsts])[
            :, None, None
        ]
        self._miss_mps = dynamics.miss(path[-1], self.target) * np.repeat([dynamics.n, 1], 3)
        self.lacking = back[-1] @ self._miss_mps  # of the sum of effects

    def path(self, steps: Steps) -> Array:
        return self._courses.flown(self.first, self.start, self.burns(), steps)

    def shift_target(self, offset: Array) -> None:
        self.target = self._dynamics.moved(self.target[None], offset[None])[0]
        self.fly()

    def favour_used_slots(self) -> None:
        """The solver then leaves no crumbs in slots that are nearly as good."""
        sizes = self.sizes_mps
        self.prices = np.where(sizes > 2e-3 * sizes.max(initial=0), self.prices, 3.0)

    def make_room_to_turn(self, fully: bool) -> bool:
        """Shorten the slots between which the nozzle could not turn. Whether there were any."""
        if self._turn_rad == math.inf:
            return False
        sizes, short = self.sizes_mps, False
        used = np.flatnonzero(sizes)
        for one, other in itertools.pairwise(used):
            cos = self.impulses_mps[one] @ self.impulses_mps[other] / (sizes[one] * sizes[other])
            angle, gap = math.acos(min(1, max(-1, cos))), self.starts[other] - self.ends[one]
            if angle > gap * self._turn_rad:
                wanted = math.pi if fully else min(math.pi, 1.5 * angle + 0.05)
                lacking, short = math.ceil(wanted / self._turn_rad) - gap, True
                self._clear(self.ends[one] - lacking // 2, self.starts[other] - -lacking // 2)
        if short:
            self._keep(self.starts < self.ends)
            self.fly()
        return short

    def _even(self, parts: int) -> Steps:
        return np.unique(np.linspace(self.start, self.end, parts + 1).round().astype(np.int64))

    def _keep(self, kept: NDArray[np.bool_]) -> None:
        self.starts, self.ends = self.starts[kept], self.ends[kept]
        self.impulses_mps, self.prices = self.impulses_mps[kept], self.prices[kept]

    def _clear(self, start: int, end: int) -> None:
        """Take a span out of every slot. One that it cuts in two keeps its longer part."""
        struck = (self.starts < end) & (start < self.ends)
        early = start - self.starts >= self.ends - end
        self.ends[struck & early], self.starts[struck & ~early] = start, end

    def _leave_out_shadows(self) -> None:
        from satloop.orbits.shadow import Shadow

        courses, period_s = self._courses, self._period_s
        shadow = Shadow(courses.scenario.orbit.epoch)
        steps = self._even(math.ceil((self.end - self.start) * period_s / _SHADOW_MARGIN_S))
        # The satellite is somewhere between where it would have stayed and where it goes.
        stays = courses.resting(courses.rest_at(self.satellite, self.start), steps)
        goes = courses.resting(Rest(self.start, self.manoeuvre, self.manoeuvre.end_s), steps)
        for path in (stays, goes):
            states = self._dynamics.inertial(path, courses.times_s(steps)).tolist()
            for state, start, end in zip(states, steps.tolist(), steps[1:].tolist(), strict=False):
                span_s = (end - start) * period_s + _SHADOW_MARGIN_S
                if shadow.falls(state, start * period_s, -_SHADOW_MARGIN_S, span_s):
                    self._clear(start, end)

    def _leave_time_to_point(self) -> None:
        """Until it knows of this manoeuvre, and is done with the last, it may point anywhere."""
        ordered = math.ceil((self.manoeuvre.ordered_s or 0) / self._period_s)
        since = max(ordered, self._courses.rest_at(self.satellite, self.start).step)
        self._clear(since, since + math.ceil(math.pi / self._turn_rad))
        self.starts += 1  # neighbours differ a little, so they always need one period
