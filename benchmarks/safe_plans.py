"""The time that it takes to plan a row of satellites that reverse their order, safely."""

import argparse
import sys
import time

import satloop
from satloop.formation.design.planning.planner import Planner
from satloop.formation.physics.itinerary import delta_v_mps
from satloop.formation.spec.scenario import FormationScenario

FOUR_BOUND_S = 10
GAP_M, KEEP_OUT_M, ORBIT_S = 40, 15, 5730


def row(count: int, passive_s: float) -> FormationScenario:
    along_m = {f"s{index}": GAP_M * (index - (count - 1) / 2) for index in range(count)}
    roles, within_s = ["sensor", "actuator", "controller"], ORBIT_S * (2 if passive_s else 1)
    tables = {
        "satellite": [
            {"name": name, "controller": name, "reference_m": [0, y, 0]}
            for name, y in along_m.items()
        ],
        "node": [{"name": name, "satellite": name, "roles": roles} for name in along_m],
        "manoeuvre": [
            {"satellite": name, "at_s": 0, "within_s": within_s, "reference_m": [0, -y, 0]}
            for name, y in along_m.items()
        ],
        "safety": {"keep_out_m": KEEP_OUT_M, "passive_s": passive_s},
    }
    return satloop.load_scenario("nominal", tables | {"duration_s": within_s, "expect": {}})


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", type=int, nargs="*", default=[4, 16])
    Planner(row(2, 0), None, {}).plan()  # which loads numba
    missed = False
    for count in parser.parse_args().counts:
        for passive_s in (0, ORBIT_S):
            scenario, started = row(count, passive_s), time.process_time()
            try:
                plans = Planner(scenario, None, {}).plan().values()
                most_mps = max(delta_v_mps(each, scenario.control.period_s) for each in plans)
                found = f"at most {1e3 * most_mps:.1f} mm/s"
            except satloop.InputError as error:
                found, missed = str(error), missed or count <= 4
            took_s = time.process_time() - started
            missed |= count <= 4 and took_s > FOUR_BOUND_S
            print(f"{count}, passive_s = {passive_s}: {took_s:.1f} s of CPU; {found}", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
