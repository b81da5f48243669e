"""Compute a window in the way that the scenario chooses."""

from collections.abc import Iterable

import numpy as np

from satloop.cluster import cores
from satloop.constellation.spec.scenario import Anchor, ConstellationScenario
from satloop.constellation.synthesis import baseline, compiled
from satloop.constellation.synthesis.problem import Problem
from satloop.constellation.synthesis.window import Window
from satloop.errors import InputError


def synthesize(
    scenario: ConstellationScenario,
    start_s: float,
    *,
    anchor: Anchor | None = None,
    absent: Iterable[int] = (),
    message_loss: float = 0.0,
    threads: int | None = None,
) -> Window:
    """The window that starts at `start_s`.

    `anchor` defaults to the scenario's, and then to zeros. Satellites that are `absent` take no
    part. Each synthesis message is lost with probability `message_loss`, by draws that depend
    on the scenario's seed and on `start_s`; the baselines send none.
    """
    problem = Problem(scenario, start_s, anchor=anchor, absent=absent, message_loss=message_loss)
    return solve(problem, cores() if threads is None else threads)


def solve(problem: Problem, threads: int = 1) -> Window:
    overflow = InputError(
        "the gains overflow: the sizes in [cost] are too far apart for this period and horizon; "
        "bring them nearer to the defaults"
    )
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            if problem.control.synthesis == "distributed":
                window = compiled.solve(problem, threads)
            else:
                window = baseline.solve(problem)
    except np.linalg.LinAlgError:
        raise overflow from None
    if not np.isfinite(window.gains).all():
        raise overflow
    return window
