"""A campaign's folder: its plan, and a line for each finished run, from which it resumes."""

import array
import contextlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Self

from pydantic import ValidationError

from satloop.campaign.outcome import Outcome
from satloop.campaign.plan import PLAN_FORMAT, Plan
from satloop.errors import InputError
from satloop.files import read_text, write_atomically
from satloop.files.locks import Busy, lock
from satloop.files.modules import path_of
from satloop.formation.spec.faults import KINDS
from satloop.record import SUMMARY, check_folder
from satloop.record.folder import check_format

PLAN = "campaign.json"
RUNS = "runs.jsonl"
MENDS = (
    "undo the change and resume, name a new folder with --out, "
    "or give --merge to put the runs of both into one verdict"
)

_MAX_LINE_BYTES = 2**24
_DIFFERENCES = {
    "scenario": "scenario, settings or first seed",
    "runs": "number of runs",
    "chaos": "--chaos",
    "formations": "--formations",
    "pinned": "--set",
    "shrink": "--no-shrink",
    "rig": "targets",
}


def holds_campaign(folder: Path) -> bool:
    return os.path.isfile(folder / PLAN)


class Journal:
    """Only each line's place is held in memory, so a long campaign needs no more than a short."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.plan = read_plan(folder)
        self.finished = 0
        self.firmwares: set[str] = set()  # the digests of those that have flown its runs
        self._offsets = array.array("q", [-1]) * self.plan.total
        self._end = 0  # of the last whole line
        self._held = contextlib.ExitStack()
        self._scan()

    @classmethod
    def claim(cls, folder: Path, plan: Plan, merge: bool = False) -> Self:
        """Begin that campaign in the folder, or resume it there. `close` lets go of the folder.

        With `merge` it resumes also with other firmware, or other modules of the user's.
        """
        with _lock(folder) as held:
            if not holds_campaign(folder):
                check_folder(folder)
                _write_plan(folder, plan)
            journal = cls(folder)
            journal._check_resumes(plan)
            if journal.finished and not merge:
                journal._check_firmware(plan)
            if plan.modules != journal.plan.modules:
                _write_plan(folder, plan)
            journal.plan = plan
            journal._held = held.pop_all()
        return journal

    def close(self) -> None:
        self._held.close()

    def missing(self) -> Iterator[int]:
        return (index for index, offset in enumerate(self._offsets) if offset < 0)

    def add(self, outcome: Outcome) -> None:
        line = outcome.model_dump_json(exclude_none=True).encode() + b"\n"
        try:
            with (self.folder / RUNS).open("ab") as file:
                file.truncate(self._end)  # what a kill left of a line
                file.write(line)
        except OSError as error:
            raise InputError(
                f"{self.folder / RUNS}: cannot be written: {error.strerror}; mend that, and the "
                "same command resumes"
            ) from None
        self._note(outcome, line)

    def outcomes(self) -> Iterator[Outcome]:
        """In the plan's order, whichever finished first."""
        if self.finished:
            with (self.folder / RUNS).open("rb") as file:
                for offset in self._offsets:
                    if offset >= 0:
                        file.seek(offset)
                        yield Outcome.model_validate_json(file.readline())

    def outcome(self, index: int) -> Outcome | None:
        if self._offsets[index] < 0:
            return None
        with (self.folder / RUNS).open("rb") as file:
            file.seek(self._offsets[index])
            return Outcome.model_validate_json(file.readline())

    def _note(self, outcome: Outcome, line: bytes) -> None:
        self.finished += self._offsets[outcome.index] < 0
        self._offsets[outcome.index] = self._end
        self._end += len(line)
        if outcome.firmware:
            self.firmwares.add(outcome.firmware)

    def _scan(self) -> None:
        path, number = self.folder / RUNS, 0
        try:
            with path.open("rb") as file:
                while (line := file.readline(_MAX_LINE_BYTES)).endswith(b"\n") or file.peek(1):
                    number += 1
                    self._note(Outcome.model_validate_json(line), line)
        except FileNotFoundError:
            return
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        except (ValidationError, IndexError):
            raise InputError(
                f"{path}: line {number} is damaged; delete it, and the campaign's command flies "
                "that run again"
            ) from None

    def _check_resumes(self, plan: Plan) -> None:
        ours, theirs = (p.model_dump(mode="json", exclude={"modules"}) for p in (plan, self.plan))
        # As text, since the order of a sweep's keys counts.
        changed = [key for key in ours if json.dumps(ours[key]) != json.dumps(theirs[key])]
        if changed:
            raise InputError(
                f"{self.folder}: holds another campaign, which differs in its "
                f"{_DIFFERENCES.get(changed[0], changed[0])}; repeat that one's command to resume "
                "it, or name a new folder with --out"
            )
        if self.finished == plan.total and (self.folder / SUMMARY).exists():
            raise InputError(
                f"{self.folder}: this campaign is finished, and its results are there; "
                "name a new folder with --out to fly it again"
            )

    def _check_firmware(self, plan: Plan) -> None:
        modules, before = plan.modules, self.plan.modules
        edited = [
            path_of(n) for n in sorted({*modules, *before}) if modules.get(n) != before.get(n)
        ]
        if edited or (self.firmwares and plan.firmware() not in self.firmwares):
            raise InputError(
                f"{self.folder}: {edited[0] if edited else 'the firmware'} has changed since this "
                f"campaign flew its first {self.finished:,} of {plan.total:,} runs; {MENDS}"
            )


def _write_plan(folder: Path, plan: Plan) -> None:
    write_atomically(folder / PLAN, plan.model_dump_json(indent=2, exclude_none=True))


def read_plan(folder: Path) -> Plan:
    path = folder / PLAN
    text = read_text(path, 2**26)
    try:
        check_format(path, dict(json.loads(text)).get("format"), PLAN_FORMAT)
        plan = Plan.model_validate_json(text)
    except (ValueError, TypeError, RecursionError):
        raise InputError(f"{path}: damaged; fly the campaign again in a new folder") from None
    if unknown := [kind for kind in plan.kinds if kind not in KINDS]:
        raise InputError(
            f"{path}: draws the fault {unknown[0]!r}, which this satloop lacks; upgrade satloop"
        )
    return plan


def _lock(folder: Path) -> contextlib.ExitStack:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return lock(folder)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be created: {error.strerror}; choose another with --out"
        ) from None
    except Busy:
        raise InputError(
            f"{folder}: a campaign is still at work there; wait, or change --out"
        ) from None
