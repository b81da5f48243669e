"""Work out what a flash must change on a board, without changing anything.

Every file of ours goes in the top folder, whose listing has a fixed place. Any other folder grows
by blocks that FAT links before it clears them, and a power cut in between spoils it for good.
Only a package of the user's gets a folder, as `import` looks nowhere else for its modules.
"""

import hashlib
import itertools
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from satloop.boards.fat import Volume
from satloop.boards.repl import BoardError, Repl
from satloop.errors import EquipmentError
from satloop.image import startup
from satloop.image.build import Image

_FOLDER = -1  # the size that the agent gives for one
_OURS = re.compile(
    r"satloop_(loader|node|protocol)\.mpy"
    r"|satloop_(node|protocol)(\.\w+)*\.pack"
    # A removal that is cut short can take a file's long name, and leave it under its short one.
    r"|SAT(L|LO|LOO)?~[0-9A-F]+\.(MPY|PAC)"
)


@dataclass
class Changes:
    """In the order in which they are made. Paths are from the folder that the board boots from."""

    table_blocks: dict[int, bytes] = field(default_factory=dict)  # see fat.py
    backup: dict[str, bytes] = field(default_factory=dict)
    remove: list[str] = field(default_factory=list)
    folders: list[str] = field(default_factory=list)  # to make
    write: dict[str, bytes] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


