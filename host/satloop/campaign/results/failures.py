"""The files that bring a failed run back, and the commands that fly them."""

import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from satloop.campaign.journal import Journal
from satloop.campaign.outcome import REFUSED, Outcome
from satloop.campaign.plan import Plan, describe, literal, run_title
from satloop.errors import InputError
from satloop.files import write_atomically
from satloop.files.modules import write_stored
from satloop.formation.spec.faults import Fault
from satloop.formation.spec.scenario import FormationScenario
from satloop.rigs.rig import Rig

WHOLE = "scenario.toml"
SHRUNK = "shrunk.toml"
_RIG = "rig.toml"


class Failure:
    """Paths begin with `campaign`, the campaign's folder. If absolute, commands work anywhere."""

    def __init__(self, campaign: Path, plan: Plan, outcome: Outcome) -> None:
        self.outcome = outcome
        self.folder = folder_of(campaign, plan, outcome.index)
        self.title = title_of(plan, outcome.index)
        self._plan = plan
        self._campaign = campaign
        self._run = plan.seed(outcome.index), plan.points[plan.point(outcome.index)]
        self._is_refused = any(each.check == REFUSED for each in outcome.violations)

    @property
    def command(self) -> str:
        if self._is_refused:  # and its draws may make no scenario to write
            return command_of(self._campaign, *self._run)
        return self._command(WHOLE, self._plan.rig)

    @property
    def shrunk_command(self) -> str | None:
        """The shrinking was done in lockstep."""
        rig = self._lockstep_rig
        return self._command(SHRUNK, rig) if self.outcome.shrunk else None

    def explanation(self) -> list[str]:
        lines = [f"{each.check}: {each.message}" for each in self.outcome.violations[:5]]
        lines.append(f"Repeat it: {self.command}")
        if shrunk := self.outcome.shrunk:
            count = len(shrunk.fault)
            lines.append(f"Shrunk to {count} fault{'s' * (count != 1)}: {self.shrunk_command}")
            lines += [f"  {_describe_fault(fault)}" for fault in shrunk.fault[:10]]
        return lines

    def write(self) -> None:
        plan = self._plan
        if self._is_refused:
            return
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.folder}: cannot be created: {error.strerror}") from None
        self._write_scenario(WHOLE, plan.run_scenario(self.outcome.index, self.outcome.draws))
        if self.outcome.shrunk:
            self._write_scenario(SHRUNK, self.outcome.shrunk)
        if self._lockstep_rig != Rig():
            document = self._lockstep_rig.model_dump(exclude_none=True)
            write_atomically(self.folder / _RIG, tomli_w.dumps(document))
        write_stored(self.folder, plan.modules)

    @property
    def _lockstep_rig(self) -> Rig:
        return self._plan.rig.model_copy(update={"realtime": None})

    def _command(self, name: str, rig: Rig) -> str:
        words = ["satloop", "run", str(self.folder / name)]
        if self._lockstep_rig != Rig():
            words += ["--rig", str(self.folder / _RIG)]
        return shlex.join(words + ["--realtime", f"{rig.realtime}"] * bool(rig.realtime))

    def _write_scenario(self, name: str, scenario: FormationScenario) -> None:
        document = scenario.model_dump(exclude_defaults=True)
        document = {"format": scenario.format, "seed": scenario.seed, **document}
        write_atomically(self.folder / name, tomli_w.dumps(document))


def first_failures(journal: Journal) -> Iterator[Failure]:
    """Those that broke an invariant come first, as a probability may allow for the others."""
    for invariant in (True, False):
        for outcome in journal.outcomes():
            if outcome.violations and outcome.broke_invariant == invariant:
                yield Failure(journal.folder.absolute(), journal.plan, outcome)


def command_of(campaign: Path, seed: int, settings: Mapping[str, Any]) -> str:
    """That flies any run again, whether it failed or not."""
    point = [
        word for key, value in settings.items() for word in ("--set", f"{key}={literal(value)}")
    ]
    return shlex.join(["satloop", "run", str(campaign), "--seed", str(seed), *point])


def folder_of(campaign: Path, plan: Plan, index: int) -> Path:
    return campaign / "failed" / plan.name(index)


def title_of(plan: Plan, index: int) -> str:
    return run_title(plan.seed(index), plan.points[plan.point(index)])


def _describe_fault(fault: Fault) -> str:
    keys = fault.model_dump(exclude_none=True)
    return f"{keys.pop('kind')}: {describe(keys)}"
