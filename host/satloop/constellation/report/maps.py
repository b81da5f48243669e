"""Where a constellation's satellites are: in their planes, and over the Earth."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import median
from typing import Any

from satloop.record.page import COLOURS, FAINT, Section, label
from satloop.record.plots import Figure

Message = Mapping[str, Any]
Arc = tuple[float, float, float]  # a node, and from which argument of latitude to which

_PLANES_APART_DEG = 1.0
_GAP = 1.4


def planes(slots: Message) -> Section:
    raans, latitudes = slots["raan_deg"], slots["latitude_argument_deg"]
    arcs = _arcs(raans, latitudes)
    usual = median(end - start for _, start, end in arcs)
    gaps = [arc for arc in arcs if arc[2] - arc[1] > _GAP * usual]

    def lines(arcs: list[Arc], name: str, line: Message) -> Figure:
        """One that passes 360° is drawn from below as well."""
        arcs = arcs + [(raan, start - 360, end - 360) for raan, start, end in arcs if end > 360]
        return _segments([((raan, start), (raan, end)) for raan, start, end in arcs], name, line)

    data = [
        lines(arcs, "planes", {"width": 1, "color": FAINT}),
        lines(gaps, "gaps", {"width": 3, "color": COLOURS[1]}),
        _dots(raans, latitudes, list(map(label, slots["name"]))),
    ]
    axis = {"range": [-2, 362], "dtick": 60, "showgrid": False, "zeroline": False}
    layout = {
        "height": 620,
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


def ground_track(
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
        "xaxis": {"title": {"text": "Longitude, °"}, "range": [-180, 180], "dtick": 60},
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
