"""What a campaign flies. Each of its runs follows from the plan and the run's index alone."""

import contextlib
import hashlib
import itertools
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, model_validator

import satloop_node
import satloop_protocol
from satloop.campaign.chaos import AIMED_EDITION, with_chaos
from satloop.campaign.features import with_features
from satloop.campaign.formations import TABLES, with_formation
from satloop.errors import InputError
from satloop.files.modules import STORED_KEY, stored
from satloop.files.names import as_text
from satloop.files.overrides import parse_value
from satloop.files.scenarios import draft_of, folder_of, read_draft, to_document
from satloop.formation.design import provisioning
from satloop.formation.spec import released
from satloop.formation.spec.draws import Dispersed, Draws
from satloop.formation.spec.loading import load_formation
from satloop.formation.spec.scenario import FormationScenario
from satloop.formation.spec.user_modules import modules_of, rules_by_node
from satloop.rigs.rig import Rig
from satloop.rigs.targets import BUILT_IN_TARGETS, built_for, check_target
from satloop_node import __version__

Sweep = Mapping[str, Sequence[Any]] | Iterable[str]
Values = Mapping[str, float] | None

PLAN_FORMAT = 1
_MAX_RUNS = 10_000_000
_MAX_POINTS = 1000


class BuiltIn(BaseModel):
    """What a command said of a built-in scenario, which a later satloop may have changed."""

    name: str
    settings: dict[str, Any]

    def gave(self, begun: "Plan", today: FormationScenario) -> bool:
        """Whether these words gave that plan its scenario. They now give `today`."""
        if begun.built_in:
            return begun.built_in == self
        # The first two releases kept no words. Since then, built-ins have only been added to.
        stored = to_document(begun.scenario)
        try:
            unchanged = to_document(load_formation(begun.scenario, self.settings)) == stored
        except InputError:
            return False
        return unchanged and _extends(to_document(today), stored)


def _extends(new: Any, old: Any, key: str = "") -> bool:
    """Whether it has at most gained keys, and satellites with their nodes and wires."""
    if isinstance(new, dict) and isinstance(old, dict) and old:  # only `--set` empties a table
        return all(_extends(new.get(each), old[each], each) for each in old)
    if key in ("satellite", "node", "wire") and isinstance(old, list):
        new = new[: len(old)]
    return bool(new == old)


