"""Runs of two firmwares, or of two versions of a user's module, share a verdict only if asked."""

import json
import os
import shutil
from pathlib import Path

import pytest

import satloop_node
from satloop import InputError, run_campaign
from satloop.campaign.journal import Journal

pytestmark = [pytest.mark.slow, pytest.mark.timeout(400)]

SHORT = {"duration_s": 12, "expect": {}, "orbit.model": "hcw"}


def cut(folder):
    """As if it had been killed after its first run."""
    runs = folder / "runs.jsonl"
    runs.write_text(runs.read_text().splitlines(keepends=True)[0])
    (folder / "summary.json").unlink()


def test_after_an_edit_of_the_firmware_it_resumes_only_with_merge(satloop, tmp_path, monkeypatch):
    copy = shutil.copytree(satloop_node.__path__[0], tmp_path / "firmware/satloop_node")
    monkeypatch.setenv("PYTHONPATH", str(copy.parent), prepend=os.pathsep)
    settings = [f"--set={key}={value}" for key, value in SHORT.items()]
    command = ("campaign", "nominal", "--runs", 2, "--jobs", 1, "--out", "out", *settings)
    assert satloop(*command)[0] == 0
    cut(tmp_path / "out")
    with (copy / "formation/auctioneer.py").open("a") as source:
        source.write("EDITED = True\n")
    status, _, errors = satloop(*command)
    assert (status, "the firmware has changed" in errors, "--merge" in errors) == (2, True, True)
    assert Journal(tmp_path / "out").finished == 1
    status, output, _ = satloop(*command, "--merge")
    assert (status, "2 versions of the firmware" in output) == (0, True)
    found = json.loads((tmp_path / "out/summary.json").read_text())["firmware"]
    assert [each["runs"] for each in found] == [1, 1]


def test_an_edit_in_mid_campaign_stops_it(tmp_path, monkeypatch):
    added = tmp_path / "firmware/added.py"
    added.parent.mkdir()
    monkeypatch.setattr(satloop_node, "__path__", [str(added.parent), *satloop_node.__path__])

    def edit(finished, *_):
        if finished == 2:
            added.write_text("EDITED = True\n")

    with pytest.raises(InputError, match=r"firmware was changed while.*after 2 of 9 runs"):
        run_campaign(
            "nominal", runs=9, overrides=SHORT, jobs=1, out=tmp_path / "out", progress=edit
        )
    assert Journal(tmp_path / "out").finished == 2


def test_an_edited_module_is_named_and_with_merge_is_flown(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    law = "def plan(state, horizon, step, limit_mps2):\n    return [(0, {}, 0)] * horizon\n"
    Path("my_rules.py").write_text(law.format(0))
    options = {"runs": 2, "overrides": SHORT | {"control.rules": "my_rules", "duration_s": 60}}
    cut(run_campaign("nominal", out="out", jobs=1, **options).folder)
    Path("my_rules.py").write_text(law.format(1e-4))
    with pytest.raises(InputError, match=r"my_rules\.py has changed"):
        run_campaign("nominal", out="out", **options)
    summary = run_campaign("nominal", out="out", merge=True, **options).summary
    assert (summary["delta_v_mps"]["min"], summary["delta_v_mps"]["max"] > 0) == (0, True)
    assert len(summary["firmware"]) == 2
