"""Hardware-in-the-loop toolkit for networked satellite control.

The public API is the names below and `satloop.decentralized`; docs/api.md describes it. They are
imported on first use, so that `satloop --help` and the pytest plugin cost nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

from satloop.errors import EquipmentError, InputError, SatloopError
from satloop_node import __version__

if TYPE_CHECKING:
    from satloop.campaign.run import run_campaign
    from satloop.formation.harness.events import Event
    from satloop.formation.plan import plan
    from satloop.formation.simulation import Simulation
    from satloop.formation.solve import solve
    from satloop.postmortem.replay import replay
    from satloop.runs.flying import Result, run
    from satloop.runs.loading import load_scenario

_HOMES = {
    "Event": "formation.harness.events",
    "Result": "runs.flying",
    "Simulation": "formation.simulation",
    "load_scenario": "runs.loading",
    "plan": "formation.plan",
    "replay": "postmortem.replay",
    "run": "runs.flying",
    "run_campaign": "campaign.run",
    "solve": "formation.solve",
}

__all__ = [
    "EquipmentError",
    "Event",
    "InputError",
    "Result",
    "SatloopError",
    "Simulation",
    "__version__",
    "load_scenario",
    "plan",
    "replay",
    "run",
    "run_campaign",
    "solve",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'satloop' has no attribute {name!r}")
    try:
        return getattr(importlib.import_module(f"satloop.{_HOMES[name]}"), name)
    except AttributeError as error:  # `from satloop import` would hide it, as "cannot import name"
        raise ImportError(f"satloop.{name} cannot be imported: {error}") from error
