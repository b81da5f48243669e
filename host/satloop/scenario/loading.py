"""Find a scenario, apply overrides and check it."""

import symtable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from satloop.errors import InputError
from satloop.files import read_text, read_toml
from satloop.scenario.base import suggest
from satloop.scenario.formation import FormationScenario
from satloop.scenario.overrides import Overrides, apply_override, parse_overrides
from satloop.scenario.validation import validate

if TYPE_CHECKING:
    from satloop.constellation.scenario import ConstellationScenario

    Scenario = FormationScenario | ConstellationScenario

_BUILTIN = Path(__file__).parent / "builtin"
_KINDS = ("formation", "constellation")


def builtin_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_BUILTIN.glob("*.toml"))}


def load_scenario(source: "str | Path | Scenario", overrides: Overrides = ()) -> "Scenario":
    """Load a file or a built-in scenario, or copy a loaded one, with some keys set anew.

    `overrides` is `{"radio.loss": 0.5}` or `["radio.loss=0.5"]`.
    """
    if isinstance(source, str | Path):
        path = _find(source)
        document = {"name": path.stem.strip("@ ").replace("=", "-")[:64], **read_toml(path)}
        scenario, folder = from_document(document, str(source), overrides), path.parent.absolute()
    elif overrides:
        scenario = from_document(to_document(source), source.name, overrides)
        folder = getattr(source, "_folder", Path())
    else:
        return source
    if isinstance(scenario, FormationScenario):
        scenario._folder = folder
    return scenario


def rules_file(scenario: FormationScenario) -> Path | None:
    """The module that `control.rules` names: beside the scenario, or in the working folder."""
    name = scenario.control.rules
    if name is None:
        return None
    for folder in (scenario._folder, Path()):
        if (folder / f"{name}.py").is_file():
            return _checked_rules((folder / f"{name}.py").absolute())
    raise InputError(
        f"{scenario.name}: control.rules: there is no {name}.py; "
        "put it beside the scenario file, or in the working folder"
    )


def _checked_rules(path: Path) -> Path:
    """A node falls back on its own rules, so a misspelt function would go unnoticed."""
    try:
        names = symtable.symtable(read_text(path, 2**20), str(path), "exec").get_identifiers()
    except SyntaxError as error:
        raise InputError(f"{path}: line {error.lineno}: {error.msg}; mend it") from None
    if not {"bid", "plan"} & set(names):
        raise InputError(f"{path}: defines neither `bid` nor `plan`; write one or both")
    return path


def load_formation(source: "str | Path | Scenario", overrides: Overrides = ()) -> FormationScenario:
    """`load_scenario`, for what only a formation can do."""
    scenario = load_scenario(source, overrides)
    if not isinstance(scenario, FormationScenario):
        raise InputError(
            f"{scenario.name}: kind: this needs a formation, such as 'failover', "
            "and not a constellation"
        )
    return scenario


def to_document(scenario: "Scenario") -> dict[str, Any]:
    """Every setting, defaults included, as a TOML file would hold them."""
    return scenario.model_dump(exclude_none=True)


def from_document(document: dict[str, Any], origin: str, overrides: Overrides = ()) -> "Scenario":
    settings = parse_overrides(overrides)
    for key, value in settings.items():
        apply_override(document, key, value)
    kind = document.get("kind", "formation")
    if kind not in _KINDS:
        raise InputError(f"{origin}: kind: {kind!r} is unknown; {suggest(str(kind), _KINDS)}")
    if kind == "formation":
        return validate(FormationScenario, document, origin, list(settings))
    from satloop.constellation.scenario import ConstellationScenario

    return validate(ConstellationScenario, document, origin, list(settings))


def _find(source: str | Path) -> Path:
    path, builtin = Path(source), builtin_scenarios()
    try:
        if isinstance(source, str) and source in builtin and not path.is_file():
            return builtin[source]
        if path.suffix or len(path.parts) > 1 or path.exists():
            return path
    except OSError:
        return path  # reading it gives the cause
    raise InputError(
        f"{source}: no such file or built-in scenario; {suggest(str(source), builtin)}"
    )
