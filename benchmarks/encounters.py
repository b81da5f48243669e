"""Fly seeded encounters with no plan, and see that the actuators keep the satellites apart.

Each is a swap of places along the track, a crossing of the plane, or a derelict that drifts through
a station. Only those are drawn that thrust and range allow to be dodged: the radio reaches twice as
far as the formation is wide, and a derelict is heard from at least three sidesteps before it comes,
where a sidestep is the time that full thrust takes to move by the keep-out distance.
"""

import argparse
import math
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import satloop
from satloop.orbits import hcw

N = hcw.mean_motion_radps(6921)
TWIN_EVERY = 5  # so many encounters, one is flown again with no dodging, for its fuel
Table = dict[str, Any]


def encounter(seed: int) -> Table:
    draws = np.random.default_rng(seed)
    kind = ("swap", "crossing", "derelict")[seed % 3]
    count, keep_out_m = int(draws.integers(2, 7)), round(draws.uniform(8, 25), 1)
    limit_mps2 = float(np.exp(draws.uniform(math.log(5e-5), math.log(1e-2))))
    sidestep_s = math.sqrt(2 * keep_out_m / limit_mps2)
    period_s = min(30, max(3, round(sidestep_s / 20)))
    gap_m = keep_out_m * draws.uniform(2, 4)
    along_m = [gap_m * (index - (count - 1) / 2) for index in range(count)]
    satellites: list[Table] = [
        {"name": f"s{index}", "controller": f"n{index}", "reference_m": [0, y, 0]}
        for index, y in enumerate(along_m)
    ]
    start_s, width_m, faults = 10.0 * period_s, count * gap_m, []
    if kind == "derelict":
        start_s += sidestep_s * draws.uniform(3, 5)
        speed = draws.normal(size=3)
        speed *= keep_out_m / sidestep_s * draws.uniform(0.3, 4) / np.linalg.norm(speed)
        met = np.array([0, draws.choice(along_m[:-1]), 0]) + draws.normal(size=3) * keep_out_m / 4
        first = hcw.free_motion(N, -start_s) @ np.concatenate([met, speed])
        early = hcw.free_motions(N, np.linspace(0, start_s - 2 * sidestep_s, 50))[:, :3] @ first
        stations = np.array([[0, y, 0] for y in along_m[:-1]])
        lingers = abs(hcw.amplitudes(N, first)[0]) < keep_out_m / 2  # it would never leave
        if lingers or np.linalg.norm(early[:, None] - stations, axis=2).min() < 2 * keep_out_m:
            return encounter(seed + 3_000_000)
        width_m += np.linalg.norm(first[:3])
        aim = {"reference_m": first[:3].tolist(), "reference_mps": first[3:].tolist()}
        satellites[-1] = {"name": satellites[-1]["name"], **aim}
    else:
        order = np.roll(range(count), count // 2) if draws.random() < 0.5 else range(count)[::-1]
        for index, satellite in enumerate(satellites):
            across_m = gap_m * 0.7 * (-1) ** index * (kind == "crossing")
            satellite["reference_m"][2] = across_m
            aim = {"reference_m": [0, along_m[order[index]], -across_m]}
            faults.append({"kind": "retarget", "satellite": f"s{index}", "at_s": start_s, **aim})
    roles = ["sensor", "actuator", "controller"]
    nodes: list[Table] = [
        {
            "name": f"n{index}",
            "satellite": each["name"],
            "roles": roles[: 3 if "controller" in each else 1],
        }
        for index, each in enumerate(satellites)
    ]
    if draws.random() < 1 / 3:
        satellites[0]["controller"] = "cpu"
        nodes.append({"name": "cpu", "satellite": "s0", "roles": ["controller"]})
        at_s = max(0, start_s + sidestep_s * draws.uniform(-2, 2))
        faults.append({"kind": "crash", "node": "cpu", "at_s": round(at_s, 1)})
    # Weak thrust comes in over orbits, and strong thrust as its weights have it.
    way_s = 20 * math.sqrt(count * gap_m / limit_mps2) + 60 * period_s + 900
    return {
        "name": f"{kind}-{seed}",
        "seed": seed,
        "duration_s": round(start_s + way_s * (1 + count * gap_m * N * N / limit_mps2 / 4)),
        "control": {
            "period_s": period_s,
            "max_acceleration_mps2": limit_mps2,
            "solve_time_s": period_s / 4,
        },
        "radio": {"range_m": round(2 * width_m + 20 * keep_out_m), "hop_limit": 1},
        "sensor": {"position_noise_m": 0.02, "velocity_noise_mps": 2e-4},
        "thruster": {"magnitude_error": 0.02, "pointing_error_deg": 1},
        "safety": {"keep_out_m": keep_out_m},
        "expect": {},
        "satellite": satellites,
        "node": nodes,
        "fault": faults,
    }


def fly(table: Table) -> Table:
    """Until all have been on their references for a while, or the time is up."""
    scenario = satloop.load_scenario("nominal", table)
    near_m, stride_s = 0.05 * table["safety"]["keep_out_m"], 20 * scenario.control.period_s
    calm = 0
    with satloop.Simulation(scenario) as run:
        moved = False
        while not run.finished and calm < 3:
            run.run_until(run.time_s + stride_s)
            off_m = max(each["final_error_m"] for each in run.satellites.values())
            moved |= off_m > near_m
            calm = calm + 1 if moved and off_m <= near_m else 0
        summary = run.finish()
    return {
        "name": table["name"],
        "share": summary["closest_approach"]["distance_m"] / table["safety"]["keep_out_m"],
        "arrived": off_m <= near_m,
        "fuel_mps": sum(each["delta_v_mps"] for each in summary["satellites"].values()),
        "others": sorted({each["check"] for each in summary["violations"] + summary["warnings"]}),
        "setting": f"{len(table['satellite'])} on {scenario.thrust_limits_mps2[0]:.1e} m/s², "
        f"{summary['duration_s']:.0f} s, {off_m:.1f} m off",
    }


def measure(seed: int) -> Table:
    table = encounter(seed)
    found = fly(table)
    if seed % TWIN_EVERY == 0 and "derelict" not in table["name"]:
        blind = fly(table | {"safety": table["safety"] | {"avoid": False}})
        found |= {"ratio": found["fuel_mps"] / blind["fuel_mps"], "blind": blind["share"]}
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--jobs", type=int, default=2)
    options, results = parser.parse_args(), []
    with ProcessPoolExecutor(options.jobs) as pool:
        for found in pool.map(measure, range(options.first, options.first + options.runs)):
            results.append(found)
            if found["share"] < 1.1 or not found["arrived"] or found["others"]:
                print(
                    found["name"],
                    f"{found['share']:.2f}",
                    found["setting"],
                    *found["others"],
                    flush=True,
                )
    shares, twins = (
        [each["share"] for each in results],
        [each for each in results if "ratio" in each],
    )
    broken, arrived = sum(share < 1 for share in shares), sum(each["arrived"] for each in results)
    print(f"{broken} of {len(results)} break the keep-out distance, and {arrived} arrive.")
    median = statistics.median(shares)
    print(f"Closest, over that distance: median {median:.2f}, worst {min(shares):.2f}.")
    if ratios := [each["ratio"] for each in twins]:
        print(f"With no dodging, {sum(t['blind'] < 1 for t in twins)} of {len(twins)} break it.")
        print(f"Fuel over theirs: median {statistics.median(ratios):.2f}, worst {max(ratios):.2f}.")
    return int(broken > 0 or arrived < 0.99 * len(results))


if __name__ == "__main__":
    sys.exit(main())
