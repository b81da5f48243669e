"""Draws a storm of faults from a scenario's seed. A calm follows, in which the system must heal."""

import math
import random
from collections.abc import Callable, Collection

from satloop.campaign.formations import Table, unpinned
from satloop.campaign.healing import calm_periods, with_calm
from satloop.formation.spec.faults import KEYS
from satloop.formation.spec.loading import load_formation
from satloop.formation.spec.scenario import FormationScenario

_SHORTEST_STORM_PERIODS = 80
# What can move a satellite is brief, so that the formation stays within radio range.
_NUDGE_PERIODS = 12
# Every other kind of the catalogue weighs 1. These are what auctions come from.
_WEIGHTS = {"crash": 5, "hang": 4, "isolate": 4, "restart": 3, "one-way": 3, "partition": 2}
_TRIGGERS = ("detected", "bid", "awarded", "awarded", "acknowledged", "resumed", "released")
_LASTING_SHARE = 0.08  # of the faults that have a length, those that never end
# The first edition drew from these alone, and in this order.
_FIRST_KINDS = (
    "crash", "restart", "hang", "slow-cpu", "clock-drift", "serial-corruption",
    "isolate", "partition", "one-way", "loss-burst", "radio",
    "sensor-stuck", "sensor-bias", "sensor-nan", "thruster-weak", "thruster-dead",
    "push", "retarget",
)  # fmt: skip


def with_chaos(
    scenario: FormationScenario, pinned: Collection[str] = (), edition: int = 2
) -> FormationScenario:
    """The scenario with drawn faults and settings, and with what it can still be expected to do.

    `pinned` are the dotted keys that the user has set, which chaos leaves alone. Edition 1 draws
    as the first release did: only faults that heal, of the kinds that it had.
    """
    periods = max(scenario.periods, calm_periods(scenario) + _SHORTEST_STORM_PERIODS)
    draws = random.Random(f"chaos {scenario.seed}")
    changes = unpinned(_settings(draws, scenario.control.period_s), pinned)
    own = [fault.model_dump(exclude_none=True) for fault in scenario.fault]
    storm = _Storm(scenario, periods - calm_periods(scenario), draws, edition)
    changes["fault"] = own + storm.faults()
    if periods > scenario.periods:
        changes["duration_s"] = periods * scenario.control.period_s
    return with_calm(load_formation(scenario, changes), scenario.expect)


def _settings(draws: random.Random, period_s: float) -> Table:
    return {
        "control.detection": draws.choice(["buffer", "beacon"]),
        "radio.loss_model": draws.choice(["blackout", "bernoulli", "gilbert-elliott"]),
        "radio.jitter_s": round(draws.choice([0, 0, 0.002, 0.02]) * min(period_s, 60), 6),
        "radio.duplicate": draws.choice([0, 0, 0.1]),
        "radio.reorder": draws.choice([0, 0, 0.02, 0.1]),
    }


