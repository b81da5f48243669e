"""A formation's summary as tables of text, for the terminal and the report alike.

Each figure has the unit of its key in the scenario and in summary.json, and its heading says so.
"""

from collections.abc import Mapping
from typing import Any

from satloop.record.findings import in_a_column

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
}


def satellite_table(summary: Mapping[str, Any]) -> Table:
    satellites = summary["satellites"]
    controllers = ["Controller", *(each["controller"] or "none" for each in satellites.values())]
    return _by_satellite(satellites, _OUTCOME, controllers)


def mission_table(summary: Mapping[str, Any]) -> Table:
    """Empty for a summary of the first release."""
    satellites = {name: s for name, s in summary["satellites"].items() if "peak_error_m" in s}
    return _by_satellite(satellites, _MISSION) if satellites else []


def _by_satellite(
    satellites: Mapping[str, Mapping[str, Any]], headings: Mapping[str, str], *first: list[str]
) -> Table:
    columns = [["Satellite", *satellites], *first]
    for key, heading in headings.items():
        values = [each[key] for each in satellites.values()]
        counts = all(type(value) is int for value in values)
        columns.append([heading, *(map(str, values) if counts else in_a_column(values))])
    return [list(row) for row in zip(*columns, strict=True)]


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
