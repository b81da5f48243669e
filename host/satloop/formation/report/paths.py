"""A formation's paths in two of the chief's three axes, and its relative e and i vectors."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from satloop.formation.report import prose
from satloop.formation.report.canvas import BURN, DODGE
from satloop.formation.report.figures import AXES
from satloop.formation.report.series import RunSeries
from satloop.formation.spec.scenario import FormationScenario
from satloop.orbits import relative
from satloop.record import plots
from satloop.record.findings import seconds
from satloop.record.page import ALARM, INK, Section, label
from satloop.record.plots import Figure, Trace

RADIAL, ALONG, NORMAL = range(3)
Mark = tuple[Sequence[float], str]  # a position, and what happened there
Positions = Mapping[str, Sequence[Sequence[float]]]  # by satellite

_STILL = 0.1  # of the keep-out distance


def sections(run: RunSeries) -> Iterator[Section]:
    text = (
        "In the chief's frame. A satellite starts at its dot. The pale band is its reference, "
        "planned manoeuvres included, which ends at a cross."
    )
    yield Section("Paths", text, figure=_paths(run, RADIAL))
    yield Section(figure=_paths(run, NORMAL))
    scenario, summary = run.scenario, run.summary or {}
    closest = summary.get("passive_approach") or summary.get("closest_approach")
    positions_m = {name: series.position_m for name, series in run.satellites.items()}
    yield from across_the_track(scenario, positions_m, closest)
    by_elements = any(each.roe_m for each in scenario.satellite)
    if by_elements or scenario.safety.keep_out_m or run.of_kind("manoeuvre"):
        yield from _vectors(run)


def _paths(run: RunSeries, up: int) -> Figure:
    data, burns, dodges = [], [], []
    for name, series in run.satellites.items():
        planned = series.reference_m if name in run.controlled else []
        data += path(run.scenario, series.index, series.position_m, planned, ALONG, up)
        burns += [(b.position_m, f"{name} burns at {seconds(b.start_s)} s") for b in series.burns]
        dodges += [
            (
                series.position_at(event.time_s),
                f"{seconds(event.time_s)} s: {prose.sentence(event)}",
            )
            for event in run.of_kind("dodged")
            if event.satellite == name
        ]
    data += marks("burn", burns, BURN, ALONG, up) + marks("dodge", dodges, DODGE, ALONG, up)
    positions_m = {name: series.position_m for name, series in run.satellites.items()}
    return along_the_track(run.scenario, positions_m, data, up)


def along_the_track(
    scenario: FormationScenario, positions_m: Positions, data: Sequence[Trace], up: int
) -> Figure:
    """With the keep-out distance round each passive satellite that stays in its place."""
    radius_m, circles = scenario.safety.keep_out_m, list[Trace]()
    for satellite in scenario.satellite:
        if radius_m and not satellite.controller and (points := positions_m.get(satellite.name)):
            centre_m = np.nanmean(points, axis=0)
            if np.nanmax(np.abs(points - centre_m)) < _STILL * radius_m:
                circle = _circle(radius_m, centre_m[ALONG], centre_m[up])
                circles.append(circle | {"showlegend": not circles})
    return to_scale([*data, *circles], f"{AXES[ALONG]}, m", f"{AXES[up]}, m")


def across_the_track(
    scenario: FormationScenario,
    positions_m: Positions,
    closest: Mapping[str, Any] | None,
) -> Iterator[Section]:
    """Seen from one of the pair that is `closest`, a passive one by choice."""
    if not scenario.safety.keep_out_m or len(positions_m) < 2:
        return
    index_of = scenario.satellite_names.index
    names = closest["satellites"] if closest else list(positions_m)
    centre = min(names, key=lambda name: index_of(name) in scenario.controlled)
    count = min(map(len, positions_m.values()))  # a killed run may have more of some
    data = [_circle(scenario.safety.keep_out_m, 0, 0)]
    for name, points in positions_m.items():
        if name != centre:
            apart_m = np.subtract(points[:count], positions_m[centre][:count])
            data += path(scenario, index_of(name), apart_m, [], NORMAL, RADIAL)
    text = (
        f"As seen from {centre}, looking along the track. A path that stays outside the circle "
        "is safe however the two drift along the track. One that enters it relies on their "
        "distance along the track."
    )
    yield Section("Radial-normal plane", text, figure=to_scale(data, "normal, m", "radial, m"))


def _vectors(run: RunSeries) -> Iterator[Section]:
    orbit, by_vector = run.scenario.orbit, {"e": list[Trace](), "i": list[Trace]()}

    def elements(positions_m: ArrayLike, velocities_mps: ArrayLike, at_s: ArrayLike) -> ArrayLike:
        states = np.concatenate([positions_m, velocities_mps], axis=1)
        return relative.elements(orbit.mean_motion_radps, states, at_s, orbit.model != "hcw")

    for name, series in run.satellites.items():
        if not series.velocity_mps:
            return
        flown = elements(series.position_m, series.velocity_mps, series.time_s)
        planned = elements(series.reference_m, series.reference_mps, series.time_s)
        planned = planned if name in run.controlled else []
        for data, first in zip(by_vector.values(), (2, 4), strict=True):
            data += path(run.scenario, series.index, flown, planned, first, first + 1)
    text = (
        "Relative to the chief, and times its semi-major axis. Where two satellites' differences "
        "in e and in i are parallel, they are furthest apart in height when they are in one plane."
    )
    for vector, data in by_vector.items():
        figure = to_scale(data, f"a·δ{vector}x, m", f"a·δ{vector}y, m")
        yield Section(
            *(("Relative e and i vectors", text) if vector == "e" else ("", "")), figure=figure
        )


def marks(name: str, found: Sequence[Mark], symbol: str, across: int, up: int) -> list[Trace]:
    places = ((round(at[across], 3), round(at[up], 3), text) for at, text in found)
    return plots.points(name, places, symbol, INK, size=8)


def _circle(radius_m: float, across_m: float, up_m: float) -> Trace:
    angles = np.linspace(0, 2 * np.pi, 91)
    x = (across_m + radius_m * np.cos(angles)).round(3).tolist()
    y = (up_m + radius_m * np.sin(angles)).round(3).tolist()
    line = {"color": ALARM, "width": 1.3}
    return {
        "name": "keep-out",
        "legendgroup": "keep-out",
        "x": x,
        "y": y,
        "mode": "lines",
        "line": line,
    }


def path(
    scenario: FormationScenario,
    index: int,
    flown: ArrayLike,
    planned: ArrayLike,
    across: int,
    up: int,
) -> list[Trace]:
    """Either may be empty."""
    satellite, colour, data = scenario.satellite[index], plots.colour(index), []
    name = satellite.name if satellite.controller else f"{satellite.name}, passive"
    for points, is_flown in ((planned, False), (flown, True)):
        if np.size(points):
            x, y = np.asarray(points).round(3)[:, [across, up]].T.tolist()
            named = {"name": label(name), "legendgroup": str(index), "showlegend": False}
            line = {
                **named,
                "x": x,
                "y": y,
                "mode": "lines",
                "line": {"color": colour, "width": 1.5},
            }
            if is_flown:
                mark = {"x": x[:1], "y": y[:1], "marker": {"color": colour, "size": 8}}
            else:
                cross = {"color": colour, "size": 12, "symbol": "x-open"}
                mark = {"x": x[-1:], "y": y[-1:], "marker": cross}
            data.append(line | {"showlegend": True} if is_flown else plots.pale(line))
            data.append({**named, "mode": "markers", **mark})
    return data


def to_scale(data: Sequence[Trace], x_title: str, y_title: str) -> Figure:
    """A metre is as long on both axes."""
    layout = {
        "xaxis": {"title": {"text": x_title}},
        "yaxis": {"title": {"text": y_title}, "scaleanchor": "x"},
        "showlegend": True,
        "height": 400,
    }
    return {"data": data, "layout": layout}
