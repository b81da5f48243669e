"""A formation's plots over time, after Fig. 15 to 18 of Kempf et al."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from statistics import median
from typing import Any

from satloop.formation.report.history import History
from satloop.formation.report.series import RunSeries, Series, Stretch, norm
from satloop.record import plots
from satloop.record.findings import number, seconds
from satloop.record.page import ALARM, DASHES, INK, Section, label
from satloop.record.plots import Figure, Trace

AXES = ("radial", "along-track", "normal")
CONTROL, ERROR, SPEED, SEPARATION = "Who controlled whom", "Position error", "Speed", "Separation"
FUEL, THRUST, BUFFER = "Fuel", "Thrust", "Buffer level"
PLOT_OF = {
    **dict.fromkeys(("expect.handovers", "expect.controllers", "expect.controlled"), CONTROL),
    **dict.fromkeys(("one-controller", "recovery", "unattended"), CONTROL),
    **dict.fromkeys(("expect.final_error_m", "expect.peak_error_m"), ERROR),
    **dict.fromkeys(("runaway", "state-limit", "anomaly"), ERROR),
    **dict.fromkeys(("expect.separation_m", "collision"), SEPARATION),
    **dict.fromkeys(("expect.min_buffer", "expect.empty_periods"), BUFFER),
    "expect.peak_speed_mps": SPEED,
    "expect.delta_v_mps": FUEL,
    "thrust-limit": THRUST,
}
"""The title of the plot that shows each check."""

_MAX_AUCTION_MARKS = 40  # more would hide the curves
_LOG_FLOOR = 1e-5


class Figures:
    def __init__(self, run: RunSeries, history: History) -> None:
        self._run, self._history, self._scenario = run, history, run.scenario
        self._flown = run.satellites
        faults = [(fault.time_s, end_s or fault.time_s) for fault, end_s in history.faults]
        self._marks = plots.fault_marks(faults)
        auctions_s = [event.time_s for event in run.of_kind("detected")]
        if len(auctions_s) <= _MAX_AUCTION_MARKS:
            self._marks += plots.moments("auction", auctions_s, INK)

    def sections(self) -> Iterator[Section]:
        yield from (self._control(), self._error(), self._speed())
        if self._run.separation.points:
            yield self._separation()
        yield from (self._fuel(), self._thrust(), self._buffer())
        yield Section(
            "Horizon",
            "The length of the plan in use, which grows with loss.",
            figure=self._over_time(self._lines(lambda s: s.horizon), "steps"),
        )

    def by_axis(self) -> Iterator[Section]:
        name = max(self._flown, key=lambda each: max(map(norm, self._flown[each].error_m)))
        series = self._flown[name]
        text = f"Of {name}, which was furthest from its reference."
        for title, vectors, y_title in (
            ("Error by axis", series.error_m, "error, m"),
            ("Thrust by axis", [[1e3 * u for u in each] for each in series.thrust_mps2], "mm/s²"),
        ):
            data = [
                plots.line(axis, along, series.time_s, [vector[axis] for vector in vectors])
                for axis, along in enumerate(AXES)
            ]
            yield Section(title, text, figure=self._over_time(data, y_title))

    def signals(self) -> Iterator[Section]:
        for name, lines in self._run.signals.items():
            data = [
                plots.line(series.index, satellite, signal.time_s, signal.values)
                for satellite, series in self._flown.items()
                if (signal := lines.get(satellite))
            ]
            yield Section(f"Logged by the law: {name}", figure=self._over_time(data, label(name)))
        if self._run.signals_left_out:
            yield Section(text="The law logged more names; `satloop export` writes them all.")

    def _control(self) -> Section:
        rows = {name: row for row, name in enumerate(self._flown)}
        nodes = list(dict.fromkeys(s.controller for n in rows for s in self._history.stretches[n]))
        nodes = [node for node in nodes if node]
        flown = [(n, s) for n in rows for s in self._history.stretches[n] if s.controller]
        lost = [(n, s) for n in rows for s in self._history.outages(n)]

        def bars(stretches: Sequence[tuple[str, Stretch]], **style: Any) -> Trace:
            spans = [
                (rows[name], s.start_s, s.end_s, s.controller or _outage(s))
                for name, s in stretches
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
        if self._run.stride > 1:
            text += f" Each point of the plots below is the worst of {self._run.stride} periods."
        return Section(CONTROL, text, figure=self._in_rows(data, list(rows)))

    def _error(self) -> Section:
        control, expect = self._scenario.control, self._scenario.expect
        limits = {
            "expect.peak_error_m": expect.peak_error_m,
            "expect.final_error_m": expect.final_error_m,
            "control.tolerance_m": control.tolerance_m,
            "control.max_offset_m": control.max_offset_m,
        }
        lines = self._lines(lambda series: [*map(norm, series.error_m)])
        figure = self._against(lines, limits, "error, m", may_be_log=True)
        return Section(ERROR, "The distance from the satellite's reference.", figure=figure)

    def _speed(self) -> Section:
        limits = {
            "expect.peak_speed_mps": self._scenario.expect.peak_speed_mps,
            "control.max_speed_mps": self._scenario.control.max_speed_mps,
        }
        figure = self._against(self._lines(lambda s: s.speed_mps), limits, "velocity error, m/s")
        return Section(SPEED, "Relative to the satellite's reference.", figure=figure)

    def _separation(self) -> Section:
        points = self._run.separation.points
        if closest := (self._run.summary or {}).get("closest_approach"):  # between two samples
            whose = " and ".join(closest["satellites"])
            points = sorted([*points, (closest["time_s"], closest["distance_m"], whose)])
        times_s, distances_m, pairs = zip(*points, strict=True)
        lines = [plots.line(0, "flown", times_s, distances_m) | {"text": [*map(label, pairs)]}]
        limits = {"expect.separation_m": self._scenario.expect.separation_m}
        text = "The least distance between any two satellites. Point at it to see which two."
        figure = self._against(lines, limits, "distance, m", may_be_log=True)
        return Section(SEPARATION, text, figure=figure)

    def _fuel(self) -> Section:
        limits = {"expect.delta_v_mps": self._scenario.expect.delta_v_mps}
        lines = self._lines(lambda series: series.delta_v_mps)
        return Section(FUEL, figure=self._against(lines, limits, "delta-v, m/s"))

    def _thrust(self) -> Section:
        """Limits may be a hundred times apart, so unlike ones are each drawn as 100 %."""
        limits = self._scenario.thrust_limits_mps2
        unlike = len({limits[series.index] for series in self._flown.values()}) > 1
        data = []
        for name, series in self._flown.items():
            limit = limits[series.index]
            scale, named = (
                (100 / limit, f"{name}, of {number(1e3 * limit)} mm/s²") if unlike else (1e3, name)
            )
            sizes = [scale * norm(thrust) for thrust in series.thrust_mps2]
            data.append(plots.line(series.index, named, series.time_s, sizes))
        name, top = ("its own limit", 100) if unlike else ("limit", 1e3 * limit)
        data.append(plots.level(name, top, (0, self._run.end_s)))
        figure = self._over_time(data, "% of its own limit" if unlike else "thrust, mm/s²")
        text = "What really acted, thrust error included. The limit binds the command."
        return Section(THRUST, text, figure=figure)

    def _buffer(self) -> Section:
        limits = {
            "control.reserve": self._scenario.control.reserve,
            "expect.min_buffer": self._scenario.expect.min_buffer,
        }
        figure = self._against(self._lines(lambda series: series.buffer), limits, "inputs")
        figure["data"] += self._crosses({"expect.empty_periods": 0})
        text = "Inputs left at each actuator. Below the reserve, it calls an auction."
        return Section(BUFFER, text, figure=figure)

    def _lines(self, values: Callable[[Series], Sequence[Any]]) -> list[Trace]:
        return [plots.line(s.index, name, s.time_s, values(s)) for name, s in self._flown.items()]

    def _against(
        self,
        lines: list[Trace],
        limits: Mapping[str, float | None],
        y_title: str,
        may_be_log: bool = False,
    ) -> Figure:
        """Curves with their limits, and a cross where each was broken."""
        given = {key: limit for key, limit in limits.items() if limit is not None}
        log = may_be_log and _needs_log(lines, list(given.values()))
        if log:
            lines = [t | {"y": [max(y, _LOG_FLOOR) for y in t["y"]]} for t in lines]
        end_s, data = self._run.end_s, [*lines]
        for order, (key, limit) in enumerate(given.items()):
            span = (0.9 * end_s if key == "expect.final_error_m" else 0, end_s)
            data.append(plots.level(key, limit, span, DASHES[order % len(DASHES)]))
        return self._over_time(data + self._crosses(given), y_title, log)

    def _crosses(self, limits: Mapping[str, float]) -> list[Trace]:
        places = [
            (
                each["time_s"],
                limits[each["check"]],
                f"{seconds(each['time_s'])} s: {each['message']}",
            )
            for each in self._history.violations
            if each["check"] in limits
        ]
        return plots.points("limit broken", places, "x")

    def _over_time(self, data: Sequence[Trace], y_title: str, log: bool = False) -> Figure:
        return plots.over_time(data, y_title, self._run.end_s, self._marks, log)

    def _in_rows(self, data: Sequence[Trace], names: Sequence[str]) -> Figure:
        figure = self._over_time(data, "")
        ticks = {"tickvals": list(range(len(names))), "ticktext": [*map(label, names)]}
        rows = {"range": [len(names) - 0.5, -0.5], "fixedrange": True}
        figure["layout"]["meta"]["rows"] = True
        figure["layout"] |= {
            "yaxis": {**ticks, **rows, "showgrid": False, "zeroline": False},
            "barmode": "overlay",
            "height": 80 + max(14, 32 - len(names) // 2) * len(names),
        }
        return figure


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


def _needs_log(lines: Sequence[Trace], limits: Sequence[float]) -> bool:
    """Whether a linear axis would press a limit, or most of the worst curve, against zero."""
    worst = max((trace["y"] for trace in lines), key=max)
    sizes = [size for size in (*limits, max(worst), median(worst)) if size > _LOG_FLOOR]
    return bool(sizes) and max(sizes) > 30 * min(sizes)
