"""report.html of a campaign, from its journal alone."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from satloop.campaign.failures import Failure
from satloop.campaign.journal import Journal
from satloop.campaign.plan import Plan, describe
from satloop.campaign.results import tables
from satloop.campaign.results.tally import DISTRIBUTIONS, Tally
from satloop.record import REPORT
from satloop.record.page import COLOURS, DASHES, Section, label, write_page

Figure = dict[str, Any]

_MAX_FAILURES = 50
_BINS = 40
_SYMBOLS = ("circle-open", "x-thin-open", "square-open", "cross-thin-open")  # seen where they meet
_LOGARITHMIC = ("handover_periods", "final_error_m")
_NOTES = {
    "handover_periods": "From detection until the actuator accepts the winner's first plan.",
    "min_buffer": "The fewest inputs that any actuator had left.",
    "final_error_m": "Of the satellite that ends furthest from its reference.",
    "delta_v_mps": "Delta-v, summed over the satellites.",
    "starved_share": "A run is starved if some actuator had an empty buffer for a period.",
    "empty_periods": "Summed over the satellites.",
    "false_alarms": "Auctions that were needless, as the controller was alive.",
}


def write_report(journal: Journal, tally: Tally | None = None) -> Path:
    """An unfinished campaign gives a report of the runs that it has."""
    plan, tally = journal.plan, tally or Tally(journal)
    summary = tally.summary()
    finished = journal.finished == plan.total
    verdict = tables.verdict(summary)
    if not finished:
        verdict = (
            f"Unfinished: {journal.finished:,} of {plan.total:,} runs are flown, and "
            f"{len(summary['failures']):,} failed. The same command resumes the campaign."
        )
    sections = [Section(text=_setting(plan), table=tables.distribution_table(summary))]
    sections += _failures(journal, len(summary["failures"]))
    if warnings := tables.warning_table(summary):
        sections.append(Section("Warnings", table=warnings))
    if eased := tables.eased_table(summary):
        sections.append(Section("Expectations that chaos eased", table=eased))
    if plan.sweep:
        sections += _sweep(plan, summary)
    for name in DISTRIBUTIONS:
        if tally.samples[name]:
            title = f"Distribution: {tables.TITLES[name].partition(',')[0].lower()}"
            sections.append(Section(title, _NOTES[name], figure=_histogram(name, tally)))
    path, title = journal.folder / REPORT, f"satloop campaign: {plan.scenario.name}"
    write_page(path, title, finished and summary["passed"], verdict, sections)
    return path


def _setting(plan: Plan) -> str:
    first, rig = plan.scenario.seed, plan.rig
    targets = sorted({rig.place(name).target for name in plan.scenario.node_names})
    return (
        f"Seeds {first} to {first + plan.runs - 1}"
        + f" at each of {len(plan.points)} points" * bool(plan.sweep)
        + ", with chaos" * plan.chaos
        + " on drawn formations" * plan.formations
        + (f", in real time × {rig.realtime:g}" if rig.realtime else ", in lockstep")
        + f", nodes on {', '.join(targets)}."
    )


def _failures(journal: Journal, count: int) -> Iterator[Section]:
    failed = (outcome for outcome in journal.outcomes() if outcome.violations)
    for outcome in itertools.islice(failed, min(count, _MAX_FAILURES)):
        failure = Failure(journal.folder, journal.plan, outcome)
        yield Section(f"Failed: {failure.title}", code="\n".join(failure.explanation()))
    if count > _MAX_FAILURES:
        yield Section(text=f"{count - _MAX_FAILURES:,} more failed runs are in junit.xml.")


def _sweep(plan: Plan, summary: Mapping[str, Any]) -> Iterator[Section]:
    yield Section(
        "The sweep",
        "Means over the runs at each point, with 95 % confidence intervals.",
        tables.sweep_table(summary, *tables.SIDE_BY_SIDE),
    )
    for name, title in tables.TITLES.items():
        figure = curves(plan, summary["points"], name)
        yield Section(title.partition(",")[0], _NOTES.get(name, ""), figure=figure)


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
        "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom"},
    }
    return {"data": data, "layout": layout}


def _histogram(name: str, tally: Tally) -> Figure:
    """Binned here, so that the page does not grow with the runs."""
    values = np.asarray(tally.samples[name])
    low, high = values.min(), values.max()
    logarithmic = name in _LOGARITHMIC and high > 20 * low > 0
    if name == "min_buffer":
        edges = np.arange(low - 0.5, high + 1)
    elif logarithmic:
        edges = np.geomspace(low * 0.999, high * 1.001, _BINS + 1)
    else:
        margin = 0 if high > low else 0.05 * high or 1
        edges = np.linspace(low - margin, high + margin, _BINS + 1)
    counts = np.histogram(values, edges)[0].tolist()
    outline = {
        "x": np.repeat(edges, 2).tolist(),
        "y": [0, *np.repeat(counts, 2).tolist(), 0],
        "mode": "lines",
        "fill": "tozeroy",
        "line": {"color": COLOURS[0], "width": 1},
    }
    layout = {
        "height": 260,
        "xaxis": {
            "title": {"text": tables.TITLES[name]},
            **({"type": "log", "dtick": "D2"} if logarithmic else {}),  # ticks at 1, 2 and 5
            "minorloglabels": "complete",
        },
        "yaxis": {"title": {"text": "Handovers" if name == "handover_periods" else "Runs"}},
    }
    return {"data": [outline], "layout": layout}
