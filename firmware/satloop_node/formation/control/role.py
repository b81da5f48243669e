"""Puts the controller role together. Only controllers load this, and a board then drops it."""

from satloop_node.formation.control.bidder import Bidder
from satloop_node.formation.control.controller import Controller
from satloop_protocol import ProtocolError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from satloop_node.formation.clock import MissionClock
    from satloop_node.formation.law.ladder import Ladder
    from satloop_node.formation.motion import Estimator, Model
    from satloop_node.formation.own.plans import CustomLaw
    from satloop_node.formation.relay import Relay
    from satloop_node.formation.settings import Settings
    from satloop_node.mpc import Solver


def control_role(
    given: "dict[str, Any]",
    settings: "Settings",
    relay: "Relay",
    clock: "MissionClock",
    estimator: "Estimator",
    model: "Model",
    solver: "Solver | None",
) -> tuple[Controller, Bidder]:
    rules = None
    if settings.rules:
        from satloop_node.formation.own.module import import_rules

        rules = import_rules(settings.rules, given.get("digest"))
    law = _law(given, settings, relay, solver, model, rules)
    controller = Controller(settings, relay, clock, estimator, law)
    bidder = Bidder(settings, relay, clock, controller)
    bidder.rule = getattr(rules, "bid", bidder.rule)
    return controller, bidder


def _law(
    given: "dict[str, Any]",
    settings: "Settings",
    relay: "Relay",
    solver: "Solver | None",
    model: "Model",
    rules: "Any",
) -> "Ladder | CustomLaw":
    if given["law"] and hasattr(rules, "Law"):
        from satloop_node.formation.own.law import OwnLaw

        mpc = _built_in_law(given, settings, solver) if solver else None  # C gets no tables
        law = OwnLaw(rules.Law, model, settings, relay, mpc, b"".join(given["law"]))
        relay.parts.append(law)
        return law
    if hasattr(rules, "plan"):
        from satloop_node.formation.own.plans import CustomLaw

        return CustomLaw(rules.plan, model, settings)
    return _built_in_law(given, settings, solver)


def _built_in_law(
    given: "dict[str, Any]", settings: "Settings", solver: "Solver | None"
) -> "Ladder":
    if solver is None:
        raise ProtocolError("a controller needs its tables first")
    if given.get("limits_first") is True:
        from satloop_node.formation.law.limits import LimitedLadder

        return LimitedLadder(given, settings, solver)
    from satloop_node.formation.law.ladder import Ladder

    return Ladder(given, settings, solver)
