"""Load a scenario of either kind."""

from typing import TYPE_CHECKING, cast

from satloop.errors import InputError
from satloop.files.overrides import Overrides
from satloop.files.scenarios import ScenarioFile, Source, read_draft
from satloop.formation.spec.loading import check_formation
from satloop.formation.spec.scenario import FormationScenario

if TYPE_CHECKING:
    from satloop.constellation.spec.scenario import ConstellationScenario

    Scenario = FormationScenario | ConstellationScenario


def load_scenario(source: Source, overrides: Overrides = ()) -> "Scenario":
    """Load a file or a built-in scenario, or copy a loaded one, with some keys set anew.

    `overrides` is `{"radio.loss": 0.5}` or `["radio.loss=0.5"]`.
    """
    if isinstance(source, ScenarioFile) and not overrides:
        return cast("Scenario", source)
    draft = read_draft(source, overrides)
    if draft.kind == "formation":
        return check_formation(draft)
    from satloop.constellation.spec.scenario import ConstellationScenario

    if isinstance(draft.overrides.get("dispersion", draft.document.get("dispersion")), list):
        raise InputError(
            f"{draft.origin}: dispersion: [[dispersion]] tables are a formation's; give a "
            "constellation one [dispersion] table, with a_m, u_m and so on"
        )
    return draft.checked(ConstellationScenario)
