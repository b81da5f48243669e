"""One run of a campaign, from its draws to its line in the journal."""

import time
from collections.abc import Callable
from pathlib import Path

from satloop.campaign import healing
from satloop.campaign.branches import is_measured
from satloop.campaign.outcome import HANG, REFUSED, Outcome, Verdict
from satloop.campaign.plan import Plan
from satloop.campaign.shrink import shrink
from satloop.campaign.terms import set_aside
from satloop.campaign.trial import Trial
from satloop.errors import InputError
from satloop.formation.spec.scenario import FormationScenario
from satloop.record.verdict import IDLE_FAULT


def attempt(
    plan: Plan, index: int, record: Path | None, fly: Callable[[Trial], Verdict]
) -> Outcome:
    """Fly that run and, if it fails, shrink it."""

    def fly_in_lockstep(scenario: FormationScenario, until_check: str) -> Verdict:
        rig = plan.rig.model_copy(update={"realtime": None})
        return fly(Trial(scenario, rig, plan.modules, until_check=until_check))

    started, draws = time.perf_counter(), plan.draws(index)

    def outcome_of(verdict: Verdict) -> Outcome:
        return Outcome(
            index=index,
            wall_s=round(time.perf_counter() - started, 3),
            draws=draws.values or None,
            redrawn=draws.redrawn or None,
            firmware=plan.firmware(),
            **dict(verdict),
        )

    try:
        scenario = plan.run_scenario(index, draws.values)
    except InputError as error:
        return outcome_of(Verdict.refused(error))
    judged = plan.chaos and plan.is_aimed  # by what happens in it, and not by what was drawn
    branching = judged and is_measured(plan.seed(index) - plan.scenario.seed)
    trial = Trial(scenario, plan.rig, plan.modules, record, reaching=judged, branching=branching)
    outcome = outcome_of(fly(trial))
    own = plan.calm_scenario(index, draws.values).expect if plan.chaos and not judged else None
    # Each try at a hang would cost the whole timeout.
    if plan.shrink and outcome.violations and outcome.violations[0].check not in (HANG, REFUSED):
        first = outcome.violations[0]
        outcome.shrunk = shrink(scenario, first, fly_in_lockstep, own, plan.formations)
    if judged:
        outcome.eased = set_aside(plan.calm_scenario(index, draws.values))
    elif own:
        outcome.eased = healing.eased(scenario, own)
    if plan.chaos:  # nobody meant anything by a drawn fault, and `reach` counts those that are idle
        outcome.warnings = [each for each in outcome.warnings if each.check != IDLE_FAULT]
    return outcome
