"""How fast a formation flies beside the last release, and what judging passive safety costs.

    python benchmarks/speed.py [release | safety] [--checkout FOLDER] [--pairs N]

Without a checkout of the release, one is made from git's history. Each figure is CPU time of
`satloop.run`, from designing the controllers to the summary, in a process that has flown before,
as a campaign's worker has. Two things that are compared fly in turns, with the same seeds.
Exits with 1 if a target is missed.
"""

import argparse
import multiprocessing
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

RELEASE = "64ff6f9"
SPEED_TARGET = 1.5
SAFETY_LIMIT = 1.2
SAFETY = {"keep_out_m": 10, "passive_s": 5730, "avoid": False}  # for an orbit
SPACING_M = 2000
FEW = 3  # pairs, for a figure that has no target
ROOT = Path(__file__).resolve().parent.parent
PACKAGES = ("host", "firmware", "protocol")

Flight = Callable[[int], float]  # is given a seed, and returns seconds


def use(checkout: Path) -> None:
    """In a new process, which is why this file imports satloop only inside its functions."""
    sys.path[:0] = [str(checkout / each) for each in PACKAGES]
    import satloop

    if not Path(satloop.__file__).is_relative_to(checkout):
        raise SystemExit(f"{checkout} is no checkout of satloop")


def fly(source: Path | str, overrides: dict[str, Any], recorded: bool, seed: int) -> float:
    import satloop

    scenario = satloop.load_scenario(source, overrides | {"seed": seed})
    with tempfile.TemporaryDirectory() as folder:
        started = time.process_time()
        summary = satloop.run(scenario, out=folder if recorded else None).summary
        spent_s = time.process_time() - started
    if any(each["check"] in ("node", "truth") for each in summary["violations"]):
        raise SystemExit(f"{scenario.name} ended early: {summary['violations']}")
    return spent_s


def compare(title: str, one: Flight, other: Flight, pairs: int) -> float:
    """Prints both times, and returns the median of the first over the second."""
    one(0), other(0)  # loads the compiled kernels
    times_s = [(one(seed), other(seed)) for seed in range(1, pairs + 1)]
    ratios = [first / second for first, second in times_s]
    first_s, second_s = map(statistics.median, zip(*times_s, strict=True))
    print(
        f"{title}: {first_s:.3f} s and {second_s:.3f} s, a ratio of "
        f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f} in {pairs})",
        flush=True,
    )
    return statistics.median(ratios)


def check_out(folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", RELEASE, *PACKAGES], cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"git's history here lacks {RELEASE}; give a --checkout of it")
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    return folder


def against_release(checkout: Path, pairs: int) -> bool:
    def fly_in(pool: ProcessPoolExecutor, file: Path, recorded: bool, seed: int) -> float:
        return pool.submit(fly, file, {}, recorded, seed).result(timeout=1800)

    print(f"Release {RELEASE} and this tree, on the release's files")
    pool_in = partial(ProcessPoolExecutor, 1, multiprocessing.get_context("spawn"), use)
    met = True
    with pool_in((checkout,)) as old, pool_in((ROOT,)) as new:
        for recorded in (False, True):
            for name in ("prisma", "failover"):
                file = checkout / "host" / "satloop" / "scenarios" / f"{name}.toml"
                flights = [partial(fly_in, pool, file, recorded) for pool in (old, new)]
                how = "with record and report" if recorded else "summary alone"
                ratio = compare(
                    f"  {name}, {how}", flights[0], flights[1], FEW if recorded else pairs
                )
                met &= recorded or ratio >= SPEED_TARGET
    return met


def far_apart(count: int) -> dict[str, Any]:
    """A string of satellites, each of which is its own controller and hears no other."""
    names = [f"sat{index}" for index in range(count)]
    places = [[0, SPACING_M * index, 0] for index in range(count)]
    roles = ["sensor", "actuator", "controller"]
    return {
        "satellite": [
            {"name": name, "reference_m": place, "offset_m": [5, 5, 5], "controller": f"{name}-obc"}
            for name, place in zip(names, places, strict=True)
        ],
        "node": [{"name": f"{name}-obc", "satellite": name, "roles": roles} for name in names],
        "duration_s": 300,
        "expect": {},
    }


def judgement_s(overrides: dict[str, Any]) -> float:
    """Of one moment."""
    import satloop
    from satloop.formation.physics.world import World
    from satloop.formation.spec.scenario import FormationScenario

    scenario = satloop.load_scenario("nominal", overrides)
    assert isinstance(scenario, FormationScenario)
    passive = World(scenario).passive
    assert passive
    started = time.process_time()
    for _ in range(200):
        passive.note(0, surely=True)
    return (time.process_time() - started) / 200


def safety(pairs: int) -> bool:
    def cost(title: str, name: str, keys: dict[str, Any], pairs: int) -> float:
        judged, plain = (
            partial(fly, name, keys | {"safety": each}, False) for each in (SAFETY, {})
        )
        return compare(f"  {title}", judged, plain, pairs)

    print("With [safety] for an orbit of coasting, and without")
    noisy = {"sensor.position_noise_m": 0.05, "sensor.velocity_noise_mps": 5e-4}
    ratios = [
        cost("failover", "failover", {}, pairs),
        cost("failover with noise, which never stops thrusting", "failover", noisy, pairs),
    ]
    for count in (4, 16, 64):
        cost(f"{count} satellites {SPACING_M:,} m apart", "nominal", far_apart(count), FEW)
        spent_us = 1e6 * judgement_s(far_apart(count) | {"safety": SAFETY})
        print(f"    judging one moment: {spent_us:.0f} µs, or {spent_us / count:.1f} a satellite")
    return max(ratios) <= SAFETY_LIMIT


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", nargs="?", choices=["release", "safety"], help="default: both")
    parser.add_argument("--checkout", type=Path, help=f"a checkout of {RELEASE}")
    parser.add_argument("--pairs", type=int, default=7, help="of flights, for each target")
    arguments = parser.parse_args()
    if arguments.pairs < 1:
        parser.error("--pairs must be at least 1")
    met = True
    if arguments.part != "safety":
        with tempfile.TemporaryDirectory() as folder:
            checkout = arguments.checkout or check_out(Path(folder))
            met &= against_release(checkout.resolve(), arguments.pairs)
    if arguments.part != "release":
        met &= safety(arguments.pairs)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
