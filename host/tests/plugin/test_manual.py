"""The tests in docs/hil-tests.md pass outside the checkout, and its lists are the product's."""

import re
from pathlib import Path

import pytest

from satloop.pytest_plugin.flight import EVENT_KINDS, Flight

DOCS = Path(__file__).parents[3] / "docs"


@pytest.mark.parametrize("target", ["cpython", pytest.param("micropython", marks=pytest.mark.slow)])
def test_its_examples_pass(project, target):
    examples = re.findall(r"```python\n(.*?)```", (DOCS / "hil-tests.md").read_text(), re.DOTALL)
    project.makepyfile("\n".join(examples))
    project.runpytest(f"--satloop-target={target}").assert_outcomes(passed=2)


def test_it_names_all_that_a_flight_offers():
    page = (DOCS / "hil-tests.md").read_text()
    assert [name for name in vars(Flight) if name[0] != "_" and f"`{name}" not in page] == []


def test_every_documented_event_can_be_waited_for():
    table = (DOCS / "results.md").read_text().partition("## Events")[2].partition("\n## ")[0]
    kinds = "".join(re.findall(r"(?m)^\| Kind \|.*\n(?:\|.*\n)+", table))
    first_cells = " ".join(re.findall(r"(?m)^\| (`.*?) \|", kinds))
    assert set(re.findall(r"`(.+?)`", first_cells)) == set(EVENT_KINDS)
