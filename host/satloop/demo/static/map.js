// The formation in its orbital plane: satellites, stations, paths, links, and who flies whom.

import { byId, isStale, remPx, setText, svg } from "./dom.js";
import { length, shorten } from "./format.js";
import { placeLabels } from "./labels.js";
import { edge } from "./placer.js";
import { projection } from "./projection.js";

const BIDS_SHOWN = 3;

const at = ({ x, y }) => `${x.toFixed(1)} ${y.toFixed(1)}`;
const line = (points) => (points.length > 1 ? `M${points.map(at).join("L")}` : "");
const path = (kind, d) => svg("path", { class: kind, d });

function label({ kind, text, size, x, y, w, h }) {
  return svg("g", { class: kind },
    svg("rect", { x: x - w / 2, y: y - h / 2, width: w, height: h, rx: h / 5 }),
    svg("text", { x, y, "font-size": size }, text));
}

function symbol(point, size, state) {
  const rect = (kind, x, w, h) =>
    svg("rect", { class: kind, x: x * size, y: -h * size / 2, width: w * size, height: h * size, rx: size / 9 });
  return svg("g", { class: state === "passive" ? "satellite passive" : "satellite", transform: `translate(${at(point)})` },
    state === "auction" ? svg("circle", { class: "call", r: size * 1.55 }) : null,
    rect("wing", -1.25, 0.7, 0.62), rect("wing", 0.55, 0.7, 0.62), rect("body", -0.5, 1, 1));
}

/** From a node's chip to a satellite. One to another satellite bows out, clear of those between. */
function arrow(kind, chip, target, size, bow) {
  const [dx, dy] = [target.x - chip.x, target.y - chip.y];
  const bend = { x: chip.x + dx * 0.6 + bow.x, y: chip.y + dy * 0.6 + bow.y };
  const tip = edge({ ...target, w: target.w + 4, h: target.h + 4 }, bend);
  const angle = Math.atan2(target.y - bend.y, target.x - bend.x);
  const back = (turn, reach) => ({ x: tip.x - Math.cos(angle + turn) * reach, y: tip.y - Math.sin(angle + turn) * reach });
  const from = edge(chip, bend);
  const straight = !bow.x && !bow.y;
  const shaft = straight ? line([from, back(0, size * 0.8)]) : `M${at(from)}Q${at(bend)} ${at(back(0, size * 0.8))}`;
  return svg("g", { class: kind }, path("arrow", shaft), path("head", `${line([tip, back(0.45, size), back(-0.45, size)])}Z`));
}

function showScale({ scale, stretch, upright }, rem) {
  const most = 7 * rem / scale;
  const power = 10 ** Math.floor(Math.log10(most));
  const metres = power * [5, 2, 1].find((step) => step * power <= most);
  const bar = byId("scale-bar");
  bar.setAttribute("width", metres * scale + 2);
  bar.firstChild.setAttribute("d", `M1 ${rem * 0.15}v${rem * 0.55}h${metres * scale}v${-rem * 0.55}`);
  const compass = upright ? ["flight ↓", "Earth →"] : ["flight →", "Earth ↓"];
  const stretched = stretch > 1 ? [`height × ${stretch}`] : [];
  setText(bar.nextSibling, [length(metres).replace(".0", ""), ...stretched, ...compass].join(" · "));
}

function keepOutCircle({ name, dodging }, { x, y }, r, { satellites, too_close }) {
  const mood = too_close && satellites.includes(name) ? "breached" : dodging ? "dodging" : "";
  return svg("circle", { class: `keep-out ${mood}`, cx: x, cy: y, r });
}

function showClosest({ satellites, distance_m, too_close }) {
  byId("closest").className = too_close ? "bad" : "";
  setText(byId("closest"), `${satellites.map((name) => shorten(name, 12)).join(" to ")}: ${length(distance_m)}`);
}

function controlArrows(scene, open, bodies, chips, unit, upright) {
  function arrowTo(index, node, kind) {
    const [chip, body] = [chips.get(node), bodies[index]];
    const far = chip.carrier !== index;
    const reach = far ? Math.min(unit * 2.2, Math.hypot(chip.x - body.x, chip.y - body.y) / 6) : 0;
    const bow = upright ? { x: reach, y: 0 } : { x: 0, y: reach };
    return arrow(kind || (far ? "rescue" : "own"), far ? chip : chip.holder, body, unit * (far ? 0.85 : 0.6), bow);
  }
  return scene.satellites.flatMap(({ name, state, controller }, index) => {
    if (state === "passive") return [];
    const auction = open.find((each) => each.satellite === name);
    if (!auction) return [arrowTo(index, controller, state === "flown" ? "" : "broken-arrow")];
    const bidders = auction.winner ? [auction.winner] : auction.bids.slice(0, BIDS_SHOWN).map((bid) => bid.node);
    return bidders.filter((node) => chips.has(node)).map((node) => arrowTo(index, node, "bidding"));
  });
}

