"""What a run says of itself while it flies."""

import re

import pytest

from satloop import load_scenario, run
from satloop.formation.report import prose


def story_of(*faults, duration_s=1000):
    events = []
    settings = {"fault": list(faults), "duration_s": duration_s, "orbit.model": "hcw"}
    run(load_scenario("failover", settings), listener=events.append)
    return " ".join(filter(None, map(prose.sentence, events)))


@pytest.mark.parametrize(
    ("cut", "length_s"),
    [
        ({"kind": "isolate", "node": "io3"}, 500),
        ({"kind": "partition", "nodes": ["io3"]}, 130),
        ({"kind": "loss-burst", "loss": 1}, 200),
    ],
)
def test_a_cut_that_heals_is_told_as_an_outage_with_its_length(cut, length_s):
    story = story_of({**cut, "at_s": 400, "duration_s": length_s}, duration_s=460 + length_s)
    (told_s,) = re.findall(r"outage of (\d+) s", story)
    assert length_s <= int(told_s) <= length_s + 40
    assert "false alarm" not in story.lower()
    assert "ctrl3 stands down" not in story


def test_a_controller_that_was_replaced_meanwhile_still_stands_down():
    story = story_of({"kind": "isolate", "node": "ctrl3", "at_s": 60, "duration_s": 200})
    assert re.search("node2 now flies sat3.*ctrl3 stands down from sat3", story)
