"""A user's module: what MicroPython refuses is named, and a node can tell which copy it has."""

import pytest

from satloop.errors import InputError
from satloop.files.modules import read_module
from satloop.image.modules import DIGEST_NAME, compiled_files, included


@pytest.fixture
def module(tmp_path):
    return tmp_path / "my_rules.py"


@pytest.mark.parametrize(
    ("source", "line"),
    [
        ("x = 1\nmatch x:\n    case 1: pass\n", 2),
        ("x = [1]\n\ny = [*x, 2]\n", 3),
    ],
)
def test_what_micropython_cannot_compile_is_named_by_file_and_line(module, source, line):
    module.write_text(source)
    with pytest.raises(InputError, match=rf"my_rules\.py, line {line}: MicroPython cannot"):
        included([module], ())


def test_the_digest_follows_the_text_and_not_how_an_editor_saved_it(module):
    def digest(content):
        module.write_bytes(content)
        return read_module(module).digest

    plain = digest("GAIN = 1  # µ\nLIMIT = 2\n".encode())
    assert digest("GAIN = 1  # µ\r\nLIMIT = 2\r\n".encode("utf-8-sig")) == plain
    assert digest("GAIN = 2  # µ\nLIMIT = 1\n".encode()) != plain


def test_a_compiled_module_holds_its_digest_and_its_true_lines(module, tmp_path, micropython):
    module.write_text('"""Mine."""\n\ndef plan():\n    return 1 / 0  # and no line end')
    (tmp_path / "board").mkdir()
    (tmp_path / "board/my_rules.mpy").write_bytes(
        compiled_files([read_module(module)])["my_rules.mpy"]
    )
    said = micropython(
        "-c",
        f"import sys; sys.path.insert(0, {str(tmp_path / 'board')!r})\n"
        f"import my_rules; print(my_rules.{DIGEST_NAME})\n"
        "try: my_rules.plan()\n"
        "except Exception as error: sys.print_exception(error)",
    )
    assert int(said.split()[0]) == read_module(module).digest
    assert 'File "my_rules.py", line 4, in plan' in said
