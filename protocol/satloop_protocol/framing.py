"""Frames on a serial line: a flag, the payload and its CRC-32 with escapes, a flag (RFC 1662)."""

from binascii import crc32

FLAG = b"~"
MAX_PAYLOAD = 1032
_ESCAPE = b"}"
# The escape itself comes first, then the flag. Ctrl-C and Ctrl-D would reach MicroPython's REPL,
# and text-mode streams rewrite line ends. So a line end also marks stray text.
_ESCAPED = tuple((bytes([c]), bytes([0x7D, c ^ 0x20])) for c in b"}~\x03\x04\n\r")
_MAX_WIRE = 2 * (MAX_PAYLOAD + 4)


def frame(payload: bytes) -> bytes:
    body = payload + crc32(payload).to_bytes(4, "little")
    for plain, escaped in _ESCAPED:
        body = body.replace(plain, escaped)
    return FLAG + body + FLAG


def _unframe(body: bytes) -> bytes | None:
    if _ESCAPE in body:
        for index in range(len(_ESCAPED) - 1, -1, -1):
            plain, escaped = _ESCAPED[index]
            body = body.replace(escaped, plain)
    payload = body[:-4]
    if 0 < len(payload) <= MAX_PAYLOAD and crc32(payload).to_bytes(4, "little") == body[-4:]:
        return payload
    return None


class Deframer:
    """Finds frames in a stream, in bounded memory, whatever else shares the line."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> tuple[list[bytes], list[bytes]]:
        """The payloads that `data` completes, and the runs of bytes that were no frame."""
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
                    payloads.append(payload)
        if pending:
            # A dying board's traceback is followed by no flag, so text is given up by the line.
            cut = len(pending) if len(pending) > _MAX_WIRE else pending.rfind(b"\n") + 1
            if cut:
                discarded.append(pending[:cut])
                pending = pending[cut:]
        self._pending = pending
        return payloads, discarded
