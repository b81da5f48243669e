"""The Pi image builds, installs without the host's packages, and runs."""

import configparser
import subprocess
import sys
import zipfile

import pytest

from satloop.image.folders import board_files
from satloop.links import greet


def run(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=280)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_the_wheel_runs_a_node_in_a_clean_environment(tmp_path, satloop):
    venv, firmware = tmp_path / "venv", board_files().parent / "firmware"
    run(sys.executable, "-m", "venv", venv)
    run(venv / "bin/pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, firmware)
    (wheel,) = tmp_path.glob("satloop_node-*-py3-none-any.whl")
    tops = {name.split("/")[0].split("-")[0] for name in zipfile.ZipFile(wheel).namelist()}
    assert tops == {"satloop_node", "satloop_protocol"}

    run(venv / "bin/pip", "install", wheel)
    installed = {
        line.split()[0].split("==")[0] for line in run(venv / "bin/pip", "freeze").splitlines()
    }
    assert installed == {"pyserial", "satloop-node"}

    unit = configparser.ConfigParser(strict=False, interpolation=None)
    unit.read_string((venv / "share/satloop-node/satloop-node.service").read_text())
    program = unit["Service"]["ExecStart"].split()[0].replace("/opt/satloop-node", str(venv))
    assert satloop("init", "--c", tmp_path / "law").returncode == 0
    command = [program, "--listen", "0", "--rules", tmp_path / "law"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as node:
        try:
            url = "socket://" + node.stdout.readline().split()[-1]
            assert greet(url).implementation == "cpython"
            # A second host, after the first has gone.
            done = satloop("run", "failover", "--target", f"node2={url}", "--out", tmp_path / "run")
            assert done.returncode == 0, done.stdout + done.stderr
            # The wheel has all that it takes to compile a law in C.
            options = ["--target", f"follower-obc={url}", "--out", tmp_path / "c"]
            done = satloop("run", tmp_path / "law" / "scenario.toml", *options)
            assert done.returncode == 0, done.stdout + done.stderr
        finally:
            node.kill()
