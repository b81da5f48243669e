"""Flash and heap that a node needs, measured on the emulated STM32F405, stock and frozen.

A heap "need" is the smallest heap, to the KiB, with which the node flies its part of the failover
scenario at horizon 40, as it does with 1 and 2 KiB more. It thus includes imports, garbage in
flight and fragmentation.

A run refuses a node by the table in boards/heap.toml, which `--measure` writes anew. This exits
with 1 if the table refuses a flight that works, or lies more than SPARE_KIB under a need,
or if the free heap falls over a long run.
"""

import argparse
import contextlib
import itertools
import math
import statistics
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import tomli_w
from scipy.optimize import nnls

from satloop import Simulation, starter
from satloop.boards.emulator import flashed_emulator, flashed_filesystem
from satloop.boards.fat import Volume
from satloop.errors import EquipmentError
from satloop.formation.design import board_fit as fit
from satloop.formation.design.provisioning import Design
from satloop.formation.spec.loading import load_formation, stored_formation
from satloop.formation.spec.scenario import FormationScenario
from satloop.formation.spec.user_modules import rules_file
from satloop.formation.summary import line_counters
from satloop.image.build import build_image

PERIOD_S = 6
BLOCK_BYTES = 512
WHOLE_HEAP_KIB = 100
SPARE_KIB = 10
MOST_FALL_BYTES = 512
USABLE = 1024 * 64 / 65.5  # bytes in a KiB of heap: for each 64, the collector keeps 1.5
KINDS = {"stock": False, "frozen": True}
EVERY_ROLE = ["sensor", "actuator", "controller"]


@dataclass(frozen=True)
class Case:
    """A flight with one node on the board. `tasks` is the most that it comes to hold."""

    label: str
    scenario: FormationScenario
    node: str
    tasks: int
    periods: int
    realtime: float | None = None

    def rows(self) -> dict[str, int]:
        index = self.scenario.node_names.index(self.node)
        design = Design(self.scenario)
        return fit.heap_rows(self.scenario, design, index, self.tasks, bool(self.realtime))

    def law_bytes(self) -> int:
        once, each = fit.law_bytes(Design(self.scenario))
        return once + each * self.tasks

    def table_kib(self, frozen: bool) -> int:
        """The smallest heap that a run accepts."""
        table = fit.row_bytes(frozen)
        rows_bytes = sum(table[row] * count for row, count in self.rows().items())
        return math.ceil((rows_bytes + self.law_bytes()) / USABLE)


def light(
    label: str,
    roles: list[str],
    tasks: int = 0,
    realtime: float | None = None,
    more: dict[str, Any] | None = None,
    neighbours: int = 0,
) -> Case:
    """The least that those parts can be asked to do: a few periods, with no loss and no fault."""
    satellites = [
        {
            "name": f"sat{i}",
            "reference_m": [0, 20 * i, 0],
            "controller": "board" if tasks else "io0",
        }
        for i in range(max(tasks, 1) + neighbours)
    ]
    others = [role for role in EVERY_ROLE if role not in roles or role == "controller"]
    nodes = [{"name": "board", "satellite": "sat0", "roles": roles}] + [
        {"name": f"io{i}", "satellite": f"sat{i}", "roles": EVERY_ROLE if i else others}
        for i in range(len(satellites))
    ]
    control = {"reserve": 1, "margin": 1, "max_horizon": 4, "solve_time_s": 0.5}
    document = {"name": "light", "radio": {"loss": 0}, "control": control}
    scenario = stored_formation(document | {"satellite": satellites, "node": nodes}, label)
    settings = {"control.law": "paper", "orbit.model": "hcw"} | (more or {})
    return Case(label, load_formation(scenario, settings), "board", tasks, 6, realtime)


def with_law_in_c() -> Case:
    """That of `satloop init --c`."""
    own = {"control.rules": "my_rules", "control.parameters": {"ki": 0}}
    case = light("law in C", ["controller"], 1, more=own)
    case.scenario._folder = Path(starter.__path__[0], "templates")
    return case


