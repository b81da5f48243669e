"""Run satloop on Windows' Python under Wine, and compare what it does with what it does on Linux.

    .venv/bin/python .ci/wine.py FOLDER

It needs wine, micromamba, uv and ld on PATH, and takes some minutes. FOLDER keeps Python for
Windows, about 2 GB with its packages, for the next time. The checkout is installed anew each time.
"""

import json
import math
import os
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import psutil

ROOT = Path(__file__).resolve().parents[1]
DEADLINE_S = 1200

# Wine 8 lacks two things that Windows has: ProcessPrng, for packages written in Rust, and
# CM_MapCrToWin32Err, which pyserial looks up, and calls only to word an error.
RANDOM_DLL = "LIBRARY bcryptprimitives.dll\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n"
SITECUSTOMIZE = """
import ctypes
find = ctypes.CDLL.__getitem__
stand_in = {"CM_MapCrToWin32Err": "CM_Get_Parent"}
ctypes.CDLL.__getitem__ = lambda dll, name: find(dll, stand_in.get(name, name))
"""
# Seed 2 hangs in compiled code, where no signal or thread of Python's can end it.
HANGING_RULES = """
import pathlib
from satloop.formation.engine import Engine

start = Engine.__dict__.get("untroubled", Engine.start)

def troubled(self, boots):
    if self.scenario.seed == 2:
        pathlib.Path("hanging").touch()
        sum(range(10**15))
    start(self, boots)

Engine.untroubled, Engine.start = start, troubled

def bid(idle, hops):
    return sum(hops) / max(idle, 0.01)
"""
FAILING_LAWS = {
    "do not return": "def plan(*_):\n    sum(range(10**15))\n",
    "crashed": "def plan(*_):\n    __import__('faulthandler')._read_null()\n",
}
CAMPAIGN = "satloop campaign failover --chaos --jobs 2 --no-shrink --set control.rules=hang_rules"
FAILING_TEST = """
def test_fails(fly):
    fly("scenario.toml").run_until(30)
    assert False

def test_hangs(fly):
    fly("scenario.toml").run_until(30)
    __import__("time").sleep(600)
"""


def call(*words: str | Path) -> None:
    subprocess.run(words, check=True, timeout=DEADLINE_S)


def install(python: Path) -> None:
    if not (python / "python.exe").exists():
        where = ("--prefix", python, "--platform", "win-64", "--channel", "conda-forge")
        call("micromamba", "create", "--yes", "--quiet", *where, "python=3.11")
    packages = python / "Lib/site-packages"
    call(
        *("uv", "pip", "install", "--quiet", "--target", packages, "--python-version", "3.11"),
        *("--python-platform", "x86_64-pc-windows-msvc", "--constraint", ROOT / "constraints.txt"),
        *("--python", sys.executable, "--reinstall-package", "satloop", f"{ROOT}[hil]"),
    )
    (packages / "sitecustomize.py").write_text(SITECUSTOMIZE)
    (python / "random.def").write_text(RANDOM_DLL)
    dll = python / "bcryptprimitives.dll"
    call("ld", "-m", "i386pep", "--shared", "-o", dll, python / "random.def")


class System:
    """A Python, and an empty folder to work in."""

    def __init__(self, python: list[str], variables: dict[str, str], folder: Path) -> None:
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        self.python, self.variables, self.folder = python, os.environ | variables, folder

    def start(self, command: str, within: str = ".") -> subprocess.Popen[str]:
        return subprocess.Popen(
            [*self.python, "-m", *command.split()],
            cwd=self.folder / within,
            env=self.variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
        )

    def run(self, command: str, status: int = 0, within: str = ".") -> str:
        with self.start(command, within) as process:
            try:
                said = process.communicate(timeout=DEADLINE_S)[0]
            finally:
                process.kill()
        assert process.returncode == status, f"{command}: status {process.returncode}\n{said}"
        return said

    def summary(self, folder: str) -> dict[str, Any]:
        summary = json.loads((self.folder / folder / "summary.json").read_bytes())
        return {key: value for key, value in summary.items() if key != "timing"}

    def workers(self) -> list[psutil.Process]:
        return [
            process
            for process in psutil.process_iter(["cmdline", "cwd"])
            if "satloop.campaign.worker" in (process.info["cmdline"] or ())
            and process.info["cwd"] == str(self.folder)
        ]


def wait_until(condition: Callable[[], object], seconds: float) -> None:
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, f"it did not come true in {seconds} s"
        time.sleep(0.5)


def failover(system: System) -> Any:
    system.run("satloop run failover --out failover")
    for command in ("replay", "report", "export"):
        system.run(f"satloop {command} failover")
    return system.summary("failover"), sorted(os.listdir(system.folder / "failover/csv"))


