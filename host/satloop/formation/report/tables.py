"""A formation's summary and its burns as tables of text, for the terminal and the report alike.

Each figure has the unit of its key in the scenario and in summary.json, and its heading says so.
"""

from collections.abc import Mapping
from typing import Any

from satloop.record.findings import in_a_column, seconds

Table = list[list[str]]

_OUTCOME = {
    "final_error_m": "Final error, m",
    "delta_v_mps": "Delta-v, m/s",
    "min_buffer": "Lowest buffer",
    "empty_periods": "Empty periods",
}
_MISSION = {
    "peak_error_m": "Peak error, m",
    "peak_speed_mps": "Peak speed, m/s",
    "delta_v_per_orbit_mps": "Delta-v an orbit, m/s",
    "propellant_kg": "Propellant, kg",
}
_FUEL = {"planned_delta_v_mps": "Planned, m/s", "delta_v_mps": "Spent, m/s"}
BURN_HEADINGS = ["Start, s", "Lasts, s", "Radial, m/s", "Along-track, m/s", "Normal, m/s"]


def satellite_table(summary: Mapping[str, Any]) -> Table:
    satellites = summary["satellites"]
    flown_by = (
        "passive" if each.get("passive") else each["controller"] or "none"
        for each in satellites.values()
    )
    return _by_satellite(satellites, _OUTCOME, ["Controller", *flown_by])


def mission_table(summary: Mapping[str, Any]) -> Table:
    """Empty for a summary of the first release."""
    satellites = {
        name: each for name, each in controlled(summary).items() if "peak_error_m" in each
    }
    return _by_satellite(satellites, _MISSION) if satellites else []


def fuel_table(summary: Mapping[str, Any]) -> Table:
    """Empty unless some burns were planned."""
    satellites = controlled(summary)
    planned = any(each.get("planned_delta_v_mps") for each in satellites.values())
    return _by_satellite(satellites, _FUEL) if planned else []


def controlled(summary: Mapping[str, Any]) -> dict[str, Any]:
    satellites = summary.get("satellites", {})
    return {name: each for name, each in satellites.items() if not each.get("passive")}


def _by_satellite(
    satellites: Mapping[str, Mapping[str, Any]], headings: Mapping[str, str], *first: list[str]
) -> Table:
    """A passive satellite has no figures, and an older summary lacks some columns."""
    columns = [["Satellite", *satellites], *first]
    for key, heading in headings.items():
        values = [None if each.get("passive") else each.get(key) for each in satellites.values()]
        if any(value is not None for value in values):
            columns.append([heading, *in_a_column(values)])
    return [list(row) for row in zip(*columns, strict=True)]


def burn_figures(burn: Mapping[str, Any]) -> list[float]:
    """For `BURN_HEADINGS`. Adding 0 takes the sign off a zero."""
    by_axis = (round(each * burn["duration_s"], 6) + 0 for each in burn["acceleration_mps2"])
    return [burn["start_s"], burn["duration_s"], *by_axis]


def burn_row(burn: Mapping[str, Any]) -> list[str]:
    start_s, duration_s, *by_axis = burn_figures(burn)
    return [seconds(start_s), seconds(duration_s), *(f"{each:.6f}" for each in by_axis)]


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
