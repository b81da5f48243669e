import numpy as np
import pytest

from satloop.constellation import engine
from satloop.constellation.design.schedule import Schedule
from satloop.constellation.harness.flight import Flight
from satloop.constellation.run import run_constellation
from satloop.rigs.rig import load_rig
from satloop.runs.loading import load_scenario


@pytest.fixture(autouse=True)
def _no_gains_cache(monkeypatch):
    monkeypatch.setenv("SATLOOP_GAINS_CACHE_MB", "0")


@pytest.fixture
def brief():
    """The built-in shell for 30 periods, with a short horizon and nothing expected."""

    def make(**overrides):
        settings = {
            "duration_s": 600,
            "orbit.model": "j2",
            "control.horizon": 12,
            "control.gains_used": 10,
            "expect": {},
        }
        dotted = {key.replace("__", "."): value for key, value in overrides.items()}
        return load_scenario("shell", {**settings, **dotted})

    return make


@pytest.fixture
def run(tmp_path):
    """Run a scenario into a folder under tmp_path; gives the summary, less its timing."""

    def go(scenario, folder="run", targets=(), **options):
        rig = load_rig(None, targets)
        summary, _ = run_constellation(scenario, out=tmp_path / folder, targets=rig, **options)
        go.timing = summary.pop("timing")
        return summary

    return go


@pytest.fixture
def interrupt(monkeypatch):
    """A progress callback that presses Ctrl-C half way, with a checkpoint at every period."""
    monkeypatch.setattr(engine, "CHECKPOINT_INTERVAL_S", 0.0)

    def progress(share):
        if share > 0.5:
            monkeypatch.setattr(engine, "CHECKPOINT_INTERVAL_S", 60.0)
            raise KeyboardInterrupt

    return progress


@pytest.fixture
def fly():
    """Fly a scenario with no folder; gives the flight, and the thrust of every period."""

    def go(scenario):
        flight, thrust_n = Flight(scenario), []
        with Schedule(scenario, flight.shell.anchor, flight.absent_from_window) as schedule:
            for _ in range(scenario.periods):
                flight.fly(schedule)
                thrust_n.append(flight.thrust_n)
        return flight, np.array(thrust_n)

    return go
