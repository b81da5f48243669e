"""The speed, scaling and quality of gain synthesis.

python benchmarks/gains.py [scale] [window] [cost]      (default: all three)

`scale` exits with 1 if ten times the satellites take over fifteen times the processor time.
"""

import multiprocessing
import resource
import statistics
import sys
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from satloop.constellation.physics.graph import in_neighbours
from satloop.constellation.physics.shell import Shell
from satloop.constellation.spec.scenario import ConstellationScenario, Control, Walker
from satloop.constellation.synthesis import effort, synthesize
from satloop.constellation.synthesis.problem import Problem

MOST_RATIO = 15
STARLINK = ConstellationScenario()
# The tracking range shrinks with the spacing, to keep the number of neighbours.
TEN_TIMES = ConstellationScenario(
    constellation=Walker(satellites=15_840, planes=144), control=Control(tracking_range_km=241)
)
SMALL = Walker(satellites=24, planes=8, phasing=1)


def warm_up() -> None:
    synthesize(ConstellationScenario(constellation=SMALL), 0)


def timed(scenario: ConstellationScenario, threads: int, windows: int) -> tuple[float, float]:
    """The median wall time and processor time of a window."""
    walls, processors = [], []
    for window in range(windows):
        wall, processor = time.perf_counter(), time.process_time()
        synthesize(scenario, 250.0 * window, threads=threads)
        walls.append(time.perf_counter() - wall)
        processors.append(time.process_time() - processor)
    return statistics.median(walls), statistics.median(processors)


def window() -> None:
    warm_up()
    for threads in 1, 2:
        wall_s, processor_s = timed(STARLINK, threads, 5)
        print(f"Starlink window, {threads} threads: {wall_s:.2f} s ({processor_s:.2f} s of CPU)")


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(scenario: ConstellationScenario, windows: int) -> dict[str, float]:
    warm_up()
    tracemalloc.start()
    synthesize(scenario, 0, threads=2)
    allocated_mb = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    wall_s, processor_s = timed(scenario, 2, windows)
    figures = {"window, s": wall_s, "CPU, s": processor_s}
    figures |= {"peak of arrays, MiB": allocated_mb, "peak of the process, MiB": peak_mb()}
    shell = Shell(scenario.constellation)
    tables = [in_neighbours(shell, scenario.control, 0, step) for step in range(0, 101, 5)]
    figures["neighbours, mean"] = float((np.array(tables) >= 0).sum(axis=2).mean()) - 1
    for name, counts in effort(scenario, 0)._asdict().items():
        figures[f"{name}, mean"], figures[f"{name}, most"] = counts.mean(), counts.max()
    return figures


def scale() -> None:
    # A process for each size, so that each has a peak of its own.
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        small, large = pool.map(measure, [STARLINK, TEN_TIMES], [7, 2])
    print(f"{'satellites':26}{1584:14,}{15840:14,}{'ratio':>8}")
    for name, one in small.items():
        digits, ten = 2 if one < 20 else 0, large[name]
        print(f"{name:26}{one:14,.{digits}f}{ten:14,.{digits}f}{ten / one:8.2f}")
    if large["CPU, s"] > MOST_RATIO * small["CPU, s"]:
        raise SystemExit("The time grows faster than the shell.")


def closed_loop_cost(control: Control, steps: int, message_loss: float) -> float:
    """The mean over 50 draws of the initial errors, on the linear model with no thrust limit."""
    scenario = ConstellationScenario(constellation=SMALL, control=control)
    spread_m = np.array([630, 25_000, 2500, 2500, 1500, 1700]) * np.sqrt(np.pi / 2)
    states = np.random.default_rng(1).normal(size=(50, SMALL.satellites, 6)) * spread_m / 6921e3
    total = 0.0
    for first in range(0, steps, control.gains_used):
        start_s = first * control.period_s
        problem = Problem(scenario, start_s)
        gains = synthesize(scenario, start_s, message_loss=message_loss)
        for index in range(control.gains_used):
            step = problem.step(index)
            inputs = np.array([gains.accelerations(index, state) for state in states])
            gaps = (states[:, :, None] - states[:, step.neighbours])[:, step.neighbours >= 0]
            total += np.sum(states @ problem.own_weight * states)
            total += np.sum(gaps @ problem.link_weight * gaps)
            total += problem.input_weight * np.sum(inputs**2)
            pushes = np.einsum("sab,dsb->dsa", step.input_matrices, inputs)
            states = states @ problem.transition.T + pushes
    return total / len(states)


def cost() -> None:
    # With everything in sight, all windows agree on the graph, and so on the cost, at any instant.
    common = {
        "period_s": 60,
        "tracking_range_km": 4800,
        "max_neighbours": 3,
        "line_of_sight_km": 2e4,
    }
    flights = {"one whole window": ({"gains_used": 100}, 100), "four orbits": ({}, 400)}
    methods = [("lqr", 0), ("centralized", 0), ("distributed", 0), ("distributed", 0.3)]
    print("Closed-loop cost of 53°:24/8/1, and its ratio to the LQR's")
    for title, (keys, steps) in flights.items():
        costs = [
            closed_loop_cost(
                Control.model_validate({"synthesis": name, **common, **keys}), steps, loss
            )
            for name, loss in methods
        ]
        for (name, loss), value in zip(methods, costs, strict=True):
            print(
                f"{title:20}{name:13}{loss:4.0%} lost{value:12.4g}{value / costs[0]:8.3f}",
                flush=True,
            )


if __name__ == "__main__":
    # A child inherits its parent's peak of memory, so `scale` runs while that is still low.
    parts = {"scale": scale, "window": window, "cost": cost}
    chosen = set(sys.argv[1:]) or parts.keys()
    if not chosen <= parts.keys():
        sys.exit(__doc__)
    for name, part in parts.items():
        if name in chosen:
            part()
