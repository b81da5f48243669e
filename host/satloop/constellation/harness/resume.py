"""The folder of a constellation run, and the checkpoint from which an unfinished one goes on."""

import json
from collections.abc import Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from satloop.constellation.harness.recording import Recorder
from satloop.constellation.spec.scenario import ConstellationScenario
from satloop.errors import InputError
from satloop.files.scenarios import to_document
from satloop.record import (
    RECORD,
    SUMMARY,
    Record,
    RecordWriter,
    RunFolder,
    check_folder,
)
from satloop.record.folder import check_format

CHECKPOINT = "checkpoint.npz"
CHECKPOINT_FORMAT = 1
# The record, while a run that resumes writes it anew. Windows cannot rename one that is open.
_FORMER = f".{RECORD}.former"


class ResumableFolder(RunFolder):
    """A folder is taken up again if its record has the same `header` and it has no summary yet."""

    def __init__(self, out: Path | None, header: Mapping[str, Any]) -> None:
        self._header = _as_json(header)
        ours = _comparable(self._header)
        super().__init__(out)
        self._resumes = False
        for folder in [out] if out else sorted(Path("runs").glob("*/"), reverse=True):
            theirs = _unfinished_header(folder)
            if theirs is None:
                continue
            changed = [key for key, value in ours.items() if theirs.get(key) != value]
            if not changed and self.take(folder):
                self._resumes = True
                return
            if out and changed:
                raise InputError(
                    f"{out}: holds an unfinished run that differs in its "
                    f"{changed[0].replace('_', ' ')}; repeat that run's command to resume it, or "
                    "name a new folder with --out"
                )
            if out:
                raise InputError(f"{out}: a run is still at work there; wait, or change --out")
        check_folder(out)

    def open_record(self, scenario: ConstellationScenario) -> tuple[Recorder, dict[str, Any]]:
        """The record as it stood at the checkpoint, and the checkpoint; empty to start afresh."""
        if not self._resumes:
            return Recorder(self.create(scenario.name, self._header), scenario), {}
        saved = self._load()
        count = int(saved.get("recorded", 0))
        messages = []
        with suppress(InputError):
            messages = list(islice(Record(_whole_record(self.path)).messages(), count))
        if len(messages) < count:  # a power cut can keep the checkpoint and lose the record's end
            saved, messages = {}, []
        record, former = self.path / RECORD, self.path / _FORMER
        try:
            if not former.exists():
                record.replace(former)
            record.unlink(missing_ok=True)
            recorder = Recorder(RecordWriter(record, self._header), scenario)
            for topic, message in messages:
                recorder.write(topic, message)
            recorder.writer.flush()
            former.unlink()
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written: {error.strerror}") from None
        return recorder, saved

    def save(self, recorder: Recorder, state: Mapping[str, Any]) -> None:
        """Leave the old checkpoint or the new one, whenever the process is killed."""
        draft = self.path / f".{CHECKPOINT}.part"
        try:
            recorder.writer.flush()
            with draft.open("wb") as file:
                np.savez(file, format=CHECKPOINT_FORMAT, recorded=recorder.count, **state)
            draft.replace(self.path / CHECKPOINT)
        except OSError as error:
            raise InputError(
                f"{draft}: cannot be written: {error.strerror}; mend that and repeat the command"
            ) from None

    def finish(self) -> None:
        for name in (CHECKPOINT, f".{CHECKPOINT}.part"):
            (self.path / name).unlink(missing_ok=True)

    def _load(self) -> dict[str, Any]:
        """A checkpoint that is missing or damaged costs only time."""
        path = self.path / CHECKPOINT
        try:
            with path.open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
                saved = dict(archive)
            version = int(saved["format"])
        except Exception:  # zipfile and numpy raise many kinds for a bad byte
            return {}
        check_format(path, version, CHECKPOINT_FORMAT)
        return saved


def _whole_record(folder: Path) -> Path:
    return folder / (_FORMER if (folder / _FORMER).exists() else RECORD)


def _unfinished_header(folder: Path) -> dict[str, Any] | None:
    try:
        if (folder / SUMMARY).exists() or not _whole_record(folder).is_file():
            return None
        header = Record(_whole_record(folder)).header
    except (InputError, OSError):
        return None
    return _comparable(header) if header.get("kind") == "constellation" else None


def _comparable(header: dict[str, Any]) -> dict[str, Any]:
    """With the defaults of keys that came after the release that wrote it."""
    try:
        scenario = ConstellationScenario.model_validate(header.get("scenario"))
    except ValueError:
        return header
    return {**header, "scenario": _as_json(to_document(scenario))}


def _as_json(document: Mapping[str, Any]) -> dict[str, Any]:
    return dict(json.loads(json.dumps(document, default=str)))
