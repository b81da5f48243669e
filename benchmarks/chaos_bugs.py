"""How many bugs that are planted in the firmware chaos catches, and how soon.

    python benchmarks/chaos_bugs.py [--runs 200] [--bugs FILE] [NAME ...]

Each bug is planted in a copy of the firmware, which flies the runs of `satloop campaign failover
--formations` until one fails. Exits with 1 if under nine in ten are caught.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent
BUGS = ROOT / "host" / "tests" / "planted" / "chaos_bugs.toml"
CAUGHT_TARGET = 0.9
RUN_DEADLINE_S = 60


def first_failure(runs: int) -> str:
    """In this process, with whichever firmware it has imported. Empty if no run fails."""
    from satloop.campaign.chaos import EDITION
    from satloop.campaign.plan import Plan
    from satloop.campaign.trial import Trial
    from satloop.formation.spec.loading import load_formation
    from satloop.links import FirmwareFailed
    from satloop.rigs.rig import Rig

    chaos = {"chaos": True, "formations": True, "edition": EDITION, "pinned": [], "shrink": False}
    plan = Plan(scenario=load_formation("failover"), runs=runs, sweep={}, rig=Rig(), **chaos)
    for index in range(runs):
        try:
            found = Trial(plan.run_scenario(index), plan.rig).fly(lambda: None).violations
        except FirmwareFailed as error:  # at its start, which ends a campaign
            return f"run {index + 1}, {error}"
        if found:
            return f"run {index + 1}, {found[0].check}: {found[0].message}"
    return ""


def flown(runs: int, file: str | None = None, text: str = "", bug: str = "") -> str:
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(ROOT / "firmware" / "satloop_node", Path(folder) / "satloop_node")
        if file:
            path = copy / "formation" / f"{file}.py"
            if path.read_text().count(text) != 1:
                raise SystemExit(f"{file}.py has changed; plant the same bug in its new text")
            path.write_text(path.read_text().replace(text, bug))
        return subprocess.run(
            [sys.executable, __file__, "--runs", str(runs), "--here"],
            env=os.environ | {"PYTHONPATH": folder, "OPENBLAS_NUM_THREADS": "1"},
            stdout=subprocess.PIPE,
            text=True,
            check=True,
            timeout=RUN_DEADLINE_S * (runs + 5),
        ).stdout.strip()


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*")
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--bugs", type=Path, default=BUGS)
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.here:
        print(first_failure(given.runs))
        return 0
    files = tomllib.loads(given.bugs.read_text())
    bugs = {name: (file, *bug[:2]) for file in files for name, bug in files[file].items()}
    if unknown := {*given.names} - {*bugs}:
        raise SystemExit(f"{unknown.pop()}: choose from {', '.join(bugs)}")
    if failure := flown(given.runs):
        raise SystemExit(f"the sound firmware fails, so a catch would prove nothing: {failure}")
    caught, names = 0, given.names or [*bugs]
    for name in names:
        failure = flown(given.runs, *bugs[name])
        caught += bool(failure)
        print(f"{name}: {failure or 'survived'}", flush=True)
    print(f"{caught} of {len(names)} were caught in {given.runs} runs")
    return caught < CAUGHT_TARGET * len(names)


if __name__ == "__main__":
    sys.exit(main())
