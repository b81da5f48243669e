"""What one control period costs a board: node2 of `failover` on the emulated STM32F405.

After the handover node2 has every role and two tasks at horizon 40. QEMU counts all that the chip
executes from one period to the next: reading, solving, writing and collecting garbage.
It exits with 1 if the median is above 1.89 million instructions, or the auction's above 8 million.
"""

import argparse
import statistics
import time
from itertools import pairwise
from typing import NamedTuple

from satloop import Simulation, load_scenario
from satloop.boards.emulator import Emulator, flashed_emulator
from satloop.formation.simulation import engine_of
from satloop.image.profiles import load_profiles
from satloop.links.lines import Line

MOST_INSTRUCTIONS = 1_890_000
MOST_IN_AUCTION = 8_000_000
PERIOD_S = 6
FIRST_STEADY_PERIOD = 52  # the auction is in period 50

# Assumed, for the estimate: an interpreter branches and loads much, and flash has wait states.
CYCLES_PER_INSTRUCTION = 2.0
UART_BYTES_PER_S = 11_520  # 115,200 baud, ten bits a byte
USB_BYTES_PER_S = 64_000  # one full-speed packet in each millisecond frame
# The clock in MHz, and the line. A Black Pill repeats its USB output on a UART, and waits for it.
BOARDS = {
    "NUCLEO_F401RE": (84, UART_BYTES_PER_S),
    "NUCLEO_F411RE": (96, UART_BYTES_PER_S),
    "NUCLEO_F446RE": (168, UART_BYTES_PER_S),
    "PYBLITEV10": (96, USB_BYTES_PER_S),
    "PYBV10": (168, USB_BYTES_PER_S),
    "PYBV11": (168, USB_BYTES_PER_S),
    "STM32F4DISC": (168, USB_BYTES_PER_S),
    "WEACT_F411_BLACKPILL": (96, UART_BYTES_PER_S),
}


class Period(NamedTuple):
    instructions: int
    line_bytes: int  # both ways, which take turns


class Tap:
    """Counts the bytes that cross a line."""

    def __init__(self, line: Line) -> None:
        self.line_bytes = 0
        self._read, self._write = line.read, line.write
        line.read, line.write = self.read, self.write

    def read(self, timeout_s: float) -> bytes:
        data = self._read(timeout_s)
        self.line_bytes += len(data)
        return data

    def write(self, data: bytes) -> None:
        self.line_bytes += len(data)
        self._write(data)


def instructions_at_rest(board: Emulator) -> int:
    """The board may still be tidying up after its reply, and that belongs to this period."""
    for _ in range(1000):
        count = board.instructions()
        time.sleep(0.003)
        if board.instructions() == count:
            return count
    raise SystemExit("the board does not come to rest")


def fly(board: Emulator, periods: int) -> list[Period]:
    scenario = load_scenario("failover", {"control.margin": 14})
    with Simulation(scenario, targets={"node2": board.port}) as run:
        tap = Tap(engine_of(run).members[scenario.node_names.index("node2")].link.line)
        totals = []
        for period in range(periods + 1):
            run.run_until(period * PERIOD_S - 0.001)
            totals.append(Period(instructions_at_rest(board), tap.line_bytes))
        summary = run.finish()
    if not summary["passed"] or summary["satellites"]["sat3"]["controller"] != "node2":
        raise SystemExit(f"node2 did not take over and pass: {summary['violations']}")
    return [Period(b[0] - a[0], b[1] - a[1]) for a, b in pairwise(totals)]


def report(label: str, periods: list[Period]) -> None:
    instructions, line_bytes = zip(*periods, strict=True)
    print(
        f"{label}: median {statistics.median_low(instructions):,} instructions, "
        f"worst {max(instructions):,}; "
        f"median {statistics.median_low(line_bytes):,} bytes on the line, worst {max(line_bytes):,}"
    )


def report_shortest(periods: list[Period]) -> None:
    print(f"Shortest period in ms, estimated at {CYCLES_PER_INSTRUCTION:g} cycles an instruction:")
    for profile in load_profiles():
        if profile.name in BOARDS:
            clock_mhz, bytes_per_s = BOARDS[profile.name]
            times_ms = [
                each.instructions * CYCLES_PER_INSTRUCTION / (1000 * clock_mhz)
                + 1000 * each.line_bytes / bytes_per_s
                for each in periods
            ]
            typical_ms = statistics.median_low(times_ms[FIRST_STEADY_PERIOD:])
            print(f"  {profile.name:22} typical {typical_ms:4.0f}, worst {max(times_ms):4.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--heap-kib", type=int, default=83, help="default: a Black Pill's")
    parser.add_argument("--periods", type=int, default=200, choices=range(60, 201), metavar="N")
    parser.add_argument("--frozen", action="store_true", help="not stock firmware")
    arguments = parser.parse_args()
    with flashed_emulator(
        count_instructions=True, frozen=arguments.frozen, heap_kib=arguments.heap_kib
    ) as board:
        periods = fly(board, arguments.periods)
    steady = periods[FIRST_STEADY_PERIOD:]
    report(f"The {len(steady)} periods after the handover", steady)
    report("The whole run, its auction included", periods)
    report_shortest(periods)
    if statistics.median(each.instructions for each in steady) > MOST_INSTRUCTIONS:
        raise SystemExit(f"The median is above {MOST_INSTRUCTIONS:,} instructions.")
    if max(each.instructions for each in periods) > MOST_IN_AUCTION:
        raise SystemExit(f"The auction's period is above {MOST_IN_AUCTION:,} instructions.")


if __name__ == "__main__":
    main()
