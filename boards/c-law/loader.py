"""Runs a law in C from a board's heap. The law's module is adapter.py, this text, and its code."""
# ruff: noqa: F821, ANN001, ANN202, UP031
# mypy: ignore-errors

import uctypes

_RAM = 0x20000000
_PIECE = 256  # bytes


@micropython.asm_thumb
def _enter(r0, r1, r2, r3):
    # Calls the C function at r3 with the other three.
    data(2, 0x4798)  # blx r3


class Loaded:
    """`block` is as law.ld lays it out. `addresses` has the index of each word that is one."""

    def __init__(self, build: str, block: bytes, addresses: bytes) -> None:
        self.build = build
        # From a file, the constant is in the heap already, which may have no room for a second.
        self._kept = block if uctypes.addressof(block) >= _RAM else bytearray(block)
        origin = uctypes.addressof(self._kept)
        words = uctypes.bytearray_at(origin, len(block))
        for at in range(0, len(addresses), 2):
            word = 4 * struct.unpack_from("<H", addresses, at)[0]
            struct.pack_into("<i", words, word, struct.unpack_from("<i", words, word)[0] + origin)
        entry, data = struct.unpack_from("<II", words)
        self.entry = origin + entry | 1
        self.initial_data = uctypes.bytearray_at(origin + data, len(block) - data)
        self.reply = bytearray(REPLY_BYTES)


class Instance:
    """The law with the static data of one task."""

    def __init__(self, loaded: Loaded) -> None:
        self._loaded = loaded
        # A task begins in mid-run, when the heap has only short gaps.
        data = memoryview(loaded.initial_data)
        self._pieces = [bytes(data[at : at + _PIECE]) for at in range(0, len(data), _PIECE)]
        self._data = struct.pack("<%dI" % len(self._pieces), *map(uctypes.addressof, self._pieces))

    def call(self, request: bytes) -> bytearray:
        _enter(request, self._loaded.reply, self._data, self._loaded.entry)
        return self._loaded.reply

    def place(self, address: int) -> str:
        return PLACE % (self._loaded.build, address)
