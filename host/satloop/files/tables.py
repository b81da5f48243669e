"""Tables of numbers, as people type them and spreadsheets save them.

A table that could be read in two ways is refused, with the line and the cause.
"""

import csv
import math
import re
from collections.abc import Mapping
from pathlib import Path

from satloop.errors import InputError
from satloop.files.text import read_text

MAX_BYTES = 32 * 2**20
MAX_LINE = 10_000

_NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_HEADING = re.compile(r"([a-z]+)(?:[ _/]*[(\[]?([^()\[\]]*)[)\]]?)?")
_UNIT_SPELLINGS = {"mps": "m/s", "m_s": "m/s", "ms-1": "m/s", "ms^-1": "m/s"}
# A spreadsheet's #DIV/0! or #N/A in the first cell is a bad row, and no comment.
_COMMENT = re.compile(r'[ \t"]*(?:%|//|#(?![A-Z/0]+[!?]|N/A|#{3,}[,;\t]))')
_NUMBER_LIKE = re.compile(r"[+-]?\d[\d.,' ]*\d")
_BLANKS = " "  # stands for any run of white space

Line = tuple[int, str]


class _Unreadable(Exception):
    def __init__(self, number: int, cause: str) -> None:
        super().__init__(f"line {number}: {cause}")


def read_table(path: Path, columns: Mapping[str, str]) -> list[list[float]]:
    """The rows of finite numbers, in the order of `columns`, which maps each name to its unit."""
    text = read_text(path, MAX_BYTES).replace("\u2212", "-")
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;"')]
    try:
        rows = _parse(lines, columns)
    except _Unreadable as error:
        raise InputError(f"{path}: {error}") from None
    if not rows:
        raise InputError(f"{path}: holds no rows of numbers; each row needs {', '.join(columns)}")
    return rows


def _parse(lines: list[Line], columns: Mapping[str, str]) -> list[list[float]]:
    for number, line in lines:
        if len(line) > MAX_LINE:
            raise _Unreadable(number, f"longer than the limit of {MAX_LINE} characters")
    for first, (_, line) in enumerate(lines):
        delimiter = _delimiter_of_data(line, len(columns))
        if delimiter:
            return _rows(lines[:first], lines[first:], delimiter, columns)
    return []


def _is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == _BLANKS:
        cells = [cell.strip('"') for cell in line.split()]
    else:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _cells(line: str, delimiter: str) -> list[str]:
    return _split(re.sub(r"\s+#\s.*", "", line), delimiter)


def _delimiter_of_data(line: str, width: int) -> str | None:
    """The delimiter that finds most numbers in the line, or None for a title or a header.

    A row with a slip in it still counts as data, so that it is refused and not passed over.
    """
    if _is_comment(line):
        return None
    best, most = None, 0
    for delimiter in (";", "\t", "|", ",", _BLANKS):
        cells = _cells(line, delimiter)
        numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
        if len(cells) >= width:
            numbers = max(numbers, sum(bool(_NUMBER_LIKE.fullmatch(cell)) for cell in cells))
        if numbers >= width:
            return delimiter
        if numbers > most and (2 * numbers >= width or numbers == len(cells) > 1):
            best, most = delimiter, numbers
    if best == _BLANKS and 2 * most < len(line.split()):
        return None
    return best


def _rows(
    above: list[Line], data: list[Line], delimiter: str, columns: Mapping[str, str]
) -> list[list[float]]:
    table = [(n, _cells(line, delimiter)) for n, line in data if not _is_comment(line)]
    header = _header(above, delimiter, columns, len(table[0][1]))
    if header is None:
        margin = min(next((i for i, cell in enumerate(row) if cell), 0) for _, row in table)
        places, width = list(range(margin, margin + len(columns))), margin + len(columns)
    else:
        places, width = header
    picked = []
    for number, cells in table:
        if not max(places) < len(cells) <= width:
            raise _Unreadable(
                number,
                f"{len(cells)} values where {width} are expected; each row needs "
                f"{', '.join(columns)}, and further columns need a header",
            )
        picked.append((number, [cells[place] for place in places]))
    _check_decimal_marks(picked, delimiter)
    return [
        [_number(cell, number, name) for cell, name in zip(cells, columns, strict=True)]
        for number, cells in picked
    ]


def _header(
    above: list[Line], delimiter: str, columns: Mapping[str, str], data_width: int
) -> tuple[list[int], int] | None:
    """Where each column is, and how many there are. A header may be written as a comment."""
    for number, line in reversed(above):
        text = line.lstrip(" #%/") if _is_comment(line) else line
        if delimiter == _BLANKS:
            text = re.sub(r"\s+(?=[(\[])", "", text)
        splits = [_split(text.lower(), each) for each in (delimiter, ",", _BLANKS)]
        for cells in splits:
            found = [(i, _HEADING.fullmatch(cell)) for i, cell in enumerate(cells)]
            named = [(m[1], i, m[2]) for i, m in found if m and m[1] in columns]
            if {name for name, _, _ in named} == set(columns) and len(cells) >= data_width:
                _check_headings(named, columns, number)
                _check_unit_rows([row for row in above if row[0] > number], delimiter, columns)
                places = {name: i for name, i, _ in named}
                return [places[name] for name in columns], len(cells)
    for number, line in above:
        cells = _split(line.lower(), delimiter)
        is_heading = len(cells) >= len(columns) and (
            delimiter != _BLANKS or any(cell in columns for cell in cells)
        )
        if is_heading and not _is_comment(line):
            raise _Unreadable(
                number, f"the header must name {', '.join(columns)}; rename it or delete it"
            )
    return None


def _unit(text: str) -> str:
    unit = text.strip("()[] ").replace(" ", "")
    return _UNIT_SPELLINGS.get(unit, unit)


def _check_headings(
    named: list[tuple[str, int, str]], columns: Mapping[str, str], number: int
) -> None:
    if len(named) > len(columns):
        raise _Unreadable(number, "the header names a column twice; keep one")
    for name, _, unit in named:
        if unit and _unit(unit) != columns[name]:
            raise _Unreadable(number, f"{name} is in {unit!r}; convert it to {columns[name]}")


def _check_unit_rows(rows: list[Line], delimiter: str, columns: Mapping[str, str]) -> None:
    """Between a header and its data there may be units, which must be the right ones."""
    for number, line in rows:
        units = {_unit(cell) for cell in _split(line.lower(), delimiter) if cell.strip("-=: ")}
        if not _is_comment(line) and not units <= set(columns.values()):
            wanted = ", ".join(dict.fromkeys(columns.values()))
            raise _Unreadable(number, f"neither numbers nor the units {wanted}; mend or delete it")


def _check_decimal_marks(rows: list[tuple[int, list[str]]], delimiter: str) -> None:
    commas = [(n, cell) for n, cells in rows for cell in cells if "," in cell]
    if not commas:
        return
    number, cell = commas[0]
    mixed = any("." in each for _, cells in rows for each in cells)
    if mixed or (delimiter != ";" and all(_GROUPED.fullmatch(each) for _, each in commas)):
        raise _Unreadable(
            number,
            f"the comma in {cell!r} could mark decimals or thousands; "
            "use one decimal mark throughout, and no thousands separator",
        )


def _number(cell: str, number: int, column: str) -> float:
    value = float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else math.nan
    if not math.isfinite(value):
        raise _Unreadable(
            number, f"{column} is {cell[:40]!r}; write a finite number, with no thousands separator"
        )
    return value
