// The clock, the sentence across the top and the invariants.

import { byId, html, isStale, setText } from "./dom.js";
import { clock } from "./format.js";

const MARKS = { alarm: "▲", good: "✓", calm: "", lost: "✕" };

function tell(tone, text, mark = MARKS[tone]) {
  byId("story").dataset.tone = tone;
  setText(byId("story-mark"), mark);
  setText(byId("story-text"), text);
}

function showState(text, tone) {
  setText(byId("state"), text);
  byId("state").className = tone;
}

export function showStatus(status, scene) {
  const { body } = document;
  body.classList.remove("lost");
  body.dataset.mode = status.mode;
  setText(byId("name"), scene?.name ?? "");
  setText(byId("clock"), clock(status.time_s));
  const watching = body.classList.contains("in-control") ? "" : "watching only";
  setText(byId("note"), status.note || watching);
  if (status.mode === "idle") showState("Stopped", "warn");
  else if (status.paused) showState("Paused", "warn");
  else showState(`${status.mode === "live" ? "Live" : "Playback"} ${status.speed}×`, "good");
  if (status.notice) tell("alarm", status.notice);
  else if (status.tour) tell("tour", status.tour.caption, `${status.tour.step}/${status.tour.steps}`);
  else if (scene) tell(scene.headline.tone, scene.headline.text);
}

export function showLost() {
  document.body.classList.add("lost");
  showState("Connection lost", "bad");
  tell("lost", "The connection to the demo is lost, and this picture is old. Trying again…");
}

export function showInvariants(scene) {
  if (!isStale(byId("invariants"), scene.invariants, scene.findings)) return;
  const lights = scene.invariants.map(({ title, broken }) =>
    html("li", broken ? { class: "broken", title: broken } : {}, broken ? `✕ BROKEN: ${title}` : `✓ ${title}`));
  const findings = scene.findings.map(({ check, message, failed }) =>
    html("li", { class: failed ? "broken" : "warning", title: message }, `${failed ? "✕" : "▲"} ${check}`));
  byId("invariants").replaceChildren(...lights, ...findings);
}
