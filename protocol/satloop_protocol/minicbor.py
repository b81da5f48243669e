"""The subset of CBOR (RFC 8949) that satloop sends, for MicroPython.

Integers, bytes, text, arrays, maps with text keys, null, booleans and tags, all of definite
length. Floats travel only inside typed arrays. It writes the same bytes as cbor2.
"""

from satloop_protocol import ProtocolError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

MAX_DEPTH = 5
_LONG_BYTES = 64  # longer strings are copied only once, as a board has few long gaps in its heap
_MAX_ITEMS = 512  # in one document; each costs a board at least 16 bytes of heap


class Tag:
    def __init__(self, tag: int, value: "Any") -> None:
        self.tag = tag
        self.value = value


class _Pieces:
    """A document that found no gap to be joined in. A channel needs only its length and slices."""

    def __init__(self, pieces: list[bytes]) -> None:
        self._pieces = pieces

    def __len__(self) -> int:
        return sum(map(len, self._pieces))

    def __getitem__(self, span: slice) -> bytes:
        found, at = b"", 0
        for piece in self._pieces:
            found += piece[max(0, span.start - at) : max(0, span.stop - at)]
            at += len(piece)
        return found


def dumps(value: "Any") -> bytes:
    out = bytearray()
    pieces: list[bytes] = []  # what comes before `out`
    _write(out, value, pieces)
    pieces.append(bytes(out))
    try:
        return b"".join(pieces)
    except MemoryError:
        return _Pieces(pieces)  # type: ignore[return-value]


def _head(out: bytearray, major: int, number: int) -> None:
    if number < 24:
        out.append(major | number)
        return
    order = 0 if number < 0x100 else 1 if number < 0x10000 else 3 if number >> 32 else 2
    out.append(major | 24 + order)
    out.extend(number.to_bytes(1 << order, "big"))


def _write(out: bytearray, value: "Any", pieces: list[bytes]) -> None:
    kind = type(value)
    if kind is int:
        if value < 0:
            _head(out, 0x20, -1 - value)
        else:
            _head(out, 0x00, value)
    elif kind is list or kind is tuple:
        _head(out, 0x80, len(value))
        for item in value:
            _write(out, item, pieces)
    elif kind is bytes or kind is str:
        data = value if kind is bytes else value.encode()
        _head(out, 0x40 if kind is bytes else 0x60, len(data))
        if len(data) < _LONG_BYTES:
            out.extend(data)
        else:
            pieces.append(bytes(out))
            pieces.append(data)
            out[:] = b""
    elif kind is Tag:
        _head(out, 0xC0, value.tag)
        _write(out, value.value, pieces)
    elif value is None or kind is bool:
        out.append(0xF6 if value is None else 0xF5 if value else 0xF4)
    elif kind is dict:
        _head(out, 0xA0, len(value))
        for key in value:
            _write(out, key, pieces)
            _write(out, value[key], pieces)
    else:
        raise TypeError("not in satloop's subset of CBOR")


def loads(data: bytes) -> "Any":
    cursor = [0, _MAX_ITEMS]  # the next byte, and how many more items may follow
    try:
        value = _read(data, cursor, MAX_DEPTH)
    except (IndexError, UnicodeError):
        raise ProtocolError("malformed CBOR")
    if cursor[0] != len(data):
        raise ProtocolError("CBOR of the wrong length")
    return value


def _read(data: bytes, cursor: list[int], depth: int) -> "Any":
    at = cursor[0] + 1
    first = data[at - 1]
    major = first >> 5
    number = first & 31
    cursor[1] -= 1
    if number > 27 or depth < 0 or cursor[1] < 0 or (major == 7 and not 20 <= number <= 22):
        raise ProtocolError("CBOR outside the subset")
    if number > 23:
        end = at + (1 << number - 24)
        number = int.from_bytes(data[at:end], "big")
        at = end
    cursor[0] = at
    if major < 2:
        return -1 - number if major else number
    if major == 7:
        return None if number == 22 else number == 21
    if major == 6:
        return Tag(number, _read(data, cursor, depth - 1))
    if number > len(data) - at:
        raise ProtocolError("CBOR of the wrong length")
    if major < 4:
        cursor[0] = at + number
        chunk = data[at : at + number]
        return chunk if major == 2 else chunk.decode()
    if major == 4:
        return [_read(data, cursor, depth - 1) for _ in range(number)]
    pairs = {}
    for _ in range(number):
        key = _read(data, cursor, 0)
        if type(key) is not str:
            raise ProtocolError("CBOR outside the subset")
        pairs[key] = _read(data, cursor, depth - 1)
    return pairs
