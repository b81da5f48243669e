// The auctions: those that are open and the latest, with as much of each as fits.

import { byId, html, isStale, overflows } from "./dom.js";
import { clock, cost, count, shorten } from "./format.js";

const NAME = 14;
const TOGETHER_S = 15; // auctions that end this close together are one story, as after a release
// Bids and refusals to show by name, from the most to the least.
const DETAIL = [[8, 8], [6, 6], [5, 4], [4, 3], [3, 3], [2, 2], [1, 0], [0, 0]];

function progress(auction) {
  const took = `${(auction.closed_s - auction.opened_s).toFixed(1)} s`;
  const winner = shorten(auction.winner ?? "", NAME);
  const outage = auction.outage_s === null ? "" : ` after an outage of ${auction.outage_s.toFixed(0)} s`;
  const back = `✓ ${shorten(auction.lost, NAME)} flies it again${outage}`;
  const [tone, text] = {
    offering: ["warn", `▲ Taking bids: ${count(auction.offers, "offer")} sent`],
    awarded: ["warn", `★ ${winner} wins, and is planning`],
    resumed: ["good", auction.winner === auction.lost ? back : `✓ ${winner} won, and took over in ${took}`],
    cancelled: ["good", back],
  }[auction.state];
  return html("p", { class: tone }, text);
}

function bidRows(bid, winner) {
  const wins = bid.node === winner ? "winner" : "";
  const figures = [String(bid.hops), cost(bid.load_cost), `× ${cost(bid.distance_cost)}`, `= ${cost(bid.bid)}`];
  const rows = [html("tr", { class: wins },
    html("td", { class: "name" }, `${wins ? "★ " : ""}${bid.node}`),
    ...figures.map((figure) => html("td", {}, figure)))];
  if (bid.releases) {
    const swap = `by giving up ${shorten(bid.releases, NAME)}, at a penalty of ${cost(bid.penalty)}`;
    rows.push(html("tr", { class: `swap ${wins}` }, html("td", { colspan: 5 }, swap)));
  }
  return rows;
}

function refusals(names, most) {
  const named = names.slice(0, most).map((name) => shorten(name, NAME)).join(", ");
  const rest = names.length > most ? `${most ? " and " : ""}${count(names.length - most, most ? "other" : "node")}` : "";
  return html("p", { class: "dim" }, `✕ No room: ${named}${rest}`);
}

/** When there is no room for a table. */
function digest({ bids, refusals: refused }) {
  const best = bids.length ? `${cost(bids[0].load_cost)} × ${cost(bids[0].distance_cost)} = ${cost(bids[0].bid)}, ` : "";
  const swap = bids[0]?.releases ? `giving up ${shorten(bids[0].releases, NAME)}, ` : "";
  const full = refused.length ? `, ${count(refused.length, "refusal")}` : "";
  return html("p", { class: "dim" }, `${best}${swap}${count(bids.length, "bid")}${full}`);
}

function build(auction, [mostBids, mostRefusals]) {
  const bids = auction.bids.slice(0, mostBids);
  const more = auction.bids.length - bids.length;
  const headings = ["node", "hops", "load", "distance", "bid"].map((text) => html("th", {}, text));
  const title = `Auction for ${shorten(auction.satellite, NAME)} `;
  return html("div", { class: "auction", "data-state": auction.state },
    html("h2", {}, title, html("small", { class: "dim" }, clock(auction.opened_s))),
    progress(auction),
    auction.passed_over.length ? html("p", { class: "warn passed-over" }, auction.passed_over[0]) : null,
    mostBids ? null : digest(auction),
    bids.length ? html("table", {}, html("tr", {}, ...headings), ...bids.flatMap((bid) => bidRows(bid, auction.winner))) : null,
    bids.length && more ? html("p", { class: "dim" }, `and ${count(more, "other bid")}`) : null,
    mostBids && auction.refusals.length ? refusals(auction.refusals, mostRefusals) : null);
}

export function showAuctions({ auctions }, room) {
  const panel = byId("auctions");
  if (!isStale(panel, auctions, room)) return;
  if (!auctions.length) {
    return panel.replaceChildren(
      html("h2", {}, "No auction yet"),
      html("p", {}, "When a satellite's buffer falls below the reserve, it asks who will fly it."),
      html("p", {}, "Each computer with room bids its load cost × its distance cost. The lowest bid wins."));
  }
  const latest = auctions[0].closed_s ?? Math.max(...auctions.map((each) => each.opened_s));
  const current = auctions.filter((each) => (each.closed_s ?? Infinity) >= latest - TOGETHER_S);
  for (let shown = current.length; shown > 0; shown -= 1) {
    const rest = current.length - shown;
    for (const detail of DETAIL) {
      panel.replaceChildren(...current.slice(0, shown).map((each) => build(each, detail)));
      if (rest) panel.append(html("p", {}, `and ${count(rest, "more auction")}`));
      if (!overflows(panel)) return;
    }
  }
}
