"""Compile a law in C, and keep the result under a digest of all that went into it."""

import contextlib
import functools
import hashlib
import os
import posixpath
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from satloop_node.c_law.sources import CLaw, LawError, units

GLUE = Path(__file__).parent
PROGRAM = "law"  # in a build's folder: the linked law, with its debugging information
BLOCK = "law.bin"  # and, if it is for a board, what the board runs

_DEADLINE_S = 600
_KEPT = 32
_SHOWN_LINES = 30
_TWIN = "angled"  # a copy of source/, as gcc would search one folder in only one of two ways
_UNUSED_MAIN = "satloop_unused_main"
_FLAGS = (
    *("-std=gnu17", "-g", "-ffunction-sections", "-fdata-sections", "-fcommon"),
    # So that every target gives the same numbers, as far as their maths libraries do.
    *("-ffp-contract=off", "-funsigned-char", "-fno-math-errno", "-fno-strict-aliasing"),
    *("-Werror=implicit-function-declaration", "-fstack-protector-strong"),
    f"-Dmain={_UNUSED_MAIN}",  # generated code comes with one, and the linker then drops it
)


class ToolError(LawError):
    """The law may be sound, but a compiler or the cache is missing or broken."""


class Bench(NamedTuple):
    """A folder in which a law is being built. Its files are in source/."""

    law: CLaw
    folder: Path
    build: str  # the name that the folder will have

    def attempt(self, command: Sequence[str]) -> subprocess.CompletedProcess[str]:
        return run_tool(command, self.folder / "source")

    def run(self, command: Sequence[str]) -> None:
        done = self.attempt(command)
        if done.returncode:
            raise self.failure(done.stderr, command[0])

    def compile(self, compiler: Sequence[str], glue: Iterable[Path], *more: str) -> None:
        """The law, the common glue and a platform's."""
        name, files = self.law.name, self.law.files
        command = [*compiler, *_FLAGS, "-I", str(GLUE)]
        # A header of the law's may have the name of one of the system's, such as error.h.
        # So "error.h" is the law's, and <error.h> the system's if that has one.
        for folder in sorted({f"/{each}".rstrip("/") for path in files for each in _parents(path)}):
            command += ["-iquote", f".{folder}", "-idirafter", f"../{_TWIN}{folder}"]
        command += [f"./{path}" for path in units(name, files)]
        self.run([*command, str(GLUE / "glue.c"), *map(str, glue), *more])

    def failure(self, complaint: str, tool: str) -> LawError:
        """In the compiler's own words, but of the user's files and not of our copies."""
        name, theirs = self.law.name, f"{self.law.folder}{os.sep}"
        if re.search(r"undefined (reference to .|symbol: )satloop_plan\b", complaint):
            file = name + ".c" * (f"{name}.c" in self.law.files)
            return LawError(
                f"{theirs}{file}: this law in C does not define satloop_plan; "
                "write it as satloop_law.h declares it, and not as static"
            )
        complaint = complaint.replace(f"{self.folder / 'source'}/", "").replace(
            _UNUSED_MAIN, "main"
        )
        complaint = complaint.replace(f"../{_TWIN}/", "./")
        complaint = re.sub(r"(?m)(^|from |: )(\./)+", lambda found: found[1] + theirs, complaint)
        lines = [line for line in complaint.splitlines() if not line.startswith("collect2:")]
        # Warnings before the first error could push it out of sight.
        first = next((n for n, line in enumerate(lines) if "error: " in line), 0)
        shown = "\n".join(lines[first:][:_SHOWN_LINES])
        return LawError(f"{Path(tool).name} cannot build the law {name}:\n{shown}")


