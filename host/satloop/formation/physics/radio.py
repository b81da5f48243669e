"""The radio medium that a scenario describes."""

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


def budget_of(scenario: FormationScenario) -> Budget:
    """With the first controllers."""
    control, nodes = scenario.control, scenario.node
    actuators = {node.satellite: node.name for node in nodes if "actuator" in node.roles}
    flown = [scenario.satellite[index] for index in scenario.controlled]
    return Budget(
        scenario.radio.rate_kbps,
        control.period_ms,
        control.max_horizon,
        loops=sum(each.controller != actuators.get(each.name) for each in flown),
        flooders=len(nodes) if scenario.radio.hop_limit > 1 else 1,
        bidders=sum("controller" in node.roles for node in nodes),
    )
