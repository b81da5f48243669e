from types import SimpleNamespace

import numpy as np
import pytest

from satloop.formation.design.provisioning import turn
from satloop.orbits import hcw
from satloop_node.formation.clock import MissionClock
from satloop_node.formation.motion import reference_at
from satloop_node.pacing import Pacer

WRAP = 2**30


class Ticks:
    """Starts just before MicroPython's ticks wrap."""

    us = WRAP - 1500

    def __call__(self):
        return self.us % WRAP


def test_the_paced_clock_runs_through_the_wrap_of_the_ticks():
    ticks = Ticks()
    pacer = Pacer(ticks)
    pacer.synchronise(0, 10_000_000)
    for _ in range(5000):  # 25 minutes: more than one wrap
        ticks.us += 300_050
        now_ms = pacer.now_ms()
    assert now_ms == pytest.approx(5000 * 3000.5, abs=1)


@pytest.mark.parametrize("error", [-0.02, 0.02])
def test_the_paced_clock_keeps_in_step_with_the_host_and_never_runs_back(error):
    ticks = Ticks()
    pacer, delays, times = Pacer(ticks), np.random.default_rng(1), []
    for host_ms in range(0, 60_000, 100):
        times.append(pacer.synchronise(max(0, host_ms - int(delays.exponential(20))), 1_000_000))
        assert times[-1] == pytest.approx(host_ms, abs=70)
        ticks.us += round(100_000 * (1 + error))
    assert times == sorted(times)


@pytest.mark.parametrize("own_sensor", [True, False])
@pytest.mark.parametrize("drift", [-0.02, 0.02])
def test_sample_stamps_steer_a_drifting_clock(drift, own_sensor):
    clock = MissionClock(6000)
    for step in range(500):
        local_ms = round(step * 6000 * (1 + drift))
        assert clock.mission_ms(local_ms) == pytest.approx(step * 6000, abs=1500)
        clock.observe(step, local_ms, own_sensor)


def test_a_reference_follows_the_hcw_state_transition_matrix():
    n, state = hcw.mean_motion_radps(6921), np.array([30, -80, 12, 0.02, -0.05, 0.01])
    settings = SimpleNamespace(
        reference=hcw.amplitudes(n, state), mean_motion=n, period_ms=6000, turn=turn(n, 6000)
    )
    for step in (0, 117, 432_000):
        expected = hcw.free_motion(n, 6 * step)[:3] @ state
        np.testing.assert_allclose(reference_at(settings, step), expected, atol=1e-6)
