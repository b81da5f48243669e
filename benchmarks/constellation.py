"""The speed, memory and result of a constellation's closed loop.

python benchmarks/constellation.py step      a period at 1,584 and at 15,840 satellites
python benchmarks/constellation.py run [--initial-states FILE] [--set KEY=VALUE]...
                                             all of `starlink`, with an empty cache of gains

It exits with 1 if the run fails, or ten times the satellites take over fifteen times as long.
"""

import argparse
import multiprocessing
import os
import resource
import statistics
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from rich.console import Console

from satloop.constellation.checks.lookout import Lookout
from satloop.constellation.design.schedule import Schedule
from satloop.constellation.harness.flight import Flight
from satloop.constellation.report.terminal import show_summary
from satloop.constellation.run import run_constellation
from satloop.runs.loading import load_scenario

MOST_RATIO = 15
# The tracking range shrinks with the spacing, to keep the number of neighbours.
TEN_TIMES = [
    "constellation.satellites=15840",
    "constellation.planes=144",
    "control.tracking_range_km=241",
]


def median_ms(work: Callable[[], object], repeats: int = 20) -> float:
    """Of processor time. A period runs on one thread."""
    times = []
    for _ in range(repeats):
        started = time.thread_time()
        work()
        times.append(time.thread_time() - started)
    return 1e3 * statistics.median(times)


def measure_step(settings: list[str]) -> dict[str, float]:
    # One short window: its horizon does not bear on a period, and no other is computed meanwhile.
    scenario = load_scenario("starlink", [*settings, "duration_s=250", "control.horizon=25"])
    flight = Flight(scenario)
    with Schedule(scenario, flight.shell.anchor, flight.absent_from_window) as schedule:
        flight.fly(schedule)
        lookout = Lookout(flight, {})
        lookout.watch()
        figures = {
            "a period, ms": median_ms(lambda: flight.fly(schedule)),
            "  of which the truth": median_ms(lambda: flight.model.advance(flight.states, 0, 10)),
            "its closest approach, ms": median_ms(lookout.watch),
        }
        tracemalloc.start()
        flight.fly(schedule)
        figures["its working memory, MiB"] = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
    return figures


def step() -> None:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        small, large = pool.map(measure_step, [[], TEN_TIMES])
    print(f"{'satellites':26}{1584:10,}{15840:10,}{'ratio':>8}")
    for name, one in small.items():
        print(f"{name:26}{one:10.2f}{large[name]:10.2f}{large[name] / one:8.2f}")
    if large["a period, ms"] > MOST_RATIO * small["a period, ms"]:
        raise SystemExit("A period's time grows faster than the shell.")


def run(settings: list[str], initial_states: Path | None, out: Path) -> None:
    scenario = load_scenario("starlink", settings)
    summary, _ = run_constellation(scenario, out=out, initial_states=initial_states)
    show_summary(Console(), summary)
    timing, peak_mib = summary["timing"], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{timing['windows_computed']} windows computed, {timing['windows_cached']} cached")
    print(
        f"{timing['wall_s']:.0f} s, {time.process_time():.0f} s of CPU, {peak_mib:.0f} MiB at most"
    )
    if not summary["passed"]:
        raise SystemExit(1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("what", choices=["step", "run"], nargs="?", default="step")
    parser.add_argument("--initial-states", type=Path)
    parser.add_argument("--set", action="append", default=[])
    parser.add_argument("--out", type=Path, help="keep the run's folder")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["SATLOOP_CACHE"] = scratch
        if given.what == "step":
            step()
        else:
            run(given.set, given.initial_states, given.out or Path(scratch, "run"))
