"""Moving a run on with the wall clock, no faster than keeps its story the same.

In-process nodes stay in lockstep. They cannot vanish, and they share one core: timed by the wall
clock, a swarm of them misses its own bidding windows.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable

from satloop.formation.engine import Engine
from satloop.formation.harness.realtime import Realtime

_SLOW_MOTION = 2.0  # so that the room sees the bids come in, and a busy computer misses none
_SLOW_PERIODS = 2  # an auction that nobody answers must not hold up the demo for ever
# The speed goes in these steps, so that it does not change with every measurement.
_SPEEDS = (1, 1.5, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200, 300, 500, 1000)
# In real time a node bids with measured figures once they are worse than the scenario's, and
# they grow with the speed. These shares keep them clear of that.
_SOLVE_SHARE = 0.6
_OVERHEAD_SHARE = 0.15
_HOST_SHARE = 0.3  # traffic comes in a burst at the start of each period
_WINDOW_PERIODS = 2
_WINDOW_S = 2.0
_LONGEST_STRIDE_S = 0.25  # time lost to a stall is not made up


class Pace(ABC):
    """`note` says why the run is slower than was asked, if it is."""

    def __init__(self, engine: Engine) -> None:
        self.note = ""
        self._engine = engine
        self._period_s = engine.scenario.control.period_s

    def advance(self, speed: float, until_us: int, stop: Callable[[], bool]) -> None:
        """Fly for a moment: no further than that time, and no longer than until `stop`."""
        slow = self._in_auction()
        if slow and speed > _SLOW_MOTION:
            self._fly(_SLOW_MOTION, until_us, stop)
            self.note = self.note or f"auction in slow motion, {_SLOW_MOTION:g}×"
        else:
            auctions = self._engine.story.auctions
            count = len(auctions)
            self._fly(speed, until_us, lambda: len(auctions) != count or stop())

    def rest(self) -> None:
        """To be called all through a pause, which keeps watch on the links."""
        self._engine.driver.rest()
        self.note = ""

    @abstractmethod
    def _fly(self, speed: float, until_us: int, stop: Callable[[], bool]) -> None: ...

    def _in_auction(self) -> bool:
        since_s = self._engine.agenda.now_s - _SLOW_PERIODS * self._period_s
        return any(each.detected_s >= since_s for each in self._engine.story.auctions.values())


class LockstepPace(Pace):
    """For nodes in this process. If the computer is too slow, only the picture is."""

    def __init__(self, engine: Engine) -> None:
        super().__init__(engine)
        self._flown_at: float | None = None
        self._wall_s = self._asked_s = self._mission_s = 0.0
        self._shortfall = ""

    def rest(self) -> None:
        super().rest()
        self._flown_at = None

    def _fly(self, speed: float, until_us: int, stop: Callable[[], bool]) -> None:
        agenda, now = self._engine.agenda, time.monotonic()
        wall_s, self._flown_at = now - (self._flown_at or now), now
        from_us = agenda.now_us
        stride_us = round(min(wall_s, _LONGEST_STRIDE_S) * speed * 1e6)
        self._engine.driver.run(min(until_us, from_us + stride_us), stop)
        self._wall_s += wall_s
        self._asked_s += wall_s * speed
        self._mission_s += (agenda.now_us - from_us) / 1e6
        if self._wall_s >= _WINDOW_S:
            managed = f"this computer manages {self._mission_s / self._wall_s:.0f}×"
            self._shortfall = managed if self._mission_s < 0.7 * self._asked_s else ""
            self._wall_s = self._asked_s = self._mission_s = 0.0
        self.note = self._shortfall if speed > _SLOW_MOTION else ""


class RealtimePace(Pace):
    """For nodes on their own clocks. It slows down for them, but never below real time."""

    def __init__(self, engine: Engine, driver: Realtime) -> None:
        super().__init__(engine)
        self._driver = driver
        self._host_speed = 10.0  # until it has been measured
        self._window = (0.0, 0.0)  # the mission time and the driver's work at its start

    def _fly(self, speed: float, until_us: int, stop: Callable[[], bool]) -> None:
        top, slowest = min(self._limits())
        top = max((step for step in _SPEEDS if step <= top), default=1)
        self.note = f"held to {top:g}× for {slowest}" if top < speed else ""
        self._driver.set_speed(min(speed, top))
        self._driver.run(until_us, stop)

    def _limits(self) -> list[tuple[float, str]]:
        engine, driver = self._engine, self._driver
        flown_s = engine.agenda.now_s - self._window[0]
        if flown_s >= _WINDOW_PERIODS * self._period_s:
            work_s = max(driver.work_s - self._window[1], 1e-6)
            self._host_speed = _HOST_SHARE * flown_s / work_s
            self._window = (engine.agenda.now_s, driver.work_s)
        limits = [(self._host_speed, "this computer")]
        if engine.scenario.control.load == "measured":
            return limits  # what the nodes measure is then the point
        for member in engine.members:
            if member.is_controller and member.health == "running":
                effort = driver.efforts.get(member.index)
                if effort is None:
                    limits.append((1, member.name))
                else:
                    by_solve = (
                        _SOLVE_SHARE * member.nominal_solve_ms / 1000 / max(effort.solve_s, 1e-9)
                    )
                    by_overhead = _OVERHEAD_SHARE / max(effort.overhead, 1e-9)
                    limits.append((min(by_solve, by_overhead), member.name))
        return limits


def pace_for(engine: Engine) -> Pace:
    driver = engine.driver
    return RealtimePace(engine, driver) if isinstance(driver, Realtime) else LockstepPace(engine)
