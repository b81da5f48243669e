"""What a run under chaos has really tried: faults that were felt, and states of the firmware."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from satloop.formation.engine import Engine
from satloop.formation.harness.events import Event

# Each is an event, with its reason or its subject where it has one.
STATES = {
    "detected low-buffer": "an auction for a low buffer",
    "detected no-beacon": "an auction for missed beacons",
    "detected no-first-plan": "an auction for want of a first plan",
    "detected rebooted": "an auction after an actuator's reboot",
    "detected released": "an auction for a released task",
    "detected resigned": "an auction for a task that its controller no longer holds",
    "detected wrong-plans": "an auction after wrong plans",
    "detected no-samples": "an auction for a controller that cannot hear the sensor",
    "declined": "a bidder with no room",
    "cancelled": "an auction that is called off",
    "awarded": "an award",
    "acknowledged": "a wait for the winner's first plan",
    "refused no-room": "a winner that no longer has room",
    "resumed": "a handover",
    "stood-down": "a replaced controller that drops its task",
    "anomaly sensor": "a stuck sensor that is noticed",
    "anomaly thruster": "a weak thruster that is noticed",
    "anomaly plans": "a guard that deposes a controller",
    "dodged": "a dodge",
    "arrived": "the end of a manoeuvre",
    "signal": "a `Law` that logs",
}


class Reach(BaseModel):
    faults: dict[str, tuple[int, int, int]]  # by kind: those given, that struck, and that were felt
    states: list[str]
    held: int  # satellites that ended held to coming back
    exempt: list[str]  # why each other one did not
    branches: str | None = None  # as branches.py gives them


class ReachWatch:
    def __init__(self, engine: Engine) -> None:
        self._witness = engine.injector.witness
        self._states: set[str] = set()
        engine.events.listeners.append(self._hear)

    def reach(self, summary: Mapping[str, Any]) -> Reach:
        faults: dict[str, tuple[int, int, int]] = {}
        for fate in self._witness.fates:
            given, struck, felt = faults.get(fate.given.kind, (0, 0, 0))
            was_felt = bool(fate.struck) and not self._witness.why_idle(fate)
            faults[fate.given.kind] = given + 1, struck + bool(fate.struck), felt + was_felt
        ways = [each["comeback"] for each in summary["satellites"].values() if "comeback" in each]
        exempt = [way["exempt"] for way in ways if "exempt" in way]
        held = len(ways) - len(exempt)
        return Reach(faults=faults, states=sorted(self._states), held=held, exempt=exempt)

    def _hear(self, event: Event) -> None:
        detail = event.details.get("reason") or event.details.get("what")
        self._states |= {event.kind, f"{event.kind} {detail}"} & STATES.keys()
