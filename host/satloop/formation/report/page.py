"""report.html of a formation run, built from its record alone."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from satloop.errors import InputError
from satloop.formation.harness.events import Event
from satloop.formation.harness.recording import SATELLITES
from satloop.formation.report import figures, paths, prose, tables, timelines
from satloop.formation.report.canvas import Canvas
from satloop.formation.report.expectations import expectations
from satloop.formation.report.figures import PLOT_OF
from satloop.formation.report.history import History
from satloop.formation.report.series import MAX_POINTS, RunSeries
from satloop.formation.spec.loading import stored_formation
from satloop.formation.spec.scenario import FormationScenario
from satloop.record import REPORT, Record, read_summary
from satloop.record.findings import (
    MAX_ROWS,
    expectation_section,
    finding_sections,
    in_a_column,
    seconds,
    with_first_failure,
)
from satloop.record.page import Section, write_page

_MAX_HANDOVER_TABLES = 20


def write_report(folder: Path) -> Path:
    record = Record(folder)
    scenario = stored_formation(record.header["scenario"], str(record.path))
    run = RunSeries(record, scenario, _periods_flown(record, scenario))
    history, summary = History(run), run.summary or {}
    verdict = f"Unfinished: the record ends at {seconds(run.end_s)} s."
    if summary:
        verdict = with_first_failure(prose.verdict(summary), history.violations)
    judged = history.violations if summary else None
    sections = [
        Section(text=_setting(record, scenario)),
        *finding_sections(history.violations, history.warnings, PLOT_OF, history.before),
        expectation_section(expectations(scenario, summary), judged, history.warnings, PLOT_OF),
        *_faults(history),
        *_outages(run, history),
        *_manoeuvres(history),
        *_dodges(run),
    ]
    if summary:
        sections.append(Section("Satellites", table=tables.satellite_table(summary)))
        sections.append(Section(table=tables.mission_table(summary)))
        if fuel := tables.fuel_table(summary):
            sections.append(Section(text="The fuel of the whole run:", table=fuel))
        sections += [Section(text=remark) for remark in prose.remarks(summary)]
    if run.controlled:
        canvas = Canvas(run, history)
        sections += [*timelines.sections(canvas), *figures.sections(canvas), *paths.sections(run)]
        sections += [*figures.by_axis(canvas), *figures.signals(canvas)]
    sections += [*_handovers(run), *_story(run, history)]
    path = record.path.with_name(REPORT)
    write_page(path, f"satloop: {scenario.name}", bool(summary.get("passed")), verdict, sections)
    return path


def _periods_flown(record: Record, scenario: FormationScenario) -> int:
    """A run may stop long before its end, as a demo does, and must not be thinned for that."""
    if scenario.periods < MAX_POINTS:
        return scenario.periods
    with contextlib.suppress(InputError, KeyError, TypeError, ValueError, OverflowError):
        duration_s = read_summary(record.path.parent)["duration_s"]
        return max(1, min(scenario.periods, round(duration_s / scenario.control.period_s)))
    samples = sum(1 for _ in record.messages(SATELLITES))
    return samples // len(scenario.satellite)


def _setting(record: Record, scenario: FormationScenario) -> str:
    speed = record.header["realtime"]
    targets = sorted({node["target"] for node in record.header["nodes"].values()})
    return (
        f"Seed {scenario.seed}, {f'real time × {speed:g}' if speed else 'lockstep'}, "
        f"the {scenario.orbit.model} truth, {scenario.orbit.period_s:,.0f} s an orbit, "
        f"{scenario.radio.loss:.0%} {scenario.radio.loss_model} loss, "
        f"nodes on {', '.join(targets)}."
    )


def _faults(history: History) -> Iterator[Section]:
    rows = [
        [seconds(fault.time_s), seconds(end_s) if end_s else "-", prose.sentence(fault)]
        for fault, end_s in history.faults
    ]
    if rows:
        yield Section("Faults", table=[["Time, s", "Mended, s", "Fault"], *rows])


def _outages(run: RunSeries, history: History) -> Iterator[Section]:
    outages = []
    for name, stretches in history.stretches.items():
        taken_by = {each.start_s: each.controller for each in stretches}
        outages += [(each, name, taken_by.get(each.end_s)) for each in history.outages(name)]
    outages.sort(key=lambda outage: outage[0].start_s)
    rows = [
        [
            name,
            *map(seconds, (each.start_s, each.end_s, each.end_s - each.start_s)),
            "-" if each.emptied_s is None else seconds(max(each.emptied_s, each.start_s)),
            successor or "none",
        ]
        for each, name, successor in outages[:MAX_ROWS]
    ]
    if rows:
        text = "The times in which no controller flew a satellite."
        text += f" These are the first of {len(outages):,}." * (len(outages) > len(rows))
        header = [
            "Satellite",
            "From, s",
            "To, s",
            "Length, s",
            "Buffer empty at, s",
            "Then flown by",
        ]
        yield Section("Outages", text, [header, *rows])


def _manoeuvres(history: History) -> Iterator[Section]:
    moves = history.moves
    fuel = in_a_column([each for move in moves for each in (move.planned_mps, move.spent_mps)])
    rows = [
        [move.satellite, seconds(move.start_s), seconds(move.end_s), planned, spent, move.outcome]
        for move, planned, spent in zip(moves, fuel[::2], fuel[1::2], strict=True)
    ]
    if rows:
        text = "What was spent includes the feedback that kept the satellite on the planned path."
        header = ["Satellite", "From, s", "To, s", "Planned, m/s", "Spent, m/s", "Outcome"]
        yield Section("Manoeuvres", text, [header, *rows])


def _dodges(run: RunSeries) -> Iterator[Section]:
    dodges = run.of_kind("dodged")
    rows = [[seconds(e.time_s), e.satellite, e.details["neighbour"]] for e in dodges[:MAX_ROWS]]
    if rows:
        text = "When an actuator began to change its thrust, to keep out of a neighbour's way."
        yield Section("Dodges", text, [["Time, s", "Satellite", "Neighbour"], *rows])


def _handovers(run: RunSeries) -> Iterator[Section]:
    handovers = [e.details for e in run.of_kind("resumed") if "false_alarm" not in e.details]
    for each in handovers[:_MAX_HANDOVER_TABLES]:
        to = "back" if each["from"] == each["to"] else f"from {each['from']}"
        yield Section(
            f"Handover of {each['satellite']}, {to} to {each['to']}",
            f"Detected at {seconds(each['detected_s'])} s, "
            f"resumed at {seconds(each['resumed_s'])} s.",
            table=tables.bid_table(each),
        )


def _story(run: RunSeries, history: History) -> Iterator[Section]:
    """A finding is told at its own time, which may be long before it was found."""
    findings = {"violation": history.violations, "warning": history.warnings}
    events = [event for event in run.events if event.kind not in findings]
    for kind, found in findings.items():
        events += [Event(each["time_s"], kind, details=each) for each in found]
    events.sort(key=lambda event: event.time_s)
    told = [[seconds(event.time_s), text] for event in events if (text := prose.sentence(event))]
    if told:
        more = f"The record has {run.events_left_out:,} more." * bool(run.events_left_out)
        yield Section("What happened", more, table=[["Time, s", "Event"], *told])
