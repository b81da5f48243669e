"""Solve problems with probe.py, on Unix MicroPython or on the emulated STM32F405."""

import base64
import contextlib
import json
from pathlib import Path
from types import SimpleNamespace

import satloop_node.mpc
from satloop.formation.design.mpc_tables import build_tables

PROBE = Path(__file__).with_name("probe.py")
PACKAGE = Path(satloop_node.mpc.__path__[0])


def _request(problem, kernel):
    tables = base64.b64encode(build_tables(**problem.settings, max_horizon=problem.horizon))
    text = json.dumps([tables.decode(), list(map(str, problem.state)), problem.horizon, kernel])
    return [f"{text[i : i + 200]}\n".encode() for i in range(0, len(text), 200)] + [b"\n"]


def _answer(line):
    fields = json.loads(line)
    return SimpleNamespace(**fields | {"plan": base64.b64decode(fields["plan"])})


def on_unix(micropython, problems):
    lines = b"".join(line for problem in problems for line in _request(problem, None))
    return [_answer(line) for line in micropython(PROBE, stdin=lines.decode()).split("\n") if line]


def board_modules():
    """The package as .mpy files, with both of the kernels that a board can run."""
    from satloop.image.assembler.fpu import kernel_sources
    from satloop.image.compiler import compile_module, lean_source

    sources = {file.stem: lean_source(file.read_text()) for file in PACKAGE.glob("*.py")}
    sources |= kernel_sources()
    del sources["compiled"]
    return {name: compile_module(text.encode(), Path(name)) for name, text in sources.items()}


@contextlib.contextmanager
def on_board():
    """Yields `solve(problem, kernel=None)`."""
    import serial

    from satloop.boards.emulator import Emulator
    from satloop.boards.repl import Repl

    with (
        Emulator(count_instructions=True, filesystem_kib=112) as board,
        serial.Serial(board.port) as line,
    ):
        with Repl(line, patience_s=20) as repl:
            for folder in ("satloop_node", "satloop_node/mpc"):
                repl.call("__import__('os').mkdir", folder)
            for name, code in board_modules().items():
                repl.write(f"satloop_node/mpc/{name}.mpy", code)
            heap = PACKAGE.parent / "heap.py"
            repl.write("satloop_node/heap.py", heap.read_bytes())
            repl.write("main.py", PROBE.read_bytes())
        line.timeout = 20

        def solve(problem, kernel=None):
            for part in _request(problem, kernel):
                line.write(part)
                reply = line.readline()
                assert reply[:1] in (b"\r", b"{"), reply + line.read_until(b">>>")
            return _answer(reply)

        yield solve
