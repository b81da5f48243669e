"""Bring back one run of a stored campaign, to be flown again with a record and a report."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from satloop.campaign.journal import Journal
from satloop.campaign.plan import Plan, as_stored, describe, literal
from satloop.campaign.trial import beside_modules
from satloop.errors import InputError
from satloop.files.overrides import Overrides, parse_overrides, parse_value
from satloop.formation.spec.loading import load_formation
from satloop.formation.spec.scenario import FormationScenario
from satloop.rigs.rig import Rig
from satloop.rigs.targets import BUILT_IN_TARGETS


@contextlib.contextmanager
def reopen(
    folder: Path, seed: int | None, overrides: Overrides, notify: Callable[[str], None]
) -> Iterator[tuple[FormationScenario, Rig]]:
    """The run's scenario, with its draws and its chaos, and the campaign's targets.

    Of `overrides`, the sweep's keys pick the point. Any others are laid over the run.
    """
    journal, settings = Journal(folder), parse_overrides(overrides)
    plan = journal.plan
    index = _seed_number(folder, plan, seed) * len(plan.points) + _point(folder, plan, settings)
    outcome = journal.outcome(index)
    if outcome and outcome.firmware not in (None, plan.firmware()):
        notify("The firmware, or a module of yours, has changed since the campaign flew this run.")
    draws = (outcome and outcome.draws) or plan.draws(index).values
    if draws:
        notify(f"Drawn: {describe({key: f'{value:.6g}' for key, value in draws.items()})}")
    changes = {key: value for key, value in settings.items() if key not in plan.sweep}
    if changes:
        notify(f"This is the campaign's run but for {describe(changes)}.")
    with beside_modules(plan.scenario, plan.modules):
        yield load_formation(plan.run_scenario(index, draws), changes), _rig(plan, notify)


def _seed_number(folder: Path, plan: Plan, seed: int | None) -> int:
    first, last = plan.scenario.seed, plan.scenario.seed + plan.runs - 1
    if seed is None or not first <= seed <= last:
        raise InputError(
            f"{folder}: holds a campaign of the seeds {first} to {last}; pick one with --seed"
        )
    return seed - first


def _point(folder: Path, plan: Plan, settings: Mapping[str, Any]) -> int:
    point = 0
    for key, values in plan.sweep.items():
        choices = [as_stored(parse_value(literal(each))) for each in values]
        given = as_stored(settings.get(key, choices[0] if len(choices) == 1 else None))
        if given not in choices:
            raise InputError(
                f"{folder}: the campaign swept {key} over {', '.join(map(literal, values))}; "
                f"pick one with --set {key}=VALUE"
            )
        point = point * len(values) + choices.index(given)
    return point


def _rig(plan: Plan, notify: Callable[[str], None]) -> Rig:
    """A folder may come from anywhere, so no port that it names is opened, and no command run."""
    if not plan.on_equipment:
        return plan.rig
    notify("The campaign flew on boards of yours. Only --rig or --target puts this run on them.")
    places = map(plan.rig.place, plan.scenario.node_names)
    switchless = {"power_on": None, "power_off": None}
    kept = [
        each.model_copy(update=switchless) for each in places if each.target in BUILT_IN_TARGETS
    ]
    return Rig(node=kept, realtime=plan.rig.realtime)
