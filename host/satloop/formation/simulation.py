"""One formation run, to be stepped, disturbed and questioned from Python."""

import contextlib
import functools
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

from satloop.errors import InputError
from satloop.files.modules import Stored, stored, write_stored
from satloop.files.scenarios import to_document
from satloop.files.sections import Invalid
from satloop.files.validation import validate
from satloop.formation import summary
from satloop.formation.design.planning.store import legs_of
from satloop.formation.design.provisioning import Design
from satloop.formation.engine import Engine
from satloop.formation.harness.events import Event
from satloop.formation.harness.member import Member
from satloop.formation.harness.orders import Orders
from satloop.formation.harness.recording import Recording
from satloop.formation.physics.itinerary import describe_leg, most_burns
from satloop.formation.physics.world import World
from satloop.formation.spec.faults import Fault
from satloop.formation.spec.loading import load_formation
from satloop.formation.spec.scenario import FormationScenario
from satloop.formation.spec.user_modules import rules_by_node, truth_module
from satloop.record import RunFolder, check_folder, write_summary
from satloop.rigs.rig import Rig, Targets, load_rig
from satloop.rigs.targets import open_links


class Simulation:
    """Connects to the nodes and provisions them. Use it in a `with`, which frees them again.

    With `out`, the run is recorded there; `out=True` makes a new folder under runs/.
    """

    def __init__(
        self,
        scenario: str | Path | FormationScenario,
        *,
        targets: Targets = (),
        rig: str | Path | Rig | None = None,
        realtime: float | None = None,
        out: str | Path | bool | None = None,
    ) -> None:
        started = time.perf_counter()
        self.scenario = scenario = load_formation(scenario)
        rig = load_rig(rig, targets, realtime)
        self._speed = rig.realtime
        rig.check_names(scenario.node_names)
        self.folder = Path(out) if isinstance(out, str | Path) else None
        self._summary: dict[str, Any] | None = None
        check_folder(self.folder)
        design = Design(scenario)
        kept = stored(filter(None, (design.rules, truth_module(scenario)))) if out else {}
        self._orders = Orders(scenario)
        places = [rig.place(name) for name in scenario.node_names]
        with contextlib.ExitStack() as release:
            world = World(scenario, design.legs)
            release.callback(world.truth.close)
            rules = rules_by_node(scenario, design.rules)
            links = [release.enter_context(link) for link in open_links(places, rules)]
            members = [
                Member(scenario, design, index, place, link, self._speed is not None)
                for index, (place, link) in enumerate(zip(places, links, strict=True))
            ]
            self._engine = engine = Engine(scenario, world, members, self._speed)
            engine.events.listeners.append(self._orders.hear)
            for member in (each for each in members if "burns" in design.stages(each.index)):
                member.fit.check_burns(
                    most_burns(scenario, design.legs, member.satellite), member.link.target
                )
            boots = engine.driver.provision()
            if out:
                folder = release.enter_context(RunFolder(self.folder))
                release.callback(self._record(folder, kept).close)
                self.folder = folder.path
                release.callback(self._orders.save, folder.path)
            engine.start(boots)
            self._release = release.pop_all()
        self._started = time.perf_counter()
        self._startup_s = self._started - started

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def time_s(self) -> float:
        return self._engine.agenda.now_s

    @property
    def finished(self) -> bool:
        """The scenario's duration is over, or a node has failed the run."""
        return self._engine.finished

    @property
    def satellites(self) -> dict[str, dict[str, Any]]:
        """Each satellite's figures so far, as in the summary."""
        return summary.satellites(self._engine)

    def listen(self, listener: Callable[[Event], None]) -> None:
        """Have `listener` called with each event from now on."""
        self._engine.events.listeners.append(listener)

    def inject(self, kind: str, **keys: Any) -> None:
        """Add a fault, with the keys of a `[[fault]]` table. Without a time or event, it is now."""
        fault = validate(Fault, {"kind": kind, **keys}, "fault")
        try:
            self.scenario.check_fault(fault, "fault")
        except Invalid as error:
            raise InputError(f"{error.key}: {error}") from None
        self._orders.note_fault(fault, self.time_s)
        self._engine.injector.add(fault)

    def manoeuvre(self, satellite: str, **keys: Any) -> dict[str, Any]:
        """Plan a manoeuvre now, with the keys of its table, and send it up. Returns its plan.

        Without `at_s` it begins as soon as it can. From then on `scenario` repeats the run.
        """
        if self.finished:
            raise InputError(f"{self.scenario.name} is over; order a manoeuvre before its end")
        engine = self._engine
        self.run_until(self.time_s)  # a fault that was injected just now strikes first
        engine.driver.rest()  # in real time, the clocks wait for the planner
        ordered = self._orders.with_manoeuvre({"satellite": satellite, **keys}, self.time_s)
        leg = legs_of(ordered)[-1]
        engine.ground.check_room(leg)
        self.scenario = self._orders.adopt(ordered)
        engine.ground.order(leg)
        return describe_leg(leg, self.scenario.control.period_s)

    def run_until(self, time_s: float, stop: Callable[[Event], bool] | None = None) -> Event | None:
        """Fly up to that time, or the end. If `stop` accepts an event first, return that."""
        engine = self._engine
        found: list[Event] = []

        def watch(event: Event) -> None:
            if stop and not found and stop(event):
                found.append(event)

        engine.events.listeners.append(watch)
        try:
            until_us = round(min(time_s, 1e9) * 1e6)
            engine.driver.run(until_us, lambda: engine.finished or bool(found))
        finally:
            engine.events.listeners.remove(watch)
        return found[0] if found else None

    def pause(self) -> None:
        """In real time, stop the clocks until the next `run_until`. Lockstep waits by itself."""
        self._engine.driver.rest()

    def finish(self) -> dict[str, Any]:
        """End the run where it is, free the nodes, and return the summary.

        `[expect]` speaks of the scenario's end, so it is checked only if that was reached.
        """
        if self._summary is None:
            engine = self._engine
            wall_s = time.perf_counter() - self._started
            try:
                engine.driver.rest()
                engine.conclude()
                if engine.world.step >= self.scenario.periods:
                    summary.check_expectations(engine)
                realtime = self._speed is not None
                nodes = {
                    member.name: summary.line_counters(member, engine.agenda.now_us, realtime)
                    for member in engine.members
                }
                timing = {"wall_s": round(wall_s, 3), "startup_s": round(self._startup_s, 3)}
                timing_more = {"realtime": self._speed, "nodes": nodes}
                self._summary = summary.summarise(engine, timing | timing_more)
                if engine.recording and self.folder:
                    engine.recording.summary(self.time_s, self._summary)
                    write_summary(self.folder, self._summary)
            finally:
                self.close()
        return self._summary

    def close(self) -> None:
        """Free every port and process, and leave the record readable. Harmless to repeat."""
        self._engine.finished = True
        self._release.close()

    def _record(self, folder: RunFolder, modules: Stored) -> Recording:
        engine = self._engine
        nodes = {
            member.name: {"target": member.link.target, **vars(member.link.greeting)}
            for member in engine.members
        }
        header: dict[str, Any] = {"kind": "formation", "scenario": to_document(self.scenario)}
        header |= {"nodes": nodes, "realtime": self._speed}
        recording = engine.recording = Recording(folder.create(self.scenario.name, header))
        write_stored(folder.path, modules)  # so that the run can be replayed after an edit
        engine.events.listeners.insert(0, recording.event)
        engine.sample_listeners.append(recording.sample)
        engine.world.tracker = functools.partial(recording.orbits, self.scenario.satellite_names)
        return recording


def engine_of(simulation: Simulation) -> Engine:
    """For satloop's own use. It is no property, as it is no part of the public API."""
    return simulation._engine
