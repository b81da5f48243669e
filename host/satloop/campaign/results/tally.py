"""A campaign's summary: distributions, and each point's means with 95 % confidence intervals."""

import array
import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import stdtrit

from satloop.campaign.healing import Eased, eased
from satloop.campaign.journal import Journal
from satloop.campaign.outcome import Outcome
from satloop.campaign.results.columns import Columns, rounded
from satloop.campaign.results.failures import SHRUNK, Failure
from satloop.campaign.results.probability import judge
from satloop.campaign.results.reached import Reached
from satloop.record.folder import SUMMARY_FORMAT

DISTRIBUTIONS = ("handover_periods", "min_buffer", "final_error_m", "delta_v_mps")
_SHARES = ("failed_share", "starved_share")
_MEANS = ("empty_periods", "false_alarms", *DISTRIBUTIONS)
_Z = 1.959964


class Tally:
    """One pass over a journal. It keeps a few numbers of each run."""

    def __init__(self, journal: Journal) -> None:
        self.plan = journal.plan
        self.runs = journal.finished
        self.run_s = 0.0
        self.samples = _columns()
        self.columns = Columns(self.plan)
        self.end_s = 0.0  # of the longest run
        self._points = [_columns() for _ in self.plan.points]
        self._failures: list[dict[str, Any]] = []
        self._warnings: dict[str, dict[str, Any]] = {}  # by check
        self._warned_runs = 0
        self._broken_runs = 0
        self._redrawn: Counter[str] = Counter()
        self._firmwares: Counter[str | None] = Counter()
        self._eased: Counter[Eased] = Counter()
        self._reached = Reached(self.plan)
        for outcome in journal.outcomes():
            self._count(outcome)

    def summary(self) -> dict[str, Any]:
        """All but `timing`."""
        plan = self.plan
        points = [self._point(point) for point in range(len(self._points))]
        judged = [each for each in points if each["probability"]]
        weakest = min(judged, key=_margin, default=None)
        return {
            "format": SUMMARY_FORMAT,
            "kind": "campaign",
            "scenario": plan.scenario.name,
            "seed": plan.scenario.seed,
            "chaos": plan.chaos,
            "runs": self.runs,
            "passed": not self._broken_runs and all(map(_passes, points)),
            "failed": sorted({failure["seed"] for failure in self._failures}),
            **{name: _quantiles(self.samples[name]) for name in DISTRIBUTIONS},
            "broken_runs": self._broken_runs,
            "probability": weakest and weakest["probability"] | {"settings": weakest["settings"]},
            "figures": self.columns.summary(),
            "draws": {key: self._draw(key) for key in self.columns.draws},
            "firmware": [{"digest": each, "runs": n} for each, n in self._firmwares.items()],
            "points": points,
            "failures": self._failures,
            "warned_runs": self._warned_runs,
            "warnings": list(self._warnings.values()),
            "eased": [each._asdict() | {"runs": n} for each, n in sorted(self._eased.items())],
            "reached": self._reached.summary(),
        }

    def _count(self, outcome: Outcome) -> None:
        self.run_s += outcome.wall_s
        point = self._points[self.plan.point(outcome.index)]
        point["failed_share"].append(bool(outcome.violations))
        self.columns.add(outcome)
        self._redrawn.update(outcome.redrawn or {})
        self._firmwares[outcome.firmware] += 1
        self._broken_runs += outcome.broke_invariant
        if course := outcome.course:
            self.end_s = max(self.end_s, course.span_s * len(course.error_m))
        if outcome.violations:
            self._failures.append(self._failure(outcome))
        self._count_warnings(outcome)
        self._reached.add(outcome)
        self._eased.update(self._eased_in(outcome))
        if outcome.figures:
            point["starved_share"].append(outcome.figures.empty_periods > 0)
            for name in _MEANS:
                value = getattr(outcome.figures, name)
                values = value if isinstance(value, list) else [value]
                if name in DISTRIBUTIONS:
                    self.samples[name].extend(values)
                # One run's handovers are not independent of each other, so they count as one.
                point[name].extend([math.fsum(values) / len(values)] if values else [])

    def _point(self, point: int) -> dict[str, Any]:
        """Each is judged by itself: all fly the same seeds, so they add no evidence to another."""
        columns, expect = self._points[point], self.plan.point_scenario(point).expect
        failed = columns["failed_share"]
        return {
            "settings": self.plan.points[point],
            "runs": len(failed),
            **{name: share_interval(columns[name]) for name in _SHARES},
            **{name: mean_interval(columns[name]) for name in _MEANS},
            "probability": judge(expect, len(failed), int(sum(failed))),
        }

    def _draw(self, key: str) -> dict[str, Any]:
        values = np.asarray(self.columns.draws[key])
        values = values[np.isfinite(values)]
        return {
            "min": rounded(values.min()),
            "mean": rounded(values.mean()),
            "deviation": rounded(values.std()),
            "max": rounded(values.max()),
            "redrawn": self._redrawn[key],
        }

    def _count_warnings(self, outcome: Outcome) -> None:
        """The first of each check stands for all, so that they do not grow with the runs."""
        plan = self.plan
        self._warned_runs += bool(outcome.warnings)
        run = {"seed": plan.seed(outcome.index), "settings": plan.points[plan.point(outcome.index)]}
        for warning in outcome.warnings:
            self._warnings.setdefault(warning.check, {**warning.to_json(), **run, "runs": 0})
        for check in {warning.check for warning in outcome.warnings}:
            self._warnings[check]["runs"] += 1

    def _eased_in(self, outcome: Outcome) -> list[Eased]:
        plan, index = self.plan, outcome.index
        if (
            outcome.eased is None and plan.chaos and plan.edition == 1
        ):  # the first release did not note them
            return eased(plan.run_scenario(index), plan.calm_scenario(index).expect)
        return outcome.eased or []

    def _failure(self, outcome: Outcome) -> dict[str, Any]:
        plan = self.plan
        failure = Failure(Path(), plan, outcome)
        return {
            "seed": plan.seed(outcome.index),
            "settings": plan.points[plan.point(outcome.index)],
            "violations": [each.to_json() for each in outcome.violations],
            "command": failure.command,
            "shrunk": str(failure.folder / SHRUNK) if outcome.shrunk else None,
            "shrunk_faults": len(outcome.shrunk.fault) if outcome.shrunk else None,
        }


