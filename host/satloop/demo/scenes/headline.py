"""One or two sentences on what matters most just now, for a room that has not read the paper."""

from collections.abc import Iterator, Sequence
from typing import Any

from satloop.demo.scenes.auctions import Auctions
from satloop.demo.scenes.network import Network
from satloop.formation.harness.events import Event

_OFF_STATION_M = 1.0


def headline(
    satellites: Sequence[dict[str, Any]],
    network: Network,
    auctions: Auctions,
    reserve: int,
    good_news: str,
) -> tuple[str, str]:
    """The tone, which is "alarm", "good" or "calm", and the text."""
    return next(_news(satellites, network, auctions, reserve, good_news))


def _news(
    satellites: Sequence[dict[str, Any]],
    network: Network,
    auctions: Auctions,
    reserve: int,
    good_news: str,
) -> Iterator[tuple[str, str]]:
    for each in satellites:
        name, buffer = each["name"], each["buffer"]
        if each["state"] == "auction":
            auction = auctions.open[name]
            left = f"{buffer} commands are left." if buffer else "Its buffer is empty: it drifts."
            if auction.winner:
                yield "alarm", f"{auction.winner} wins {name} and works out its first plan. {left}"
            yield "alarm", f"{name} has lost {auction.lost} and asks who has room to fly it. {left}"
    for each in satellites:
        if each["state"] == "silent":
            down = network.nodes[each["controller"]].health != "running"
            text = f"{each['controller']} is {'down' if down else 'cut off'}. {each['name']} flies"
            text += f" on its buffer, with {each['buffer']} commands left."
            yield "alarm", f"{text} Below {reserve}, it calls an auction."
    if good_news:
        yield "good", good_news
    for name in (each["name"] for each in satellites if each["state"] == "adrift"):
        yield "alarm", f"{name}'s thruster computer is down, so it drifts until that is back."
    furthest = max(satellites, key=lambda each: each["error_m"])
    if furthest["error_m"] > _OFF_STATION_M:
        text = f"{furthest['controller']} is flying {furthest['name']} to its station"
        yield "calm", f"{text}, {furthest['error_m']:.0f} m away."
    yield "calm", "Each satellite holds its station, on thrust commands planned by its controller."


def good_news_of(event: Event, auctions: Auctions) -> str | None:
    node, satellite, details = event.node, event.satellite or "", event.details
    if event.kind == "resumed" and "false_alarm" in details:
        return f"A false alarm: {node} was running all along, and flies {satellite} on."
    if event.kind == "resumed":
        took_s = details["resumed_s"] - details["detected_s"]
        return f"{node} took over {satellite} in {took_s:.1f} s, with no help from the ground."
    if event.kind == "stood-down" and (flier := auctions.controllers[satellite]) != node:
        return f"{node} hears that {flier} flies {satellite} now, and stands down."
    return None
