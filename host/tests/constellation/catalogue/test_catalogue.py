"""Catalogues in each of their forms, and the shell that a run takes from one."""

import csv
import io
import json
import re
from datetime import UTC, datetime, timedelta
from xml.sax.saxutils import escape

import brahe
import numpy as np
import pytest
from oem import OrbitEphemerisMessage
from sgp4.api import Satrec, jday
from sgp4.exporter import export_omm
from sgp4.io import fix_checksum

from satloop.constellation.catalogue.reading import read_catalogue
from satloop.constellation.settling import settle
from satloop.errors import InputError
from satloop.orbits.sky import Sky
from satloop.postmortem.ephemeris import export_oem
from satloop.postmortem.export import export
from satloop.record import Record
from satloop.runs.loading import load_scenario

HOSTILE = '=1+1 <b>"x"</b>, [red] ../%{y}'


def tle(number, u=0.0, raan=0.0, motion=14.8, i=60.0, e=1e-4, day=150.25, drag=" 10000-4"):
    return [
        fix_checksum(f"1 {number:0>5}U 24001A   26{day:012.8f}  .00000000  00000+0 {drag} 0  999"),
        fix_checksum(
            f"2 {number:0>5} {i:8.4f} {raan:8.4f} {round(e * 1e7):07d}   0.0000 {u:8.4f} "
            f"{motion:11.8f}    1"
        ),
    ]


