"""A frame as lines of text that fit a terminal."""

import textwrap
from collections.abc import Iterable
from typing import Any

from rich.cells import cell_len, set_cell_size
from rich.text import Text

from satloop.demo.keys import LIVE_HELP, NO_NODE, PLAYBACK_HELP

_TONES = {"alarm": "yellow", "good": "green", "calm": ""}
_FLOWN_BY = {"auction": "AUCTION", "adrift": "ADRIFT", "silent": "SILENT", "passive": "passive"}
_HEALTH = {"running": "up", "crashed": "DOWN", "hung": "HUNG", "booting": "BOOTS", "": ""}
_GAUGE = 10
_LONGEST_NAME = 14
_MIN_LOG_LINES = 3

Json = dict[str, Any]


def lines(
    status: Json, scene: Json, selected: int, footer: str, size: tuple[int, int]
) -> list[Text]:
    width, height = size
    tour, headline = status["tour"], scene["headline"]
    story = f"Tour {tour['step']}/{tour['steps']}: {tour['caption']}" if tour else headline["text"]
    style = "bold " + ("cyan" if tour else _TONES[headline["tone"]])
    top = [_title(status, scene), *_wrapped(status["notice"] or story, width, style)]
    keys = PLAYBACK_HELP if status["mode"] == "playback" else LIVE_HELP
    bottom = [Text(footer, "bold"), *(Text(line, "dim") for line in keys.splitlines())]
    room = max(0, height - len(top) - len(bottom))
    if scene["kind"] == "formation":
        middle = _formation(scene, selected, width, room)
    else:
        middle = [Text(f"{key:16} {value:,.6g}") for key, value in scene["means"].items()]
    middle = (middle + [Text()] * room)[:room]
    return [*top, *middle, *bottom]


def _title(status: Json, scene: Json) -> Text:
    mode = "paused" if status["paused"] else status["mode"]
    parts = [f"satloop {scene['name'][:20]}", f"{status['time_s']:.1f} s", mode]
    parts.append(status["note"] or f"{status['speed']:g}×")
    if "loss" in scene:
        parts += [f"loss {scene['loss']:.0%}", f"range {scene['range_m']:g} m"]
    return Text("  ".join(parts), "reverse")


def _wrapped(text: str, width: int, style: str) -> list[Text]:
    return [Text(line, style) for line in textwrap.wrap(text, max(width, 1))[:3]]


def _formation(scene: Json, selected: int, width: int, room: int) -> list[Text]:
    auction = [line for each in scene["auctions"][:1] for line in _auction(each)]
    rest = [_checks(scene["invariants"]), *map(_finding, scene["findings"]), *auction]
    rows = _rows(scene, selected, wide=width >= 110)
    shown = max(1, min(len(rows) - 1, room - len(rest) - _MIN_LOG_LINES - 1))
    first = max(0, min(selected - shown // 2, len(rows) - 1 - shown))
    log = [
        Text(f"{entry['time_s']:8.1f} s  {entry['text']}", _TONES[entry["tone"]])
        for entry in scene["log"]
    ]
    return [rows[0], *rows[1 + first : 1 + first + shown], *rest, *log]


def _rows(scene: Json, selected: int, wide: bool) -> list[Text]:
    satellites = scene["satellites"]
    sat = _width(each["name"] for each in satellites)
    name = _width(node["name"] for each in satellites for node in each["nodes"])
    widths = (1, sat, max(name, 7), _GAUGE + 4, 7, 6, name, 14 if wide else 5, 5, 4, 60)

    def row(cells: list[str], style: str) -> Text:
        sized = (set_cell_size(cell, size) for cell, size in zip(cells, widths, strict=True))
        return Text(" ".join(sized).rstrip(), style)

    names = ["", "Sat", "Control", "Buffer", "Error", "Thrust", "Node", "Kind", "State", "Load"]
    rows = [row([*names, "Tasks"], "bold")]
    for satellite in satellites:
        error_m = satellite["error_m"]
        own = [
            satellite["name"],
            _FLOWN_BY.get(satellite["state"], satellite["controller"]),
            _gauge(satellite["buffer"], scene["reserve"], scene["capacity"]),
            f"{error_m * 1000:.0f} mm" if error_m < 1 else f"{error_m:.4g} m",
            f"{satellite['thrust']:.0%}",
        ]
        for node in satellite["nodes"] or [NO_NODE]:
            well = node["health"] in ("running", "")
            about = [
                node["name"],
                node["kind"] if wide else node["kind"].replace("emulated", "emul."),
                "CUT" if well and node["isolated"] else _HEALTH[node["health"]],
                "" if node["load"] is None else f"{node['load']:.0%}",
                ",".join(map(str, node["tasks"])),
            ]
            chosen = len(rows) - 1 == selected
            style = ("" if well and not node["isolated"] else "red") + " bold" * chosen
            rows.append(row([">" * chosen, *own, *about], style.strip()))
            own = [""] * len(own)
    return rows


def _width(names: Iterable[str]) -> int:
    return min(_LONGEST_NAME, max(4, *map(cell_len, names)))


def _gauge(buffer: int, reserve: int, capacity: int) -> str:
    filled, mark = round(_GAUGE * buffer / capacity), round(_GAUGE * reserve / capacity)
    bar = ("█" * filled).ljust(_GAUGE, "·")[:_GAUGE]
    return f"{bar[:mark]}|{bar[mark:]} {buffer:2}"


def _checks(invariants: list[Json]) -> Text:
    broken = [f"✗ {each['title']}: {each['broken']}" for each in invariants if each["broken"]]
    if broken:
        return Text("  ".join(broken), "bold red")
    return Text("✓" * len(invariants) + " All five invariants hold.", "green")


def _finding(finding: Json) -> Text:
    start, style = ("✗ Failed", "bold red") if finding["failed"] else ("▲ Warning", "yellow")
    return Text(f"{start}, {finding['check']}: {finding['message']}", style)


def _auction(auction: Json) -> list[Text]:
    text = f"Auction for {auction['satellite']}: {auction['offers']} offers"
    if auction["winner"]:
        text += f", {auction['winner']} wins"
    if auction["closed_s"] is not None:
        text += f", {auction['state']} after {auction['closed_s'] - auction['opened_s']:.1f} s"
    if auction["refusals"]:
        text += f"; no room: {', '.join(auction['refusals'])}"
    bids = [
        "  {node}: load {load_cost:.2f} × distance {distance_cost:.2f} = {bid:.2f}".format_map(bid)
        + (f" + {bid['penalty']:.2f}, giving up {bid['releases']}" if bid["releases"] else "")
        for bid in auction["bids"][:3]
    ]
    return [Text(text, "bold"), *map(Text, [*bids, *auction["passed_over"][:1]])]
