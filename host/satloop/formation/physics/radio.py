"""The radio medium that a scenario describes."""

import itertools
from collections.abc import Iterable

from satloop.formation.spec.faults import Fault
from satloop.formation.spec.scenario import FormationScenario
from satloop.radio.budget import Budget
from satloop.radio.medium import Medium


def medium_of(scenario: FormationScenario) -> Medium:
    nodes, satellites = scenario.node_names, scenario.satellite_names
    return Medium(
        scenario.radio,
        scenario.seed,
        scenario.control.period_ms,
        [satellites.index(node.satellite) for node in scenario.node],
        [[nodes.index(name) for name in wire.nodes] for wire in scenario.wire],
    )


def cuts(faults: Iterable[Fault], names: list[str]) -> set[tuple[int, int]]:
    """The senders and receivers that these faults part."""
    pairs: set[tuple[int, int]] = set()
    for fault in faults:
        if fault.kind in ("isolate", "partition", "one-way"):
            inside = {names.index(name) for name in fault.nodes or [fault.node or ""]}
            outside = {names.index(fault.to)} if fault.to else set(range(len(names))) - inside
            pairs.update(itertools.product(inside, outside))
            if fault.kind != "one-way":
                pairs.update(itertools.product(outside, inside))
    return pairs


def budget_of(scenario: FormationScenario) -> Budget:
    """With the first controllers."""
    control, nodes = scenario.control, scenario.node
    actuators = {node.satellite: node.name for node in nodes if "actuator" in node.roles}
    return Budget(
        scenario.radio.rate_kbps,
        control.period_ms,
        control.max_horizon,
        loops=sum(each.controller != actuators[each.name] for each in scenario.satellite),
        flooders=len(nodes) if scenario.radio.hop_limit > 1 else 1,
        bidders=sum("controller" in node.roles for node in nodes),
    )
