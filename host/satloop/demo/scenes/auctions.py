"""The latest auctions, as a view shows them."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from satloop.formation.harness.events import Event

_KEPT = 3  # besides those that are open
_UNHEARD = "its bid was not in when the award was made"
_SILENT = "it had won already and then stayed silent"
_BARRED = "it is barred for having sent wrong plans"


@dataclass
class Auction:
    satellite: str
    lost: str  # the controller that it had
    opened_s: float
    state: str = "offering"  # then "awarded", and at last "resumed" or "cancelled"
    closed_s: float | None = None
    offers: int = 0
    winner: str | None = None
    releases: str | None = None
    bids: dict[str, dict[str, Any]] = field(default_factory=dict)
    refusals: set[str] = field(default_factory=set)
    handicaps: dict[str, str] = field(default_factory=dict)  # why a node cannot win on its bid
    outage_s: float | None = None  # if it ended with the controller that it had

    def to_json(self) -> dict[str, Any]:
        bids = [self._offer_of(node, terms) for node, terms in self.bids.items()]
        bids.sort(key=lambda bid: (bid["node"] != self.winner, bid["bid"] + bid["penalty"]))
        shown = {key: value for key, value in vars(self).items() if key != "handicaps"}
        more = {"refusals": sorted(self.refusals), "passed_over": self.passed_over()}
        return {**shown, "bids": bids, **more}

    def passed_over(self) -> list[str]:
        """A sentence for each node that bid less than the winner."""
        offers = {node: self._offer_of(node, terms) for node, terms in self.bids.items()}
        prices = {node: offer["bid"] + offer["penalty"] for node, offer in offers.items()}
        return [
            f"{node} bid less, but {self.handicaps.get(node, _UNHEARD)}."
            for node in sorted(prices, key=prices.__getitem__)
            if prices[node] < prices.get(self.winner or "", -math.inf)
        ]

    def _offer_of(self, node: str, terms: dict[str, Any]) -> dict[str, Any]:
        """Of a node's plain bid and its bid with a release, the one that counts."""
        bid, penalty, releases = terms.get("bid", math.inf), 0.0, None
        if "release_bid" in terms and terms["release_bid"] + terms["penalty"] < bid:
            bid, penalty, releases = terms["release_bid"], terms["penalty"], terms.get("releases")
        distance_cost = terms["distance_cost"]
        return {
            "node": node,
            "hops": terms["hops"],
            "load_cost": round(bid / max(distance_cost, 0.01), 2),
            "distance_cost": distance_cost,
            "bid": bid,
            "penalty": penalty,
            "releases": releases,
        }


class Auctions:
    def __init__(self, controllers: dict[str, str]) -> None:
        self.controllers = controllers  # for each satellite, the last one that it obeyed
        self.open: dict[str, Auction] = {}
        self.closed: list[Auction] = []  # the newest first
        self._barred: dict[str, set[str]] = defaultdict(set)  # by satellite

    def hear(self, event: Event) -> None:
        kind, satellite, node = event.kind, event.satellite or "", event.node or ""
        if kind == "anomaly" and "controller" in event.details:
            self._barred[satellite].add(event.details["controller"])
        elif kind == "detected" and event.details["reason"] == "rebooted":
            self._barred[satellite].clear()
        if kind == "detected" or (kind == "offered" and satellite not in self.open):
            self.open[satellite] = Auction(satellite, self.controllers[satellite], event.time_s)
        auction = self.open.get(satellite)
        if auction is None:
            return
        if kind in ("offered", "awarded") and auction.winner:
            auction.handicaps[auction.winner] = _SILENT
        if kind == "offered":
            auction.offers += 1
            auction.state, auction.winner, auction.releases = "offering", None, None
        elif kind == "bid":
            auction.bids[node] = dict(event.details)
            auction.refusals.discard(node)
        elif kind in ("declined", "refused"):
            auction.bids.pop(node, None)
            auction.refusals.add(node)
        elif kind == "awarded":
            auction.state, auction.winner = kind, node
            auction.releases = event.details.get("releases")
            auction.handicaps |= dict.fromkeys(self._barred[satellite], _BARRED)
        elif kind in ("resumed", "cancelled"):
            auction.state, auction.closed_s = kind, event.time_s
            auction.outage_s = event.details.get("outage_s")
            if kind == "resumed":
                self.controllers[satellite] = auction.winner = node
            self.closed = [self.open.pop(satellite), *self.closed][:_KEPT]

    def to_json(self) -> list[dict[str, Any]]:
        return [auction.to_json() for auction in (*self.open.values(), *self.closed)]
