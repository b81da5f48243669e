"""A formation's plots over time, after Fig. 15 to 18 of Kempf et al."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from satloop.formation.report import prose
from satloop.formation.report.canvas import Canvas
from satloop.formation.report.series import Least, norm
from satloop.formation.report.timelines import CONTROL
from satloop.record import plots
from satloop.record.findings import number
from satloop.record.page import Section, label
from satloop.record.plots import Trace

AXES = ("radial", "along-track", "normal")
ERROR, SPEED, SEPARATION = "Position error", "Speed", "Separation"
FUEL, PROPELLANT, THRUST, BUFFER = "Fuel", "Propellant", "Thrust", "Buffer level"
PLOT_OF = {
    **dict.fromkeys(("expect.handovers", "expect.controllers", "expect.controlled"), CONTROL),
    **dict.fromkeys(("one-controller", "recovery", "unattended"), CONTROL),
    **dict.fromkeys(("expect.final_error_m", "expect.peak_error_m"), ERROR),
    **dict.fromkeys(("runaway", "state-limit", "anomaly"), ERROR),
    **dict.fromkeys(("expect.separation_m", "collision"), SEPARATION),
    **dict.fromkeys(("keep-out", "passive-safety"), SEPARATION),
    **dict.fromkeys(("expect.min_buffer", "expect.empty_periods"), BUFFER),
    "expect.peak_speed_mps": SPEED,
    "expect.delta_v_mps": FUEL,
    "thrust-limit": THRUST,
    "propellant": PROPELLANT,
}
"""The title of the plot that shows each check."""


def sections(canvas: Canvas) -> Iterator[Section]:
    yield from (_error(canvas), _speed(canvas))
    if canvas.run.separation.points:
        yield _separation(canvas)
    yield from (_fuel(canvas), *_propellant(canvas), _thrust(canvas), *_nozzles(canvas))
    yield _buffer(canvas)
    yield Section(
        "Horizon",
        "The length of the plan in use, which grows with loss.",
        figure=canvas.over_time(canvas.lines(lambda s: s.horizon), "steps"),
    )


def by_axis(canvas: Canvas) -> Iterator[Section]:
    name = max(canvas.flown, key=lambda each: max(map(norm, canvas.flown[each].error_m)))
    series = canvas.flown[name]
    text = f"Of {name}, which was furthest from its reference."
    for title, vectors, y_title in (
        ("Error by axis", series.error_m, "error, m"),
        ("Thrust by axis", [[1e3 * u for u in each] for each in series.thrust_mps2], "mm/s²"),
    ):
        data = [
            plots.line(axis, along, series.time_s, [vector[axis] for vector in vectors])
            for axis, along in enumerate(AXES)
        ]
        yield Section(title, text, figure=canvas.over_time(data, y_title))


def signals(canvas: Canvas) -> Iterator[Section]:
    for name, lines in canvas.run.signals.items():
        data = [
            plots.line(series.index, satellite, signal.time_s, signal.values)
            for satellite, series in canvas.flown.items()
            if (signal := lines.get(satellite))
        ]
        yield Section(f"Logged by the law: {name}", figure=canvas.over_time(data, label(name)))
    if canvas.run.signals_left_out:
        yield Section(text="The law logged more names; `satloop export` writes them all.")


def _error(canvas: Canvas) -> Section:
    control, expect = canvas.scenario.control, canvas.scenario.expect
    limits = {
        "expect.peak_error_m": expect.peak_error_m,
        "expect.final_error_m": expect.final_error_m,
        "control.tolerance_m": control.tolerance_m,
        "control.max_offset_m": control.max_offset_m,
    }
    lines = canvas.lines(lambda series: [*map(norm, series.error_m)])
    figure = canvas.against(lines, limits, "error, m", may_be_log=True)
    return Section(ERROR, "The distance from the satellite's reference.", figure=figure)


def _speed(canvas: Canvas) -> Section:
    limits = {
        "expect.peak_speed_mps": canvas.scenario.expect.peak_speed_mps,
        "control.max_speed_mps": canvas.scenario.control.max_speed_mps,
    }
    figure = canvas.against(canvas.lines(lambda s: s.speed_mps), limits, "velocity error, m/s")
    return Section(SPEED, "Relative to the satellite's reference.", figure=figure)


def _separation(canvas: Canvas) -> Section:
    run, safety, summary = canvas.run, canvas.scenario.safety, canvas.run.summary or {}
    flown = _least(0, "flown", run.separation, summary.get("closest_approach"))
    lines, limits = [flown], {"keep-out": safety.keep_out_m}
    text = "The least distance between any two satellites. Point at it to see which two."
    if safety.passive_s and run.passive_separation.points:
        closest = summary.get("passive_approach")
        lines.append(_least(3, "passive", run.passive_separation, closest))
        lines[-1]["line"]["dash"] = "dash"
        text += (
            " The passive one is the nearest that any two would come in the next "
            f"{safety.passive_s:,.0f} s, if all thrust were lost at that moment."
        )
    limits["expect.separation_m"] = canvas.scenario.expect.separation_m
    figure = canvas.against(lines, limits, "distance, m", may_be_log=True)
    figure["data"] += canvas.dodges(lambda e: np.interp(e.time_s, flown["x"], flown["y"]))
    return Section(SEPARATION, text, figure=figure)


def _fuel(canvas: Canvas) -> Section:
    limits = {"expect.delta_v_mps": canvas.scenario.expect.delta_v_mps}
    planned = canvas.planned(lambda series: series.planned_mps)
    lines = planned + canvas.lines(lambda series: series.delta_v_mps)
    told = ["The pale band is what the planned burns take."] * bool(planned)
    told += [prose.COMMANDED] * _is_commanded(canvas)
    return Section(FUEL, " ".join(told), figure=canvas.against(lines, limits, "delta-v, m/s"))


def _is_commanded(canvas: Canvas) -> bool:
    return (canvas.run.summary or {}).get("fuel") == "commanded"


def _propellant(canvas: Canvas) -> Iterator[Section]:
    """In grams, as a small satellite uses so little."""
    data, crafts = [], canvas.scenario.crafts
    for name, series in canvas.flown.items():
        if any(each is not None for each in series.propellant_kg):
            used_g = [1e3 * (each or 0) for each in series.propellant_kg]
            data.append(plots.line(series.index, name, series.time_s, used_g))
            if (tank_kg := crafts[series.index].propellant_kg) is not None:
                span, colour = (0, canvas.run.end_s), plots.colour(series.index)
                data.append(plots.level(f"{name}'s tank", 1e3 * tank_kg, span, ink=colour))
    if data:
        text = "The mass used so far. Once it reaches what the tank held, thrust ends."
        yield Section(PROPELLANT, text, figure=canvas.over_time(data, "propellant used, g"))


def _thrust(canvas: Canvas) -> Section:
    """Limits may be a hundred times apart, so unlike ones are each drawn as 100 %."""
    limits = canvas.scenario.thrust_limits_mps2
    unlike = len({limits[series.index] for series in canvas.flown.values()}) > 1
    data = []
    for name, series in canvas.flown.items():
        limit = limits[series.index]
        scale, named = (
            (100 / limit, f"{name}, of {number(1e3 * limit)} mm/s²") if unlike else (1e3, name)
        )
        sizes = [scale * norm(thrust) for thrust in series.thrust_mps2]
        if series.burns:
            planned = [scale * burn for burn in series.burn_mps2]
            data.append(plots.pale(plots.line(series.index, named, series.time_s, planned)))
        data.append(plots.line(series.index, named, series.time_s, sizes))
    name, top = ("its own limit", 100) if unlike else ("limit", 1e3 * limit)
    data.append(plots.level(name, top, (0, canvas.run.end_s)))
    figure = canvas.over_time(data, "% of its own limit" if unlike else "thrust, mm/s²")
    figure["layout"]["shapes"] += canvas.shadow
    text = "What really acted, thrust error included. The limit binds the command."
    text = prose.COMMANDED if _is_commanded(canvas) else text
    if any(series.burns for series in canvas.flown.values()):
        text += " The pale band is the planned burns."
    return Section(THRUST, text, figure=figure)


def _nozzles(canvas: Canvas) -> Iterator[Section]:
    """As dots, since a line would sweep across the plot where an angle wraps round."""
    pointed = {name: series for name, series in canvas.flown.items() if any(series.nozzle)}
    text = (
        "The direction in which each satellite could push. In the orbit's plane, 0° is along "
        "the track and 90° is up. Out of the plane, 90° is along the orbit's normal."
    )
    angles: dict[tuple[str, int], Callable[[Sequence[float]], float]] = {
        ("in the plane, °", 180): lambda to: math.atan2(to[0], to[1]),
        ("out of the plane, °", 90): lambda to: math.atan2(to[2], math.hypot(*to[:2])),
    }
    for (y_title, most), angle in angles.items() if pointed else ():
        data = []
        for name, series in pointed.items():
            degrees = [math.degrees(angle(to)) if to else None for to in series.nozzle]
            dots = {"size": 3, "color": plots.colour(series.index)}
            line = plots.line(series.index, name, series.time_s, degrees)
            data.append(line | {"mode": "markers", "marker": dots})
        figure = canvas.over_time(data, y_title)
        figure["layout"]["shapes"] += canvas.shadow
        figure["layout"]["yaxis"] |= {"range": [-1.05 * most, 1.05 * most], "dtick": most / 2}
        figure["layout"]["legend"] = {"itemsizing": "constant"}
        yield Section(*(("Nozzle", text) if most == 180 else ("", "")), figure=figure)


def _buffer(canvas: Canvas) -> Section:
    limits = {
        "control.reserve": canvas.scenario.control.reserve,
        "expect.min_buffer": canvas.scenario.expect.min_buffer,
    }
    figure = canvas.against(canvas.lines(lambda series: series.buffer), limits, "inputs")
    figure["data"] += canvas.crosses({"expect.empty_periods": 0})
    text = "Inputs left at each actuator. Below the reserve, it calls an auction."
    return Section(BUFFER, text, figure=figure)


def _least(index: int, name: str, least: Least, closest: Mapping[str, Any] | None) -> Trace:
    """`closest` is from the summary, and may lie between two samples."""
    points = least.points
    if closest:
        whose = " and ".join(closest["satellites"])
        points = sorted([*points, (closest["time_s"], closest["distance_m"], whose)])
    times_s, distances_m, pairs = zip(*points, strict=True)
    return plots.line(index, name, times_s, distances_m) | {"text": [*map(label, pairs)]}
