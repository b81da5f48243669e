"""Run after run on one emulated STM32F405, which is never reset.

node2 flies `failover` at horizon 40, where it has every role and ends with two tasks. Before that
the board plays other parts, so that what they leave behind would show. It exits with 1 at the
first run that fails, or if the free heap falls from run to run.
"""

import argparse
import statistics
from typing import Any

from satloop import Simulation, load_scenario
from satloop.boards.emulator import Emulator, flashed_emulator
from satloop.errors import EquipmentError
from satloop.formation.harness.events import Event

HORIZON_40 = {"control.margin": 14}
SPEED = 30
OTHER_PARTS = ("io3", "ctrl3")
MOST_FALL_BYTES = 512  # what is buffered at a run's end differs by less


def fly(board: Emulator, node: str, until_s: float, speed: float | None = None) -> dict[str, Any]:
    scenario = load_scenario("failover", HORIZON_40)
    lost = []

    def note_loss(event: Event) -> None:
        if event.kind == "health" and event.node == node and event.details["health"] != "running":
            lost.append(event.details)

    try:
        with Simulation(scenario, targets={node: board.port}, realtime=speed) as run:
            run.listen(note_loss)
            run.run_until(until_s)
            summary = run.finish()
    except EquipmentError as error:
        raise SystemExit(f"It fails: {error}") from error
    # In real time a node that dies has only crashed, and the others carry the run.
    if lost or not summary["passed"]:
        raise SystemExit(f"It fails: {lost or summary['violations']}")
    return summary


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--realtime-runs", type=int, default=5, help="of them, at the end")
    parser.add_argument("--heap-kib", type=int, default=83, help="default: a Black Pill's")
    parser.add_argument("--until-s", type=float, default=1200, help="the handover is at 305")
    parser.add_argument("--frozen", action="store_true", help="not stock firmware")
    arguments = parser.parse_args()
    free_bytes = []
    with flashed_emulator(frozen=arguments.frozen, heap_kib=arguments.heap_kib) as board:
        for node in OTHER_PARTS:
            fly(board, node, 30)
        for left in range(arguments.runs, 0, -1):
            speed = SPEED if left <= arguments.realtime_runs else None
            summary = fly(board, "node2", arguments.until_s, speed)
            free_bytes.append(summary["timing"]["nodes"]["node2"]["free_heap_bytes"])
            how = f"at speed {speed}" if speed else "in lockstep"
            controller = summary["satellites"]["sat3"]["controller"]
            print(
                f"Run {len(free_bytes)} passes {how}, with {free_bytes[-1]:,} bytes free "
                f"and {controller} in control of sat3",
                flush=True,
            )
    print(
        f"Free at a run's end, of {arguments.heap_kib} KiB: "
        f"median {statistics.median_low(free_bytes):,} bytes, least {min(free_bytes):,}"
    )
    lockstep = free_bytes[: arguments.runs - arguments.realtime_runs]
    if lockstep and max(lockstep[-3:]) < max(lockstep[:3]) - MOST_FALL_BYTES:
        raise SystemExit(f"The free heap falls by more than {MOST_FALL_BYTES} bytes.")


if __name__ == "__main__":
    main()
