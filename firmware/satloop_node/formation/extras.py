"""Adds to a node what only some scenarios use. A board drops this code once that is done."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from satloop_node.formation.motion import Model


def add_extras(node: "Any", given: "dict[str, Any]", model: "Model") -> None:
    settings, relay, actuator = node.settings, node.relay, node.actuator
    serves_law = given.get("serves_law") is True
    if node.sensor and (serves_law or given.get("heralds") is True):
        from satloop_node.formation.herald import Herald

        relay.parts.append(Herald(relay, node.sensor))
    if node.controller and given["thrift"]:
        from satloop_node.formation.law.thrift import Thrift

        node.controller.solver = Thrift(
            given["thrift"], node.controller.solver, settings.mean_motion
        )
        relay.parts.append(node.controller.solver)
    if not actuator:
        return
    if serves_law:
        from satloop_node.formation.own.serving import MemoryStore

        relay.parts.append(MemoryStore(settings.satellite, actuator))
    if given["dodge"]:
        from satloop_node.formation.dodge import Dodge

        actuator.stages.append(Dodge(given["dodge"], settings, relay, actuator, model))
        relay.parts.append(actuator.stages[-1])
    if given["nozzle"]:
        from satloop_node.formation.nozzle import Nozzle

        actuator.stages.append(Nozzle(given["nozzle"][0], settings, relay, actuator))
        relay.parts.append(actuator.stages[-1])
    elif settings.least_mps2:
        from satloop_node.formation.pulses import Pulses

        actuator.stages.append(Pulses(settings.least_mps2, actuator.limit_mps2))