class Plan(BaseModel):
    """campaign.json. Every point of the sweep flies the same seeds, from the scenario's on."""

    format: Literal[1] = 1
    version: str = __version__
    scenario: FormationScenario
    runs: int = Field(ge=1, le=_MAX_RUNS)  # at each point
    sweep: dict[str, list[Any]]
    chaos: bool
    formations: bool = False  # whether each run's is drawn too
    pinned: list[str]  # the keys that chaos leaves as they are
    shrink: bool
    rig: Rig
    # The files of the user's, which a cluster's workers cannot read.
    modules: dict[Annotated[str, Field(pattern=STORED_KEY)], str] = {}
    built_in: BuiltIn | None = None
    # Of chaos's draws. 1 and 2 are those of the first two releases; 1 also goes on with its law.
    edition: Literal[1, 2, 3, 4] = 1
    # The kinds of fault to draw from, so that a new one changes no run. From edition 3 on.
    kinds: list[str] = []

    @model_validator(mode="before")
    @classmethod
    def _as_flown(cls, stored: Any) -> Any:
        scenario = stored.get("scenario") if isinstance(stored, dict) else None
        if isinstance(scenario, dict) and released.is_released(scenario):
            name, source = scenario["control"].get("rules"), stored.get("rules")
            modules = {name: source} if name and source is not None else {}
            return stored | {"scenario": released.as_flown(scenario), "modules": modules}
        return stored

    @property
    def is_aimed(self) -> bool:
        return self.edition >= AIMED_EDITION

    def resuming(self, begun: "Plan") -> Self:
        """This plan, as the satloop that began that one would have made it."""
        scenario = self.scenario
        if begun.edition == 1 and self.edition != 1:
            flown = released.as_flown(to_document(scenario))
            draft = draft_of(flown, scenario.name, folder=folder_of(scenario))
            scenario = draft.checked(FormationScenario)
        if self.built_in and self.built_in.gave(begun, scenario):
            scenario = begun.scenario
        same = {key: getattr(begun, key) for key in ("edition", "kinds", "version", "built_in")}
        return self.model_copy(update={"scenario": scenario, **same})

    def firmware(self) -> str:
        """A digest of the firmware as it is now on disk, and of the user's modules."""
        digest = hashlib.sha256(json.dumps(self.modules, sort_keys=True).encode())
        for package in (satloop_node, satloop_protocol):
            root = Path(package.__path__[0])
            for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py")):
                with contextlib.suppress(OSError):  # such as an editor's lock
                    source = (root / name).read_bytes().replace(b"\r\n", b"\n")
                    digest.update(name.encode() + source)
        return digest.hexdigest()[:12]

    @property
    def points(self) -> list[dict[str, Any]]:
        values = itertools.product(*self.sweep.values())
        return [dict(zip(self.sweep, each, strict=True)) for each in values]

    @property
    def total(self) -> int:
        return self.runs * math.prod(map(len, self.sweep.values()))

    @property
    def on_equipment(self) -> bool:
        """Whether some node is a board of the user's, which flies one run at a time."""
        places = map(self.rig.place, self.scenario.node_names)
        return any(place.target not in BUILT_IN_TARGETS or place.power_on for place in places)

    def seed(self, index: int) -> int:
        return self.scenario.seed + index // (self.total // self.runs)

    def point(self, index: int) -> int:
        """The points take turns, so that an unfinished campaign already has whole curves."""
        return index % (self.total // self.runs)

    def name(self, index: int) -> str:
        """Of the run, and of its folder should it fail."""
        return f"seed-{self.seed(index)}" + f"-point-{self.point(index) + 1}" * bool(self.sweep)

    def point_scenario(self, point: int) -> FormationScenario:
        """With nothing drawn yet."""
        return read_draft(self.scenario, self.points[point]).checked(FormationScenario)

    def dispersed(self, point: int) -> Dispersed:
        return Dispersed(self.point_scenario(point))

    def draws(self, index: int) -> Draws:
        return self.dispersed(self.point(index)).draw(self.seed(index))

    def drawn_scenario(self, index: int, draws: Values = None) -> FormationScenario:
        """With its dispersions drawn, or given as `draws`. Raises InputError if they clash."""
        draws = self.draws(index).values if draws is None else draws
        return self.dispersed(self.point(index)).scenario(draws, self.seed(index))

    def calm_scenario(self, index: int, draws: Values = None) -> FormationScenario:
        scenario = self.drawn_scenario(index, draws)
        if not self.formations:
            return scenario
        scenario = with_formation(scenario, self._kept(index))
        return with_features(scenario, self._kept(index)) if self.is_aimed else scenario

    def run_scenario(self, index: int, draws: Values = None) -> FormationScenario:
        scenario = self.calm_scenario(index, draws)
        if not self.chaos:
            return scenario
        return with_chaos(scenario, self._kept(index), self.edition, self.kinds, self.modules)

    def with_modules(self) -> Self:
        """With those that any point of the sweep names, as they are now on disk."""
        scenarios = (self.point_scenario(point) for point in range(len(self.points)))
        found = stored(each for one in scenarios for each in modules_of(one))
        return self.model_copy(update={"modules": found})

    def check(self) -> None:
        """Refuse now what a run would refuse hours later."""
        if self.scenario.seed + self.runs > 2**63:
            raise InputError(f"--seed {self.scenario.seed}: the last seed would be too large")
        for point, settings in enumerate(self.points):
            load_formation(self.scenario, settings)
            self._check_swept(point)
            if self.formations:
                self._check_formations(point)
        for name in self.scenario.node_names:
            check_target(self.rig.place(name).target)
        for point in range(len(self.points)):
            scenario = self.calm_scenario(point, {})
            self.rig.check_names(scenario.node_names)
            rules = provisioning.Design(scenario).rules
            for name, module in rules_by_node(scenario, rules).items():
                built_for(self.rig.place(name).target, module)

    def _kept(self, index: int) -> list[str]:
        """The keys that chaos leaves as they are: those that are set, swept or dispersed."""
        drawn = [each.key for each in self.point_scenario(self.point(index)).dispersion]
        return [*self.pinned, *self.sweep, *(re.sub(r"\.\d+$", "", key) for key in drawn)]

    def _check_swept(self, point: int) -> None:
        dispersed = self.dispersed(point)
        for key in self.sweep:
            if spread := dispersed.spread_of(key):
                why = f"is also swept, as {key}, and one would undo the other; leave one out"
                raise dispersed.refusal(spread.key, why)

    def _check_formations(self, point: int) -> None:
        if self.rig.node or self.on_equipment:
            raise InputError(
                "--formations draws each run's nodes, so none can have a target of its own; "
                "give one built-in target for all, such as --target micropython"
            )
        for key in self._kept(point):
            if (table := key.partition(".")[0]) in TABLES:
                raise InputError(f"{key}: --formations draws every [[{table}]]; leave one out")


def check_size(runs: int, sweep: Mapping[str, Sequence[Any]]) -> None:
    points = math.prod(map(len, sweep.values()))
    if points > _MAX_POINTS:
        raise InputError(f"--sweep: that is {points} points; keep to {_MAX_POINTS}")
    if not 1 <= runs <= _MAX_RUNS // points:
        raise InputError(f"--runs {runs}: give a number from 1 to {_MAX_RUNS // points}")


def parse_sweep(sweep: Sweep) -> dict[str, list[Any]]:
    """Keys and their values, from a mapping or from `KEY=V1,V2` texts."""
    texts = [sweep] if isinstance(sweep, str) else sweep
    pairs: Iterable[tuple[str, Any]]
    pairs = texts.items() if isinstance(texts, Mapping) else map(_parse_axis, texts)
    axes: dict[str, list[Any]] = {}
    for key, values in pairs:
        if key == "seed":
            raise InputError("--sweep seed: seeds are swept already; use --seed and --runs")
        if key in axes:
            raise InputError(f"--sweep {key}: given twice; list all its values in one")
        listed = [] if isinstance(values, str) or not isinstance(values, Iterable) else [*values]
        if not listed:
            raise InputError(f"--sweep {key}: give a list of values, such as 0,0.3,0.6")
        axes[key] = as_stored(listed)
    return axes


def as_stored(value: Any) -> Any:
    """As campaign.json holds it: numpy's numbers become Python's, and a date its text."""
    return json.loads(json.dumps(value, default=_plain))


def literal(value: Any) -> str:
    """A stored value as `--set` takes it."""
    if isinstance(value, str) and value and parse_value(value) == value == value.strip():
        return value
    return _toml(value)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ",".join(f"{_toml(key)}={_toml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return f"[{','.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _parse_axis(text: str) -> tuple[str, list[Any]]:
    key, equals, listed = (part.strip() for part in as_text(text).partition("="))
    if not (key and equals):
        raise InputError(f"--sweep {text!r}: write KEY=V1,V2, such as radio.loss=0,0.3,0.6")
    values = parse_value(f"[{listed}]")
    if not isinstance(values, list):  # some are bare words
        values = [parse_value(each.strip()) for each in listed.split(",")]
    return key, values


def run_title(seed: int, settings: Mapping[str, Any]) -> str:
    return f"seed {seed}" + f", {describe(settings)}" * bool(settings)


def describe(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value}" for key, value in settings.items())
