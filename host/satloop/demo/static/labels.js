// The map's labels: a tag for each satellite, and a chip for each computer that can fly one.

import { cost, shorten } from "./format.js";
import { Placer, edge } from "./placer.js";

const NAME = 12;
const RULER_PX = 100;
const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `700 ${RULER_PX}px system-ui, sans-serif`;

function sized(kind, text, size, padding, lineHeight) {
  return { kind, text, size, w: size * (ruler.measureText(text).width / RULER_PX + padding), h: size * lineHeight };
}

function tagOf({ name, state, faults, dodging }, unit) {
  if (dodging) return sized("tag alarm", `▲ ${shorten(name, NAME)} dodges`, unit, 0.2, 1.25);
  const [kind, mark] = ["flown", "passive"].includes(state) && !faults.length ? ["tag", ""] : ["tag alarm", "▲ "];
  return sized(kind, mark + shorten(name, NAME), unit, 0.2, 1.25);
}

function chipOf(node, bids, unit) {
  const name = shorten(node.name, NAME);
  let [kind, text] = ["", name];
  if (node.health !== "running") [kind, text] = ["down", `✕ ${name}`];
  else if (node.isolated) [kind, text] = ["down", `⊘ ${name}`];
  else if (bids.has(node.name)) [kind, text] = ["bids", `${name}: ${cost(bids.get(node.name))}`];
  return { ...sized(`chip ${kind}`, text, unit * 0.9, 0.7, 1.45), node: node.name };
}

/** With room, the tag goes above the satellite, and the computers in a row below the stations. */
function placeApart(placer, satellite, body, tag, chips, { toMap, upright, unit }) {
  const below = upright ? 0 : Math.PI / 2;
  const station = toMap(satellite.reference[0]);
  const drop = Math.min(Math.max(upright ? station.x - body.x : station.y - body.y, 0), unit * 7);
  // To one side as well, so that the arrow does not hide the path to the station.
  const aside = Math.min(2 * drop, unit * (upright ? 3 : 6.5));
  const near = upright ? { x: body.x + drop, y: body.y + aside } : { x: body.x + aside, y: body.y + drop };
  const place = (label, ...where) => Object.assign(label, placer.place(label, body, ...where));
  place(tag, below + Math.PI, body.h * (upright ? 1.7 : 0.9));
  for (const chip of chips) chip.holder = place(chip, below, unit * (upright ? 3.6 : 2.9), near);
}

/** In a crowd, they stack, on the side away from the line. That halves what the eye must match. */
function placeStacked(placer, _, body, tag, chips, { toMap, upright, unit }) {
  const middle = toMap([0, 0]);
  const above = (upright ? middle.x - body.x : middle.y - body.y) > unit * 0.5;
  const labels = [tag, ...chips];
  const size = { w: Math.max(...labels.map(({ w }) => w)), h: labels.reduce((sum, { h }) => sum + h, 0) };
  const angle = (upright ? 0 : Math.PI / 2) + (above ? Math.PI : 0);
  const holder = placer.place(size, body, angle, unit * (upright ? 2.1 : 1.5));
  let top = holder.y - holder.h / 2;
  for (const label of labels) {
    Object.assign(label, { x: holder.x, y: top + label.h / 2, holder });
    top += label.h;
  }
}

export function placeLabels(satellites, bodies, bids, view) {
  const { width, height, unit, roomy, toMap } = view;
  const placer = new Placer(width, height, unit * 0.8);
  placer.taken.push(...bodies);
  if (roomy) {
    const paths = satellites.flatMap((each) => [each.reference[0], ...each.plan, ...(each.route?.path ?? []), ...each.trail]);
    const calling = bodies.filter((_, index) => satellites[index].state === "auction");
    placer.spared.push(...paths.map((point) => ({ ...toMap(point), w: 4, h: 4 })));
    placer.spared.push(...calling.map((body) => ({ ...body, w: body.h * 3.1, h: body.h * 3.1 })));
  }
  const placed = { tags: [], chips: new Map(), tethers: [] };
  // The most crowded choose first.
  const crowd = bodies.map((body) => bodies.filter((other) => Math.hypot(other.x - body.x, other.y - body.y) < unit * 4).length);
  for (const carrier of [...bodies.keys()].sort((a, b) => crowd[b] - crowd[a])) {
    const [satellite, body] = [satellites[carrier], bodies[carrier]];
    const tag = tagOf(satellite, unit);
    const chips = satellite.nodes.filter(({ roles }) => roles.includes("controller")).map((node) => chipOf(node, bids, unit));
    (roomy ? placeApart : placeStacked)(placer, satellite, body, tag, chips, view);
    placed.tags.push(tag);
    for (const chip of chips) placed.chips.set(chip.node, { ...chip, carrier });
    const loose = [tag, ...chips].map((label) => label.holder ?? (label.ring ? label : null)).filter(Boolean);
    placed.tethers.push(...[...new Set(loose)].map((box) => [edge(box, body), body]));
  }
  return placed;
}
