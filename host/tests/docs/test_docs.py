"""The README and docs/ against the product."""

import inspect
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main
from pydantic import BaseModel

import satloop
from satloop.cli import app
from satloop.formation.spec import scenario as formation

ROOT = Path(__file__).resolve().parents[3]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, *languages):
    fenced = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [text.replace("\\\n", " ") for language, text in fenced if language in languages]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_commands_and_their_options_exist(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
    commands = typer.main.get_command(app).commands
    text = "\n".join(blocks(page, "sh", "console"))
    for name, rest in re.findall(r"(?:^|&& )satloop (\w+)([^&\n]*)", text, re.MULTILINE):
        known = {each for p in commands[name].params for each in (*p.opts, *p.secondary_opts)}
        used = {word.split("=")[0] for word in shlex.split(rest, True) if word.startswith("--")}
        assert used <= known, name


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_every_key_of_a_formation_is_documented():
    text = "".join((ROOT / "docs" / page).read_text() for page in ("scenarios.md", "faults.md"))
    models = [
        m for _, m in inspect.getmembers(formation, inspect.isclass) if issubclass(m, BaseModel)
    ]
    keys = {key for m in models for key in m.model_fields}
    assert [key for key in keys if not re.search(rf"`\[*{key}\]*`", text)] == []


def test_the_api_page_lists_each_public_name_with_its_arguments():
    text = (ROOT / "docs" / "api.md").read_text()
    for name in set(satloop.__all__) - {"__version__"}:
        listed = re.search(rf"`{name}(?:\((.*?)\))?`", text)
        assert listed, name
        if listed[1]:
            arguments = re.findall(r"(?:^|, )(\w+)", listed[1])
            assert arguments == list(inspect.signature(getattr(satloop, name)).parameters)


@pytest.mark.slow
@pytest.mark.timeout(400)
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "sh")], ids=lambda page: page.name)
def test_the_commands_run_as_they_stand(page, tmp_path):
    script = "\n".join(f"({block})" for block in blocks(page, "sh"))
    # A developer's bench may be plugged in: such a block is to be marked `console`, and not run.
    assert not re.search(r"/dev/|://|id:|sudo|scp|pip|flash|mpremote|emulate|boards", script)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ex", "-c", script],
        cwd=tmp_path,
        env={**os.environ, "PATH": path},
        capture_output=True,
        text=True,
        timeout=380,
    )
    assert done.returncode == 0, done.stdout[-1500:] + done.stderr[-1500:]


@pytest.mark.slow
def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(blocks(ROOT / "docs" / "api.md", "python")[0], {})
    assert capsys.readouterr().out == "True {'node2': 6.85, 'node4': 11.15}\nnode2 True\n"
