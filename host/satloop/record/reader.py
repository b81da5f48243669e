"""Read run.mcap from front to back, so that the record of a killed run opens too."""

import json
import os
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from mcap import records
from mcap.exceptions import EndOfFile
from mcap.stream_reader import StreamReader
from mcap.writer import MCAP0_MAGIC

from satloop.errors import InputError
from satloop.record.folder import RECORD, check_format
from satloop.record.writer import HEADER, RECORD_FORMAT

_MAX_CHUNK_BYTES = 2**28


class _WholeReads:
    """The mcap package takes a short read for data; this makes it the end of the file."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def read(self, size: int) -> bytes:
        data = self._file.read(size)
        if len(data) < size:
            raise EndOfFile
        return data


class Record:
    """`header` says what ran. `complete` is False if the run was killed before it closed this."""

    def __init__(self, path: Path) -> None:
        """`path` is a record, or the folder of a run."""
        self.path = path / RECORD if path.is_dir() else path
        try:
            with self.path.open("rb") as file:
                file.seek(max(0, file.seek(0, os.SEEK_END) - len(MCAP0_MAGIC)))
                self.complete = file.tell() > 0 and file.read() == MCAP0_MAGIC
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}; name the folder of a run") from None
        self.header = self._read_header()
        check_format(self.path, self.header.get("format"), RECORD_FORMAT)

    def messages(self, *prefixes: str) -> Iterator[tuple[str, dict[str, Any]]]:
        """Topic and message, in the order written, for topics that start with any prefix given."""
        topics: dict[int, str] = {}
        for record in self._records():
            if isinstance(record, records.Message):
                if record.channel_id in topics:
                    yield topics[record.channel_id], self._parse(record.data)
            elif isinstance(record, records.Channel) and record.topic.startswith(prefixes or ""):
                topics[record.id] = record.topic

    def _read_header(self) -> dict[str, Any]:
        for record in self._records():
            if isinstance(record, records.Metadata) and record.name == HEADER:
                return self._parse(record.metadata.get("json", ""))
        raise InputError(f"{self.path}: not a satloop record, or cut off before its header")

    def _parse(self, text: bytes | str) -> dict[str, Any]:
        try:
            return dict(json.loads(text))
        except (ValueError, TypeError, RecursionError) as error:
            raise self._damaged(error) from None

    def _records(self) -> Iterator[records.McapRecord]:
        with self.path.open("rb") as file:
            stream: Any = _WholeReads(file)
            reader = StreamReader(stream, validate_crcs=True, record_size_limit=_MAX_CHUNK_BYTES)
            try:
                yield from reader.records
            except (EndOfFile, struct.error) as error:
                if self.complete:
                    raise self._damaged(error) from None
            except Exception as error:  # mcap and zstandard raise many kinds for a bad byte
                raise self._damaged(error) from None

    def _damaged(self, error: Exception) -> InputError:
        cause = str(error)[:120] or "it ends too soon"
        return InputError(f"{self.path}: the record is damaged ({cause}); run the scenario again")