def _columns() -> "defaultdict[str, array.array[float]]":
    return defaultdict(lambda: array.array("d"))


def _passes(point: Mapping[str, Any]) -> bool:
    found = point["probability"]
    return bool(found["shown"] if found else not point["failed_share"]["mean"])


def _margin(point: Mapping[str, Any]) -> float:
    return float(point["probability"]["lower_bound"] - point["probability"]["expected"])


def _quantiles(values: Sequence[float]) -> dict[str, float | None]:
    names = ("min", "median", "p99", "max")
    if not values:
        return dict.fromkeys(names)
    return dict(zip(names, map(rounded, np.percentile(values, [0, 50, 99, 100])), strict=True))


def share_interval(flags: Sequence[float]) -> dict[str, float | None]:
    """Wilson's score interval, which holds at shares of 0 and 1 too."""
    count = len(flags)
    if not count:
        return _interval(None)
    share, weight = sum(flags) / count, _Z**2 / count
    centre = (share + weight / 2) / (1 + weight)
    half = math.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
    return _interval(share, round(centre - half, 9) + 0.0, centre + half)


def mean_interval(values: Sequence[float]) -> dict[str, float | None]:
    """Student's interval, cut at zero, below which none of our figures goes."""
    if len(values) < 2:
        return _interval(values[0] if values else None)
    mean = float(np.mean(values))
    half = stdtrit(len(values) - 1, 0.975) * np.std(values, ddof=1) / math.sqrt(len(values))
    return _interval(mean, max(0, mean - half), mean + half)


def _interval(
    mean: float | None, low: float | None = None, high: float | None = None
) -> dict[str, float | None]:
    bounds = {"mean": mean, "low": low, "high": high}
    return {name: None if value is None else rounded(value) for name, value in bounds.items()}
