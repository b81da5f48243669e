// The log, newest first. A scene brings only its last lines, and the others are fetched.

import { byId, html } from "./dom.js";
import { clock } from "./format.js";

const log = byId("log");
const empty = html("li", { class: "dim" }, "Nothing has failed yet.");

let whose = null;
let shown = 0;
let latest = null;
let fetching = false;

function add(lines) {
  for (const { time_s, text, tone } of lines) {
    log.prepend(html("li", { "data-tone": tone }, html("time", {}, clock(time_s)), " ", text));
  }
  shown += lines.length;
}

async function fetchMissing() {
  const [from, of] = [shown, whose];
  fetching = true;
  const lines = await fetch(`log/${of}/${from}`).then((answer) => answer.json()).catch(() => []);
  fetching = false;
  if (of === whose && from === shown) add(lines);
  if (lines.length || of !== whose) showLog(latest, whose);
}

export function showLog(scene, id) {
  latest = scene;
  if (id === whose && shown === scene.log_length && log.firstChild) return;
  if (id !== whose) {
    [whose, shown] = [id, 0];
    log.replaceChildren();
  }
  empty.remove();
  for (; shown > scene.log_length; shown -= 1) log.firstChild.remove(); // a playback went back
  const missing = scene.log_length - shown;
  if (missing <= scene.log.length) add(scene.log.slice(0, missing).reverse());
  else if (!fetching) fetchMissing();
  if (!scene.log_length) log.append(empty);
}
