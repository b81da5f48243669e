"""`thruster-stuck`, by the thrust that a record shows."""

import math

import pytest

from satloop import load_scenario, run
from satloop.campaign.chaos import with_chaos
from satloop.record import Record

STUCK = {"kind": "thruster-stuck", "satellite": "sat3", "at_s": 30, "duration_s": 60}
WEAK = {"kind": "thruster-weak", "satellite": "sat3", "at_s": 0, "factor": 0.5}


@pytest.mark.parametrize("others", [[], [WEAK]], ids=["alone", "with a weak thruster"])
def test_it_fires_as_it_last_did_until_the_fault_ends(tmp_path, others):
    settings = {"fault": [STUCK, *others], "duration_s": 120, "radio.loss": 0, "expect": {}}
    result = run(load_scenario("failover", settings), out=tmp_path)
    samples = Record(result.folder).messages("/satellites/sat3")
    thrust = {sample["t_s"]: sample["thrust_mps2"] for _, sample in samples}
    assert math.hypot(*thrust[24]) > 1e-4
    assert [thrust[time_s] for time_s in range(30, 90, 6)] == [thrust[24]] * 10
    assert thrust[18] != thrust[24] != thrust[90]


def test_chaos_draws_it_and_the_satellite_comes_back():
    storm = with_chaos(load_scenario("failover"), kinds=["thruster-stuck"])
    assert [fault.kind for fault in storm.fault].count("thruster-stuck") >= 2
    result = run(storm)
    assert result.passed
    assert all("bound_m" in each["comeback"] for each in result.summary["satellites"].values())
