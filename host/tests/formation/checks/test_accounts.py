"""The host accounts for every thrust: each stage is seen to be caught when it misbehaves."""

import struct

import pytest

from satloop_node.formation.burns import Burns
from satloop_node.formation.dodge import Dodge
from satloop_node.formation.motion import NO_THRUST
from satloop_node.formation.nozzle import Nozzle
from satloop_protocol import messages as m
from satloop_protocol.codec import vector

SATELLITES = {"a": {"reference_m": [0, 200, 0], "offset_m": [0, 10, 0]}, "b": [0, 0, 0]}
MOVE = {"manoeuvre": [{"satellite": "a", "at_s": 60, "within_s": 3000, "reference_m": [0, 300, 0]}]}
SAFE = {"safety": {"keep_out_m": 10}}
NOZZLE = {"thruster": {"slew_deg_s": 3}}
PUSH = struct.pack("<3f", 2e-5, 0, 0)


def skips_its_burns(patch):
    patch.setattr(Burns, "apply", lambda self, step, thrust: thrust)


def burns_late(patch):
    due = Burns.due
    patch.setattr(Burns, "due", lambda self, step, lead=0: due(self, step - 1, lead))


def dodges_in_silence(patch):
    patch.setattr(Dodge, "apply", lambda self, step, thrust: PUSH)


def dodges_for_no_reason(patch):
    def apply(self, step, thrust):
        self._relay.report([m.DODGED, step, 1 - self._settings.satellite, vector([2e-5, 0, 0])])
        return PUSH

    patch.setattr(Dodge, "apply", apply)


def forgets_its_debt(patch):
    apply = Nozzle.apply

    def forgetting(self, step, thrust):
        self._owed = (0.0, 0.0, 0.0)
        return apply(self, step, thrust)

    patch.setattr(Nozzle, "apply", forgetting)


def fires_what_it_does_not_owe(patch):
    def apply(self, step, thrust):
        parts = zip(
            self._owed, *(struct.unpack("<3f", each) for each in (thrust, PUSH)), strict=True
        )
        self._owed = tuple(owed + asked - fired for owed, asked, fired in parts)
        return PUSH

    patch.setattr(Nozzle, "apply", apply)


def never_pays(patch):
    def apply(self, step, thrust):
        self._owed = tuple(map(sum, zip(self._owed, struct.unpack("<3f", thrust), strict=True)))
        return NO_THRUST

    patch.setattr(Nozzle, "apply", apply)


CASES = [
    (skips_its_burns, MOVE, "not its plan's"),
    (burns_late, MOVE, "not its plan's"),
    (dodges_in_silence, SAFE, "not its plan's"),
    (dodges_for_no_reason, SAFE, "no neighbour in its way"),
    (forgets_its_debt, NOZZLE, "not its plan's"),
    (fires_what_it_does_not_owe, NOZZLE, "not its plan's"),
    (never_pays, NOZZLE, "not its plan's"),
]


@pytest.mark.parametrize(("plant", "settings", "seen"), CASES, ids=[c[0].__name__ for c in CASES])
def test_a_stage_that_misbehaves_is_caught(formation, fly, monkeypatch, plant, settings, seen):
    scenario = formation(SATELLITES, duration_s=900, orbit__model="hcw", **settings)
    assert fly(scenario).summary["violations"] == []
    plant(monkeypatch)
    found = fly(scenario).summary["violations"]
    assert any(each["check"] == "fresh-inputs" and seen in each["message"] for each in found), found
