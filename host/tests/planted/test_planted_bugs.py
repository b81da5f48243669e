"""The acceptance suite, or else a short chaos campaign, catches each bug of bugs.toml."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
FILES = tomllib.loads(Path(__file__).with_name("bugs.toml").read_text())
BUGS = {f"{file}:{name}": (file, *bug) for file in FILES for name, bug in FILES[file].items()}
DEADLINE_S = 900

pytestmark = [pytest.mark.slow, pytest.mark.timeout(3 * DEADLINE_S)]


class Copy:
    """Of the firmware, which the processes that it starts import in place of ours."""

    def __init__(self, folder):
        self._folder = folder
        self.package = shutil.copytree(ROOT / "firmware" / "satloop_node", folder / "satloop_node")
        for cache in list((self.package / "formation").rglob("__pycache__")):
            shutil.rmtree(cache)

    def fails_suite(self, words=""):
        chosen = ["-k", words, "-m", "not slow and not board"]
        options = ["-x", "-q", "--tb=line", "-p", "no:cacheprovider"]
        return self._fails("pytest", ROOT / "hil_tests", *chosen, *options)

    def fails_chaos(self):
        shutil.rmtree(self._folder / "chaos", ignore_errors=True)
        options = ["--chaos", "--no-shrink", "--runs", 10, "--jobs", 1, "--out", "chaos"]
        return self._fails("satloop", "campaign", "failover", *options)

    def _fails(self, *command):
        """Only a failed test or run counts. A command that could not do its job is an error."""
        paths = os.pathsep.join(filter(None, [str(self._folder), os.environ.get("PYTHONPATH")]))
        done = subprocess.run(
            [sys.executable, "-B", "-m", *map(str, command)],
            cwd=self._folder,
            env={**os.environ, "PYTHONPATH": paths},
            capture_output=True,
            text=True,
            timeout=DEADLINE_S,
        )
        print(done.stdout[-1500:])
        failed = done.returncode == 1 and "failed" in done.stdout.lower()
        assert failed or done.returncode == 0, done.stderr[-2000:]
        return failed


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    """The sound firmware passes, or a catch would prove nothing."""
    made = Copy(tmp_path_factory.mktemp("firmware"))
    assert not made.fails_suite()
    assert not made.fails_chaos()
    return made


@pytest.mark.parametrize(("file", "text", "bug", "likeliest"), BUGS.values(), ids=BUGS)
def test_a_planted_bug_is_caught(copy, file, text, bug, likeliest):
    path = copy.package / "formation" / f"{file}.py"
    sound = path.read_text()
    assert sound.count(text) == 1, f"{file}.py has changed; plant the same bug in its new text"
    planted = sound.replace(text, bug)
    compile(planted, path, "exec")
    try:
        path.write_text(planted)
        assert copy.fails_suite(likeliest) or copy.fails_suite() or copy.fails_chaos()
    finally:
        path.write_text(sound)
