"""One run of a formation, flown for a presenter."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from satloop.demo.commands import Command
from satloop.demo.faults import keys_of
from satloop.demo.pace import pace_for
from satloop.demo.scenes.formation import Scene
from satloop.demo.scenes.routes import planned_route
from satloop.demo.scenes.words import speed as speed_text
from satloop.demo.script import Script
from satloop.errors import EquipmentError, InputError
from satloop.files.sections import suggest
from satloop.formation.harness.agenda import FAULT
from satloop.formation.harness.events import Event
from satloop.formation.harness.ledger import Loop
from satloop.formation.simulation import Simulation, engine_of
from satloop.formation.spec.manoeuvres import Manoeuvre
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
        self._scene.routes = [planned_route(scenario, index) for index in scenario.known(None)]
        self.log = self._scene.log.lines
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

    @property
    def closest_m(self) -> float:
        """That any two satellites have come."""
        closest = self._engine.world.approaches.closest()
        return closest.distance_m if closest else math.inf

    def status(self) -> dict[str, Any]:
        ended = "the run has ended: a node failed" if self.simulation.finished else ""
        return {"mode": "live", "time_s": self.time_s, "note": ended or self._pace.note}

    def advance(self, speed: float, until_s: float, stop: Callable[[], bool]) -> None:
        engine = self._engine
        until_us = math.ceil(min(until_s, 1e9) * 1e6)
        try:
            self._pace.advance(speed, until_us, lambda: engine.finished or stop())
        except EquipmentError as error:  # a power switch of the rig; the other nodes fly on
            self._scene.log.tell(self.time_s, f"{error}.", "alarm")
            self._encoded = None

    def rest(self) -> None:
        self._pace.rest()

    def scene(self) -> str:
        world, names = self._engine.world, self._engine.scenario.satellite_names
        loops = {loop.name: loop for loop in self._engine.ledger.loops}
        shown_at = (world.step, [(loop.buffer, loop.plan) for loop in loops.values()])
        if self._encoded is None or shown_at != self._shown_at:
            # A sample comes when its period is over, and a push must show at once.
            arrays = (world.states, world.truth.reference_positions(), world.errors)
            rows = zip(names, world.delta_v_mps, *(each.tolist() for each in arrays), strict=True)
            for name, used_mps, state, reference_m, error in rows:
                sample = {"t_s": world.time_s, "satellite": name, "delta_v_mps": used_mps}
                sample |= {
                    "buffer": loops[name].buffer if name in loops else 0,
                    "position_m": state[:3],
                    "reference_m": reference_m,
                    "error_m": error[:3],
                }
                self._scene.see(sample | {"thrust_mps2": self._thrust_mps2[name]})
            for member in self._engine.members:
                link = member.link
                facts = {"target": link.target, "pid": link.line.pid}
                greeting = vars(link.greeting) if link.greeting else {}
                self._scene.network.nodes[member.name].describe(facts | greeting)
            inputs = [_inputs_ahead(loops.get(name), world.step) for name in names]
            plans = self._scene.paths.planned(world.time_s, world.errors, inputs)
            self._encoded = self._scene.encode(plans)
            self._shown_at = shown_at
        return self._encoded

    def obey(self, command: Command) -> dict[str, str]:
        if command.do == "save":
            path = self._save()
            return {"message": f"Saved as {path}", "scenario": path.read_text("utf-8")}
        if self.simulation.finished:
            raise InputError("The run has ended; reset it.")
        # Just after all that has happened, which is where the saved scenario will put it.
        agenda = self._engine.agenda
        at_us = agenda.now_us + 1
        if command.do == "manoeuvre":
            return self._manoeuvre(command, at_us)
        if command.do in _ENDS:
            self._end_faults(command.name, *_ENDS[command.do], at_us)
        elif command.do == "heal":
            target = " ".join(command.values)
            self._end_faults(target, command.name, f"has no {command.name} fault", at_us)
        else:
            keys = self._fault(command)
            self._check_effect(keys)
            self.simulation.inject(**keys, at_s=at_us / 1e6)
        while agenda.next_us() <= at_us and not self.simulation.finished:
            agenda.do_next()
        return {}

    def report(self) -> Path:
        """Of the run so far. The nodes' clocks stand still while it is written."""
        from satloop.formation.report.page import write_report

        self.rest()
        assert self._engine.recording
        self._engine.recording.flush()
        return write_report(self.folder)

    def close(self) -> bool:
        """Free the nodes and complete the record. Whether every check held."""
        passed = bool(self.simulation.finish()["passed"])
        self._save()
        return passed

    def _save(self) -> Path:
        return self._script.save(self.folder, self.time_s, self.simulation.scenario.manoeuvre)

    def _manoeuvre(self, command: Command, at_us: int) -> dict[str, str]:
        keys = command.manoeuvre()
        self.simulation.run_until(at_us / 1e6)
        plan = self.simulation.manoeuvre(command.name, **keys)
        burns = f"{len(plan['burns'])} burn{'s' * (len(plan['burns']) != 1)}"
        return {"message": f"Planned: {burns}, of {speed_text(plan['delta_v_mps'])} in all."}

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
            case "fault":
                return keys_of(name, command.values)
            case "loss":
                return {"kind": "radio", "loss": command.number("Loss", 0, 100, "%") / 100}
            case "range":
                return {"kind": "radio", "range_m": command.number("Range", 1, 1e6, "m")}
            case "push":
                return {"kind": "push", "satellite": name, "offset_m": command.position_m()}
            case "retarget":
                return {"kind": "retarget", "satellite": name, "reference_m": command.position_m()}
        raise InputError("That is for a recorded run; play one back first.")

    def _check_effect(self, keys: dict[str, Any]) -> None:
        network, node = self._scene.network, keys.get("node", "")
        spoils = keys["kind"] == _STARTS["spoil"]
        if spoils and node in network.nodes and not network.sends_plans(node):
            raise InputError(f"{node} sends plans to no other node, so none could go wrong.")

    def _end_faults(self, target: str, kind: str, already: str, at_us: int) -> None:
        injector = self._engine.injector
        faults = [each for each in injector.active if (each.kind, each.target) == (kind, target)]
        if not faults:
            raise InputError(f"{target or 'The radio'} {already}.")
        for fault in faults:
            self._engine.agenda.add(at_us, FAULT, injector.end, fault)

    def _health(self, name: str) -> str:
        nodes = self._scene.network.nodes
        if name not in nodes:
            raise InputError(f"There is no node {name!r}; {suggest(name, nodes)}")
        return nodes[name].health

    def _hear(self, event: Event) -> None:
        if event.kind == "ordered":
            scenario = self.simulation.scenario
            index = scenario.manoeuvre.index(Manoeuvre.model_construct(**event.details))
            self._scene.routes.append(planned_route(scenario, index))
        self._scene.hear(event)
        self._script.hear(event)
        self._encoded = None

    def _note_thrust(self, sample: dict[str, Any]) -> None:
        self._thrust_mps2[sample["satellite"]] = sample["thrust_mps2"]


def _inputs_ahead(loop: Loop | None, step: int) -> Array:
    """What the actuator will apply from that step on, if no newer plan comes."""
    if loop is None or (newest := loop.plan) is None:
        return np.zeros((0, 3))
    packed = b""
    for each in range(step, newest.start + newest.horizon):
        plan = loop.plan_for(each)
        packed += (plan.input_at(each) if plan else b"") or bytes(12)
    return np.frombuffer(packed, "<f4").reshape(-1, 3).astype(float)