def chaos_with_a_hung_worker(system: System) -> Any:
    system.variables["SATLOOP_IN_PROCESS"] = "1"  # so that the rules reach the worker itself
    (system.folder / "hang_rules.py").write_text(HANGING_RULES)
    system.run(f"{CAMPAIGN} --runs 4 --timeout 15 --out chaos", status=1)
    summary = system.summary("chaos")
    assert [each["violations"][0]["check"] for each in summary["failures"]] == ["hang"]
    wait_until(lambda: not system.workers(), 10)
    for failure in summary["failures"]:  # each system has its own folder and slash
        words = shlex.split(failure["command"].replace("\\", "/"))
        failure["command"] = [word.split("/")[-3:] for word in words]
    return summary


def a_killed_campaign_leaves_no_worker(system: System) -> Any:
    (system.folder / "hanging").unlink()
    with system.start(f"{CAMPAIGN} --runs 1 --seed 2 --timeout 15 --out killed") as campaign:
        try:
            wait_until((system.folder / "hanging").exists, 300)
            workers = len(system.workers())
        finally:
            campaign.kill()
    wait_until(lambda: not system.workers(), 300)
    return workers


def a_law_that_hangs_or_crashes(system: System) -> Any:
    system.variables.pop("SATLOOP_IN_PROCESS")
    for words, law in FAILING_LAWS.items():
        (system.folder / "bad_rules.py").write_text(law)
        system.run("satloop run failover --set control.rules=bad_rules --out bad", status=1)
        (violation,) = system.summary("bad")["violations"]
        assert words in violation["message"], violation
        assert "(bad_rules.py, line 2)" in violation["message"], violation
        shutil.rmtree(system.folder / "bad")
    for file in ROOT.glob("examples/integrator*"):
        shutil.copy(file, system.folder)
    system.run("satloop run integrator.toml --out integrator")
    return system.summary("integrator")


def a_new_project(system: System) -> Any:
    system.run("satloop init project")
    system.run("satloop run scenario.toml --out out", within="project")
    system.run("satloop run scenario.toml --rig rig.toml", within="project")
    for options in ("", "--satloop-rig=rig.toml"):
        assert "2 passed" in system.run(f"pytest {options}", within="project")
    (system.folder / "project/test_failing.py").write_text(FAILING_TEST)
    system.run("pytest test_failing.py --timeout 30 --satloop-out=kept", 1, within="project")
    kept = sorted(path.parent.name[:10] for path in system.folder.glob("project/kept/*/run.mcap"))
    assert kept == ["test_fails", "test_hangs"], kept
    return system.summary("project/out")


def refusals(windows: System) -> None:
    for command in (
        *(f"run failover --target {each}" for each in ("cpython-serial", "micropython")),
        "campaign failover --runs 1 --out runs --target stm32-qemu",
        "demo --terminal",
        "emulate",
        "emulate --install",
    ):
        said = windows.run(f"satloop {command}", status=2)
        assert "Windows" in said and "Traceback" not in said, said
    said = windows.run("satloop doctor")
    assert not any(word in said for word in ("Debian", "--install", "sudo")), said


def compare(linux: Any, windows: Any, where: str) -> None:
    """The two systems' mathematical libraries round differently, and nothing else may differ."""
    if isinstance(linux, dict):
        assert linux.keys() == windows.keys(), where
        for key in linux:
            compare(linux[key], windows[key], f"{where}.{key}")
    elif isinstance(linux, list | tuple):
        assert len(linux) == len(windows), where
        for index, pair in enumerate(zip(linux, windows, strict=True)):
            compare(*pair, f"{where}.{index}")
    elif isinstance(linux, float):
        assert math.isclose(linux, windows, rel_tol=1e-6, abs_tol=1e-6), (where, linux, windows)
    else:
        assert linux == windows, (where, linux, windows)


def main() -> None:
    if len(sys.argv) != 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    tools = ("wine", "micromamba", "uv", "ld")
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        sys.exit(f"put these on PATH first: {', '.join(missing)}")
    folder = Path(sys.argv[1]).resolve()
    python = folder / "python"
    install(python)
    wine = {
        "WINEPREFIX": str(folder / "prefix"),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "ucrtbase=n,b;winedbg.exe=d",  # numpy aborts on Wine's own ucrtbase
        "WINEPATH": f"Z:{python};Z:{python}/Library/bin".replace("/", "\\"),
    }
    linux = System([sys.executable], {}, folder / "on-linux")
    windows = System(["wine", str(python / "python.exe")], wine, folder / "on-windows")
    for task in (
        failover,
        chaos_with_a_hung_worker,
        a_killed_campaign_leaves_no_worker,
        a_law_that_hangs_or_crashes,
        a_new_project,
    ):
        compare(task(linux), task(windows), task.__name__)
        print(f"alike on both: {task.__name__.replace('_', ' ')}", flush=True)
    refusals(windows)
    print("refused by name: what needs a pseudo-terminal")


if __name__ == "__main__":
    main()
