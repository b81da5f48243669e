"""When things happened in a run: faults, manoeuvres, who flew each satellite, and findings."""

import dataclasses
from collections.abc import Sequence
from itertools import pairwise, permutations
from typing import NamedTuple

from satloop.formation.harness.events import Event
from satloop.formation.report import prose
from satloop.formation.report.series import RunSeries, Stretch, norm
from satloop.record.findings import number, seconds
from satloop.record.verdict import Finding

_MAX_FAULTS_TOLD = 3
_ENDS_CONTROL = ("fault", "health", "detected")
_SILENCES = ("low-buffer", "no-beacon")
_PASS = " pass within "  # as `describe_approach` has it


class Move(NamedTuple):
    """A manoeuvre, as it went."""

    satellite: str
    start_s: float
    end_s: float
    planned_mps: float
    spent_mps: float | None  # None unless it arrived
    outcome: str


class History:
    def __init__(self, run: RunSeries) -> None:
        self._run = run
        self._period_s = run.scenario.control.period_s
        self.stretches = {
            name: self._to_the_moment(name, series.stretches)
            for name, series in run.controlled.items()
        }
        self.faults = [(fault, self._mended_s(fault)) for fault in run.of_kind("fault")]
        self.moves = [self._move(event) for event in run.of_kind("manoeuvre")]
        self.violations = self._findings("violation")
        self.warnings = self._findings("warning")

    def outages(self, satellite: str) -> list[Stretch]:
        """When no controller flew it. The wait for a first plan is none, unless it was long."""
        grace_s = min(self._run.scenario.control.max_horizon * self._period_s, self._run.end_s)
        return [
            each
            for each in self.stretches.get(satellite, ())
            if not each.controller and (each.start_s or each.end_s >= grace_s)
            if each.end_s > each.start_s
        ]

    def before(self, finding: Finding) -> str:
        """What led up to a finding. It is for the reader to say whether that was its cause."""
        time_s, names = finding["time_s"], self._satellites_of(finding)
        earlier = [fault for fault, _ in self.faults if fault.time_s <= time_s + 1e-3]
        bearing = [
            fault
            for fault in earlier
            if not names or any(self._bears_on(fault, name, finding) for name in names)
        ]
        what, faults = ("Fault", bearing) if bearing else ("Fault elsewhere", earlier[-1:])
        told = [
            f"{what} at {seconds(fault.time_s)} s: {prose.sentence(fault)}"
            for fault in faults[-_MAX_FAULTS_TOLD:]
        ] or ["No fault came before it."]
        for name in (name for name in names if name in self._run.controlled):
            if not bearing and (off_m := round(norm(self._run.controlled[name].error_m[0]), 3)):
                told.append(f"{name} started {number(off_m)} m from its reference.")
            for outage in [each for each in self.outages(name) if each.start_s <= time_s][-1:]:
                span = f"from {seconds(outage.start_s)} to {seconds(outage.end_s)} s"
                told.append(f"{name} had no controller {span}.")
            for move in self.moves:
                if move.satellite == name and move.start_s <= time_s <= move.end_s:
                    told.append(f"{name} had been in a manoeuvre since {seconds(move.start_s)} s.")
        return " ".join(told)

    def _satellites_of(self, finding: Finding) -> list[str]:
        """A finding on a close pair has a key for at most the first. Its message names both."""
        names = self._run.scenario.satellite_names
        if _PASS in finding["message"]:
            for one, other in permutations(names, 2):
                if f" {one} and {other}{_PASS}" in f" {finding['message']}":
                    return [one, other]
        return [finding["satellite"]] if finding.get("satellite") else []

    def _move(self, start: Event) -> Move:
        name, events = start.satellite or "", self._run.events
        end_s, spent_mps, outcome = self._run.end_s, None, "still under way"
        for event in (each for each in events[events.index(start) :] if each.satellite == name):
            if event.kind == "arrived":
                spent_mps = event.details["spent_mps"] - start.details["spent_mps"]
                off_m = number(round(event.details["off_m"], 3))
                end_s, outcome = event.time_s, f"ended {off_m} m from its reference"
                break
            if (event.kind, event.details.get("kind")) == ("fault", "retarget"):
                end_s, outcome = event.time_s, "cancelled by a retarget"
                break
        return Move(name, start.time_s, end_s, start.details["delta_v_mps"], spent_mps, outcome)

    def _bears_on(self, fault: Event, name: str, finding: Finding) -> bool:
        nodes = {node.name for node in self._run.scenario.node if node.satellite == name}
        nodes |= {each.controller or "" for each in self.stretches.get(name, ())}
        if fault.node:
            return fault.node in nodes or fault.node == finding.get("node")
        return fault.satellite in (None, name)

    def _mended_s(self, fault: Event) -> float | None:
        """None for a fault that is over at once, or is never mended."""
        for event in self._run.of_kind("healed"):
            if event.details == fault.details:
                return event.time_s
        return None

    def _findings(self, kind: str) -> list[Finding]:
        """An unfinished run has them only as events, which may come a little after the fact."""
        if not self._run.summary:
            return [
                {"time_s": event.time_s, "satellite": event.satellite, **event.details}
                for event in self._run.of_kind(kind)
            ]
        return [self._dated(finding) for finding in self._run.summary.get(f"{kind}s", ())]

    def _dated(self, finding: Finding) -> Finding:
        """A limit that was judged only at the run's end was broken when it was first crossed."""
        series = self._run.satellites.get(finding.get("satellite") or "")
        if not series or finding["time_s"] < self._run.end_s - 1e-3:
            return finding
        key = finding["check"].removeprefix("expect.")
        return finding | {"time_s": series.crossed_s.get(key, finding["time_s"])}

    def _to_the_moment(self, satellite: str, sampled: Sequence[Stretch]) -> list[Stretch]:
        """A sample names who flew a satellite at the end of its period. Events tell just when."""
        resumed = [e for e in self._run.of_kind("resumed", "cancelled") if e.satellite == satellite]
        ends = [e for e in self._run.of_kind(*_ENDS_CONTROL) if e.satellite in (None, satellite)]
        stretches = [dataclasses.replace(each) for each in sampled[:1]]
        for was, now in pairwise(sampled):
            lost_s = taken_s = now.start_s
            latest_s = min(now.start_s + self._period_s, now.end_s)
            earliest_s = max(stretches[-1].start_s, now.start_s - self._period_s)
            if now.controller:
                taken_s = max(_times(resumed, earliest_s, latest_s), default=taken_s)
            if was.controller:
                lost_s = self._lost_s(ends, was, earliest_s, latest_s) or lost_s
                lost_s = max(lost_s, stretches[-1].start_s)
            if was.controller and now.controller and lost_s < taken_s:
                stretches[-1].end_s = lost_s
                stretches.append(Stretch(None, lost_s, taken_s))
            stretches[-1].end_s = change_s = taken_s if now.controller else lost_s
            stretches.append(dataclasses.replace(now, start_s=change_s))
        return stretches

    def _lost_s(self, ends: Sequence[Event], was: Stretch, from_s: float, to_s: float) -> float:
        """Mere loss on the radio is noticed long after the last plan came. 0 if nothing tells."""
        first = next((event for event in ends if from_s <= event.time_s <= to_s), None)
        if first and first.details.get("reason") in _SILENCES:
            around_s = was.refilled_s - self._period_s, was.refilled_s + self._period_s
            return min(_times(ends, *around_s), default=was.refilled_s)
        return first.time_s if first else 0


def _times(events: Sequence[Event], from_s: float, to_s: float) -> list[float]:
    return [event.time_s for event in events if from_s <= event.time_s <= to_s]
