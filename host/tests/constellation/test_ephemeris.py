"""`satloop export --oem`, read back by the oem package."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from oem import OrbitEphemerisMessage

from satloop import run as run_any
from satloop.constellation.design.schedule import Schedule
from satloop.constellation.harness.flight import Flight
from satloop.errors import InputError
from satloop.postmortem.ephemeris import export_oem
from satloop.record import Record
from satloop.runs.loading import load_scenario


def positions_m(ephemeris, times_s):
    from astropy.time import TimeDelta
    from astropy.utils import iers

    with iers.conf.set_temp("auto_download", False):
        start = ephemeris.span[0]
        return (
            np.array([ephemeris(start + TimeDelta(t, format="sec")).position for t in times_s])
            * 1e3
        )


@pytest.mark.parametrize(
    ("period_s", "epoch"), [(10, "2024-03-01T05:00:00+02:00"), (200, "2016-12-31T23:55:00")]
)
def test_a_shells_orbit_interpolates_to_the_truth(brief, run, tmp_path, period_s, epoch):
    scenario = brief(
        orbit__model="full", orbit__epoch=epoch, control__period_s=period_s, record__orbits=["sat7"]
    )
    run(scenario)
    files = export_oem(tmp_path / "run")
    assert [file.name for file in files] == ["1-sat0.oem", "2-sat7.oem"]

    flight, truth_m = Flight(scenario), {}
    with Schedule(scenario, flight.shell.anchor, flight.absent_from_window) as schedule:
        for _ in range(scenario.periods):
            states, time_s = flight.states, flight.time_s
            flight.fly(schedule)
            between = flight.model.advance(states, time_s, 0.47 * period_s, flight.thrust_n)
            truth_m[time_s + 0.47 * period_s] = between[7, :3] @ flight.model.sky.from_j2000
    ephemeris = OrbitEphemerisMessage.open(files[1])
    assert positions_m(ephemeris, truth_m) == pytest.approx(np.array([*truth_m.values()]), abs=0.05)
    assert ephemeris.span[0].utc.isot[:19] == {10: "2024-03-01T03:00:00", 200: epoch}[period_s]


@pytest.mark.parametrize("model", ["j2", "full"])
def test_it_starts_with_the_states_that_were_given(brief, run, tmp_path, model):
    states = Flight(brief()).states
    np.savetxt(tmp_path / "states.txt", states)
    scenario = brief(orbit__model=model, orbit__epoch="2025-01-01", duration_s=20)
    run(scenario, initial_states=tmp_path / "states.txt")
    first = OrbitEphemerisMessage.open(*export_oem(tmp_path / "run")).states[0]
    assert [*first.position, *first.velocity] == pytest.approx(states[0, :6] / 1e3, abs=1e-6)


def test_orbits_that_outgrow_the_record_end_early_and_the_export_says_so(brief, run, tmp_path):
    everyone = [f"sat{s}" for s in range(48)]
    run(brief(duration_s=1200, record={"max_megabytes": 1, "orbits": everyone}))
    kept = list(Record(tmp_path / "run").messages())
    assert sum(len(json.dumps(each, separators=(",", ":"))) for _, each in kept) < 1e6
    notes = []
    assert len(export_oem(tmp_path / "run", tell=notes.append)) == 48
    assert "end at 980 s of 1,200 s" in notes[0]


@pytest.mark.slow
def test_a_formations_satellites_are_as_far_apart_as_its_record_says(tmp_path, satloop):
    scenario = load_scenario("nominal", {"duration_s": 120, "expect": {}})
    run_any(scenario, out=tmp_path / "run")
    done = satloop("export", tmp_path / "run", "--oem")
    ephemerides = [OrbitEphemerisMessage.open(line) for line in done.stdout.splitlines()]
    names = [each.segments[0].metadata["OBJECT_NAME"] for each in ephemerides]
    assert names == scenario.satellite_names
    one, other = (
        [each["position_m"] for _, each in Record(tmp_path / "run").messages(f"/satellites/{name}")]
        for name in names[:2]
    )
    apart_m = np.subtract(*([s.position * 1e3 for s in each.states] for each in ephemerides[:2]))
    expected_m = np.linalg.norm(np.subtract(one, other), axis=1)
    assert np.linalg.norm(apart_m, axis=1) == pytest.approx(expected_m, abs=0.01)


def test_a_file_holds_only_short_lines_of_ascii_and_unlike_names_stay_unlike(tmp_path):
    names = ["étoile", "etoile", "Ø ﬁn", "北" * 40, "北" * 39 + "斗"]
    roles = ["sensor", "actuator", "controller"]
    satellites = [
        {"name": name, "reference_m": [0, 70 * s, 0], "controller": f"n{s}"}
        for s, name in enumerate(names)
    ]
    nodes = [{"name": f"n{s}", "satellite": name, "roles": roles} for s, name in enumerate(names)]
    settings = {"duration_s": 12, "expect": {}, "satellite": satellites, "node": nodes}
    run_any(load_scenario("nominal", settings), out=tmp_path / "run")
    files = export_oem(tmp_path / "run")
    for line in (line for file in files for line in file.read_bytes().splitlines()):
        assert re.fullmatch(rb"[ -~]{0,254}", line)
    written = [OrbitEphemerisMessage.open(f).segments[0].metadata["OBJECT_NAME"] for f in files]
    assert written[:3] == ["etoile (2)", "etoile", "U+00D8 fin"]
    assert len(set(written)) == 5


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("formation-run", "fly the scenario again"),
        ("constellation-run", "fly the scenario again"),
        ("campaign", "a campaign keeps no orbits"),
    ],
)
def test_a_folder_without_orbits_is_refused(tmp_path, name, cause):
    folder = shutil.copytree(Path(__file__).parents[1] / "formats" / "1" / name, tmp_path / name)
    with pytest.raises(InputError, match=cause):
        export_oem(folder)
    assert not (folder / "oem").exists()
