"""The parts that the figures of every report are made of."""

from collections.abc import Iterable, Sequence
from typing import Any

from satloop.record.page import ALARM, COLOURS, DASHES, FAINT, INK, label

Figure = dict[str, Any]
Trace = dict[str, Any]
Shape = dict[str, Any]
Span = tuple[float, float]


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def rounded(values: Iterable[float | None], digits: int = 5) -> list[float | None]:
    return [None if value is None else float(f"{value:.{digits}g}") for value in values]


def line(index: int, name: str, x: Sequence[float], y: Iterable[float | None]) -> Trace:
    """Lines of neighbouring `index` differ in their dashes too, so one cannot hide the other."""
    dash = DASHES[(index + index // len(COLOURS)) % len(DASHES)]
    style = {"color": colour(index), "dash": dash, "width": 1.8}
    named = {"name": label(name), "legendgroup": str(index)}
    return {**named, "x": x, "y": rounded(y), "mode": "lines", "line": style}


def pale(trace: Trace) -> Trace:
    """What was planned, as a broad band under the line of what was flown."""
    style = {"color": trace["line"]["color"], "width": 7}
    named = {"name": f"{trace['name']}, planned", "showlegend": False}
    return {**trace, **named, "line": style, "opacity": 0.25}


def level(name: str, value: float, span: Span, dash: str = "solid", ink: str = INK) -> Trace:
    """A limit, which holds over that span of time."""
    style = {"color": ink, "width": 1.3, "dash": dash}
    return {"name": label(name), "x": span, "y": [value] * 2, "mode": "lines", "line": style}


def points(
    name: str,
    places: Iterable[tuple[float, float, str]],
    symbol: str,
    ink: str = ALARM,
    size: int = 11,
) -> list[Trace]:
    """Markers, each with the text that it shows under the pointer. No trace if there are none."""
    columns = list(zip(*places, strict=True))
    if not columns:
        return []
    marker = {"color": ink, "symbol": symbol, "size": size, "line": {"width": 1.5, "color": ink}}
    told = {"hovertext": [*map(label, columns[2])], "hoverinfo": "text", "cliponaxis": False}
    where = {"x": columns[0], "y": columns[1]}
    return [{"name": name, **where, "mode": "markers", "marker": marker, **told}]


def moments(name: str, times_s: Iterable[float], ink: str, dash: str = "dot") -> list[Shape]:
    """Upright lines. One stands in the legend; the rest are one path, which is quicker to draw."""
    times_s = sorted(set(times_s))
    style = {"line": {"color": ink, "width": 1.2, "dash": dash}}
    shared = _shape(name) | style
    first = [{**shared, "type": "line", "x0": t, "x1": t, "y0": 0, "y1": 1} for t in times_s[:1]]
    path = "".join(f"M{time_s:.3f},0L{time_s:.3f},1" for time_s in times_s[1:])
    return [*first, shared | {"path": path, "showlegend": False}] if path else first


def bands(name: str, spans: Iterable[Span], ink: str = FAINT, opacity: float = 0.3) -> list[Shape]:
    """Shaded stretches of time. Those that overlap are joined, or they would cancel."""
    joined: list[list[float]] = []
    for start_s, end_s in sorted(spans):
        if joined and start_s <= joined[-1][1]:
            joined[-1][1] = max(joined[-1][1], end_s)
        else:
            joined.append([start_s, end_s])
    path = "".join(f"M{a:.3f},0L{a:.3f},1L{b:.3f},1L{b:.3f},0Z" for a, b in joined)
    style = {"fillcolor": ink, "opacity": opacity, "line": {"width": 0}, "layer": "below"}
    return [_shape(name) | style | {"path": path}] if path else []


def _shape(name: str) -> Shape:
    return {"type": "path", "yref": "paper", "name": name, "legendgroup": name, "showlegend": True}


def fault_marks(spans: Sequence[Span]) -> list[Shape]:
    """A line where each fault begins, and a band while one lasts that is later mended."""
    lasting = bands("while it lasts", (span for span in spans if span[1] > span[0]), ALARM, 0.09)
    return moments("fault", (start_s for start_s, _ in spans), ALARM) + lasting


def over_time(
    data: Sequence[Trace],
    y_title: str,
    end_s: float,
    marks: Sequence[Shape] = (),
    log: bool = False,
) -> Figure:
    """All the figures of a page that are made here zoom together."""
    y_axis: dict[str, Any] = {"title": {"text": y_title}, "rangemode": "tozero"}
    if log:
        values = [value for trace in data for value in trace["y"] if value] or [1]
        ratio = max(values) / min(values)
        y_axis |= {"type": "log", "minorloglabels": "complete"}
        if ratio > 8:  # else plotly's own labels do not crowd
            y_axis["dtick"] = 1 if ratio > 100 else "D2"
    layout = {
        "meta": {"overTime": True},
        "xaxis": {"title": {"text": "time, s"}, "range": [0, end_s]},
        "yaxis": y_axis,
        "shapes": [*marks],
        "showlegend": True,
    }
    return {"data": data, "layout": layout}
