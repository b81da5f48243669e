"""report.html of a constellation run, from its record alone."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from satloop.constellation.physics.shell import Shell
from satloop.constellation.report import maps, tables
from satloop.constellation.report.curves import PLOT_OF, Curves
from satloop.constellation.report.series import HELD, Message, ShellSeries
from satloop.constellation.spec.flight_settings import Fault
from satloop.constellation.spec.pattern import Walker
from satloop.constellation.spec.scenario import ConstellationScenario
from satloop.errors import InputError
from satloop.files.scenarios import draft_of
from satloop.record import REPORT, Record
from satloop.record.findings import (
    Expectation,
    closest_pair,
    expectation_section,
    finding_sections,
    number,
    seconds,
    strictness,
    with_first_failure,
)
from satloop.record.page import Section, label, write_page
from satloop.record.verdict import Finding, warnings_of

_MAX_FAULTS_TOLD = 3


def write_report(folder: Path) -> Path:
    """The record of a killed run gives a report of the part that was flown."""
    record = Record(folder)
    draft = draft_of(record.header.get("scenario", {}), str(record.path))
    if draft.kind != "constellation":
        raise InputError(f"{record.path}: not the record of a constellation")
    scenario = draft.checked(ConstellationScenario)
    run = ShellSeries(record, scenario)
    summary, violations = run.summary, run.summary.get("violations")
    verdict = (
        f"Unfinished: the record ends at {run.end_s:,.0f} s of {scenario.duration_s:,.0f} s. "
        "The same command resumes the run."
    )
    if summary:
        verdict = with_first_failure(tables.verdict(summary), summary["violations"])

    def before(finding: Finding) -> str:
        earlier = [fault for fault in run.faults if fault.at_s <= finding["time_s"]]
        told = (f"Fault at {seconds(f.at_s)} s: {_told(f)}" for f in earlier[-_MAX_FAULTS_TOLD:])
        return " ".join(told) or "No fault came before it."

    sections = finding_sections(violations or (), warnings_of(summary), PLOT_OF, before)
    sections.append(
        expectation_section(
            _expectations(scenario, summary), violations, warnings_of(summary), PLOT_OF
        )
    )
    if run.faults:
        rows = [[seconds(fault.at_s), _told(fault)] for fault in run.faults]
        sections.append(Section("Faults", table=[["Time, s", "Fault"], *rows]))
    if summary:
        sections += _results(summary)
    if run.first_snapshot:
        sections += [*_worst(run), *Curves(run).sections(), *_maps(run)]
    title = f"{scenario.name}: {_shell_in_short(scenario.constellation)}, seed {scenario.seed}"
    write_page(folder / REPORT, title, bool(summary.get("passed")), verdict, sections)
    return folder / REPORT


def _shell_in_short(shell: Walker) -> str:
    if shell.catalogue:
        where = f"{shell.semi_major_axis_km:,.0f} km and {shell.inclination_deg:.1f}°"
        return f"{Path(shell.catalogue).name} at {where}"
    pattern = f"{shell.inclination_deg:g}°:{shell.satellites}/{shell.planes}/{shell.phasing}"
    return f"Walker {'star ' * (shell.pattern == 'star')}{pattern}"


def _told(fault: Fault) -> str:
    thrusters = f"{fault.axis} thruster" if fault.axis else "thrusters"
    text = {
        "die": f"{fault.satellite} dies",
        "join": f"{fault.satellite} joins",
        "thruster-dead": f"{fault.satellite} loses its {thrusters}",
        "loss-burst": f"The radio's loss jumps to {fault.loss or 0:.0%}",
    }.get(fault.kind, f"{fault.kind} befalls {fault.satellite or 'the shell'}")
    return text + (f" for {fault.duration_s:g} s." if fault.duration_s else ".")


def _expectations(scenario: ConstellationScenario, summary: Message) -> Iterator[Expectation]:
    """A run that was stopped early has no steady state, and its means are not judged."""
    expect = scenario.expect
    whole = summary and summary["flown_s"] >= scenario.duration_s - 1e-3
    means = {f"{key}_m": summary["steady_state_mae_m"][key] for key in HELD} if whole else {}
    means |= {"delta_v_mps": summary["delta_v_mps"]["mean"]} if whole else {}
    for key in (*(f"{key}_m" for key in HELD), "delta_v_mps"):
        if (limit := getattr(expect, key)) is not None:
            unit = "m/s" if key == "delta_v_mps" else "m"
            reached = f"{number(means[key])} {unit}" if means else ""
            yield Expectation(f"expect.{key}", f"at most {number(limit)} {unit}", reached)
    if expect.separation_m is not None:
        closest = summary.get("closest_approach")
        yield closest_pair("expect.separation_m", expect.separation_m, closest)
    if expect.strict:
        yield strictness(summary)


def _results(summary: Message) -> list[Section]:
    text = (
        "Means over the live satellites that have their thrusters. Angles and eccentricity are "
        "times the semi-major axis; u and Ω count from an anchor fitted at each instant."
    )
    sections = [
        *(
            Section("" if n else "The shell", line)
            for n, line in enumerate(tables.remarks(summary))
        ),
        Section("Errors", text, tables.errors_table(summary)),
        Section(table=tables.fuel_table(summary)),
    ]
    if thrusters := tables.thrusters_table(summary):
        text = "The others stop tracking such a satellite until it is back in its place."
        sections.append(Section("Lost thrusters", text, thrusters))
    if nodes := tables.nodes_table(summary):
        text = (
            "A node coasts in a period for which it lacks a block of its gain. The last column is "
            "the most that its thrust differed from the host's own command."
        )
        sections.append(Section("Nodes in the loop", text, nodes))
    return sections


def _worst(run: ShellSeries) -> Iterator[Section]:
    """Means hide a single satellite that is far out of place."""
    rows: list[Sequence[str]] = []
    for key, symbol in HELD.items():
        if steady := [each for each in run.worst[key] if each[0] >= run.steady_from_s]:
            time_s, error_m, satellite = max(steady, key=lambda each: each[1])
            rows.append([symbol, run.name_of(satellite), f"{error_m:,.2f}", seconds(time_s)])
    text = (
        f"The largest error of any one satellite from {run.steady_from_s:,.0f} s on. The record "
        f"samples {len(run.first_snapshot['satellite']):,} satellites, "
        f"{len(run.worst['a']):,} times in the run."
    )
    if rows:
        header = ["Element", "Satellite", "Error, m", "Time, s"]
        yield Section("The worst satellite", text, [header, *rows])


def _maps(run: ShellSeries) -> Iterator[Section]:
    snapshot, orbit_s = run.first_snapshot, Shell(run.scenario.constellation).orbit_period_s
    names = [label(run.name_of(index)) for index in snapshot["satellite"]]
    first_orbit = [sample for sample in run.track if sample["t_s"] <= orbit_s]
    if run.slots:
        yield maps.planes(run.slots)
    yield Section(
        "Ground track and links",
        f"Who tracks whom at the start, and the first orbit of {run.followed}, "
        f"which takes {orbit_s:,.0f} s.",
        figure=maps.ground_track(snapshot, names, first_orbit, label(run.followed)),
    )
