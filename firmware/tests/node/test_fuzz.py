"""No exception escapes, thrust stays in its limit, and the next good frame is always heard."""

import os
import runpy
from pathlib import Path

import pytest

from satloop.links.commands import command
from satloop_protocol import messages as m

FUZZER = Path(__file__).with_name("fuzz.py")
ROUNDS = int(os.environ.get("SATLOOP_FUZZ_ROUNDS", "3000"))
SEED = int(os.environ.get("SATLOOP_FUZZ_SEED", "1"))
DEEP = {m.THRUST, m.PLAN, m.OFFER, m.BID, m.AWARD, m.ACK, m.RESIGN, m.REVOKE, m.ACCEPTED}


@pytest.fixture
def boot_hex(boot):
    short = {"control.max_horizon": 8, "control.reserve": 4, "control.margin": 2}
    return command(0, boot("node2", short)).hex()


def test_on_cpython(boot_hex, capsys):
    runpy.run_path(str(FUZZER))["main"](boot_hex, SEED, ROUNDS)
    assert set(map(int, capsys.readouterr().out.split())) >= DEEP


def test_on_micropython_in_a_heap_that_a_leak_would_fill(boot_hex, micropython):
    printed = micropython("-X", "heapsize=300K", FUZZER, SEED, ROUNDS, stdin=boot_hex)
    assert set(map(int, printed.split())) >= DEEP