def run_tool(
    command: Sequence[str], folder: Path | None = None
) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command,
            cwd=folder,
            env={**os.environ, "LC_ALL": "C"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=_DEADLINE_S,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise ToolError(f"{command[0]} does not run: {error}; install it again") from error


def native_compiler() -> list[str]:
    """For this computer: CC, which may have options, or else the first that PATH has."""
    if sys.platform != "linux":
        raise ToolError("a law in C flies on a PC only under Linux; on Windows, use WSL")
    try:
        given = shlex.split(os.environ.get("CC", ""))
    except ValueError as error:
        raise ToolError(f"CC is no command ({error}); mend it, or unset it") from None
    for name in given[:1] or ("cc", "gcc", "clang"):
        if found := shutil.which(name):
            return [os.path.abspath(found), *given[1:]]
    raise ToolError(
        f"CC names {given[0]}, and there is no such program; mend it, or unset it"
        if given
        else "a law in C needs a C compiler; run `sudo apt-get install gcc libc6-dev`, or set CC"
    )


@functools.cache
def version_of(*compiler: str) -> str:
    """Raises ToolError unless it works, so that its faults are never laid to a law."""
    trial = run_tool([*compiler, "-fsyntax-only", "-include", "math.h", "-xc", os.devnull])
    if trial.returncode:
        raise ToolError(
            f"{compiler[0]} cannot compile with math.h: {trial.stderr.strip()[-200:]}; "
            "install it again, with its C library"
        )
    done = run_tool([*compiler, "--version"])
    return done.stdout.partition("\n")[0]


def cached_build(
    law: CLaw, cache: Path, recipe: object, make: Callable[[Bench], None], *glue: Path
) -> Path:
    """The folder that `make` has filled, now or before. `recipe` is whatever else it depends on."""
    tools = [file for folder in (GLUE, *glue) for file in sorted(folder.iterdir())]
    texts = [file.read_bytes() for file in tools if file.is_file()]
    inputs = repr((law.name, sorted(law.files.items()), recipe, texts))
    built = cache / hashlib.sha256(inputs.encode()).hexdigest()[:16]
    try:
        if not (built / PROGRAM).is_file():
            cache.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix="draft-", dir=cache) as scratch:
                _build(Bench(law, Path(scratch).resolve() / "build", built.name), make, built)
            _prune(cache)
    except OSError as error:
        raise ToolError(
            f"cannot build {law.name} in the cache {cache}: {error.strerror}; "
            "set SATLOOP_CACHE to a folder of yours"
        ) from error
    with contextlib.suppress(OSError):
        os.utime(built)  # so that what is in use is not pruned
    return built


def native_module(law: CLaw, cache: Path) -> str:
    """The source of a rules module that flies the law on this computer."""
    compiler = native_compiler()

    def make(bench: Bench) -> None:
        linking = ("-pie", "-Wl,--gc-sections", "-lm", "-o", f"../{PROGRAM}")
        command = [compiler[0], "-O2", "-fPIE", *compiler[1:]]
        bench.compile(command, [GLUE / "glue_process.c"], *linking)

    built = cached_build(law, cache, (compiler, version_of(*compiler)), make)
    if not os.access(built / PROGRAM, os.X_OK):
        raise ToolError(f"no program may run in {cache}; set SATLOOP_CACHE to another folder")
    return (
        "from satloop_node.c_law.adapter import Adapter\n"
        "from satloop_node.c_law.process import Process, Program\n"
        f"program = Program({str(built / PROGRAM)!r})\n" + law_source(law, "Process(program)")
    )


def law_source(law: CLaw, instance: str) -> str:
    """How each such module ends. `instance` makes what runs the law for one task."""
    return f"def Law(task):\n    return Adapter(task, {instance}, {law.name!r})\n"


def _parents(path: str) -> list[str]:
    return [*_parents(parent), parent] if (parent := posixpath.dirname(path)) else [""]


def _build(bench: Bench, make: Callable[[Bench], None], built: Path) -> None:
    for path, text in bench.law.files.items():
        copy = bench.folder / "source" / path
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(text.encode())
    shutil.copytree(bench.folder / "source", bench.folder / _TWIN)
    make(bench)
    if not (built / PROGRAM).is_file():  # else another process was quicker
        shutil.rmtree(built, ignore_errors=True)
    try:
        bench.folder.rename(built)
    except OSError:
        if not (built / PROGRAM).is_file():
            raise


def _prune(cache: Path) -> None:
    with contextlib.suppress(OSError):  # another process may be at it too
        for old in sorted(cache.iterdir(), key=lambda each: each.stat().st_mtime)[:-_KEPT]:
            shutil.rmtree(old)
