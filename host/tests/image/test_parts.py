"""The table of parts against the firmware's source, and the choice of parts by the room."""

import ast
import fnmatch
from importlib.util import resolve_name

import pytest

from satloop.errors import InputError
from satloop.image import parts
from satloop.image.assembler.fpu import kernel_sources
from satloop.image.build import build_image, firmware_sources
from satloop.image.frozen import frozen_files
from satloop.image.profiles import profile_named, room_bytes

MODULES = {f"{package}.{file.stem}": file for package, file in firmware_sources() if package}


def imported_at_once(module):
    """The modules of the image that its top level imports, whatever the scenario."""
    statements = ast.parse(MODULES[module].read_text()).body
    for each in statements:
        if isinstance(each, ast.If) and ast.unparse(each.test) != "TYPE_CHECKING":
            statements += each.body + each.orelse
        elif isinstance(each, ast.ImportFrom):
            origin = resolve_name("." * each.level + (each.module or ""), module.rpartition(".")[0])
            yield from MODULES.keys() & {origin, *(f"{origin}.{x.name}" for x in each.names)}


def test_a_part_needs_all_that_its_modules_import():
    assert "satloop_node.formation.auctioneer" in imported_at_once(
        "satloop_node.formation.actuator"
    )
    for module in MODULES:
        held = parts.with_needs(filter(None, [parts.part_of(module)]))
        assert [x for x in imported_at_once(module) if not parts.is_held(x, held)] == [], module


def test_each_pattern_of_the_table_names_a_module():
    modules = [*MODULES, *(f"satloop_node.mpc.{name}" for name in kernel_sources())]
    names = [name.removeprefix("satloop_node.") for name in modules]
    for part in parts.all_parts().values():
        assert [each for each in part.modules if not fnmatch.filter(names, each)] == []


def test_no_module_of_a_formation_is_on_every_board():
    ours = [name for name in MODULES if ".formation." in name and not name.endswith("__init__")]
    assert [name for name in ours if parts.part_of(name) is None] == []


def test_an_unknown_part_is_named_with_the_nearest():
    with pytest.raises(InputError, match="no part 'filtre'; did you mean 'filter'"):
        build_image(required=["filtre"])


def test_a_new_nucleo_holds_all_that_a_node_of_the_last_release_did(image):
    room = room_bytes(profile_named("NUCLEO_F411RE"))
    held = image.cut_to_fit(lambda choice: choice.stored_bytes <= room).held
    assert {*parts.held_parts(None), "thrift"} <= set(held)


def test_a_board_of_an_earlier_release_holds_what_its_parts_need():
    held = parts.held_parts("formation controller from_a_later_release")
    assert held == ["formation", "tasks", "controller", "from_a_later_release"]


def test_with_a_law_of_the_users_the_parts_for_it_come_first(tmp_path):
    (tmp_path / "my_rules.py").write_text(f"class Law:\n    TABLE = {'x' * 1800!r}")
    image = build_image([tmp_path / "my_rules.py"])
    cut = image.cut_to_fit(lambda choice: choice.stored_bytes <= room_bytes(None))
    assert {"rules", "law", "serving", "herald"} < set(cut.held) < set(image.held)
    assert "my_rules.mpy" in cut.files


def test_a_rules_module_brings_the_modules_beside_it_that_it_imports(tmp_path):
    sources = {"my_rules": "import math, gains", "gains": "from units import M", "unused": ""}
    for name, source in (sources | {"units": "import gains\nM = 1"}).items():
        (tmp_path / f"{name}.py").write_text(source)
    added = build_image([tmp_path / "my_rules.py"]).files.keys() - build_image().files.keys()
    assert added == {"my_rules.mpy", "gains.mpy", "units.mpy"}


def test_frozen_firmware_can_hold_only_some_parts():
    files = frozen_files(only=["station"])
    assert "satloop_node/keeper.py" in files
    assert "satloop_node/formation/node.py" not in files
    assert b"PARTS = 'station'" in files["satloop_node/__init__.py"]


def test_the_folder_for_a_scenario_has_its_rules_and_no_other_part(satloop, tmp_path, request):
    scenario = request.config.rootpath / "examples/nearest.toml"
    done = satloop("image", tmp_path, "--for", scenario)
    assert (tmp_path / "nearest_rules.mpy").is_file(), done.stderr
    assert "rules" in done.stdout
    assert "keeper" not in done.stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--node", "node2"], "Add --for"),
        (["--for", "failover", "--node", "nod2"], "did you mean 'node2'"),
        (["--for", "shell", "--node", "node2"], "no satellite 'node2'"),
    ],
)
def test_a_wrong_choice_is_refused_and_nothing_is_written(satloop, tmp_path, options, message):
    done = satloop("image", tmp_path / "image", *options)
    assert (done.returncode, (tmp_path / "image").exists()) == (2, False)
    assert message in done.stderr
