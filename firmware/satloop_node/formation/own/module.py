"""Import the user's rules module, and make sure that it is the one that the host has."""

import sys

from satloop_protocol import ProtocolError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

load: "Callable[[str], Any]" = __import__  # on CPython, shells/rules.py puts its own here


def import_rules(name: str, digest: "Any") -> "Any":
    """`digest` is the host's, of all the module's files; None if any copy will do."""
    rules = load(name)
    if digest is not None and not (_is_copy(rules, digest) and _has_its_helpers(rules)):
        raise ProtocolError("its copy of " + name + ".py is stale")
    return rules


def _is_copy(module: "Any", digest: "Any") -> bool:
    """As satloop.image.modules stamps it. One that was put there by hand has no stamp."""
    return bool(getattr(module, "__digest__", digest) == digest)


def _has_its_helpers(rules: "Any") -> bool:
    """On a board, flashing another module may have replaced a file that this one imports."""
    for name, digest in getattr(rules, "__helpers__", ()):
        try:
            __import__(name)
        except Exception:  # it may never be needed here, and will say so itself if it is
            continue
        if not _is_copy(sys.modules[name], digest):
            return False
    return True
