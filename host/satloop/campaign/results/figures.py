"""The plots of a campaign's report. None grows with the number of runs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from satloop.campaign.plan import Plan, describe
from satloop.campaign.results import tables
from satloop.campaign.results.envelope import Envelope
from satloop.record.page import ALARM, COLOURS, DASHES, label
from satloop.record.plots import Figure, Trace, level, over_time, rounded

Limits = Mapping[str, float]  # by the keys that set them

_BINS = 40
_SYMBOLS = ("circle-open", "x-thin-open", "square-open", "cross-thin-open")  # seen where they meet
_WIDE = 20  # the ratio of largest to least from which an axis is logarithmic
_FLOOR_M = 1e-6  # of a logarithmic axis, which has no place for zero
_OUTER, _INNER = "rgba(0,114,178,0.18)", "rgba(0,114,178,0.3)"


def curves(plan: Plan, points: Sequence[Mapping[str, Any]], name: str) -> Figure:
    """Against the sweep's first key, with a curve for each setting of the others."""
    key, values = next(iter(plan.sweep.items()))
    numeric = all(type(value) in (int, float) for value in values)
    order = sorted(range(len(values)), key=lambda i: values[i] if numeric else i)
    lines = len(points) // len(values)
    data = []
    for line in range(lines):
        figures = [points[i * lines + line][name] for i in order]
        others = {k: v for k, v in points[line]["settings"].items() if k != key}
        above, below = (
            [None if each[side] is None else abs(each[side] - each["mean"]) for each in figures]
            for side in ("high", "low")
        )
        data.append(
            {
                "x": [values[i] if numeric else label(str(values[i])) for i in order],
                "y": [each["mean"] for each in figures],
                "error_y": {"array": above, "arrayminus": below, "thickness": 1},
                "name": label(describe(others)),
                "mode": "lines+markers" if numeric else "markers",
                "line": {"dash": DASHES[line % len(DASHES)]},
                "marker": {"symbol": _SYMBOLS[line % len(_SYMBOLS)], "size": 9},
            }
        )
    layout = {
        "xaxis": {"title": {"text": label(key)}, "type": "linear" if numeric else "category"},
        "yaxis": {"title": {"text": tables.TITLES[name]}, "rangemode": "tozero"},
    }
    return {"data": data, "layout": layout}


def histogram(name: str, column: ArrayLike, limits: Limits) -> Figure:
    """A limit is drawn in if it is near enough to leave the bins readable."""
    values = _known(column)
    low, high = values.min(), values.max()
    logarithmic = name != "min_buffer" and high > _WIDE * low > 0
    if name == "min_buffer":
        edges = np.arange(low - 0.5, high + 1)
    elif logarithmic:
        edges = np.geomspace(low * 0.999, high * 1.001, _BINS + 1)
    else:
        margin = 0 if high > low else 0.05 * high or 1
        edges = np.linspace(low - margin, high + margin, _BINS + 1)
    counts = np.histogram(values, edges)[0].tolist()
    data: list[Trace] = [
        {
            "x": np.repeat(edges, 2).tolist(),
            "y": [0, *np.repeat(counts, 2).tolist(), 0],
            "name": "runs",
            "showlegend": False,
            "mode": "lines",
            "fill": "tozeroy",
            "line": {"color": COLOURS[0], "width": 1},
        }
    ]
    reach = 2 * (edges[-1] - edges[0])
    for dash, (key, limit) in zip(DASHES, limits.items(), strict=False):
        if low - reach <= limit <= high + reach and (limit > 0 or not logarithmic):
            line = level(key, limit, (0, max(counts)), dash, ALARM)
            data.append(line | {"x": line["y"], "y": line["x"]})
    layout = {
        "height": 240,
        "showlegend": len(data) > 1,
        "xaxis": {
            "title": {"text": label(tables.title(name))},
            **({"type": "log", "dtick": "D2" if high < 1e3 * low else 1} if logarithmic else {}),
            **({"dtick": 1 + (high - low) // 12} if name == "min_buffer" else {}),
            "minorloglabels": "complete",
        },
        "yaxis": {"title": {"text": "Runs"}},
    }
    return {"data": data, "layout": layout}


def boxes(columns: Mapping[str, ArrayLike], title: str) -> Figure:
    """For each name, a box over the middle half of the runs, and whiskers over all."""
    levels = np.array([np.percentile(_known(x), [0, 25, 50, 75, 100]) for x in columns.values()])
    parts = dict(zip(("lowerfence", "q1", "median", "q3", "upperfence"), levels.T, strict=True))
    box = {"type": "box", "orientation": "h", "y": [*map(label, columns)], "name": ""}
    layout = {
        "height": 130 + 30 * len(columns),
        "xaxis": {"title": {"text": title}, "rangemode": "tozero"},
        "yaxis": {"type": "category", "autorange": "reversed"},
    }
    return {"data": [box | {key: rounded(x) for key, x in parts.items()}], "layout": layout}


def band(envelope: Envelope, title: str, end_s: float, limits: Limits) -> Figure:
    """Where all runs were, where nine in ten were, and the median."""
    top = np.nanmax(envelope.most)
    log = bool(top > _WIDE * np.nanmin(envelope.most) and top > 0)
    times_s = rounded(envelope.times_s, 6)

    def edge(values: ArrayLike, name: str, colour: str, **more: Any) -> Trace:
        y = rounded(np.maximum(values, _FLOOR_M * log), 6)
        style = {"mode": "lines", "line": {"color": colour, "width": 1}, "legendgroup": name}
        return {"x": times_s, "y": y, "name": name, **style, **more}

    data = []
    for name, colour, low, high in (
        ("all runs", _OUTER, envelope.least, envelope.most),
        ("5 to 95 %", _INNER, envelope.percentile(5), envelope.percentile(95)),
    ):
        data.append(edge(low, name, colour, showlegend=False))
        data.append(edge(high, name, colour, fill="tonexty", fillcolor=colour))
    data.append(edge(envelope.percentile(50), "median", COLOURS[0]))
    for dash, (key, limit) in zip(DASHES, limits.items(), strict=False):
        data.append(level(key, limit, (0, end_s), dash, ALARM))
    return over_time(data, title, end_s, log=log)


def _known(column: ArrayLike) -> Any:
    values = np.asarray(column)
    return values[np.isfinite(values)]
