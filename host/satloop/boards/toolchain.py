"""Install what the emulated board needs: QEMU, an ARM compiler, and MicroPython built with it."""

import hashlib
import os
import shutil
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path

from satloop.boards import debian
from satloop.boards.tools import STEP_DEADLINE_S, run_tool
from satloop.errors import EquipmentError, InputError
from satloop.image import frozen
from satloop.image.compiler import compiler_path, compiler_version
from satloop.image.folders import board_files, cache_folder, making, prune, write_folder
from satloop.image.profiles import PORT_MANIFEST
from satloop.links.ptys import why_no_pty

QEMU = "qemu-system-arm"
_COMPILER = "arm-none-eabi-gcc"
_INSTALL = "Run `satloop emulate --install`."
# What the build reads of MicroPython's source. A whole checkout can take gigabytes.
_SOURCE_FOLDERS = (
    *("py", "extmod", "shared", "drivers", "tools", "mpy-cross/mpy_cross"),
    *(f"lib/{name}" for name in ("crypto-algorithms", "libm", "oofatfs", "re1.5", "uzlib")),
)


def firmware_path() -> Path:
    """Where the MicroPython that is built from the present board files belongs."""
    digest = hashlib.sha256()
    for file in sorted((board_files() / "stm32-qemu").iterdir()):
        if file.suffix in (".c", ".h", ".ld") or file.name == "Makefile":
            digest.update(file.name.encode() + b"\0" + file.read_bytes())
    return cache_folder() / f"stm32-qemu-{digest.hexdigest()[:16]}.elf"


def why_missing() -> str | None:
    """What keeps the emulated board from starting, with the mend; None if nothing does."""
    if reason := why_no_pty("the emulated board"):
        return reason
    if not shutil.which(QEMU):
        return f"the emulated board needs {QEMU}. {_INSTALL}"
    if not firmware_path().is_file():
        return f"the emulated board's MicroPython is not built. {_INSTALL}"
    return None


def install(micropython: Path | None = None, say: Callable[[str], None] = lambda _: None) -> Path:
    """Do whichever steps are still needed, and return the path of the built firmware.

    `micropython` is a source folder to build from instead of Debian's; it forces a new build.
    """
    if reason := why_no_pty("the emulated board"):
        raise EquipmentError(reason)
    if micropython and not (micropython / "py" / "mkenv.mk").is_file():
        raise InputError(
            f"{micropython} is not MicroPython's source: it has no py/mkenv.mk. "
            "Name the top folder of a checkout."
        )
    firmware = firmware_path()
    with making(firmware, STEP_DEADLINE_S) as draft:
        _equip(micropython, say)
        if micropython or not firmware.is_file():
            say("Building MicroPython for the emulated STM32F405")
            with tempfile.TemporaryDirectory(prefix="satloop-build-") as scratch:
                _lay_out(Path(scratch) / "port")
                shutil.copyfile(_make(Path(scratch) / "port"), draft)
    frozen_firmware(say)
    return firmware


def frozen_firmware(say: Callable[[str], None] = lambda _: None) -> Path:
    """MicroPython with the installed firmware frozen in. It is built anew when that changes."""
    if not _kept_source().is_file():
        raise EquipmentError(f"MicroPython's source, to freeze the firmware, is gone. {_INSTALL}")
    files = frozen.frozen_files()
    interpreter = f"{firmware_path().name} {_kept_source().stat().st_mtime_ns}"
    recipe = hashlib.sha256(repr((interpreter, compiler_version(), files)).encode())
    firmware = cache_folder() / "frozen" / f"{recipe.hexdigest()[:16]}.elf"
    with making(firmware, STEP_DEADLINE_S) as draft:
        if not firmware.is_file():
            if missing := _missing_packages():
                raise EquipmentError(f"freezing the firmware needs {' '.join(missing)}. {_INSTALL}")
            say("Building MicroPython with the firmware frozen in")
            shutil.copyfile(_freeze(files, firmware.parent / "port", interpreter), draft)
            prune(firmware)
    return firmware


