"""Put the image on a board: check, copy what changed, verify, start the node, hear it greet."""

import contextlib
import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from satloop import interrupts
from satloop.boards.changes import Changes, Survey
from satloop.boards.drives import mounted_drive
from satloop.boards.identity import Identity
from satloop.boards.repl import OutOfStep, Repl
from satloop.errors import EquipmentError
from satloop.image import startup
from satloop.image.build import Image, build_image
from satloop.image.profiles import SMALLEST_RING_BYTES, Profile, profile_for
from satloop.links import Greeting, greet
from satloop.links.ports import open_port, resolve_port

_ATTEMPTS = 3


@dataclass(frozen=True)
class Flashed:
    port: str
    machine: str
    micropython: str
    profile: Profile | None
    copied: list[str]
    removed: list[str]
    notes: list[str]
    greeting: Greeting


def flash(
    port: str,
    image: Image | None = None,
    *,
    replace_main: bool = False,
    watchdog_ms: int = 0,
    patience_s: float = 5.0,
    on_copy: Callable[[str, int], None] = lambda path, size_bytes: None,
) -> Flashed:
    """Flash `image`, or the installed firmware. Every refusal comes before the first change.

    `port` may be `id:USB_SERIAL_NUMBER`. `patience_s` is the wait for MicroPython's prompt.
    Once the first change is made, an interrupt waits for the last.
    """
    startup.check_watchdog(watchdog_ms)
    port = resolve_port(port)
    if place := mounted_drive(port):
        raise EquipmentError(
            f"{port}: the board's USB drive is mounted at {place}, and files could vanish. "
            "Unmount it, leave the cable in, and try again."
        )
    image = image or build_image()
    begun: list[Changes] = []
    with open_port(port) as line, contextlib.ExitStack() as to_the_end:
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                with Repl(line, patience_s) as repl:
                    identity, changes = _plan(repl, image, replace_main, watchdog_ms)
                    to_the_end.enter_context(interrupts.deferred())
                    begun.append(changes)
                    _apply(changes, repl, identity.root, on_copy)
                break
            except OutOfStep:
                # A watchdog outlasts the main.py that started it, and strikes once more.
                if not begun or attempt == _ATTEMPTS:
                    raise
    profile = profile_for(identity.machine)
    notes = _once(each.notes for each in begun)
    if identity.frozen:
        notes.append("The firmware is frozen into this board's MicroPython.")
    if profile is None:
        notes.append(
            f"No profile names this board, so it is taken to buffer {SMALLEST_RING_BYTES} bytes. "
            "`satloop boards --profiles` tells where to add one."
        )
    copied = _once([*each.backup, *each.write] for each in begun)
    removed = [path for path in _once(each.remove for each in begun) if path not in copied]
    greeting = _await_greeting(port)
    return Flashed(
        port, identity.machine, identity.release, profile, copied, removed, notes, greeting
    )


def _once(lists: Iterable[list[str]]) -> list[str]:
    return list(dict.fromkeys(text for texts in lists for text in texts))


def _plan(
    repl: Repl, image: Image, replace_main: bool, watchdog_ms: int
) -> tuple[Identity, Changes]:
    identity = Identity(*repl.call("identify"))
    identity.check(repl.port)
    profile = profile_for(identity.machine)
    ring_bytes = profile.ring_bytes if profile else SMALLEST_RING_BYTES
    main = startup.main_script(ring_bytes, watchdog_ms, repl.call("doubles_output"))
    survey = Survey(repl, identity.root)
    return identity, survey.changes_for(image, main, replace_main, bool(identity.frozen))


def _apply(changes: Changes, repl: Repl, root: str, on_copy: Callable[[str, int], None]) -> None:
    """Nothing is renamed: a rename that is cut short leaves two files with the same blocks."""

    def copy(path: str, content: bytes) -> None:
        with contextlib.suppress(OSError):  # a terminal that has closed is no reason to stop
            on_copy(path, len(content))
        _copy(repl, f"{root}/{path}", content)

    if changes.table_blocks:
        for number, block in changes.table_blocks.items():
            repl.call("write_block", number, block)
        repl.call("sync")
        repl.soft_reset()  # the mounted filesystem still remembers the old table
    for path, content in changes.backup.items():
        copy(path, content)
    for path in changes.remove:
        repl.call("os.remove", f"{root}/{path}")
    for path in changes.folders:
        repl.call("os.mkdir", f"{root}/{path}")
    repl.call("sync")
    for path, content in changes.write.items():
        copy(path, content)


def _copy(repl: Repl, path: str, content: bytes) -> None:
    for _ in range(_ATTEMPTS):
        repl.write(path, content)
        repl.call("sync")
        if repl.call("describe", path) == (len(content), hashlib.sha256(content).hexdigest()):
            return
    repl.call("os.remove", path)
    raise EquipmentError(
        f"{repl.port}: {path} differs from what was sent, after {_ATTEMPTS} copies. "
        "Try another cable, and stop whatever else uses the port; `satloop doctor` may name it."
    )


def _await_greeting(port: str) -> Greeting:
    try:
        return greet(port)
    except EquipmentError as error:
        raise EquipmentError(
            f"the image is on the board, but the node did not start ({error}). To see why, "
            f"open `mpremote connect {port} repl` and press Ctrl-D. "
            "A boot.py of yours, or an included module, may be the cause."
        ) from error
