"""What a board does in assembler, against the plain twins and NumPy."""

import random
import re
import struct

import cbor2
import numpy as np
import pytest

from satloop import load_scenario
from satloop.formation.design.provisioning import Design
from satloop_node.formation.control.hops import OWN, hops_between
from satloop_node.formation.law.coordinates import strain
from satloop_node.formation.motion import within_limit
from satloop_protocol.framing import frame
from satloop_protocol.minicbor import Tag

pytestmark = pytest.mark.board


@pytest.fixture
def repl(flashed_board, prompt):
    with prompt(flashed_board.port) as transport:
        yield transport


def test_frames_are_those_of_the_plain_twin(repl):
    repl.exec("from satloop_protocol.framing import Deframer, frame")
    for payload in (b"x", b"}", bytes(range(256)), b"~}\x03" * 300):
        wire = frame(payload)
        repl.exec(f"payload = {payload!r}; wire = bytes(frame(payload[:1], [payload[1:]]))")
        assert repl.eval("wire") == wire
        assert repl.eval("Deframer().feed(wire) == ([payload], [])")
        assert repl.eval("Deframer().feed(wire + b'text' + wire) == ([payload] * 2, [b'text'])")
        assert repl.eval("Deframer().feed(wire[:-1] + b'}~')[0]") == []


def test_motion_is_that_of_numpy_and_of_the_plain_twin(repl):
    repl.exec("from satloop_node.formation.motion import Model, within_limit")
    draws = random.Random(1)
    rows, vector = ([draws.uniform(-1, 1) for _ in range(count)] for count in (54, 9))
    found = repl.eval(f"Model({rows}).step({vector[:6]}, {vector[6:]})")
    np.testing.assert_allclose(found, np.reshape(rows, (6, 9)) @ vector, atol=1e-5)
    verdicts = []
    for last in (0.0, 0.79, 0.81, -0.81, float("inf"), float("nan")):
        inputs = struct.pack("<6f", 0.1, 0.2, 0.3, 0.36, 0.48, last)
        verdicts.append(repl.eval(f"within_limit({inputs!r}, 1.0)"))
        assert verdicts[-1] == within_limit(inputs, 1.0)
    assert verdicts == [True, True, False, False, False, False]
    assert repl.eval("within_limit(b'', 1.0)")


def test_hops_are_those_of_the_plain_twin_and_of_numpy(repl):
    repl.exec("from satloop_node.formation.control.hops_thumb import OWN, hops_between")
    repl.exec("from struct import pack")
    own = [10.0, -70.0, 5.0, 0.5, 0.25, -2.0, 100.0]
    places = np.random.default_rng(4).normal(0, 300, (20, 3)).astype("<f4")
    places[:4] = [[10.5, -69.75, 3], [10.5, 30.25, 3], [3e4, 0, 0], [np.nan, 0, 0]]
    ranges = np.linalg.norm(places - own[:3] - own[3:6], axis=1) / own[6]
    wanted = np.nan_to_num(np.ceil(ranges), nan=255).clip(1, 255).tolist()
    packed, offsets = places.tobytes(), range(0, places.nbytes, 12)
    assert wanted[:4] == [1, 1, 255, 255]
    assert [hops_between(struct.pack(OWN, *own), packed, at) for at in offsets] == wanted
    assert repl.eval(f"[hops_between(pack(OWN, *{own}), {packed}, i) for i in {offsets}]") == wanted


def document(draws, depth=0):
    """Mostly what the machine code knows, with each length at which a head or a piece changes."""
    size = draws.choice((0, 1, 23, 24, 199, 200, 255, 256, 480))
    match draws.randrange(12 if depth < 3 else 8):
        case 0:
            return None
        case 1 | 2:
            return draws.choice((size, 65535, 65536, 2**30 - 1))
        case 3 | 4:
            return draws.randbytes(size)
        case 5 | 6:
            return Tag(85, draws.randbytes(size))
        case 7:
            return draws.choice((-1, 2**30, 2**40, True, "text", {"key": 1}))
    return [document(draws, depth + 1) for _ in range(draws.randrange(4))]


def for_cbor2(value):
    if isinstance(value, list):
        return [for_cbor2(each) for each in value]
    return cbor2.CBORTag(*value) if isinstance(value, Tag) else value


def test_documents_are_those_of_cbor2(repl):
    repl.exec("from satloop_protocol.minicbor import Tag, dumps")
    draws = random.Random(2)
    # The last ones end on either side of the end of the machine code's buffer.
    brim = [[b"x" * 199] * 3 + [b"y" * size, 70000] for size in range(22, 40)]
    for value in [[document(draws), document(draws)] for _ in range(60)] + brim:
        source = re.sub(r"Tag\(tag=85, value=", "Tag(85, ", repr(value))
        assert repl.eval(f"dumps({source})") == cbor2.dumps(for_cbor2(value))


def test_the_usual_reply_needs_no_plain_encoder(repl):
    repl.exec("from satloop_protocol.minicbor import Tag, encode; plan = bytes(480)")
    # Only the machine code cuts at the first long string alone.
    assert repl.eval("[len(each) for each in encode([Tag(85, plan), plan[:200]])]") == [6, 480, 202]


def test_strain_is_that_of_the_plain_twin(repl):
    repl.exec("from satloop_node.formation.law.strain_thumb import strain")
    rungs = Design(load_scenario("failover")).ladder
    draws = random.Random(3)
    for tables in (rungs[0], rungs[-1]):
        state = [draws.uniform(-1, 1) * scale for scale in (100, 100, 100, 0.1, 0.1, 0.1)]
        found = repl.eval(f"strain({tables!r}, {state})")
        assert found == pytest.approx(strain(tables, state), rel=1e-4)
