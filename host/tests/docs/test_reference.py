"""The manual's lists of keys, checks, events and fields against their definitions, both ways."""

import ast
import inspect
import re
import tomllib
import typing
from importlib import resources
from pathlib import Path

import pytest
from mcap.reader import make_reader
from pydantic import BaseModel

import satloop
from satloop.formation import checks
from satloop.formation.harness import recording, story
from satloop.formation.spec.scenario import FormationScenario
from satloop.record import verdict

DOCS = Path(__file__).resolve().parents[3] / "docs"
FORMATION = Path(inspect.getfile(checks)).parents[1]


def rows(page, heading, first=None):
    """The cells of the tables under a heading; with `first`, of those whose head begins so."""
    parts = re.split(r"^#+ (.*)\n", (DOCS / page).read_text(), flags=re.MULTILINE)
    text = dict(zip(parts[1::2], parts[2::2], strict=True))[heading]
    found = []
    for table in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE):
        head, _, *body = [
            [cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()
        ]
        found += body if first in (None, head[0]) else []
    return found


def names(cell):
    return re.findall(r"`([^`]+)`", cell)


def listed(page, heading, first=None):
    return {name for row in rows(page, heading, first) for name in names(row[0])}


def tables():
    """Each table of a scenario, by its heading in the manual."""
    for key, field in FormationScenario.model_fields.items():
        if typing.get_origin(field.annotation) is list:
            yield f"`[[{key}]]`", typing.get_args(field.annotation)[0]
        elif isinstance(field.default, BaseModel):
            yield f"`[{key}]`", field.annotation


# Faults have a page of their own.
FIELDS = {heading: model.model_fields for heading, model in tables() if "fault" not in heading}
FIELDS["At the top"] = {
    key: field
    for key, field in FormationScenario.model_fields.items()
    if not {f"`[{key}]`", f"`[[{key}]]`"} & dict(tables()).keys()
}


@pytest.mark.parametrize("heading", FIELDS)
def test_each_table_of_a_scenario_has_its_keys_and_their_defaults(heading):
    fields = FIELDS[heading]
    assert listed("scenarios.md", heading) == set(fields)
    for row in rows("scenarios.md", heading):
        said = row[1] if len(row) == 3 else "none"
        for key in names(row[0]):
            if said.startswith("`"):
                assert tomllib.loads(f"it = {said.strip('`')}")["it"] == fields[key].default, key
            elif said == "none":
                assert fields[key].default is None, key
            else:
                assert fields[key].is_required(), key


def test_every_key_of_a_fault_is_named():
    keys = dict(tables())["`[[fault]]`"].model_fields
    text = (DOCS / "faults.md").read_text()
    assert [key for key in keys if not re.search(rf"`{key}`|^{key} =", text, re.MULTILINE)] == []


def test_the_built_in_formations_are_listed():
    files = (resources.files("satloop") / "scenarios").glob("*.toml")
    kinds = {each.stem: tomllib.loads(each.read_text()).get("kind") for each in files}
    formations = {name for name, kind in kinds.items() if kind != "constellation"}
    assert listed("scenarios.md", "Built-in scenarios") == formations


def first_arguments(*callees):
    """Each text that a formation's source may pass first to a function of one of those names."""
    found = set()
    for path in [*FORMATION.rglob("*.py"), Path(inspect.getfile(verdict))]:
        nodes = list(ast.walk(ast.parse(path.read_text())))
        assigned = {ast.unparse(n.targets[0]): n.value for n in nodes if isinstance(n, ast.Assign)}
        for call in (n for n in nodes if isinstance(n, ast.Call) and n.args):
            if ast.unparse(call.func).endswith(callees):
                found |= texts(assigned.get(ast.unparse(call.args[0]), call.args[0]))
    return {each for each in found if re.fullmatch(r"[a-z._-]+", each)}


def texts(node):
    match node:
        case ast.Constant(value=str(text)):
            return {text}
        case ast.IfExp():
            return texts(node.body) | texts(node.orelse)
        case ast.Tuple(elts=[_, _, ast.Constant(value=None)]):  # the world's news, of no manoeuvre
            return set()
        case ast.Tuple():
            return texts(node.elts[0])
    return set()


def test_every_check_is_listed():
    found = {*checks.NAMES, *first_arguments(".violate", ".warn")}
    found = {re.sub(r"^expect\..*", "expect.KEY", each) for each in found}
    assert listed("results.md", "Violations") | listed("results.md", "Warnings") == found


def test_every_kind_of_event_and_every_reason_is_listed():
    kinds = first_arguments("publish", "_news.append", "self._add")
    assert listed("results.md", "Events", "Kind") == kinds
    assert listed("results.md", "Events", "A `reason`") == set(story._REASONS.values())


def test_the_fields_of_the_record_are_those_of_its_schemas():
    assert listed("results.md", "summary.json, format 1") == set(recording._SUMMARY.fields)
    assert listed("results.md", "A satellite's samples") | {"t_s"} == set(recording._SAMPLE.fields)


@pytest.mark.slow
def test_a_run_leaves_what_the_manual_says(tmp_path):
    """With a release, a passive satellite, a manoeuvre in mid-run and a strict warning."""
    scenario = satloop.load_scenario("release")
    derelict = {"name": "derelict", "reference_m": [0, -5000, 0]}
    changes = {
        "satellite": [
            *(each.model_dump(exclude_none=True) for each in scenario.satellite),
            derelict,
        ],
        "safety": {"keep_out_m": 5, "passive_s": 60},
        "expect.strict": True,
        "expect.comeback_m": 0.1,
    }
    events = []
    with satloop.Simulation(satloop.load_scenario("release", changes), out=tmp_path / "run") as run:
        run.listen(events.append)
        run.manoeuvre("sat1", within_s=300, reference_m=scenario.satellite[0].reference_m)
        run.inject("sensor-stuck", satellite="sat1", at_s=420, duration_s=60)
        run.inject("push", satellite="sat1", at_s=390, offset_mps=[0, 0.01, 0])
        run.run_until(scenario.duration_s)
        summary = run.finish()

    figures = {key for each in summary["satellites"].values() for key in each}
    assert figures == listed("results.md", "A satellite's figures")
    assert set(summary["handovers"][0]) == listed("results.md", "A handover")
    assert {key for each in summary["violations"] for key in each} == listed(
        "results.md", "Findings"
    )
    assert set(summary) <= listed("results.md", "summary.json, format 1")

    with (tmp_path / "run" / "run.mcap").open("rb") as file:
        channels = make_reader(file).get_summary().channels.values()
    topics = {each.topic.split("/")[1] for each in channels}
    assert topics == {each.split("/")[1] for each in listed("results.md", "run.mcap, format 1")}

    cells = {kind: row[3] for row in rows("results.md", "Events", "Kind") for kind in names(row[0])}
    for kind in {event.kind for event in events}:
        seen = {key for event in events if event.kind == kind for key in event.details}
        if kind == "resumed":
            seen -= set(summary["handovers"][0])
        elif cells[kind].startswith("The keys of its table"):
            table = dict(tables())[
                "`[[fault]]`" if kind in ("fault", "healed") else "`[[manoeuvre]]`"
            ]
            seen -= set(table.model_fields)
        assert seen <= set(names(cells[kind])), kind
    assert {"released", "ordered", "arrived", "anomaly", "violation"} <= {e.kind for e in events}
