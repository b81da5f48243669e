"""Events and summaries in plain sentences and tables, for the terminal and for pages."""

from collections.abc import Mapping
from typing import Any

from satloop.formation.harness.events import Event
from satloop.formation.spec.faults import Fault
from satloop.record.verdict import describe_approach, last_line

Table = list[list[str]]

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
        case "violation":
            return f"Check {details['check']} fails: {details['message']}."
        case "warning":
            return f"Warning, {details['check']}: {details['message']}."
        case "log":
            return f"{node} says: {details['text']}"
    return None


def _outage(details: Mapping[str, Any]) -> str:
    """An older record has no such figure."""
    return f" after an outage of {details['outage_s']:,.0f} s" if "outage_s" in details else ""


def bid_table(handover: Mapping[str, Any]) -> Table:
    """As Table 1 of Kempf et al."""
    rows = [["Node", "Hops", "Load cost", "Distance cost", "Bid", "Outcome"]]
    for name, terms in handover["bidders"].items():
        bid = f"{terms['bid']:.2f}" if "bid" in terms else "no bid"
        outcome = (
            "wins" if name == handover["to"] else "" if name in handover["bids"] else "no room"
        )
        if "release_bid" in terms:
            swap = (
                f"{terms['release_bid']:.2f} + {terms['penalty']:.2f} without {terms['releases']}"
            )
            bid = f"{bid}, or {swap}" if "bid" in terms else swap
        load = f"{terms['load_cost']:.2f}" if "load_cost" in terms else "-"
        rows.append([name, str(terms["hops"]), load, f"{terms['distance_cost']:.2f}", bid, outcome])
    return rows


def _distance(metres: float) -> str:
    return f"{metres * 1000:.1f} mm" if metres < 1 else f"{metres:.2f} m"


def _speed(mps: float) -> str:
    return f"{mps * 1000:.2f} mm/s" if mps < 0.1 else f"{mps:.3f} m/s"


def mission_table(summary: Mapping[str, Any]) -> Table:
    """Empty for a summary of the first release."""
    rows = [
        [
            name,
            _distance(each["peak_error_m"]),
            _speed(each["peak_speed_mps"]),
            _speed(each["delta_v_per_orbit_mps"]),
        ]
        for name, each in summary["satellites"].items()
        if "peak_error_m" in each
    ]
    return [["Satellite", "Peak error", "Peak speed", "Delta-v an orbit"], *rows] if rows else []


def satellite_table(summary: Mapping[str, Any]) -> Table:
    rows = [["Satellite", "Controller", "Final error", "Delta-v", "Lowest buffer", "Empty periods"]]
    for name, figures in summary["satellites"].items():
        rows.append(
            [
                name,
                figures["controller"] or "none",
                _distance(figures["final_error_m"]),
                _speed(figures["delta_v_mps"]),
                str(figures["min_buffer"]),
                str(figures["empty_periods"]),
            ]
        )
    return rows


def closest_approach(summary: Mapping[str, Any]) -> str:
    """Empty for a lone satellite, and for a summary of the first release."""
    closest = summary.get("closest_approach")
    return f"Closest approach: {describe_approach(closest)}." if closest else ""


def verdict(summary: Mapping[str, Any]) -> str:
    return last_line(summary, "the five invariants and every expectation held")
