"""All that a view shows of a formation. It is fed events and samples, live or from a record."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

from satloop.demo.frame import encode
from satloop.demo.scenes.auctions import Auctions
from satloop.demo.scenes.headline import good_news_of, headline
from satloop.demo.scenes.network import Network
from satloop.demo.scenes.paths import Path, Paths
from satloop.formation.harness.events import Event
from satloop.formation.report import prose
from satloop.formation.spec.scenario import FormationScenario

_LOG_LINES = 20
_NEWS_PERIODS = 40
_TONES = dict.fromkeys(("fault", "health", "violation", "warning"), "alarm") | {"resumed": "good"}
_INVARIANTS = {
    "one-controller": "One controller at a time",
    "fresh-inputs": "No stale command",
    "thrust-limit": "Thrust within limit",
    "load-limit": "No node overloaded",
    "recovery": "Control returns in time",
}


class Scene:
    def __init__(self, scenario: FormationScenario) -> None:
        self.network = Network(scenario)
        self.auctions = Auctions({s.name: s.controller for s in scenario.satellite})
        self.paths = Paths(scenario)
        self._scenario = scenario
        self._actuators = {
            name: scenario.node[scenario.nodes_with("actuator", name)[0]].name
            for name in scenario.satellite_names
        }
        self._limits_mps2 = dict(
            zip(scenario.satellite_names, scenario.thrust_limits_mps2, strict=True)
        )
        self._samples: dict[str, Mapping[str, Any]] = {}
        self._log: deque[dict[str, Any]] = deque(maxlen=_LOG_LINES)
        self._broken: dict[str, str] = {}
        self._warnings: dict[str, str] = {}  # the first of each check
        self._good_news = ""
        self._good_news_until_s = 0.0

    def hear(self, event: Event) -> None:
        details = event.details
        if event.kind == "health" and details["health"] == "running" and event.time_s:
            self.tell(event.time_s, f"{event.node} is running again.")
        self.network.hear(event)
        self.auctions.hear(event)
        if event.kind == "fault" and details["kind"] == "retarget":
            self.paths.retarget(details)
        elif event.kind == "fault" and details["kind"] == "push":
            self.paths.jump(details["satellite"])
        elif event.kind == "violation":
            self._broken.setdefault(details["check"], details["message"])
        elif event.kind == "warning":
            self._warnings.setdefault(details["check"], details["message"])
        if event.kind == "fault":
            self._good_news = ""
        elif news := good_news_of(event, self.auctions):
            self._good_news = news
            self._good_news_until_s = event.time_s + _NEWS_PERIODS * self._scenario.control.period_s
        if text := prose.sentence(event):
            self.tell(event.time_s, text, _TONES.get(event.kind, "calm"))

    def tell(self, time_s: float, text: str, tone: str = "calm") -> None:
        self._log.appendleft({"time_s": time_s, "text": text, "tone": tone})

    def see(self, sample: Mapping[str, Any]) -> None:
        """A satellite's sample, as in the record."""
        self._samples[sample["satellite"]] = sample
        if sample["t_s"] > self._good_news_until_s:
            self._good_news = ""
        self.paths.pass_by(sample["satellite"], sample["t_s"], sample["position_m"])
        if "reference_m" in sample:  # which the first release did not record
            self.paths.anchor(sample["satellite"], sample["t_s"], sample["reference_m"])

    def encode(self, plans: Sequence[Path] | None = None) -> str:
        """Only once every satellite has been seen. A record's samples hold no plans."""
        scenario, network = self._scenario, self.network
        control, names = scenario.control, scenario.satellite_names
        satellites = [
            {**self._satellite(name), "plan": plans[index] if plans else []}
            for index, name in enumerate(names)
        ]
        tone, text = headline(satellites, network, self.auctions, control.reserve, self._good_news)
        return encode(
            {
                "kind": "formation",
                "name": scenario.name,
                "headline": {"tone": tone, "text": text},
                "reserve": control.reserve,
                "capacity": control.max_horizon,
                "loss": network.loss,
                "range_m": network.range_m,
                "has_plans": plans is not None,
                "satellites": satellites,
                "links": network.links([self._samples[name]["position_m"] for name in names]),
                "auctions": self.auctions.to_json(),
                "log": list(self._log),
                "invariants": [
                    {"title": title, "broken": self._broken.get(check)}
                    for check, title in _INVARIANTS.items()
                ],
                "findings": self._findings(),
            }
        )

    def _findings(self) -> list[dict[str, Any]]:
        """What has no light of its own: other failed checks, and warnings."""
        return [
            {"check": check, "message": message, "failed": found is self._broken}
            for found in (self._broken, self._warnings)
            for check, message in found.items()
            if check not in _INVARIANTS
        ]

    def _satellite(self, name: str) -> dict[str, Any]:
        sample = self._samples[name]
        thrust = math.hypot(*sample["thrust_mps2"]) / self._limits_mps2[name]
        return {
            "name": name,
            "state": self._state(name),
            "controller": self.auctions.controllers[name],
            "buffer": sample["buffer"],
            "error_m": round(math.hypot(*sample["error_m"]), 4),
            "thrust": round(thrust, 2),  # as a share of the limit
            "position_m": [round(each, 2) for each in sample["position_m"]],
            "reference": self.paths.reference(name, sample["t_s"]),
            "trail": self.paths.trail(name),
            "nodes": self.network.to_json(name),
        }

    def _state(self, name: str) -> str:
        network = self.network
        actuator, controller = self._actuators[name], self.auctions.controllers[name]
        if network.nodes[actuator].health != "running":
            return "adrift"
        if name in self.auctions.open:
            return "auction"
        if network.nodes[controller].health != "running" or network.parted(actuator, controller):
            return "silent"
        return "flown"
