"""What a count of passed and failed runs shows of the probability that a run passes."""

import bisect
from typing import Any

from scipy.special import betaincinv

from satloop.formation.spec.sections import Expect

CONFIDENCE = 0.95

_MOST_RUNS = 2**60


def lower_bound(runs: int, failed: int, confidence: float) -> float:
    """Clopper and Pearson's, one-sided."""
    return float(betaincinv(runs - failed, failed + 1, 1 - confidence)) if runs > failed else 0.0


def runs_needed(probability: float, confidence: float, failed: int = 0) -> int:
    """The fewest that show the probability, if so many of them fail."""
    return bisect.bisect_left(
        range(_MOST_RUNS), probability, key=lambda runs: lower_bound(runs, failed, confidence)
    )


def judge(expect: Expect, runs: int, failed: int) -> dict[str, Any] | None:
    """The summary's `probability`, if one is expected."""
    if expect.probability is None:
        return None
    confidence = expect.confidence or CONFIDENCE
    bound = lower_bound(runs, failed, confidence)
    return {
        "expected": expect.probability,
        "shown": bound >= expect.probability,
        "runs": runs,
        "failed_runs": failed,
        "share": (runs - failed) / runs if runs else None,
        "lower_bound": bound,
        "confidence": confidence,
        "runs_needed": runs_needed(expect.probability, confidence),
    }
