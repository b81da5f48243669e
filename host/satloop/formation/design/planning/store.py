"""Each plan is made once: for a process, and through the cache for a campaign's workers."""

import contextlib
import functools
import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from satloop.errors import InputError
from satloop.files import write_atomically
from satloop.files.cache import writable_cache_root
from satloop.formation.design.planning.margins import demands
from satloop.formation.physics.itinerary import Burn, Leg
from satloop.formation.spec.references import Aim
from satloop.formation.spec.scenario import FormationScenario

Burns = dict[int, Sequence[Burn]]  # by the manoeuvre's index

_KEPT_IN_MEMORY, _KEPT_ON_DISK = 32, 500
_known: dict[str, Burns] = {}


def legs_of(scenario: FormationScenario) -> list[Leg]:
    """Each manoeuvre with its burns. Raises InputError if one cannot be planned, or not safely."""
    if not (scenario.manoeuvre or scenario.safety.keep_out_m):
        return []
    burns: Burns = {}
    for ordered_s in [
        None,
        *sorted({m.ordered_s for m in scenario.manoeuvre if m.ordered_s is not None}),
    ]:
        burns = _planned(scenario, ordered_s, burns)
    return [Leg(each, burns[index]) for index, each in enumerate(scenario.manoeuvre)]


def _planned(scenario: FormationScenario, ordered_s: float | None, earlier: Burns) -> Burns:
    facts = json.dumps([_version(), _facts(scenario, ordered_s), earlier], default=str)
    key = hashlib.sha256(facts.encode()).hexdigest()[:32]
    if key not in _known:
        path = writable_cache_root() / "plans" / f"{key}.json"
        if (burns := _read(path)) is None:
            from satloop.formation.design.planning.planner import Planner  # which loads numba

            burns = Planner(scenario, ordered_s, earlier).plan()
            _write(path, burns)
        if len(_known) == _KEPT_IN_MEMORY:
            del _known[next(iter(_known))]
        _known[key] = burns
    return _known[key]


def _facts(scenario: FormationScenario, ordered_s: float | None) -> list[Any]:
    """All that the plans depend on. Seeds, noise, losses and most faults are not among it."""
    control, safety, aim = scenario.control, scenario.safety, set(Aim.model_fields)
    drifting = {"name", "offset_m", "offset_mps"}
    facts: list[Any] = [scenario.orbit, control.period_s, control.reference, ordered_s, safety]
    facts += [{index: scenario.manoeuvre[index] for index in scenario.known(ordered_s)}]
    facts += [
        s.model_dump(include=aim | ({"name"} if s.controller else drifting))
        for s in scenario.satellite
    ]
    facts += [
        scenario.thrust_limits_mps2,
        [(t.slew_deg_s, t.in_shadow) for t in scenario.thrusters],
    ]
    facts += [scenario.spacecraft] * (scenario.orbit.model == "full")
    if safety.keep_out_m:
        facts += [scenario.periods, demands(scenario)]
    return facts + scenario.timed_retargets() * bool(safety.keep_out_m or ordered_s is not None)


@functools.cache
def _version() -> str:
    """Of the code that plans, as the source may change under one version number."""
    here = Path(__file__).parent
    folders = (
        here,
        here.parents[1] / "physics",
        here.parents[1] / "spec",
        here.parents[2] / "orbits",
    )
    files = (file for folder in folders for file in sorted(folder.glob("*.py")))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _read(path: Path) -> Burns | None:
    try:
        stored = json.loads(path.read_bytes())
        return {int(index): [Burn(*burn) for burn in burns] for index, burns in stored.items()}
    except (OSError, ValueError, TypeError, AttributeError):
        return None


def _write(path: Path, burns: Burns) -> None:
    """A cache that cannot be written only costs time."""
    with contextlib.suppress(OSError, InputError):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, json.dumps(burns))
        for old in sorted(path.parent.glob("*.json"), key=lambda p: p.stat().st_mtime)[
            :-_KEPT_ON_DISK
        ]:
            old.unlink()
