"""Real processes: one job or two, a cluster, interruptions, and runs that crash or hang."""

import json
import os
import signal
import time

import psutil
import pytest

from satloop import EquipmentError, replay, run_campaign
from satloop.campaign.journal import Journal

pytestmark = [pytest.mark.slow, pytest.mark.timeout(400)]  # each starts many processes

RUNS = 8
COMMAND = ("campaign", "failover", "--chaos", "--runs", RUNS, "--out", "out")

TROUBLE = """
import os, signal, time
from satloop.formation.engine import Engine

start = Engine.__dict__.get("untroubled", Engine.start)

def troubled(self, boots):
    if self.scenario.seed == 2:
        os.kill(os.getpid(), signal.SIGKILL)
    if self.scenario.seed == 3:
        time.sleep(600)
    if self.scenario.seed == 4:
        raise ZeroDivisionError("\\x00<oops>")
    start(self, boots)

Engine.untroubled, Engine.start = start, troubled

def bid(idle, hops):
    return 1.0
"""


def untimed(summary):
    return {key: value for key, value in summary.items() if key != "timing"}


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def lines(folder):
    path = folder / "runs.jsonl"
    return path.read_text().count("\n") if path.exists() else 0


def gone(processes):
    def ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(ended, processes))


def local_cluster(workers):
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


@pytest.fixture(scope="module")
def one_job(tmp_path_factory):
    out = tmp_path_factory.mktemp("one")
    before = set(psutil.Process().children())
    summary = run_campaign("failover", runs=RUNS, chaos=True, jobs=1, out=out).summary
    assert set(psutil.Process().children()) <= before
    return untimed(summary)


def test_two_jobs_a_killed_worker_and_interruptions_change_nothing(one_job, start, tmp_path):
    out = tmp_path / "out"
    for stop, status in ((signal.SIGINT, 130), (signal.SIGKILL, -9)):
        finished, process = lines(out), start(*COMMAND, "--jobs", 2)
        wait_for(lambda finished=finished: lines(out) > finished)
        workers = psutil.Process(process.pid).children()
        process.send_signal(stop)
        assert (process.wait(60), process.stderr.read(), len(workers)) == (status, "", 2)
        wait_for(lambda workers=workers: gone(workers))
        assert not (out / "summary.json").exists()

    process = start(*COMMAND, "--jobs", 2)
    wait_for(psutil.Process(process.pid).children)
    psutil.Process(process.pid).children()[0].kill()
    output, errors = process.communicate(timeout=300)
    assert (process.returncode, errors) == (0, "")
    assert "Resuming after" in output
    assert untimed(json.loads((out / "summary.json").read_text())) == one_job
    assert lines(out) == RUNS


def test_a_cluster_that_loses_a_worker_gives_the_same_summary(one_job, tmp_path):
    with local_cluster(2) as dask:
        victim = dask.workers[0].pid

        def progress(finished, *_):
            if finished == 2:
                os.kill(victim, signal.SIGKILL)

        result = run_campaign(
            "failover",
            runs=RUNS,
            chaos=True,
            out=tmp_path,
            scheduler=dask.scheduler_address,
            progress=progress,
        )
        assert not psutil.pid_exists(victim)
        assert not psutil.Process(dask.workers[1].pid).children()
    assert untimed(result.summary) == one_job


def test_a_scheduler_that_dies_is_an_error_and_finished_runs_are_kept(brief, tmp_path):
    with local_cluster(1) as dask, pytest.raises(EquipmentError, match="scheduler"):
        run_campaign(
            brief,
            runs=50,
            out=tmp_path,
            scheduler=dask.scheduler_address,
            progress=lambda finished, *_: finished == 2 and dask.close(),
        )
    assert 2 <= Journal(tmp_path).finished < 50


def test_a_run_that_crashes_or_hangs_is_one_failed_run(satloop, tmp_path, monkeypatch):
    monkeypatch.setenv("SATLOOP_IN_PROCESS", "1")  # so that these rules reach the worker itself
    (tmp_path / "trouble_rules.py").write_text(TROUBLE)
    settings = ("control.rules=trouble_rules", "duration_s=30", "expect={}")
    status, output, errors = satloop(
        *("campaign", "failover", "--runs", 5, "--out", "out", "--timeout", 5, "--no-shrink"),
        *(f"--set={each}" for each in settings),
    )
    assert (status, errors) == (1, "")
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["runs"], summary["failed"]) == (5, [2, 3, 4])
    checks = [failure["violations"][0]["check"] for failure in summary["failures"]]
    assert checks == ["crash", "hang", "crash"]
    again = f"satloop run {tmp_path}/out/failed/seed-3/scenario.toml"
    for words in ("signal 9", "ZeroDivisionError", again):
        assert words in output
    assert (tmp_path / "out/failed/seed-2/trouble_rules.py").read_text() == TROUBLE


def test_in_real_time_a_failed_run_keeps_its_record(brief, tmp_path):
    result = run_campaign(
        brief,
        runs=1,
        out=tmp_path,
        overrides={"duration_s": 30},
        sweep={"expect.final_error_m": [0, 1000]},
        targets="node2=micropython",
        realtime=30,
    )
    (failure,) = result.summary["failures"]
    folder = "failed/seed-1-point-1"
    assert failure["command"].endswith(f"--rig {folder}/rig.toml --realtime 30.0")
    assert [*tmp_path.glob("failed/*/run")] == [tmp_path / folder / "run"]
    assert replay(tmp_path / folder / "run").passed
