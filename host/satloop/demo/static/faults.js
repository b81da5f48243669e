// The form that injects any kind of fault, made from the demo's catalogue, and the faults in force.

import { byId, html, isStale, setText } from "./dom.js";

const kinds = byId("fault-kind");

let catalogue = [];
let satellites = [];

function choices(key, part) {
  if (key !== "satellite") return satellites.flatMap((each) => each.nodes);
  return satellites.filter(({ nodes }) => !part || nodes.some(({ roles }) => roles.includes(part)));
}

function field({ key, hint, optional, example }, part) {
  if (!["node", "nodes", "to", "satellite"].includes(key)) {
    const input = html("input", { name: key, value: example, autocomplete: "off", placeholder: optional ? "optional" : "" });
    return html("label", {}, html("span", {}, key), input, html("small", {}, hint));
  }
  const options = choices(key, part).map(({ name }) => html("option", { value: name }, name));
  const select = html("select", { name: key }, optional ? html("option", { value: "" }, "all") : null, ...options);
  select.multiple = key === "nodes";
  if (select.multiple) options[0].selected = true;
  return html("label", {}, html("span", {}, key), select, html("small", {}, key === "node" ? "" : hint));
}

function showForm() {
  const kind = catalogue.find((each) => each.kind === kinds.value);
  if (!kind) return;
  setText(byId("fault-effect"), kind.effect);
  byId("fault-fields").replaceChildren(...kind.fields.map((each) => field(each, kind.part)));
}

kinds.addEventListener("change", showForm);

export async function loadCatalogue() {
  if (catalogue.length) return;
  catalogue = await fetch("faults").then((answer) => answer.json()).catch(() => []);
  kinds.replaceChildren(...catalogue.map(({ kind }) => html("option", {}, kind)));
  showForm();
}

export function showFaults(scene) {
  satellites = scene.satellites;
  if (isStale(kinds, satellites.map(({ name, nodes }) => [name, nodes.map((node) => node.name)]))) showForm();
  const list = byId("faults-in-force");
  if (!isStale(list, scene.faults)) return;
  list.replaceChildren(...scene.faults.map(({ kind, target, text }) =>
    html("li", { class: "control", "data-name": kind }, html("span", {}, text), html("input", { type: "hidden", value: target }),
      html("button", { "data-do": "heal", "aria-label": `End ${kind} ${target}`.trim() }, "End"))));
}
