"""Systems unlike the developer's: read-only, with an ASCII locale, or without Unix's modules."""

import json
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
import serial

from satloop import EquipmentError
from satloop.boards import doctor
from satloop.links import ports

ROOT = Path(__file__).parents[3]
ASCII = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
SCENARIO = """
name = "Orbite géo 北"
duration_s = 60
orbit = { model = "hcw" }
satellite = [{ name = "étoile", reference_m = [0, 0, 0], controller = "nœud" }]
node = [{ name = "nœud", satellite = "étoile", roles = ["sensor", "actuator", "controller"] }]
"""

IMPORT_ALL = """
import importlib, pkgutil, satloop
for module in pkgutil.walk_packages(satloop.__path__, "satloop."):
    importlib.import_module(module.name)
print(satloop.__file__)
"""

# pyserial, which has another backend on Windows, and the standard library go on as they are.
BLOCKED = """
import builtins, os, runpy, signal, sys
real = builtins.__import__

def without_unix(name, importer=None, *rest, **named):
    ours = (importer or {}).get("__name__", "").startswith("satloop")
    if ours and name in ("fcntl", "grp", "pwd", "termios", "tty", "pty", "resource"):
        raise ModuleNotFoundError(name)
    return real(name, importer, *rest, **named)

builtins.__import__ = without_unix
del signal.SIGHUP, os.openpty, os.tcgetpgrp
runpy.run_module("satloop", run_name="__main__")
"""


@pytest.fixture
def in_ascii(finish, tmp_path):
    (tmp_path / "géo.toml").write_text(SCENARIO, encoding="utf-8")
    return lambda words, status=0: finish(words, status, env=os.environ | ASCII)


