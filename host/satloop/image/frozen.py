"""The firmware as source with a manifest, for MicroPython's own build to freeze into flash.

Frozen code runs where it lies, so it needs neither the packs nor the short names of the image.
"""

import hashlib
from collections.abc import Iterable, Sequence
from pathlib import Path

import satloop_node
from satloop.image import parts
from satloop.image.assembler.fpu import kernel_sources
from satloop.image.build import PACKAGES, firmware_sources
from satloop.image.compiler import ARCHITECTURE
from satloop.image.modules import included, stamped_files
from satloop.image.profiles import PORT_MANIFEST, Profile

MANIFEST = "manifest.py"
# The stm32 port would compile for an F4 without its FPU, and refuse the solver's assembler.
MAKE_FLAG = f"MPY_CROSS_FLAGS=-march={ARCHITECTURE}"
# The modules of MicroPython's that a board goes without if it is short of flash.
_LEFT_OUT = ("ASYNCIO", "FRAMEBUF", "NETWORK", "ONEWIRE", "SOCKET", "STM")
_MARK = "+frozen."


def is_frozen(version: str) -> bool:
    """Whether a node that greets with this version runs from MicroPython's own flash."""
    return _MARK in version


def frozen_version() -> str:
    """Such as 0.1.0+frozen.1a2b3c4d, as the source may change under one version number."""
    digest = hashlib.sha256()
    for path, source in _sources().items():
        digest.update(path.encode() + b"\0" + source)
    return f"{satloop_node.__version__}{_MARK}{digest.hexdigest()[:8]}"


def own_manifest(profile: Profile) -> str | None:
    """The board's own frozen modules, such as asyncio, unless ours need their room."""
    return None if profile.short_of_flash else profile.manifest


def make_command(profile: Profile, folder: Path) -> list[str]:
    """To be run in MicroPython's ports/stm32, for the files of `frozen_files` in `folder`."""
    command = ["make", f"BOARD={profile.name}", f"FROZEN_MANIFEST={folder / MANIFEST}", MAKE_FLAG]
    if profile.short_of_flash:
        command.append("CFLAGS_EXTRA=" + " ".join(f"-DMICROPY_PY_{name}=0" for name in _LEFT_OUT))
    return command


def frozen_files(
    include: Sequence[Path] = (),
    board_manifest: str | None = PORT_MANIFEST,
    only: Iterable[str] | None = None,
) -> dict[str, bytes]:
    """By their path in the folder. `board_manifest` is the board's own, from the port's folder.

    With `only`, it has no other parts of the firmware than those.
    """
    held = parts.with_needs(parts.all_parts() if only is None else only)
    files = {
        path: source
        for path, source in _sources().items()
        if parts.is_held(path.removesuffix(".py").replace("/", "."), held)
    }
    if only is not None:
        files["satloop_node/__init__.py"] += parts.declaration(held).encode()
    files["satloop_node/__init__.py"] += f'\n__version__ = "{frozen_version()}"\n'.encode()
    own = stamped_files(included(include, taken=[*PACKAGES, "manifest"]))
    lines = [
        "# For MicroPython's ports/stm32, with the command that `satloop image --frozen` prints.",
        *([f"include({f'$(PORT_DIR)/{board_manifest}'!r})"] if board_manifest else []),
        *(f"package({name!r})" for name in PACKAGES),
        *(f"module({path!r})" for path in own),
    ]
    return {**files, **own, MANIFEST: "\n".join([*lines, ""]).encode()}


def _sources() -> dict[str, bytes]:
    """With Unix line ends, so that a checkout on Windows has the same version."""
    texts = {
        f"{package.replace('.', '/')}/{file.name}": file.read_text("utf-8")
        for package, file in firmware_sources()
        if package  # the loader of packs is in none
    }
    texts |= {f"satloop_node/mpc/{name}.py": text for name, text in kernel_sources().items()}
    return {path: texts[path].encode() for path in sorted(texts)}
