"""The user's modules that a scenario names: beside its file, or in the working folder."""

import symtable
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from satloop.errors import InputError
from satloop.files import read_text
from satloop.files.scenarios import folder_of
from satloop.formation.spec.laws import LawTraits
from satloop.formation.spec.scenario import FormationScenario

Sources = Mapping[str, str] | None  # by name. They stand for files that may be out of reach.


class Module(NamedTuple):
    path: Path
    source: str
    names: frozenset[str]  # that it defines or imports

    @property
    def has_law(self) -> bool:
        return bool({"Law", "plan"} & self.names)


def rules_of(scenario: FormationScenario, sources: Sources = None) -> Module | None:
    if scenario.control.rules is None:
        return None
    module = _find(scenario, "control.rules", scenario.control.rules, sources)
    # A node falls back on its own rules, so a misspelt name would go unnoticed.
    if not (module.has_law or "bid" in module.names):
        raise InputError(f"{module.path}: defines neither `bid` nor `plan` nor `Law`; write one")
    return module


def law_of(scenario: FormationScenario, sources: Sources = None) -> LawTraits:
    """The law that flies. A user's need not follow our gains, so it is guarded only if asked."""
    law, guard = scenario.control.built_in_law, scenario.control.guard
    if guard is None:
        rules = rules_of(scenario, sources)
        guard = law.guarded and not (rules and rules.has_law)
    return law._replace(guarded=guard)


def rules_file(scenario: FormationScenario) -> Path | None:
    module = rules_of(scenario)
    return module.path if module else None


def truth_module(scenario: FormationScenario) -> Module | None:
    model = scenario.orbit.model
    return _find(scenario, "orbit.model", model) if model.endswith("_truth") else None


def modules_of(scenario: FormationScenario) -> list[Module]:
    return [each for each in (rules_of(scenario), truth_module(scenario)) if each]


def _find(scenario: FormationScenario, key: str, name: str, sources: Sources = None) -> Module:
    given = (sources or {}).get(name)
    for folder in (folder_of(scenario), Path()):
        path = (folder / f"{name}.py").absolute()
        if given is not None or path.is_file():
            source = read_text(path, 2**20) if given is None else given
            try:
                symbols = symtable.symtable(source, str(path), "exec").get_symbols()
            except SyntaxError as error:
                raise InputError(f"{path}: line {error.lineno}: {error.msg}; mend it") from None
            return Module(path, source, frozenset(each.get_name() for each in symbols))
    raise InputError(
        f"{scenario.name}: {key}: there is no {name}.py; "
        "put it beside the scenario file, or in the working folder"
    )
