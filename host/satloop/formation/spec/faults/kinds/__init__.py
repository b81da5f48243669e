"""The catalogue of faults: every public subclass of `Kind` that a module of this folder defines."""

import importlib
import pkgutil
from collections.abc import Iterator

from satloop.formation.spec.faults.kind import Kind


def _defined() -> Iterator[Kind]:
    for name in sorted(each.name for each in pkgutil.iter_modules(__path__)):
        module = importlib.import_module(f"{__name__}.{name}")
        classes = (each for each in vars(module).values() if isinstance(each, type))
        own = (c for c in classes if issubclass(c, Kind) and c.__module__ == module.__name__)
        yield from (each() for each in own if not each.__name__.startswith("_"))


KINDS = {kind.name: kind for kind in _defined()}
# For each kind: the keys that it needs, and those that it may have.
KEYS = {name: (kind.needs, kind.optional) for name, kind in KINDS.items()}
