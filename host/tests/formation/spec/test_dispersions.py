"""What `[[dispersion]]` tables draw, and which of them are refused as they are read."""

import numpy as np
import pytest
from scipy import stats

from satloop import InputError, load_scenario
from satloop.formation.spec.draws import Dispersed

LONE = {
    "satellite": [
        {"name": "a", "controller": "n", "reference_m": [0, 0, 0], "offset_m": [1, 20, 3]}
    ],
    "node": [{"name": "n", "satellite": "a", "roles": ["sensor", "actuator", "controller"]}],
    "wire": [],
    "fault": [{"kind": "thruster-weak", "satellite": "a", "factor": 0.9, "at_s": 5}],
    "expect": {},
}
SEEDS = range(600)


def dispersed(*dispersions, settings=None):
    return Dispersed(
        load_scenario("nominal", LONE | {"dispersion": [*dispersions]} | (settings or {}))
    )


def columns(*dispersions, settings=None, seeds=SEEDS):
    draws = [*map(dispersed(*dispersions, settings=settings).draw, seeds)]
    return {key: np.array([each.values[key] for each in draws]) for key in draws[0].values}


def fits(values, distribution):
    return stats.kstest(values, distribution.cdf).pvalue > 1e-3


def test_draws_have_the_distributions_asked_for_and_are_independent():
    found = columns(
        {"key": "satellite.a.offset_m", "normal": [3, 10, 0]},
        {"key": "thruster.scale", "uniform": [0.9, 1.1]},
        {"key": "sensor.bias_m", "uniform": [[-1, 0], [0, 2], [5, 6]]},
    )
    assert set(found.pop("satellite.a.offset_m.2")) == {3}
    wanted = {
        "satellite.a.offset_m.0": stats.norm(1, 3),
        "satellite.a.offset_m.1": stats.norm(20, 10),
        "thruster.scale": stats.uniform(0.9, 0.2),
        "sensor.bias_m.0": stats.uniform(-1, 1),
        "sensor.bias_m.1": stats.uniform(0, 2),
        "sensor.bias_m.2": stats.uniform(5, 1),
    }
    assert {key: fits(found[key], wanted[key]) for key in found} == dict.fromkeys(wanted, True)
    assert np.abs(np.corrcoef([*found.values()]) - np.eye(6)).max() < 0.15


def test_a_draw_depends_on_the_seed_and_the_key_alone():
    loss, others = {"key": "radio.loss", "normal": 0.3}, {"key": "thruster.scale", "normal": 0.1}
    alone = columns(loss, seeds=range(20))["radio.loss"]
    assert (columns(others, loss, seeds=range(19, -1, -1))["radio.loss"][::-1] == alone).all()
    assert len(set(alone)) == 20


@pytest.mark.parametrize(
    ("key", "centre"),
    [("radio.loss", 0.1), ("fault.0.factor", 0.9)],  # the second has its range by its fault's kind
)
def test_a_normal_draw_out_of_range_is_drawn_again_and_counted(key, centre):
    spread = dispersed({"key": key, "normal": 0.2}, settings={key: centre})
    draws = [*map(spread.draw, SEEDS)]
    cut = stats.truncnorm(-centre / 0.2, (1 - centre) / 0.2, centre, 0.2)
    assert fits([each.values[key] for each in draws], cut)
    again = sum(each.redrawn.get(key, 0) for each in draws)
    assert stats.binomtest(again, again + len(SEEDS), stats.norm.cdf(-0.5)).pvalue > 1e-3


def test_whole_numbers_and_whole_milliseconds_stay_whole():
    found = columns(
        {"key": "control.reserve", "uniform": [20, 23]}, {"key": "control.period_s", "normal": 1}
    )
    values, counts = np.unique(found["control.reserve"], return_counts=True)
    assert (values.tolist(), values.dtype.kind) == ([20, 21, 22, 23], "i")
    assert stats.chisquare(counts).pvalue > 1e-3
    assert (found["control.period_s"] == found["control.period_s"].round(3)).all()


def test_an_own_key_is_drawn_round_the_value_that_it_is_laid_over():
    spread = dispersed(
        {"key": "satellite.a.thruster.scale", "normal": 1e-3},
        {"key": "satellite.a.sensor.bias_m.1", "normal": 1e-3},
        {"key": "node.n.solve_time_s", "normal": 1e-3},
        settings={"thruster.scale": 0.8, "sensor.bias_m": [4, 5, 6], "control.solve_time_s": 2},
    )
    draws = spread.draw(1).values
    scale, bias_m, solve_s = draws.values()
    assert (scale, bias_m, solve_s) == pytest.approx((0.8, 5, 2), abs=0.01)
    run = spread.scenario(draws, 7)
    assert (run.thrusters[0].scale, run.thruster.scale) == (scale, 0.8)
    assert (run.sensors[0].bias_m, run.node[0].solve_time_s) == ([4, bias_m, 6], solve_s)
    assert (run.seed, run.dispersion) == (7, [])


