"""Nodes on their own clocks, in a demo."""

import os
import signal
import time
import tomllib

import pytest

from satloop.formation.harness.realtime import Effort
from satloop.formation.simulation import engine_of


def test_an_auction_runs_in_slow_motion(stage):
    demo = stage(speed=1000)
    demo.do("kill", "ctrl3")
    demo.do("resume")
    demo.turn_until(lambda: demo.scene["auctions"])
    opened_s, started = demo.status["time_s"], time.monotonic()
    assert opened_s == demo.scene["auctions"][0]["opened_s"]
    time.sleep(0.05)
    demo.director.turn()
    assert "slow motion" in demo.status["note"]
    assert demo.status["time_s"] - opened_s <= 2 * (time.monotonic() - started + 0.25)


def test_the_speed_is_held_to_what_the_slowest_controller_can_do(stage):
    demo = stage(targets=["node2=micropython"], speed=100)
    driver = engine_of(demo.director.act.simulation).driver
    demo.do("resume")
    demo.turn_until(lambda: len(driver.efforts) == 4)
    driver.efforts.update(dict.fromkeys(driver.efforts, Effort(0.001, 0)))
    driver.efforts[1] = Effort(solve_s=0.45, overhead=0)  # at 5×, 2.25 of the scenario's 2.5 s
    demo.director.turn()
    assert demo.status["note"] == "held to 3× for node2"


def test_a_node_that_vanishes_in_a_pause_is_shown_and_saved_as_a_crash(stage):
    demo = stage(targets=["ctrl3=micropython"])
    os.kill(int(demo.node("ctrl3")["detail"].split()[-1]), signal.SIGKILL)
    demo.turn_until(lambda: demo.node("ctrl3")["health"] == "crashed")
    assert "has gone" in demo.scene["log"][0]["text"]
    demo.do("revive", "ctrl3")
    demo.turn_until(lambda: demo.node("ctrl3")["health"] == "running")
    faults = tomllib.loads(demo.do("save")["scenario"])["fault"]
    assert [(f["kind"], f["node"]) for f in faults] == [("crash", "ctrl3"), ("restart", "ctrl3")]


@pytest.mark.slow
def test_a_long_pause_is_not_taken_for_silence(stage):
    demo = stage(targets=["ctrl3=micropython"])
    resume_at = time.monotonic() + 6  # a node counts as gone after 5 s
    demo.turn_until(lambda: time.sleep(0.04) or time.monotonic() > resume_at)
    demo.do("resume")
    demo.turn_until(lambda: demo.satellite("sat3")["buffer"] > 0)
    assert demo.scene["log"] == []
