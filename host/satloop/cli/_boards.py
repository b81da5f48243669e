"""What the board commands share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from satloop.errors import InputError

Include = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FILE",
        help="A module of yours to add, with the files that it imports, or a law in C.",
    ),
]
WatchdogMs = Annotated[
    int, typer.Option(help="Once a run has begun, reset a board that hangs this long; 0 is never.")
]
ForScenario = Annotated[
    str | None,
    typer.Option(
        "--for", metavar="SCENARIO", help="Take only what it needs, your modules included."
    ),
]
ForNode = Annotated[
    str | None,
    typer.Option("--node", metavar="NAME", help="With --for: only what this node needs."),
]
WithParts = Annotated[
    list[str] | None,
    typer.Option("--with", metavar="PART", help="A part of the firmware that must be there too."),
]


class Contents(NamedTuple):
    """The arguments of `build_image`."""

    include: list[Path]
    required: list[str]
    only: bool


def contents(
    include: list[Path] | None, scenario: str | None, node: str | None, parts: list[str] | None
) -> Contents:
    """What those options ask for."""
    if scenario is None:
        if node is not None:
            raise InputError("--node names a node of a scenario. Add --for SCENARIO.")
        return Contents(include or [], parts or [], False)
    modules, needed = _needs(scenario, node)
    given = [file.resolve() for file in include or []]
    modules = [file for file in modules if file.resolve() not in given]
    return Contents([*modules, *(include or [])], [*needed, *(parts or [])], True)


def _needs(source: str, node: str | None) -> tuple[list[Path], list[str]]:
    from satloop.files.sections import suggest
    from satloop.formation.design.board_fit import parts_for
    from satloop.formation.design.provisioning import Design
    from satloop.formation.spec.scenario import FormationScenario
    from satloop.formation.spec.user_modules import rules_file
    from satloop.runs.loading import load_scenario

    scenario = load_scenario(source)
    if not isinstance(scenario, FormationScenario):
        try:
            if node is not None:
                scenario.constellation.index_of(node)
        except ValueError as error:
            raise InputError(f"{source}: --node: {error}") from None
        return [], ["station"]
    names, design = scenario.node_names, Design(scenario)
    if node is not None and node not in names:
        raise InputError(f"{source} has no node {node!r}; {suggest(node, names)}")
    nodes = range(len(names)) if node is None else [names.index(node)]
    needed = [part for each in nodes for part in parts_for(scenario, design, each)]
    rules = rules_file(scenario) if "rules" in needed else None
    return [rules] if rules else [], needed


def print_left_out(held: Sequence[str], chosen: bool) -> None:
    """`chosen` is whether the user chose the parts, and not the room."""
    from satloop.image.parts import left_out

    if chosen:
        print(f"It has these parts of the firmware: {plain(', '.join(held))}.")
    elif lines := left_out(held):
        print("These parts of the firmware are left out:", *lines, sep="\n  ")
        print("`--for SCENARIO --node NAME` takes just the parts that one node needs.")


def plain(text: str) -> str:
    """Text from a device, with no character left that a terminal would obey."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
