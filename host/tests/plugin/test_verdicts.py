"""What passes and what fails, and what a failure leaves behind."""

import json
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from satloop.record import Record
from satloop_node.formation.actuator import Actuator
from satloop_node.formation.control.bidder import Bidder


def test_a_passing_test_reads_in_a_few_lines_and_leaves_nothing(project):
    project.makepyfile("""
        def test_rescue(fly):
            flight = fly("pair.toml", {"node.node2.idle": 0.45})
            flight.run_until(12)
            flight.inject("crash", node="ctrl1")
            awarded = flight.wait_for("awarded", satellite="sat1", within_s=60)
            assert awarded.details["bid"] == 11.15
            assert flight.time_s == awarded.time_s
            assert flight.wait_for("resumed", to="node2").time_s > awarded.time_s
            assert len(flight.samples("sat1")) == flight.time_s // 6
    """)
    project.runpytest().assert_outcomes(passed=1)
    assert not (project.path / "runs").exists()


def test_a_scenario_is_found_beside_the_test_or_written_in_it(project):
    folder = project.mkdir("deep")
    (project.path / "pair.toml").rename(folder / "mine.toml")
    (folder / "test_here.py").write_text("""
import pathlib, tomllib
def test_both(fly):
    first = fly("mine.toml")
    document = tomllib.loads(pathlib.Path(__file__).with_name("mine.toml").read_text())
    second = fly(document, {"radio.loss": 0.5})
    assert (first.scenario.radio.loss, second.scenario.radio.loss) == (0, 0.5)
    assert document["radio"]["loss"] == 0
""")
    project.runpytest().assert_outcomes(passed=1)


def test_wait_for_gives_each_event_once_and_none_from_before_a_run(project):
    project.makepyfile("""
        def test_order(fly):
            flight = fly("pair.toml")
            flight.inject("crash", node="ctrl1")
            flight.wait_for("detected")
            times = [flight.wait_for("offered").time_s for _ in range(2)]
            assert times == [each.time_s for each in flight.events("offered")]
            assert times[0] < times[1]
            flight.run_for(12)
            assert flight.events("awarded")
            flight.wait_for("awarded", node="node2", within_s=6)
    """)
    result = project.runpytest()
    result.assert_outcomes(failed=1)
    result.stdout.fnmatch_lines(["E *no event 'awarded', node='node2' by * s"])


def test_a_broken_invariant_fails_the_test_even_if_it_is_caught(project, monkeypatch):
    monkeypatch.setattr(Bidder, "hear_offer", lambda *_: None)
    project.makepyfile("""
        import pytest

        def begin(fly, **options):
            flight = fly("pair.toml", {"control.recovery_periods": 2}, **options)
            flight.inject("crash", node="ctrl1")
            return flight

        def test_stops_at_once(fly):
            begin(fly).run_until(600)

        def test_caught(fly):
            with pytest.raises(pytest.fail.Exception):
                begin(fly).run_until(600)

        def test_allowed(fly):
            assert begin(fly, allow="recovery").wait_for("violation").satellite == "sat1"
    """)
    result = project.runpytest()
    result.assert_outcomes(failed=2, passed=1)
    result.stdout.fnmatch_lines(["E *check recovery failed at * s: sat1 has no controller*"] * 2)
    (summary,) = project.path.glob("runs/test_stops_at_once-*/summary.json")
    assert json.loads(summary.read_text())["duration_s"] < 60


def test_an_unmet_expectation_fails_a_test_that_flew_to_the_end(project):
    project.makepyfile("""
        import pytest

        @pytest.mark.parametrize("until_s", [6, 12])
        def test_fly(fly, until_s):
            fly("pair.toml", {"duration_s": 12, "expect.final_error_m": 0.1}).run_until(until_s)
    """)
    result = project.runpytest()
    result.assert_outcomes(passed=1, failed=1)
    result.stdout.fnmatch_lines(["*check expect.final_error_m failed at 12 s*"])


def test_a_failed_test_keeps_and_names_its_record_report_and_logs(project, monkeypatch):
    monkeypatch.setattr(Actuator, "is_newer", lambda *_: 1 / 0)
    project.makepyfile("""
        import pytest

        @pytest.mark.parametrize("name", ["../a b"])
        def test_bug(fly, name):
            fly("pair.toml", {"node.io1.name": "../io"}).run_for(30)
    """)
    result = project.runpytest("--satloop-out=kept", "--junitxml=junit.xml")
    result.assert_outcomes(failed=1)
    (folder,) = (project.path / "kept").iterdir()
    named = [f"record: {folder}/run.mcap", f"node logs: {folder}/logs", f"report: {folder}/*.html"]
    result.stdout.fnmatch_lines([*named, f"*test_bug*: {folder}"])
    assert Record(folder).complete
    assert "ZeroDivisionError" in (folder / "report.html").read_text()
    logs = {path.name: path.read_text() for path in (folder / "logs").iterdir()}
    assert set(logs) == {"io.log", "ctrl1.log", "node2.log"}
    assert sum("Traceback" in text for text in logs.values()) == 1
    kept = ElementTree.parse(project.path / "junit.xml").find(".//property[@name='satloop_run']")
    assert kept.get("value") == str(folder)


