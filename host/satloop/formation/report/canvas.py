"""What a formation's plots over time share: their marks, their limits and their time axis."""

from collections.abc import Callable, Mapping, Sequence
from statistics import median
from typing import Any

from satloop.formation.harness.events import Event
from satloop.formation.report import prose
from satloop.formation.report.history import History
from satloop.formation.report.series import RunSeries, Series
from satloop.record import plots
from satloop.record.findings import seconds
from satloop.record.page import DASHES, INK, label
from satloop.record.plots import Figure, Trace

BURN, DODGE = "triangle-up-open", "diamond-open"  # their markers

_MAX_AUCTION_MARKS = 40  # more would hide the curves
_LOG_FLOOR = 1e-5


class Canvas:
    def __init__(self, run: RunSeries, history: History) -> None:
        self.run, self.history, self.scenario = run, history, run.scenario
        self.flown = run.controlled
        faults = [(fault.time_s, end_s or fault.time_s) for fault, end_s in history.faults]
        self._marks = plots.fault_marks(faults)
        auctions_s = [event.time_s for event in run.of_kind("detected")]
        if len(auctions_s) <= _MAX_AUCTION_MARKS:
            self._marks += plots.moments("auction", auctions_s, INK)
        shadows = (spell for series in self.flown.values() for spell in series.shadows)
        self.shadow = plots.bands("shadow", ((each.start_s, each.end_s) for each in shadows))

    def dodges(self, height: Callable[[Event], float]) -> list[Trace]:
        dodges = self.run.of_kind("dodged")
        places = ((each.time_s, height(each), prose.sentence(each) or "") for each in dodges)
        return plots.points("dodge", places, DODGE, INK)

    def lines(self, values: Callable[[Series], Sequence[Any]]) -> list[Trace]:
        return [plots.line(s.index, name, s.time_s, values(s)) for name, s in self.flown.items()]

    def planned(self, values: Callable[[Series], Sequence[Any]]) -> list[Trace]:
        lines = zip(self.lines(values), self.flown.values(), strict=True)
        return [plots.pale(line) for line, series in lines if series.burns]

    def against(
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
        end_s, data = self.run.end_s, [*lines]
        for order, (key, limit) in enumerate(given.items()):
            span = (0.9 * end_s if key == "expect.final_error_m" else 0, end_s)
            data.append(plots.level(key, limit, span, DASHES[order % len(DASHES)]))
        if "keep-out" in given:
            given["passive-safety"] = given["keep-out"]
        return self.over_time(data + self.crosses(given), y_title, log)

    def crosses(self, limits: Mapping[str, float]) -> list[Trace]:
        places = [
            (
                each["time_s"],
                limits[each["check"]],
                f"{seconds(each['time_s'])} s: {each['message']}",
            )
            for each in (*self.history.violations, *self.history.warnings)
            if each["check"] in limits
        ]
        return plots.points("limit broken", places, "x")

    def over_time(self, data: Sequence[Trace], y_title: str, log: bool = False) -> Figure:
        return plots.over_time(data, y_title, self.run.end_s, self._marks, log)

    def in_rows(self, data: Sequence[Trace], names: Sequence[str]) -> Figure:
        figure = self.over_time(data, "")
        ticks = {"tickvals": list(range(len(names))), "ticktext": [*map(label, names)]}
        rows = {"range": [len(names) - 0.5, -0.5], "fixedrange": True}
        figure["layout"]["meta"]["rows"] = True
        figure["layout"] |= {
            "yaxis": {**ticks, **rows, "showgrid": False, "zeroline": False},
            "barmode": "overlay",
            "height": 80 + max(14, 32 - len(names) // 2) * len(names),
        }
        return figure


def _needs_log(lines: Sequence[Trace], limits: Sequence[float]) -> bool:
    """Whether a linear axis would press a limit, or most of the worst curve, against zero."""
    worst = max((trace["y"] for trace in lines), key=max)
    sizes = [size for size in (*limits, max(worst), median(worst)) if size > _LOG_FLOOR]
    return bool(sizes) and max(sizes) > 30 * min(sizes)