def light_cases() -> list[Case]:
    """Together they must tell every row of the table from the others."""
    ladder = {"control.law": "scheduled"}
    long = {"control.max_horizon": 64}
    safe = {"safety.keep_out_m": 5}
    move = {"satellite": "sat0", "at_s": 6, "within_s": 3000, "reference_m": [0, 10, 0]}
    return [
        light("relay", []),
        light("sensor", ["sensor"]),
        light("actuator", ["actuator"]),
        light("controller", ["controller"], 1),
        light("every role", EVERY_ROLE, 1),
        light("three tasks", EVERY_ROLE, 3),
        light("long horizon", EVERY_ROLE, 1, more=long),
        light("long reserve", EVERY_ROLE, 1, more=long | {"control.reserve": 40}),
        light("ladder", EVERY_ROLE, 1, more=ladder),
        light("filter", ["actuator"], more=ladder | {"sensor.position_noise_m": 0.1}),
        light("burns", ["actuator"], more={"duration_s": 3600, "manoeuvre": [move]}),
        light("herald", ["sensor"], more=safe, neighbours=1),
        light("dodge", ["actuator"], more=safe, neighbours=1),
        light("nozzle", ["actuator"], more=ladder | {"thruster.slew_deg_s": 10}),
        light("thrift", EVERY_ROLE, 1, more=ladder | {"control.tolerance_m": 1}),
        light("real time", ["sensor"], realtime=30),
        with_law_in_c(),
    ]


def failover(periods: int) -> FormationScenario:
    # With the reserve of 25, this margin holds every horizon at 40.
    settings = {"duration_s": periods * PERIOD_S, "control.margin": 14}
    crash = {"at_s": 10 * PERIOD_S, "kind": "crash", "node": "ctrl3"}
    return load_formation("failover", settings | {"fault": [crash]})


def failover_cases() -> list[Case]:
    """Through the crash, the auction and the hand-over."""
    return [
        Case(label, failover(200), node, tasks, 35)
        for label, node, tasks in (
            ("sensor and actuator", "io3", 0),
            ("controller alone, one task", "ctrl3", 1),
            ("every role, one task", "node4", 1),
            ("every role, two tasks", "node2", 2),
        )
    ]


@contextlib.contextmanager
def flight(case: Case, frozen: bool, heap_kib: int) -> Iterator[Simulation]:
    """With no refusal by the table or a profile."""
    include = [*filter(None, [rules_file(case.scenario)])]
    with (
        mock.patch.object(fit, "row_bytes", lambda frozen: defaultdict(int)),
        mock.patch.object(fit, "profile_for", lambda machine: None),
        flashed_emulator(include=include, frozen=frozen, heap_kib=heap_kib) as board,
        Simulation(case.scenario, targets={case.node: board.port}, realtime=case.realtime) as run,
    ):
        yield run


def flies(case: Case, frozen: bool, heap_kib: int) -> dict[str, Any] | None:
    """The node's counters at the end, if it does."""
    if heap_kib < 16:  # the emulator's least
        return None
    try:
        with flight(case, frozen, heap_kib) as run:
            run.run_until(case.periods * PERIOD_S)
            summary = run.finish()
    except EquipmentError:
        return None
    return summary["timing"]["nodes"][case.node] if summary["passed"] else None


def bytes_in_use(case: Case, frozen: bool) -> float:
    """The collector keeps whatever a stray word seems to point at, so take the best of a few."""
    flown = [flies(case, frozen, WHOLE_HEAP_KIB) for _ in range(3)]
    free_bytes = [each["free_heap_bytes"] for each in flown if each and "free_heap_bytes" in each]
    if not free_bytes:
        raise SystemExit(f"{case.label}: it fails with the whole heap")
    return WHOLE_HEAP_KIB * USABLE - max(free_bytes)


def measure_table(frozen: bool) -> dict[str, int]:
    """A part takes what stays in use for it. `node` also takes the least room to work in."""
    cases = light_cases()
    counts = np.array([list(case.rows().values()) for case in cases], float)
    if np.linalg.matrix_rank(counts) < counts.shape[1]:
        raise SystemExit("the light cases cannot tell the parts apart; add one for the new part")
    laws = np.array([case.law_bytes() for case in cases])
    sizes = nnls(counts, [bytes_in_use(case, frozen) for case in cases] - laws)[0]
    held_kib = np.floor((counts @ sizes + laws) / USABLE).astype(int).tolist()
    room_kib = next(
        more
        for more in itertools.count(1)
        if any(flies(case, frozen, kib + more) for case, kib in zip(cases, held_kib, strict=True))
    )
    table = dict(zip(cases[0].rows(), map(math.floor, sizes), strict=True))
    # One KiB less failed in every case. Another is left for a luckier layout.
    table["node"] += math.floor((room_kib - 2) * USABLE)
    return table


