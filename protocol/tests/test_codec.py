"""Our own CBOR codec against cbor2 and RFC 8949, on CPython and on real MicroPython."""

import contextlib
import random

import cbor2
import pytest
from hypothesis import given
from hypothesis import strategies as st

from satloop_protocol import ProtocolError, codec, minicbor

EDGES = [n + d for n in (23, 2**8, 2**16, 2**30, 2**31, 2**32, 2**63) for d in (-1, 0, 1)]
leaves = (
    st.sampled_from([*EDGES, *(-n for n in EDGES), None, True, False])
    | st.integers(-(2**64), 2**64 - 1)
    | st.binary(max_size=300)
    | st.text(max_size=30)
    | st.binary(max_size=40).map(lambda data: cbor2.CBORTag(85, data))
)
values = st.lists(
    leaves
    | st.lists(leaves, max_size=30)
    | st.dictionaries(st.text(max_size=5), leaves, max_size=4),
    max_size=4,
)


def retag(value, tag):
    if isinstance(value, list):
        return [retag(item, tag) for item in value]
    if isinstance(value, dict):
        return {key: retag(item, tag) for key, item in value.items()}
    return tag(value.tag, value.value) if hasattr(value, "tag") else value


@pytest.mark.parametrize(
    ("value", "encoded"),
    [
        (1000000, "1a000f4240"),
        (1000000000000, "1b000000e8d4a51000"),
        (-1000, "3903e7"),
        ("\u00fc", "62c3bc"),
        ([1, [2, 3], [4, 5]], "8301820203820405"),
        ({"a": 1, "b": [2, 3]}, "a26161016162820203"),
    ],
)
def test_the_examples_of_rfc_8949(value, encoded):
    assert minicbor.dumps(value).hex() == encoded
    assert minicbor.loads(bytes.fromhex(encoded)) == value


@given(values)
def test_it_writes_and_reads_what_cbor2_does(value):
    encoded = cbor2.dumps(value)
    assert minicbor.dumps(retag(value, minicbor.Tag)) == encoded
    assert retag(minicbor.loads(encoded), cbor2.CBORTag) == value


def test_micropython_echoes_what_cbor2_wrote(messages, micropython):
    draws = random.Random(1)
    documents = [case["cbor"] for case in messages]
    documents += [
        cbor2.dumps([n, -n, "é" * (n % 40), draws.randbytes(n % 300)]).hex() for n in EDGES
    ]
    script = """
import sys
from satloop_protocol.codec import dumps, loads
for line in sys.stdin:
    value = loads(bytes.fromhex(line.strip()))
    print(dumps(value).hex(), value[0])
"""
    printed = micropython("-c", script, stdin="\n".join(documents) + "\n").splitlines()
    for line, text in zip(printed, documents, strict=True):
        value, (echo, first) = cbor2.loads(bytes.fromhex(text)), line.split()
        if isinstance(value[-1], dict):  # whose keys MicroPython has in an order of its own
            assert (cbor2.loads(bytes.fromhex(echo)), len(echo)) == (value, len(text))
        else:
            assert echo == text
        assert first == str(value[0])


@pytest.mark.parametrize("loads", [minicbor.loads, codec.loads])
@given(data=st.binary(max_size=40), value=values)
def test_garbage_and_truncation_raise_only_protocol_errors(loads, data, value):
    with contextlib.suppress(ProtocolError):
        loads(data)
    with pytest.raises(ProtocolError):
        loads(cbor2.dumps(value)[:-1])


@pytest.mark.parametrize(
    "encoded",
    ["f97e00", "9f01ff", "9bffffffffffffffff", "5b7fffffffffffffff", "81" * 500 + "00", "a10102"],
    ids=["half float", "indefinite", "vast array", "vast bytes", "deep", "integer key"],
)
def test_what_is_outside_the_subset_is_refused(encoded):
    with pytest.raises(ProtocolError):
        minicbor.loads(bytes.fromhex(encoded))
