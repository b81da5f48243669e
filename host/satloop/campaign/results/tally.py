"""A campaign's summary: distributions, and each point's means with 95 % confidence intervals."""

import array
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import stdtrit

from satloop.campaign.failures import SHRUNK, Failure
from satloop.campaign.healing import Eased, eased
from satloop.campaign.journal import Journal
from satloop.campaign.outcome import Outcome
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
        self._points = [_columns() for _ in self.plan.points]
        self._failures: list[dict[str, Any]] = []
        self._warnings: dict[str, dict[str, Any]] = {}  # by check
        self._warned_runs = 0
        self._eased: Counter[Eased] = Counter()
        for outcome in journal.outcomes():
            self._count(outcome)

    def summary(self) -> dict[str, Any]:
        """All but `timing`."""
        plan = self.plan
        points = zip(plan.points, self._points, strict=True)
        return {
            "format": SUMMARY_FORMAT,
            "kind": "campaign",
            "scenario": plan.scenario.name,
            "seed": plan.scenario.seed,
            "chaos": plan.chaos,
            "runs": self.runs,
            "passed": not self._failures,
            "failed": sorted({failure["seed"] for failure in self._failures}),
            **{name: _quantiles(self.samples[name]) for name in DISTRIBUTIONS},
            "points": [_point(settings, columns) for settings, columns in points],
            "failures": self._failures,
            "warned_runs": self._warned_runs,
            "warnings": list(self._warnings.values()),
            "eased": [each._asdict() | {"runs": n} for each, n in sorted(self._eased.items())],
        }

    def _count(self, outcome: Outcome) -> None:
        self.run_s += outcome.wall_s
        point = self._points[self.plan.point(outcome.index)]
        point["failed_share"].append(bool(outcome.violations))
        if outcome.violations:
            self._failures.append(self._failure(outcome))
        self._count_warnings(outcome)
        self._eased.update(self._eased_in(outcome))
        if outcome.figures:
            point["starved_share"].append(outcome.figures.empty_periods > 0)
            for name, value in outcome.figures:
                values = value if isinstance(value, list) else [value]
                if name in DISTRIBUTIONS:
                    self.samples[name].extend(values)
                # One run's handovers are not independent of each other, so they count as one.
                point[name].extend([math.fsum(values) / len(values)] if values else [])

    def _count_warnings(self, outcome: Outcome) -> None:
        """The first of each check stands for all, so that they do not grow with the runs."""
        plan = self.plan
        self._warned_runs += bool(outcome.warnings)
        run = {"seed": plan.seed(outcome.index), "settings": plan.points[plan.point(outcome.index)]}
        for warning in outcome.warnings:
            self._warnings.setdefault(warning.check, {**warning.model_dump(), **run, "runs": 0})
        for check in {warning.check for warning in outcome.warnings}:
            self._warnings[check]["runs"] += 1

    def _eased_in(self, outcome: Outcome) -> list[Eased]:
        plan, index = self.plan, outcome.index
        if outcome.eased is None and plan.chaos:  # the first release did not note them
            return eased(plan.run_scenario(index), plan.calm_scenario(index).expect)
        return outcome.eased or []

    def _failure(self, outcome: Outcome) -> dict[str, Any]:
        plan = self.plan
        failure = Failure(Path(), plan, outcome)
        return {
            "seed": plan.seed(outcome.index),
            "settings": plan.points[plan.point(outcome.index)],
            "violations": [each.model_dump() for each in outcome.violations],
            "command": failure.command,
            "shrunk": str(failure.folder / SHRUNK) if outcome.shrunk else None,
            "shrunk_faults": len(outcome.shrunk.fault) if outcome.shrunk else None,
        }


def _columns() -> "defaultdict[str, array.array[float]]":
    return defaultdict(lambda: array.array("d"))


def _point(settings: dict[str, Any], columns: "dict[str, array.array[float]]") -> dict[str, Any]:
    return {
        "settings": settings,
        "runs": len(columns["failed_share"]),
        **{name: share_interval(columns[name]) for name in _SHARES},
        **{name: mean_interval(columns[name]) for name in _MEANS},
    }


def _quantiles(values: Sequence[float]) -> dict[str, float | None]:
    names = ("min", "median", "p99", "max")
    if not values:
        return dict.fromkeys(names)
    return dict(zip(names, map(_round, np.percentile(values, [0, 50, 99, 100])), strict=True))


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
    return {name: None if value is None else _round(value) for name, value in bounds.items()}


def _round(value: float) -> float:
    return float(f"{value:.6g}")
