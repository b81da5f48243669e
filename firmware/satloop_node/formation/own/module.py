"""Import the user's rules module, and make sure that it is the one that the host has."""

from satloop_protocol import ProtocolError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

load: "Callable[[str], Any]" = __import__  # on CPython, shells/rules.py puts its own here


def import_rules(name: str, digest: "Any") -> "Any":
    """`digest` is the host's, of all the module's files; None if any copy will do.

    satloop.image.modules stamps it on a board's copy. One that was put there by hand has none.
    """
    rules = load(name)
    if digest not in (None, getattr(rules, "__digest__", digest)):
        raise ProtocolError("its copy of " + name + ".py is stale")
    return rules
