"""The host's quick check of messages passes just what the protocol's own does."""

import itertools

import pytest

from satloop.links.screening import Screen, fitting
from satloop_protocol import ProtocolError
from satloop_protocol import messages as m
from satloop_protocol.codec import Tag, wrap

NUMBERS = [0, 1, -1, 255, 256, 2**40 - 1, 2**40, -(2**40), -(2**40) - 1, True, 1.0]
ARRAYS = [wrap(bytes(size)) for size in (0, 4, 11, 12, 24, 64, 68, 72, 768, 780)]
OTHERS = [None, b"x", "x", {}, [], Tag(86, bytes(12)), Tag(85, "twelve chars"), Tag(85, 12)]
VALUES = NUMBERS + ARRAYS + OTHERS
TABLE = m.NETWORK | m.INPUTS | m.OUTPUTS


def complaint(check, *arguments):
    try:
        check(*arguments)
    except ProtocolError as error:
        return str(error)


@pytest.mark.parametrize("letter", sorted(set("".join(TABLE.values()))))
def test_a_field_fits_as_in_the_protocol(letter):
    test = fitting(letter)
    assert [test([each]) for each in VALUES] == [m.fits([each], letter) for each in VALUES]


def test_a_message_with_any_part_changed_is_judged_as_in_the_protocol():
    screen, seen = Screen(TABLE), set()
    for kind, shape in TABLE.items():
        sound = [kind, *(next(v for v in VALUES if m.fits([v], letter)) for letter in shape)]
        messages = [sound, sound[:-1], tuple(sound), *VALUES]
        for index, value in itertools.product(range(len(sound) + 1), VALUES):
            messages.append([*sound[:index], value, *sound[index + 1 :]])
        for message in messages:
            wanted = complaint(m.check, message, TABLE)
            assert complaint(screen.check, [sound, message]) == wanted, message
            seen.add(wanted)
    assert seen == {None, "unknown message", "bad field"}
