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


EVERY_OPTION = {
    "sensor.position_noise_m": 0.02,
    "sensor.velocity_noise_mps": 5e-4,
    "control.max_speed_mps": 0.5,
    "control.max_offset_m": 100,
    "thruster.min_impulse_mps": 1e-4,
    "satellite.sat1.spacecraft.max_thrust_n": 0.1,
}
EVERY_STAGE = {
    "sensor.position_noise_m": 0.02,
    "sensor.velocity_noise_mps": 5e-4,
    "control.tolerance_m": 20,
    "safety.keep_out_m": 10,
    "satellite.sat2.held": True,
    "satellite.sat2.reference_m": [20, 0, 0],
    "thruster.slew_deg_s": 10,
}


@pytest.fixture(
    params=[{}, EVERY_OPTION, EVERY_STAGE], ids=["plain", "every-option", "every-stage"]
)
def boot_hex(boot, request):
    short = {"control.max_horizon": 8, "control.reserve": 4, "control.margin": 2}
    return " ".join(command(0, [each]).hex() for each in boot("node2", short | request.param))


def test_on_cpython(boot_hex, capsys):
    runpy.run_path(str(FUZZER))["main"](boot_hex, SEED, ROUNDS)
    assert set(map(int, capsys.readouterr().out.split())) >= DEEP


def test_on_micropython_where_the_heap_stays_level(boot_hex, micropython):
    *used, kinds = micropython(FUZZER, SEED, ROUNDS, stdin=boot_hex).splitlines()
    assert set(map(int, kinds.split())) >= DEEP
    # Each reading is from the end of a session. A stray word may keep the one before alive too.
    first, last = [int(each) for each in used[:3]], [int(each) for each in used[-3:]]
    assert min(last) < max(first) + 4000
    assert max(last) < min(first) + 100_000
