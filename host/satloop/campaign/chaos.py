"""Draws a storm of faults from a scenario's seed. A calm follows, in which the system must heal."""

import random
from collections.abc import Collection, Sequence
from typing import Final

from satloop.campaign.aiming import AimedStorm
from satloop.campaign.features import noise
from satloop.campaign.formations import Table, unpinned
from satloop.campaign.healing import calm_periods, with_calm
from satloop.campaign.storm import Storm
from satloop.campaign.terms import terms
from satloop.formation.spec.faults import KINDS
from satloop.formation.spec.loading import load_formation
from satloop.formation.spec.scenario import FormationScenario
from satloop.formation.spec.user_modules import Sources, law_of

EDITION: Final = 4
# From this one on, chaos aims its faults, draws every feature, and judges a run by what happens.
AIMED_EDITION: Final = 4

_SHORTEST_STORM_PERIODS = 80
_SETTLING_PERIODS = 30  # of calm, once every satellite can have its control back
_NOISY_SHARE = 0.4
# The first two editions stored no list of kinds. They drew from these, and in this order.
_SECOND_KINDS = (
    "crash", "restart", "hang", "slow-cpu", "clock-drift", "serial-corruption", "wrong-plans",
    "isolate", "partition", "one-way", "loss-burst", "radio",
    "sensor-stuck", "sensor-bias", "sensor-nan", "thruster-weak", "thruster-dead",
    "push", "retarget",
)  # fmt: skip
_RELEASED_KINDS = {1: [kind for kind in _SECOND_KINDS if kind != "wrong-plans"], 2: _SECOND_KINDS}


def with_chaos(
    scenario: FormationScenario,
    pinned: Collection[str] = (),
    edition: int = EDITION,
    kinds: Sequence[str] = (),
    sources: Sources = None,
) -> FormationScenario:
    """The scenario with drawn faults and settings, and with what it can still be expected to do.

    `pinned` are the dotted keys that the user has set, which chaos leaves alone. It draws from
    `kinds`, or else from the whole catalogue. An earlier edition draws as its satloop did.
    """
    aimed = edition >= AIMED_EDITION
    calm = calm_periods(scenario) + _SETTLING_PERIODS * aimed
    periods = max(scenario.periods, calm + _SHORTEST_STORM_PERIODS)
    draws = random.Random(f"chaos {scenario.seed}")
    changes = unpinned(_settings(draws, scenario.control.period_s), pinned)
    own = [fault.model_dump(exclude_none=True) for fault in scenario.fault]
    guarded = law_of(scenario, sources).guarded if edition > 2 else _was_guarded(scenario)
    storm = (AimedStorm if aimed else Storm)(scenario, periods - calm, draws, edition, guarded)
    changes["fault"] = own + storm.faults(_RELEASED_KINDS.get(edition) or kinds or [*KINDS])
    if periods > scenario.periods:
        changes["duration_s"] = periods * scenario.control.period_s
    if not aimed:
        return with_calm(load_formation(scenario, changes), scenario.expect)
    if _takes_noise(scenario) and draws.random() < _NOISY_SHARE:
        changes |= unpinned(noise(draws, scenario), pinned)
    stormy = load_formation(scenario, changes)
    return stormy.model_copy(update={"expect": terms(scenario, sources)})


def _takes_noise(scenario: FormationScenario) -> bool:
    """Not where it has its own, nor where a design rests on there being none."""
    designed = scenario.control.tolerance_m or scenario.control.rules or scenario.safety.keep_out_m
    return not (designed or any(any(sensor.deviations) for sensor in scenario.sensors))


def _was_guarded(scenario: FormationScenario) -> bool:
    """As the second edition took it. The nodes did not always agree, but its draws rest on this."""
    control = scenario.control
    return control.built_in_law.guarded and not control.rules and control.guard is not False


def _settings(draws: random.Random, period_s: float) -> Table:
    return {
        "control.detection": draws.choice(["buffer", "beacon"]),
        "radio.loss_model": draws.choice(["blackout", "bernoulli", "gilbert-elliott"]),
        "radio.jitter_s": round(draws.choice([0, 0, 0.002, 0.02]) * min(period_s, 60), 6),
        "radio.duplicate": draws.choice([0, 0, 0.1]),
        "radio.reorder": draws.choice([0, 0, 0.02, 0.1]),
    }
