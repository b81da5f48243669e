"""What chaos holds a run to. It is the same whatever was drawn: the run itself tells the rest."""

from satloop.campaign.healing import Eased
from satloop.formation.spec.scenario import FormationScenario
from satloop.formation.spec.sections import Expect
from satloop.formation.spec.user_modules import Sources, has_law, rules_of

_NEAR_M = 0.1
# Of a user's law we know only that it must not run away, and that it may take its time.
_OWN_LAW_NEAR_M = 100.0
_OWN_LAW_SLOWNESS = 10.0
_KEPT = {"comeback_m", "comeback_slowness", "anomalies", "conduct", "probability", "confidence"}
_REPLACED = {"controlled", "final_error_m"}


def terms(scenario: FormationScenario, sources: Sources = None) -> Expect:
    """In place of its own expectations, which were written for its own faults."""
    own, has_own_law = scenario.expect, has_law(rules_of(scenario, sources))
    near_m = own.comeback_m or own.final_error_m or (_OWN_LAW_NEAR_M if has_own_law else _NEAR_M)
    return Expect(
        comeback_m=near_m,
        comeback_slowness=own.comeback_slowness or (_OWN_LAW_SLOWNESS if has_own_law else None),
        anomalies=own.anomalies is not False or None,
        conduct=own.conduct is not False or None,
        safe=False if scenario.safety.keep_out_m else None,
    )


def set_aside(scenario: FormationScenario) -> list[Eased]:
    """Those of its own expectations that `terms` neither keeps nor replaces."""
    own = scenario.expect.model_dump(exclude_none=True, exclude={*_KEPT, *_REPLACED, "safe"})
    found = [Eased(key, "dropped", "a storm may rightly break it") for key in own]
    if scenario.safety.keep_out_m and scenario.expect.safe is not False:
        why = "a breach only warns, unless an actuator that could have dodged did not"
        found.append(Eased("safe", "dropped", why))
    return found
