"""Load a formation's scenario."""

import dataclasses
import re
from typing import Any

from satloop.errors import InputError
from satloop.files.overrides import Overrides
from satloop.files.scenarios import Draft, Source, draft_of, read_draft
from satloop.files.sections import suggest
from satloop.formation.spec import released
from satloop.formation.spec.draws import Dispersed
from satloop.formation.spec.scenario import FormationScenario
from satloop.formation.spec.user_modules import rules_of


def load_formation(source: Source, overrides: Overrides = ()) -> FormationScenario:
    """`load_scenario`, for what only a formation can do."""
    if isinstance(source, FormationScenario) and not overrides:
        return source
    return check_formation(read_draft(source, overrides))


def stored_formation(document: dict[str, Any], origin: str) -> FormationScenario:
    """The scenario that a record or a campaign keeps."""
    flown = released.as_flown(document) if released.is_released(document) else document
    return check_formation(draft_of(flown, origin))


def check_formation(draft: Draft) -> FormationScenario:
    if draft.kind != "formation":
        raise InputError(
            f"{draft.origin}: kind: this needs a formation, such as 'failover', "
            "and not a constellation"
        )
    draft = dataclasses.replace(draft, document=released.as_file(draft.document))
    if isinstance(draft.document.get("dispersion"), dict) or any(
        re.match(r"dispersion\.\D", key) for key in draft.overrides
    ):
        raise InputError(
            f"{draft.origin}: dispersion: a [dispersion] table is a constellation's; give a "
            "formation [[dispersion]] tables, each with a key, and normal or uniform"
        )
    scenario = draft.checked(FormationScenario)
    _check_new_parameters(draft, scenario)
    if scenario.expect.confidence and not scenario.expect.probability:
        raise InputError(
            f"{draft.origin}: expect.confidence: is that of a probability; "
            "add expect.probability, or delete it"
        )
    if scenario.dispersion:
        Dispersed(scenario, draft.origin).check_bounds()
    return scenario


def _check_new_parameters(draft: Draft, scenario: FormationScenario) -> None:
    """A misspelt one in `--set` or a sweep would change nothing, in silence."""
    control = draft.document.get("control")
    known = control.get("parameters") or {} if isinstance(control, dict) else {}
    for name in scenario.control.parameters or ():
        if f"control.parameters.{name}" in draft.overrides and name not in known:
            try:
                rules = rules_of(scenario)
            except InputError:  # a run will say so, and a campaign's worker has it elsewhere
                return
            if not (rules and re.search(rf"\b{name}\b", "\n".join(rules.files.values()))):
                mend = suggest(name, known) if known else "name a rules module that reads it"
                raise InputError(
                    f"{draft.origin} (--set): control.parameters.{name}: unknown; {mend}"
                )