def test_a_folder_that_cannot_be_written_does_not_hide_the_failure(project):
    project.makepyfile("def test_it(fly): assert fly('pair.toml').time_s == 1")
    result = project.runpytest("--satloop-out=pair.toml")
    result.assert_outcomes(failed=1)
    result.stdout.fnmatch_lines(["E *assert 0.0 == 1", "not all could be kept*"])


def test_a_mistyped_name_is_refused_with_the_near_one(project):
    project.makepyfile("""
        import pytest
        from satloop import InputError

        @pytest.mark.parametrize("call, mend", [
            (lambda fly: fly("failovr"), "'failover'"),
            (lambda fly: fly("shell"), "needs a formation"),
            (lambda fly: fly("pair.toml", allow="recover"), "'recovery'"),
            (lambda fly: fly("pair.toml").events("resume"), "'resumed'"),
            (lambda fly: fly("pair.toml").wait_for("bid", node="nod2"), "'node2'"),
            (lambda fly: fly("pair.toml").samples("sat"), "did you mean"),
            (lambda fly: fly("pair.toml").inject("crsh", node="io1"), "'crash'"),
            (lambda fly: fly("pair.toml").run_until(601), "longer duration_s"),
        ])
        def test_refused(fly, call, mend):
            with pytest.raises(InputError, match=mend):
                call(fly)
    """)
    project.runpytest().assert_outcomes(passed=8)


def test_a_test_that_flies_has_a_deadline(project):
    project.makepyfile("""
        import pytest

        def deadline(request):
            mark = request.node.get_closest_marker("timeout")
            return mark and mark.args[0]

        def test_default(fly, request):
            assert deadline(request) == (None if request.config.getoption("timeout") else 300)

        @pytest.mark.timeout(77)
        def test_own(fly, request):
            assert deadline(request) == 77

        def test_not_ours(request):
            assert deadline(request) is None
    """)
    project.runpytest().assert_outcomes(passed=3)
    project.runpytest("--timeout=50").assert_outcomes(passed=3)


def test_it_needs_pytest_timeout_and_not_xdist(project):
    project.makepyfile("def test_it(fly): fly('pair.toml').run_for(6)")
    project.runpytest("-p", "no:xdist").assert_outcomes(passed=1)
    result = project.runpytest("-p", "no:timeout")
    result.assert_outcomes(errors=1)
    result.stdout.fnmatch_lines(["*run `pip install pytest-timeout`"])


@pytest.mark.parametrize(
    ("option", "mend"),
    [
        ("--satloop-target=micropyton", "did you mean 'micropython'"),
        ("--satloop-target=node2=qemu", "is unknown"),
        ("--satloop-rig=missing.toml", "no such file"),
        ("--satloop-rig=pair.toml", "unknown key"),
        ("--satloop-realtime=0", "give a speed"),
    ],
)
def test_a_wrong_option_is_refused_before_any_test(project, option, mend):
    result = project.runpytest(option)
    assert result.ret == pytest.ExitCode.USAGE_ERROR
    assert mend in result.stderr.str()


def test_it_costs_another_project_nothing(tmp_path):
    """Not even one that has a fixture called `fly`."""
    (tmp_path / "test_birds.py").write_text("""
import sys, pytest

@pytest.fixture
def fly():
    return "south"

def test_swallow(fly, request):
    assert fly == "south"
    assert request.config.pluginmanager.hasplugin("satloop")
    ours = {name for name in sys.modules if name.startswith("satloop")}
    assert ours == {"satloop", "satloop.errors", "satloop.pytest_plugin", "satloop_node"}
    assert not {"numpy", "pydantic", "serial", "rich"} & set(sys.modules)
""")
    command = [sys.executable, "-m", "pytest", "-p", "no:hypothesispytest"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=100)
    assert done.returncode == 0, done.stdout
    assert "satloop:" not in done.stdout


def test_a_flight_outlives_a_failed_subtest_and_is_kept_at_its_end(project):
    project.makepyfile("""
        def test_steps(fly, subtests):
            flight = fly("pair.toml")
            for time_s in (6, 12, 18):
                with subtests.test(time_s=time_s):
                    flight.run_until(time_s)
                    assert flight.time_s == time_s != 6
    """)
    result = project.runpytest()
    result.assert_outcomes(failed=2)  # that subtest, and so the test
    (summary,) = project.path.glob("runs/test_steps-*/summary.json")
    assert json.loads(summary.read_text())["duration_s"] == 18
    result.stdout.fnmatch_lines([f"*test_steps: {summary.parent}"])
