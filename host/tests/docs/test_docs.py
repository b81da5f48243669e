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

import satloop
from satloop.cli import app

ROOT = Path(__file__).resolve().parents[3]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"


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


def test_the_api_page_lists_each_public_name_with_its_arguments():
    text = (ROOT / "docs" / "api.md").read_text()
    for name in set(satloop.__all__) - {"__version__"}:
        listed = re.search(rf"`{name}(?:\((.*?)\))?`", text)
        assert listed, name
        if listed[1]:
            arguments = re.findall(r"(?:^|, )(\w+)", listed[1])
            assert arguments == list(inspect.signature(getattr(satloop, name)).parameters)


def bash(script, folder):
    """Returns what it printed."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ex", "-c", script],
        cwd=folder,
        env={**os.environ, "PATH": path, "COLUMNS": "110"},
        capture_output=True,
        text=True,
        timeout=380,
    )
    assert done.returncode == 0, done.stdout[-1500:] + done.stderr[-1500:]
    return done.stdout


def assert_printed(quotes, printed):
    """Each quoted line, in that order and word for word. Its figures may differ."""

    def words(text):
        return " ".join(re.sub(r"-?\d([\d,.]*\d)?", "#", text).split())

    rest = words(printed)
    for line in filter(None, map(words, "".join(quotes).splitlines())):
        _, found, rest = rest.partition(line)
        assert found, f"{line}\n\nis not in\n\n{printed}"


@pytest.mark.slow
@pytest.mark.timeout(400)
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "sh")], ids=lambda page: page.name)
def test_the_commands_run_as_they_stand(page, tmp_path):
    script = "\n".join(f"({block})" for block in blocks(page, "sh"))
    # A developer's bench may be plugged in: such a block is to be marked `console`, and not run.
    assert not re.search(r"/dev/|://|id:|sudo|scp|pip|flash|mpremote|emulate|boards", script)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    printed = bash(script, tmp_path)
    if page == TUTORIAL:
        assert_printed(blocks(page, "text")[:-1], printed)  # the last is the board's


@pytest.mark.board
@pytest.mark.timeout(400)
def test_the_tutorial_ends_on_the_emulated_board(tmp_path):
    scenario = re.findall(r"^cat .*?^END\n", "".join(blocks(TUTORIAL, "sh")), re.M | re.DOTALL)
    install, commands = blocks(TUTORIAL, "console")[0].split("\n", 1)
    assert install == "satloop emulate --install"
    assert re.findall(r"--target (\S+)", commands) == ["spare=stm32-qemu", "cpython"]
    assert_printed(blocks(TUTORIAL, "text")[-1:], bash("".join(scenario) + commands, tmp_path))


@pytest.mark.slow
def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(blocks(ROOT / "docs" / "api.md", "python")[0], {})
    assert capsys.readouterr().out == "True {'node2': 6.85, 'node4': 11.15}\nnode2 True\n"
