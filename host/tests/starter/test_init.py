"""`satloop init`. host/tests/install runs the workflow's own commands in a clean environment."""

import json
import re
import shutil
import subprocess
from importlib import metadata

import pytest
import yaml

import satloop
from satloop.starter.source import install_source


def test_the_project_passes_as_it_is(imported, cli, pytester):
    cli("init")
    assert satloop.run("scenario.toml", rig="rig.toml").passed
    pytester.runpytest().assert_outcomes(passed=2)


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_a_project_in_c_flies_its_law_and_passes_as_it_is(imported, cli, pytester):
    cli("init", "--c")
    events = []
    assert satloop.run("scenario.toml", rig="rig.toml", listener=events.append).passed
    assert {event.details["name"] for event in events if event.kind == "signal"} == {"integral"}
    assert not (pytester.path / "my_rules.py").exists()
    pytester.runpytest().assert_outcomes(passed=2)


def test_the_rig_is_still_right_with_its_examples_switched_on(cli, tmp_path):
    from satloop.rigs.rig import load_rig

    cli("init", tmp_path)
    rig = tmp_path / "rig.toml"
    rig.write_text(re.sub(r"(?m)^# (realtime|power_o\w+) =", r"\1 =", rig.read_text()))
    assert load_rig(rig).realtime == 10
    assert load_rig(rig).node[0].power_on[0] == "uhubctl"


def test_the_workflow_installs_from_a_url_and_never_by_name(cli, tmp_path):
    cli("init", tmp_path / "né w")
    workflow = yaml.safe_load((tmp_path / "né w/.github/workflows/hil.yml").read_text())
    assert f"|| '{install_source()}'" in workflow["env"]["SATLOOP_SOURCE"]
    commands = [step.get("run", "") for step in workflow["jobs"]["hil"]["steps"]]
    (install,) = [command for command in commands if "pip" in command]
    echo = ["/bin/sh", "-c", install.replace("python -m pip install", "echo")]
    said = subprocess.run(echo, env={"SATLOOP_SOURCE": "git+x://y"}, capture_output=True, text=True)
    assert said.stdout == "satloop[hil] @ git+x://y\n"
    assert subprocess.run(echo, env={"SATLOOP_SOURCE": ""}, capture_output=True).returncode


@pytest.mark.parametrize("obstacle", ["rig.toml", "schemas"])
def test_nothing_is_overwritten_and_nothing_is_half_done(cli, tmp_path, obstacle):
    (tmp_path / obstacle).write_text("mine")
    with pytest.raises(satloop.InputError, match=f"{obstacle}: .*name another folder"):
        cli("init", tmp_path)
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["mine"]


@pytest.fixture
def installed_from(tmp_path, monkeypatch):
    def source(origin):
        if origin:
            (tmp_path / "direct_url.json").write_text(json.dumps(origin))
        monkeypatch.setattr(metadata, "distribution", lambda _: metadata.PathDistribution(tmp_path))
        return install_source()

    return source


GIT = {"vcs_info": {"vcs": "git", "commit_id": "abc123"}}


@pytest.mark.parametrize(
    ("origin", "source"),
    [
        ({"url": "https://example.org/s.git", **GIT}, "git+https://example.org/s.git@abc123"),
        ({"url": "https://me:pw@example.org/s", **GIT}, "git+https://example.org/s@abc123"),
        ({"url": "ssh://git@example.org/s", **GIT}, "git+ssh://git@example.org/s@abc123"),
        ({"url": "file:///s", **GIT}, "git+file://localhost/s@abc123"),
        ({"url": "https://example.org/s.whl?token=x"}, "https://example.org/s.whl"),
        ({"url": "file:///it's%20${x}", "dir_info": {}}, "file:///it%27s%20%24%7Bx%7D"),
        (None, ""),
    ],
)
def test_the_source_is_where_this_copy_came_from(installed_from, origin, source):
    assert installed_from(origin) == source


def test_the_source_of_a_checkout_is_its_remote(installed_from, tmp_path):
    for command in ("init -q", "remote add origin https://token@example.org/s.git"):
        subprocess.run(["git", *command.split()], cwd=tmp_path, check=True)
    origin = {"url": tmp_path.as_uri(), "dir_info": {"editable": True}}
    assert installed_from(origin) == "git+https://example.org/s.git"
