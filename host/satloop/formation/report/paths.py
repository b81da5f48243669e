"""A formation's paths, in two of the chief's three axes."""

from collections.abc import Iterator, Mapping, Sequence

from satloop.formation.report.figures import AXES
from satloop.formation.report.series import RunSeries, Series
from satloop.record import plots
from satloop.record.page import Section, label
from satloop.record.plots import Figure, Trace

Points = Sequence[Sequence[float]]


def sections(run: RunSeries) -> Iterator[Section]:
    text = (
        "In the chief's frame. A satellite starts at its dot. Its reference is the pale band, "
        "and ends at a cross."
    )
    yield Section("Paths", text, figure=_paths(run.satellites, 1, 0))
    yield Section(figure=_paths(run.satellites, 1, 2))


def _paths(satellites: Mapping[str, Series], across: int, up: int) -> Figure:
    data = []
    for name, series in satellites.items():
        data += path(series.index, name, series.position_m, series.reference_m, across, up)
    return to_scale(data, f"{AXES[across]}, m", f"{AXES[up]}, m")


def path(
    index: int, name: str, flown: Points, planned: Points, across: int, up: int
) -> list[Trace]:
    """Either may be empty."""
    colour, data = plots.colour(index), []
    for points, is_flown in ((planned, False), (flown, True)):
        if len(points):
            x, y = ([round(point[i], 3) for point in points] for i in (across, up))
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
