"""The user's modules that a scenario names: beside its file, or in the working folder."""

import functools
import symtable
from pathlib import Path

from satloop.errors import InputError
from satloop.files.modules import Module, Stored, find_module, module_among, read_module
from satloop.files.scenarios import folder_of
from satloop.formation.spec.laws import LawTraits
from satloop.formation.spec.scenario import FormationScenario
from satloop_node.shells.sources import starred_files

Sources = Stored | None  # they stand for files that may be out of reach

_DRAWN = Path(__file__).with_name("drawn")


def names_in(rules: Module) -> frozenset[str]:
    """That it defines or imports."""
    if rules.is_c:
        return frozenset({"Law"})
    path = rules.own_file
    try:
        names: set[str] = set()
        for path in starred_files(rules):
            names |= _symbols(rules.files[path])
    except SyntaxError as error:
        where = f"{rules.folder / path}: line {error.lineno}"
        raise InputError(f"{where}: {error.msg}; mend it") from None
    return frozenset(names)


@functools.lru_cache(16)
def _symbols(source: str) -> frozenset[str]:
    return frozenset(symtable.symtable(source, "rules", "exec").get_identifiers())


def has_law(rules: Module | None) -> bool:
    return bool(rules and {"Law", "plan"} & names_in(rules))


def rules_of(scenario: FormationScenario, sources: Sources = None) -> Module | None:
    name = scenario.control.rules
    if name is None:
        return None
    module = module_among(sources or {}, name, folder_of(scenario))
    module = module or _find(scenario, "control.rules", name)
    # A node falls back on its own rules, so a misspelt name would go unnoticed.
    if not (has_law(module) or "bid" in names_in(module)):
        raise InputError(f"{module.path}: defines neither `bid` nor `plan` nor `Law`; write one")
    return module


def law_of(scenario: FormationScenario, sources: Sources = None) -> LawTraits:
    """The law that flies. A user's need not follow our gains, so it is guarded only if asked."""
    law, guard = scenario.control.built_in_law, scenario.control.guard
    if guard is None:
        rules = rules_of(scenario, sources)
        guard = law.guarded and not has_law(rules)
    return law._replace(guarded=guard)


def rules_by_node(scenario: FormationScenario, rules: Module | None) -> dict[str, Module]:
    """Only controllers run them."""
    return {node.name: rules for node in scenario.node if rules and "controller" in node.roles}


def rules_file(scenario: FormationScenario) -> Path | None:
    module = rules_of(scenario)
    return module.path if module else None


def truth_module(scenario: FormationScenario) -> Module | None:
    model = scenario.orbit.model
    return _find(scenario, "orbit.model", model) if model.endswith("_truth") else None


def modules_of(scenario: FormationScenario) -> list[Module]:
    return [each for each in (rules_of(scenario), truth_module(scenario)) if each]


@functools.cache
def drawn_module(name: str) -> Module:
    """One of those that chaos draws, as it ships."""
    return read_module(_DRAWN / f"{name}.py")


def _find(scenario: FormationScenario, key: str, name: str) -> Module:
    if module := find_module(name, (folder_of(scenario), Path(), _DRAWN)):
        return module
    in_c = f". A law in C is {name}.c, or a folder {name} of .c files" * name.endswith("_rules")
    raise InputError(
        f"{scenario.name}: {key}: there is no {name}.py; "
        f"put it beside the scenario file, or in the working folder{in_c}"
    )
