"""One run of a campaign, from its draws to its line in the journal."""

import time
from collections.abc import Callable
from pathlib import Path

from satloop.campaign import healing
from satloop.campaign.outcome import HANG, Outcome, Verdict
from satloop.campaign.plan import Plan
from satloop.campaign.shrink import shrink
from satloop.campaign.trial import Trial
from satloop.formation.spec.scenario import FormationScenario


def attempt(
    plan: Plan, index: int, record: Path | None, fly: Callable[[Trial], Verdict]
) -> Outcome:
    """Fly that run and, if it fails, shrink it."""

    def fly_in_lockstep(scenario: FormationScenario, until_check: str) -> Verdict:
        rig = plan.rig.model_copy(update={"realtime": None})
        return fly(Trial(scenario, rig, plan.modules, until_check=until_check))

    started = time.perf_counter()
    scenario = plan.run_scenario(index)
    verdict = fly(Trial(scenario, plan.rig, plan.modules, record))
    wall_s = round(time.perf_counter() - started, 3)
    own = plan.calm_scenario(index).expect if plan.chaos else None
    shrunk = None
    # Each try at a hang would cost the whole timeout.
    if plan.shrink and verdict.violations and verdict.violations[0].check != HANG:
        shrunk = shrink(scenario, verdict.violations[0], fly_in_lockstep, own, plan.formations)
    eased = healing.eased(scenario, own) if own else None
    return Outcome(index=index, wall_s=wall_s, shrunk=shrunk, eased=eased, **dict(verdict))