class Survey:
    """The board's files, each asked for once."""

    def __init__(self, repl: Repl, root: str) -> None:
        self._repl, self._root = repl, root
        self._known: dict[str, tuple[int, str] | None] = {}

    def changes_for(self, image: Image, main: bytes, replace_main: bool, frozen: bool) -> Changes:
        """A `frozen` board gets no file of the firmware's, and loses those that would hide it."""
        changes = Changes()
        self._refuse_shadows(image)
        changes.folders = [path for path in image.folders if not self._describe(path)]
        scripts = {}
        if self._is_replaceable("boot.py"):
            scripts["boot.py"] = startup.boot_script()
        else:
            self._check_their_boot(changes)
        if not self._is_replaceable("main.py"):
            self._back_up_main(changes, replace_main)
        ours = self._our_files()
        cluster_bytes, _, _, free = map(int, self._repl.call("os.statvfs", self._root)[:4])

        def clusters_short(choice: Image) -> int:
            """Plans the copy of that image."""
            files = choice.files.items()
            wanted = {path: code for path, code in files if not (frozen and _OURS.fullmatch(path))}
            self._plan_copy(changes, wanted | scripts, main, ours)
            return self._clusters_needed(changes, cluster_bytes) - free

        if clusters_short(image) > 0:
            free += self._reclaim(changes, free)
        short = clusters_short(image.cut_to_fit(lambda choice: clusters_short(choice) <= 0))
        if short > 0:
            raise EquipmentError(
                f"{self._repl.port}: the image needs {short * cluster_bytes} bytes more than "
                f"{self._root} has free. Remove files of yours with `mpremote rm`, take only what "
                "one node needs (`--for SCENARIO --node NAME`), or freeze the firmware "
                "(`satloop image --frozen`)."
            )
        return changes

    def _plan_copy(
        self, changes: Changes, wanted: dict[str, bytes], main: bytes, ours: list[str]
    ) -> None:
        stale = [path for path in ours if path not in wanted]
        changes.write = {path: code for path, code in wanted.items() if not self._has(path, code)}
        changes.remove = []
        if stale or changes.write or not self._has("main.py", main):
            # main.py goes first and returns last, so that half an image never starts.
            changes.remove = [p for p in ("main.py", *stale, *changes.write) if self._describe(p)]
            changes.write["main.py"] = main

    def _check_their_boot(self, changes: Changes) -> None:
        if startup.leaves_watchdog_unfed(self._read("boot.py")):
            raise EquipmentError(
                f"{self._repl.port}: the board's boot.py starts a watchdog, which would reset the "
                "board during the copy. Take it out; `satloop flash --watchdog-ms` sets one up."
            )
        self._repl.check_quiet()
        if "MSC" in (self._repl.call("usb_mode") or ""):
            changes.notes.append(
                "Your boot.py was kept. Add pyb.usb_mode('VCP') to it, to switch the USB drive off."
            )

    def _describe(self, path: str) -> tuple[int, str] | None:
        if path not in self._known:
            self._known[path] = self._repl.call("describe", f"{self._root}/{path}")
        return self._known[path]

    def _size(self, path: str) -> int:
        return (self._describe(path) or (0, ""))[0]

    def _has(self, path: str, content: bytes) -> bool:
        return self._describe(path) == (len(content), hashlib.sha256(content).hexdigest())

    def _is_replaceable(self, script: str) -> bool:
        return not self._size(script) or startup.is_replaceable(self._read(script))

    def _read(self, path: str) -> bytes:
        if self._size(path) == _FOLDER:
            raise self._in_the_way(path)
        return self._repl.read(f"{self._root}/{path}")

    def _our_files(self) -> list[str]:
        """Those in lib/ too, where `mpremote mip install` puts them."""
        found = []
        for folder in ("", "lib/") if self._size("lib") == _FOLDER else ("",):
            # Asked for as bytes, names come as bytes, and need not be valid text.
            names = self._repl.call("os.listdir", f"{self._root}/{folder}".rstrip("/").encode())
            texts = [name.decode(errors="replace") for name in names]
            found += [folder + text for text in texts if _OURS.fullmatch(text)]
        return found

    def _refuse_shadows(self, image: Image) -> None:
        """An import finds a folder or a .py before the .mpy of the same name."""
        for name in image.importable:
            for path in (name, f"{name}.py"):
                if self._describe(path):
                    raise self._in_the_way(path)
        for path in image.folders:
            if self._describe(path) and self._size(path) != _FOLDER:
                raise self._in_the_way(path)

    def _in_the_way(self, path: str) -> EquipmentError:
        return EquipmentError(
            f"{self._repl.port}: {self._root}/{path} on the board is in the way of the image. "
            "Save it with `mpremote cp`, and remove it with `mpremote rm -r`."
        )

    def _back_up_main(self, changes: Changes, allowed: bool) -> None:
        if not allowed:
            raise EquipmentError(
                f"{self._repl.port}: the board's main.py is not satloop's. "
                "Add --replace-main to replace it; a copy then stays on the board."
            )
        theirs = self._read("main.py")
        names = itertools.chain(["main.bak"], (f"main{n}.bak" for n in itertools.count(2)))
        name = next(each for each in names if not self._size(each) or self._has(each, theirs))
        if not self._has(name, theirs):
            changes.backup[name] = theirs
        changes.notes.append(f"Your main.py is now {name}.")

    def _clusters_needed(self, changes: Changes, cluster_bytes: int) -> int:
        def clusters(sizes: Iterable[int]) -> int:
            return sum(math.ceil(size / cluster_bytes) for size in sizes)

        # The copy of main.py is made before anything is removed.
        first = clusters(map(len, changes.backup.values()))
        then = clusters(map(len, changes.write.values())) + len(changes.folders)
        then -= clusters(map(self._size, changes.remove))
        return first + max(then, 0)

    def _reclaim(self, changes: Changes, free: int) -> int:
        try:
            volume = Volume(lambda number: bytes(self._repl.call("read_block", number)))
        except (BoardError, ValueError):  # littlefs, which leaks nothing, or no raw access
            return 0
        # Touch the table only if it is the mounted one, and is read as the board reads it.
        if self._root != "/flash" or volume.free_clusters() != free:
            return 0
        lost = volume.lost_clusters()
        if lost:
            changes.table_blocks = volume.table_without(lost)
            changes.notes.append(f"Won back {len(lost)} blocks that a power cut had left in use.")
        return len(lost)
