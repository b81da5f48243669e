"""Fault schedules that once broke an invariant. Each is laid over `failover`."""

import tomllib
from pathlib import Path

import pytest

from satloop import load_scenario, run

FOUND = sorted(Path(__file__).with_name("found").glob("*.toml"))


@pytest.mark.parametrize("path", FOUND, ids=lambda path: path.stem)
def test_it_breaks_nothing_now(path):
    settings = {"duration_s": 120, "expect": {}, **tomllib.loads(path.read_text())}
    assert run(load_scenario("failover", settings)).summary["violations"] == []
