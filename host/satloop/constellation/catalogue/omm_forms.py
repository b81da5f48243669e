"""The four ways to write orbit mean-elements messages: CSV, JSON, XML and lines of KEY = VALUE."""

import csv
import io
import json
import re
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from satloop.constellation.catalogue.entries import Damaged

Pairs = list[tuple[str, Any]]  # not a dict, which would hide a key that comes twice
Messages = Iterator[tuple[str, Pairs]]  # each with its place in the file

MEND = "fetch the file again, and do not save it from a spreadsheet"
_HEADER = re.compile(r"^.*?([,;\t|]) *\"?(?:MEAN_MOTION|ECCENTRICITY)\b", re.I | re.M)
_VERSION_LINE = re.compile(r"^[ \t]*CCSDS_([A-Z]{3})_VERS[ \t]*=", re.I | re.M)
_PAIR = re.compile(r"^[ \t]*(\w+)[ \t]*=(.*)", re.M)


def messages_in(text: str) -> Messages | None:
    """None if the text is in none of the four forms. A value may end in its [unit]."""
    start = text.lstrip()[:100]
    if re.match(r"<(\?xml|!|(\w+:)?(ndm|o[cemp]m)\b)", start):
        return _xml(text)
    if re.match(r'\[\s*([{\]]|$)|{\s*"', start):
        return _json(text)
    if _VERSION_LINE.search(text, 0, 10_000):
        return _key_values(text)
    if header := _HEADER.search(text, 0, 10_000):
        return _csv(text, header.start(), header[1])
    return None


def _check_kind(count: int, kind: str) -> None:
    if kind.upper() != "OMM":
        cause = f"is a CCSDS {kind.upper()[:20]}, which holds no mean elements; fetch OMMs or TLEs"
        raise Damaged(f"message {count}", cause)


def _xml(text: str) -> Messages:
    """sgp4's own reader finds nothing in a document with a namespace."""
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise Damaged(f"line {error.position[0]}", f"not valid XML; {MEND}") from None
    count = 0
    for message in root.iter():
        for segment in message.iterfind("{*}body/{*}segment"):
            count += 1
            _check_kind(count, _xml_pair(message)[0])
            version = "CCSDS_OMM_VERS", message.get("version")
            yield f"OMM {count}", [version, *map(_xml_pair, segment.iter())]


def _xml_pair(element: ElementTree.Element) -> tuple[str, str | None]:
    unit = element.get("units")
    value = f"{element.text} [{unit}]" if element.text and unit else element.text
    return element.tag.rpartition("}")[2], value


def _json(text: str) -> Messages:
    try:
        document = json.loads(text, object_pairs_hook=tuple)
    except (ValueError, RecursionError) as error:
        raise Damaged(f"line {getattr(error, 'lineno', 1)}", f"not valid JSON; {MEND}") from None
    for count, pairs in enumerate(document if isinstance(document, list) else [document], 1):
        yield f"OMM {count}", list(pairs) if isinstance(pairs, tuple) else []


def _key_values(text: str) -> Messages:
    """Lines that are no KEY = VALUE are comments, or a heading."""
    starts = list(_VERSION_LINE.finditer(text))
    if re.search(r"^[ \t]*MEAN_ANOMALY[ \t]*=", text[: starts[0].start()], re.I | re.M):
        raise Damaged("OMM 1", f"CCSDS_OMM_VERS is missing; {MEND}")
    ends = [each.start() for each in starts[1:]] + [len(text)]
    for count, (start, end) in enumerate(zip(starts, ends, strict=True), 1):
        _check_kind(count, start[1])
        yield f"OMM {count}", _PAIR.findall(text, start.start(), end)


def _csv(text: str, start: int, delimiter: str) -> Messages:
    above = text.count("\n", 0, start)
    rows = csv.reader(io.StringIO(text[start:]), delimiter=delimiter, skipinitialspace=True)
    try:
        header = next(rows)
        for row in rows:
            place = f"line {above + rows.line_num}"
            if row == header or not "".join(row).strip() or (len(row) == 1 and row[0][0] == "#"):
                continue
            if any(row[len(header) :]) or any(header[len(row) :]):
                raise Damaged(place, f"{len(row)} cells under {len(header)} headings; {MEND}")
            yield place, list(zip(header, row, strict=False))
    except csv.Error as error:
        raise Damaged(f"line {above + rows.line_num}", f"{error}; {MEND}") from None
