"""Refuse a dispersion that would change nothing, before the campaign is flown.

Where the scenario's keys do not tell, a run is flown as drawn, and again with only that number
changed, until the two flights part. So this holds for every key, and for a user's own modules.
"""

import contextlib
import functools
import itertools
import random
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from satloop.campaign.outcome import Verdict
from satloop.campaign.plan import Plan
from satloop.campaign.trial import Trial
from satloop.errors import InputError, SatloopError
from satloop.formation.spec.draws import Dispersed, Spread
from satloop.formation.spec.effects import why_idle
from satloop.formation.spec.numbers import written_at
from satloop.formation.spec.scenario import FormationScenario
from satloop.rigs.rig import Rig

_RUNS = 3
_CHAOS_RUNS = 8  # many numbers matter only after certain faults
_MOST_RUNS = 24


class _Case(NamedTuple):
    """A run as it was drawn, or with every dispersion at its lowest (0) or its highest (1)."""

    run: int
    side: int | None = None


def check_effects(
    plan: Plan, fly: Callable[[Trial], Verdict], notify: Callable[[str], None]
) -> None:
    """An effect at any one point of the sweep will do."""
    spreads: dict[str, dict[int, Spread]] = {}
    for point in range(len(plan.points)):
        for spread in plan.dispersed(point).spreads:
            spreads.setdefault(spread.key, {})[point] = spread
    # The quick refusals come first.
    trials = _Trials(plan, fly)
    hopeful = {key: _hopeful_runs(trials, key, each) for key, each in spreads.items()}
    for key, runs in hopeful.items():
        first = next(iter(runs))
        if trials.changes(_Case(first), runs[first]):
            continue
        notify(f"{key} changed nothing in a first trial. Trying it in other runs.")
        # A tank, say, may matter only in the rare run that starts furthest off.
        cases = [_Case(first, side) for side in (0, 1) if len(spreads) > 1] + [*map(_Case, runs)][
            1:
        ]
        if any(trials.changes(case, runs[case.run]) for case in cases):
            continue
        if flown := sum(trials.trace_of(case) is not None for case in (_Case(first), *cases)):
            why = f"{flown} run{'s' * (flown != 1)} flew the same at its lowest and at its highest"
            raise _refusal(plan, key, why, "widen this dispersion, or delete it")


def _hopeful_runs(trials: "_Trials", key: str, spreads: Mapping[int, Spread]) -> dict[int, Spread]:
    """A few runs in which nothing rules out an effect. The sweep's points take turns."""
    plan = trials.plan
    seeds, points = _CHAOS_RUNS if plan.chaos else _RUNS, list(spreads)
    random.Random(0).shuffle(points)  # as neighbours in a grid are alike
    runs: dict[int, Spread] = {}
    for seed, point in itertools.product(range(seeds), points):
        index = seed * len(plan.points) + point
        if not (why := trials.why_idle(index, spreads[point])):
            runs[index] = spreads[point]
        if len(runs) == min(seeds * len(points), _MOST_RUNS):
            break
    if not runs:
        raise _refusal(plan, key, why or "", "change that, or delete this dispersion")
    return runs


def _refusal(plan: Plan, key: str, why: str, mend: str) -> InputError:
    return plan.dispersed(0).refusal(key, f"has no effect in this scenario, as {why}; {mend}")


class _Trials:
    def __init__(self, plan: Plan, fly: Callable[[Trial], Verdict]) -> None:
        self.plan = plan
        self._scenarios = functools.lru_cache(_MOST_RUNS)(self._before_and_after_chaos)
        self._fly = fly
        self._traces: dict[_Case, list[int] | None] = {}

    def why_idle(self, index: int, spread: Spread) -> str | None:
        if not spread.dispersion.spreads:
            return "its distribution has no width"
        try:
            drawn, flown = self._scenarios(index)
        except InputError:  # which that run will report
            return None
        place = spread.numbers.place
        if written_at(drawn, place) != written_at(flown, place):
            mend = "delete this dispersion, or fly without chaos"
            raise _refusal(self.plan, spread.key, "chaos sets it anew", mend)
        return why_idle(flown, place)

    def trace_of(self, case: _Case) -> list[int] | None:
        """None for one that gives no flight to compare with. The campaign will say why."""
        if case not in self._traces:
            self._traces[case] = self._trace(case.run, self._draws(case), [])
        return self._traces[case]

    def changes(self, case: _Case, spread: Spread) -> bool:
        draws, known = self._draws(case), self.trace_of(case)
        return known is not None and any(
            self._trace(case.run, draws | other, known) != known
            for other in self._others(case.run, spread)
        )

    def _draws(self, case: _Case) -> dict[str, float]:
        draws, dispersed = self.plan.draws(case.run).values, self._dispersed(case.run)
        for spread in dispersed.spreads if case.side is not None else ():
            further = draws | spread.extremes()[case.side or 0]
            draws = further if dispersed.allows(further) else draws
        return draws

    def _dispersed(self, index: int) -> Dispersed:
        return self.plan.dispersed(self.plan.point(index))

    def _before_and_after_chaos(self, index: int) -> tuple[FormationScenario, FormationScenario]:
        return self.plan.drawn_scenario(index), self.plan.run_scenario(index)

    def _others(self, index: int, spread: Spread) -> Iterator[dict[str, float]]:
        for values in (next(spread.draws(self.plan.seed(index) + 1)).values, *spread.extremes()):
            if self._dispersed(index).allows(values):
                yield values

    def _trace(self, index: int, draws: Mapping[str, float], known: list[int]) -> list[int] | None:
        """In lockstep on `cpython`, whatever the targets. None unless it flew to its end."""
        with contextlib.suppress(SatloopError):
            scenario = self.plan.run_scenario(index, draws)
            return self._fly(Trial(scenario, Rig(), self.plan.modules, compared_with=known)).trace
        return None
