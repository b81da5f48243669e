import shutil

import pytest

import satloop

ALONE = """
duration_s = 30
control = { rules = "my_rules" }
satellite = [{ name = "a", controller = "cpu", reference_m = [0, 0, 0] }]
node = [{ name = "cpu", satellite = "a", roles = ["sensor", "actuator", "controller"] }]
"""


@pytest.fixture(autouse=True)
def compiler():
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Puts files into the working folder, which is a new one."""
    (tmp_path / "my project").mkdir()
    monkeypatch.chdir(tmp_path / "my project")

    def put(files):
        for path, text in files.items():
            file = tmp_path / "my project" / path
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(text)

    return put


@pytest.fixture
def law(write):
    """One satellite under a law with that body, which is on line 4 of my_rules.c."""

    def load(body="", above="", files=None, **settings):
        source = (
            f'#include "satloop_law.h"\n{above}\n'
            "int satloop_plan(satloop_task *task, const satloop_now *now, float inputs[][3]) {\n"
            f"{body}\nreturn 0; }}\n"
        )
        write({"scenario.toml": ALONE, **(files or {"my_rules.c": source})})
        return satloop.load_scenario("scenario.toml", settings)

    return load


class Flown:
    def __init__(self, scenario, **options):
        events = []
        self.result = satloop.run(scenario, listener=events.append, **options)
        self.violations = [each["message"] for each in self.result.summary["violations"]]
        self.signals = [event for event in events if event.kind == "signal"]

    def logged(self, name, satellite="a"):
        wanted = [e for e in self.signals if (e.satellite, e.details["name"]) == (satellite, name)]
        return [event.details["value"] for event in wanted]


@pytest.fixture
def fly():
    return Flown