def test_a_run_with_accents_flies_under_an_ascii_locale(in_ascii, tmp_path):
    said = in_ascii("satloop run géo.toml --target nœud=micropython --set node.nœud.idle=0.9")
    assert r"\xe9toile" in said
    (folder,) = tmp_path.glob("runs/Orbite-geo-2*")
    assert "Orbite géo 北" in (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_so_does_every_other_command(in_ascii, tmp_path):
    (tmp_path / "côté.toml").write_text(SCENARIO.split("\n", 2)[2], encoding="utf-8")
    assert "été/report.html" in in_ascii("satloop run côté.toml --out été")
    assert "côté" in (tmp_path / "été/report.html").read_text(encoding="utf-8")
    for command in ("report", "export", "replay"):
        in_ascii(f"satloop {command} été")
    assert "étoile" in (tmp_path / "été/csv/satellites.csv").read_text(encoding="utf-8")
    assert "cd 'idée'" in in_ascii("satloop init idée")
    assert "où.toml: no such file" in in_ascii("satloop run où.toml", status=2)

    failing = "--sweep satellite.étoile.offset_m=[9,0,0] --set expect.final_error_m=0"
    in_ascii(f"satloop campaign géo.toml --runs 1 --out série {failing}", status=1)
    (failure,) = json.loads((tmp_path / "série/summary.json").read_bytes())["failures"]
    assert failure["violations"][0]["satellite"] == "étoile"

    test = "def test_it(fly):\n    assert fly('a.toml').time_s == 1"
    (tmp_path / "test_it.py").write_text(test, encoding="utf-8")
    shutil.copy(tmp_path / "géo.toml", tmp_path / "a.toml")
    in_ascii("pytest test_it.py", status=1)
    assert len(list(tmp_path.glob("runs/test_it-*/logs/*.log"))) == 1


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_a_read_only_install_flies_with_no_writable_home(finish, tmp_path):
    site, home = tmp_path / "site", tmp_path / "home"
    unbuilt = shutil.ignore_patterns("__pycache__")
    for package in ("host/satloop", "firmware/satloop_node", "protocol/satloop_protocol"):
        shutil.copytree(ROOT / package, site / Path(package).name, ignore=unbuilt)
    shutil.copytree(ROOT / "boards", site / "satloop/_boards", ignore=unbuilt)
    shutil.copytree(ROOT / "examples", site / "examples", ignore=unbuilt)
    (site / "import_all.py").write_text(IMPORT_ALL)
    home.mkdir()
    folders = [home, site, *(path for path in site.rglob("*") if path.is_dir())]
    kept = {key: os.environ[key] for key in ("PATH", "OPENBLAS_CORETYPE") if key in os.environ}
    variables = kept | {"HOME": str(home), "PYTHONPATH": str(site), "TMPDIR": str(tmp_path)}
    # Root would write there all the same.
    powerless = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
    options = {"env": variables, "through": powerless * (os.getuid() == 0)}
    try:
        for folder in folders:
            folder.chmod(0o555)
        assert str(site) in finish("import_all", **options)  # which sets up every kernel
        flight = "satloop run site/examples/nearest.toml --target micropython --set expect={}"
        assert "Passed" in finish(f"{flight} --set duration_s=60", **options)
    finally:
        for folder in folders:
            folder.chmod(0o755)
    assert not [*home.iterdir(), *site.rglob("__pycache__")]


@pytest.fixture
def without_unix(finish, tmp_path):
    (tmp_path / "blocked.py").write_text(BLOCKED)
    variables = os.environ | {"TMPDIR": str(tmp_path)}
    return lambda words, status=0: finish(f"blocked {words}", status, env=variables)


def test_run_needs_none_of_the_modules_that_windows_lacks(without_unix, new_board, tmp_path):
    (tmp_path / "a.toml").write_text(SCENARIO, encoding="utf-8")
    assert "Passed" in without_unix(f"run a.toml --target {new_board()} --out out")
    assert sorted(os.listdir(tmp_path / "out")) == ["report.html", "run.mcap", "summary.json"]


@pytest.mark.board
def test_nor_does_flash(without_unix, board):
    assert "answers on" in without_unix(f"flash {board.port}")


@pytest.mark.parametrize(
    ("command", "named"),
    [
        ("run failover --target node2=cpython-serial", "target cpython-serial"),
        ("solve failover --states states.csv --target micropython", "target micropython"),
        ("campaign failover --runs 1 --out runs --target stm32-qemu", "target stm32-qemu"),
        ("demo --terminal", "--terminal"),
    ],
)
def test_what_windows_cannot_do_is_refused_by_name(without_unix, tmp_path, command, named):
    (tmp_path / "states.csv").write_text("1, 0, 0, 0, 0, 0")
    said = without_unix(command, status=2)
    assert f"satloop: {named} " in said and "Windows" in said
    assert not (tmp_path / "runs").exists()


def test_there_pytest_refuses_such_a_target_before_any_test(pytester, monkeypatch):
    monkeypatch.delattr(os, "openpty")
    result = pytester.runpytest("--satloop-target=micropython")
    assert result.ret == pytest.ExitCode.USAGE_ERROR
    result.stderr.fnmatch_lines(["*target micropython*Windows*"])


def test_there_the_doctor_advises_nothing_of_linux(monkeypatch):
    monkeypatch.delattr(os, "openpty")
    monkeypatch.setattr(doctor, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(doctor, "connected_ports", list)
    monkeypatch.setenv("PATH", "")  # so that every tool is missing
    said = str(doctor.examine())
    assert "Windows" in said
    assert not any(word in said for word in ("--install", "ModemManager", "sudo"))


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (PermissionError(13, "Zugriff verweigert", None, 5), "the port is busy"),
        (FileNotFoundError(2, "Datei nicht gefunden", None, 2), "no such port"),
    ],
)
def test_a_com_port_that_does_not_open_is_told_by_its_cause(monkeypatch, error, cause):
    def as_pyserial_on_windows(port, *_, **__):
        raise serial.SerialException(f"could not open port {port!r}: {error!r}")

    monkeypatch.setattr(serial, "serial_for_url", as_pyserial_on_windows)
    monkeypatch.setattr(ports, "_BUSY_DEADLINE_S", 0)
    with pytest.raises(EquipmentError, match=f"COM7: {cause}"):
        ports.open_port("COM7")
