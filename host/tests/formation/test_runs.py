"""Whole runs: what they leave on disk, and that a seed decides them."""

import json
import shutil
import signal
import statistics

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap.records import Message

from satloop import InputError, Simulation, load_scenario, run
from satloop.files.scenarios import builtin_scenarios
from satloop.formation.simulation import engine_of
from satloop.record import Record, RecordWriter, Schema
from satloop_protocol import messages as m
from satloop_protocol import radio
from satloop_protocol.codec import vector

NOISY = {"radio.loss_model": "gilbert-elliott", "radio.jitter_s": 0.05, "radio.duplicate": 0.1}
NOISY |= {"sensor.position_noise_m": 0.01, "thruster.magnitude_error": 0.02, "duration_s": 360}
HOSTILE = "</script><img src=x onerror=alert(1)>[red]%{x}".replace("=", ":")


def untimed(result):
    return {key: value for key, value in result.summary.items() if key != "timing"}


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    return run("failover", out=tmp_path_factory.mktemp("failover"))


def test_one_seed_gives_one_summary_and_another_seed_another():
    scenario = load_scenario("failover", NOISY)
    first, again, other = (untimed(run(scenario, seed=seed)) for seed in (5, 5, 6))
    assert first == again
    assert first["satellites"] != other["satellites"]


def test_without_loss_the_whole_handover_fits_in_one_period():
    result = run(load_scenario("failover", {"radio.loss": 0.0, "duration_s": 360}))
    (handover,) = result.summary["handovers"]
    assert 2.4 < handover["resumed_s"] - handover["detected_s"] < 6


def test_wrong_plans_leave_the_rest_of_a_frame_as_it_was():
    plan = [m.PLAN, 2, 0, 7, 0, vector([1, -2, 0.5])]
    wrong = [m.PLAN, 2, 0, 7, 0, vector([-1, 2, -0.5])]
    with Simulation("failover") as simulation:
        simulation.inject("wrong-plans", node="ctrl3")
        simulation.run_until(1)
        engine = engine_of(simulation)
        (sender,) = (each for each in engine.members if each.name == "ctrl3")
        sent, heard = (radio.pack(3, 9, 2, [each], reboot_ms=500) for each in (plan, wrong))
        assert engine.injector.tampered(sender, sent) == heard


def test_the_mcap_package_reads_the_record_and_it_bears_out_the_summary(flown):
    with (flown.folder / "run.mcap").open("rb") as file:
        found = list(make_reader(file, validate_crcs=True).iter_messages("/satellites/sat3"))
    schema, channel, _ = found[0]
    samples = [json.loads(message.data) for *_, message in found]
    assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
    optional = {"burn_mps2", "nozzle", "shadow", "propellant_kg"}
    assert set(samples[10]) | optional == set(json.loads(schema.data)["properties"])
    assert [sample["t_s"] for sample in samples] == list(range(0, 1201, 6))
    figures = json.loads((flown.folder / "summary.json").read_text())["satellites"]["sat3"]
    fuel = 6 * sum(np.linalg.norm(sample["thrust_mps2"]) for sample in samples)
    assert figures["delta_v_mps"] == pytest.approx(fuel, abs=1e-6)
    assert figures["final_error_m"] == pytest.approx(
        np.linalg.norm(samples[-1]["error_m"]), abs=1e-6
    )
    assert figures["min_buffer"] == min(sample["buffer"] for sample in samples[5:])


def test_a_cut_record_opens_as_far_as_it_goes_and_a_damaged_one_says_so(flown, tmp_path):
    data = (flown.folder / "run.mcap").read_bytes()
    path, middle = tmp_path / "run.mcap", len(data) // 2
    path.write_bytes(data[:middle])
    assert not Record(path).complete
    assert 50 < len(list(Record(path).messages("/satellites/"))) < 804
    path.write_bytes(data[:5000] + bytes(50) + data[5050:])
    with pytest.raises(InputError, match="damaged"):
        list(Record(path).messages())


def test_an_occupied_folder_is_refused_and_left_alone(flown):
    before = {path: path.read_bytes() for path in flown.folder.iterdir()}
    with pytest.raises(InputError, match="not empty"):
        run("nominal", out=flown.folder)
    assert {path: path.read_bytes() for path in flown.folder.iterdir()} == before


def test_a_simulation_can_be_stepped_and_disturbed():
    with Simulation(load_scenario("failover", {"fault": []})) as simulation:
        assert simulation.run_until(60) is None
        simulation.inject("crash", node="ctrl3")
        event = simulation.run_until(600, lambda event: event.kind == "resumed")
        assert (event.node, event.time_s) == ("node2", simulation.time_s)
        with pytest.raises(InputError, match="did you mean 'ctrl3'"):
            simulation.inject("crash", node="ctl3")
        assert simulation.finish()["passed"]


@pytest.mark.slow
def test_control_resumes_quickly_over_200_seeds():
    periods = []
    for seed in range(1, 201):
        summary = run("failover", seed=seed).summary
        assert summary["violations"] == [], seed
        (handover,) = summary["handovers"]
        periods.append((handover["resumed_s"] - handover["detected_s"]) / 6)
    assert statistics.median(periods) <= 2
    assert np.percentile(periods, 99) <= 7


@pytest.mark.slow
def test_the_report_draws_offline_and_keeps_names_as_text(tmp_path):
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or pytest.skip("Chromium is not on PATH")
    text = builtin_scenarios()["failover"].read_text()
    for name in ("failover", "sat3", "node2"):
        text = text.replace(f'"{name}"', f'"{name}{HOSTILE}"')
    (tmp_path / "hostile.toml").write_text(text)
    folder = run(tmp_path / "hostile.toml", out=tmp_path / "out").folder
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=quiet).new_page()
        requests, errors = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto((folder / "report.html").as_uri())
        assert page.locator(".figure .main-svg .trace").count() > 20
        assert page.inner_text("h1") == f"satloop: failover{HOSTILE}"
        assert f"sat3{HOSTILE}" in page.locator(".legendtext").all_text_contents()
        assert page.locator("img").count() == 0
    assert (len(requests), errors) == (1, [])


def test_ctrl_c_in_the_midst_of_writing_leaves_the_record_whole(tmp_path, monkeypatch):
    write = Message.write

    def interrupted(message, stream):
        signal.raise_signal(signal.SIGINT)
        write(message, stream)

    with pytest.raises(KeyboardInterrupt), RecordWriter(tmp_path / "run.mcap", {}) as writer:
        monkeypatch.setattr(Message, "write", interrupted)
        for count in range(3):
            writer.write("/a", Schema("a", {"n": "integer"}), count, {"n": count})
    assert Record(tmp_path).complete
    assert [message["n"] for _, message in Record(tmp_path).messages()] == [0, 1, 2]
