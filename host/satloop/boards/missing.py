"""Say which parts of the firmware a node lacks for a run, and give the command that adds them."""

import contextlib
import os
import shlex
from collections.abc import Callable, Iterable
from pathlib import Path

from satloop.errors import EquipmentError, InputError
from satloop.files import read_toml
from satloop.files.scenarios import ScenarioFile, builtin_scenarios, folder_of
from satloop.image.frozen import is_frozen
from satloop.image.parts import all_parts, held_parts
from satloop.links import Greeting, Link


def why_lacking(
    node: str, target: str, greeting: Greeting, needed: Iterable[str], options: Callable[[], str]
) -> str | None:
    """`options` gives those of `satloop flash` that choose the parts."""
    missing = set(needed) - set(held_parts(greeting.parts))  # each brings what it needs along
    lacking = [name for name in all_parts() if name in missing]
    if not lacking:
        return None
    if greeting.implementation != "micropython":
        mend = "install this version's wheel there"
    elif is_frozen(greeting.firmware):
        mend = f"build its MicroPython anew from `satloop image FOLDER --frozen {options()}`"
    else:
        mend = f"run `satloop flash {shlex.quote(target)} {options()}`"
    named = ", ".join(f"{name} (for {all_parts()[name].serves})" for name in lacking)
    noun = "part" if len(lacking) == 1 else "parts"
    return f"{node} needs the firmware's {noun} {named}, which {target} does not hold; {mend}"


def require_parts(link: Link, needed: list[str], scenario: ScenarioFile | None = None) -> None:
    """Raise EquipmentError unless the node has them. `scenario` is one that needs just those."""

    def options() -> str:
        file = file_of(scenario) if scenario else None
        return shlex.join(["--for", file] if file else with_options(needed))

    assert link.greeting
    if reason := why_lacking(link.name, link.target, link.greeting, needed, options):
        raise EquipmentError(reason)


def with_options(parts: Iterable[str]) -> list[str]:
    return [word for name in parts for word in ("--with", name)]


def file_of(scenario: ScenarioFile) -> str | None:
    """How a command would name the scenario's file: the one in its folder that has its name."""
    name = scenario.model_dump(include={"name"})["name"]
    files = sorted(folder_of(scenario).glob("*.toml"), key=lambda file: (file.stem != name, file))
    for file in files:
        with contextlib.suppress(InputError):
            if read_toml(file).get("name", file.stem) == name:
                built_in = file in map(Path.absolute, builtin_scenarios().values())
                return file.stem if built_in else shortest(file)
    return None


def shortest(file: Path) -> str:
    return str(file).removeprefix(os.path.join(Path.cwd(), ""))
