"""Which branches of the firmware's formation code a run takes, as coverage.py measures them.

Each run gives one bit for each branch, in an order that holds for as long as the source does.
"""

import ast
import base64
import contextlib
import functools
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import coverage
from coverage.python import PythonFileReporter

import satloop_node.formation

_ROOT = Path(satloop_node.formation.__path__[0]).resolve()
_BOARD_ONLY = "_thumb"
_FIRST_SEEDS, _THEN_EVERY = 100, 5


class Branch(NamedTuple):
    file: str
    line: int
    to: int  # negative where it leaves its function


class Taken:
    bits: str | None = None  # None if nothing could be measured


def is_measured(number: int) -> bool:
    """Of a campaign's seeds, from 0. Later ones seldom find more, and measuring is slow."""
    return number < _FIRST_SEEDS or not number % _THEN_EVERY


@contextlib.contextmanager
def measured(wanted: bool) -> Iterator[Taken]:
    """Of nodes that run in this process. A debugger, or another measurement, goes first."""
    taken = Taken()
    if not wanted or sys.gettrace() or coverage.Coverage.current():
        yield taken
        return
    tracer = coverage.Coverage(
        data_file=None, branch=True, config_file=False, include=[f"{_ROOT}/*"]
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", coverage.exceptions.CoverageWarning)
        with tracer.collect():
            yield taken
        data = tracer.get_data()
    seen = {
        Branch(name, *arc)
        for name, reporter in _reporters().items()
        for arc in reporter.translate_arcs(data.arcs(reporter.filename) or ())
    }
    data.close()
    if seen:
        mask = sum(1 << bit for bit, branch in enumerate(branches()) if branch in seen)
        taken.bits = base64.b64encode(mask.to_bytes(len(branches()) // 8 + 1)).decode()


def mask_of(bits: str) -> int:
    return int.from_bytes(base64.b64decode(bits))


def missed(mask: int) -> list[Branch]:
    return [branch for bit, branch in enumerate(branches()) if not mask >> bit & 1]


def source_of(file: str, line: int) -> str:
    return _reporters()[file].source().splitlines()[line - 1].strip()


@functools.cache
def branches() -> list[Branch]:
    """Those within functions. The others are taken as a module is imported, before any run."""
    found = []
    for name, reporter in _reporters().items():
        functions = (
            n for n in ast.walk(ast.parse(reporter.source())) if type(n) is ast.FunctionDef
        )
        lines = {
            line for each in functions for line in range(each.lineno, (each.end_lineno or 0) + 1)
        }
        forks = {line for line, exits in reporter.exit_counts().items() if exits > 1}
        forks = (forks & lines) - reporter.no_branch_lines()
        found += [Branch(name, *arc) for arc in sorted(reporter.arcs()) if arc[0] in forks]
    return found


@functools.cache
def _reporters() -> dict[str, PythonFileReporter]:
    settings = coverage.Coverage(data_file=None, config_file=False)
    paths = (path for path in _ROOT.rglob("*.py") if not path.stem.endswith(_BOARD_ONLY))
    named = {path.relative_to(_ROOT).as_posix(): path for path in paths if path.is_file()}
    return {name: PythonFileReporter(str(named[name]), settings) for name in sorted(named)}
