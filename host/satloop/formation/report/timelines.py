"""A row of bars for each satellite: who flew it, and when it burned."""

from collections.abc import Iterator, Sequence
from typing import Any

from satloop.formation.report.canvas import Canvas
from satloop.formation.report.series import Stretch
from satloop.record import plots
from satloop.record.findings import seconds
from satloop.record.page import ALARM, COLOURS, Section, label
from satloop.record.plots import Trace

CONTROL = "Who controlled whom"


def sections(canvas: Canvas) -> Iterator[Section]:
    yield _control(canvas)
    if canvas.history.moves or any(series.burns for series in canvas.flown.values()):
        yield _burns(canvas)


def _control(canvas: Canvas) -> Section:
    rows = {name: row for row, name in enumerate(canvas.flown)}
    nodes = list(dict.fromkeys(s.controller for n in rows for s in canvas.history.stretches[n]))
    nodes = [node for node in nodes if node]
    flown = [(n, s) for n in rows for s in canvas.history.stretches[n] if s.controller]
    lost = [(n, s) for n in rows for s in canvas.history.outages(n)]

    def bars(stretches: Sequence[tuple[str, Stretch]], **style: Any) -> Trace:
        spans = [
            (rows[name], s.start_s, s.end_s, s.controller or _outage(s)) for name, s in stretches
        ]
        return _bars(spans) | style

    colours = [plots.colour(nodes.index(each.controller)) for _, each in flown]
    data = [bars(flown, marker={"color": colours}, showlegend=False)]
    if lost:
        outline = {"color": "rgba(0,0,0,0)", "line": {"color": ALARM, "width": 1.5}}
        data.append(bars(lost, name="no controller", marker=outline, textfont={"color": ALARM}))
    text = (
        "With no controller, a satellite flies on the inputs in its buffer, and then drifts. "
        "Zoom any plot over time and the others follow; a double click shows the whole run."
    )
    if canvas.run.stride > 1:
        text += f" Each point of the plots below is the worst of {canvas.run.stride} periods."
    return Section(CONTROL, text, figure=canvas.in_rows(data, list(rows)))


def _burns(canvas: Canvas) -> Section:
    rows = {name: row for row, name in enumerate(canvas.flown)}
    moves = [(rows[m.satellite], m.start_s, m.end_s, "manoeuvre") for m in canvas.history.moves]
    burns = [
        (rows[name], burn.start_s, burn.end_s, "burn")
        for name, series in canvas.flown.items()
        for burn in series.burns
    ]
    outlined = {"color": COLOURS[1], "line": {"color": COLOURS[1], "width": 1.5}}
    data = [  # the outline shows a burn that is narrower than a pixel
        _bars(moves) | {"name": "manoeuvre", "marker": {"color": COLOURS[5], "opacity": 0.4}},
        _bars(burns) | {"name": "planned burn", "marker": outlined, "width": 0.6},
    ]
    data = [each | {"textposition": "none"} for each in data if each["x"]]
    data += canvas.dodges(lambda event: rows[event.satellite or ""])
    figure = canvas.in_rows(data, list(rows))
    figure["layout"]["shapes"] += canvas.shadow
    return Section("Burns", "They go on whether or not a controller is at work.", figure=figure)


def _outage(stretch: Stretch) -> str:
    return f"outage, {stretch.end_s - stretch.start_s:,.0f} s"


def _bars(spans: Sequence[tuple[int, float, float, str]]) -> Trace:
    """Each has its row, its start and end, and its text."""
    return {
        "type": "bar",
        "orientation": "h",
        "y": [row for row, *_ in spans],
        "base": [round(start_s, 3) for _, start_s, _, _ in spans],
        "x": [round(end_s - start_s, 3) for _, start_s, end_s, _ in spans],
        "text": [label(text) for *_, text in spans],
        "hovertext": [f"{label(text)}: {seconds(a)} to {seconds(b)} s" for _, a, b, text in spans],
        "hoverinfo": "text",
        "textposition": "inside",
        "insidetextanchor": "middle",
        "textangle": 0,
    }
