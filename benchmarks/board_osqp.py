"""Count the instructions of examples/osqp_mpc.py's solver, beside those of the built-in one.

Both solve for the same states on the emulated STM32F405: those of sat3 as OSQP flies it through
`failover`, in their order, as OSQP starts each solve from the last. Instructions are not cycles.
"""

import argparse
import contextlib
import csv
import math
import statistics
import sys
import tempfile
from pathlib import Path

from mpremote.transport_serial import SerialTransport

import satloop
from satloop.boards.emulator import flashed_emulator
from satloop.files.modules import read_module
from satloop.image.c_laws import board_bytes
from satloop.postmortem.export import export

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "examples"))

import osqp_mpc

SETTLED_M = 0.05
# For the board's prompt. Its clock counts a microsecond for each 1,000 instructions.
TIMING = """
import time, osqp_rules
class Task:
    satellite, period_s, limit_mps2, mean_motion_radps = "sat3", 6, 1e-3, 1e-3
    parameters, memory = {}, []
    def step(self, state, thrust):
        return state
    def log(self, name, value):
        self.iterations = value
class Now:
    time_s, sample_age_s, horizon, neighbours = 0, 0, 40, {}
task, now = Task(), Now()
law = osqp_rules.Law(task)
def count(state):
    now.state = now.sample = now.reference = state
    request = law._request(now)
    started = time.ticks_us()
    reply = law._law.call(request)
    spent = time.ticks_diff(time.ticks_us(), started)
    law._take(reply, now.horizon)
    print(1000 * spent, int(task.iterations))
"""


def flown_states(scenario: object) -> list[list[float]]:
    result = satloop.run(scenario, out="run")
    if not result.passed:
        raise SystemExit(f"the run failed: {result.summary['violations']}")
    export(result.folder)
    columns = [f"error_{axis}_{unit}" for unit in ("m", "mps") for axis in "xyz"]
    with Path("run/csv/satellites.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["satellite"] == "sat3"]
    return [[float(row[column]) for column in columns] for row in rows]


def osqp_counts(law: Path, states: list[list[float]]) -> list[tuple[int, ...]]:
    """The instructions and the iterations of each solve."""
    with flashed_emulator(count_instructions=True, include=[law], frozen=True) as board:
        prompt = SerialTransport(board.port, timeout=60)
        with contextlib.closing(prompt.serial):
            prompt.enter_raw_repl()
            prompt.exec(TIMING)
            return [tuple(map(int, prompt.exec(f"count({each})").split())) for each in states]


def report(label: str, counts: list[tuple[int, ...]]) -> None:
    instructions, iterations = zip(*counts, strict=True)
    print(
        f"  {label:9} median {statistics.median_low(instructions):>9,} instructions, "
        f"worst {max(instructions):>9,}; median {statistics.median_low(iterations)} iterations"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--moves", type=int, default=8, choices=range(1, 41), metavar="1..40")
    moves = parser.parse_args().moves
    scenario = satloop.load_scenario("failover", {"control.rules": "osqp_rules"})
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        law = Path(folder, "osqp_rules")
        osqp_mpc.generate(scenario, law, moves)
        print(
            "OSQP takes {:,} bytes of heap, and {:,} a task".format(*board_bytes(read_module(law)))
        )
        states = flown_states(scenario)
        theirs = osqp_counts(law, states)
    solved = satloop.solve("failover", states, target="stm32-qemu")
    ours = [(each["instructions"], each["iterations"]) for each in solved]
    for phase, settled in (("on its way", False), (f"within {SETTLED_M} m", True)):
        chosen = [n for n, x in enumerate(states) if (math.hypot(*x[:3]) < SETTLED_M) == settled]
        print(f"{len(chosen)} solves with sat3 {phase}:")
        report("OSQP", [theirs[n] for n in chosen])
        report("built-in", [ours[n] for n in chosen])


if __name__ == "__main__":
    try:
        main()
    except satloop.SatloopError as error:
        sys.exit(str(error))
