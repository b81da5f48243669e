"""The firmware's station role: by itself, and flying satellites of a shell."""

import numpy as np
import pytest

from satloop.constellation.harness import keepers
from satloop.record import Record
from satloop.runs.loading import load_scenario
from satloop_node.keeper import StationKeeper
from satloop_protocol import messages as m
from satloop_protocol.codec import floats, vector

# Thrust is a sum of terms of up to 10 N that nearly cancel, each rounded to 6e-8 of itself.
FLOAT32_N = 2e-6
OWN, OTHER = np.arange(1.0, 7) / 64, np.arange(6.0, 0, -1) / 64
GAINS = np.arange(36.0).reshape(2, 3, 6) / 64


def gain(period, slot, block=None):
    values = GAINS[slot].ravel() if block is None else block
    return [m.GAIN, period, 2, slot, (4, 7)[slot], vector(values)]


def thrust(station, period, heard=None, own=OWN, limit_n=100.0):
    inputs = [] if heard is None else [[m.NEIGHBOUR, 7, vector(heard)]]
    inputs.append([m.NAVIGATION, period, vector(own), vector([2.0, limit_n, 0.25])])
    (_, _, thrust_n, unheard), _ = station.step(0, inputs)
    return list(floats(thrust_n)), unheard


def law(other):
    return pytest.approx(2 * ([0.25, 0, 0] - GAINS[0] @ OWN - GAINS[1] @ other))


@pytest.fixture
def station():
    return StationKeeper({"satellite": 4, "width": 2, "depth": 3})


def test_it_acknowledges_a_whole_gain_and_applies_it_within_the_limit(station):
    assert station.step(0, [gain(0, 1)]) == []
    assert station.step(0, [gain(0, 0), gain(0, 1)]) == [[m.STORED, 0]]
    assert thrust(station, 0, OTHER) == (law(OTHER), 0)
    assert thrust(station, 0, OTHER, limit_n=0.125)[0] == [0.125, -0.125, -0.125]


def test_it_holds_an_unheard_state_six_periods_and_then_takes_it_to_be_in_place(station):
    for period in range(9):
        station.step(0, [gain(period, 0), gain(period, 1)])
        heard = {0: OTHER, 2: np.full(6, np.nan)}.get(period)
        expected = OTHER if period <= 6 else OWN * [0, 1, 0, 0, 0, 1]
        assert thrust(station, period, heard) == (law(expected), int(period > 0))


@pytest.mark.parametrize(
    ("blocks", "own"),
    [
        ([], OWN),
        ([gain(3, 0)], OWN),
        ([gain(0, 0), gain(0, 1)], OWN),
        ([gain(3, 0), gain(3, 1, np.full(18, np.inf))], OWN),
        ([gain(3, 0), gain(3, 1)], np.full(6, np.nan)),
    ],
    ids=["no gain", "half a gain", "an old gain", "an infinite gain", "no navigation"],
)
def test_it_coasts_when_it_cannot_be_sure(station, blocks, own):
    station.step(0, blocks)
    assert thrust(station, 3, OTHER, own) == ([0, 0, 0], None)


def test_it_rejects_what_would_not_fit_its_buffers(station):
    station.step(0, [gain(3, 0), gain(3, 1)])
    block = vector(np.ones(18))
    late, wide, outside = gain(0, 0), [m.GAIN, 6, 3, 0, 4, block], [m.GAIN, 3, 2, 2, 9, block]
    crowd = [[m.NEIGHBOUR, j, vector(OTHER)] for j in range(7, 12)]
    assert station.step(0, [late, wide, outside, *crowd]) == []
    assert station.rejected == 6
    assert thrust(station, 3) == (law(OTHER), 0)


@pytest.mark.parametrize(
    "target",
    ["cpython-serial", "micropython", pytest.param("stm32-qemu", marks=pytest.mark.board)],
)
def test_a_node_commands_the_hosts_own_thrust(brief, run, fly, tmp_path, target):
    scenario = brief(record__satellite="sat17", disturbance__cancel=True, dispersion__u_m=500)
    node = run(scenario, targets=[f"sat17={target}"])["nodes"]["sat17"]
    track = [sample for _, sample in Record(tmp_path / "run").messages("/shell/track")][1:]
    flown_n = np.array([[t["along_n"], t["inward_n"], t["normal_n"]] for t in track])
    assert (abs(flown_n) < 0.06).mean() > 0.5
    assert flown_n == pytest.approx(fly(scenario)[1][:, 17], abs=FLOAT32_N)
    assert 0 < node["max_thrust_difference_n"] < FLOAT32_N
    assert (node["blocks_lost"], node["states_unheard"], node["periods_coasted"]) == (0, 0, 0)


def test_a_node_flies_on_its_buffer_through_a_blackout_and_then_coasts(brief, run, tmp_path):
    blackout = {"kind": "loss-burst", "at_s": 100, "duration_s": 300, "loss": 1}
    summary = run(brief(fault=[blackout]), targets=["sat0=micropython"])
    track = [sample for _, sample in Record(tmp_path / "run").messages("/shell/track")][1:]
    # The last upload, in period 4, reached twelve periods ahead. The link returns in period 20.
    assert [i for i, sample in enumerate(track) if sample["along_n"] == 0] == [16, 17, 18, 19]
    assert summary["nodes"]["sat0"]["periods_coasted"] == 4
    assert summary["nodes"]["sat0"]["max_thrust_difference_n"] < FLOAT32_N


def test_a_node_that_vanishes_fails_the_run(brief, run, monkeypatch):
    links, open_links = [], keepers.open_links
    monkeypatch.setattr(keepers, "open_links", lambda p: links.extend(open_links(p)) or links)

    def unplug(share):
        if share == 0.5:
            links[0].close()

    summary = run(brief(), targets=["sat0=micropython"], progress=unplug)
    assert [(each["check"], each["time_s"]) for each in summary["violations"]] == [("node", 300)]


@pytest.mark.board
@pytest.mark.timeout(300)
def test_the_shell_converges_at_30_percent_loss_with_three_kinds_of_node(run):
    targets = ["sat3=cpython-serial", "sat17=micropython", "sat40=stm32-qemu"]
    summary = run(load_scenario("shell", {"radio.loss": 0.3}), targets=targets)
    assert summary["passed"]
    assert max(summary["steady_state_mae_m"].values()) < 3
    assert len(summary["nodes"]) == 3
    for node in summary["nodes"].values():
        assert node["blocks_lost"] / node["blocks_sent"] == pytest.approx(0.3, abs=0.02)
        assert node["states_unheard"] > 1000
        assert node["periods_coasted"] == 0
        assert node["max_thrust_difference_n"] < FLOAT32_N
