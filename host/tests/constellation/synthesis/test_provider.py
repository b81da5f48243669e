import os
import socket
import sys
import threading
import time

import numpy as np
import pytest

from satloop import cluster
from satloop.constellation.spec.scenario import Anchor
from satloop.constellation.synthesis import WindowProvider, synthesize
from satloop.errors import EquipmentError, InputError

STARTS_S = [0, 180, 360, 540]


@pytest.fixture
def scenario(shell):
    return shell(top={"duration_s": 720})


def fly(scenario, anchor=None, absent=(), **options):
    """Every window of the run, checked against a fresh one. Returns how many were computed."""
    with WindowProvider(scenario, anchor, **options) as windows:
        for start_s in STARTS_S:
            window = windows.get(start_s, absent)
            loss = options.get("message_loss", 0)
            fresh = synthesize(scenario, start_s, anchor=anchor, absent=absent, message_loss=loss)
            np.testing.assert_array_equal(window.gains, fresh.gains)
            np.testing.assert_array_equal(window.neighbours, fresh.neighbours)
    assert windows.computed + windows.cached == 4
    return windows.computed


def wait_for(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_second_run_reads_what_the_first_computed(scenario):
    assert fly(scenario) == 4
    assert fly(scenario.model_copy(update={"seed": 2, "name": "other"})) == 0


def test_whatever_changes_the_gains_changes_the_entry(scenario, shell):
    top = {"duration_s": 720}
    assert fly(scenario) == 4
    assert fly(scenario, Anchor(raan_rad=1)) == 4
    assert fly(scenario, absent=[2]) == 4
    assert fly(scenario, message_loss=0.2) == 4
    assert fly(shell(top=top | {"seed": 2}), message_loss=0.2) == 4
    assert fly(shell(top=top | {"cost": {"raan_rad": 1e-3}})) == 4
    assert fly(shell(top=top, transmit_period_s=30)) == 4
    assert fly(shell((54, 24, 6, 1), top=top)) == 4


def test_windows_are_computed_ahead_but_not_past_the_end(scenario, cache_folder):
    with WindowProvider(scenario, jobs=8) as windows:
        windows.get(0)
        wait_for(lambda: len(list(cache_folder.glob("*.npz"))) == 4)
    assert len(list(cache_folder.iterdir())) == 4
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("gains")]


@pytest.mark.parametrize("absent_at", [None, lambda start_s: [4], lambda start_s: [9]])
def test_an_unforeseen_death_is_honoured(scenario, absent_at):
    with WindowProvider(scenario, absent_at=absent_at) as windows:
        assert {4, 9} <= set(windows.get(0).neighbours.ravel())
        assert {4, 9} & set(windows.get(180, absent=[4]).neighbours.ravel()) == {9}


def test_damaged_entries_are_recomputed_and_mended(scenario, cache_folder):
    fly(scenario)
    cut, flipped, swapped, whole = sorted(cache_folder.iterdir())
    cut.write_bytes(cut.read_bytes()[:-30])
    data = bytearray(flipped.read_bytes())
    data[len(data) // 2] ^= 1
    flipped.write_bytes(data)
    swapped.write_bytes(whole.read_bytes())
    assert fly(scenario) == 3
    assert fly(scenario) == 0


def test_the_cache_keeps_to_its_limit_and_drops_the_oldest_first(shell, cache_folder, monkeypatch):
    monkeypatch.setenv("SATLOOP_GAINS_CACHE_MB", "1")
    large = shell((53, 330, 30, 7), top={"duration_s": 720})  # three windows fit
    assert fly(large) == 4
    assert fly(large) == 1
    kept = sorted(cache_folder.iterdir())
    assert sum(path.stat().st_size for path in kept) <= 1e6
    os.utime(kept[1], (0, 0))
    with WindowProvider(large) as windows:
        windows.get(700)
    assert [path.exists() for path in kept] == [True, False, True]


def test_a_run_does_without_a_cache_that_is_off_or_unwritable(scenario, cache_folder, monkeypatch):
    monkeypatch.setenv("SATLOOP_GAINS_CACHE_MB", "0")
    assert fly(scenario) == 4
    assert not cache_folder.parent.exists()
    monkeypatch.delenv("SATLOOP_GAINS_CACHE_MB")
    cache_folder.parent.write_text("a file in the way")
    assert fly(scenario) == 4
    monkeypatch.setenv("SATLOOP_GAINS_CACHE_MB", "2 GB")
    with pytest.raises(InputError, match="whole number of megabytes"):
        WindowProvider(scenario)


def test_a_scheduler_without_dask_names_the_extra(scenario, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(EquipmentError, match=r"\.\[cluster\].* in a clone"):
        WindowProvider(scenario, scheduler="tcp://127.0.0.1:1")


@pytest.mark.parametrize("listening", [False, True], ids=["refused", "silent"])
def test_a_dead_scheduler_is_an_error_within_the_deadline(listening):
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listening:
            port.listen()
        address = f"tcp://127.0.0.1:{port.getsockname()[1]}"
        with (
            pytest.raises(EquipmentError, match="no Dask scheduler"),
            cluster.connect(address, 0.3),
        ):
            pass


@pytest.mark.parametrize("address", ["", "nonsense://127.0.0.1:1", "tcp://127.0.0.1:port"])
def test_a_malformed_address_is_an_error(address):
    with pytest.raises(EquipmentError, match="no Dask scheduler"), cluster.connect(address, 0.3):
        pass


def local_cluster(workers, processes):
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=processes,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


@pytest.mark.parametrize("processes", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_dask_workers_compute_the_same_windows(scenario, processes):
    with local_cluster(2, processes) as dask:
        assert fly(scenario, scheduler=dask.scheduler_address, message_loss=0.1) == 4
        assert dask.scheduler.n_tasks == 4
    assert fly(scenario, message_loss=0.1) == 0


def test_a_scheduler_without_workers_is_an_error():
    with (
        local_cluster(0, False) as dask,
        pytest.raises(EquipmentError, match="no workers"),
        cluster.connect(dask.scheduler_address, 1),
    ):
        pass


@pytest.mark.slow
def test_a_scheduler_that_dies_in_a_run_is_an_error(scenario):
    with local_cluster(1, False) as dask:
        windows = WindowProvider(scenario, scheduler=dask.scheduler_address)
        windows.get(0)
    with windows, pytest.raises(EquipmentError, match="scheduler stopped answering"):
        windows.get(540)
