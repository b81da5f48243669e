"""From the address at which a law was stopped to its file and line."""

import contextlib
import re
from pathlib import Path

from satloop_node.c_law.building import BLOCK, PROGRAM, ToolError, run_tool

_PLACE = re.compile(r"\(build ([0-9a-f]{16}), at (0x[0-9a-f]+)\)")  # see adapter.py


def with_source_lines(text: str, cache: str | Path) -> str:
    """An address stays as it is if its build is not in that cache."""
    return _PLACE.sub(lambda found: _source_line(Path(cache, found[1]), found[2]) or found[0], text)


def _source_line(built: Path, address: str) -> str | None:
    tool = "arm-none-eabi-addr2line" if (built / BLOCK).is_file() else "addr2line"
    with contextlib.suppress(ToolError):
        done = run_tool([tool, "-fis", "-e", str(built / PROGRAM), address])
        theirs = {each.name for each in (built / "source").rglob("*")}
        frames = re.findall(r"(?m)^(\S+)\n(.+):(\d*)", done.stdout)  # inlined ones, innermost first
        for _, file, line in frames:
            if file in theirs and line:
                return f"({file}, line {line})"
        if frames and frames[-1][0] != "??":
            return f"(in {frames[-1][0]})"
    return None
