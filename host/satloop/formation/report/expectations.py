"""Each of a formation's expectations, with its limit and the value that the run reached."""

from collections.abc import Iterator, Mapping
from typing import Any

from satloop.formation.report.tables import controlled
from satloop.formation.spec.scenario import FormationScenario
from satloop.record.findings import Expectation, closest_pair, number, strictness

# The keys that bound a figure of each satellite, with their units.
_AT_MOST = {
    "final_error_m": " m",
    "peak_error_m": " m",
    "peak_speed_mps": " m/s",
    "delta_v_mps": " m/s",
    "empty_periods": "",
}
_WORDED = {
    "anomalies": "all plain ones reported, and no other",
    "conduct": "every node keeps to the manual",
}


def expectations(scenario: FormationScenario, summary: Mapping[str, Any]) -> Iterator[Expectation]:
    """`summary` is empty for a run that did not finish."""
    expect, satellites = scenario.expect, controlled(summary)
    for key, unit in {**_AT_MOST, "min_buffer": ""}.items():
        if (limit := getattr(expect, key)) is not None:
            side, worst = ("most", max) if key in _AT_MOST else ("least", min)
            values = {name: each[key] for name, each in satellites.items()}
            reached = ""
            if values:
                name = worst(values, key=values.__getitem__)
                reached = number(values[name]) + unit
                reached += f", by {name}" * (len(set(values.values())) > 1)
            yield Expectation(f"expect.{key}", f"at {side} {number(limit)}{unit}", reached)
    if expect.separation_m is not None:
        closest = summary.get("closest_approach")
        yield closest_pair("expect.separation_m", expect.separation_m, closest)
    if keep_out_m := scenario.safety.keep_out_m:
        yield closest_pair("keep-out", keep_out_m, summary.get("closest_approach"))
        if scenario.safety.passive_s:
            yield closest_pair("passive-safety", keep_out_m, summary.get("passive_approach"))
    if expect.handovers is not None:
        reached = str(len(summary["handovers"])) if summary else ""
        yield Expectation("expect.handovers", f"exactly {expect.handovers}", reached)
    for name, wanted in (expect.controllers or {}).items():
        found = (satellites[name]["controller"] or "no controller") if summary else ""
        broken = ((each["check"], each["satellite"]) for each in summary.get("violations", ()))
        held = found == wanted and ("expect.controllers", name) not in broken
        yield Expectation("expect.controllers", f"{name} ends with {wanted}", found, held)
    if expect.controlled:
        failed = [each for each in summary.get("violations", ()) if "controlled" in each["check"]]
        but = ", ".join(each["satellite"] for each in failed)
        reached = (f"not {but}" if but else "all do") if summary else ""
        yield Expectation("expect.controlled", "all end under control", reached)
    if expect.comeback_m is not None:
        limit = f"all that can, to within {number(expect.comeback_m)} m"
        yield Expectation("expect.comeback_m", limit, _comeback(summary) if summary else "")
    for key, limit in _WORDED.items():
        if getattr(expect, key):
            wrong = any(each["check"] == f"expect.{key}" for each in summary.get("violations", ()))
            reached = ("not so" if wrong else "so it was") if summary else ""
            yield Expectation(f"expect.{key}", limit, reached)
    if expect.strict:
        yield strictness(summary)
    if expect.probability is not None:
        yield Expectation(
            "expect.probability", f"at least {expect.probability:g} in a campaign", ""
        )


def _comeback(summary: Mapping[str, Any]) -> str:
    late = [e["satellite"] for e in summary["violations"] if e["check"] == "expect.comeback_m"]
    exempt = [name for name, each in controlled(summary).items() if "exempt" in each["comeback"]]
    reached = f"not {', '.join(late)}" if late else "all did"
    return reached + f"; {', '.join(exempt)} had no chance" * bool(exempt)
