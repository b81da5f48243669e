"""From the files of a law in C to what a target runs."""

import os
import re
from pathlib import Path

import pytest

import satloop
from satloop.boards import doctor
from satloop.files.modules import read_module
from satloop.image import c_laws


@pytest.mark.parametrize(
    "command",
    [
        ["run", "scenario.toml"],
        pytest.param(
            ["campaign", "scenario.toml", "--runs", "2", "--out", "runs"], marks=pytest.mark.slow
        ),
        pytest.param(["run", "scenario.toml", "--target", "stm32-qemu"], marks=pytest.mark.board),
    ],
    ids=" ".join,
)
def test_a_compilers_error_has_its_file_and_line_and_exit_status_2(law, request, command):
    law("inputs[0][0] = gain;")
    done = request.getfixturevalue("satloop")(*command)
    assert done.returncode == 2
    assert re.search(r"my project/my_rules\.c:4:\d+: error: .*'gain'", done.stderr)
    assert "Traceback" not in done.stderr
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"my_rules.c": "int plan;"}, "does not define satloop_plan"),
        (
            {"my_rules/a.c": '#include "b.h"', "my_rules/b.h": "\n\n+"},
            r"my_rules/b\.h:3:\d+: error",
        ),
        ({"my_rules.c": "int f(); int satloop_plan() { return f(); }"}, r"my_rules\.c:1.*`f'"),
        ({"my_rules.c": "", "my_rules/a.c": ""}, "both a law of that name"),
        ({"my_rules.c": "satloop_plan", "my_rules.py": ""}, "both a law of that name"),
        ({"my_rules.c": '#include "../x.h"', "../x.h": ""}, "includes ../x.h, which is outside"),
        ({"my_rules/a.h": ""}, "A law in C is my_rules.c, or a folder"),
    ],
)
def test_what_is_no_law_is_refused_with_the_cause(law, files, cause):
    with pytest.raises(satloop.InputError, match=cause):
        satloop.run(law(files=files))


def test_it_is_compiled_once_for_each_content(law, write, fly, tmp_path, monkeypatch):
    calls = tmp_path / "calls"
    write({"cc": f'#!/bin/sh\necho "$@" >> "{calls}"\nexec cc "$@"\n'})
    Path("cc").chmod(0o755)
    monkeypatch.setenv("CC", "./cc")
    for edition in (1, 1, 2, 1):
        scenario = law('satloop_log(task, "edition", EDITION);', '#include "edition.h"')
        write({"edition.h": f"#define EDITION {edition}"})
        os.utime("edition.h", (0, 0))
        assert fly(scenario).logged("edition")[0] == edition
    assert calls.read_text().count("my_rules.c") == 2


def test_a_copy_from_windows_is_the_same_law(law):
    law("return 0; /* 5 µm */")
    file = Path("my_rules.c")
    digest = read_module(file).digest
    file.write_bytes(file.read_text().replace("\n", "\r\n").encode("utf-8-sig"))
    assert read_module(file).digest == digest


def test_a_missing_compiler_is_named_by_the_run_and_by_the_doctor(law, tmp_path, monkeypatch):
    def findings():
        return {e.subject: e for e in doctor.examine() if e.subject.startswith("C compiler")}

    assert findings()["C compiler"].verdict == "ok"
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(satloop.EquipmentError, match=r"needs a C compiler; run .*install gcc"):
        satloop.run(law())
    assert {each.verdict for each in findings().values()} == {"note"}
    assert "install gcc-arm-none-eabi" in findings()["C compiler for boards"].detail


@pytest.mark.board
@pytest.mark.parametrize(
    ("above", "body", "cause"),
    [
        ("#include <stdlib.h>", "return !malloc(now->horizon);", r"malloc \(my_rules.c, line 4\)"),
        ("float big[40000];", "return big[now->horizon];", "takes 1\\d\\d KiB of code and data"),
        ("int x; __attribute__((constructor)) void f(void) { x = 1; }", "return x;", "construct"),
    ],
)
def test_what_a_board_cannot_run_is_refused_by_symbol(law, above, body, cause):
    law(body, above)
    with pytest.raises(satloop.InputError, match=cause):
        c_laws.for_a_board(read_module(Path("my_rules.c")))
