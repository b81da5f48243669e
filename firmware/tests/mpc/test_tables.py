import numpy as np
import pytest

from satloop.errors import InputError
from satloop.formation.design.mpc_tables import build_tables
from satloop.orbits.hcw import hcw_model


@pytest.mark.parametrize(("axis_km", "period_s"), [(6921, 6), (6600, 60), (42164, 0.5)])
def test_the_model_is_the_closed_form(problems, axis_km, period_s):
    for ours, exact in zip(
        hcw_model(axis_km, period_s), problems.hcw(axis_km, period_s), strict=True
    ):
        np.testing.assert_allclose(ours, exact, rtol=1e-9, atol=1e-18)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"state_weights": [0] * 6}, "no stabilising controller"),
        ({"state_weights": [1, 0, 1, 1, 1, 1]}, "no stabilising controller"),
        ({"state_weights": [1, 1, 0, 1, 1, 0]}, "no stabilising controller"),
        ({"state_weights": [1e300] * 6, "input_weights": [1e-300] * 3}, "weights"),
        ({"state_weights": [1, 1, 1, 1, 1, -1]}, "state_weights must"),
        ({"state_weights": [1, 1, 1]}, "state_weights must"),
        ({"input_weights": [1, 0, 1]}, "input_weights must"),
        ({"period_s": float("nan")}, "period_s"),
        ({"max_speed_mps": 0}, "max_speed_mps"),
        ({"max_offset_m": 1e-30}, "32-bit"),
        ({"max_acceleration_mps2": 1e-40}, "32-bit"),
        ({"max_horizon": 65}, "max_horizon"),
    ],
)
def test_unusable_settings_are_refused_with_their_cause(problems, change, message):
    with pytest.raises(InputError, match=message):
        build_tables(**problems.FAILOVER | {"max_horizon": 40} | change)


def test_velocities_need_no_weight(problems, solve):
    settings = problems.FAILOVER | {"state_weights": [1, 1, 1, 0, 0, 0]}
    problem = problems.Problem(settings, [20, -10, 15, 0, 0, 0], 15)
    problem.optimise()
    assert problem.optimal_cost < np.inf
    assert problem.faults(solve(problem, "plain").plan, False) == []
