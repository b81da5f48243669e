"""The worst thing that is happening, in a few words for a room that has not read the paper."""

import math
from collections.abc import Iterator
from typing import Any

from satloop.demo.scenes.auctions import Auctions
from satloop.demo.scenes.network import Network
from satloop.demo.scenes.news import News, dated
from satloop.demo.scenes.words import clock, length

Json = dict[str, Any]

_HEAVY_LOSS = 0.5
_LONGEST = 190  # letters, which is two lines on a big screen


class Headline:
    def __init__(self, network: Network, auctions: Auctions, news: News) -> None:
        self._network = network
        self._auctions = auctions
        self._news = news

    def of(self, scene: Json) -> Json:
        """The tone is "alarm", "good" or "calm"."""
        news, flown = self._news, [s for s in scene["satellites"] if s["state"] != "passive"]
        if alarms := [*self._dangers(scene), *self._losses(flown), *self._rescues(flown, scene)]:
            return {"tone": "alarm", "text": _joined(alarms[:2])}
        if recent := news.on("warning") + news.on("fault"):
            return {"tone": "alarm", "text": _joined([*recent, _progress(flown, scene)])}
        if good := news.on("good"):
            return {"tone": "good", "text": _joined([*good, *self._lingering()])}
        if news.failed:
            return {"tone": "alarm", "text": news.failed}
        return {"tone": "calm", "text": _joined([_progress(flown, scene), *self._lingering()])}

    def _dangers(self, scene: Json) -> Iterator[str]:
        closest = scene["closest"]
        if closest["too_close"]:
            pair = " and ".join(closest["satellites"])
            text = f"Danger of collision: {pair} are only {length(closest['distance_m'])} apart"
            keep_out_m = scene["keep_out_m"]
            yield f"{text}, and should keep {length(keep_out_m)}." if keep_out_m else f"{text}."
        yield from self._news.on("violation")
        yield from _dodges(scene)

    def _losses(self, satellites: list[Json]) -> Iterator[str]:
        """Of what no other node can stand in for, or has not yet. The furthest off comes first."""
        network = self._network
        for each in sorted(satellites, key=lambda each: -each["error_m"]):
            name, controller = each["name"], each["controller"]
            sensor, actuator = network.sensors[name], network.actuators[name]
            misled = controller != actuator and network.spoiled(controller)
            for fault in network.faults:
                wrong = misled and fault.node == controller and fault.definition.misleads_periods
                if fault.satellite == name or (wrong and each["state"] == "flown"):
                    yield f"{dated(fault)} {_whereabouts(each)}"
            if each["emptied"]:
                yield f"{name}'s tank is empty, so it drifts. {_whereabouts(each)}"
            elif trouble := network.halted(actuator):
                yield f"{trouble}, so nothing fires {name}'s thrusters. {_whereabouts(each)}"
            elif each["state"] == "flown" and (trouble := network.obstacle(sensor, controller)):
                yield f"{trouble}, so {name}'s plans rest on old readings. {_whereabouts(each)}"
            elif sensor not in (actuator, controller) and (trouble := network.trouble(sensor)):
                yield f"{trouble}, so no controller hears {name}'s sensor. {_whereabouts(each)}"
            elif each["starved"] and each["state"] == "flown":
                yield f"{name} has run out of commands, and drifts. {_whereabouts(each)}"

    def _rescues(self, satellites: list[Json], scene: Json) -> Iterator[str]:
        """The emptiest buffer comes first."""
        network = self._network
        for each in sorted(satellites, key=lambda each: each["buffer"]):
            name, buffer, actuator = each["name"], each["buffer"], network.actuators[each["name"]]
            left = f"{buffer} command{'s' * (buffer != 1)} left"
            flying = f"{name} has {left}." if buffer or each["dodging"] else f"{name} drifts."
            trouble = network.obstacle(each["controller"], actuator)
            if each["state"] == "silent":
                text = f"{trouble}. {name} flies on its buffer, with {left}."
                yield f"{text} Below {scene['reserve']}, it calls an auction."
            elif each["state"] == "auction":
                auction = self._auctions.open[name]
                if auction.winner:
                    yield f"{auction.winner} wins {name} and works out its first plan. {flying}"
                elif network.isolated(actuator):
                    yield f"{actuator} is cut off, so no other node hears {name} call. {flying}"
                else:
                    cause = trouble or self._why_lost(auction.lost, name)
                    yield f"{cause}, so an auction asks who has room to fly {name}. {flying}"

    def _why_lost(self, controller: str, satellite: str) -> str:
        network = self._network
        if network.loss > _HEAVY_LOSS:
            return f"The radio loses {network.loss:.0%} of its messages"
        unheard = network.obstacle(network.sensors[satellite], controller)
        return unheard or f"No usable plans come from {controller}"

    def _lingering(self) -> Iterator[str]:
        """What is still wrong, though the formation copes with it."""
        network = self._network
        halted = {name: text for name in network.nodes if (text := network.halted(name))}
        yield from (f"{text}." for text in halted.values())
        yield from (dated(fault) for fault in network.faults if fault.node not in halted)
        yield from network.radio_troubles()


def _joined(sentences: list[str]) -> str:
    """The first, and as many more as fit."""
    text = sentences[0]
    for sentence in sentences[1:]:
        if len(text) + len(sentence) >= _LONGEST:
            break
        text += f" {sentence}"
    return text


def _dodges(scene: Json) -> Iterator[str]:
    positions_m = {each["name"]: each["position_m"] for each in scene["satellites"]}
    for each in scene["satellites"]:
        if other := each["dodging"]:
            apart = length(math.dist(each["position_m"], positions_m[other]))
            text = f"{each['name']} dodges {other}, which is {apart} away"
            yield f"{text}, so as to keep {length(scene['keep_out_m'])} from it."


def _whereabouts(satellite: Json) -> str:
    trend = ", and moving away" * satellite["receding"]
    return f"{satellite['name']} is {length(satellite['error_m'])} off station{trend}."


def _progress(satellites: list[Json], scene: Json) -> str:
    away = [each for each in satellites if each["error_m"] > scene["on_station_m"]]
    if furthest := max(away, key=lambda each: each["error_m"], default=None):
        if furthest["receding"]:
            return f"{_whereabouts(furthest)} {furthest['controller']} is flying it."
        text = f"{furthest['controller']} is flying {furthest['name']} to its station"
        return f"{text}, {length(furthest['error_m'])} away."
    routes = [(each["route"], each["name"]) for each in satellites if each["route"]]
    route, name = min(routes, key=lambda each: each[0]["start_s"], default=(None, ""))
    if route and route["under_way"]:
        doing = "burns" if route["burning"] else "coasts"
        return f"{name} {doing} along its planned path, and arrives at {clock(route['end_s'])}."
    if route:
        return f"{name} holds its station until {clock(route['start_s'])}, and then manoeuvres."
    pair, apart = scene["closest"]["satellites"], length(scene["closest"]["distance_m"])
    if len(satellites) == 1 and (name := satellites[0]["name"]) in pair:
        return f"{name} holds its station, {apart} from {pair[pair[0] == name]}."
    return "Each satellite holds its station, on thrust commands planned by its controller."
