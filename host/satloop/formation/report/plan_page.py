"""plan.html: the manoeuvres of a scenario as they are planned, before anything is flown."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from satloop.formation.report import paths, tables
from satloop.formation.report.canvas import BURN
from satloop.formation.spec.scenario import FormationScenario
from satloop.record import plots
from satloop.record.findings import in_a_column, number, seconds
from satloop.record.page import INK, Section, write_page
from satloop.record.plots import Trace

Plan = Mapping[str, Any]  # as `satloop.plan` returns them
Tracks = Mapping[str, Any]  # `time_s`, and `position_m` by satellite

_MAX_TRADES = 16
_MAX_PLAIN_ROWS = 40


def write_plan_page(
    path: Path, scenario: FormationScenario, plans: Sequence[Plan], tracks: Sequence[Tracks]
) -> None:
    """`tracks` has every satellite's reference for the time of each of the plans."""
    count, fuel_mps = len(plans), sum(plan["delta_v_mps"] for plan in plans)
    verdict = (
        f"Planned: {count} manoeuvre{'s' * (count != 1)}, for {number(fuel_mps)} m/s in all. "
        "Nothing has been flown, and feedback will take more."
    )
    sections = [_overview(plans), *_paths(scenario, plans, tracks), *_burns(scenario, plans)]
    sections += [_trade(scenario, plan, n) for n, plan in enumerate(plans[:_MAX_TRADES])]
    if count > _MAX_TRADES:
        sections.append(Section(text="`satloop plan` prints the trades of the other manoeuvres."))
    write_page(path, f"satloop plan: {scenario.name}", True, verdict, sections)


def _overview(plans: Sequence[Plan]) -> Section:
    columns: dict[str, Sequence[object]] = {
        "Satellite": [plan["satellite"] for plan in plans],
        "From, s": [seconds(plan["at_s"]) for plan in plans],
        "To, s": [seconds(plan["at_s"] + plan["within_s"]) for plan in plans],
        "Burns": [len(plan["burns"]) for plan in plans],
        "Delta-v, m/s": in_a_column([plan["delta_v_mps"] for plan in plans]),
    }
    for kind in ("closest", "passive"):
        found = [plan[f"{kind}_approach"] for plan in plans]
        if any(found):
            distances_m = [each and each["distance_m"] for each in found]
            columns[f"{kind.title()} approach, m"] = in_a_column(distances_m)
    return Section("Manoeuvres", table=[[*columns], *zip(*columns.values(), strict=True)])


def _paths(
    scenario: FormationScenario, plans: Sequence[Plan], tracks: Sequence[Tracks]
) -> Iterator[Section]:
    positions_m = {name: _joined(tracks, name) for name in scenario.satellite_names}
    burns = []
    for plan, track in zip(plans, tracks, strict=True):
        name, axes = plan["satellite"], np.transpose(track["position_m"][plan["satellite"]])
        for start_s in (burn["start_s"] for burn in plan["burns"]):
            place_m = [np.interp(start_s, track["time_s"], axis) for axis in axes]
            burns.append((place_m, f"{name} burns at {seconds(start_s)} s"))
    text = "In the chief's frame, while any manoeuvre is under way. Each starts at its dot."
    for up, heading in ((paths.RADIAL, ("Paths", text)), (paths.NORMAL, ("", ""))):
        data: list[Trace] = []
        for index, points in enumerate(positions_m.values()):
            data += paths.path(scenario, index, points, [], paths.ALONG, up)
        data += paths.marks("burn", burns, BURN, paths.ALONG, up)
        yield Section(*heading, figure=paths.along_the_track(scenario, positions_m, data, up))
    approaches = [plan["passive_approach"] or plan["closest_approach"] for plan in plans]
    closest = min(filter(None, approaches), key=lambda each: each["distance_m"], default=None)
    yield from paths.across_the_track(scenario, positions_m, closest)


def _joined(tracks: Sequence[Tracks], satellite: str) -> list[Sequence[float]]:
    """In the order of time, with a break wherever no manoeuvre is under way."""
    by_time: dict[float, Sequence[float]] = {}
    until_s = -math.inf
    for track in sorted(tracks, key=lambda each: each["time_s"][0]):
        if by_time and track["time_s"][0] > until_s:
            by_time[(until_s + track["time_s"][0]) / 2] = [math.nan] * 3
        by_time |= dict(zip(track["time_s"], track["position_m"][satellite], strict=True))
        until_s = max(until_s, track["time_s"][-1])
    return [by_time[time_s] for time_s in sorted(by_time)]


def _burns(scenario: FormationScenario, plans: Sequence[Plan]) -> Iterator[Section]:
    burns = [(plan["satellite"], burn) for plan in plans for burn in plan["burns"]]
    burns.sort(key=lambda each: each[1]["start_s"])
    if not burns:
        return
    end_s, data = max(plan["at_s"] + plan["within_s"] for plan in plans), []
    for name in dict.fromkeys(name for name, _ in burns):
        times_s, sizes = [0.0], [0.0]
        for burn in (burn for whose, burn in burns if whose == name):
            size = 1e3 * math.hypot(*burn["acceleration_mps2"])
            times_s += [burn["start_s"], burn["start_s"] + burn["duration_s"]]
            sizes += [size, 0]
        index = scenario.satellite_names.index(name)
        data.append(plots.line(index, name, [*times_s, end_s], [*sizes, 0]))
        data[-1]["line"]["shape"] = "hv"
    figure = plots.over_time(data, "thrust, mm/s²", end_s)
    figure["layout"]["xaxis"]["range"] = [-0.01 * end_s, 1.01 * end_s]  # burns lie at the very ends
    yield Section("Burns", figure=figure)
    sortable = len(burns) > _MAX_PLAIN_ROWS
    cells = tables.burn_figures if sortable else tables.burn_row
    rows: list[Sequence[object]] = [["Satellite", *tables.BURN_HEADINGS]]
    rows += [[name, *cells(burn)] for name, burn in burns]
    yield Section(text="The delta-v of each burn, by axis.", table=rows, sortable=sortable)


def _trade(scenario: FormationScenario, plan: Plan, order: int) -> Section:
    name, tried = plan["satellite"], plan["trade"]
    times_s, fuel_mps = ([each[key] for each in tried] for key in ("within_s", "delta_v_mps"))
    line = plots.line(scenario.satellite_names.index(name), "least fuel", times_s, fuel_mps)
    line["line"]["dash"] = "solid"
    chosen = plan["within_s"], plan["delta_v_mps"], f"{number(plan['delta_v_mps'])} m/s"
    too_soon = [(each["within_s"], 0, "too soon") for each in tried if each["delta_v_mps"] is None]
    data = [
        line | {"mode": "lines+markers"},
        *plots.points("as planned", [chosen], "circle-open", INK, size=14),
        *plots.points("too soon for its thrust", too_soon, "x"),
    ]
    layout = {
        "xaxis": {"title": {"text": "within_s"}, "rangemode": "tozero"},
        "yaxis": {"title": {"text": "delta-v, m/s"}, "rangemode": "tozero"},
        "showlegend": True,
    }
    text = (
        "What a manoeuvre would take with another within_s. Whole orbits matter, so the curve is "
        f"not smooth. An orbit takes {scenario.orbit.period_s:,.0f} s."
    )
    if scenario.safety.keep_out_m:
        text += " The curve has no regard to [safety], so the plan may lie above it."
    title = f"Fuel against time: {name}, from {plan['at_s']:,.0f} s"
    return Section(title, text * (not order), figure={"data": data, "layout": layout})
