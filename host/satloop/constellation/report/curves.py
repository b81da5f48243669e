"""A constellation's plots over time, after Fig. 4 of Pedroso 2022."""

from collections.abc import Iterator, Mapping, Sequence

from satloop.constellation.report.series import HELD, Message, ShellSeries
from satloop.constellation.spec.flight_settings import AXES
from satloop.constellation.spec.weights import Cost
from satloop.record import plots
from satloop.record.findings import number
from satloop.record.page import Section, label
from satloop.record.plots import Figure, Trace

_TITLES = {"a": "Semi-major axis", "u": "Argument of latitude", "raan": "Ascending node"}
PLOT_OF = {
    **{f"expect.{key}_m": title for key, title in _TITLES.items()},
    "expect.delta_v_mps": "Fuel",
}
"""The title of the plot that shows each check."""

_RECORDED_TO_M = 0.01
_WEAK = 10  # a weight is a size; one that is so many times that of a hardly counts


class Curves:
    def __init__(self, run: ShellSeries) -> None:
        self._run, self._scenario = run, run.scenario
        spans = [(fault.at_s, fault.at_s + (fault.duration_s or 0)) for fault in run.faults]
        self._marks = plots.fault_marks(spans)

    def sections(self) -> Iterator[Section]:
        run = self._run
        yield from map(self._element, HELD)
        shape = _lines(run.errors, {"eccentricity_m": "e", "inclination_m": "i"})
        figure = self._over_time(shape, "mean absolute error, m", log=True)
        yield Section("Eccentricity and inclination", self._about_the_shape(), figure=figure)
        thrust = _lines(run.track, {f"{axis}_n": axis for axis in AXES})
        yield Section(
            f"Thrust of {run.followed}",
            f"Each axis is limited to {self._scenario.spacecraft.max_thrust_n:g} N.",
            figure=self._over_time(thrust, "thrust, N"),
        )
        fuel = _lines(run.errors, {"delta_v_mps": "mean"}) + self._limit("delta_v_mps", 0)
        text = "The mean over the satellites, summed over the three thrusters."
        yield Section("Fuel", text, figure=self._over_time(fuel, "delta-v, m/s"))

    def _element(self, key: str) -> Section:
        run = self._run
        data = _lines(run.errors, {f"{key}_m": "mean"})
        if run.worst[key]:
            times_s, errors_m, satellites = zip(*run.worst[key], strict=True)
            sizes_m = [max(each, _RECORDED_TO_M) for each in errors_m]
            names = [label(run.name_of(index)) for index in satellites]
            data.append(plots.line(1, "worst satellite", times_s, sizes_m) | {"text": names})
        limit = self._limit(f"{key}_m", run.steady_from_s)
        text = "The limit binds the mean, averaged over the time that its line covers."
        figure = self._over_time(data + limit, f"error in {HELD[key]}, m", log=True)
        return Section(_TITLES[key], text * bool(limit), figure=figure)

    def _limit(self, key: str, from_s: float) -> list[Trace]:
        limit = getattr(self._scenario.expect, key)
        span = from_s, self._run.end_s
        return [] if limit is None else [plots.level(f"expect.{key}", limit, span)]

    def _about_the_shape(self) -> str:
        """Why e and i stay large beside the other errors, if the weights make them."""
        keeping = self._scenario.keeping
        told = [self._left_alone(self._scenario.cost, "cost", "The weights")]
        if keeping and keeping.from_s < self._run.end_s:
            when = f"From {keeping.from_s:,.0f} s on, the weights"
            told.append(self._left_alone(keeping, "keeping", when))
        return " ".join(told)

    def _left_alone(self, cost: Cost, table: str, subject: str) -> str:
        sizes = {"e": cost.eccentricity, "i": cost.inclination_rad}
        loose = {name: size for name, size in sizes.items() if size >= _WEAK * cost.relative_a}
        if not loose:
            return f"{subject} hold both e and i."
        a_km = self._scenario.constellation.semi_major_axis_km
        alike = " or ".join(f"{number(round(a_km * s, 1))} km in {n}" for n, s in loose.items())
        return (
            f"{subject} do not hold {' and '.join(loose)}, by design: an error of {alike} costs "
            f"the law no more than {number(round(a_km * cost.relative_a, 2))} km in a. "
            f'{table}.preset = "all-elements" holds both, at the price of larger errors in a and u.'
        )

    def _over_time(self, data: Sequence[Trace], y_title: str, log: bool = False) -> Figure:
        return plots.over_time(data, y_title, self._run.end_s, self._marks, log)


def _lines(samples: Sequence[Message], names: Mapping[str, str]) -> list[Trace]:
    times_s = [sample["t_s"] for sample in samples]
    return [
        plots.line(index, name, times_s, [sample[key] for sample in samples])
        for index, (key, name) in enumerate(names.items())
    ]
