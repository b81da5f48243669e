import pytest

from satloop import InputError, load_scenario
from satloop.files.scenarios import builtin_scenarios
from satloop.rigs.rig import load_rig


@pytest.mark.parametrize("name", ["failover", "release"])
def test_the_built_ins_are_the_specified_scenarios(reference, name):
    specified = load_scenario(reference.parent / "scenarios" / f"{name}.toml")
    assert load_scenario(name).model_dump() == specified.model_dump()


def test_the_defaults_are_the_settings_of_failover():
    failover, release = load_scenario("failover"), load_scenario("release")
    assert (release.orbit, release.control) == (failover.orbit, failover.control)


def test_overrides_take_toml_values_bare_words_names_and_indices():
    sets = ["radio.loss=0.5", "radio.loss_model=bernoulli", "node.node2.idle=0.6"]
    sets += ["fault.0.at_s=12", "satellite.sat1.offset_m=[1, 2, 3]", "sensor.position_noise_m=1e-2"]
    scenario = load_scenario("failover", sets)
    assert (scenario.radio.loss, scenario.radio.loss_model) == (0.5, "bernoulli")
    assert (scenario.node[1].idle, scenario.fault[0].at_s) == (0.6, 12)
    assert (scenario.satellite[0].offset_m, scenario.sensor.position_noise_m) == ([1, 2, 3], 0.01)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("radio.los=0.1", r"\(--set\): radio\.los: unknown key; did you mean 'loss'"),
        ("radoi.loss=0.1", "radoi: unknown key; did you mean 'radio'"),
        ("radio.loss=1.5", "radio.loss: should be less than or equal to 1, not 1.5"),
        ("radio.loss=true", "radio.loss: should be a valid number"),
        ("radio.loss=nan", "radio.loss: should be a finite number"),
        ("radio.loss", "write KEY=VALUE"),
        ("radio.loss.x=1", "plain value"),
        ("orbit.model=j3", "orbit.model: 'j3' is unknown"),
        ("orbit.semi_major_axis_km=475", "from the Earth.s centre; 475 km up is 6853"),
        ("control.max_horizon=65", "less than or equal to 64"),
        ("control.reserve=40", "control.reserve: .*at least 2 below max_horizon"),
        ("control.period_s=0.10001", "whole number of milliseconds"),
        ("control.input_weights=[1, 1]", "at least 3 items"),
        ("duration_s=1e9", "duration_s"),
        ("node.nod2.idle=1", "did you mean 'node2'"),
        ("node.node2.name=node1", "2 are named 'node1'"),
        ("node.io3.roles=['sensor']", "satellite.sat3: has 0 nodes with the actuator role"),
        ("satellite.sat3.controller=io3", "'io3' is no controller"),
        ("fault.0.node=ctl3", "fault.0.node: there is no node 'ctl3'; did you mean 'ctrl3'"),
        ("fault.0.kind=crsh", "did you mean 'crash'"),
        ("fault.0.kind=slow-cpu", "fault.0.factor: is missing"),
        ("fault.0.loss=0.5", "means nothing to a 'crash' fault"),
        ("fault.0.node=@winner", "add `on`"),
        ("fault=[{kind='crash', node='io3'}]", "at_s: is missing"),
        ("wire=[{nodes=['io3', 'x']}]", "no node 'x'"),
        ("expect.controllers.sat9=node1", "no satellite 'sat9'"),
        ("format=2", "format 2 is newer"),
        ("kind=formaton", "did you mean 'formation'"),
    ],
)
def test_a_bad_setting_is_named_with_its_mend(setting, message):
    with pytest.raises(InputError, match=message):
        load_scenario("failover", [setting])


def test_an_error_in_a_file_names_the_file_and_the_entry(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(
        builtin_scenarios()["failover"].read_text().replace("idle = 0.45", "idel = 0.45")
    )
    with pytest.raises(InputError, match=r"mine\.toml: node\.node4\.idel: .*did you mean 'idle'"):
        load_scenario(path)


def test_an_unknown_scenario(tmp_path):
    with pytest.raises(InputError, match="did you mean 'failover'"):
        load_scenario("failovr")
    with pytest.raises(InputError, match=r"absent\.toml: no such file"):
        load_scenario(tmp_path / "absent.toml")


def test_targets_are_laid_over_a_rig_file(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text('target = "micropython"\n[[node]]\nname = "a"\ntarget = "COM3"\nbaud = 9600\n')
    rig = load_rig(path, ["b=socket://127.0.0.1:7000?logging=debug"])
    assert [rig.place(name).target for name in "abc"] == [
        "COM3",
        "socket://127.0.0.1:7000?logging=debug",
        "micropython",
    ]
    assert rig.place("a").baud == 9600
    assert load_rig(path, "spy:///dev/ttyACM0?file=x").target == "spy:///dev/ttyACM0?file=x"


def test_a_table_that_is_also_a_list_is_told_how_to_write_a_list(tmp_path):
    (tmp_path / "mine.toml").write_text("[manoeuvre]\nat_s = 0\n[[manoeuvre]]\nat_s = 9\n")
    with pytest.raises(InputError, match=r"line 3.*every table of a list as \[\[name\]\]"):
        load_scenario(tmp_path / "mine.toml")
