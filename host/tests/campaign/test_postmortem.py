"""Replay, export and report, of whole records and of killed and damaged ones."""

import csv
import json
import shutil

import pytest

from satloop import InputError, load_scenario, replay, run
from satloop.postmortem.export import export
from satloop.postmortem.report import rebuild_report
from satloop.record import Record, RecordWriter, Schema
from satloop_node.formation.control import costs
from satloop_node.formation.control.bidder import Bidder
from satloop_node.formation.motion import Estimate

FORMULA = "+cmd|'/../x\",;"


@pytest.fixture(scope="module")
def scenario(brief):
    faults = [
        {"kind": "crash", "node": "ctrl3", "at_s": 12, "duration_s": 90},
        {"kind": "restart", "node": "node4", "at_s": 20},
        {"kind": "clock-drift", "node": "node2", "at_s": 0, "drift_ppm": 3000},
    ]
    names = {"satellite.sat1.name": FORMULA, "node.node1.satellite": FORMULA}
    return load_scenario(brief, {"fault": faults, "radio.loss": 0, **names})


@pytest.fixture(scope="module")
def flown(scenario, tmp_path_factory):
    return run(scenario, out=tmp_path_factory.mktemp("flown"))


@pytest.fixture
def copy(flown, tmp_path):
    shutil.copy(flown.folder / "run.mcap", tmp_path)
    return tmp_path


def rewrite(source, folder, change=lambda topic, message: message, until_s=None):
    """With `until_s`, the writer is cut off there, in the middle of a chunk, as by a kill."""
    path, record = folder / "run.mcap", Record(source)
    path.unlink(missing_ok=True)
    size = None
    with RecordWriter(path, record.header) as writer:
        for topic, message in record.messages():
            if size is None and until_s is not None and message.get("t_s", 0) > until_s:
                writer.flush()
                size = path.stat().st_size + 100
            writer.write(topic, Schema("any", {}), message.get("t_s", 0), change(topic, message))
    path.write_bytes(path.read_bytes()[:size])
    return folder


def tables(folder, **options):
    found = {}
    for path in export(folder, **options):
        with path.open(newline="", encoding="utf-8") as file:
            found[path.name] = [*csv.DictReader(file)]
    return found


def test_on_the_same_target_every_exchange_is_exact(flown):
    summary = replay(flown.folder).summary
    assert (summary["passed"], summary["difference"]) == (True, None)
    assert {node["tolerance"] for node in summary["nodes"].values()} == {0}
    recorded = sum(1 for _ in Record(flown.folder).messages("/links/"))
    assert sum(node["exchanges"] for node in summary["nodes"].values()) == recorded > 200


def test_a_changed_bid_is_found_inside_its_radio_frame(flown, monkeypatch):
    monkeypatch.setattr(costs, "load_cost", lambda idle: 2.0)
    found = replay(flown.folder, nodes=["node2"], tolerance=0.01).summary["difference"]
    assert found["node"] == "node2"
    assert found["time_s"] == pytest.approx(flown.summary["handovers"][0]["detected_s"], abs=0.01)
    assert "(BID), field 5" in found["what"]
    assert (found["recorded"], found["replayed"]) == (pytest.approx(68_500, abs=50), 60_000)


def test_a_missing_output_is_a_difference(flown, monkeypatch):
    monkeypatch.setattr(Bidder, "hear_offer", lambda *_: None)
    assert replay(flown.folder).summary["difference"]["replayed"] is None


@pytest.mark.parametrize(
    ("error_m", "tolerance", "passed"), [(1e-3, None, False), (1e-3, 0.01, True), (1, 0.01, False)]
)
def test_floats_may_differ_by_the_tolerance_and_no_more(
    flown, monkeypatch, error_m, tolerance, passed
):
    sample = Estimate.sample
    monkeypatch.setattr(
        Estimate, "sample", lambda self, step, x: sample(self, step, (x[0] + error_m, *x[1:]))
    )
    assert replay(flown.folder, tolerance=tolerance).passed == passed


def test_the_death_of_a_node_comes_back_with_its_traceback(brief, tmp_path, monkeypatch):
    monkeypatch.setattr(Bidder, "hear_offer", lambda *_: 1 / 0)
    assert run(brief, out=tmp_path).summary["violations"][0]["check"] == "node"
    log = []
    nodes = replay(tmp_path, log=lambda *line: log.append(line[2])).summary["nodes"]
    assert sum("as in the run" in (node["death"] or "") for node in nodes.values()) == 1
    assert "ZeroDivisionError" in log[-1]


