"""report.html of a constellation run, from its record alone."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any

from satloop.constellation.harness.recording import ERRORS, RESULT, SLOTS, SNAPSHOT, TRACK
from satloop.constellation.physics.shell import Shell
from satloop.constellation.report import tables
from satloop.constellation.spec.flight_settings import AXES
from satloop.constellation.spec.pattern import Walker
from satloop.constellation.spec.scenario import ConstellationScenario
from satloop.errors import InputError
from satloop.files.scenarios import draft_of
from satloop.record import REPORT, Record
from satloop.record.page import COLOURS, Section, finding_sections, label, write_page
from satloop.record.verdict import warnings_of

Message = Mapping[str, Any]
Figure = dict[str, Any]
Arc = tuple[float, float, float]  # a node, and from which argument of latitude to which

_LEGEND = {"orientation": "h", "y": 1.02, "yanchor": "bottom"}
_PLANES_APART_DEG = 1.0
_GAP = 1.4


def write_report(folder: Path) -> Path:
    """The record of a killed run gives a report of the part that was flown."""
    record = Record(folder)
    draft = draft_of(record.header.get("scenario", {}), str(record.path))
    if draft.kind != "constellation":
        raise InputError(f"{record.path}: not the record of a constellation")
    scenario = draft.checked(ConstellationScenario)
    channels: dict[str, list[Message]] = {
        topic: [] for topic in (ERRORS, TRACK, SNAPSHOT, SLOTS, RESULT)
    }
    for topic, message in record.messages(*channels):
        if topic != SNAPSHOT or not channels[SNAPSHOT]:
            channels[topic].append(message)

    sections = []
    if channels[RESULT]:
        summary = channels[RESULT][0]["summary"]
        passed, verdict = summary["passed"], tables.verdict(summary)
        sections += finding_sections(summary["violations"], warnings_of(summary))
        sections += _results(summary)
    else:
        reached_s = channels[ERRORS][-1]["t_s"] if channels[ERRORS] else 0
        passed = False
        verdict = (
            f"Unfinished: the record ends at {reached_s:,.0f} s of {scenario.duration_s:,.0f} s. "
            "The same command resumes the run."
        )
    if channels[SNAPSHOT]:
        sections += _plots(scenario, channels)
    if scenario.fault:
        rows = [
            [f"{fault.at_s:g}", fault.kind, fault.satellite or "", _details(fault.model_dump())]
            for fault in sorted(scenario.fault, key=lambda fault: fault.at_s)
        ]
        sections.append(Section("Faults", table=[["Time, s", "Kind", "Satellite", ""], *rows]))
    title = f"{scenario.name}: {_shell_in_short(scenario.constellation)}, seed {scenario.seed}"
    write_page(folder / REPORT, title, passed, verdict, sections)
    return folder / REPORT


def _shell_in_short(shell: Walker) -> str:
    if shell.catalogue:
        where = f"{shell.semi_major_axis_km:,.0f} km and {shell.inclination_deg:.1f}°"
        return f"{Path(shell.catalogue).name} at {where}"
    pattern = f"{shell.inclination_deg:g}°:{shell.satellites}/{shell.planes}/{shell.phasing}"
    return f"Walker {'star ' * (shell.pattern == 'star')}{pattern}"


def _details(fault: Message) -> str:
    return ", ".join(f"{k} = {fault[k]}" for k in ("axis", "loss", "duration_s") if fault[k])


def _results(summary: Message) -> list[Section]:
    text = (
        "Means over the live satellites that have their thrusters. Angles and eccentricity are "
        "times the semi-major axis; u and Ω count from an anchor fitted at each instant."
    )
    sections = [
        *(
            Section("" if n else "The shell", line)
            for n, line in enumerate(tables.remarks(summary))
        ),
        Section("Errors", text, tables.errors_table(summary)),
        Section(table=tables.fuel_table(summary)),
    ]
    if thrusters := tables.thrusters_table(summary):
        text = "The others stop tracking such a satellite until it is back in its place."
        sections.append(Section("Lost thrusters", text, thrusters))
    if nodes := tables.nodes_table(summary):
        text = (
            "A node coasts in a period for which it lacks a block of its gain. The last column is "
            "the most that its thrust differed from the host's own command."
        )
        sections.append(Section("Nodes in the loop", text, nodes))
    return sections


def _plots(scenario: ConstellationScenario, channels: Mapping[str, list[Message]]) -> list[Section]:
    orbit_s = Shell(scenario.constellation).orbit_period_s
    errors, track, snapshot = channels[ERRORS], channels[TRACK], channels[SNAPSHOT][0]
    slots = channels[SLOTS][0] if channels[SLOTS] else None
    name_of = slots["name"].__getitem__ if slots else scenario.constellation.name_of
    names = [label(name_of(index)) for index in snapshot["satellite"]]
    followed = scenario.record.satellite or name_of(0)

    def curves(
        samples: list[Message], keys: Mapping[str, str], title: str, scale: str = "log"
    ) -> Figure:
        orbits = [round(sample["t_s"] / orbit_s, 5) for sample in samples]
        data = [
            {"x": orbits, "y": [sample[key] for sample in samples], "name": name, "mode": "lines"}
            for key, name in keys.items()
        ]
        axis: Figure = {"title": {"text": title}, "type": scale, "tickformat": ",~r"}
        values = [sample[key] for sample in samples for key in keys]
        if scale == "log" and max(values) > 100 * min(values):
            axis["dtick"] = 1  # decades only, or the labels crowd
        elif scale == "log" and max(values) > 8 * min(values):
            axis["dtick"] = "D2"
        layout = {"xaxis": {"title": {"text": "Orbits"}}, "yaxis": axis, "legend": _LEGEND}
        return {"data": data, "layout": layout}

    first_orbit = [sample for sample in track if sample["t_s"] <= orbit_s]
    mae = "Mean absolute error, m"
    return [
        *([_planes(slots)] if slots else []),
        Section(
            "Ground track and links",
            f"Who tracks whom at the start, and the first orbit of {followed}.",
            figure=_ground_track(snapshot, names, first_orbit, label(followed)),
        ),
        Section(
            "Semi-major axis",
            "As Fig. 4(a) of Pedroso 2022.",
            figure=curves(errors, {"a_m": "a"}, mae),
        ),
        Section(
            "Argument of latitude and ascending node",
            "As Fig. 4(b).",
            figure=curves(errors, {"u_m": "u", "raan_m": "Ω"}, mae),
        ),
        Section(
            "Eccentricity and inclination",
            figure=curves(errors, {"eccentricity_m": "e", "inclination_m": "i"}, mae),
        ),
        Section(
            f"Thrust of {followed}",
            f"Each axis is limited to {scenario.spacecraft.max_thrust_n:g} N.",
            figure=curves(track, {f"{axis}_n": axis for axis in AXES}, "Thrust, N", "linear"),
        ),
        Section(
            "Fuel",
            "The mean over the satellites, summed over the three thrusters.",
            figure=curves(errors, {"delta_v_mps": "delta-v"}, "Delta-v, m/s", "linear"),
        ),
    ]


def _planes(slots: Message) -> Section:
    raans, latitudes = slots["raan_deg"], slots["latitude_argument_deg"]
    arcs = _arcs(raans, latitudes)
    usual = median(end - start for _, start, end in arcs)
    gaps = [arc for arc in arcs if arc[2] - arc[1] > _GAP * usual]

    def lines(arcs: list[Arc], name: str, line: Message) -> Figure:
        """One that passes 360° is drawn from below as well."""
        arcs = arcs + [(raan, start - 360, end - 360) for raan, start, end in arcs if end > 360]
        return _segments([((raan, start), (raan, end)) for raan, start, end in arcs], name, line)

    data = [
        lines(arcs, "planes", {"width": 1, "color": "#c5cbd3"}),
        lines(gaps, "gaps", {"width": 3, "color": COLOURS[1]}),
        _dots(raans, latitudes, list(map(label, slots["name"]))),
    ]
    axis = {"range": [-2, 362], "dtick": 30, "showgrid": False, "zeroline": False}
    layout = {
        "height": 620,
        "legend": _LEGEND,
        "xaxis": {"title": {"text": "Ascending node, °"}, **axis},
        "yaxis": {"title": {"text": "Argument of latitude, °"}, **axis},
    }
    text = (
        f"Each satellite's slot. A gap is where the next in its plane is over {_GAP:g} times the "
        f"usual {usual:.1f}° ahead. Gaps: {len(gaps):,}."
    )
    return Section("Planes and gaps", text, figure={"data": data, "layout": layout})


def _arcs(raans: list[float], latitudes: list[float]) -> list[Arc]:
    """From each satellite to the next in its plane. A plane is a run of nodes close together."""
    order = sorted(range(len(raans)), key=raans.__getitem__)
    planes = [[order[0]]]
    for before, s in pairwise(order):
        if raans[s] - raans[before] > _PLANES_APART_DEG:
            planes.append([])
        planes[-1].append(s)
    if len(planes) > 1 and raans[order[0]] + 360 - raans[order[-1]] <= _PLANES_APART_DEG:
        planes[0] += planes.pop()
    arcs = []
    for plane in planes:
        raan, ring = raans[plane[len(plane) // 2]], sorted(latitudes[s] for s in plane)
        arcs += [(raan, start, end) for start, end in pairwise([*ring, ring[0] + 360])]
    return arcs


def _dots(x: list[float], y: list[float], names: list[str]) -> Figure:
    marker = {"size": 4 if len(x) > 300 else 8, "color": COLOURS[0]}
    return {
        "x": x,
        "y": y,
        "text": names,
        "name": "satellites",
        "mode": "markers",
        "marker": marker,
    }


def _ground_track(
    snapshot: Message, names: list[str], track: Sequence[Message], followed: str
) -> Figure:
    longitudes, latitudes = snapshot["longitude_deg"], snapshot["latitude_deg"]
    place = dict(zip(snapshot["satellite"], zip(longitudes, latitudes, strict=True), strict=True))
    ends = zip(snapshot["link_from"], snapshot["link_to"], strict=True)
    links = [(place[s], place[j]) for s, j in sorted({(min(pair), max(pair)) for pair in ends})]
    path = [(sample["longitude_deg"], sample["latitude_deg"]) for sample in track]
    data = [
        _segments(links, "links", {"width": 1, "color": COLOURS[5]}),
        _segments(list(pairwise(path)), followed, {"width": 2, "color": COLOURS[3]}),
        _dots(longitudes, latitudes, names),
    ]
    layout = {
        "height": 560,
        "legend": _LEGEND,
        "xaxis": {"title": {"text": "Longitude, °"}, "range": [-180, 180], "dtick": 30},
        "yaxis": {"title": {"text": "Latitude, °"}, "range": [-90, 90], "dtick": 30},
    }
    return {"data": data, "layout": layout}


def _segments(
    segments: Sequence[tuple[tuple[float, float], tuple[float, float]]], name: str, line: Message
) -> Figure:
    """One trace of separate lines. One that crosses the date line leaves by both edges."""
    x: list[float | None] = []
    y: list[float | None] = []
    for (x0, y0), (x1, y1) in segments:
        turn = 360 * round((x1 - x0) / 360)
        for shift in {0, turn}:
            x += [x0 + shift, x1 - turn + shift, None]
            y += [y0, y1, None]
    return {"x": x, "y": y, "name": name, "mode": "lines", "line": line, "hoverinfo": "skip"}
