"""`anomaly`: a node has noticed that something is wrong."""

from satloop.formation.checks.base import Check, Evidence
from satloop.formation.harness.events import Event

_ADVICE = {
    "sensor": "that {satellite}'s sensor is stuck; restore it, or expect it to drift",
    "thruster": "that {satellite}'s thruster gives far less than it is told to; restore it, or "
    "if it is meant to be so rough, raise thruster.magnitude_error",
    "plans": "that {controller}'s plans drive {satellite} away, and deposed it; mend that "
    "controller, or if it is meant to fly so, set control.guard = false",
}


class Anomalies(Check):
    name = "anomaly"

    def __init__(self, run: Evidence) -> None:
        super().__init__(run)
        run.events.listeners.append(self._hear)

    def _hear(self, event: Event) -> None:
        if event.kind == "anomaly":
            advice = _ADVICE.get(event.details["what"], "an anomaly of an unknown kind")
            found = advice.format(satellite=event.satellite, **event.details)
            message = f"at {event.time_s:.0f} s {event.node} reported {found}"
            self.warn(message, event.satellite, event.node)
