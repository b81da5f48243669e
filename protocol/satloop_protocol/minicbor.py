"""The subset of CBOR (RFC 8949) that satloop sends, for MicroPython and a bare Pi.

Integers, bytes, text, arrays, maps with text keys, null, booleans and tagged bytes, all of definite
length. Floats travel only inside typed arrays. It writes the same bytes as cbor2.

`loads` does not recurse: on a board each call of a long function searches the heap for a frame.
"""

from builtins import bytes, len
from collections import namedtuple

from satloop_protocol import THUMB_FITS, ProtocolError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

MAX_DEPTH = 5
_LONG_BYTES = 64  # longer strings are not copied, as a board has few long gaps in its heap
_MAX_ITEMS = 512  # in one document; each costs a board at least 16 bytes of heap

_SIMPLE = {20: False, 21: True, 22: None}

Tag = namedtuple("Tag", ("tag", "value"))  # far cheaper to make on a board than a class


def dumps(value: "Any") -> bytes:
    return b"".join(encode(value))


def _encode(value: "Any") -> list[bytes]:
    """The document in pieces, of which the long strings are the very objects that it holds."""
    out = bytearray()
    pieces: list[bytes] = []  # what comes before `out`
    _write(value, out, pieces)
    pieces.append(bytes(out))
    return pieces


def _write(item: "Any", out: bytearray, pieces: list[bytes]) -> None:
    kind = type(item)
    if kind is int:
        _head(out, 0x20 if item < 0 else 0x00, -1 - item if item < 0 else item)
    elif item is None or kind is bool:
        out.append(0xF6 if item is None else 0xF4 + item)
    elif kind in (list, tuple, dict):
        _head(out, 0xA0 if kind is dict else 0x80, len(item))
        for each in sum(item.items(), ()) if kind is dict else item:
            _write(each, out, pieces)
    elif kind is Tag:
        _head(out, 0xC0, item.tag)
        _write(item.value, out, pieces)
    elif kind in (bytes, str):
        item = item.encode() if kind is str else item
        _head(out, 0x60 if kind is str else 0x40, len(item))
        if len(item) < _LONG_BYTES:
            out += item
        else:
            pieces += (bytes(out), item)
            out[:] = b""
    else:
        raise TypeError("not in satloop's subset of CBOR")


if THUMB_FITS:
    from satloop_protocol.encoding_thumb import encode_into
    from satloop_protocol.framing import USUAL_FRAME_BYTES, scratch

    _notes: "list[Any]" = [None, list, Tag, bytes, None, 0]

    def encode(value: "Any") -> list[bytes]:
        """Machine code writes the usual documents, in a twentieth of the time."""
        size = encode_into(scratch, USUAL_FRAME_BYTES, (value,), _notes)
        at = _notes[5]
        pieces = [bytes(scratch[: at or size])]
        if at:
            pieces.append(_notes[4])
            _notes[4], _notes[5] = None, 0
            if at < size:
                pieces.append(bytes(scratch[at:size]))
        return pieces if size else _encode(value)

else:
    encode = _encode


def _head(out: bytearray, major: int, number: int) -> None:
    if number < 24:
        out.append(major | number)
    elif number < 0x100:
        out.append(major | 24)
        out.append(number)
    else:
        order = 1 if number < 0x10000 else 3 if number >> 16 >> 16 else 2
        out.append(major | 24 + order)
        out += number.to_bytes(1 << order, "big")


def loads(data: bytes, at: int = 0) -> "Any":
    """The document that begins at that index."""
    items: list[Any] = []  # of the innermost array or map that is open
    wanted = 1  # how many more it takes
    is_map = False
    outer: Any = None  # those three of the one round it, and its own outer
    depth, budget = 0, _MAX_ITEMS - 1
    tag: int | None = None
    item: Any
    try:
        while wanted or outer:
            if wanted:
                number = data[at]
                at += 1
                if number < 24 and tag is None:  # half of all items
                    items.append(number)
                    wanted -= 1
                    continue
                major = number >> 5
                number &= 31
                if number > 23:
                    if number > 27 or major == 7:
                        raise ValueError
                    end = at + (1 << number - 24)
                    number = data[at]
                    at += 1
                    while at < end:
                        number = number << 8 | data[at]
                        at += 1
                if tag is not None and major != 2:
                    raise ValueError
                if major < 2:
                    item = -1 - number if major else number
                elif major < 4:
                    at += number
                    if at > len(data):
                        raise ValueError
                    item = data[at - number : at]
                    item = item.decode() if major == 3 else item if tag is None else Tag(tag, item)
                    tag = None
                elif major < 6:
                    outer = (items, wanted, is_map, outer)
                    depth += 1
                    is_map = major == 5
                    items, wanted = [], 2 * number if is_map else number
                    budget -= wanted
                    if budget < 0 or (wanted and depth > MAX_DEPTH):
                        raise ValueError
                    continue
                elif major == 6:
                    tag = number
                    continue
                else:
                    item = _SIMPLE[number]
            else:
                item = _pair_up(items) if is_map else items
                items, wanted, is_map, outer = outer
                depth -= 1
            items.append(item)
            wanted -= 1
        if at == len(data):
            return items[0]
    except (LookupError, ValueError):
        pass
    raise ProtocolError("malformed CBOR, or outside the subset")


def _pair_up(items: "list[Any]") -> "dict[str, Any]":
    pairs = {}
    for index in range(0, len(items), 2):
        if type(items[index]) is not str:
            raise ValueError
        pairs[items[index]] = items[index + 1]
    return pairs
