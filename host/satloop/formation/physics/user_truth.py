"""The seam for another simulator as the truth: a module with a class `Truth`."""

import importlib
import traceback
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from satloop.errors import EquipmentError, InputError
from satloop.files.modules import Module
from satloop.formation.physics.truth import TruthFailed
from satloop.formation.spec.scenario import FormationScenario
from satloop.formation.spec.user_modules import truth_module
from satloop.orbits.constants import EARTH_RADIUS_M
from satloop.orbits.hcw import Array
from satloop.orbits.spacecraft import Body, Spacecraft
from satloop_node.shells.importer import Importer

_BASILISK = "satloop.orbits.basilisk_truth"


class OwnTruth:
    def __init__(self, scenario: FormationScenario, crafts: Sequence[Spacecraft]) -> None:
        self._name, names = scenario.orbit.model, scenario.satellite_names
        bodies = [Body("chief", "", crafts[0])]
        bodies += [Body("station", name, crafts[0]) for name in names]
        own_crafts = zip(names, crafts[len(bodies) :], strict=True)
        bodies += [Body("satellite", name, craft) for name, craft in own_crafts]
        self._bodies = bodies
        self._module = truth_module(scenario)
        self._importer = Importer(self._module) if self._module else None
        try:
            self._truth = self._start(scenario.orbit.epoch)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._importer:
            self._importer.close()

    def _start(self, epoch: datetime) -> Any:
        try:
            code = self._importer.load() if self._importer else importlib.import_module(_BASILISK)
            if not hasattr(code, "Truth"):
                raise AttributeError("it defines no class Truth")
            return code.Truth(epoch, self._bodies)
        except ModuleNotFoundError as error:
            basilisk = (error.name or "").partition(".")[0] == "Basilisk"
            mend = (
                "run `pip install '.[basilisk]'` in a clone of satloop"
                if basilisk
                else "install it"
            )
            raise EquipmentError(f"orbit.model: {self._name} needs {error.name}; {mend}") from error
        except (Exception, SystemExit) as error:
            cause = _cause(error, self._module)
            raise InputError(f"orbit.model: {self._name} {cause}; mend it") from error

    def advance(self, states: Array, time_s: float, duration_s: float, thrust_mps2: Array) -> Array:
        where = f"at {time_s:g} s the truth {self._name}"
        try:
            later = self._truth.advance(states.copy(), time_s, duration_s, thrust_mps2.copy())
            later = np.array(later, dtype=np.float64)
        except (Exception, SystemExit) as error:
            raise TruthFailed(f"{where} {_cause(error, self._module)}; mend it") from error
        if later.shape != states.shape:
            raise TruthFailed(f"{where} returned the shape {later.shape}; return {states.shape}")
        radii_m = np.linalg.norm(later[:, :3], axis=1)
        sound = (radii_m > EARTH_RADIUS_M / 2) & (np.abs(later) < 1e12).all(axis=1)
        sound &= np.cross(later[:, :3], later[:, 3:]).any(axis=1)
        if not sound.all():
            body = self._bodies[int(sound.argmin())]
            state = ", ".join(f"{each:.6g}" for each in later[sound.argmin()])
            raise TruthFailed(
                f"{where} returned ({state}) for the {f'{body.role} {body.name}'.strip()}; "
                "return a finite state in orbit, in m and m/s"
            )
        return np.asarray(later)


def _cause(error: BaseException, module: Module | None) -> str:
    """With the innermost line of the truth's own files."""
    files = {module.folder / path: path for path in module.files} if module else {}
    files[Path(__file__).parents[2] / "orbits" / "basilisk_truth.py"] = "basilisk_truth.py"
    places = [
        f" ({files[Path(frame.filename)]}, line {frame.lineno})"
        for frame in traceback.extract_tb(error.__traceback__)
        if Path(frame.filename) in files
    ]
    return f"raised {type(error).__name__}: {str(error)[:300]}{places[-1] if places else ''}"