export function showMap(scene, { width, height }, roomy) {
  // Most scenes differ only in a buffer, and this is the dearest part of the page to draw.
  const drawn = scene.satellites.map(({ buffer, error_m, thrust, delta_v_mps, ...rest }) => rest);
  showClosest(scene.closest);
  if (!isStale(byId("map"), drawn, scene.closest.too_close, scene.links, scene.auctions, scene.has_plans, width, height)) return;
  const rem = remPx();
  const unit = rem * (roomy ? (width > 50 * rem ? 1.9 : 1.25) : width > 50 * rem ? 1.4 : 1.05); // the height of the type
  const { satellites } = scene;
  const chief = satellites.length === 1 ? [[0, 0]] : []; // which a lone satellite is measured from
  const keepOut = satellites.length > 1 ? scene.keep_out_m : null;
  const routes = satellites.map(({ route }) => route).filter(Boolean);
  const centres = keepOut ? satellites.flatMap((each) => [each.reference[0], each.position_m]) : [];
  const rims = centres.flatMap(([x, y]) => [[x - keepOut, y - keepOut], [x + keepOut, y + keepOut]]);
  const landmarks = [...chief, ...rims, ...routes.flatMap((route) => route.path)];
  const view = projection(satellites, landmarks, Boolean(keepOut), width, height, unit * (roomy ? 2.4 : 2.2), unit * (roomy ? 2.6 : 3.6));
  const { toMap, upright } = view;
  const size = unit * (roomy ? 1.15 : 0.85);
  const bodies = satellites.map((each) => ({ ...toMap(each.position_m), w: size * 2.5, h: size }));
  const open = scene.auctions.filter((auction) => auction.closed_s === null);
  const bids = new Map(open.flatMap((auction) => auction.bids.slice(0, BIDS_SHOWN).map((bid) => [bid.node, bid.bid])));
  const { tags, chips, tethers } = placeLabels(satellites, bodies, bids, { ...view, width, height, unit, roomy });

  const arm = size * 0.7;
  const cross = (point) => `M${at(point)}m${-arm} 0h${2 * arm}m${-arm} ${-arm}v${2 * arm}`;
  const each = (points) => satellites.map((satellite) => line(points(satellite).map(toMap))).join("");
  byId("map").replaceChildren(
    ...(keepOut ? satellites.map((each, index) => keepOutCircle(each, bodies[index], keepOut * view.scale, scene.closest)) : []),
    path("link", scene.links.map((pair) => line(pair.map((index) => bodies[index]))).join("")),
    path("orbit", each((satellite) => satellite.reference)),
    path("trail", each((satellite) => [...satellite.trail, satellite.position_m])),
    path("plan", each((satellite) => satellite.plan)),
    path("route", routes.map((route) => line(route.path.map(toMap))).join("")),
    path("burns", routes.flatMap((route) => route.burns.map((point) => `M${at(toMap(point))}h0`)).join("")),
    path("station", satellites.filter(({ state }) => state !== "passive").map(({ reference }) => cross(toMap(reference[0]))).join("")),
    ...chief.map((point) => svg("g", { class: "chief", transform: `translate(${at(toMap(point))})` },
      svg("circle", { r: size / 2 }), svg("text", { y: -size * 1.3, "font-size": unit }, "chief"))),
    path("tether", tethers.map(line).join("")),
    ...controlArrows(scene, open, bodies, chips, unit, upright),
    ...satellites.map(({ state }, index) => symbol(bodies[index], size, state)),
    ...[...tags, ...chips.values()].map(label));
  byId("legend-plan").hidden = !scene.has_plans;
  byId("legend-route").hidden = !routes.length;
  byId("legend-keep-out").hidden = !keepOut;
  setText(byId("legend-keep-out").lastChild, `keep out, ${length(keepOut ?? 0).replace(".0", "")}`);
  showScale(view, rem);
}
