// A card for each satellite, with the nodes that it carries. They are built once and then
// updated, as a button that was replaced between press and release would lose the click.

import { byId, html, isStale, setText } from "./dom.js";
import { length, percent, speed } from "./format.js";

const MOST_COLUMNS = 8;
const HEALTH = { crashed: ["✕", "DOWN"], hung: ["■", "HUNG"], booting: ["◐", "STARTING"] };

let cards = [];

function buildNode({ name, roles }) {
  const health = html("span", { class: "health" });
  const power = html("button", { class: "presenter live" });
  const radio = html("button", { class: "presenter live" });
  const plans = html("button", { class: "presenter live" });
  const kind = html("span", { class: "name" });
  const load = html("span", { class: "load" });
  const tasks = html("div", { class: "tasks name" });
  const element = html("div", { class: "node control", "data-node": name },
    html("div", { class: "row" }, health, html("span", { class: "title name", title: name }, name), power, radio),
    html("div", { class: "row about" }, kind, load),
    roles.includes("controller") ? html("div", { class: "row" }, tasks, plans) : null);
  const job = roles.includes("actuator") ? "thrusters" : roles.includes("sensor") ? "sensor" : "relay";

  function label(button, verb, text) {
    button.dataset.do = verb;
    button.setAttribute("aria-label", `${text} ${name}`);
    setText(button, text);
  }

  function update(node) {
    if (!isStale(element, node)) return;
    const [mark, trouble] = HEALTH[node.health] ??
      (node.isolated ? ["⊘", "ISOLATED"] : node.spoiled ? ["⇅", "WRONG"] : [node.faults.length ? "▲" : "●", node.faults.at(-1) ?? ""]);
    const tone = node.health === "crashed" ? "bad" : trouble ? "warn" : "good";
    element.dataset.health = node.health;
    health.className = `health ${tone}`;
    setText(health, mark);
    setText(kind, node.kind);
    kind.title = node.detail;
    load.className = trouble ? `load health ${tone}` : "load";
    setText(load, trouble || (node.load === null ? job : `load ${percent(node.load)}`));
    setText(tasks, node.tasks.length ? `flies ${node.tasks.join(", ")}` : "no task");
    tasks.title = tasks.textContent;
    label(power, ...(node.health === "crashed" ? ["revive", "Revive"] : ["kill", "Kill"]));
    label(radio, ...(node.isolated ? ["rejoin", "Rejoin"] : ["isolate", "Isolate"]));
    label(plans, ...(node.spoiled ? ["mend", "Mend plans"] : ["spoil", "Wrong plans"]));
    radio.hidden = node.health === "crashed";
    plans.hidden = radio.hidden || !(node.sends_plans || node.spoiled);
  }
  return { element, update };
}

function buildCard({ name, nodes }) {
  const flownBy = html("span");
  const level = html("div", { class: "level" });
  const reserve = html("div", { class: "reserve" }, html("span", {}, "reserve"));
  const gauge = html("div", { class: "gauge", role: "meter", "aria-label": `Buffer of ${name}` }, level, reserve);
  const count = html("span", { class: "count" });
  const [error, thrust, fuel] = [html("b"), html("b"), html("b")];
  const broken = html("div", { class: "warn name" });
  const aboard = nodes.map(buildNode);
  const dim = (text) => html("span", { class: "dim" }, text);
  const figure = (title, value) => html("span", { class: title }, dim(`${title} `), value);
  // In a crowd, a card shows its nodes only while it has the focus.
  const element = html("article", { class: "card", "data-satellite": name, tabindex: 0 },
    html("div", { class: "row" }, html("h3", { class: "name", title: name }, name), flownBy),
    html("div", { class: "row powered" }, dim("buffer"), gauge, count),
    html("div", { class: "row powered figures" }, figure("error", error), figure("thrust", thrust), figure("Δv", fuel)),
    broken,
    html("div", { class: "aboard" }, ...aboard.map((node) => node.element)));

  function update(satellite, scene) {
    const { state, controller, buffer } = satellite;
    const rescued = controller && !nodes.some((node) => node.name === controller);
    const words = { flown: `← ${controller}`, silent: "▲ on buffer", auction: "▲ AUCTION", adrift: "✕ ADRIFT", passive: "no thrusters" };
    element.dataset.state = state;
    flownBy.className = `flown-by name${rescued ? " rescued" : ""}`;
    setText(flownBy, words[state]);
    gauge.className = `gauge ${buffer < scene.reserve ? "low" : state === "flown" ? "" : "draining"}`;
    gauge.setAttribute("aria-valuenow", buffer);
    gauge.setAttribute("aria-valuemax", scene.capacity);
    level.style.width = `${Math.min(100, 100 * buffer / scene.capacity)}%`;
    reserve.style.width = `${100 * scene.reserve / scene.capacity}%`;
    reserve.firstChild.hidden = scene.reserve < scene.capacity * 0.55; // no room for the word
    setText(count, String(buffer));
    setText(error, length(satellite.error_m));
    setText(thrust, percent(satellite.thrust));
    setText(fuel, speed(satellite.delta_v_mps));
    setText(broken, satellite.faults.map((kind) => `▲ ${kind}`).join(" "));
    satellite.nodes.forEach((node, index) => aboard[index].update(node));
  }
  return { element, update };
}

export function showCards(scene) {
  const { satellites } = scene;
  const layout = satellites.map(({ name, nodes }) => [name, nodes.map((node) => [node.name, node.roles])]);
  if (isStale(byId("cards"), layout)) {
    cards = satellites.map(buildCard);
    const rows = Math.ceil(cards.length / MOST_COLUMNS);
    const columns = Math.ceil(cards.length / rows);
    byId("cards").style.setProperty("--columns", columns);
    cards.forEach(({ element }, index) => element.classList.toggle("rightmost", (index + 1) % columns === 0));
    byId("cards").replaceChildren(...cards.map((card) => card.element));
  }
  satellites.forEach((satellite, index) => cards[index].update(satellite, scene));
}