class _Storm:
    """By the end of its last period, every fault that it draws is over, or there for good."""

    def __init__(
        self, scenario: FormationScenario, periods: int, draws: random.Random, edition: int
    ) -> None:
        self._scenario = scenario
        self._first_edition = edition == 1
        self._periods = periods
        self._draws = draws
        control = scenario.control
        self._period_s = control.period_s
        # Long enough to be detected and replaced, and for a buffer to run dry.
        self._longest = min(control.max_horizon + 10, 2 * periods // 3)
        # As far as full thrust gets in a nudge's time.
        nudge_m = min(scenario.thrust_limits_mps2) * (_NUDGE_PERIODS * control.period_s) ** 2 / 2
        self._nudge_m = min(nudge_m, scenario.radio.range_m / 20)
        lone = any("actuator" in n.roles and "sensor" not in n.roles for n in scenario.node)
        self._lone_clocks = lone and not self._first_edition

    def faults(self) -> list[Table]:
        draws, faults = self._draws, list[Table]()
        kinds = _FIRST_KINDS if self._first_edition else tuple(KEYS)
        weights = [_WEIGHTS.get(kind, 1) for kind in kinds]
        count = draws.randint(2, 7 + len(self._scenario.node) // 3)
        for kind in draws.choices(kinds, weights, k=count):
            faults += self._radio() if kind == "radio" else self._episode(kind)
        return faults

    def _episode(self, kind: str) -> list[Table]:
        draws = self._draws
        fault = {"kind": kind, **self._keys(kind)}
        # Some begin and end just as a period does, when a node has the most to do.
        grain: Callable[[float], float] = math.floor if draws.random() < 0.3 else float
        lasts = 0.0
        if "duration_s" in KEYS[kind][1] and not self._is_for_good(kind):
            brief = "satellite" in fault or self._unguarded(kind) or draws.random() < 0.3
            lasts = grain(draws.uniform(0.1, _NUDGE_PERIODS if brief else self._longest)) or 1
            fault["duration_s"] = self._seconds(lasts)
        if draws.random() < 0.35:
            return [fault | self._trigger("node" in fault, self._periods - lasts)]
        fault["at_s"] = self._seconds(grain(draws.uniform(0, self._periods - lasts)))
        # An actuator with no samples cannot see a drift that its witness shares.
        alike = kind == "clock-drift" and self._lone_clocks
        if "node" in fault and "to" not in fault and not alike and draws.random() < 0.4:
            # Two at once, so that auctions overlap.
            return [fault, fault | {"node": self._node()}]
        return [fault]

    def _is_for_good(self, kind: str) -> bool:
        if self._first_edition or kind == "serial-corruption" or self._unguarded(kind):
            return False
        return self._draws.random() < _LASTING_SHARE

    def _unguarded(self, kind: str) -> bool:
        """Wrong plans that may be flown for as long as they come."""
        control = self._scenario.control
        guarded = control.law != "paper" and not control.rules
        return kind == "wrong-plans" and not (guarded and control.guard is not False)

    def _trigger(self, has_node: bool, latest: float) -> Table:
        draws = self._draws
        delay = draws.choice([0, 0, draws.uniform(0, 0.1), draws.uniform(0, 2)])
        trigger: Table = {"on": draws.choice(_TRIGGERS), "before_s": self._seconds(latest - delay)}
        if delay:
            trigger["delay_s"] = self._seconds(delay)
        if draws.random() < 0.4:
            trigger["occurrence"] = draws.randint(2, 3)
        if has_node and draws.random() < 0.85:
            trigger["node"] = draws.choice(["@winner", "@winner", "@actuator", "@controller"])
        return trigger

    def _keys(self, kind: str) -> Table:
        draws, scenario = self._draws, self._scenario
        names, satellite = scenario.node_names, draws.choice(scenario.satellite)
        offset_m = [round(draws.uniform(-0.5, 0.5) * self._nudge_m, 6) for _ in range(3)]
        keys = {
            "node": self._node(),
            "nodes": sorted(draws.sample(names, draws.randint(1, max(1, len(names) // 2)))),
            "satellite": satellite.name,
            "factor": round(draws.uniform(*((1.1, 4) if kind == "slow-cpu" else (0.1, 0.9))), 2),
            "drift_ppm": draws.choice([-1, 1]) * draws.choice([100, 3000, 20_000]),
            "probability": round(draws.uniform(0.01, 0.2), 2),
            "loss": draws.choice([0.5, 0.7, 0.9, 1.0]),
            "offset_m": offset_m,
        }
        if kind == "retarget":
            return self._retarget(satellite.name, offset_m)
        wanted = KEYS[kind][0] + (("offset_m",) if kind == "push" else ())
        chosen = {key: keys[key] for key in wanted}
        if kind == "one-way" and draws.random() < 0.5:
            chosen["to"] = draws.choice(names)
        return chosen

    def _retarget(self, name: str, offset_m: list[float]) -> Table:
        """Along the track, for a satellite that holds one point there. Any other is pushed."""
        satellite = self._scenario.satellite[self._scenario.satellite_names.index(name)]
        radial, along, normal = satellite.reference_m or (1, 0, 0)
        moves = any((f.kind, f.satellite) == ("retarget", name) for f in self._scenario.fault)
        if radial or normal or satellite.reference_mps or moves:
            return {"kind": "push", "satellite": name, "offset_m": offset_m}
        moved_m = max(-1e5, min(1e5, round(along + offset_m[1], 6)))
        return {"satellite": name, "reference_m": [0, moved_m, 0]}

    def _radio(self) -> list[Table]:
        """This kind is for good, so a second one undoes it."""
        draws, radio = self._draws, self._scenario.radio
        lasts = draws.uniform(1, self._longest)
        start = draws.uniform(0, self._periods - lasts)
        range_m = min(1e6, radio.range_m * draws.choice([0.25, 0.5, 2]))
        return [
            {"kind": "radio", "at_s": self._seconds(start), "range_m": range_m},
            {"kind": "radio", "at_s": self._seconds(start + lasts), "range_m": radio.range_m},
        ]

    def _node(self) -> str:
        """A controller more often than not."""
        nodes = self._scenario.node
        weights = [2 if "controller" in node.roles else 1 for node in nodes]
        return self._draws.choices(nodes, weights)[0].name

    def _seconds(self, periods: float) -> float:
        return round(periods * self._period_s, 3)
