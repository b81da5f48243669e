"""The verdict on a probability, and what drives a figure, from journals made for the purpose."""

import contextlib
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

from satloop import load_scenario
from satloop.campaign.journal import Journal
from satloop.campaign.outcome import Outcome, Violation
from satloop.campaign.plan import Plan
from satloop.campaign.results import tables
from satloop.campaign.results.drivers import Drivers
from satloop.campaign.results.envelope import Envelope
from satloop.campaign.results.junit import write_junit
from satloop.campaign.results.probability import lower_bound, runs_needed
from satloop.campaign.results.tally import Tally
from satloop.rigs.rig import Rig


def scipys_bound(runs, failed, confidence):
    test = stats.binomtest(runs - failed, runs, alternative="greater")
    return test.proportion_ci(confidence, "exact").low


@pytest.fixture
def judged(tmp_path):
    """The summary and the verdict of 60 runs a point, of which those break those checks."""

    def judge(failures, sweep=None):
        scenario = load_scenario("nominal", {"expect.probability": 0.9})
        usual = {"chaos": False, "pinned": [], "shrink": False, "rig": Rig(), "edition": 3}
        plan = Plan(scenario=scenario, runs=60, sweep=sweep or {}, **usual)
        with contextlib.closing(Journal.claim(tmp_path, plan)) as journal:
            for index in range(plan.total):
                found = [Violation(message="", **each) for each in failures.get(index, ())]
                journal.add(Outcome(index=index, wall_s=0, violations=found))
            summary = Tally(journal).summary()
            write_junit(journal, summary, 0)
        suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
        for kind, count in (("failure", "failures"), ("skipped", "skipped"), ("testcase", "tests")):
            assert len(suite.findall(f".//{kind}")) == int(suite.get(count, 0))
        assert summary["passed"] == (suite.get("failures") == "0")
        return summary, tables.verdict(summary)

    return judge


@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.999])
@pytest.mark.parametrize(("runs", "failed"), [(1, 0), (1, 1), (29, 0), (300, 4), (10_000, 9_999)])
def test_the_bound_is_scipys(runs, failed, confidence):
    wanted = scipys_bound(runs, failed, confidence)
    assert lower_bound(runs, failed, confidence) == pytest.approx(wanted, abs=1e-9)


@pytest.mark.parametrize(
    ("probability", "confidence", "failed"),
    [(0.99, 0.95, 0), (0.9, 0.95, 0), (0.9973, 0.9, 2), (0.01, 0.5, 0)],
)
def test_the_runs_needed_are_the_fewest_that_show_it(probability, confidence, failed):
    runs = runs_needed(probability, confidence, failed)
    assert scipys_bound(runs, failed, confidence) >= probability
    assert runs == 1 or scipys_bound(runs - 1, failed, confidence) < probability


@pytest.mark.parametrize(
    "missed",
    [
        {"check": "expect.final_error_m"},
        {"check": "keep-out"},
        {"check": "passive-safety"},
        {"check": "refused"},
        {"check": "collision", "strict": True},
    ],
)
def test_a_missed_requirement_counts_against_the_share(judged, missed):
    summary, verdict = judged({7: [missed]})
    found = summary["probability"]
    assert (summary["passed"], summary["failed"]) == (True, [8])
    assert (found["share"], found["confidence"], found["runs_needed"]) == (59 / 60, 0.95, 29)
    assert found["lower_bound"] == pytest.approx(scipys_bound(60, 1, 0.95))
    assert verdict.startswith(
        "Passed: 59 of 60 runs passed, which shows a probability of at least 0.923"
    )


@pytest.mark.parametrize("check", ["one-controller", "recovery", "node", "crash", "hang"])
def test_a_broken_invariant_fails_it_whatever_the_share(judged, check):
    summary, verdict = judged({7: [{"check": "expect.min_buffer"}, {"check": check}]})
    assert (summary["passed"], summary["probability"]["shown"]) == (False, True)
    assert verdict.startswith("Failed: 1 of 60 runs broke an invariant")


@pytest.mark.parametrize(
    ("failed", "words"), [(2, "takes 61 runs, with only 2 of them"), (9, "not the 0.9 expected")]
)
def test_too_many_misses_fail_it(judged, failed, words):
    summary, verdict = judged({index: [{"check": "keep-out"}] for index in range(failed)})
    assert (summary["passed"], verdict[:6], words in verdict) == (False, "Failed", True)


def test_each_point_of_a_sweep_must_show_it_by_itself(judged):
    failures = {index: [{"check": "keep-out"}] for index in (1, 3, 5)}  # 117 of 120 would do
    summary, verdict = judged(failures, {"radio.loss": [0, 0.5]})
    assert [point["probability"]["shown"] for point in summary["points"]] == [True, False]
    assert verdict.startswith("Failed: at the weakest point, radio.loss=0.5, 57 of 60 runs")


def test_drivers_are_found_with_their_trends_and_idle_draws_are_not():
    draws = dict(zip("abcdefgh", np.random.default_rng(1).normal(size=(9, 300)), strict=False))
    figure = 3 * np.abs(draws["c"]) - draws["f"]
    figure[0], figure[1] = 1e9, np.nan
    found = Drivers(draws | {"fixed": np.ones(300)}).of(figure)
    assert [(each["key"], each["trend"]) for each in found] == [
        ("c", "rises to both sides"),
        ("f", "falls"),
    ]
    variance = 9 * (1 - 2 / np.pi)
    assert found[0]["share"] == pytest.approx(variance / (variance + 1), abs=0.12)


def test_chance_names_a_driver_about_once_in_a_hundred():
    noise = np.random.default_rng(2)
    drivers = Drivers({str(key): noise.normal(size=30) for key in range(10)})
    assert sum(bool(drivers.of(noise.normal(size=30))) for _ in range(500)) <= 12


def test_an_envelope_has_the_extremes_of_all_runs_however_many_and_however_long():
    envelope = Envelope(end_s=40)
    for _ in range(1200):
        envelope.add(10, [2, 2])
    envelope.add(20, [1, 7])
    early = envelope.times_s < 20
    assert ({*envelope.least[early]}, {*envelope.most[early]}) == ({1}, {2})
    assert ({*envelope.least[~early]}, {*envelope.percentile(50)[early]}) == ({7}, {2})
    assert envelope.kept_runs < envelope.runs
