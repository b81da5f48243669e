"""Frames on a serial line: a flag, the payload and its CRC-32 with escapes, a flag (RFC 1662)."""

import struct
import sys
from binascii import crc32
from builtins import len

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

FLAG = b"~"
MAX_PAYLOAD = 1032
_MAX_WIRE = 2 * (MAX_PAYLOAD + 4)
_CRC_RESIDUE = 0x2144DF1C  # the CRC-32 of any bytes that end with their own

# On a board it is enough for a reply with one plan.
USUAL_FRAME_BYTES = 640 if sys.platform == "pyboard" else 4096
# Made at boot, as later there may be no gap so long. Reading, encoding and framing share it.
scratch = memoryview(bytearray(USUAL_FRAME_BYTES))
READ_BYTES = 256  # at its start, into which a shell may read

if sys.platform == "pyboard":
    from satloop_protocol.encoding_thumb import escape_into, unescape_into

    _unread = scratch[READ_BYTES:]

    def _escape_all(parts: "Sequence[bytes | memoryview]", end: memoryview, index: int) -> int:
        at = 0
        while at < len(parts):  # a `for` would put this call's frame in the heap
            index = escape_into(end, index, parts[at], len(parts[at]))
            at += 1
        return index

    def enclose(parts: "Sequence[bytes | memoryview]", wire: memoryview = scratch) -> bytes:
        room = len(wire)
        index = _escape_all(parts, wire[room:], 1 - room)
        if index >= 0:
            return enclose(parts, memoryview(bytearray(room + index + 1)))
        wire[0] = wire[index] = 0x7E
        return wire[: room + index + 1]

    def unescape(wire: bytes) -> bytes:
        plain = _unread if len(wire) <= len(_unread) else memoryview(bytearray(len(wire)))
        return plain[: unescape_into(plain, wire, len(wire))]

else:
    from satloop_protocol.escapes import enclose, unescape


def frame(head: bytes, pieces: "Sequence[bytes | memoryview]" = ()) -> bytes:
    """Of the payload that these make together. On a board the next frame overwrites it."""
    parts: list[bytes | memoryview] = [head]
    parts += pieces
    parts.append(_crc_of(parts))
    return enclose(parts)


def _crc_of(parts: "Sequence[bytes | memoryview]") -> bytes:
    crc = 0
    for part in parts:
        crc = crc32(part, crc)
    return struct.pack("<I", crc)


def _unframe(wire: bytes) -> bytes | None:
    body = unescape(wire)
    return body[:-4] if 4 < len(body) <= MAX_PAYLOAD + 4 and crc32(body) == _CRC_RESIDUE else None


class Deframer:
    """Finds frames in a stream, in bounded memory, whatever else shares the line."""

    def __init__(self) -> None:
        self._pending = b""

    def only_frame(self, data: bytes) -> bytes | None:
        """The payload, if `data` is one whole frame, as it nearly always is; else `feed` it.

        On a board it is no copy, and so lasts only until the next frame is read or written.
        """
        return _unframe(data) if data and data[-1] == 0x7E and not self._pending else None

    def feed(self, data: bytes) -> tuple[list[bytes], list[bytes]]:
        """The payloads that `data` completes, and the runs of bytes that were no frame."""
        payload = self.only_frame(data)
        return ([bytes(payload)], []) if payload else self._search(data)

    def _search(self, data: bytes) -> tuple[list[bytes], list[bytes]]:
        payloads = []
        discarded = []
        pieces = (self._pending + data).split(FLAG)
        pending = pieces.pop()
        for piece in pieces:
            if piece:
                payload = _unframe(piece)
                if payload is None:
                    discarded.append(piece)
                else:
                    payloads.append(bytes(payload))
        if pending:
            # A dying board's traceback is followed by no flag, so text is given up by the line.
            cut = len(pending) if len(pending) > _MAX_WIRE else pending.rfind(b"\n") + 1
            if cut:
                discarded.append(pending[:cut])
                pending = pending[cut:]
        self._pending = pending
        return payloads, discarded