def frozen_bytes() -> int:
    """The flash that the frozen firmware adds to the emulated board's MicroPython."""
    files = [str(frozen_firmware()), str(firmware_path())]
    table = run_tool(["arm-none-eabi-size", *files], _INSTALL).splitlines()[1:]
    with_it, without = (int(row.split()[0]) for row in table)
    return with_it - without


def _kept_source() -> Path:
    return cache_folder() / "source" / "micropython.zip"


def _equip(micropython: Path | None, say: Callable[[str], None]) -> None:
    """The source is fetched before the packages, which are large and of no use without it."""
    packages = _missing_packages()
    debian.check_installable(packages)
    with (
        making(_kept_source(), STEP_DEADLINE_S) as draft,
        tempfile.TemporaryDirectory(prefix="satloop-source-") as scratch,
    ):
        have_source = micropython or _kept_source().is_file()
        archive = None if have_source else debian.download_source(Path(scratch), say)
        debian.install_packages(packages, say)
        if source := debian.unpack_source(archive) if archive else micropython:
            _keep(source, draft)


def _keep(source: Path, archive: Path) -> None:
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as kept:
        for folder in _SOURCE_FOLDERS:
            for file in filter(Path.is_file, (source / folder).rglob("*")):
                kept.write(file, file.relative_to(source))


def _missing_packages() -> list[str]:
    commands = {QEMU: QEMU, _COMPILER: "gcc-arm-none-eabi", "make": "make", "xz": "xz-utils"}
    missing = [package for command, package in commands.items() if not shutil.which(command)]
    return missing if _has_c_library() else [*missing, "libnewlib-arm-none-eabi"]


def _has_c_library() -> bool:
    if not shutil.which(_COMPILER):
        return False
    # The compiler echoes the bare name of a file that it cannot find.
    found = run_tool([_COMPILER, "-print-file-name=libc.a"], "Reinstall the ARM compiler.")
    return Path(found.strip()).is_absolute()


def _lay_out(port: Path) -> None:
    """All within one folder: make cannot handle spaces in a path, and from there it sees none."""
    shutil.copytree(board_files() / "stm32-qemu", port, copy_function=shutil.copyfile)
    with zipfile.ZipFile(_kept_source()) as kept:
        kept.extractall(port / "micropython")


def _freeze(files: dict[str, bytes], port: Path, interpreter: str) -> Path:
    """The interpreter's objects are kept, so that only the first build is slow."""
    sound = port / "sound"  # absent during a build, as one that is cut short spoils the objects
    if not (sound.is_file() and sound.read_text() == interpreter):
        shutil.rmtree(port, ignore_errors=True)
        _lay_out(port)
        # The build insists on micropython-lib, and our manifest on the board's own.
        write_folder(port / "micropython/lib/micropython-lib", {"README.md": b""})
        write_folder((port / PORT_MANIFEST).parent, {Path(PORT_MANIFEST).name: b""})
    sound.unlink(missing_ok=True)
    for stale in ("image", "build/frozen_mpy"):
        shutil.rmtree(port / stale, ignore_errors=True)
    write_folder(port / "image", files)
    manifest = f"FROZEN_MANIFEST=image/{frozen.MANIFEST}"
    built = _make(port, manifest, frozen.MAKE_FLAG, f"MICROPY_MPYCROSS={compiler_path()}")
    sound.write_text(interpreter)
    return built


def _make(port: Path, *settings: str) -> Path:
    mend = (
        "The board files are written for MicroPython 1.25; "
        "name that version's source with `satloop emulate --install --micropython FOLDER`."
    )
    run_tool(["make", f"-j{os.cpu_count() or 1}", *settings, "build/firmware.elf"], mend, port)
    return port / "build" / "firmware.elf"
