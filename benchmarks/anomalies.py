"""How often the detectors cry wolf, and how soon they notice a real fault.

    python benchmarks/anomalies.py [--runs 500] [--jobs 2]

Each run has sensor noise, thruster errors, 30 % loss and three jumps: pushes, biases and retargets.
A tenth as many again have a real fault of each kind in mid-manoeuvre, and no jump. Exits with 1 for
a false anomaly, or a real one that goes unnoticed.
"""

import argparse
import math
import random
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import satloop
from satloop.formation.spec.scenario import FormationScenario

PERIOD_S = 6
FAULTS: dict[str, tuple[str, dict[str, Any]]] = {
    "stuck sensor": ("sensor", {"kind": "sensor-stuck", "satellite": "a"}),
    "dead thruster": ("thruster", {"kind": "thruster-dead", "satellite": "a"}),
    "thruster at 30 %": ("thruster", {"kind": "thruster-weak", "satellite": "a", "factor": 0.3}),
    "wrong plans": ("plans", {"kind": "wrong-plans", "node": "cpu"}),
}
SHARED_ROLES = {"io": ["sensor", "actuator"], "cpu": ["controller"], "spare": ["controller"]}
SPLIT_ROLES = SHARED_ROLES | {"io": ["actuator"], "eye": ["sensor"]}


def draw(seed: int, faults: list[dict[str, Any]], duration_s: float) -> FormationScenario:
    draws = random.Random(seed)
    noise_m = 10 ** draws.uniform(-2.5, -1)
    roles = draws.choice([SHARED_ROLES, SPLIT_ROLES])
    satellite = {"name": "a", "controller": "cpu", "reference_m": [draws.choice([0, 50]), 70, 0]}
    document = {
        "name": f"anomalies-{seed}",
        "seed": seed,
        "duration_s": duration_s,
        "sensor": {"position_noise_m": noise_m, "velocity_noise_mps": noise_m / 100},
        "thruster": {
            "magnitude_error": draws.uniform(0, 0.08),
            "pointing_error_deg": draws.uniform(0, 3),
        },
        "radio": {
            "loss": 0.3,
            "loss_model": draws.choice(["blackout", "bernoulli", "gilbert-elliott"]),
        },
        "satellite": [satellite | {"offset_m": vector(draws, draws.uniform(20, 60))}],
        "node": [{"name": name, "satellite": "a", "roles": each} for name, each in roles.items()],
        "fault": faults,
    }
    return FormationScenario.model_validate(document)


def vector(draws: random.Random, size: float) -> list[float]:
    direction = [draws.gauss(0, 1) for _ in range(3)]
    return [size * each / math.hypot(*direction) for each in direction]


def jump(draws: random.Random) -> dict[str, Any]:
    size_m = 10 ** draws.uniform(-1, 2)
    keys = draws.choice(
        [
            {"kind": "push", "offset_m": vector(draws, size_m)},
            {"kind": "push", "offset_mps": vector(draws, size_m / 500)},
            {"kind": "push", "offset_mps": vector(draws, size_m / 500)},
            {"kind": "sensor-bias", "offset_m": vector(draws, size_m), "duration_s": 400},
            {"kind": "retarget", "reference_m": vector(draws, size_m)},
        ]
    )
    return keys | {"satellite": "a", "at_s": draws.uniform(0, 900)}


def anomalies(scenario: FormationScenario) -> list[satloop.Event]:
    events: list[satloop.Event] = []
    satloop.run(scenario, listener=events.append)
    return [event for event in events if event.kind == "anomaly"]


def cries_wolf(seed: int) -> bool:
    draws = random.Random(f"jumps {seed}")
    return bool(anomalies(draw(seed, [jump(draws) for _ in range(3)], 1500)))


def delay_periods(title: str, seed: int) -> float:
    what, keys = FAULTS[title]
    at_s = random.Random(seed).uniform(30, 60)
    found = anomalies(draw(seed, [keys | {"at_s": at_s}], 400))
    times_s = [event.time_s for event in found if event.details["what"] == what]
    return (times_s[0] - at_s) / PERIOD_S if times_s else math.inf


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    seeds, few = range(arguments.runs), range(max(1, arguments.runs // 10))
    with ProcessPoolExecutor(arguments.jobs) as pool:
        wolves = pool.map(cries_wolf, seeds, timeout=7200)
        false = [seed for seed, cried in zip(seeds, wolves, strict=True) if cried]
        print(f"false anomalies in {len(false)} of {len(seeds)} runs", *false)
        missed = False
        for title in FAULTS:
            delays = list(pool.map(delay_periods, [title] * len(few), few, timeout=3600))
            missed |= math.inf in delays
            print(
                f"{title}, {len(few)} runs: noticed after a median of "
                f"{statistics.median(delays):.1f} periods, {max(delays):.1f} at most; "
                f"{sum(each > 10 for each in delays)} later than 10"
            )
    return 1 if false or missed else 0


if __name__ == "__main__":
    sys.exit(main())
