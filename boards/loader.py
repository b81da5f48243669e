"""Lets `import` read the firmware from its pack. The image has it as satloop_loader.

One file for each module would not fit a 64 KiB board. The pack holds the .mpy files of both
packages, several to each deflated stream. It begins with the length of its index. That has for each
module and folder the CRC-32 of its file's name or its path, where its stream starts behind the
index, where it starts in that stream, and the bits of the window that it needs.

This module is also the package `_`, through which the firmware imports itself with short names.
"""

import errno
import gc
import os
import struct
import sys
from binascii import crc32

import deflate
import vfs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_HOME = __file__.rpartition("/")[0] or os.getcwd()


def _find(path: str) -> "tuple[Any, int, int]":
    """The pack, open at that path's stream; the bytes to skip in that; its window's bits."""
    key = path.rpartition("/")[2] if path.endswith(".mpy") else path
    pack = open(_HOME + "/satloop_node.pack", "rb")  # noqa: SIM115
    index = pack.read(struct.unpack("<H", pack.read(2))[0])  # not kept, as it would cost heap
    at = index.find(struct.pack("<I", crc32(key.encode())))
    if at < 0:
        pack.close()
        raise OSError(errno.ENOENT)
    start, skip, window_bits = struct.unpack_from("<HHB", index, at + 4)
    pack.seek(start, 1)
    return pack, skip, window_bits


class _Packs:
    """As much of a filesystem as `import` needs."""

    def mount(self, readonly: bool, mkfs: bool) -> None:
        pass

    def stat(self, path: str) -> "tuple[int, ...]":
        # What a module loads lives for good, and among garbage it would cut the heap to pieces.
        # The board's shell ends this eager collecting with its next reply.
        gc.threshold(512)
        _find(path)[0].close()
        return (0x8000 if path.endswith(".mpy") else 0x4000,) + (0,) * 9

    def open(self, path: str, mode: str) -> "Any":
        pack, skip, window_bits = _find(path)
        gc.collect()
        stream: Any = deflate.DeflateIO(pack, deflate.RAW, window_bits, True)
        scrap = bytearray(64)
        while skip:
            skip -= stream.readinto(scrap, min(skip, 64))
        return stream


__path__ = "/_"
vfs.mount(_Packs(), __path__)
sys.modules["_"] = sys.modules[__name__]
__name__ = "_"  # by which `from _ import heap` names that module
