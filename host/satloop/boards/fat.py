"""Win back the blocks that a power cut leaves marked as used, though no file owns them.

FAT records a file's blocks before its directory entry, and nothing on a board ever checks the
two against each other. On a 64 KiB volume one such leak can leave no room for the image.
"""

import struct
from collections.abc import Callable, Iterator

_BLOCK_BYTES = 512
_ENTRY = struct.Struct("<B10xB14xH4x")  # first letter, attributes, first cluster
_LAYOUT = struct.Struct("<11xHBHBHHxH")
_FAT12_MAX_CLUSTERS = 4084
_BAD_CLUSTER = 0xFF7
_DELETED, _LONG_NAME, _DIRECTORY = 0xE5, 0x0F, 0x10


class Volume:
    """A FAT12 volume, read block by block. Any other kind raises ValueError."""

    def __init__(self, read_block: Callable[[int], bytes]) -> None:
        self._read_block = read_block
        boot = read_block(0)
        block_bytes, per_cluster, reserved, copies, entries, blocks, per_table = (
            _LAYOUT.unpack_from(boot)
        )
        if boot[510:] != b"\x55\xaa" or block_bytes != _BLOCK_BYTES or not per_cluster:
            raise ValueError("not a FAT volume")
        root_start = reserved + copies * per_table
        self._root = range(root_start, root_start + entries * _ENTRY.size // _BLOCK_BYTES)
        self._per_cluster = per_cluster
        self._clusters = range(2, 2 + (blocks - self._root.stop) // per_cluster)
        if copies != 1 or not 0 < len(self._clusters) <= _FAT12_MAX_CLUSTERS:
            raise ValueError("not FAT12 with one table, as a board formats it")
        self._table_blocks = range(reserved, root_start)
        # Twelve bits for each cluster, lowest first, which one integer models exactly.
        self._table = int.from_bytes(b"".join(map(read_block, self._table_blocks)), "little")

    def free_clusters(self) -> int:
        return sum(self._next(cluster) == 0 for cluster in self._clusters)

    def lost_clusters(self) -> set[int]:
        used = {c for c in self._clusters if self._next(c) not in (0, _BAD_CLUSTER)}
        folders = [list(self._root)]
        while folders:
            for attributes, cluster in self._entries(folders.pop()):
                chain = []
                while cluster in used:  # which also ends a loop, and the entries . and ..
                    used.remove(cluster)
                    chain.append(cluster)
                    cluster = self._next(cluster)
                if attributes & _DIRECTORY:
                    folders.append([block for each in chain for block in self._blocks(each)])
        return used

    def table_without(self, clusters: set[int]) -> dict[int, bytes]:
        """The blocks to write, by number, that set `clusters` free."""
        table = self._table & ~sum(0xFFF << 12 * cluster for cluster in clusters)
        content = table.to_bytes(len(self._table_blocks) * _BLOCK_BYTES, "little")
        return {
            number: content[index * _BLOCK_BYTES : (index + 1) * _BLOCK_BYTES]
            for index, number in enumerate(self._table_blocks)
        }

    def _next(self, cluster: int) -> int:
        return int(self._table >> 12 * cluster & 0xFFF)

    def _blocks(self, cluster: int) -> range:
        start = self._root.stop + (cluster - 2) * self._per_cluster
        return range(start, start + self._per_cluster)

    def _entries(self, blocks: list[int]) -> Iterator[tuple[int, int]]:
        for number in blocks:
            for letter, attributes, cluster in _ENTRY.iter_unpack(self._read_block(number)):
                if letter == 0:
                    return
                if letter != _DELETED and attributes != _LONG_NAME:
                    yield attributes, cluster
