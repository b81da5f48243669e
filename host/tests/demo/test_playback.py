"""Records, played back."""

import json

import pytest

from satloop import InputError, load_scenario, run
from satloop.demo import film
from satloop.record import Record, RecordWriter


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    scenario = load_scenario("failover", {"duration_s": 330, "expect": {}})
    return run(scenario, out=tmp_path_factory.mktemp("failover"))


def test_the_slider_finds_each_moment_of_the_summary_in_any_order(stage, recorded):
    (handover,) = recorded.summary["handovers"]
    demo = stage(recorded.folder)
    assert demo.status["duration_s"] == 330
    for time_s, state, controller in [
        (handover["resumed_s"] + 0.001, "flown", "node2"),
        (0, "flown", "ctrl3"),
        (handover["resumed_s"] - 0.001, "auction", "ctrl3"),
        (handover["detected_s"] - 0.001, "silent", "ctrl3"),
        (209.9, "flown", "ctrl3"),
    ]:
        demo.do("seek", "", time_s)
        assert [demo.satellite("sat3")[key] for key in ("state", "controller")] == [
            state,
            controller,
        ]
    demo.do("seek", "", handover["detected_s"] + 0.001)
    assert demo.satellite("sat3")["buffer"] == 24
    demo.do("seek", "", 330)
    final_error_m = recorded.summary["satellites"]["sat3"]["final_error_m"]
    assert demo.satellite("sat3")["error_m"] == pytest.approx(final_error_m, abs=1e-4)


def test_it_stops_at_the_end_and_cannot_be_changed(stage, recorded):
    demo = stage(recorded.folder, speed=1000)
    demo.do("seek", "", 320)
    demo.do("resume")
    demo.turn_until(lambda: demo.status["paused"])
    assert demo.status["time_s"] == 330
    for command in [("kill", "node2"), ("seek", "", 331), ("tour",)]:
        with pytest.raises(InputError):
            demo.do(*command)


def test_a_long_record_is_thinned_and_keeps_its_end(recorded, monkeypatch):
    monkeypatch.setattr(film, "MAX_SCENES", 8)
    thin = film.film_of(recorded.folder)
    assert len({thin.scene_at(tenths / 10) for tenths in range(3301)}) <= 2 * 8 + 1
    assert json.loads(thin.scene_at(330))["auctions"][0]["state"] == "resumed"


def test_the_live_run_can_be_played_back_and_flown_again(stage):
    demo = stage()
    demo.fly(20)
    demo.do("kill", "node1")
    demo.do("play")
    demo.do("seek", "", demo.status["duration_s"])
    assert (demo.status["mode"], demo.node("node1")["health"]) == ("playback", "crashed")
    demo.do("reset")
    assert (demo.status["mode"], demo.node("node1")["health"]) == ("live", "running")


def test_the_record_of_a_killed_run_plays_as_far_as_it_goes(recorded, tmp_path):
    whole = (recorded.folder / "run.mcap").read_bytes()
    (tmp_path / "run.mcap").write_bytes(whole[: len(whole) * 3 // 4])
    assert 0 < film.film_of(tmp_path).duration_s < 330


@pytest.mark.parametrize("keep", [(), ("kind", "scenario", "nodes")])
def test_a_record_with_nothing_to_show_is_refused(recorded, tmp_path, keep):
    header = Record(recorded.folder).header
    RecordWriter(tmp_path / "run.mcap", {key: header[key] for key in keep}).close()
    with pytest.raises(InputError, match=r"run\.mcap"):
        film.film_of(tmp_path)
