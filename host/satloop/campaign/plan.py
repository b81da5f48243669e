"""What a campaign flies. Each of its runs follows from the plan and the run's index alone."""

import itertools
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, model_validator

from satloop.campaign.chaos import with_chaos
from satloop.campaign.formations import TABLES, with_formation
from satloop.errors import InputError
from satloop.files.names import as_text
from satloop.files.overrides import parse_value
from satloop.files.scenarios import to_document
from satloop.formation.design import provisioning
from satloop.formation.spec import released
from satloop.formation.spec.loading import load_formation
from satloop.formation.spec.scenario import FormationScenario
from satloop.formation.spec.user_modules import modules_of
from satloop.rigs.rig import Rig
from satloop.rigs.targets import BUILT_IN_TARGETS, check_target
from satloop_node import __version__

Sweep = Mapping[str, Sequence[Any]] | Iterable[str]

PLAN_FORMAT = 1
_MAX_RUNS = 10_000_000
_MAX_POINTS = 1000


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
    # The source of each of the user's, which a cluster's workers cannot read.
    modules: dict[Annotated[str, Field(pattern=r"^\w+$")], str] = {}
    edition: Literal[1, 2] = 1  # 1 is the first release's, which goes on with its law and its draws

    @model_validator(mode="before")
    @classmethod
    def _as_flown(cls, stored: Any) -> Any:
        scenario = stored.get("scenario") if isinstance(stored, dict) else None
        if isinstance(scenario, dict) and released.is_released(scenario):
            name, source = scenario["control"].get("rules"), stored.get("rules")
            modules = {name: source} if name and source is not None else {}
            return stored | {"scenario": released.as_flown(scenario), "modules": modules}
        return stored

    def resuming(self, begun: "Plan") -> Self:
        """This plan, as the satloop that began that one would have made it."""
        if begun.edition == self.edition:
            return self
        scenario = FormationScenario.model_validate(released.as_flown(to_document(self.scenario)))
        same = {"edition": begun.edition, "version": begun.version}
        return self.model_copy(update={"scenario": scenario, **same})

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

    def calm_scenario(self, index: int) -> FormationScenario:
        settings = self.points[self.point(index)] | {"seed": self.seed(index)}
        scenario = load_formation(self.scenario, settings)
        return (
            with_formation(scenario, [*self.pinned, *self.sweep]) if self.formations else scenario
        )

    def run_scenario(self, index: int) -> FormationScenario:
        scenario = self.calm_scenario(index)
        pinned = [*self.pinned, *self.sweep]
        return with_chaos(scenario, pinned, self.edition) if self.chaos else scenario

    def with_modules(self) -> Self:
        """With those that any point of the sweep names, as they are now on disk."""
        scenarios = map(self.calm_scenario, range(self.total // self.runs))
        found = {each.path.stem: each.source for one in scenarios for each in modules_of(one)}
        return self.model_copy(update={"modules": found})

    def check(self) -> None:
        """Refuse now what a run would refuse hours later."""
        if self.scenario.seed + self.runs > 2**63:
            raise InputError(f"--seed {self.scenario.seed}: the last seed would be too large")
        if self.formations:
            self._check_formations()
        for name in self.scenario.node_names:
            check_target(self.rig.place(name).target)
        for index in range(self.total // self.runs):
            scenario = self.calm_scenario(index)
            self.rig.check_names(scenario.node_names)
            provisioning.Design(scenario)

    def _check_formations(self) -> None:
        if self.rig.node or self.on_equipment:
            raise InputError(
                "--formations draws each run's nodes, so none can have a target of its own; "
                "give one built-in target for all, such as --target micropython"
            )
        for key in (*self.pinned, *self.sweep):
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
        # As campaign.json holds them: numpy's numbers become Python's, and a date its text.
        axes[key] = json.loads(json.dumps(listed, default=_plain))
    return axes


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
