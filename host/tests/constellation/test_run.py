"""What a run leaves in its folder, and how an unfinished one goes on."""

import io
import json
import subprocess
import sys
import time

import jsonschema
import pytest
from mcap.reader import make_reader
from rich.console import Console

from satloop.constellation.harness.recording import Recorder
from satloop.constellation.report.page import write_report
from satloop.constellation.report.terminal import show_summary
from satloop.constellation.run import run_constellation
from satloop.errors import InputError
from satloop.record import Record, read_summary
from satloop.runs.loading import load_scenario


def messages(folder):
    return list(Record(folder).messages())


def test_a_run_leaves_its_summary_record_and_report(brief, run, tmp_path):
    shares = []
    summary = run(brief(name="<b>[red]x", expect={"u_m": 1, "a_m": 1e6}), progress=shares.append)
    folder = tmp_path / "run"
    assert {path.name for path in folder.iterdir()} == {"summary.json", "run.mcap", "report.html"}
    assert read_summary(folder) == {**summary, "timing": run.timing}
    assert (shares[0], shares[-1], len(shares)) == (0, 1, 31)
    assert not summary["passed"]
    assert [each["check"] for each in summary["violations"]] == ["expect.u_m"]

    errors = [message for _, message in Record(folder).messages("/shell/errors")]
    for key in ("a", "u", "raan"):
        curve = [sample[f"{key}_m"] for sample in errors]
        assert summary["initial_mae_m"][key] == pytest.approx(curve[0], rel=1e-5)
        assert summary["steady_state_mae_m"][key] == pytest.approx(sum(curve[1:]) / 30, rel=1e-5)

    page = (folder / "report.html").read_text()
    assert "&lt;b&gt;[red]x" in page
    assert "<td>4.253</td>" in page
    assert write_report(folder).read_text() == page
    console = Console(file=io.StringIO(), width=80)
    show_summary(console, summary)
    assert "expect.u_m: the steady-state error in u" in console.file.getvalue()
    with pytest.raises(InputError, match="not empty"):
        run(brief(name="<b>[red]x", expect={"u_m": 1, "a_m": 1e6}))


def test_the_record_stays_below_its_limit_even_uncompressed(brief, run, tmp_path):
    walker = {"satellites": 600, "planes": 30, "phasing": 7}
    run(brief(constellation=walker, record__max_megabytes=1, control__horizon=10))
    kept = messages(tmp_path / "run")
    times = [message["t_s"] for topic, message in kept if topic == "/shell/snapshot"]
    assert (times[0], times[-1]) == (0, 600)
    assert 3e5 < len(json.dumps(kept, separators=(",", ":"))) < 1e6


def test_an_interrupted_run_resumes_to_the_same_result(brief, run, tmp_path, interrupt):
    scenario = brief(orbit__model="full", radio__loss=0.7, disturbance__cancel=True)
    targets = ["sat3=cpython"]
    with pytest.raises(KeyboardInterrupt):
        run(scenario, "cut", targets, progress=interrupt)
    assert "Unfinished: the record ends at 300 s" in write_report(tmp_path / "cut").read_text()
    with pytest.raises(InputError, match="unfinished run that differs in its targets"):
        run(scenario, "cut")
    resumed = run(scenario, "cut", targets)
    assert run.timing["resumed_from_s"] == 320
    assert resumed == run(scenario, "whole", targets)
    assert messages(tmp_path / "cut") == messages(tmp_path / "whole")


@pytest.mark.parametrize("victim", ["checkpoint.npz", "run.mcap"])
def test_a_run_whose_files_were_cut_short_starts_again(brief, run, tmp_path, interrupt, victim):
    with pytest.raises(KeyboardInterrupt):
        run(brief(), progress=interrupt)
    path = tmp_path / "run" / victim
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert run(brief())["flown_s"] == 600
    assert run.timing["resumed_from_s"] == 0
    assert len(list(Record(tmp_path / "run").messages("/shell/errors"))) == 31


def test_a_resume_that_is_itself_cut_short_loses_nothing(brief, run, tmp_path, interrupt):
    with pytest.raises(KeyboardInterrupt):
        run(brief(), progress=interrupt)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Recorder, "write", lambda *_: interrupt(1))
        run(brief())
    resumed = run(brief())
    assert run.timing["resumed_from_s"] > 0
    assert resumed == run(brief(), "whole")
    assert len(list((tmp_path / "run").iterdir())) == 3


