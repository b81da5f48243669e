"""The files that `satloop init` writes."""

import contextlib
import os
import re
from pathlib import Path

from satloop import interrupts
from satloop.errors import InputError
from satloop.links.ptys import why_no_pty
from satloop.starter.schema import schema_text
from satloop_node.c_law.sources import HEADER

WORKFLOW = ".github/workflows/hil.yml"

_TEMPLATES = Path(__file__).with_name("templates")


def write_project(folder: Path, source: str, in_c: bool = False) -> list[Path]:
    """Write every file, or none if one is in the way. `source` is where CI gets satloop."""
    texts = {
        **(_with_law_in_c() if in_c else _with_law_in_python()),
        "rig.toml": _rig(),
        "test_formation.py": _template("test_formation.py.in"),
        WORKFLOW: _template("hil.yml").replace("@SOURCE@", source),
        "schemas/scenario.json": schema_text("scenario"),
        "schemas/rig.json": schema_text("rig"),
    }
    files = {folder / name: text for name, text in texts.items()}
    if taken := [str(path) for path in files if os.path.lexists(path)]:
        raise InputError(
            f"{', '.join(taken)}: there already, so nothing was written; name another folder"
        )
    try:
        with interrupts.deferred(), contextlib.ExitStack() as undo:
            for path, text in files.items():
                for parent in reversed(path.parents):
                    if not parent.is_dir():
                        parent.mkdir()
                        undo.callback(parent.rmdir)
                with path.open("x", encoding="utf-8") as file:
                    undo.callback(path.unlink)
                    file.write(text)
            undo.pop_all()
    except OSError as error:
        raise InputError(
            f"{error.filename or folder}: cannot be written: {error.strerror}; name another folder"
        ) from None
    return list(files)


def _with_law_in_python() -> dict[str, str]:
    return {"scenario.toml": _template("scenario.toml"), "my_rules.py": _template("my_rules.py.in")}


def _with_law_in_c() -> dict[str, str]:
    """The law is switched on. The header is there for an editor: a run compiles with its own."""
    scenario = re.sub(r"(?m)^# ((rules|parameters) = .*?)#", r"\1  #", _template("scenario.toml"))
    return {
        "scenario.toml": scenario.replace("my_rules.py", "my_rules.c"),
        "my_rules.c": _template("my_rules.c"),
        HEADER.name: HEADER.read_text(encoding="utf-8"),
    }


def _rig() -> str:
    """One that flies on this system as it stands."""
    text = _template("rig.toml")
    return text.replace('"micropython"', '"cpython"') if why_no_pty("micropython") else text


def _template(name: str) -> str:
    return (_TEMPLATES / name).read_text(encoding="utf-8")
