"""Events and summaries in plain sentences, for the terminal and for pages."""

from collections.abc import Mapping
from typing import Any

from satloop.formation.harness.events import Event
from satloop.formation.spec.faults import Fault
from satloop.record.findings import number
from satloop.record.verdict import describe_approach, describe_coast, last_line

COMMANDED = (
    "The fuel and the thrust are those that were asked of your own truth, "
    "which does not say what really acted."
)

_ANOMALIES = {
    "sensor": "{node} finds {satellite}'s sensor stuck.",
    "thruster": "{node} finds that {satellite}'s thruster gives too little.",
    "plans": "{node} finds that {controller}'s plans drive {satellite} away.",
}
_WHY = {
    "wrong-plans": "{controller}'s plans are wrong",
    "low-buffer": "its buffer has fallen below the reserve",
    "no-beacon": "{controller}'s beacons have stopped",
    "no-first-plan": "no plan has come from {controller}",
    "rebooted": "its actuator has rebooted",
    "released": "{controller} has released it",
    "resigned": "{controller} no longer holds its task",
    "no-samples": "{controller} cannot hear its sensor",
}


def sentence(event: Event) -> str | None:
    """None for the events that are too frequent or too small to tell."""
    details, satellite, node = event.details, event.satellite, event.node
    match event.kind:
        case "fault":
            return Fault.of_event(details).describe() + "."
        case "healed" if details["kind"] == "crash":
            return f"{node} restarts."
        case "healed":
            return f"The {details['kind']} fault on {node or satellite or 'the radio'} is over."
        case "health" if "cause" in details:
            return f"{details['cause']}."
        case "detected":
            why = _WHY.get(details["reason"], "its controller is lost").format_map(details)
            return f"{satellite} calls an auction: {why}."
        case "anomaly" if details["what"] in _ANOMALIES:
            return _ANOMALIES[details["what"]].format(node=node, satellite=satellite, **details)
        case "cancelled":
            return (
                f"{satellite} hears its controller again{_outage(details)}, and ends the auction."
            )
        case "awarded":
            swap = f", giving up {details['releases']}" if "releases" in details else ""
            return f"{node} wins {satellite} with a bid of {details['bid']:.2f}{swap}."
        case "refused" if details["reason"] == "no-samples":
            return f"{node} gives up {satellite}, whose sensor it cannot hear."
        case "refused":
            why = "has no room for" if details["reason"] == "no-room" else "does not hold"
            return f"{node} {why} {satellite}'s task."
        case "resumed" if "false_alarm" in details:
            return f"{node} flies {satellite} again{_outage(details)}."
        case "resumed":
            took_s = details["resumed_s"] - details["detected_s"]
            return f"{node} now flies {satellite}, {took_s:.1f} s after detection."
        case "stood-down":
            return f"{node} stands down from {satellite}."
        case "ordered":
            return f"A manoeuvre is sent up to {satellite}, to begin at {details['at_s']:,.0f} s."
        case "manoeuvre":
            return (
                f"{satellite} begins a manoeuvre to {_aim(details)}: "
                f"{number(details['delta_v_mps'])} m/s within {details['within_s']:,.0f} s."
            )
        case "arrived":
            return f"{satellite}'s manoeuvre is over, and its new reference holds."
        case "dodged":
            return f"{satellite} dodges {details['neighbour']}."
        case "violation":
            return f"Check {details['check']} fails: {details['message']}."
        case "warning":
            return f"Warning, {details['check']}: {details['message']}."
        case "log":
            return f"{node} says: {details['text']}"
    return None


def _aim(keys: Mapping[str, Any]) -> str:
    numbers = ", ".join(f"{each:g}" for each in keys.get("roe_m") or keys["reference_m"])
    what = "the elements " if keys.get("roe_m") else "a hover at " if keys.get("held") else ""
    return f"{what}[{numbers}] m"


def _outage(details: Mapping[str, Any]) -> str:
    """An older record has no such figure."""
    length_s = details.get("outage_s")
    return "" if length_s is None else f" after an outage of {length_s:,.0f} s between plans"


def remarks(summary: Mapping[str, Any]) -> list[str]:
    """What a summary has to say besides its tables."""
    told = []
    if closest := summary.get("closest_approach"):
        told.append(f"Closest approach: {describe_approach(closest)}.")
    passive = summary.get("passive_approach")
    if passive and passive["after_s"]:  # else it is the closest approach itself
        told.append(f"Passive approach: {describe_coast(passive)}.")
    if summary.get("fuel") == "commanded":
        told.append(COMMANDED)
    return told


def verdict(summary: Mapping[str, Any]) -> str:
    return last_line(summary, "the five invariants and every expectation held")
