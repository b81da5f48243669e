"""Draws faults, with their targets, moments and lengths. Stored campaigns rest on these draws."""

import math
import random
from collections.abc import Callable, Sequence

from satloop.campaign.formations import Table
from satloop.formation.spec.faults import KINDS
from satloop.formation.spec.scenario import FormationScenario

# What can move a satellite is brief, so that the formation stays within radio range.
_NUDGE_PERIODS = 12
_TRIGGERS = ("detected", "bid", "awarded", "awarded", "acknowledged", "resumed", "released")
_LASTING_SHARE = 0.08  # of the faults that have a length, those that never end


class Storm:
    """By the end of its last period, every fault that it draws is over, or there for good."""

    def __init__(
        self,
        scenario: FormationScenario,
        periods: int,
        draws: random.Random,
        edition: int,
        guarded: bool,
    ) -> None:
        self._scenario = scenario
        self.guarded = guarded
        self.node_names = scenario.node_names
        self.range_m = scenario.radio.range_m
        self._first_edition = edition == 1
        self._periods = periods
        self.draws = draws
        control = scenario.control
        self._period_s = control.period_s
        # Long enough to be detected and replaced, and for a buffer to run dry.
        self._longest = min(control.max_horizon + 10, 2 * periods // 3)
        # Only these have the sensors and thrusters that can fail, and come back when pushed.
        self._satellites = [scenario.satellite_names[index] for index in scenario.controlled]
        # As far as full thrust gets in a nudge's time.
        limit_mps2 = min(scenario.thrust_limits_mps2[index] for index in scenario.controlled)
        nudge_m = limit_mps2 * (_NUDGE_PERIODS * control.period_s) ** 2 / 2
        self._nudge_m = min(nudge_m, scenario.radio.range_m / 20)
        lone = any("actuator" in n.roles and "sensor" not in n.roles for n in scenario.node)
        self.lone_clocks = lone and not self._first_edition

    def faults(self, names: Sequence[str]) -> list[Table]:
        kinds = [KINDS[name] for name in names]
        count = self.draws.randint(2, 7 + len(self._scenario.node) // 3)
        drawn = self.draws.choices(kinds, [kind.weight for kind in kinds], k=count)
        return [fault for kind in drawn for fault in kind.draw(self)]

    def keys(self, *keys: str, factor: tuple[float, float] = (0.1, 0.9)) -> Table:
        """All are drawn each time, and in this order, on which stored campaigns rest."""
        draws, names = self.draws, self.node_names
        values = {
            "satellite": draws.choice(self._satellites),
            "offset_m": [round(draws.uniform(-0.5, 0.5) * self._nudge_m, 6) for _ in range(3)],
            "node": self._node(),
            "nodes": sorted(draws.sample(names, draws.randint(1, max(1, len(names) // 2)))),
            "factor": round(draws.uniform(*factor), 2),
            "drift_ppm": draws.choice([-1, 1]) * draws.choice([100, 3000, 20_000]),
            "probability": round(draws.uniform(0.01, 0.2), 2),
            "loss": draws.choice([0.5, 0.7, 0.9, 1.0]),
        }
        return {key: values[key] for key in keys}

    def station_m(self, satellite: str) -> float | None:
        scenario = self._scenario
        index = scenario.satellite_names.index(satellite)
        first = scenario.satellite[index]
        radial, along, normal = first.reference_m or (1, 0, 0)
        # Safe plans rest on every reference, and a storm must not change what the ground planned.
        ordered = any(each.satellite == satellite for each in scenario.manoeuvre)
        moves = ordered or scenario.aims(index)[1:] or scenario.safety.keep_out_m
        return None if radial or normal or first.reference_mps or moves else along

    def span_s(self) -> tuple[float, float]:
        lasts = self.draws.uniform(1, self._longest)
        start = self.draws.uniform(0, self._periods - lasts)
        return self._seconds(start), self._seconds(start + lasts)

    def episode(
        self, fault: Table, *, brief: bool = False, for_good: bool = True, twice: bool = True
    ) -> list[Table]:
        draws = self.draws
        # Some begin and end just as a period does, when a node has the most to do.
        grain: Callable[[float], float] = math.floor if draws.random() < 0.3 else float
        lasts, for_good = 0.0, for_good and not self._first_edition
        if KINDS[fault["kind"]].lasts and not (for_good and draws.random() < _LASTING_SHARE):
            brief = brief or "satellite" in fault or draws.random() < 0.3
            lasts = grain(draws.uniform(0.1, _NUDGE_PERIODS if brief else self._longest)) or 1
            fault["duration_s"] = self._seconds(lasts)
        if draws.random() < 0.35:
            return [fault | self._trigger("node" in fault, self._periods - lasts)]
        fault["at_s"] = self._seconds(grain(draws.uniform(0, self._periods - lasts)))
        if "node" in fault and twice and draws.random() < 0.4:
            # Two at once, so that auctions overlap.
            return [fault, fault | {"node": self._node()}]
        return [fault]

    def _trigger(self, has_node: bool, latest: float) -> Table:
        draws = self.draws
        delay = draws.choice([0, 0, draws.uniform(0, 0.1), draws.uniform(0, 2)])
        trigger: Table = {"on": draws.choice(_TRIGGERS), "before_s": self._seconds(latest - delay)}
        if delay:
            trigger["delay_s"] = self._seconds(delay)
        if draws.random() < 0.4:
            trigger["occurrence"] = draws.randint(2, 3)
        if has_node and draws.random() < 0.85:
            trigger["node"] = draws.choice(["@winner", "@winner", "@actuator", "@controller"])
        return trigger

    def _node(self) -> str:
        """A controller more often than not."""
        nodes = self._scenario.node
        weights = [2 if "controller" in node.roles else 1 for node in nodes]
        return self.draws.choices(nodes, weights)[0].name

    def _seconds(self, periods: float) -> float:
        return round(periods * self._period_s, 3)
