"""Short scenarios, and the installed command."""

import subprocess
import sys
from pathlib import Path

import pytest

from satloop import load_scenario

SATLOOP = Path(sys.executable).with_name("satloop")


@pytest.fixture(scope="session")
def brief():
    """`failover` in 20 periods: the controller dies at once, and beacons show it."""
    settings = {"duration_s": 120, "control.detection": "beacon", "fault.0.at_s": 12, "expect": {}}
    return load_scenario("failover", settings)


@pytest.fixture
def start(tmp_path):
    """Starts `satloop` in the test's folder. What is still running afterwards is killed."""
    started = []

    def popen(*arguments):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen([SATLOOP, *map(str, arguments)], cwd=tmp_path, **pipes))
        return started[-1]

    yield popen
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def satloop(start):
    """Runs it to its end, and returns its status, output and errors."""

    def call(*arguments):
        process = start(*arguments)
        output, errors = process.communicate(timeout=110)
        return process.returncode, output, errors

    return call