@pytest.mark.parametrize(
    ("dispersion", "cause"),
    [
        ({"key": "radio.los", "normal": 1}, "radio.los is unknown.*did you mean 'loss'"),
        ({"key": "satellite.b.offset_m", "normal": 1}, "there is no 'b'; choose from a"),
        ({"key": "fault.1.at_s", "normal": 1}, "fault.1.at_s is unknown"),
        ({"key": "wire.0.nodes", "normal": 1}, "wire.0.nodes is unknown"),
        ({"key": "control.parameters.gain", "uniform": [1, 2]}, "there is no 'gain'"),
        ({"key": "satellite.a.offset_m.3", "normal": 1}, "has parts 0 to 2"),
        ({"key": "radio.loss.0", "normal": 1}, "has no parts"),
        ({"key": "", "normal": 1}, "is unknown"),
        ({"key": "radio", "normal": 1}, "radio is a table"),
        ({"key": "satellite.a.thruster", "normal": 1}, "is a table"),
        ({"key": "orbit.model", "normal": 1}, "orbit.model is not a number"),
        ({"key": "orbit.epoch", "normal": 1}, "orbit.epoch is not a number"),
        ({"key": "control.release", "uniform": [0, 1]}, "control.release is not a number"),
        ({"key": "node.n.roles", "normal": 1}, "roles is not a number"),
        ({"key": "radio.rate_kbps", "uniform": [110, 850]}, "use --sweep"),
        ({"key": "format", "normal": 1}, "format is not a number"),
        ({"key": "seed", "uniform": [1, 9]}, "seed has no effect"),
        ({"key": "expect.final_error_m", "uniform": [1, 9]}, "final_error_m has no effect"),
        ({"key": "dispersion.0.normal", "normal": 1}, "has no effect"),
        ({"key": "radio.loss", "uniform": [0.5, 1.5]}, "radio.loss cannot be at its bound.*1.5"),
        ({"key": "radio.range_m", "uniform": [0, 5]}, "range_m cannot be.*greater than 0"),
        ({"key": "fault.0.factor", "uniform": [0.5, 2]}, "factor cannot be.*at most 1"),
        ({"key": "fault.0.drift_ppm", "uniform": [0, 2]}, "means nothing to a 'thruster-weak'"),
        ({"key": "radio.loss", "normal": 1000}, "lies from 0 to 1"),
        ({"key": "control.reserve", "uniform": [2.5, 9]}, "whole bounds"),
        ({"key": "control.tolerance_m", "normal": 1}, "no value to be drawn round"),
        ({"key": "spacecraft.max_thrust_n", "normal": 0.01}, "no value to be drawn round"),
        ({"key": "satellite.a.reference_mps.0", "uniform": [0, 1]}, "which has no value"),
        ({"key": "satellite.a.offset_m", "normal": [1, 2]}, "has 3 parts"),
        ({"key": "satellite.a.offset_m", "normal": [1]}, "has 3 parts"),
        ({"key": "radio.loss", "uniform": [[0, 1], [0, 1]]}, "is one number"),
        ({"key": "radio.loss"}, "either normal or uniform"),
        ({"key": "radio.loss", "normal": 0.1, "uniform": [0, 1]}, "either normal or uniform"),
        ({"key": "radio.loss", "normal": -0.1}, "of radio.loss is negative"),
        ({"key": "radio.loss", "normal": "wide"}, "normal: should be a standard deviation"),
        ({"key": "radio.loss", "normal": float("nan")}, "finite"),
        ({"key": "radio.loss", "uniform": []}, r"uniform: should be \[low, high\]"),
        ({"key": "radio.loss", "uniform": [0.5, 0.1]}, "the lower first"),
        ({"key": "radio.loss", "uniform": [0.1, 0.2, 0.3]}, r"write \[low, high\]"),
    ],
)
def test_a_bad_dispersion_is_refused_by_name(dispersion, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario("nominal", LONE | {"dispersion": [dispersion]})


def test_one_number_is_drawn_only_once_by_whatever_name():
    whole, part = "satellite.a.offset_m", "satellite.0.offset_m.1"
    with pytest.raises(InputError, match=f"{part} is drawn as {whole} already"):
        dispersed({"key": whole, "normal": 1}, {"key": part, "normal": 1})
    found = columns({"key": f"{whole}.0", "normal": 1}, {"key": part, "normal": 1}, seeds=[1])
    assert [*found] == [f"{whole}.0", part]


def test_each_kind_of_scenario_refuses_the_others_form(tmp_path):
    (tmp_path / "f.toml").write_text("[dispersion]\na_m = 5\n")
    for source, settings in ((tmp_path / "f.toml", ()), ("nominal", ["dispersion.a_m=5"])):
        with pytest.raises(InputError, match=r"\[dispersion\] table is a constellation's"):
            load_scenario(source, settings)
    (tmp_path / "c.toml").write_text('kind = "constellation"\n[[dispersion]]\nkey = "seed"\n')
    with pytest.raises(InputError, match=r"\[\[dispersion\]\] tables are a formation's"):
        load_scenario(tmp_path / "c.toml")


def test_a_confidence_needs_a_probability():
    with pytest.raises(InputError, match=r"add expect\.probability"):
        load_scenario("nominal", {"expect.confidence": 0.9})