def write_table() -> None:
    tables = {kind: measure_table(frozen) for kind, frozen in KINDS.items()}
    heading = (
        "# Bytes of heap that each part of the firmware takes at the least; see board_fit.py.\n"
        "# `python benchmarks/board_memory.py --measure` writes this file.\n\n"
    )
    fit.TABLE.write_text(heading + tomli_w.dumps(tables))
    fit.row_bytes.cache_clear()
    print(f"Wrote {fit.TABLE}", flush=True)


def smallest_heaps_kib(case: Case, frozen: bool) -> tuple[int, int]:
    """With which it flies at all, and its need. Fragmentation makes one success mere luck."""
    flown: list[int] = []
    for kib in range(case.table_kib(frozen) - 1, WHOLE_HEAP_KIB + 1):
        if flies(case, frozen, kib):
            flown.append(kib)
            if flown[-3:] == [kib - 2, kib - 1, kib]:
                return flown[0], kib - 2
    raise SystemExit(f"{case.label}: it fails with the whole heap")


def report_needs(kind: str) -> list[str]:
    """Returns what is wrong with the table."""
    frozen = KINDS[kind]
    faults = [
        f"too high for {kind}, {case.label}"
        for case in light_cases()
        if flies(case, frozen, case.table_kib(frozen) - 1)
    ]
    for case in failover_cases():
        table_kib = case.table_kib(frozen)
        least_kib, need_kib = smallest_heaps_kib(case, frozen)
        print(f"Heap, {kind}, {case.label}: needs {need_kib} KiB, refused under {table_kib}")
        if least_kib < table_kib:
            faults.append(f"too high for {kind}, {case.label}")
        if need_kib > table_kib + SPARE_KIB:
            faults.append(f"too low for {kind}, {case.label}")
    return faults


def report_flash() -> None:
    content = flashed_filesystem(size_kib=64)
    volume = Volume(lambda number: content[number * BLOCK_BYTES : (number + 1) * BLOCK_BYTES])
    image_bytes = sum(map(len, build_image().files.values()))
    free_kib = volume.free_clusters() * BLOCK_BYTES / 1024
    print(f"Image: {image_bytes} bytes. A 64 KiB filesystem has {free_kib} KiB free beside it.")


def report_endurance(periods: int, heap_kib: int) -> None:
    """Free heap moves with what is buffered, so compare the first readings with the last."""
    case = Case("every role, two tasks", failover(periods + 1), "node2", 2, periods)
    free_bytes = []
    with flight(case, False, heap_kib) as run:
        member = next(each for each in run._engine.members if each.name == case.node)
        for period in range(100, periods + 1, 10):
            run.run_until(period * PERIOD_S)
            if run.finished:
                raise SystemExit(f"the run failed: {run.finish()['violations']}")
            free_bytes.append(
                line_counters(member, round(run.time_s * 1e6), False)["free_heap_bytes"]
            )
    count = len(free_bytes) // 10
    print(f"Free bytes of {heap_kib} KiB, {case.label}, over {periods} periods:")
    for label, readings in (("first", free_bytes[:count]), ("last", free_bytes[-count:])):
        low, middle, high = min(readings), statistics.median_low(readings), max(readings)
        print(f"  {label} tenth: median {middle}, from {low} to {high}")
    first, last = statistics.median(free_bytes[:count]), statistics.median(free_bytes[-count:])
    if last < first - MOST_FALL_BYTES:
        raise SystemExit(f"The free heap falls by more than {MOST_FALL_BYTES} bytes.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("flash", "need", "endurance"))
    parser.add_argument("--measure", action="store_true", help="write the table, and check it")
    parser.add_argument("--periods", type=int, default=10_000, help="of endurance; 200 or more")
    parser.add_argument("--heap-kib", type=int, default=83, help="for endurance")
    arguments = parser.parse_args()
    if arguments.periods < 200:
        parser.error("--periods is 200 or more")
    sys.stdout.reconfigure(line_buffering=True)
    only, faults = arguments.only, []
    if arguments.measure:
        write_table()
        only = only or "need"
    if only in (None, "flash"):
        report_flash()
    if only in (None, "need"):
        faults = [fault for kind in KINDS for fault in report_needs(kind)]
    if only in (None, "endurance"):
        report_endurance(arguments.periods, arguments.heap_kib)
    if faults:
        raise SystemExit(f"{fit.TABLE} is {'; '.join(faults)}. Run this with --measure.")


if __name__ == "__main__":
    main()
