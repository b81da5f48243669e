"""A quick sample of benchmarks/chaos_bugs.py, which plants all the bugs of chaos_bugs.toml."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
SAMPLE = ["corrects-the-wrong-way", "stays-on-its-first-rung", "never-convicts", "highest-bid-wins"]


@pytest.mark.parametrize("listing", ["chaos_bugs.toml", "unseen_bugs.toml"])
def test_each_bug_can_still_be_planted(listing):
    for file, bugs in tomllib.loads(Path(__file__).with_name(listing).read_text()).items():
        source = (ROOT / "firmware" / "satloop_node" / "formation" / f"{file}.py").read_text()
        assert {source.count(text) for text, _ in bugs.values()} == {1}, file


@pytest.mark.slow
def test_chaos_catches_a_sample_of_them():
    command = [sys.executable, ROOT / "benchmarks" / "chaos_bugs.py", "--runs", "20", *SAMPLE]
    done = subprocess.run(command, capture_output=True, text=True, timeout=550)
    assert done.stdout.endswith("4 of 4 were caught in 20 runs\n"), done.stdout + done.stderr