def test_without_a_folder_the_same_command_finds_its_run(brief, tmp_path, monkeypatch, interrupt):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        run_constellation(brief(), progress=interrupt)
    summary, folder = run_constellation(brief())
    assert summary["timing"]["resumed_from_s"] == 320
    assert list((tmp_path / "runs").iterdir()) == [tmp_path / folder]


def test_a_folder_in_use_is_refused(brief, run):
    def intrude(share):
        if share == 1:
            with pytest.raises(InputError, match="still at work"):
                run(brief())

    assert run(brief(), progress=intrude)["passed"]


def test_a_shell_that_reenters_fails_and_keeps_its_record(brief, run):
    scenario = brief(
        orbit__model="full", constellation__semi_major_axis_km=6535, spacecraft__drag_area_m2=5000
    )
    summary = run(scenario)
    assert [each["check"] for each in summary["violations"]] == ["orbit"]
    assert summary["flown_s"] < 600


@pytest.mark.slow
def test_the_built_in_shell_passes_and_a_killed_run_ends_the_same(run, tmp_path):
    out = tmp_path / "killed"
    with subprocess.Popen([sys.executable, "-m", "satloop", "run", "shell", "--out", out]) as child:
        deadline = time.monotonic() + 90
        while not (out / "checkpoint.npz").exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        child.kill()
    resumed = run(load_scenario("shell"), "killed")
    assert 0 < run.timing["resumed_from_s"] < resumed["flown_s"]
    assert resumed["passed"]
    assert resumed == run(load_scenario("shell"), "whole")
    assert messages(out) == messages(tmp_path / "whole")


@pytest.mark.slow
def test_a_dask_scheduler_gives_the_same_run(brief, run):
    from distributed import LocalCluster

    options = {"n_workers": 1, "processes": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", protocol="tcp://", **options) as cluster:
        remote = run(brief(), "remote", scheduler=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == 3
    assert remote == run(brief(), "local")


def undeclared(value, schema, path=""):
    if isinstance(value, list):
        return [key for each in value for key in undeclared(each, schema["items"], path)]
    if not isinstance(value, dict):
        return []
    known = schema.get("properties", {})
    return [
        missing
        for key, each in value.items()
        if each is not None
        for missing in (undeclared(each, known[key], f"{path}.{key}") if key in known else [path])
    ]


def test_the_record_declares_every_field_and_its_time_never_steps_back(brief, run, tmp_path):
    lines = [
        "1 00001U 24001A   26150.25000000  .00000000  00000+0  10000-4 0  999",
        "2 00001  60.0000   0.0000 0001000   0.0000   0.0000 14.80000000    1",
    ]
    lines += [line.replace("00001", "00002").replace("0.0000 14", "0.0050 14") for line in lines]
    (tmp_path / "pair.tle").write_text("\n".join(lines))
    shell = {
        "catalogue": str(tmp_path / "pair.tle"),
        "semi_major_axis_km": 7007,
        "inclination_deg": 60,
    }
    scenario = brief(
        constellation=shell,
        orbit={"model": "full"},
        record={},
        control={"period_s": 70, "horizon": 10, "gains_used": 2},
        duration_s=2100,
        expect={"a_m": 0},
        fault=[{"kind": "thruster-dead", "satellite": 1, "at_s": 0, "duration_s": 1400}],
        spacecraft__drag_area_m2=5000,
    )
    summary = run(scenario, targets=["2=cpython"])
    assert all(summary[key] for key in ("violations", "warnings", "lost_thrusters"))
    with (tmp_path / "run" / "run.mcap").open("rb") as file:
        written = list(make_reader(file).iter_messages(log_time_order=False))
    times = [message.log_time for _, _, message in written]
    assert times == sorted(times)
    assert len({schema.name for schema, _, _ in written}) == 6
    for schema, message in {
        schema.name: (schema, message) for schema, _, message in written
    }.values():
        jsonschema.validate(json.loads(message.data), json.loads(schema.data))
        assert undeclared(json.loads(message.data), json.loads(schema.data)) == []