# Two planes of twelve slots at 7,006 km and 60°, with one gap, and one stray of each kind.
SHELL = [
    (f"BIRD-{s}", tle(100 + s, u=30 * (s % 12) + 10 * (s // 12), raan=20 * (s // 12)))
    for s in range(23)
]
SHELL[3:6] = ("TWIN", SHELL[3][1]), ("TWIN", SHELL[4][1]), (HOSTILE, SHELL[5][1])
SHELL[-1] = "ALPHA", tle("A0001", u=310, raan=20)
STRAYS = [
    ("FALLEN", tle(7, motion=16.3, day=20, drag=" 90000-2")),
    ("OVAL", tle(8, e=0.06)),
    ("TILTED", tle(9, i=60.15, day=150.5)),
    ("HIGHER", tle(10, motion=14.79)),
    ("BIRD-0", tle(100, motion=14.5, day=140)),
]
OBJECTS = SHELL + STRAYS


def as_tle(objects, prefix=""):
    return "".join(f"{prefix}{name:24}\n{one}\n{two}\n" for name, (one, two) in objects)


def omms(objects):
    return [export_omm(Satrec.twoline2rv(*lines), name) for name, lines in objects]


def as_csv(objects, **dialect):
    text, rows = io.StringIO(), omms(objects)
    writer = csv.DictWriter(text, list(rows[0]), **dialect)
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def as_xml(objects, space=""):
    def segment(fields):
        tags = [f"<{key}>{escape(str(value))}</{key}>" for key, value in fields.items()]
        data = f"<meanElements>{''.join(tags[6:13])}</meanElements>"
        data += f"<tleParameters>{''.join(tags[13:])}</tleParameters>"
        return f"<segment><metadata>{''.join(tags[:6])}</metadata><data>{data}</data></segment>"

    body = "\n".join(f"<omm><body>{segment(each)}</body></omm>" for each in omms(objects))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<ndm{space}>\n{body}</ndm>'


def as_kvn(objects, **changes):
    messages = ({"CCSDS_OMM_VERS": "2.0"} | each | changes for each in omms(objects))
    pairs = (pair for each in messages for pair in each.items())
    return "".join(f"{key} = {value}\n" for key, value in pairs if value is not None)


HEADING = """SB ORBITS @ ALL
2Line elements, as of 2 June 2026
1 AAAAAU 00  0  0 BBBBB.BBBBBBBB  .CCCCCCCC  00000-0  00000-0 0  DDDZ
TO ALL STATIONS

"""
FORMS = {
    "three lines from Space-Track": lambda objects: as_tle(objects, "0 "),
    "from Windows": lambda objects: "\ufeff" + as_tle(objects[::-1]).replace("\n", "\r\n\r\n"),
    "CSV": as_csv,
    "quoted CSV": lambda objects: as_csv(objects, quoting=csv.QUOTE_ALL, delimiter=";"),
    "JSON": lambda objects: json.dumps(omms(objects)),
    "JSON of texts": lambda objects: json.dumps(
        [{key: str(value) for key, value in each.items()} for each in omms(objects)]
    ),
    "XML": as_xml,
    "XML with a namespace": lambda objects: as_xml(objects, ' xmlns="urn:ccsds:schema:ndmxml"'),
    "KVN": as_kvn,
    "KVN with a heading, comments, tabs and units": lambda objects: (
        "Elements of the week\n"
        + re.sub(r"(INCLINATION) = (.*)", r"\t\1\t=\t+\2 [deg]", as_kvn(objects)).replace(
            "EPOCH = 2", "COMMENT EPOCH = soon, as CCSDS_OMM_VERS = 1.0 had it\nEPOCH = 2"
        )
    ),
    "XML with units": lambda objects: (
        as_xml(objects)
        .replace("<MEAN_MOTION>", '<MEAN_MOTION units="REV/DAY">')
        .replace("<BSTAR>", '<BSTAR units="1/ER">')
    ),
    "lower-case conventions": lambda objects: as_kvn(
        objects, CENTER_NAME="earth", REF_FRAME="teme", TIME_SYSTEM="utc", GM="398600.8"
    ),
    "days of the year": lambda objects: re.sub(
        r"(\d{4}-\d\d-\d\d)(T.*)",
        lambda found: f"{datetime.fromisoformat(found[1]):%Y-%j}{found[2]}000Z",
        as_kvn(objects),
    ),
    "a bulletin": lambda objects: HEADING + as_tle(objects) + "/EX\n",
    "two bulletins": lambda objects: (
        f"{as_tle(objects[:9])}NNNN\n{HEADING}{as_tle(objects[9:])}"
        "\nEnd of this week's elements.\nQUESTIONS TO THE DESK"
    ),
}


@pytest.fixture
def scenario(tmp_path):
    def make(text=None, **overrides):
        (tmp_path / "birds").write_bytes((as_tle(OBJECTS) if text is None else text).encode())
        (tmp_path / "birds.toml").write_text(
            'kind = "constellation"\nduration_s = 200\norbit.model = "j2"\n'
            "control = {period_s = 20, horizon = 10, gains_used = 10}\n"
            'constellation = {catalogue = "birds", semi_major_axis_km = 7007, inclination_deg = 60}'
        )
        dotted = {key.replace("__", "."): value for key, value in overrides.items()}
        return load_scenario(tmp_path / "birds.toml", dotted)

    return make


def test_it_takes_the_shell_and_says_why_it_left_the_rest(scenario):
    settled, notes = settle(load_scenario(scenario(), {"seed": 2}))
    reasons = "decayed", "eccentric", "other_inclination", "other_height", "duplicate"
    assert (notes["catalogue"]["taken"], notes["catalogue"]["left"]) == (
        23,
        dict.fromkeys(reasons, 1),
    )
    assert settled.orbit.epoch == datetime(2026, 5, 30, 12, tzinfo=UTC)
    assert {"epoch", "tracking_range_km", "line_of_sight_km"} <= notes["chosen"].keys()
    assert settled.node_names[2:6] == ["BIRD-2", "TWIN (103)", "TWIN (104)", HOSTILE]
    names = "ALPHA", "A0001", "100001", "bird-1", "00101", "TWIN (104)"
    assert list(map(settled.constellation.index_of, names)) == [22, 22, 22, 1, 1, 4]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_satellites(tmp_path, form):
    def read(text):
        (tmp_path / "file").write_bytes(text.encode())
        entries, duplicates = read_catalogue(tmp_path / "file")
        places = [each.elements.sgp4(2461191.0, 0.0)[1] for each in entries[1:]]
        return [(each.number, each.name) for each in entries], duplicates, np.array(places)

    (*named, places_km), (*expected, expected_km) = (
        read(FORMS[form](OBJECTS)),
        read(as_tle(OBJECTS)),
    )
    assert named == expected
    assert places_km == pytest.approx(expected_km, abs=1e-4)


def test_without_names_satellites_go_by_their_numbers(scenario):
    bare = "\n".join(line for _, lines in SHELL for line in lines)
    for text in (bare, f"{HEADING}{bare}\nEND"):
        names = settle(scenario(text))[0].node_names
        assert (names[0], *names[-2:]) == ("100", "121", "100001")


@pytest.mark.parametrize("system", ["TAI", "GPS", "TT"])
@pytest.mark.parametrize(
    "utc", ["2026-05-30T06:00:00", "2016-12-31T23:59:50", "2017-01-01T00:00:05"]
)
def test_another_time_system_gives_the_epoch_that_brahe_does(tmp_path, system, utc):
    expected = datetime.fromisoformat(f"{utc}Z")
    when = brahe.Epoch.from_datetime(*expected.timetuple()[:6], 0.0, brahe.TimeSystem.UTC)
    *fields, second, nanos = when.to_datetime_as_time_system(getattr(brahe.TimeSystem, system))
    there = datetime(*fields) + timedelta(seconds=second + nanos / 1e9)
    (tmp_path / "file").write_text(as_kvn(SHELL[:1], TIME_SYSTEM=system, EPOCH=there.isoformat()))
    assert read_catalogue(tmp_path / "file")[0][0].epoch == expected


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("2024-366T01:02:03", "2024-12-31T01:02:03Z"),
        ("2016-12-31T23:59:60.5Z", "2016-12-31T23:59:59.5Z"),
        ("2026-05-30 08:00:00+02:00", "2026-05-30T06:00:00Z"),
        ("2026-05-30 06:00:00 UTC", "2026-05-30T06:00:00Z"),
    ],
)
def test_each_spelling_of_an_epoch(tmp_path, written, expected):
    (tmp_path / "file").write_text(as_kvn(SHELL[:1], EPOCH=written, REF_FRAME_EPOCH=written))
    assert read_catalogue(tmp_path / "file")[0][0].epoch == datetime.fromisoformat(expected)


@pytest.mark.parametrize(("epoch", "day"), [("05-21", 140), ("05-27", 150), (None, 160)])
def test_of_a_history_it_takes_the_set_nearest_the_epoch(scenario, epoch, day):
    # A day of this mean motion is no whole number of turns, so each set puts it elsewhere.
    history = {each: ("BIRD", tle(100, day=each)) for each in (150, 160, 140)}
    settings = {"orbit__epoch": f"2026-{epoch}"} if epoch else {}
    (whole, notes), (alone, _) = (
        settle(scenario(as_tle(each), **settings)) for each in (history.values(), [history[day]])
    )
    assert notes["catalogue"]["left"]["duplicate"] == 2
    assert (whole.constellation.members.states == alone.constellation.members.states).all()


def brahe_positions(lines, epoch):
    """Its conversion alone: its SGP4 takes WGS 84, where TLEs are made for WGS 72."""
    brahe.set_global_eop_provider(brahe.StaticEOPProvider.from_zero())
    when = brahe.Epoch.from_datetime(*epoch.timetuple()[:6], 0.0, brahe.TimeSystem.UTC)
    _, teme_km, _ = Satrec.twoline2rv(*lines).sgp4(*jday(*epoch.timetuple()[:6]))
    return brahe.position_teme_to_gcrf(when, np.multiply(teme_km, 1e3))


@pytest.mark.parametrize("model", ["j2", "full"])
def test_a_run_starts_where_brahe_puts_each_satellite(scenario, run, tmp_path, model):
    epoch = datetime(2026, 5, 31, 3, 4, 5, tzinfo=UTC)
    others = list(range(101, 122))
    run(scenario(duration_s=20, orbit__model=model, orbit__epoch=epoch, record__orbits=others))
    files = export_oem(tmp_path / "run")
    starts_m = [OrbitEphemerisMessage.open(file).states[0].position * 1e3 for file in files]
    expected_m = [brahe_positions(lines, epoch) for _, lines in SHELL[:22]]
    assert np.linalg.norm(np.subtract(starts_m, expected_m), axis=1).max() < 1


@pytest.mark.slow
def test_the_real_starlink_is_the_same_as_tle_and_as_omm_and_where_brahe_has_it(
    scenario, reference
):
    lines = (reference / "catalogues" / "starlink.tle").read_text().splitlines()
    objects = [(lines[i].strip(), lines[i + 1 : i + 3]) for i in range(0, len(lines), 3)]
    epoch = datetime(2026, 5, 30, 12, tzinfo=UTC)
    shell = {"catalogue": "birds", "semi_major_axis_km": 6918, "inclination_deg": 53.2}
    first, *others = (
        settle(scenario(form(objects), constellation=shell, orbit__epoch=epoch))[0].constellation
        for form in (as_tle, as_csv, FORMS["JSON"], as_xml)
    )
    assert first.satellites == pytest.approx(1298, abs=3)
    for other in others:
        assert other.members.names == first.members.names
        assert other.members.states == pytest.approx(first.members.states, abs=0.1)
    by_name = dict(objects)
    expected_m = [brahe_positions(by_name[name], epoch) for name in first.members.names]
    ours_m = first.members.states[:, :3] @ Sky(epoch).from_j2000
    assert np.linalg.norm(ours_m - expected_m, axis=1).max() < 1


def test_names_serve_in_faults_and_targets_and_stay_text(scenario, run, tmp_path):
    faults = [{"kind": "die", "satellite": name, "at_s": 0} for name in ("BIRD-1", 100001)]
    summary = run(scenario(fault=faults, record__satellite=HOSTILE), targets=["BIRD-2=cpython"])
    assert (summary["satellites_alive"], list(summary["nodes"])) == (21, ["BIRD-2"])
    _, snapshot = next(Record(tmp_path / "run").messages("/shell/snapshot"))
    assert set(range(23)) - set(snapshot["satellite"]) == {1, 22}

    page = (tmp_path / "run" / "report.html").read_text()
    assert "the usual 30.0° ahead. Gaps: 1." in page
    assert "Took 23 of the catalogue" in page
    assert "&lt;b&gt;&#34;x&#34;" in page
    assert not re.search(r'(<|\\u003c)b(>|\\u003e)\\?"x', page)
    export(tmp_path / "run")
    with (tmp_path / "run" / "csv" / "slots.csv").open(newline="") as file:
        assert [row["name"] for row in csv.DictReader(file)][5] == f"'{HOSTILE}"
    (file,) = export_oem(tmp_path / "run")
    metadata = OrbitEphemerisMessage.open(file).segments[0].metadata
    assert (file.name, metadata["OBJECT_ID"]) == ("1-1-1-b-x-b-red-y.oem", "105")
    assert metadata["OBJECT_NAME"] == HOSTILE


def test_the_ground_track_is_over_the_real_earth_also_with_j2(scenario, run, tmp_path):
    run(scenario(duration_s=20))
    _, track = next(Record(tmp_path / "run").messages("/shell/track"))
    when = brahe.Epoch.from_datetime(2026, 5, 30, 12, 0, 0.0, 0.0, brahe.TimeSystem.UTC)
    inertial_m = brahe_positions(SHELL[0][1], datetime(2026, 5, 30, 12))
    x, y, _ = brahe.position_gcrf_to_itrf(when, inertial_m)
    assert track["longitude_deg"] == pytest.approx(np.degrees(np.arctan2(y, x)), abs=1e-3)


def test_a_run_resumes_only_with_the_same_catalogue(scenario, run, interrupt):
    with pytest.raises(KeyboardInterrupt):
        run(scenario(), progress=interrupt)
    with pytest.raises(InputError, match="differs in its catalogue"):
        run(scenario(as_tle(OBJECTS[1:])))
    resumed = run(scenario())
    assert run.timing["resumed_from_s"] == 120
    assert resumed == run(scenario(), "whole")


def edited(row, change):
    lines = as_tle(OBJECTS).splitlines()
    lines[row - 1 : row] = change(lines[row - 1])
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (edited(6, lambda line: [line.replace("60.0", "61.0")]), "line 6: .* checksum"),
        (edited(6, lambda line: [line.replace("60.0", "6O.0")]), "line 6: .* 69 columns"),
        (edited(5, lambda line: [line[:30]]), "line 5: .* TLE's line 1"),
        (edited(5, lambda line: [line[1:]]), "line 5: .* TLE's line 1"),
        (edited(5, lambda line: []), "line 5: .* TLE's line 1"),
        (edited(6, lambda line: []), "line 6: 'BIRD-2' .* TLE's line 2"),
        (edited(6, lambda line: [SHELL[0][1][1]]), "line 6: is of satellite 00100, but"),
        (edited(4, lambda line: ["BIRD\x1b[2J"]), "line 4: the name .* not plain text"),
        (edited(84, lambda line: []), "line 83: the file ends"),
        (as_tle(OBJECTS) + "CUT-OFF", "line 85: no TLE follows 'CUT-OFF'"),
        (as_tle(OBJECTS) + "1 001", "line 85: .* TLE's line 1"),
        (as_tle([("Bird 1", SHELL[0][1])]) + "Bird 2\n", "line 4: no TLE follows 'Bird 2'"),
        (edited(4, lambda line: ["LOST", line]), "line 4: no TLE follows 'LOST'"),
        (edited(5, lambda line: [line[:62] + "4" + line[63:68]]), "line 4: .* SGP4-XP"),
        *(
            (as_kvn(SHELL, **{key: value}), f"OMM 1: {key} {cause}")
            for key, value, cause in [
                ("CCSDS_OMM_VERS", "4.0", "is '4.0'"),
                ("CENTER_NAME", "MARS", "is 'MARS', not EARTH"),
                ("REF_FRAME", "EME2000", "is 'EME2000', not TEME"),
                ("REF_FRAME_EPOCH", "2000-001T12:00:00", "is '2000-001.*, not the EPOCH"),
                ("TIME_SYSTEM", "MET", "is 'MET', not UTC or TAI or GPS or TT"),
                ("EPOCH", "2026-366T00:00:00", "is '2026-366"),
                ("EPOCH", "2026-000T00:00:00", "is '2026-000"),
                ("EPHEMERIS_TYPE", "6", "6 is for special perturbations"),
                ("BTERM", "0.02 [m**2/kg]", "belongs to SGP4-XP"),
                ("GM", "42828.4", "is '42828.4'"),
                ("INCLINATION", "1.05 [rad]", "is .*, not in deg"),
            ]
        ),
        (as_kvn(SHELL, MEAN_MOTION=None, SEMI_MAJOR_AXIS=7006), "OMM 1: SEMI_MAJOR_AXIS stands"),
        (as_kvn(SHELL, TIME_SYSTEM="TAI", EPOCH="2026-150T06:00:00 UTC"), "OMM 1: .* time in TAI"),
        (as_kvn(SHELL[:1]) + as_kvn(SHELL[1:], CCSDS_OMM_VERS=None), "OMM 1: .* given twice"),
        (as_kvn(SHELL[:1], CCSDS_OMM_VERS=None) + as_kvn(SHELL[1:]), "OMM 1: .*VERS is missing"),
        (as_kvn(SHELL[:1]) + "CCSDS_OEM_VERS = 2.0", "message 2: is a CCSDS OEM"),
        (as_xml(SHELL).replace("omm>", "opm>"), "message 1: is a CCSDS OPM"),
        (as_xml(SHELL).replace("<MEAN_MOTION>", '<MEAN_MOTION units="deg/s">'), "OMM 1: .*rev/day"),
        (as_csv(OBJECTS).replace("TEME", "ITRF"), "line 2: REF_FRAME is 'ITRF'"),
        (as_csv(OBJECTS)[:-40], "line 29: 1. cells under 21 headings"),
        (as_csv(OBJECTS).replace("2026-05-30T06:00:00.000000", "5/30/26 6:00"), "line 2: EPOCH is"),
        (as_csv(OBJECTS).replace("BSTAR", "B"), "line 2: BSTAR is missing"),
        (as_csv(OBJECTS).replace("SGP4", "DSST"), "line 2: MEAN_ELEMENT_THEORY is 'DSST'"),
        (json.dumps([omms(SHELL)[0] | {"INCLINATION": np.nan}]), "OMM 1: INCLINATION is 'nan'"),
        (json.dumps(omms(SHELL))[:-9], "line 1: not valid JSON"),
        (as_xml(OBJECTS)[:-9], "line 30: not valid XML"),
        ("No GP data found", "holds no TLE and no OMM, and begins 'No GP data found'"),
        ("", "holds no TLE"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_a_damaged_catalogue_is_refused_with_the_place(scenario, run, tmp_path, text, cause):
    with pytest.raises(InputError, match=f"birds: {cause}"):
        run(scenario(text))
    assert not (tmp_path / "run").exists()


def test_a_shell_that_matches_nothing_is_refused_with_those_that_would(scenario):
    with pytest.raises(InputError, match="none of its 27 objects") as refusal:
        settle(scenario(constellation__inclination_deg=53))
    listed = re.findall(r"_km = (\S+), inclination_deg = (\S+): about (\d+)", str(refusal.value))
    assert [count for _, _, count in listed] == ["23", "1", "1"]
    for a_km, i_deg, count in listed:
        shell = {"semi_major_axis_km": float(a_km), "inclination_deg": float(i_deg)}
        settled, _ = settle(scenario(constellation={"catalogue": "birds", **shell}))
        assert settled.constellation.satellites == int(count)


DIE = {"kind": "die", "at_s": 0}


@pytest.mark.parametrize(
    ("settings", "options", "cause"),
    [
        ({"fault": [DIE | {"satellite": "TWIN"}]}, {}, "fault.0.satellite: 2 .* from 103, 104"),
        ({"record.orbits": ["HIGHER"]}, {}, "record.orbits: there is no satellite 'HIGHER'"),
        ({}, {"targets": ["sat0=cpython"]}, "such as 'BIRD-0' or 100"),
        ({}, {"targets": ["BIRD-0=cpython", "100=cpython"]}, "are one satellite"),
        ({}, {"initial_states": "states.txt"}, "the catalogue gives the states"),
        ({"constellation.planes": 2}, {}, "constellation.planes: means nothing beside a catalogue"),
        ({"anchor": {}}, {}, "anchor: a catalogue places the shell"),
        ({"constellation.catalogue": "gone.tle"}, {}, "gone.tle: no such file"),
        ({"constellation.inclination_deg": 5, "orbit.epoch": "2026-07-29"}, {}, "are 60 days from"),
    ],
)
def test_a_setting_that_does_not_fit_the_catalogue_is_refused(
    scenario, run, settings, options, cause
):
    with pytest.raises(InputError, match=cause):
        run(scenario(**settings), **options)
