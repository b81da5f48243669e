"""The ways to take one part out of a formation, and still have a scenario."""

from collections.abc import Iterator
from typing import Any

from satloop.formation.spec.faults import Fault
from satloop.formation.spec.scenario import FormationScenario


def smaller(scenario: FormationScenario) -> Iterator[dict[str, Any]]:
    """Changes to its tables, the largest first: without a satellite, a spare node, or a wire."""
    for name in scenario.satellite_names:
        aboard = {node.name for node in scenario.node if node.satellite == name}
        yield from _without(scenario, aboard, name)
    for node in scenario.node:
        if not {"sensor", "actuator"} & {*node.roles}:
            yield from _without(scenario, {node.name})
    for index in range(len(scenario.wire)):
        yield {"wire": scenario.wire[:index] + scenario.wire[index + 1 :]}


def _without(
    scenario: FormationScenario, names: set[str], satellite: str = ""
) -> Iterator[dict[str, Any]]:
    """Nothing if no controller, or nothing to fly, would be left. Tasks go to the first that is."""
    nodes = [node for node in scenario.node if node.name not in names]
    heir = next((node.name for node in nodes if "controller" in node.roles), None)
    if heir is None or not any(s.controller and s.name != satellite for s in scenario.satellite):
        return
    satellites = [
        each.model_copy(update={"controller": heir}) if each.controller in names else each
        for each in scenario.satellite
        if each.name != satellite
    ]
    wires = [_thinned(wire, names) for wire in scenario.wire]
    faults: list[Fault] = [
        _thinned(fault, names)
        for fault in scenario.fault
        if not {fault.node, fault.to} & names
        and satellite not in (fault.satellite, fault.on_satellite)
    ]
    yield {
        "satellite": satellites,
        "manoeuvre": [each for each in scenario.manoeuvre if each.satellite != satellite],
        "node": nodes,
        "wire": [wire for wire in wires if len(wire.nodes) > 1],
        "fault": [fault for fault in faults if fault.nodes != []],
    }


def _thinned(table: Any, names: set[str]) -> Any:
    if not table.nodes:
        return table
    return table.model_copy(update={"nodes": [name for name in table.nodes if name not in names]})
