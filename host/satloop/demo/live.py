"""One run of a formation, flown for a presenter."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from satloop.demo.commands import Command
from satloop.demo.pace import pace_for
from satloop.demo.scenes.formation import Scene
from satloop.demo.script import Script
from satloop.errors import EquipmentError, InputError
from satloop.files.sections import suggest
from satloop.formation.harness.agenda import FAULT
from satloop.formation.harness.events import Event
from satloop.formation.harness.ledger import Loop
from satloop.formation.simulation import Simulation, engine_of
from satloop.formation.spec.scenario import MAX_PERIODS, FormationScenario
from satloop.formation.spec.sections import Expect
from satloop.orbits.hcw import Array
from satloop.rigs.rig import Rig

# A record's index grows in memory as it is written. So after this, the demo begins another.
RUN_DURATION_S = 3 * 86_400

_STARTS = {"kill": "crash", "revive": "restart", "isolate": "isolate", "spoil": "wrong-plans"}
_ENDS = {"rejoin": ("isolate", "is not isolated"), "mend": ("wrong-plans", "sends sound plans")}


class LiveRun:
    def __init__(
        self, scenario: FormationScenario, rig: Rig, out: Path | None, speed: float
    ) -> None:
        self.period_s = scenario.control.period_s
        duration_s = min(RUN_DURATION_S, (MAX_PERIODS - 1) * self.period_s)
        scenario = scenario.model_copy(update={"duration_s": duration_s, "expect": Expect()})
        # Nodes in this process cannot vanish, and share one core. Timed by the wall clock,
        # twenty of them would miss their own auctions.
        apart = any(rig.place(name).target != "cpython" for name in scenario.node_names)
        measured = scenario.control.load == "measured"
        realtime = speed if apart or measured or rig.realtime else None
        self.simulation = Simulation(scenario, rig=rig, realtime=realtime, out=out or True)
        assert self.simulation.folder
        self.folder = self.simulation.folder
        self._engine = engine_of(self.simulation)
        self._pace = pace_for(self._engine)
        self._scene = Scene(scenario)
        self._script = Script(scenario)
        self._thrust_mps2 = {name: [0.0] * 3 for name in scenario.satellite_names}
        self._encoded: str | None = None
        self._shown_at: object = None
        self.simulation.listen(self._hear)
        self._engine.sample_listeners.append(self._note_thrust)

    @property
    def time_s(self) -> float:
        return self.simulation.time_s

    @property
    def used_up(self) -> bool:
        return self._engine.world.step >= self._engine.scenario.periods or self._script.full

    def status(self) -> dict[str, Any]:
        ended = "the run has ended: a node failed" if self.simulation.finished else ""
        return {"mode": "live", "time_s": self.time_s, "note": ended or self._pace.note}

    def advance(self, speed: float, until_s: float, stop: Callable[[], bool]) -> None:
        engine = self._engine
        until_us = math.ceil(min(until_s, 1e9) * 1e6)
        try:
            self._pace.advance(speed, until_us, lambda: engine.finished or stop())
        except EquipmentError as error:  # a power switch of the rig; the other nodes fly on
            self._scene.tell(self.time_s, f"{error}.", "alarm")
            self._encoded = None

    def rest(self) -> None:
        self._pace.rest()

    def scene(self) -> str:
        world, loops = self._engine.world, self._engine.ledger.loops
        shown_at = (world.step, [(loop.buffer, loop.plan) for loop in loops])
        if self._encoded is None or shown_at != self._shown_at:
            # A sample comes when its period is over, and a push must show at once.
            arrays = (world.states, world.truth.reference_positions(), world.errors)
            rows = zip(loops, *(each.tolist() for each in arrays), strict=True)
            for loop, state, reference_m, error in rows:
                sample = {"t_s": world.time_s, "satellite": loop.name, "buffer": loop.buffer}
                sample |= {
                    "position_m": state[:3],
                    "reference_m": reference_m,
                    "error_m": error[:3],
                }
                self._scene.see(sample | {"thrust_mps2": self._thrust_mps2[loop.name]})
            for member in self._engine.members:
                link = member.link
                facts = {"target": link.target, "pid": link.line.pid}
                greeting = vars(link.greeting) if link.greeting else {}
                self._scene.network.nodes[member.name].describe(facts | greeting)
            inputs = [_inputs_ahead(loop, world.step) for loop in loops]
            plans = self._scene.paths.planned(world.time_s, world.errors, inputs)
            self._encoded = self._scene.encode(plans)
            self._shown_at = shown_at
        return self._encoded

    def obey(self, command: Command) -> dict[str, str]:
        if command.do == "save":
            path = self._script.save(self.folder, self.time_s)
            return {"message": f"Saved as {path}", "scenario": self._script.text(self.time_s)}
        if self.simulation.finished:
            raise InputError("The run has ended; reset it.")
        # Just after all that has happened, which is where the saved scenario will put it.
        agenda = self._engine.agenda
        at_us = agenda.now_us + 1
        if command.do in _ENDS:
            self._end_faults(command, at_us)
        else:
            self.simulation.inject(**self._fault(command), at_s=at_us / 1e6)
        while agenda.next_us() <= at_us and not self.simulation.finished:
            agenda.do_next()
        return {}

    def close(self) -> bool:
        """Free the nodes and complete the record. Whether every check held."""
        passed = bool(self.simulation.finish()["passed"])
        self._script.save(self.folder, self.time_s)
        return passed

    def _fault(self, command: Command) -> dict[str, Any]:
        name = command.name
        match command.do:
            case "kill" if self._health(name) == "crashed":
                raise InputError(f"{name} is down already.")
            case "revive" if self._health(name) == "running":
                raise InputError(f"{name} is running; kill it first.")
            case "isolate" if self._health(name) and self._scene.network.isolated(name):
                raise InputError(f"{name} is isolated already.")
            case "spoil" if self._health(name) and self._scene.network.spoiled(name):
                raise InputError(f"{name}'s plans are wrong already.")
            case "kill" | "revive" | "isolate" | "spoil":
                return {"kind": _STARTS[command.do], "node": name}
            case "loss":
                return {"kind": "radio", "loss": command.number("Loss", 0, 100, "%") / 100}
            case "range":
                return {"kind": "radio", "range_m": command.number("Range", 1, 1e6, "m")}
            case "push":
                return {"kind": "push", "satellite": name, "offset_m": command.position_m()}
            case "retarget":
                return {"kind": "retarget", "satellite": name, "reference_m": command.position_m()}
        raise InputError("That is for a recorded run; play one back first.")

    def _end_faults(self, command: Command, at_us: int) -> None:
        injector, (kind, already) = self._engine.injector, _ENDS[command.do]
        faults = [f for f in injector.active if f.kind == kind and f.node == command.name]
        if not faults:
            raise InputError(f"{command.name} {already}.")
        for fault in faults:
            self._engine.agenda.add(at_us, FAULT, injector.end, fault)

    def _health(self, name: str) -> str:
        nodes = self._scene.network.nodes
        if name not in nodes:
            raise InputError(f"There is no node {name!r}; {suggest(name, nodes)}")
        return nodes[name].health

    def _hear(self, event: Event) -> None:
        self._scene.hear(event)
        self._script.hear(event)
        self._encoded = None

    def _note_thrust(self, sample: dict[str, Any]) -> None:
        self._thrust_mps2[sample["satellite"]] = sample["thrust_mps2"]


def _inputs_ahead(loop: Loop, step: int) -> Array:
    """What the actuator will apply from that step on, if no newer plan comes."""
    newest = loop.plan
    if newest is None:
        return np.zeros((0, 3))
    packed = b""
    for each in range(step, newest.start + newest.horizon):
        plan = loop.plan_for(each)
        packed += (plan.input_at(each) if plan else b"") or bytes(12)
    return np.frombuffer(packed, "<f4").reshape(-1, 3).astype(float)
