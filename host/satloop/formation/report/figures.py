"""The figures of a formation's report, after Fig. 15 to 18 of Kempf et al."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from satloop.formation.harness.events import Event
from satloop.formation.report.series import Series, Signal
from satloop.record.page import COLOURS, DASHES, label

Figure = dict[str, Any]

_AXES = ("radial", "along-track", "normal")
_MARKS = {"fault": ("fault", "#c23b00"), "detected": ("auction", "#555555")}
_MAX_MARKS = 24
_MAX_LABELLED_MARKS = 4


def _line(index: int, name: str, time_s: Sequence[float], values: Sequence[Any]) -> dict[str, Any]:
    dash = DASHES[(index + index // len(COLOURS)) % len(DASHES)]
    line = {"color": COLOURS[index % len(COLOURS)], "dash": dash, "width": 1.8}
    rounded = [None if value is None else float(f"{value:.5g}") for value in values]
    return {"name": label(name), "x": time_s, "y": rounded, "mode": "lines", "line": line}


def _layout(y_title: str, events: Sequence[Event], end_s: float) -> dict[str, Any]:
    marks = [event for event in events if event.kind in _MARKS][:_MAX_MARKS]
    shapes, notes = [], []
    for event in marks:
        text, colour = _MARKS[event.kind]
        at = {"x0": event.time_s, "x1": event.time_s, "y0": 0, "y1": 1, "yref": "paper"}
        shapes.append({"type": "line", **at, "line": {"color": colour, "width": 1, "dash": "dot"}})
        if len(marks) <= _MAX_LABELLED_MARKS:
            side = "right" if event.kind == "fault" else "left"
            place = {"x": event.time_s, "y": 1, "yref": "paper", "yanchor": "bottom"}
            font = {"color": colour, "size": 12}
            notes.append({"text": text, **place, "xanchor": side, "showarrow": False, "font": font})
    return {
        "xaxis": {"title": {"text": "time, s"}, "range": [0, end_s]},
        "yaxis": {"title": {"text": y_title}},
        "shapes": shapes,
        "annotations": notes,
        "showlegend": True,
        "margin": {"l": 80, "r": 130},  # the same for all, so that their time axes line up
    }


def by_satellite(
    satellites: Mapping[str, Series],
    values: Callable[[Series], Sequence[Any]],
    y_title: str,
    events: Sequence[Event],
    level: tuple[str, float] | None = None,
    log: bool = False,
) -> Figure:
    """One line for each satellite, and perhaps a level to compare them with."""
    data = [
        _line(index, name, series.time_s, values(series))
        for index, (name, series) in enumerate(satellites.items())
    ]
    end_s = max(series.spans[-1][2] for series in satellites.values())
    layout = _layout(y_title, events, end_s)
    layout["height"] = max(340, 110 + 20 * min(len(data), 18))
    if level:
        line = {"color": "#1b1f24", "width": 1}
        data.append({**_line(0, level[0], [0, end_s], [level[1]] * 2), "line": line})
        layout["yaxis"]["rangemode"] = "tozero"
    if log:
        layout["yaxis"] |= {"type": "log", "dtick": 1}
    return {"data": data, "layout": layout}


def by_axis(
    series: Series, vectors: Sequence[Sequence[float]], y_title: str, events: Sequence[Event]
) -> Figure:
    data = [
        _line(axis, name, series.time_s, [vector[axis] for vector in vectors])
        for axis, name in enumerate(_AXES)
    ]
    return {"data": data, "layout": _layout(y_title, events, series.spans[-1][2])}


def signal(
    satellites: Mapping[str, Series],
    lines: Mapping[str, Signal],
    name: str,
    events: Sequence[Event],
) -> Figure:
    data = [
        _line(index, satellite, lines[satellite].time_s, lines[satellite].values)
        for index, satellite in enumerate(satellites)
        if satellite in lines
    ]
    end_s = max(series.spans[-1][2] for series in satellites.values())
    return {"data": data, "layout": _layout(label(name), events, end_s)}


def trajectories(satellites: Mapping[str, Series], axis: int) -> Figure:
    """One axis against the along-track one. A reference is pale, and ends in a cross."""
    data: list[dict[str, Any]] = []
    for index, (name, series) in enumerate(satellites.items()):
        colour = COLOURS[index % len(COLOURS)]
        for points, is_flown in ((series.reference_m, False), (series.position_m, True)):
            x, y = ([round(point[i], 3) for point in points] for i in (1, axis))
            shared = {"name": label(name), "legendgroup": str(index), "showlegend": False}
            if is_flown:
                path = {"line": {"color": colour, "width": 1.5}, "showlegend": True}
                mark = {"x": x[:1], "y": y[:1], "marker": {"color": colour, "size": 8}}
            else:
                path = {"line": {"color": colour, "width": 6}, "opacity": 0.2}
                cross = {"color": colour, "size": 12, "symbol": "x-open"}
                mark = {"x": x[-1:], "y": y[-1:], "marker": cross}
            data += [{**shared, "x": x, "y": y, "mode": "lines", **path}]
            data += [{**shared, "mode": "markers", **mark}]
    layout = {
        "xaxis": {"title": {"text": "along-track, m"}},
        "yaxis": {"title": {"text": f"{_AXES[axis]}, m"}, "scaleanchor": "x"},
        "showlegend": True,
        "height": 420,
        "margin": {"l": 80, "r": 130},
    }
    return {"data": data, "layout": layout}


def controllers(satellites: Mapping[str, Series], events: Sequence[Event]) -> Figure:
    """A bar for each satellite, in a stretch for each node that flew it."""
    bars: list[Any] = [
        (row, *span) for row, series in enumerate(satellites.values()) for span in series.spans
    ]
    nodes = list(dict.fromkeys(node for _, node, _, _ in bars if node))
    end_s = max(end for *_, end in bars)
    trace = {
        "type": "bar",
        "orientation": "h",
        "y": [row for row, *_ in bars],
        "base": [start for _, _, start, _ in bars],
        "x": [end - start for _, _, start, end in bars],
        "text": [label(node or "") for _, node, _, _ in bars],
        "hovertext": [f"{label(n or 'no controller')}, {a:g} to {b:g} s" for _, n, a, b in bars],
        "hoverinfo": "text",
        "textposition": "inside",
        "insidetextanchor": "middle",
        "textangle": 0,
        "marker": {
            "color": [
                COLOURS[nodes.index(n) % len(COLOURS)] if n else "#fff" for _, n, _, _ in bars
            ]
        },
    }
    layout = _layout("", events, end_s)
    rows = {"tickvals": list(range(len(satellites))), "ticktext": [*map(label, satellites)]}
    layout["yaxis"] = {**rows, "autorange": "reversed", "showgrid": False, "zeroline": False}
    layout |= {"barmode": "overlay", "showlegend": False, "height": 100 + 32 * len(satellites)}
    return {"data": [trace], "layout": layout}
