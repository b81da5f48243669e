"""Fly a constellation scenario, or the rest of an unfinished run of it, into a folder."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satloop.constellation.catalogue.as_flown import AsFlown
from satloop.constellation.harness.resume import ResumableFolder
from satloop.constellation.physics.initial import read_states
from satloop.constellation.settling import settle
from satloop.constellation.spec.scenario import ConstellationScenario
from satloop.errors import InputError
from satloop.files.scenarios import to_document
from satloop.rigs.rig import Rig
from satloop_node import __version__


def run_constellation(
    scenario: ConstellationScenario,
    *,
    out: Path | None = None,
    targets: Rig | None = None,
    initial_states: Path | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> tuple[dict[str, Any], Path]:
    """The summary, and the folder. `progress` is told the share that is done."""
    rig = targets or Rig.model_validate({})
    if initial_states is not None and scenario.constellation.catalogue:
        raise InputError("--initial-states: the catalogue gives the states; leave one of them out")
    scenario, notes = settle(scenario)
    _check_rig(rig, scenario)
    states = None if initial_states is None else read_states(initial_states, scenario)
    if scenario.orbit.model == "full":
        from satloop.orbits.atmosphere import Atmosphere

        Atmosphere(scenario.orbit.start, scenario.duration_s)
    shell = scenario.constellation
    header = {
        "kind": "constellation",
        "version": __version__,
        "catalogue": _digest(shell.members.states if isinstance(shell, AsFlown) else None),
        "scenario": to_document(scenario),
        "initial_states": _digest(states),
        "targets": {node.name: node.target for node in rig.node},
    }
    with ResumableFolder(out, header) as folder:
        # Only now load numba, so that a mistake in the input is answered at once.
        from satloop.constellation.engine import fly_into

        summary = fly_into(folder, scenario, notes, states, rig.node, scheduler, progress)
        return summary, folder.path


def _digest(states: NDArray[np.float64] | None) -> str | None:
    return None if states is None else hashlib.sha256(states.tobytes()).hexdigest()


def _check_rig(rig: Rig, scenario: ConstellationScenario) -> None:
    if rig.realtime is not None:
        raise InputError("a constellation runs in lockstep only; leave out --realtime")
    if rig.target != "cpython":
        raise InputError(
            f"target {rig.target}: a constellation hands single satellites to nodes; "
            f"write --target {scenario.constellation.name_of(0)}={rig.target}"
        )
    taken: dict[int, str] = {}
    for node in rig.node:
        try:
            index = scenario.constellation.index_of(node.name)
        except ValueError as error:
            raise InputError(f"target {node.name}={node.target}: {error}") from None
        if taken.setdefault(index, node.name) != node.name:
            raise InputError(f"targets {taken[index]} and {node.name} are one satellite; keep one")
