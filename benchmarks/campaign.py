"""How many runs a campaign flies, how it scales with jobs and with runs, and the starvation curve.

    python benchmarks/campaign.py [speed] [memory] [starvation]

Exits with 1 if a target is missed. `starvation` needs `chromium`, and redraws the picture in docs/.
"""

import contextlib
import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import psutil

RUNS = 200
RUNS_A_MINUTE_TARGET = 60
SPEED_UP_TARGET = 1.7
# Far less than one run's summary, which a share of the peak would hide among the libraries.
KIB_A_RUN_LIMIT = 2
STARVATION = (
    "--runs 20 --set duration_s=600 --set expect={} --set control.reserve=2 "
    "--set control.margin=20 --sweep radio.loss=0,0.1,0.2,0.3,0.4,0.5,0.6,0.7,0.8,0.9 "
    "--sweep control.horizon=fixed,adaptive --sweep control.detection=buffer,beacon"
)
DISPERSED = Path(__file__).parent.parent / "examples" / "dispersed.toml"
PICTURE = Path(__file__).parent.parent / "docs" / "images" / "starvation.png"


def campaign(options: str, out: Path, scenario: str = "failover") -> dict[str, Any]:
    """Runs the command. Returns its summary, with its whole time and its processes' peaks."""
    command = [sys.executable, "-m", "satloop", "campaign", scenario, "--out", str(out)]
    started, cpu_s = time.perf_counter(), children_cpu_s()
    peak_mib = {"campaign": 0.0, "worker": 0.0}
    with psutil.Popen(command + options.split(), stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                for each in (process, *process.children()):
                    role = "campaign" if each is process else "worker"
                    peak_mib[role] = max(peak_mib[role], peak_mib_of(each))
            time.sleep(0.1)
    if not (out / "summary.json").exists():
        raise SystemExit("the campaign did not finish")
    spent = {"wall_s": time.perf_counter() - started, "cpu_s": children_cpu_s() - cpu_s}
    return dict(json.loads((out / "summary.json").read_text()), peak_mib=peak_mib, **spent)


def peak_mib_of(process: psutil.Process) -> float:
    """Linux keeps the high-water mark, which sampling the present size would often miss."""
    with contextlib.suppress(OSError, IndexError):
        status = Path(f"/proc/{process.pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) / 1024
    return float(process.memory_info().rss / 2**20)


def children_cpu_s() -> float:
    times = psutil.Process().cpu_times()
    return float(times.children_user + times.children_system)


def speed(scratch: Path) -> bool:
    campaign("--runs 1", scratch / "warm")  # compiles the kernels, if they are not cached
    rates, passed = [], True
    for jobs in (1, 2):
        found = campaign(f"--runs {RUNS} --jobs {jobs}", scratch / f"jobs-{jobs}")
        passed &= found["passed"]
        rates.append(60 * RUNS / found["wall_s"])
        print(
            f"{jobs} job(s): {rates[-1]:.0f} runs a minute, start-up included; "
            f"{found['cpu_s'] / RUNS:.2f} s of CPU a run; {len(found['failed'])} failed"
        )
    print(f"two jobs are {rates[1] / rates[0]:.2f} times as fast as one")
    return passed and rates[1] >= RUNS_A_MINUTE_TARGET and rates[1] >= SPEED_UP_TARGET * rates[0]


def memory(scratch: Path) -> bool:
    """Short runs, each with its draws and its handover: what could pile up does so once a run."""
    short = (
        "--set duration_s=72 --set control.detection=beacon --set radio.loss=0 --set expect={} "
        "--set dispersion.2.uniform=[3,12] --set orbit.model=hcw --jobs 1"
    )
    few, many, peaks, passed = 300, 3000, [], True
    campaign("--runs 1", scratch / "cached")  # or compiling the kernels would be the first peak
    for runs in (few, many):
        found = campaign(f"--runs {runs} {short}", scratch / f"runs-{runs}", str(DISPERSED))
        peaks.append(found["peak_mib"])
        passed &= found["passed"] and all(peaks[-1].values())  # a peak of 0 was never measured
        print(f"{runs} runs:", ", ".join(f"{k} {mib:.0f} MiB" for k, mib in peaks[-1].items()))
    kib = max(1024 * (peaks[1][role] - peaks[0][role]) / (many - few) for role in peaks[0])
    print(f"each further run keeps {kib:.2f} KiB; the limit is {KIB_A_RUN_LIMIT}")
    return bool(passed and kib <= KIB_A_RUN_LIMIT)


def starvation(scratch: Path) -> bool:
    from playwright.sync_api import sync_playwright

    summary = campaign(STARVATION, scratch / "curve")
    points = summary["points"]
    heads = [", ".join([*point["settings"].values()][1:]) for point in points[:4]]
    print("| Loss |", " | ".join(heads), "|\n" + "|---" * 5 + "|")
    for row in range(0, len(points), 4):
        cells = [
            f"{point['empty_periods']['mean']:.1f} ({point['starved_share']['mean']:.0%})"
            for point in points[row : row + 4]
        ]
        print(f"| {points[row]['settings']['radio.loss']:.0%} |", " | ".join(cells), "|")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 860, "height": 600})
        page.goto((scratch / "curve" / "report.html").as_uri())
        page.locator("h2:has-text('Sweep: empty periods') ~ .figure").screenshot(path=PICTURE)
    return bool(summary["passed"])


if __name__ == "__main__":
    parts = {"speed": speed, "memory": memory, "starvation": starvation}
    if unknown := set(sys.argv[1:]) - set(parts):
        raise SystemExit(f"{unknown.pop()}: choose from {', '.join(parts)}")
    with tempfile.TemporaryDirectory() as folder:
        met = [parts[name](Path(folder)) for name in sys.argv[1:] or ("speed", "memory")]
    sys.exit(0 if all(met) else 1)
