"""CBOR by cbor2 on CPython and by `minicbor` on MicroPython, and vectors as packed float32."""

import struct
import sys

from satloop_protocol import ProtocolError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

__all__ = ["Tag", "dumps", "floats", "loads", "vector", "wrap"]

FLOAT32_ARRAY = 85  # RFC 8746, little-endian

if not TYPE_CHECKING and sys.implementation.name == "micropython":
    from satloop_protocol.minicbor import Tag, dumps, loads
else:
    import cbor2
    from cbor2 import CBORTag as Tag
    from cbor2 import dumps

    def loads(data: bytes) -> "Any":
        try:
            return cbor2.loads(data, max_depth=6)
        except Exception as error:  # cbor2's decoders for dates and the like raise all sorts
            raise ProtocolError("malformed CBOR") from error


def wrap(packed: bytes) -> "Tag":
    """A typed array round bytes that are float32 already."""
    return Tag(FLOAT32_ARRAY, packed)


def vector(values: "Sequence[float]") -> "Tag":
    return Tag(FLOAT32_ARRAY, struct.pack("<%df" % len(values), *values))


def floats(array: "Tag") -> tuple[float, ...]:
    return struct.unpack("<%df" % (len(array.value) // 4), array.value)
