"""The protocol's `check` and `fits`, several times as quick, for all that the host reads.

Each shape of message becomes one expression. The protocol's own functions are the plain twins,
and have the last word on whatever that does not pass.
"""

from collections.abc import Callable, Mapping
from typing import Any

from satloop_protocol import messages as m
from satloop_protocol.codec import FLOAT32_ARRAY, Tag

Test = Callable[[list[Any]], bool]

_ARRAY = f"type(@) is Tag and @.tag == {FLOAT32_ARRAY} and type(packed := @.value) is bytes"
# For the letters that most fields have. The @ is the field.
_TESTS = {
    "n": "type(@) is int and 0 <= @ < 256",
    "u": "type(@) is int and 0 <= @ < 2**40",
    "b": "type(@) is bytes",
    "a": f"{_ARRAY} and len(packed) == 12",
    "s": f"{_ARRAY} and len(packed) == 24",
    "v": f"{_ARRAY} and len(packed) % 12 == 0 and len(packed) <= {12 * m.MAX_HORIZON}",
}


def fitting(shape: str, first: int = 0) -> Test:
    """`fits` for one shape, and for a list that is long enough."""
    tests = ["True"]
    for index, letter in enumerate(shape, first):
        test = _TESTS.get(letter.lower(), f"fits(values, {letter!r}, {index})")
        if letter.isupper():
            test = f"(@ is None or {test})"
        tests.append(test.replace("@", f"values[{index}]"))
    # As namedtuple makes its constructors. Nothing that a node has sent gets into the source.
    whole: Test = eval(f"lambda values: {' and '.join(tests)}", {"Tag": Tag, "fits": m.fits})
    return whole


class Screen:
    """For the kinds of message in one of the protocol's tables."""

    def __init__(self, table: Mapping[int, str]) -> None:
        self._table = dict(table)
        self._tests = {(kind, 1 + len(shape)): fitting(shape, 1) for kind, shape in table.items()}

    def check(self, messages: list[Any]) -> None:
        """Raise ProtocolError unless all are of those kinds, and well-formed."""
        for message in messages:
            if type(message) is list and message and type(message[0]) is int:
                test = self._tests.get((message[0], len(message)))
                if test and test(message):
                    continue
            m.check(message, self._table)
