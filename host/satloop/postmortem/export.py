"""A record or a campaign as CSV files. Files are named for what they hold, never by the user."""

import contextlib
import csv
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from satloop.campaign.journal import Journal, holds_campaign
from satloop.campaign.results.tally import Tally
from satloop.constellation.harness.recording import ERRORS, RESULT, SLOTS, SNAPSHOT, TRACK
from satloop.errors import InputError
from satloop.files.cells import cell
from satloop.formation.harness.recording import EVENTS, LINKS, SATELLITES, SUMMARY
from satloop.links.commands import parse_reply
from satloop.orbits import hcw, relative
from satloop.postmortem.traffic import Exchange, damage_in, named, opened
from satloop.record import Record, check_folder
from satloop.record.verdict import warnings_of
from satloop_protocol.codec import loads

Message = Mapping[str, Any]
Rows = Iterator[tuple[str, dict[str, Any]]]  # each with the name of its file

_VECTORS = ("position_m", "error_m", "error_mps", "thrust_mps2")
_LATER_VECTORS = ("velocity_mps", "reference_m", "reference_mps")
_ELEMENTS = ("a", "lambda", "ex", "ey", "ix", "iy")
_HANDOVER = ("satellite", "from", "to", "hops", "detected_s", "resumed_s", "reason", "bids")
_RUN = ("min_buffer", "empty_periods", "final_error_m", "delta_v_mps", "false_alarms")
_FINDING = ("time_s", "check", "satellite", "node", "message")
_SHELL = {ERRORS: "errors", TRACK: "track"}
_LINK_KEYS = "link_from", "link_to"


def export(folder: Path, out: Path | None = None, links: bool = False) -> list[Path]:
    """Into `out`, which must be new or empty, else into the folder's own csv/."""
    check_folder(out)
    if holds_campaign(folder):
        return _write(out or folder / "csv", _campaign_rows(Journal(folder)))
    record = Record(folder)
    with damage_in(record.path):
        return _write(out or record.path.with_name("csv"), _record_rows(record, links))


