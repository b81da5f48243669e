"""Pack compiled modules for boards/loader.py, which describes the format and unpacks it."""

import itertools
import struct
import zlib
from collections.abc import Collection, Mapping

from satloop.image.stock.flat import stem

LOADER = "satloop_loader"
_ENTRY = struct.Struct("<IHHB")
_PREFIX = "satloop_"
PACK = "satloop_node.pack"
# Modules pack better together, but a board must inflate all that comes before the one it wants.
_STREAM_BYTES = 30_000
# While it does, it needs a gap of the window's size. Long gaps are few, as the names that a run
# interns stay scattered over the heap. The roles' small modules load when it is fullest.
_WINDOW_BITS = 11
_SMALL_WINDOW_BITS = 10
_SMALL_BYTES = 2010
_LEAST_WINDOW_BITS = 9
_ROLES = ("formation.", "radio")


def entry_point(package: str) -> str:
    """The lines that end a package's __init__, and send `import` on to the pack."""
    if "." in package:
        return '\n__path__ = "/_"\n'
    return f'\nimport {LOADER}\n__path__ = "/_{_path_of(package)}"\n'


def _path_of(module: str) -> str:
    """Of a package, below the loader's mount point."""
    return "/" + module.removeprefix(_PREFIX).replace(".", "/")


def arrange(modules: Mapping[str, bytes], first: Collection[str] = ()) -> dict[str, bytes]:
    """In the order in which they pack best. It is slow, and serves any choice among them.

    It serves the choice `first` best of all.
    """
    kinds = sorted({_kind(name, code) for name, code in modules.items()})
    return {
        name: modules[name]
        for kind in kinds
        for name in _alike_together(
            {name: code for name, code in modules.items() if _kind(name, code) == kind},
            first,
            kind[0],
        )
    }


def pack(modules: Mapping[str, bytes]) -> bytes:
    """`modules` gives each .mpy by the full name of its module, in the order of `arrange`."""
    index = streams = b""
    for (window_bits, _), alike in itertools.groupby(modules.items(), lambda each: _kind(*each)):
        stream = b""
        for name, code in alike:
            if len(stream) > _STREAM_BYTES:
                streams, stream = streams + _deflate(stream, window_bits), b""
            skip, stream = len(stream), stream + code
            bits = min(window_bits, max(_LEAST_WINDOW_BITS, len(stream).bit_length()))
            file = f"{stem(name)}.mpy"
            index += _ENTRY.pack(zlib.crc32(file.encode()), len(streams), skip, bits)
        streams += _deflate(stream, window_bits)
    for package in sorted({name.rpartition(".")[0] for name in modules if name.count(".") > 1}):
        if f"{package}.__init__" not in modules:  # which is then a module with a `__path__`
            index += _ENTRY.pack(zlib.crc32(_path_of(package).encode()), 0, 0, 0)
    return struct.pack("<H", len(index)) + index + streams


def _kind(module: str, code: bytes) -> tuple[int, bool]:
    """The bits of its window, and whether it is machine code, which packs better on its own."""
    name = module.partition(".")[2]
    small = name.startswith(_ROLES) and len(code) < _SMALL_BYTES
    return _SMALL_WINDOW_BITS if small else _WINDOW_BITS, name.startswith("mpc.fpu")


def _alike_together(
    modules: Mapping[str, bytes], first: Collection[str], window_bits: int
) -> list[str]:
    """A small window sees only the module before, so each goes where it packs best."""

    def packed_bytes(names: list[str]) -> int:
        return len(zlib.compress(b"".join(modules[name] for name in names), 6, -window_bits))

    order: list[str] = []
    early = [name for name in modules if name in first]
    late = [name for name in modules if name not in first]
    for name in 2 * early + 2 * late:  # once more, when all have a place
        others = [each for each in order if each != name]
        places = range(len(others) + 1)
        order = min(([*others[:at], name, *others[at:]] for at in places), key=packed_bytes)
    return order


def _deflate(data: bytes, window_bits: int) -> bytes:
    """`memLevel` sets how often the codes change, and no one value is always the best."""
    packers = [zlib.compressobj(9, wbits=-window_bits, memLevel=level) for level in range(2, 10)]
    return min((each.compress(data) + each.flush() for each in packers), key=len)