def test_a_run_in_real_time_replays_exactly(scenario, tmp_path):
    run(load_scenario(scenario, {"duration_s": 60}), realtime=60, out=tmp_path)
    summary = replay(tmp_path).summary
    assert summary["passed"]
    assert summary["nodes"]["node2"]["exchanges"] > 3


@pytest.mark.parametrize(
    "target",
    [
        pytest.param("micropython", marks=pytest.mark.slow),
        pytest.param("stm32-qemu", marks=pytest.mark.board),
    ],
)
def test_another_targets_run_replays_there_exactly_and_here_within_the_tolerance(
    scenario, tmp_path, target
):
    run(scenario, targets={"node2": target, "io3": target}, out=tmp_path)
    for targets, tolerance in (((), 0), ("cpython", 0.01)):
        summary = replay(tmp_path, targets=targets).summary
        assert summary["difference"] is None
        assert summary["nodes"]["node2"]["tolerance"] == tolerance
        assert summary["nodes"]["node1"]["tolerance"] == 0


def test_a_port_that_a_record_names_is_not_opened(flown, tmp_path):
    record = Record(flown.folder)
    record.header["nodes"]["node2"]["target"] = str(tmp_path / "port")
    with RecordWriter(tmp_path / "run.mcap", record.header) as writer:
        for topic, message in record.messages("/links/node2"):
            writer.write(topic, Schema("any", {}), message["t_s"], message)
    assert replay(tmp_path).summary["nodes"]["node2"]["replayed_on"] == "cpython"


def test_the_export_holds_the_runs_figures_and_no_formula(flown, copy):
    found = tables(copy, links=True)
    assert sorted(found) == ["events.csv", "handovers.csv", "links.csv", "satellites.csv"]
    assert len(found["satellites.csv"]) == 4 * 21
    assert found["satellites.csv"][0]["satellite"] == "'" + FORMULA
    assert float(found["satellites.csv"][2]["error_y_m"]) == pytest.approx(-10)
    assert json.loads(found["handovers.csv"][0]["bids"]) == flown.summary["handovers"][0]["bids"]
    assert any('["AWARD", 2' in row["outputs"] for row in found["links.csv"])
    with pytest.raises(InputError, match="not empty"):
        export(copy, out=copy)


def test_a_killed_runs_record_is_replayed_exported_and_reported(flown, tmp_path):
    folder = rewrite(flown.folder, tmp_path, until_s=60)
    summary = replay(folder).summary
    assert (summary["passed"], summary["complete"]) == (True, False)
    assert float(tables(folder)["satellites.csv"][-1]["t_s"]) == 60
    assert "Unfinished" in rebuild_report(folder).read_text()


def test_the_report_is_rebuilt_as_the_run_wrote_it(flown, copy):
    assert rebuild_report(copy).read_text() == (flown.folder / "report.html").read_text()


@pytest.mark.parametrize("read", [replay, export, rebuild_report])
def test_a_damaged_or_missing_record_is_refused(flown, copy, read):
    path = copy / "run.mcap"
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 0xFF
    path.write_bytes(data)
    with pytest.raises(InputError, match="damaged"):
        read(copy)
    with pytest.raises(InputError, match="damaged"):
        read(rewrite(flown.folder, copy, lambda topic, message: {"t_s": 0}))
    assert not [*copy.glob("**/*.csv")]
    with pytest.raises(InputError, match="name the folder of a run"):
        read(copy / "absent")


@pytest.mark.slow
def test_a_constellation_is_exported_and_reported_but_not_replayed(tmp_path):
    run(load_scenario("shell", {"duration_s": 600, "expect": {}}), out=tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert rebuild_report(tmp_path).read_text() == page
    found = tables(tmp_path)
    assert sorted(found) == ["errors.csv", "neighbours.csv", "snapshots.csv", "track.csv"]
    first = [abs(float(row["a_m"])) for row in found["snapshots.csv"] if float(row["t_s"]) == 0]
    assert sum(first) / len(first) == pytest.approx(float(found["errors.csv"][0]["a_m"]), rel=1e-3)
    with pytest.raises(InputError, match="only a formation"):
        replay(tmp_path)


@pytest.mark.slow
def test_the_commands_exit_with_0_1_and_2(satloop, flown, copy):
    assert satloop("report", ".")[0] == satloop("export", ".")[0] == satloop("replay", ".")[0] == 0
    replies = [message["reply"] for _, message in Record(flown.folder).messages("/links/node2")]
    rewrite(
        flown.folder, copy, lambda t, m: m | {"reply": replies[2]} if t == "/links/node1" else m
    )
    status, output, _ = satloop("replay", ".")
    assert (status, "First difference: node1 at 0.000 s" in output) == (1, True)
    status, _, errors = satloop("replay", "absent")
    assert (status, "Traceback" in errors) == (2, False)
