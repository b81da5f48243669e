"""The product works from a wheel and from a git URL, with nothing of the checkout in reach."""

import json
import re
import signal
import socket
import subprocess
import urllib.parse
import urllib.request
import zipfile
from pathlib import Path

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]

ROOT = Path(__file__).resolve().parents[3]
PLACES = {"host/": "", "firmware/": "", "protocol/": "", "boards/": "satloop/_boards/"}


def test_the_wheel_carries_every_file_of_the_packages_and_the_boards(installation):
    (wheel,) = installation("wheel").home.glob("*.whl")
    carried = set(zipfile.ZipFile(wheel).namelist())
    folders = ["host/satloop", "firmware/satloop_node", "protocol/satloop_protocol", "boards"]
    tracked = subprocess.check_output(["git", "ls-files", *folders], cwd=ROOT, text=True).split()
    wanted = {re.sub(r"^\w+/", lambda top: PLACES[top[0]], name) for name in tracked}
    assert wanted >= {
        "satloop/scenarios/failover.toml",
        "satloop/starter/templates/hil.yml",
        "satloop/_boards/profiles/NUCLEO_F401RE.toml",
        "satloop/_boards/stm32-qemu/main.c",
        "satloop_node/shells/board.py",
    }
    assert wanted - carried == set()
    assert not [name for name in carried if "/tests/" in name or "__pycache__" in name]


def test_it_is_the_installed_copy_that_runs(installed):
    where = installed.run("python", "-c", "import satloop; print(satloop.__file__)")
    assert where.startswith(str(installed.home))


@pytest.mark.parametrize("target", ["cpython", "micropython"])
def test_failover(installed, target, tmp_path):
    installed.run("satloop", "run", "failover", "--target", target, "--out", tmp_path)
    (handover,) = json.loads((tmp_path / "summary.json").read_text())["handovers"]
    assert handover["bids"] == {"node2": 6.85, "node4": 11.15}
    assert "node2 now flies sat3" in (tmp_path / "report.html").read_text()


def test_a_law_in_two_files_that_crashes_is_named_and_replays(installation, tmp_path):
    installed = installation("wheel")
    (installed.project / "two_rules.py").write_text("from crashing import Law")
    (installed.project / "crashing.py").write_text(
        "import ctypes\n"
        "class Law:\n"
        "    def __init__(self, task): assert task.mean_motion_radps > 1e-3\n"
        "    def plan(self, now): ctypes.string_at(len(now.reference))\n"
    )
    command = ("satloop", "run", "failover", "--set", "control.rules=two_rules", "--out", tmp_path)
    installed.run(*command, status=1)
    (violation,) = json.loads((tmp_path / "summary.json").read_text())["violations"]
    assert violation["message"].endswith("crashed: Segmentation fault (crashing.py, line 4)")
    (installed.project / "two_rules.py").unlink()
    assert "as in the run" in " ".join(installed.run("satloop", "replay", tmp_path).split())


def test_shell(installed, tmp_path):
    installed.run("satloop", "run", "shell", "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["steady_state_mae_m"]["a"] < summary["initial_mae_m"]["a"]


def test_the_demo_serves_its_page_and_scripts_until_it_is_interrupted(installed, tmp_path):
    command = ["satloop", "demo", "--port", "0", "--no-browser", "--out", str(tmp_path)]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with installed.start(*command) as demo:
        try:
            links = (re.search(r"http://127\.0\.0\.1:\d+/\S*", line) for line in demo.stdout)
            link = next(filter(None, links))[0]
            page = direct.open(link, timeout=60).read().decode()
            scripts = re.findall(r'<script[^>]* src="([^":]+)"', page)
            assert "satloop" in page
            assert scripts
            for script in scripts:
                assert direct.open(urllib.parse.urljoin(link, script), timeout=60).read()
            demo.send_signal(signal.SIGINT)
            assert demo.wait(120) in (0, 130)
        finally:
            demo.kill()
    assert (tmp_path / "run.mcap").stat().st_size > 0


def test_a_new_project_passes_its_own_workflow_through_the_plugin(installed):
    on_cpython, on_micropython = installed.run_workflow("pytest")
    assert "2 passed" in on_cpython
    assert "2 passed" in on_micropython
    assert "all nodes on micropython" in on_micropython


def test_a_missing_extra_names_the_command_that_installs_it(installed, tmp_path):
    assert "pip install pytest pytest-timeout" in (installed.home / "init.txt").read_text()
    with socket.create_server(("127.0.0.1", 0)) as unused:
        scheduler = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        options = ["--runs", 2, "--scheduler", scheduler, "--out", tmp_path]
        said = installed.run("satloop", "campaign", "failover", *options, status=2)
    assert "pip install '.[cluster]'" in said
    assert "Traceback" not in said


@pytest.mark.board
def test_a_flashed_board_passes_the_new_projects_tests(installed):
    with installed.start("satloop", "emulate") as emulator:
        try:
            port = emulator.stdout.readline().strip()
            assert "answers on" in installed.run("satloop", "flash", port)
            said = installed.run("pytest", "-k", "blackout", f"--satloop-target={port}")
            assert "1 passed" in said
        finally:
            emulator.terminate()


@pytest.mark.parametrize(
    "target", ["cpython", "micropython", pytest.param("stm32-qemu", marks=pytest.mark.board)]
)
def test_a_new_project_in_c(installation, target, tmp_path):
    installed = installation("wheel")
    installed.run("satloop", "init", "--c", tmp_path)
    options = ["--target", f"follower-obc={target}", "--out", tmp_path / "run"]
    assert "Passed" in installed.run("satloop", "run", tmp_path / "scenario.toml", *options)
    assert (tmp_path / "run" / "my_rules.c").is_file()