@contextlib.contextmanager
def filling(out: Path) -> Iterator[Path]:
    """A scratch folder, whose files go to `out` once all is read: damage may lie at the end."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".", dir=out) as scratch:
            yield Path(scratch)
            for path in list(Path(scratch).iterdir()):
                path.replace(out / path.name)
    except OSError as error:
        raise InputError(
            f"{out}: cannot be written: {error.strerror}; choose another folder with --out"
        ) from None


def _write(out: Path, rows: Rows) -> list[Path]:
    writers: dict[str, csv.DictWriter[str]] = {}
    with filling(out) as scratch, contextlib.ExitStack() as files:
        for name, row in rows:
            if name not in writers:
                path = scratch / f"{name}.csv"
                file = files.enter_context(
                    path.open("w", newline="", encoding="utf-8", errors="replace")
                )
                writers[name] = csv.DictWriter(file, list(row))
                writers[name].writerow({key: cell(key) for key in row})
            writers[name].writerow({key: cell(value) for key, value in row.items()})
    return [out / f"{name}.csv" for name in sorted(writers)]


def _record_rows(record: Record, links: bool) -> Rows:
    for topic, message in record.messages(
        SATELLITES, EVENTS, SUMMARY, RESULT, "/shell/", *[LINKS] * links
    ):
        if topic.startswith(SATELLITES):
            yield "satellites", _sample(message, record.header["scenario"]["orbit"])
        elif topic.startswith(LINKS):
            yield "links", _exchange(Exchange.of(topic, message))
        elif topic == EVENTS and message["kind"] == "signal":
            yield "signals", _pick(message, "t_s", "satellite", "node") | message["details"]
        elif topic == EVENTS:
            yield "events", _pick(message, "t_s", "kind", "satellite", "node", "details")
            if message["kind"] == "resumed" and "false_alarm" not in message["details"]:
                yield "handovers", _pick(message["details"], *_HANDOVER)
        elif topic in (SUMMARY, RESULT):
            for warning in warnings_of(message.get("summary", message)):
                yield "warnings", _pick(warning, *_FINDING)
        elif topic == SNAPSHOT:
            yield from _columns("snapshots", message, [k for k in message if k not in _LINK_KEYS])
            yield from _columns("neighbours", message, _LINK_KEYS)
        elif topic == SLOTS:
            yield from _columns("slots", message, message)
        elif topic in _SHELL:
            yield _SHELL[topic], message


def _pick(message: Message, *keys: str) -> dict[str, Any]:
    return {key: message.get(key) for key in keys}


def _sample(message: Message, orbit: Message) -> dict[str, Any]:
    """What an older record lacks, or this satellite has none of, stays empty."""
    row = _pick(message, "t_s", "satellite", "controller", "buffer", "horizon")
    for key in _VECTORS:
        row |= _parts(key, message[key])
    for key in _LATER_VECTORS:
        row |= _parts(key, message.get(key))
    elements = [None] * len(_ELEMENTS)
    if "velocity_mps" in message:
        n = hcw.mean_motion_radps(orbit["semi_major_axis_km"])
        state = [*message["position_m"], *message["velocity_mps"]]
        elements = relative.elements(n, state, message["t_s"], orbit["model"] != "hcw").tolist()
    row |= {f"roe_{name}_m": x for name, x in zip(_ELEMENTS, elements, strict=True)}
    for key in ("burn_mps2", "nozzle"):
        row |= _parts(key, message.get(key))
    return row | _pick(message, "shadow", "propellant_kg")


def _parts(key: str, vector: Iterable[float | None] | None) -> dict[str, float | None]:
    what, *unit = key.split("_")
    parts = zip("xyz", [None] * 3 if vector is None else vector, strict=True)
    return {"_".join([what, axis, *unit]): x for axis, x in parts}


def _exchange(exchange: Exchange) -> dict[str, Any]:
    outputs = parse_reply(exchange.reply).outputs if exchange.reply else []
    return {
        "t_s": exchange.time_s,
        "node": exchange.node,
        "boot": exchange.boot,
        "inputs": [named(each) for each in opened(loads(exchange.command)[2])],
        "outputs": [named(each) for each in opened(outputs)],
    }


def _columns(name: str, message: Message, keys: Iterable[str]) -> Rows:
    """Parallel arrays become rows."""
    columns = {key: message[key] for key in keys if key != "t_s"}
    for values in zip(*columns.values(), strict=True):
        yield name, {"t_s": message["t_s"], **dict(zip(columns, values, strict=True))}


def _campaign_rows(journal: Journal) -> Rows:
    plan, tally = journal.plan, Tally(journal)
    points = plan.points
    later = [name for name in tally.columns.figures if name not in _RUN]
    for outcome in journal.outcomes():
        run = {"seed": plan.seed(outcome.index), **points[plan.point(outcome.index)]}
        found = dict(outcome.figures or ())
        first = dict(outcome.violations[0]) if outcome.violations else {}
        row = run | _pick(found, *_RUN) | {"passed": not first, **_pick(first, "check", "message")}
        row |= _pick(outcome.figures.by_name() if outcome.figures else {}, *later)
        yield "runs", row | _pick(outcome.draws or {}, *tally.columns.draws)
        for warning in outcome.warnings:
            yield "warnings", run | _pick(dict(warning), *_FINDING)
        for periods in found.get("handover_periods", ()):
            yield "handovers", run | {"handover_periods": periods}
    swept = tally.summary()["points"] if plan.sweep else []
    judged = any(point["probability"] for point in swept)
    for point in swept:
        row = point.pop("settings") | {"runs": point.pop("runs")}
        shown = _pick(point.pop("probability") or {}, *("lower_bound", "shown") * judged)
        for name, figure in (*point.items(), ("probability", shown)):
            row |= {f"{name}_{key}": value for key, value in figure.items()}
        yield "sweep", row
