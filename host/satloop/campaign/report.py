"""report.html of a campaign, from its journal alone."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path

from satloop.campaign.journal import Journal
from satloop.campaign.plan import Plan, literal, run_title
from satloop.campaign.results import figures, reached, tables
from satloop.campaign.results.columns import rounded
from satloop.campaign.results.envelope import Envelope
from satloop.campaign.results.failures import command_of, first_failures
from satloop.campaign.results.probability import CONFIDENCE
from satloop.campaign.results.tables import Summary
from satloop.campaign.results.tally import Tally
from satloop.formation.spec.numbers import written_at
from satloop.record import REPORT
from satloop.record.page import Section, write_page

_MAX_FAILURES = 20
_MAX_COLUMNS = 40  # of figures, and of draws, in the table of runs
_MAX_CELLS = 1_000_000
_NOTES = {
    "handover_periods": "From detection until the actuator accepts the winner's first plan.",
    "min_buffer": "The fewest inputs that any actuator had left.",
    "final_error_m": "Of the satellite that ends furthest from its reference.",
    "peak_error_m": "The furthest that any satellite was from its reference.",
    "closest_approach_m": "The least distance between any two satellites.",
    "passive_approach_m": "How near two satellites would have come, had both lost all thrust.",
    "delta_v_mps": "Delta-v, summed over the satellites.",
    "starved_share": "A run is starved if some actuator had an empty buffer for a period.",
    "empty_periods": "Summed over the satellites.",
    "false_alarms": "Auctions that were needless, as the controller was alive.",
}
_NOTES["longest_handover_periods"] = _NOTES["handover_periods"]
_LIMITS = {
    "final_error_m": ("expect.final_error_m",),
    "peak_error_m": ("expect.peak_error_m",),
    "closest_approach_m": ("safety.keep_out_m", "expect.separation_m"),
    "passive_approach_m": ("safety.keep_out_m",),
    "min_buffer": ("expect.min_buffer",),
}


def write_report(journal: Journal, tally: Tally | None = None) -> Path:
    """An unfinished campaign gives a report of the runs that it has."""
    plan, tally = journal.plan, tally or Tally(journal)
    summary, folder = tally.summary(), journal.folder.absolute()
    finished = journal.finished == plan.total
    if finished:
        verdict = tables.verdict(summary)
    else:
        verdict = (
            f"Unfinished: {journal.finished:,} of {plan.total:,} runs are flown, and "
            f"{len(summary['failures']):,} failed. The same command resumes the campaign."
        )
    sections = [
        *_overview(plan, summary),
        *_failures(journal, len(summary["failures"])),
        *_reached(summary),
        *_dispersions(summary),
        *_over_time(journal, tally.end_s),
        *_distributions(folder, tally, summary),
        *_fuel(folder, tally, summary),
        *_sweep(plan, summary),
        *_runs(journal, tally, summary),
    ]
    path, title = journal.folder / REPORT, f"satloop campaign: {plan.scenario.name}"
    write_page(path, title, finished and summary["passed"], verdict, sections)
    return path


def _overview(plan: Plan, summary: Summary) -> Iterator[Section]:
    text, failed = _setting(plan), len(summary["failures"])
    if summary["runs"] and not (summary["probability"] or plan.sweep):
        text += f" {tables.evidence(summary['runs'], failed, CONFIDENCE)}."
    yield Section(text=text, table=tables.figure_table(tables.of_formation(summary)))
    if plan.sweep and summary["probability"]:
        text = "Each point of the sweep must show it by itself."
        yield Section("Probability", text, tables.probability_table(summary))
    if warnings := tables.warning_table(summary):
        yield Section("Warnings", table=warnings)
    if eased := tables.eased_table(summary):
        yield Section("Expectations that chaos eased", table=eased)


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
    if count:
        failures = itertools.islice(first_failures(journal), _MAX_FAILURES)
        told = ("\n  ".join([each.title, *each.explanation()]) for each in failures)
        more = f"These are the first {_MAX_FAILURES}; junit.xml has all {count:,}."
        yield Section("Failed runs", more * (count > _MAX_FAILURES), code="\n\n".join(told))


def _reached(summary: Summary) -> Iterator[Section]:
    if not (found := summary["reached"]):
        return
    yield Section(
        "What chaos reached", " ".join(reached.in_words(found)), reached.fault_table(found)
    )
    if exempt := reached.exempt_table(found):
        yield Section("Why satellites were exempt", table=exempt)
    if states := reached.state_table(found):
        yield Section("States that were never reached", table=states)
    if not (taken := found["branches"]):
        text = (
            "They are measured only in lockstep, with every node on `cpython`, and can be shown "
            "only while the firmware's source is as the runs flew it."
        )
        yield Section("Branches that were never taken", text)
    elif missed := reached.branch_table(found):
        text = (
            f"In {taken['runs']:,} runs, coverage.py saw {taken['taken']:,} of the "
            f"{taken['all']:,} branches in satloop_node/formation taken. These are the rest."
        )
        yield Section("Branches that were never taken", text, missed, sortable=True)


def _dispersions(summary: Summary) -> Iterator[Section]:
    if not summary["draws"]:
        return
    text = (
        "Each share is the part of a figure's variation from run to run that a draw explains. "
        "A draw is named only if chance would hardly give as much, so few runs name few."
    )
    drivers = tables.driver_table(summary)
    none = " In these runs none stands out." * (not drivers)
    yield Section("What drives each figure", text + none, drivers)
    redrawn = sum(each["redrawn"] for each in summary["draws"].values())
    text = (
        "A normal draw that falls outside its key's range is drawn again. That happened "
        f"{redrawn:,} time{'s' * (redrawn != 1)}."
    )
    yield Section("What was drawn", text, tables.draw_table(summary))


def _over_time(journal: Journal, end_s: float) -> Iterator[Section]:
    errors, separations = Envelope(end_s), Envelope(end_s)
    for outcome in journal.outcomes():
        if course := outcome.course:
            errors.add(course.span_s, course.error_m)
            separations.add(course.span_s, course.separation_m)
    for envelope, what, name, note in (
        (errors, "Error", "peak_error_m", "The largest of any satellite"),
        (separations, "Separation", "closest_approach_m", "The least between any two satellites"),
    ):
        if envelope.runs:
            text = f"{note}. Each step shows the worst of a short stretch of time."
            if envelope.kept_runs < envelope.runs:
                text += f" The inner band and the median are of the first {envelope.kept_runs:,}."
            figure = figures.band(envelope, f"{what}, m", end_s, _limits(journal.plan, name))
            yield Section(f"{what} over time", text, figure=figure)


def _distributions(folder: Path, tally: Tally, summary: Summary) -> Iterator[Section]:
    for name, found in tables.of_formation(summary).items():
        median, tail, worst = (tables.number(found[key]) for key in ("median", "tail", "worst"))
        run = found["seed"], found["settings"]
        text = (
            f"{_NOTES[name]} The median is {median}, and the worst 1 % begin at {tail}. "
            f"The worst run has {worst}, and is {run_title(*run)}:"
        )
        figure = figures.histogram(name, tally.columns.figures[name], _limits(tally.plan, name))
        yield Section(tables.title(name), text, figure=figure, code=command_of(folder, *run))


def _fuel(folder: Path, tally: Tally, summary: Summary) -> Iterator[Section]:
    own = {k: found for k, found in summary["figures"].items() if k.startswith("satellites.")}
    if not own:
        return
    speeds = [name for name in own if name.endswith(".delta_v_mps")]
    names = (name.removeprefix("satellites.").removesuffix(".delta_v_mps") for name in speeds)
    columns = dict(zip(names, map(tally.columns.figures.__getitem__, speeds), strict=True))
    commands = (command_of(folder, each["seed"], each["settings"]) for each in own.values())
    yield Section(
        "Each satellite's fuel",
        "A box spans the middle half of the runs, and its whiskers all. These fly the worst again:",
        tables.figure_table(own),
        figures.boxes(columns, tables.TITLES["delta_v_mps"]),
        "\n".join(dict.fromkeys(commands)),
    )


def _limits(plan: Plan, name: str) -> figures.Limits:
    """Those of a figure that all runs are held to."""
    keys = [key for key in _LIMITS.get(name, ()) if not (plan.chaos and key.startswith("expect."))]
    scenarios = [plan.point_scenario(point) for point in range(len(plan.points))] if keys else []
    found = {key: {written_at(each, (*key.split("."),)) for each in scenarios} for key in keys}
    return {key: each.pop() for key, each in found.items() if len(each) == 1 and None not in each}


def _sweep(plan: Plan, summary: Summary) -> Iterator[Section]:
    if not plan.sweep:
        return
    yield Section(
        "The sweep",
        "Means over the runs at each point, with 95 % confidence intervals.",
        tables.sweep_table(summary, *tables.SIDE_BY_SIDE),
    )
    for name, title in tables.TITLES.items():
        figure = figures.curves(plan, summary["points"], name)
        yield Section(
            f"Sweep: {title.partition(',')[0].lower()}", _NOTES.get(name, ""), figure=figure
        )


def _runs(journal: Journal, tally: Tally, summary: Summary) -> Iterator[Section]:
    plan, columns, points = journal.plan, tally.columns, journal.plan.points
    names, keys = [*summary["figures"]][:_MAX_COLUMNS], [*columns.draws][:_MAX_COLUMNS]
    numbers = [*map(columns.figures.__getitem__, names), *map(columns.draws.__getitem__, keys)]
    heads = ["Seed", *plan.sweep, "Verdict", *map(tables.title, names), *keys]
    rows: list[list[object]] = []
    for row, outcome in enumerate(itertools.islice(journal.outcomes(), _MAX_CELLS // len(heads))):
        point = points[plan.point(outcome.index)].values()
        seed = plan.seed(outcome.index)
        passed = "passed" + ", with warnings" * bool(outcome.warnings)
        rows.append(
            [
                seed if seed < 2**53 else str(seed),  # a page's numbers hold no more
                *(each if type(each) in (int, float) else literal(each) for each in point),
                f"failed: {outcome.violations[0].check}" if outcome.violations else passed,
                *(None if math.isnan(each[row]) else rounded(each[row]) for each in numbers),
            ]
        )
    if rows:
        whole = len(rows) * len(numbers) == tally.runs * len([*summary["figures"], *columns.draws])
        text = "Click a heading to sort. This flies a run again, with its full record and report:"
        part = "This is only a part; `satloop export` writes all of it to runs.csv. " * (not whole)
        command = command_of(journal.folder.absolute(), plan.seed(0), points[0])
        yield Section("The runs", part + text, [heads, *rows], code=command, sortable=True)
