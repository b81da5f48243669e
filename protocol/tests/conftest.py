import json
from pathlib import Path

import pytest

from satloop_protocol import VERSION


def _vectors(name):
    document = json.loads((Path(__file__).parent.parent / name).read_text())
    assert document["protocol"] == VERSION
    return document


@pytest.fixture(scope="session")
def frames():
    return _vectors("vectors.json")["frames"]


@pytest.fixture(scope="session")
def messages():
    return _vectors("message-vectors.json")["messages"]
