"""A user's modules behave as in any Python project, wherever they fly."""

import importlib.util
import os
import py_compile
import re
import shutil
import sys
from pathlib import Path

import pytest

import satloop
from satloop.files.modules import Module, read_module, stored, write_stored

SCENARIO = """
duration_s = 60
satellite = [{ name = "a", controller = "cpu", reference_m = [0, 0, 0] }]
node = [{ name = "cpu", satellite = "a", roles = ["sensor", "actuator", "controller"] }]
"""
BURNING_S = 54  # all but the first period
LAW = "def plan(state, horizon, *_):\n    return [(0, {}, 0)] * horizon\n"
TRUTH = """
import numpy as np
import air


class Truth:
    def __init__(self, epoch, bodies):
        self.push = np.array([[0, 0, air.PUSH * (body.role == "satellite")] for body in bodies])

    def advance(self, states, time_s, duration_s, thrust_mps2):
        def rates(s):
            gravity = -3.986004418e14 * s[:, :3] / np.linalg.norm(s[:, :3], axis=1)[:, None] ** 3
            return np.hstack([s[:, 3:], gravity + self.push])

        a = rates(states)
        b = rates(states + duration_s / 2 * a)
        c = rates(states + duration_s / 2 * b)
        return states + duration_s / 6 * (a + 2 * b + 2 * c + rates(states + duration_s * c))
"""
# Each thrusts with 2e-4 m/s².
TWO_FILES = {"my_rules.py": "import gains\n" + LAW.format("gains.K"), "gains.py": "K = 2e-4"}
LAYOUTS = {
    "two files": TWO_FILES,
    "inside a function": {
        "my_rules.py": "def k():\n    from gains import K\n    return K\n" + LAW.format("k()"),
        "gains.py": "from units import MILLI\nK = 0.2 * MILLI",
        "units.py": "MILLI = 1e-3",
    },
    "packages": {
        "my_rules/__init__.py": "from .law import *",
        "my_rules/law.py": "import gnc.pd.gains\n" + LAW.format("gnc.pd.gains.K"),
        "gnc/pd/__init__.py": "",
        "gnc/pd/gains.py": "from ..units import MILLI\nK = 0.2 * MILLI",
        "gnc/units.py": "MILLI = 1e-3",
    },
    "names of libraries": {
        "my_rules.py": "import queue, numpy\n" + LAW.format("queue.K * numpy.MILLI"),
        "queue.py": "K = 0.2",
        "numpy.py": "MILLI = 1e-3",
    },
    "by name": {
        "my_rules.py": "K = __import__('gains').K\n" + LAW.format("K"),
        "gains.py": "K = 2e-4",
    },
}
EVERYTHING = {
    "my_rules/__init__.py": "from .law import *",
    "my_rules/law.py": "def k():\n    from gnc.gains import K\n    return K\n" + LAW.format("k()"),
    "gnc/gains.py": "from queue import MILLI\nK = 0.2 * MILLI",
    "queue.py": "MILLI = 1e-3",
}


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Writes files into a folder that is not the working one, and loads a scenario there."""
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")

    def load(files, folder="project"):
        for path, text in (files | {"scenario.toml": SCENARIO}).items():
            (tmp_path / folder / path).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / folder / path).write_text(text)
        settings = {"control.rules": "my_rules"} if any((tmp_path / folder).glob("my_r*")) else {}
        settings |= {"orbit.model": "my_truth"} if any((tmp_path / folder).glob("my_t*")) else {}
        return satloop.load_scenario(tmp_path / folder / "scenario.toml", settings)

    return load


def thrust(result):
    assert result.summary["violations"] == []
    return pytest.approx(result.summary["satellites"]["a"]["delta_v_mps"] / BURNING_S, rel=1e-3)


def push(result):
    """The truth above ignores the thrust, so the satellite has moved by half a t²."""
    return pytest.approx(2 * result.summary["satellites"]["a"]["final_error_m"] / 60**2, abs=5e-6)


@pytest.mark.parametrize("target", ["cpython", "micropython"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_law_in_several_files_flies_and_replays_from_its_run(project, tmp_path, layout, target):
    scenario = project(LAYOUTS[layout] | {"unused.py": "not Python"})
    result = satloop.run(scenario, targets=target, out=tmp_path / "run")
    assert thrust(result) == 2e-4
    kept = {each.relative_to(result.folder).as_posix() for each in result.folder.rglob("*.py")}
    assert kept == LAYOUTS[layout].keys()
    shutil.rmtree(tmp_path / "project")
    assert satloop.replay(result.folder).passed


@pytest.mark.timeout(400)
@pytest.mark.parametrize(
    "target",
    [
        pytest.param("cpython-serial", marks=pytest.mark.slow),
        pytest.param("stm32-qemu", marks=pytest.mark.board),
        pytest.param("stm32-qemu-frozen", marks=pytest.mark.board),
    ],
)
def test_packages_fly_on_the_other_targets(project, target):
    assert thrust(satloop.run(project(EVERYTHING), targets=target)) == 2e-4


@pytest.mark.board
def test_a_board_whose_helper_was_replaced_is_named(project, tmp_path):
    from satloop.boards.emulator import flashed_emulator
    from satloop.boards.flashing import flash
    from satloop.image.build import build_image

    scenario = project(TWO_FILES)
    (tmp_path / "gains.py").write_text("K = 3e-4")
    with flashed_emulator(include=[tmp_path / "project" / "my_rules.py"]) as board:
        assert thrust(satloop.run(scenario, targets=board.port)) == 2e-4
        flash(board.port, build_image([tmp_path / "gains.py"], ["rules"]))
        with pytest.raises(satloop.EquipmentError, match=r"cpu .*my_rules.py is stale; flash"):
            satloop.run(scenario, targets=board.port)


@pytest.mark.parametrize("target", ["cpython", "micropython"])
def test_an_edit_flies_at_once_whatever_bytecode_lies_there(project, tmp_path, target):
    scenario, gains = project(TWO_FILES), tmp_path / "project" / "gains.py"
    assert thrust(satloop.run(scenario, targets=target)) == 2e-4
    py_compile.compile(gains, importlib.util.cache_from_source(gains))
    before = gains.stat()
    gains.write_text("K = 3e-4")
    os.utime(gains, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert thrust(satloop.run(scenario, targets=target)) == 3e-4


def test_two_projects_keep_their_own_helpers_also_side_by_side(project):
    law = "def k():\n    import air\n    return air.PUSH\n" + LAW.format("k()")
    files = {"my_truth.py": TRUTH, "my_rules.py": law}
    calm = project(files | {"air.py": "PUSH = 1e-4"}, "calm")
    windy = project(files | {"air.py": "PUSH = 5e-4"}, "windy")
    path, modules = list(sys.path), set(sys.modules)
    with satloop.Simulation(calm) as first:
        second = satloop.run(windy)
        first.run_until(60)
        first.summary = first.finish()
    assert (push(first), thrust(first), push(second), thrust(second)) == (1e-4, 1e-4, 5e-4, 5e-4)
    assert sys.path == path
    assert not [name for name in sys.modules.keys() - modules if re.search("air$|my_", name)]


def test_a_folder_that_a_module_puts_on_the_path_goes_with_its_run(project):
    adding = "import sys, pathlib\nsys.path.append(str(pathlib.Path(__file__).parent / 'lib'))\n"
    for name, value in (("calm", 1e-4), ("windy", 5e-4)):
        files = {"my_truth.py": adding + TRUTH, "lib/air.py": f"PUSH = {value}"}
        assert push(satloop.run(project(files, name))) == value


def test_modern_python_flies_on_cpython(project):
    source = (
        "from __future__ import annotations\n"
        "import dataclasses, pickle, typing\n"
        "@dataclasses.dataclass\n"
        "class Gains:\n"
        "    k: float = 2e-4\n"
        "    count: typing.ClassVar[int] = 0\n"
        "assert typing.get_type_hints(Gains)['k'] is float\n"
    )
    law = LAW.format("pickle.loads(pickle.dumps(Gains())).k")
    assert thrust(satloop.run(project({"my_rules.py": source + law}))) == 2e-4


@pytest.mark.parametrize("target", ["cpython", "micropython"])
def test_a_mistake_is_traced_to_the_helper_that_has_it(project, target):
    files = {"my_rules.py": "from law import plan", "law.py": "\n" + LAW.format("1 / 0")}
    (violation,) = satloop.run(project(files), targets=target).summary["violations"]
    assert re.search(r"ZeroDivisionError.*\(law\.py, line 3\)", violation["message"])
    for source, cause in [
        ("\nimport absent", r"absent.*\(law\.py, line 2\); mend"),
        ("\nx = (", r"law\.py: line 2"),
    ]:
        with pytest.raises(satloop.SatloopError, match=cause):
            satloop.run(project(files | {"law.py": source}), targets=target)


def test_a_name_that_micropython_has_built_in_is_refused_there(project):
    scenario = project({"my_rules.py": "import gc\n" + LAW.format("gc.K"), "gc.py": "K = 2e-4"})
    with pytest.raises(satloop.InputError, match=r"gc\.py: the name 'gc' is taken on MicroPython"):
        satloop.run(scenario, targets="micropython")


def test_a_replay_takes_the_working_folders_module_with_its_neighbours(
    project, tmp_path, satloop_command
):
    folder = satloop.run(project(TWO_FILES), out=tmp_path / "run").folder
    Path("gains.py").write_text("K = 3e-4")
    assert satloop.replay(folder).passed  # a helper alone is not the module
    Path("my_rules.py").write_text(TWO_FILES["my_rules.py"])
    done = satloop_command("replay", folder)
    assert done.returncode == 1
    assert "my_rules.py, gains.py from the working folder" in " ".join(done.stdout.split())


def test_a_campaign_carries_the_helpers_and_notices_an_edit_of_one(project, tmp_path):
    files = EVERYTHING | {"my_truth.py": TRUTH, "air.py": "PUSH = 5e-4"}
    scenario = satloop.load_scenario(project(files), {"expect.final_error_m": 0.5})
    options = {"runs": 1, "out": tmp_path / "campaign", "jobs": 1}
    (point,) = satloop.run_campaign(scenario, **options).summary["points"]
    assert point["delta_v_mps"]["mean"] == pytest.approx(2e-4 * BURNING_S, rel=1e-3)
    (failure,) = (tmp_path / "campaign").rglob("air.py")
    assert all((failure.parent / path).read_text() == text for path, text in files.items())
    (tmp_path / "campaign" / "summary.json").unlink()  # as if it had been killed
    project({"gnc/gains.py": "K = 3e-4"})
    with pytest.raises(satloop.InputError, match=r"gnc/gains\.py has changed"):
        satloop.run_campaign(scenario, **options)


@pytest.mark.slow
@pytest.mark.timeout(400)
def test_a_cluster_flies_each_project_with_its_own_helpers(project, tmp_path):
    from distributed import LocalCluster

    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    place = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": scheduler}
    with LocalCluster(n_workers=1, threads_per_worker=1, **place) as dask:
        for name, value in (("calm", 1e-4), ("windy", 5e-4)):
            law = "import air\n" + LAW.format("air.PUSH")
            files = {"my_truth.py": TRUTH, "my_rules.py": law, "air.py": f"PUSH = {value}"}
            options = {"out": tmp_path / f"{name}-out", "scheduler": dask.scheduler_address}
            result = satloop.run_campaign(project(files, name), runs=2, **options)
            (point,) = result.summary["points"]
            assert point["delta_v_mps"]["mean"] == pytest.approx(value * BURNING_S, rel=1e-3)
            assert point["final_error_m"]["mean"] == pytest.approx(value * 60**2 / 2, rel=0.05)


def test_files_that_are_not_python_are_kept_and_count_for_the_digest(tmp_path):
    files = {"my_rules/law.c": "int k = 2;\n", "my_rules/law.h": "", "gains.h": "#define K 2\n"}
    module = Module("my_rules", tmp_path, files)
    write_stored(tmp_path, stored([module]))
    assert {path: (tmp_path / path).read_text() for path in files} == files
    assert module.digest != Module("my_rules", tmp_path, files | {"gains.h": ""}).digest


def test_what_only_a_type_checker_or_a_script_imports_is_left_behind(tmp_path):
    source = "if TYPE_CHECKING:\n    import hints\nif __name__ == '__main__':\n    import plots"
    for name, text in {"my_rules": source, "hints": "", "plots": ""}.items():
        (tmp_path / f"{name}.py").write_text(text)
    assert [*read_module(tmp_path / "my_rules.py").files] == ["my_rules.py"]


def test_the_shared_cases_do_what_they_say(case):
    names = ["calm/scenario", "windy/scenario", "two-files/scenario", "typed"]
    verdicts = [satloop.run(case(f"own-modules/{name}")).passed for name in names]
    assert verdicts == [True, False, True, True]


@pytest.mark.slow
def test_the_shared_case_of_a_loop_fails_by_name(case):
    (violation,) = satloop.run(case("own-modules/looping")).summary["violations"]
    assert re.search(r"do not return \(looping_rules\.py, line [23]\)", violation["message"])
