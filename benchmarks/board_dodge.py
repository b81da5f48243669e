"""What dodging costs an actuator's board, with one neighbour and with five.

The emulated STM32F405 is the sensor and the actuator of a satellite whose station passive ones
cross, one after the other, so that it has to dodge while it hears them all. The same flight with
no keep-out distance gives what the node costs without dodging. QEMU counts all that the chip
executes in a period. The heap is what stays in use at the end.
"""

import argparse
import math
import statistics
from itertools import pairwise
from typing import Any

from board_period import PERIOD_S, instructions_at_rest

from satloop import Simulation
from satloop.boards.emulator import flashed_emulator
from satloop.formation.spec.loading import stored_formation
from satloop.formation.spec.scenario import FormationScenario
from satloop.links import greet
from satloop.orbits import hcw

AXIS_KM = 7000
FIRST_CROSSING_S = 360
NEXT_CROSSING_S = 300
SPEED_MPS = 0.13


def crossings(neighbours: int, keep_out_m: float | None) -> FormationScenario:
    n = hcw.mean_motion_radps(AXIS_KM)
    satellites: list[dict[str, Any]] = [{"name": "a", "controller": "cpu", "reference_m": [0] * 3}]
    nodes = [
        {"name": "io", "satellite": "a", "roles": ["sensor", "actuator"]},
        {"name": "cpu", "satellite": "a", "roles": ["controller"]},
    ]
    for index in range(neighbours):
        name, angle = f"passive{index}", 0.6 * index
        velocity_mps = [SPEED_MPS * math.cos(angle), SPEED_MPS * math.sin(angle), 0]
        time_s = FIRST_CROSSING_S + index * NEXT_CROSSING_S
        state = hcw.reference_state(n, [0, 0, 2], velocity_mps, time_s).tolist()
        satellites.append({"name": name, "reference_m": state[:3], "reference_mps": state[3:]})
        nodes.append({"name": f"gnss{index}", "satellite": name, "roles": ["sensor"]})
    document = {
        "name": "crossings",
        "duration_s": FIRST_CROSSING_S + neighbours * NEXT_CROSSING_S,
        "orbit": {"model": "hcw", "semi_major_axis_km": AXIS_KM},
        "control": {"max_acceleration_mps2": 0.001},
        "radio": {"range_m": 2000},
        "safety": {"keep_out_m": keep_out_m} if keep_out_m else {},
    }
    return stored_formation(document | {"satellite": satellites, "node": nodes}, "crossings")


def fly(scenario: FormationScenario, frozen: bool) -> str:
    with flashed_emulator(count_instructions=True, frozen=frozen, heap_kib=83) as board:
        heap_bytes = greet(board.port).heap_bytes
        with Simulation(scenario, targets={"io": board.port}) as run:
            events: list[Any] = []
            run.listen(events.append)
            totals = []
            for period in range(1, scenario.periods):
                run.run_until(period * PERIOD_S - 0.001)
                totals.append(instructions_at_rest(board))
            summary = run.finish()
    dodges = sum(event.kind == "dodged" for event in events)
    if summary["violations"] or bool(dodges) != bool(scenario.safety.keep_out_m):
        raise SystemExit(f"it dodged {dodges} times, with {summary['violations']}")
    periods = [after - before for before, after in pairwise(totals)]
    used_kib = (heap_bytes - summary["timing"]["nodes"]["io"]["free_heap_bytes"]) / 1024
    return (
        f"median {statistics.median_low(periods):,} instructions, worst {max(periods):,}; "
        f"{used_kib:.1f} KiB of heap in use; {dodges} dodges"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frozen", action="store_true", help="not stock firmware")
    frozen = parser.parse_args().frozen
    for label, neighbours, keep_out_m in (
        ("One neighbour, no keep-out distance", 1, None),
        ("One neighbour", 1, 15),
        ("Five neighbours", 5, 15),
    ):
        print(f"{label}: {fly(crossings(neighbours, keep_out_m), frozen)}", flush=True)


if __name__ == "__main__":
    main()
