"""A campaign of a built-in scenario goes on with the one that it stored, whatever that is today.

1/prisma-campaign has the first of two runs, as the second release flew it.
"""

import csv
import json
import shutil
from pathlib import Path

import pytest

from satloop import InputError, run_campaign
from satloop.files import scenarios
from satloop.postmortem.export import export

STORED = Path(__file__).with_name("1") / "prisma-campaign"
SETTINGS = {"duration_s": 120, "expect": {}}
ADDED = """
[[satellite]]
name = "added"
controller = "added"
reference_m = [0, -900, 0]

[[node]]
name = "added"
satellite = "added"
roles = ["sensor", "actuator", "controller"]
"""


@pytest.fixture
def built_in(tmp_path, monkeypatch):
    """The file of a later `prisma`, which has one more satellite."""
    folder = shutil.copytree(scenarios.builtin_scenarios()["prisma"].parent, tmp_path / "built-in")
    monkeypatch.setattr(scenarios, "_BUILTIN", folder)
    path = folder / "prisma.toml"
    path.write_text(path.read_text("utf-8") + ADDED, "utf-8")
    return path


def campaign(out, **more):
    return run_campaign("prisma", **{"runs": 2, "seed": 3, "overrides": SETTINGS} | more, out=out)


@pytest.mark.slow
@pytest.mark.usefixtures("built_in")
def test_the_releases_command_finishes_it_with_the_satellites_that_it_had(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "night")
    summary = campaign(folder).summary
    assert (summary["passed"], summary["runs"], summary["timing"]["resumed_runs"]) == (True, 2, 1)
    assert (folder / "campaign.json").read_text() == (STORED / "campaign.json").read_text()
    export(folder)
    old, new = csv.DictReader((folder / "csv/runs.csv").read_text().splitlines())
    assert [key for key in new if key.endswith(".delta_v_mps")] == ["satellites.mango.delta_v_mps"]
    assert (old["peak_error_m"], new["closest_approach_m"]) == ("", "")


@pytest.mark.usefixtures("built_in")
@pytest.mark.parametrize(
    "other",
    [
        {"seed": 4},
        {"overrides": {"expect": {}}},
        {"overrides": {"duration_s": 120}},
        {"overrides": SETTINGS | {"radio.loss": 0.123}},
        {"overrides": SETTINGS | {"satellite.added.offset_m": [0, 1, 0]}},
    ],
)
def test_another_command_does_not(tmp_path, other):
    with pytest.raises(InputError, match="holds another campaign"):
        campaign(shutil.copytree(STORED, tmp_path / "night"), **other)


@pytest.mark.slow
def test_todays_campaign_resumes_whatever_becomes_of_the_built_in(built_in, tmp_path):
    whole = campaign(tmp_path / "night", jobs=1)
    runs = whole.folder / "runs.jsonl"
    runs.write_text(runs.read_text().splitlines(keepends=True)[0])
    built_in.write_text(built_in.read_text("utf-8").replace("-900", "-5"), "utf-8")
    with pytest.raises(InputError, match="holds another campaign"):
        campaign(whole.folder, overrides=SETTINGS | {"radio.loss": 0.123})
    assert campaign(whole.folder).summary | {"timing": 0} == whole.summary | {"timing": 0}
    assert json.loads((whole.folder / "campaign.json").read_text())["built_in"]["name"] == "prisma"
