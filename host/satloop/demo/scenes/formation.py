"""All that a view shows of a formation. It is fed events and samples, live or from a record."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from satloop.demo.frame import encode
from satloop.demo.scenes.auctions import Auctions
from satloop.demo.scenes.headline import Headline
from satloop.demo.scenes.log import Log
from satloop.demo.scenes.network import Network
from satloop.demo.scenes.news import News, dated
from satloop.demo.scenes.paths import Path, Paths
from satloop.demo.scenes.routes import Route
from satloop.formation.harness.events import Event
from satloop.formation.physics.approach import COLLISION_M
from satloop.formation.report import prose
from satloop.formation.spec.faults import Fault
from satloop.formation.spec.manoeuvres import Manoeuvre
from satloop.formation.spec.references import Aim
from satloop.formation.spec.scenario import FormationScenario

_ON_STATION_M = 1.0  # where the scenario has no tolerance
_RECEDING = 0.001  # the share by which an error must grow in a period to be news
_TONES = dict.fromkeys(("fault", "health", "violation", "warning"), "alarm") | {"resumed": "good"}
_INVARIANTS = {
    "one-controller": "One controller at a time",
    "fresh-inputs": "No stale command",
    "thrust-limit": "Thrust within limit",
    "load-limit": "No node overloaded",
    "recovery": "Control returns in time",
}


class Scene:
    """It is the `Run` on which it lets each fault strike again, to learn what that does."""

    def __init__(self, scenario: FormationScenario) -> None:
        self.network = Network(scenario)
        self.auctions = Auctions({s.name: s.controller for s in scenario.satellite if s.controller})
        self.paths = Paths(scenario)
        self.log = Log()
        self.routes: list[Route] = []  # of the manoeuvres that are not over
        self._scenario = scenario
        self._on_station_m = scenario.control.tolerance_m or _ON_STATION_M
        self._news = News(scenario.control.period_s)
        self._headline = Headline(self.network, self.auctions, self._news)
        self._limits_mps2 = dict(
            zip(scenario.satellite_names, scenario.thrust_limits_mps2, strict=True)
        )
        self._samples: dict[str, Mapping[str, Any]] = {}
        self._receding: dict[str, bool] = {}
        self._dodges: dict[str, tuple[str, float]] = {}  # whom, and how near that has come
        self._emptied: set[str | None] = set()  # satellites with no propellant left
        self._supplied: set[str] = set()  # satellites that have had a plan
        self._broken: dict[str, str] = {}
        self._warnings: dict[str, str] = {}  # the first of each check
        self._heard_s = 0.0

    def hear(self, event: Event) -> None:
        details, self._heard_s = event.details, event.time_s
        if event.kind == "health" and details["health"] == "running" and event.time_s:
            self.log.tell(event.time_s, f"{event.node} is running again.")
        if event.kind == "fault":
            fault = Fault.of_event(details)
            fault.definition.strike(fault, self)
        elif event.kind == "arrived":
            arrived = Manoeuvre.model_construct(**details)
            self.paths.aim(arrived.satellite, arrived, arrived.end_s)
            self._end_routes(arrived.satellite, arrived.end_s)
        elif event.kind == "dodged":
            self._dodges[event.satellite or ""] = details["neighbour"], math.inf
        elif event.kind == "violation":
            self._broken.setdefault(details["check"], details["message"])
        elif event.kind == "warning":
            self._warnings.setdefault(details["check"], details["message"])
        if details.get("check") == "propellant":
            self._emptied.add(event.satellite)
        self.network.hear(event)
        self.auctions.hear(event)
        self._news.hear(event, self.auctions.controllers)
        if event.kind == "awarded" and (auction := self.auctions.open.get(event.satellite or "")):
            for why in auction.passed_over()[:1]:
                self.log.tell(event.time_s, why)
        if text := prose.sentence(event):
            self.log.tell(event.time_s, text, _TONES.get(event.kind, "calm"))

    def crash(self, node: str) -> None:
        """The node's `health` event tells of this, and of a restart."""

    restart = crash

    def forget(self, node: str, *kinds: str) -> None:
        self.network.forget(node, *kinds)

    def set_radio(self, loss: float | None, range_m: float | None) -> None:
        self.network.set_radio(loss, range_m)

    def push(self, satellite: str, jump: Sequence[float]) -> None:
        self.paths.jump(satellite)

    def retarget(self, satellite: str, aim: Aim) -> None:
        self.paths.aim(satellite, aim, self._heard_s)
        self._end_routes(satellite, math.inf)

    def _end_routes(self, satellite: str, by_s: float) -> None:
        self.routes = [r for r in self.routes if r.satellite != satellite or r.end_s > by_s]

    def see(self, sample: Mapping[str, Any]) -> None:
        """A satellite's sample, as in the record, and with its `delta_v_mps` so far."""
        name, time_s = sample["satellite"], sample["t_s"]
        before, self._samples[name] = self._samples.get(name), sample
        if before and before["t_s"] < time_s:
            before_m, now_m = math.hypot(*before["error_m"]), math.hypot(*sample["error_m"])
            self._receding[name] = now_m > (1 + _RECEDING) * max(before_m, self._on_station_m)
        if sample["buffer"]:
            self._supplied.add(name)
        self._news.age(time_s)
        self._follow_dodges()
        self.paths.pass_by(name, time_s, sample["position_m"])
        if "reference_m" in sample:  # which the first release did not record
            self.paths.anchor(name, time_s, sample["reference_m"])

    def _follow_dodges(self) -> None:
        """One is over once the two draw apart."""
        for name, (other, least_m) in [*self._dodges.items()]:
            own, theirs = self._samples.get(name), self._samples.get(other)
            if own and theirs and own["t_s"] == theirs["t_s"]:
                apart_m = math.dist(own["position_m"], theirs["position_m"])
                self._dodges[name] = other, min(apart_m, least_m)
                if apart_m > (1 + _RECEDING) * least_m:
                    del self._dodges[name]

    def encode(self, plans: Sequence[Path] | None = None) -> str:
        """Only once every satellite has been seen. A record's samples hold no plans."""
        scenario, network = self._scenario, self.network
        control, names = scenario.control, scenario.satellite_names
        positions_m = [self._samples[name]["position_m"] for name in names]
        scene = {
            "kind": "formation",
            "name": scenario.name,
            "reserve": control.reserve,
            "capacity": control.max_horizon,
            "on_station_m": self._on_station_m,
            "keep_out_m": scenario.safety.keep_out_m,
            "loss": network.loss,
            "range_m": network.range_m,
            "has_plans": plans is not None,
            "satellites": [
                self._satellite(name, plans[index] if plans else [])
                for index, name in enumerate(names)
            ],
            "closest": self._closest(positions_m),
            "links": network.links(positions_m),
            "faults": [
                {"kind": fault.kind, "target": fault.target, "text": dated(fault)}
                for fault in network.faults
            ],
            "auctions": self.auctions.to_json(),
            **self.log.to_json(),
            "invariants": [
                {"title": title, "broken": self._broken.get(check)}
                for check, title in _INVARIANTS.items()
            ],
            "findings": self._findings(),
        }
        return encode(scene | {"headline": self._headline.of(scene)})

    def _closest(self, positions_m: Sequence[Sequence[float]]) -> dict[str, Any]:
        """The nearest pair. A lone satellite is measured from the chief, which is only a point."""
        names, points = self._scenario.satellite_names, np.array(positions_m)
        if len(names) == 1:
            pair, distance_m = [*names, "the chief"], math.hypot(*points[0])
        else:
            apart_m = np.linalg.norm(points[:, None] - points, axis=2)
            np.fill_diagonal(apart_m, np.inf)
            pair = [names[index] for index in divmod(apart_m.argmin(), len(names))]
            distance_m = float(apart_m.min())
        least_m = self._scenario.safety.keep_out_m or COLLISION_M
        too_close = len(names) > 1 and distance_m < least_m
        return {"satellites": pair, "distance_m": round(distance_m, 3), "too_close": too_close}

    def _findings(self) -> list[dict[str, Any]]:
        """What has no light of its own: other failed checks, and warnings."""
        return [
            {"check": check, "message": message, "failed": found is self._broken}
            for found in (self._broken, self._warnings)
            for check, message in found.items()
            if check not in _INVARIANTS
        ]

    def _satellite(self, name: str, plan: Path) -> dict[str, Any]:
        sample, state = self._samples[name], self._state(name)
        own = (each for each in self.routes if each.satellite == name)
        first = min(own, key=lambda each: each.start_s, default=None)
        route = first.to_json(sample["t_s"]) if first else None
        reference = self.paths.reference(name, sample["t_s"])
        if route and route["under_way"]:  # the route says where it goes, and no free orbit does
            reference, plan = reference[:1], []
        elif state == "passive":
            reference = [[round(each, 2) for each in sample["position_m"][:2]]]
        thrust = math.hypot(*sample["thrust_mps2"]) / self._limits_mps2[name]
        return {
            "name": name,
            "state": state,
            "controller": self.auctions.controllers.get(name),
            "buffer": sample["buffer"],
            "starved": name in self._supplied and not sample["buffer"],
            "emptied": name in self._emptied,
            "receding": self._receding.get(name, False),
            "faults": [fault.kind for fault in self.network.faults if fault.satellite == name],
            "delta_v_mps": round(sample["delta_v_mps"], 4),
            "route": route,
            "dodging": self._dodges[name][0] if name in self._dodges else None,
            "error_m": round(math.hypot(*sample["error_m"]), 4),
            "thrust": round(thrust, 2),  # as a share of the limit
            "position_m": [round(each, 2) for each in sample["position_m"]],
            "reference": reference,
            "plan": plan,
            "trail": self.paths.trail(name),
            "nodes": self.network.to_json(name),
        }

    def _state(self, name: str) -> str:
        network, controller = self.network, self.auctions.controllers.get(name)
        if controller is None:
            return "passive"
        if network.halted(network.actuators[name]):
            return "adrift"
        if name in self.auctions.open:
            return "auction"
        return "silent" if network.obstacle(controller, network.actuators[name]) else "flown"
