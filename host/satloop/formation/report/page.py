"""report.html of a formation run, built from its record alone."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from satloop.errors import InputError
from satloop.formation.harness.recording import SATELLITES
from satloop.formation.report import figures, prose
from satloop.formation.report.series import MAX_POINTS, RunSeries, norm
from satloop.formation.spec.loading import stored_formation
from satloop.formation.spec.scenario import FormationScenario
from satloop.record import REPORT, Record, read_summary
from satloop.record.page import Section, finding_sections, write_page
from satloop.record.verdict import Finding

_MAX_HANDOVER_TABLES = 20
_ERROR_FLOOR_M = 1e-5  # of the logarithmic axis


def write_report(folder: Path) -> Path:
    record = Record(folder)
    scenario = stored_formation(record.header["scenario"], str(record.path))
    run = RunSeries(record, _periods_flown(record, scenario))
    summary = run.summary
    verdict = prose.verdict(summary) if summary else "Unfinished: the run was interrupted."
    speed = record.header["realtime"]
    targets = sorted({node["target"] for node in record.header["nodes"].values()})
    setting = (
        f"Seed {scenario.seed}, {f'real time × {speed:g}' if speed else 'lockstep'}, "
        f"{scenario.orbit.model} orbits, {scenario.radio.loss:.0%} {scenario.radio.loss_model} "
        f"loss, nodes on {', '.join(targets)}."
    )
    sections = [Section(text=setting, table=prose.satellite_table(summary) if summary else ())]
    sections.append(Section(table=prose.mission_table(summary) if summary else ()))
    sections.append(Section(text=prose.closest_approach(summary or {})))
    sections += finding_sections(_findings(run, "violation"), _findings(run, "warning"))
    if run.satellites:
        sections += [*_plots(scenario, run), *_signals(run)]
    sections += _story(run)
    path = record.path.with_name(REPORT)
    title = f"satloop: {scenario.name}"
    write_page(path, title, bool(summary and summary["passed"]), verdict, sections)
    return path


def _findings(run: RunSeries, kind: str) -> list[Finding]:
    """An unfinished run has them only as events, which may come a little after the fact."""
    if run.summary:
        return list(run.summary.get(f"{kind}s", ()))
    return [{"time_s": event.time_s, **event.details} for event in run.events if event.kind == kind]


def _periods_flown(record: Record, scenario: FormationScenario) -> int:
    """A run may stop long before its end, as a demo does, and must not be thinned for that."""
    if scenario.periods < MAX_POINTS:
        return scenario.periods
    with contextlib.suppress(InputError, KeyError, TypeError, ValueError, OverflowError):
        duration_s = read_summary(record.path.parent)["duration_s"]
        return max(1, min(scenario.periods, round(duration_s / scenario.control.period_s)))
    samples = sum(1 for _ in record.messages(SATELLITES))
    return samples // len(scenario.satellite)


def _plots(scenario: FormationScenario, run: RunSeries) -> Iterator[Section]:
    satellites, events, control = run.satellites, run.events, scenario.control
    note = (
        "Dotted lines mark faults (red) and auctions (grey). A gap is time with no working "
        "controller, in which a satellite flies on its buffer or drifts."
    )
    if run.stride > 1:
        note += f" Each point of the plots below is the worst of {run.stride} periods."
    yield Section("Who controlled whom", note, figure=figures.controllers(satellites, events))
    yield Section(
        "Trajectories",
        "In the chief's frame. A satellite starts at its dot; its pale reference ends at a cross.",
        figure=figures.trajectories(satellites, 0),
    )
    yield Section(figure=figures.trajectories(satellites, 2))
    yield Section(
        "Fuel",
        figure=figures.by_satellite(satellites, lambda s: s.delta_v_mps, "delta-v, m/s", events),
    )
    yield Section(
        "Buffer level",
        "Inputs left at each actuator. Below the reserve, it calls an auction.",
        figure=figures.by_satellite(
            satellites, lambda s: s.buffer, "inputs", events, ("reserve", control.reserve)
        ),
    )
    yield Section(
        "Horizon",
        "The length of the plan in use, which grows with loss.",
        figure=figures.by_satellite(satellites, lambda s: s.horizon, "steps", events),
    )
    bounds_m = (("tolerance", control.tolerance_m), ("expected", scenario.expect.final_error_m))
    yield Section(
        "Position error",
        figure=figures.by_satellite(
            satellites,
            lambda s: [max(norm(error), _ERROR_FLOOR_M) for error in s.error_m],
            "distance from reference, m",
            events,
            next(((name, bound_m) for name, bound_m in bounds_m if bound_m), None),
            log=True,
        ),
    )
    yield Section(
        "Thrust",
        "What really acted, thrust error included. The limit binds the command.",
        figure=figures.by_satellite(
            satellites,
            lambda s: [1e3 * norm(thrust) for thrust in s.thrust_mps2],
            "mm/s²",
            events,
            ("limit", 1e3 * max(scenario.thrust_limits_mps2)),
        ),
    )
    name = max(satellites, key=lambda each: max(map(norm, satellites[each].error_m)))
    mover = satellites[name]
    yield Section(
        f"{name}, which was furthest from its reference, by axis",
        figure=figures.by_axis(mover, mover.error_m, "position error, m", events),
    )
    thrust = [[1e3 * each for each in vector] for vector in mover.thrust_mps2]
    yield Section(figure=figures.by_axis(mover, thrust, "thrust, mm/s²", events))


def _signals(run: RunSeries) -> Iterator[Section]:
    for name, lines in run.signals.items():
        figure = figures.signal(run.satellites, lines, name, run.events)
        yield Section(f"Logged by the law: {name}", figure=figure)
    if run.signals_left_out:
        yield Section(text="The law logged more names; `satloop export` writes them all.")


def _story(run: RunSeries) -> Iterator[Section]:
    handovers = [event.details for event in run.events if event.kind == "resumed"]
    handovers = [each for each in handovers if "false_alarm" not in each]
    for handover in handovers[:_MAX_HANDOVER_TABLES]:
        yield Section(
            f"Handover of {handover['satellite']}, from {handover['from']} to {handover['to']}",
            "Detected at {detected_s:.1f} s, resumed at {resumed_s:.1f} s.".format_map(handover),
            table=prose.bid_table(handover),
        )
    told = [[f"{e.time_s:.1f}", text] for e in run.events if (text := prose.sentence(e))]
    if told:
        more = f"{run.events_left_out} later events are in the record." * bool(run.events_left_out)
        yield Section("What happened", more, table=[["Time, s", "Event"], *told])
