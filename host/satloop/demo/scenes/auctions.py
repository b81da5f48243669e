"""The latest auctions, as a view shows them."""

import math
from dataclasses import dataclass, field
from typing import Any

from satloop.formation.harness.events import Event

_KEPT = 3  # besides those that are open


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

    def to_json(self) -> dict[str, Any]:
        bids = [self._offer_of(node, terms) for node, terms in self.bids.items()]
        bids.sort(key=lambda bid: (bid["node"] != self.winner, bid["bid"] + bid["penalty"]))
        return {**vars(self), "bids": bids, "refusals": sorted(self.refusals)}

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

    def hear(self, event: Event) -> None:
        kind, satellite, node = event.kind, event.satellite or "", event.node or ""
        if kind == "detected" or (kind == "offered" and satellite not in self.open):
            self.open[satellite] = Auction(satellite, self.controllers[satellite], event.time_s)
        auction = self.open.get(satellite)
        if auction is None:
            return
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
        elif kind in ("resumed", "cancelled"):
            auction.state, auction.closed_s = kind, event.time_s
            if kind == "resumed":
                self.controllers[satellite] = auction.winner = node
            self.closed = [self.open.pop(satellite), *self.closed][:_KEPT]

    def to_json(self) -> list[dict[str, Any]]:
        return [auction.to_json() for auction in (*self.open.values(), *self.closed)]
