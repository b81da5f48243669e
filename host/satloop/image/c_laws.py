"""A law in C, as the source of a rules module: for this computer, or for an STM32F4.

MicroPython's own linker for native modules takes no static data and no C library. So for a board,
the ARM linker makes one block of the law and all that it calls, and the module holds that block.
"""

import contextlib
import re
import shutil
import struct
from collections.abc import Iterator
from pathlib import Path

from satloop.errors import EquipmentError, InputError
from satloop.files.cache import writable_cache_root
from satloop.files.modules import Module
from satloop.image.compiler import lean_source
from satloop.image.folders import board_files
from satloop_node.c_law import building
from satloop_node.c_law.building import BLOCK, PROGRAM, Bench, ToolError
from satloop_node.c_law.places import with_source_lines
from satloop_node.c_law.sources import LawError

_ARM_COMPILER = "arm-none-eabi-gcc"
_CHIP = ("-mthumb", "-mcpu=cortex-m4", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard")
_OTHER_ORIGIN = 0x10101000  # which changes both halves of an address
_MOST_BYTES = 128 * 1024  # all the RAM of an STM32F405 from which code can run
_MOVED = "moved.bin"
_UNDEFINED = re.compile(r"undefined reference to `([^']+)'")


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    """What the firmware's package raises, as satloop's own errors."""
    try:
        yield
    except ToolError as error:
        raise EquipmentError(str(error)) from error
    except LawError as error:
        raise InputError(str(error)) from None


def for_this_computer(module: Module) -> Module:
    """A module in Python comes back as it is."""
    if not module.is_c:
        return module
    with _explained():
        return module.flown_by(building.native_module(module, _cache()))


def for_a_board(module: Module) -> Module:
    """The same for an STM32F4."""
    if not module.is_c:
        return module
    built = _board_build(module)
    block = (built / BLOCK).read_bytes()
    addresses = _addresses(module, block, (built / _MOVED).read_bytes())
    texts = (building.GLUE / "adapter.py", _glue() / "loader.py")
    return module.flown_by(
        "".join(lean_source(file.read_text("utf-8")) for file in texts)
        + f"_loaded = Loaded({built.name!r}, {block!r}, {addresses!r})\n"
        + building.law_source(module, "Instance(_loaded)")
    )


def board_bytes(law: Module) -> tuple[int, int]:
    """The heap that the law takes on a board: once, and again for each task."""
    block = (_board_build(law) / BLOCK).read_bytes()
    return len(block), len(block) - struct.unpack_from("<I", block, 4)[0]


def native_compiler_version() -> str:
    """Raises EquipmentError, with the mend, unless a law can be built for this computer."""
    with _explained():
        return building.version_of(*building.native_compiler())


def arm_compiler_version() -> str:
    """The same for a board."""
    with _explained():
        return building.version_of(_arm_compiler())


def _arm_compiler() -> str:
    """Its path, once it is known to have its C library."""
    mend = "run `sudo apt-get install gcc-arm-none-eabi libnewlib-arm-none-eabi`"
    compiler = shutil.which(_ARM_COMPILER)
    if not compiler:
        raise ToolError(f"a law in C for a board needs {_ARM_COMPILER}; {mend}")
    # The compiler echoes the bare name of a file that it cannot find.
    library = building.run_tool([compiler, *_CHIP, "-print-file-name=libm.a"]).stdout.strip()
    if not Path(library).is_absolute():
        raise ToolError(f"{compiler} has no C library, which a law in C needs; {mend}")
    return str(Path(compiler).absolute())


def in_terms_of(law: Module, text: str) -> str:
    """What a node says of its copy of the law, with the user's own files and lines."""
    text = text.replace(f"copy of {law.name}.py", f"copy of {law.path.name}")
    # The user has no such file. Its first lines are those of the adapter.
    text = re.sub(rf'File "(.*/)?{law.name}\.py"', 'File "adapter.py"', text)
    return with_source_lines(text, _cache())


def _cache() -> Path:
    return writable_cache_root() / "c-laws"


def _glue() -> Path:
    return board_files() / "c-law"


def _board_build(law: Module) -> Path:
    recipe = (arm_compiler_version(), Path(__file__).read_bytes())
    with _explained():
        return building.cached_build(law, _cache(), recipe, _make, _glue())


def _make(bench: Bench) -> None:
    compiler = [_arm_compiler(), *_CHIP]
    bench.compile(
        [*compiler, "-Os"], sorted(_glue().glob("*.c")), "-nostdlib", "-r", "-o", "../law.o"
    )
    for origin, block in ((_OTHER_ORIGIN, _MOVED), (0, BLOCK)):
        done = bench.attempt(_link(origin, "../law.o"))
        if done.returncode:
            raise _why_unlinked(bench, done.stderr)
        sizes = bench.attempt(["arm-none-eabi-size", f"../{PROGRAM}"]).stdout.split()
        if int(sizes[9]) > _MOST_BYTES:
            raise LawError(
                f"{bench.law.name} takes {int(sizes[9]) // 1024} KiB of code and data, which no "
                "STM32F4's heap holds; make its arrays smaller"
            )
        bench.run(["arm-none-eabi-objcopy", "-O", "binary", f"../{PROGRAM}", f"../{block}"])


def _link(origin: int, *inputs: str) -> list[str]:
    script = ("-T", str(_glue() / "law.ld"), f"-Wl,--defsym=satloop_origin={origin},--gc-sections")
    libraries = ("-Wl,--start-group", "-lm", "-lc", "-lgcc", "-Wl,--end-group")
    return [
        _arm_compiler(),
        *_CHIP,
        "-nostdlib",
        *script,
        *inputs,
        *libraries,
        "-o",
        f"../{PROGRAM}",
    ]


def _why_unlinked(bench: Bench, complaint: str) -> LawError:
    """The linker names what the C library lacks, such as _sbrk. The user must know of malloc."""
    listing = bench.attempt(["arm-none-eabi-nm", "-u", "-l", "../law.o"]).stdout
    called = dict(re.findall(r"(?m)^\s*U (\S+)\s*(.*)$", listing))
    missing = set(_UNDEFINED.findall(complaint))
    if not missing or missing & called.keys():
        return bench.failure(complaint, _ARM_COMPILER)
    alone = _link(0, "-Wl,--defsym=satloop_enter=0")
    refused = [
        f"{name} ({Path(place).name.replace(':', ', line ')})" if place else name
        for name, place in called.items()
        if missing & set(_UNDEFINED.findall(bench.attempt([*alone, f"-Wl,-u,{name}"]).stderr))
    ]
    calls = ", ".join(refused or sorted(missing))
    return LawError(
        f"{bench.law.name} calls {calls}, which needs an operating system or a heap "
        "of C's own, and a board has neither; use static arrays"
    )


def _addresses(law: Module, block: bytes, moved: bytes) -> bytes:
    """The index of each word that has moved with the block."""
    found = b""
    pairs = zip(struct.iter_unpack("<I", block), struct.iter_unpack("<I", moved), strict=False)
    for index, ((word,), (other,)) in enumerate(pairs):
        if other == (word + _OTHER_ORIGIN) % 2**32:
            found += struct.pack("<H", index)
        elif other != word:
            raise InputError(
                f"{law.name} holds an address that a board cannot adjust to where the law lies, "
                "such as a pointer in a packed struct; set that one in satloop_plan"
            )
    return found
