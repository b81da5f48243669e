"""What a test holds: one formation run, to be flown in steps and questioned."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from typing import Any

import pytest

from satloop.errors import InputError
from satloop.files.sections import suggest
from satloop.formation.harness.events import Event
from satloop.formation.simulation import Simulation, engine_of

EVENT_KINDS = (
    "fault", "healed", "health", "detected", "offered", "bid", "declined", "awarded",
    "acknowledged", "refused", "released", "resumed", "cancelled", "stood-down", "anomaly",
    "signal", "load", "violation", "warning", "log", "ordered", "manoeuvre", "arrived", "dodged",
)  # fmt: skip


class Flight:
    """Time moves only within `run_until`, `run_for`, `run_to_end` and `wait_for`.

    Each of them fails the test as soon as a check breaks that is not in `allowed`.
    """

    def __init__(self, simulation: Simulation, allowed: Collection[str]) -> None:
        self.scenario = simulation.scenario
        self._simulation = simulation
        self._allowed = allowed
        self._events: list[Event] = []
        self._samples: defaultdict[str, list[dict[str, Any]]] = defaultdict(list)
        self._passed = 0  # events that `wait_for` no longer looks at
        self._interrupted = False  # in mid-exchange, by a deadline or by Ctrl-C
        simulation.listen(self._events.append)
        engine = engine_of(simulation)
        engine.sample_listeners.append(lambda each: self._samples[each["satellite"]].append(each))

    @property
    def time_s(self) -> float:
        return self._simulation.time_s

    @property
    def satellites(self) -> dict[str, dict[str, Any]]:
        """Each satellite's figures so far, as in the summary."""
        return self._simulation.satellites

    def inject(self, kind: str, **keys: Any) -> None:
        """Add a fault, with the keys of a `[[fault]]` table. Without a time or event, it is now."""
        __tracebackhide__ = True
        try:
            self._simulation.inject(kind, **keys)
        except InputError as error:
            raise error.with_traceback(None) from None

    def run_until(self, time_s: float) -> None:
        __tracebackhide__ = True
        end_s = self.scenario.periods * self.scenario.control.period_s
        if not time_s <= end_s + 1e-6:
            raise InputError(
                f"{self.scenario.name} ends at {end_s:g} s, before {time_s:g} s; "
                "give it a longer duration_s"
            )
        self._run(time_s, lambda _: False)
        self._passed = len(self._events)

    def run_for(self, duration_s: float) -> None:
        __tracebackhide__ = True
        self.run_until(self.time_s + duration_s)

    def run_to_end(self) -> dict[str, Any]:
        """Fly the rest of the scenario, check its `[expect]`, and return the summary."""
        __tracebackhide__ = True
        self._run(float("inf"), lambda _: False)
        return self.finish()

    def wait_for(self, kind: str, *, within_s: float | None = None, **match: Any) -> Event:
        """Fly to the next such event and return it. The test fails if none comes in time."""
        __tracebackhide__ = True
        wanted = self._matcher(kind, match)
        if not any(map(wanted, self._events[self._passed :])):
            self._run(float("inf") if within_s is None else self.time_s + within_s, wanted)
        for index in range(self._passed, len(self._events)):
            if wanted(self._events[index]):
                self._passed = index + 1
                return self._events[index]
        terms = "".join(f", {key}={value!r}" for key, value in match.items())
        end = ", where the flight ends" if self._simulation.finished else ""
        pytest.fail(f"no event {kind!r}{terms} by {self.time_s:g} s{end}")

    def events(self, kind: str | None = None, **match: Any) -> list[Event]:
        """The events so far. `match` names a satellite, a node, or any of an event's details."""
        __tracebackhide__ = True
        return list(filter(self._matcher(kind, match), self._events))

    def samples(self, satellite: str) -> list[dict[str, Any]]:
        """The truth about a satellite, one sample for each period flown."""
        __tracebackhide__ = True
        _known("satellite", satellite, self.scenario.satellite_names)
        return list(self._samples[satellite])

    def finish(self) -> dict[str, Any]:
        """End the flight where it is, free the nodes, and return the summary."""
        __tracebackhide__ = True
        summary = self._simulation.finish()
        self._check()
        return summary

    def _land(self) -> None:
        """Free the nodes and complete the record, with no verdict on the test."""
        try:
            if not self._interrupted:
                self._simulation.finish()
        finally:
            self._simulation.close()

    def _run(self, until_s: float, wanted: Callable[[Event], bool]) -> None:
        __tracebackhide__ = True
        simulation = self._simulation
        if not (simulation.finished or self._broken()):
            self._interrupted = True
            simulation.run_until(until_s, lambda event: wanted(event) or self._breaks(event))
            simulation.pause()  # the time that the test itself takes is not mission time
            self._interrupted = False
        self._check()

    def _breaks(self, event: Event) -> bool:
        return event.kind == "violation" and event.details["check"] not in self._allowed

    def _broken(self) -> list[Mapping[str, Any]]:
        violations = engine_of(self._simulation).verdict.violations
        return [each for each in violations if each["check"] not in self._allowed]

    def _warnings(self) -> list[str]:
        warnings = engine_of(self._simulation).verdict.warnings
        wanted = (each for each in warnings if each["check"] not in self._allowed)
        return [f"{each['check']}: {each['message']}" for each in wanted]

    def _check(self) -> None:
        __tracebackhide__ = True
        if broken := self._broken():
            wording = "check {check} failed at {time_s:g} s: {message}"
            pytest.fail("\n".join(map(wording.format_map, broken)))

    def _matcher(self, kind: str | None, match: Mapping[str, Any]) -> Callable[[Event], bool]:
        """A mistyped name is refused, or `assert not flight.events(...)` could never fail."""
        __tracebackhide__ = True
        _known("kind of event", kind, EVENT_KINDS)
        _known("satellite", match.get("satellite"), self.scenario.satellite_names)
        _known("node", match.get("node"), self.scenario.node_names)

        def matches(event: Event) -> bool:
            if kind not in (None, event.kind):
                return False
            fields = {**event.details, "satellite": event.satellite, "node": event.node}
            return all(key in fields and fields[key] == value for key, value in match.items())

        return matches


def _known(what: str, name: str | None, names: Collection[str]) -> None:
    __tracebackhide__ = True
    if name is not None and name not in names:
        raise InputError(f"there is no {what} {name!r}; {suggest(str(name), names)}")
